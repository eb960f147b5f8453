// The site as it is being edited, with undo, and a copy that outlasts a reload.
// It announces "draft" after each change, and "selection".

import { announce, dismiss, notice } from "../page.js";

/**
 * @typedef {Record<string, any>} Table a table of the site file. One in a list has its tag under "@".
 * @typedef {object} Draft
 * @property {string} text the TOML that `data` was read from, whose comments a save keeps
 * @property {Table} data
 * @property {Table | null} backdrop a `Placement` of site/backdrop.py, and the name of its picture
 * @property {import("./coordinates.js").Origin} origin
 */

const STORED_FORMAT = 1;
const MOST_UNDOS = 200;

/** @type {Draft} */
export const draft = { text: "", data: {}, backdrop: null, origin: null };

/** The file as this page last knew it: its version, and a copy of the draft that it held. */
export const saved = { version: "", exists: false, /** @type {Draft} */ draft: { ...draft } };

/** What the user is working on. `corner` counts the shape's handles, and -1 is the whole shape. */
export const selection = { /** @type {string | null} */ tag: null, corner: -1 };

/** @type {Record<"undo" | "redo", Draft[]>} */
export const history = { undo: [], redo: [] };

let storageKey = "";
let kept = true;
/** @type {Draft | null} */
let before = null;
let lastRun = "";

/** @returns {Draft} */
export const copyOf = (/** @type {Draft} */ { text, origin, data, backdrop }) => ({
  text,
  origin,
  ...structuredClone({ data, backdrop }),
});

/** JSON in which tags and the order of keys do not count. */
export function content(/** @type {unknown} */ value) {
  return JSON.stringify(value, (key, inner) => {
    if (key === "@") return undefined;
    return inner?.constructor === Object ? Object.fromEntries(Object.entries(inner).sort(byKey)) : inner;
  });
}

const byKey = (/** @type {[string, any]} */ [a], /** @type {[string, any]} */ [b]) => (a < b ? -1 : 1);

/** @type {(a: Draft, b: Draft) => boolean} */
export const alike = (a, b) => content([a.data, a.backdrop]) === content([b.data, b.backdrop]);

export const isUnsaved = () => !alike(draft, saved.draft);
export const couldBeLost = () => !kept && isUnsaved();

/** Whether a change such as a drag has begun, and not yet ended. */
export const isChanging = () => before !== null;

/** Make part of a change. `settle` ends it. */
export function change(/** @type {() => void} */ make) {
  before ??= copyOf(draft);
  make();
  announce("draft", { passing: true });
}

/**
 * End a change: keep it as one step of undo, or take it back.
 * Steps of the same `run` in a row count as one. With `typed`, the forms need not be built again.
 */
export function settle({ keep = true, run = "", typed = false } = {}) {
  if (!before) return;
  if (!keep) {
    Object.assign(draft, before);
  } else if (!alike(draft, before) || draft.text !== before.text) {
    if (!run || run !== lastRun) history.undo = [...history.undo.slice(1 - MOST_UNDOS), before];
    [history.redo, lastRun] = [[], run];
  }
  before = null;
  changed(typed);
}

/** A whole change in one go. The options are those of `settle`. */
export function edit(/** @type {() => void} */ make, options = {}) {
  before ??= copyOf(draft);
  make();
  settle(options);
}

/** @param {"undo" | "redo"} way */
export function travel(way) {
  const next = before ? null : history[way].pop();
  if (!next) return;
  history[way === "undo" ? "redo" : "undo"].push(copyOf(draft));
  Object.assign(draft, next);
  lastRun = "";
  changed(false);
}

/** @param {string | null} tag */
export function select(tag, corner = -1) {
  Object.assign(selection, { tag, corner });
  announce("selection");
}

/**
 * The file now holds this draft.
 * @param {Draft} held
 * @param {string} version
 */
export function markSaved(held, version, exists = true) {
  Object.assign(saved, { draft: copyOf(held), version, exists });
  store();
  announce("saved");
}

/** Start from the file, with no history. */
export function startFrom(/** @type {Draft} */ opened, /** @type {string} */ version, exists = true) {
  Object.assign(draft, copyOf(opened));
  Object.assign(history, { undo: [], redo: [] });
  markSaved(opened, version, exists);
  changed(false);
}

/**
 * Take up any unsaved work that this browser has for the site. Returns whether there was some.
 * @param {string} key which names the site file
 * @param {Draft} opened
 */
export function restore(key, opened) {
  storageKey = `sweepmesh-draft-${key}`;
  try {
    const stored = JSON.parse(localStorage.getItem(storageKey) ?? "null");
    if (stored?.format !== STORED_FORMAT || alike(stored.draft, opened)) return false;
    Object.assign(draft, copyOf(stored.draft));
    Object.assign(saved, stored.saved);
  } catch {
    return false;
  }
  history.undo = [copyOf(saved.draft)];
  changed(false);
  return true;
}

// Another tab on the same site may have replaced the copy.
addEventListener("pagehide", () => isUnsaved() && store());

function changed(/** @type {boolean} */ typed) {
  store();
  announce("draft", { typed });
}

function store() {
  if (before) return;
  try {
    if (isUnsaved()) localStorage.setItem(storageKey, JSON.stringify({ format: STORED_FORMAT, draft, saved }));
    else localStorage.removeItem(storageKey);
    kept = true;
  } catch {
    const words = "This browser cannot keep a copy of unsaved work, so save before you reload.";
    if (kept) notice("storage", words, [dismiss("storage")], "warning");
    kept = false;
  }
}
