// Small helpers for the document. Text only ever goes in as text, never as markup.

/** @type {(id: string) => any} */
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
const STILL_MS = 800;
let toastTimer;
let pressed = null; // the box of the control that was last used, at which the user is looking
let touched = { target: null, at: -Infinity };

for (const type of ["click", "change"]) {
  addEventListener(type, ({ target }) => {
    pressed = target instanceof Element ? target.closest("button, select")?.getBoundingClientRect() : null;
  }, true);
}
for (const type of ["pointerdown", "pointermove"]) {
  addEventListener(type, ({ target }) => (touched = { target, at: performance.now() }), true);
}

/** Whether a finger or the mouse is busy in this part of the page, so that nothing there may move. */
export const isTouched = (node) => performance.now() - touched.at < STILL_MS && node.contains(touched.target);

/** Say how an action is going, beside its control. With `lasting`, the words stay until the next. */
export function toast(text, failed = false, lasting = false) {
  const box = $("toast");
  box.textContent = failed ? `✕ ${text}` : text;
  box.classList.toggle("failed", failed);
  box.style.cssText = "";
  if (pressed?.width) {
    const [half, above] = [box.offsetWidth / 2 + 4, pressed.top - box.offsetHeight - 8];
    box.style.left = `${clamp(pressed.left + pressed.width / 2, half, innerWidth - half)}px`;
    box.style.top = `${clamp(above > 0 ? above : pressed.bottom + 8, 0, innerHeight - box.offsetHeight)}px`;
    box.style.bottom = "auto";
  }
  clearTimeout(toastTimer);
  if (!lasting) toastTimer = setTimeout(() => (box.textContent = ""), TOAST_MS * (failed ? 2 : 1));
}
