// What is wrong: where, why, and what to do. The server words it (notices.py).

import { $, element, isTouched, setText } from "./dom.js";
import { fleet, select, showPlace, staleness } from "./fleet.js";

const MOST_SHOWN = 4;
const MOST_LINKS = 4;
const list = $("problems");
let all = false;
let shownShape = "";

const link = (text, onclick) => element("button", { className: "link", onclick }, text);

function links({ cameras, places }) {
  const known = cameras.filter((id) => fleet.cameras.has(id));
  const placeName = (id) => fleet.site.places.find((place) => place.id === id)?.name ?? id;
  return [
    ...places.slice(0, MOST_LINKS).map((id) => link(`Show ${placeName(id)}`, () => showPlace(id))),
    ...known.slice(0, MOST_LINKS).map((id) => link(`Open ${fleet.cameras.get(id).name}`, () => select(fleet.cameras.get(id)))),
  ];
}

function item(notice) {
  const parts = [element("p"), element("p", { className: "remedy" }), element("p", { className: "links" }, ...links(notice))];
  return element("li", { className: notice.level }, ...parts);
}

export function showProblems() {
  if (isTouched($("pages"))) return;
  const notices = staleness() ? [] : fleet.notices;
  const shown = all ? notices : notices.slice(0, MOST_SHOWN);
  // The words change every second. The buttons are made anew only when they must be.
  const shape = JSON.stringify(shown.map(({ level, cameras, places }) => [level, cameras, places]));
  if (shape !== shownShape) list.replaceChildren(...shown.map(item));
  shownShape = shape;
  shown.forEach(({ text, remedy }, n) => [text, remedy].forEach((words, k) => setText(list.children[n].children[k], words)));
  $("more-problems").hidden = notices.length <= MOST_SHOWN;
  setText($("more-problems"), all ? "Show fewer" : `And ${notices.length - MOST_SHOWN} more`);
}

$("more-problems").onclick = () => (all = !all);
