// The table of places: what each needs, and the wait that it really gets.

import { $, element, seconds, setClass, setText } from "./dom.js";
import { showPlace, staleness } from "./fleet.js";

const rows = new Map(); // by the place's id

export const hasNeeds = () => rows.size > 0;
export const allMet = () => hasNeeds() && [...rows.values()].every(({ need }) => need.met);
export const countUnmet = () => [...rows.values()].filter(({ need }) => need.met === false).length;

/** The ids of the places whose needs are not met, the furthest from it first. */
export function unmetPlaces() {
  const strain = ([, { need }]) => need.wait_s / need.max_wait_s;
  const unmet = [...rows].filter(([, { need }]) => need.met === false);
  return unmet.sort((a, b) => strain(b) - strain(a)).map(([id]) => id);
}

/** `changes` has the places that have changed, or with `afresh` all of them. */
export function takeNeeds(changes, afresh) {
  if (afresh) {
    rows.clear();
    $("need-rows").replaceChildren();
  }
  for (const [id, need] of Object.entries(changes)) {
    if (!rows.has(id)) {
      const name = element("button", { className: "link", dir: "auto", onclick: () => showPlace(id) });
      const cells = [name, ...[1, 2, 3, 4].map(() => element("td"))];
      $("need-rows").append(element("tr", {}, element("th", { scope: "row" }, name), ...cells.slice(1)));
      rows.set(id, { cells });
    }
    Object.assign(rows.get(id), { need, shownLive: null });
  }
  $("needs").hidden = !hasNeeds();
}

function verdict({ met, why }, live) {
  if (!live) return ["not known", ""];
  if (met === null) return [why, ""];
  return met ? ["✓ yes", "ok"] : ["▲ no", "warning"];
}

export function showNeeds() {
  const live = !staleness();
  for (const row of rows.values()) {
    if (row.shownLive === live) continue;
    row.shownLive = live;
    const { name, max_wait_s, wait_s, cover, why } = row.need;
    const [words, level] = verdict(row.need, live);
    const share = cover === null ? "–" : `${Math.floor(100 * cover + 1e-6)}%`;
    [name, `${max_wait_s} s`, seconds(wait_s), share, words].forEach((text, n) => setText(row.cells[n], text));
    row.cells[0].title = name;
    row.cells[4].title = why ?? "";
    setClass(row.cells[4], `met ${level}`);
  }
}
