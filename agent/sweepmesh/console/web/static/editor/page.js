// What the editor's modules share: questions to the server, small controls, and notices.

import { request } from "../api.js";
import { $, element } from "../dom.js";

const LONG_MS = 3_600_000; // a large site may take this long to plan
const MAX_UPLOAD_BYTES = 64 * 2 ** 20;

/** What the server says once: the site file's schema, the heads, and the levels of detail. */
export const known = {
  file: "",
  /** @type {any} */
  schema: {},
  /** @type {Record<string, string>} */
  profiles: {},
  /** @type {Record<string, number>} */
  levels: {},
};

/**
 * @param {string} name of a route in hosting/editor/server.py
 * @returns {Promise<any>} at least { ok }, and { detail } if that is false
 */
export async function ask(name, body = {}) {
  const answer = await request(`api/${name}`, body, LONG_MS);
  return answer.unanswered ? { ok: false, detail: "The editor did not answer. Check that `sweepmesh edit` is running." } : answer;
}

/** @param {string} id */
export const input = (id) => /** @type {HTMLInputElement} */ ($(id));

/** @param {string} id */
export const dialog = (id) => /** @type {HTMLDialogElement} */ ($(id));

/** @param {string} name */
export const announce = (name, detail = {}) => dispatchEvent(new CustomEvent(name, { detail }));

/**
 * @param {string} names of events, with spaces between
 * @param {(detail: any) => void} listener
 */
export function on(names, listener) {
  for (const name of names.split(" ")) {
    addEventListener(name, (event) => listener(/** @type {CustomEvent} */ (event).detail ?? {}));
  }
}

/**
 * @param {string} words
 * @param {() => unknown} onclick
 * @returns {HTMLButtonElement}
 */
export const button = (words, onclick, more = {}) =>
  element("button", { type: "button", name: words, onclick, ...more }, words);

/** @param {string} words */
export const hint = (words) => element("p", { className: "hint" }, words);

/** @param {...(Node | string)} children */
export const row = (...children) => element("div", { className: "row" }, ...children);

/** @param {string} words */
export const capital = (words) => words.charAt(0).toUpperCase() + words.slice(1);

/**
 * @param {number} count
 * @param {string} noun
 */
export const counted = (count, noun) => `${count.toLocaleString("en")} ${noun}${count === 1 ? "" : "s"}`;

/** A number as people type it, or NaN. "1,500" could be either of two, so it is refused. */
export function typedNumber(/** @type {string} */ text) {
  const plain = text.trim().replace("−", "-");
  if (/^-?[1-9]\d{0,2},\d{3}$/.test(plain) || !/^[-+]?(\d+[.,]?\d*|[.,]\d+)(e[-+]?\d{1,2})?$/i.test(plain)) return NaN;
  return Number(plain.replace(",", "."));
}

/**
 * Fill a part of the page afresh. The control that had the focus keeps it, by its name.
 * @param {HTMLElement} part
 * @param {(Node | string)[]} children
 */
export function refill(part, children) {
  const focused = part.contains(document.activeElement) && document.activeElement?.getAttribute("name");
  const { scrollTop } = part;
  part.replaceChildren(...children);
  part.scrollTop = scrollTop;
  const again = focused ? part.querySelector(`[name="${CSS.escape(focused)}"]`) : null;
  if (again instanceof HTMLElement) again.focus({ preventScroll: true });
}

/**
 * Show a notice above the plan, in place of any other of that name. With no words, remove it.
 * @param {string} name
 * @param {Node[]} actions
 */
export function notice(name, words = "", actions = [], tone = "") {
  $(`notice-${name}`)?.remove();
  if (!words) return;
  const properties = { id: `notice-${name}`, className: `notice ${tone}`, role: "status" };
  $("notices").append(element("div", properties, element("p", {}, words), ...(actions.length ? [row(...actions)] : [])));
}

/** @param {string} name */
export const dismiss = (name, words = "Close") => button(words, () => notice(name));

/** @param {Blob[]} files */
export const tooLarge = (files) => files.reduce((sum, file) => sum + file.size, 0) > MAX_UPLOAD_BYTES;

/**
 * @param {File} file
 * @returns {Promise<{name: string, base64: string}>} with no content if it is a folder
 */
export function upload(file) {
  return new Promise((resolve) => {
    const reader = new FileReader();
    reader.onloadend = () => resolve({ name: file.name, base64: String(reader.result).split("base64,")[1] ?? "" });
    reader.readAsDataURL(file);
  });
}
