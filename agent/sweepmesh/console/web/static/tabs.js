// The three pages beside the map: now, history and laps.

import { $ } from "./dom.js";
import { fleet, select } from "./fleet.js";

const TABS = ["now", "history", "laps"];

export const isOpen = (name) => document.body.dataset.tab === name;

function open(name) {
  document.body.dataset.tab = name;
  for (const tab of TABS) {
    Object.assign($(`tab-${tab}`), { ariaSelected: `${tab === name}`, tabIndex: tab === name ? 0 : -1 });
    $(`page-${tab}`).hidden = tab !== name;
  }
  $("panel-more").open = name === "laps";
  dispatchEvent(new Event("tab"));
}

TABS.forEach((name, n) => {
  $(`tab-${name}`).onclick = () => {
    if (fleet.selected) select(null);
    open(name);
  };
  $(`tab-${name}`).onkeydown = ({ key }) => {
    const next = $(`tab-${TABS[{ ArrowLeft: n - 1, ArrowRight: n + 1 }[key]]}`);
    next?.focus();
    next?.click();
  };
});
addEventListener("selection", () => fleet.selected && isOpen("history") && open("now"));
open("now");
