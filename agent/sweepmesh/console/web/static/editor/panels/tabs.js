// The four panels beside the map. Only the one on show is built.

import { $ } from "../../dom.js";
import { known, on, refill } from "../page.js";

/** @type {Record<string, () => (Node | string)[]>} */
const builders = {};
const tabs = [...$("tabs").querySelectorAll("button")];
let shown = "shapes";
let due = false;

/** @type {(name: string, build: () => (Node | string)[]) => void} */
export function addPanel(name, build) {
  builders[name] = build;
}

export function showPanel(name = shown) {
  shown = name;
  for (const tab of tabs) {
    tab.ariaPressed = String(tab.dataset.panel === name);
    $(tab.dataset.panel).hidden = tab.dataset.panel !== name;
  }
  // Not at once: a box that loses its place on the page would report its change a second time.
  if (!due) setTimeout(build);
  due = true;
}

function build() {
  if (known.file) refill($(shown), builders[shown]());
  due = false;
}

/** Build a panel again, if it is the one on show. */
export const refresh = (/** @type {string} */ name) => name === shown && showPanel();

for (const tab of tabs) tab.onclick = () => showPanel(tab.dataset.panel);
on("draft", ({ passing, typed }) => passing || typed || showPanel());
