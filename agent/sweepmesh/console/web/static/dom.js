// Small helpers for the document. Text only ever goes in as text, never as markup.

export const $ = (id) => document.getElementById(id);

export function element(tag, properties = {}, ...children) {
  const made = Object.assign(document.createElement(tag), properties);
  made.append(...children);
  return made;
}

/** Leaves unchanged text alone, so that selections survive and screen readers stay quiet. */
export function setText(node, text) {
  if (node.textContent !== text) node.textContent = text;
}

export function setClass(node, name) {
  if (node.className !== name) node.className = name;
}

export const clamp = (value, low, high) => Math.min(Math.max(value, low), high);

/** Seconds on the page's own steady clock. */
export const now = () => performance.now() / 1000;

export function seconds(value) {
  if (value == null) return "–";
  return `${value.toFixed(value < 1000 ? 1 : 0)} s`;
}

export function metres(value) {
  if (value >= 10_000) return `${(value / 1000).toFixed(1)} km`;
  if (value > 0 && value < 0.1) return "<0.1 m";
  return `${value.toFixed(value < 10 && !Number.isInteger(value) ? 1 : 0)} m`;
}

/** Some ground: `name` is the start of two keys of `figures`, one for paths and one for areas. */
export function extent(figures, name) {
  const [length, area] = [figures[`${name}_m`], figures[`${name}_m2`]];
  if (!area) return metres(length ?? 0);
  const squares = `${Math.ceil(area).toLocaleString("en")} m²`;
  return length ? `${metres(length)} + ${squares}` : squares;
}

export const anyGround = (figures, name) => figures[`${name}_m`] > 0 || figures[`${name}_m2`] > 0;

export function duration(value) {
  if (value < 120) return `${Math.floor(value)} s`;
  if (value < 7200) return `${Math.floor(value / 60)} min`;
  return value < 172_800 ? `${Math.floor(value / 3600)} h` : `${Math.floor(value / 86_400)} days`;
}

/** The largest of 1, 2, 5, 10, 20... that is no more than `limit`. */
export function roundStep(limit) {
  const power = 10 ** Math.floor(Math.log10(limit));
  return power * ([5, 2].find((step) => step * power <= limit) ?? 1);
}

const TOAST_MS = 6000;
let toastTimer;

export function toast(text, failed = false) {
  $("toast").textContent = failed ? `✕ ${text}` : text;
  $("toast").classList.toggle("failed", failed);
  clearTimeout(toastTimer);
  toastTimer = setTimeout(() => ($("toast").textContent = ""), TOAST_MS);
}
