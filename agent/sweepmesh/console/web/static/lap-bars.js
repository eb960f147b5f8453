// One row for each camera: its lap as a bar, or why it has none. Trouble comes first.

import { $, element, isTouched, seconds, setText } from "./dom.js";
import { fleet, select, staleness, statusOf } from "./fleet.js";
import { showStatus } from "./camera-panel.js";
import { isOpen } from "./tabs.js";

const FIND_FROM = 16; // cameras
const RANKS = { alarm: 0, warning: 1, "": 2 };
const list = $("bars");
let rows = [];
let shownScale = null;

export function buildBars() {
  rows = [...fleet.cameras.values()].map((camera, n) => {
    const [fill, tag] = [element("i"), element("span")];
    const button = element(
      "button",
      { className: "bar", tabIndex: n ? -1 : 0, title: camera.name, onclick: () => select(camera) },
      element("i", { className: "swatch" }),
      element("bdi", {}, camera.name),
      element("span", { className: "track" }, fill),
      tag,
    );
    button.dataset.camera = camera.id;
    button.style.setProperty("--share", `var(--share-${camera.colour})`);
    return { camera, button, fill, tag, shown: null };
  });
  list.replaceChildren(...rows.map((row) => row.button));
  $("find").hidden = rows.length < FIND_FROM;
  filter();
}

export function showBars() {
  const { worst_lap_s, optimum_s } = fleet.figures;
  // The scale holds still while it can, so that a change in one lap moves one bar.
  const longest = Math.max(worst_lap_s ?? 0, optimum_s ?? 0) || 1;
  if (!(longest <= shownScale && longest > shownScale * 0.7)) shownScale = longest * 1.2;
  list.style.setProperty("--optimum", `${((100 * (optimum_s ?? 0)) / shownScale).toFixed(1)}%`);
  list.classList.toggle("planned", Boolean(optimum_s));

  for (const row of rows) {
    const { camera, button, fill, tag } = row;
    const rank = `${RANKS[statusOf(camera).level]}`;
    if (button.style.order !== rank && !isTouched(list)) button.style.order = rank;
    const laps = isOpen("laps");
    const state = [camera.status, statusOf(camera).word, laps && camera.lap_s, shownScale, camera === fleet.selected].join();
    if (state === row.shown) continue;
    row.shown = state;
    fill.style.width = `${(100 * camera.lap_s) / shownScale}%`;
    showStatus(tag, camera, laps ? seconds(camera.lap_s) : "on patrol");
    button.classList.toggle("out", !camera.lap_s);
    button.ariaPressed = camera === fleet.selected;
  }
  const sweeping = rows.filter((row) => row.camera.status === "sweeping" && !statusOf(row.camera).level).length;
  setText($("count"), staleness() ? "" : `${sweeping} of ${rows.length} on patrol`);
}

/** The list is one stop for Tab however long it is; the arrows move within it. */
function setTabStop(button) {
  for (const row of rows) row.button.tabIndex = row.button === button ? 0 : -1;
}

function inOrder() {
  const buttons = rows.map((row) => row.button).filter((button) => !button.hidden);
  return buttons.sort((a, b) => a.style.order - b.style.order);
}

function filter() {
  const wanted = $("find").value.trim().toLowerCase();
  for (const { camera, button } of rows) {
    button.hidden = !`${camera.id} ${camera.name}`.toLowerCase().includes(wanted);
  }
  setTabStop(inOrder()[0]);
}

$("find").oninput = filter;
list.onkeydown = (event) => {
  const buttons = inOrder();
  const here = buttons.indexOf(event.target);
  const to = { ArrowDown: here + 1, ArrowUp: here - 1, Home: 0, End: buttons.length - 1 }[event.key];
  if (!buttons[to]) return;
  event.preventDefault();
  setTabStop(buttons[to]);
  buttons[to].focus();
};
addEventListener("selection", showBars);
addEventListener("tab", showBars);
