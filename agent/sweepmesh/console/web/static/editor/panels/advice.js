// Where more cameras should go, which are not needed, and the full report.

import { $, element, setText } from "../../dom.js";
import { snapped } from "../map/snapping.js";
import { useTool } from "../map/tools.js";
import { overlay, redraw } from "../map/view.js";
import { ask, button, counted, dialog, hint, on, row } from "../page.js";
import { toMetres, toWritten } from "../site/coordinates.js";
import { content, draft, edit } from "../site/draft.js";
import { plan } from "../site/plan.js";
import { cornersOf, lineOf, shapes } from "../site/shapes.js";
import { addPanel, refresh } from "./tabs.js";

let howMany = 1;
const along = new Set(); // the kinds of shape on whose lines a new pole may stand
/** @type {{of: string, answer: any} | null} `of` is the draft that it is about */
let advice = null;

const positionOf = (/** @type {any} */ keys) => toMetres(draft.origin, "lat" in keys ? [keys.lat, keys.lon] : [keys.x_m, keys.y_m]);
const unwanted = () => shapes().filter(({ kind, table }) => kind === "camera" && advice?.answer?.remove?.includes(table.id));

/** @param {number | null} add how many cameras; null asks for the fewest */
async function seek(add) {
  const own = { of: content(draft.data), answer: null };
  const written = (/** @type {number[][]} */ places) => places.map((place) => toWritten(draft.origin, place));
  const lines = shapes().filter(({ kind }) => along.has(kind)).map(lineOf).filter((line) => line.length > 1);
  const question = { add, points: written(overlay.poles), lines: lines.map(written) };
  useTool();
  show(own);
  const answer = await ask("advice", { data: draft.data, question });
  if (advice === own) show({ ...own, answer });
}

function show(/** @type {typeof advice} */ next) {
  advice = next;
  overlay.advice = [
    ...(advice?.answer?.add ?? []).map((/** @type {any} */ keys) => ({ at: positionOf(keys), words: "new camera", unwanted: false })),
    ...unwanted().map((shape) => ({ at: cornersOf(shape)[0], words: "not needed", unwanted: true })),
  ];
  refresh("advice");
  redraw();
}

function drop() {
  if (advice && !advice.answer) ask("stop", { what: "advice" });
  show(null);
}

function take() {
  const data = advice?.answer.data;
  edit(() => (draft.data = data));
}

function alongBox(/** @type {string} */ kind, /** @type {string} */ words) {
  const box = element("input", { type: "checkbox", name: kind, checked: along.has(kind) });
  box.onchange = () => (box.checked ? along.add(kind) : along.delete(kind));
  return element("label", {}, box, words);
}

/** @returns {import("../map/tools.js").Tool} */
const polesTool = () => ({
  name: "poles",
  prompt: () => "Click each place where a new pole may stand.",
  canFinish: () => true,
  finish: () => useTool(),
  hover: () => "draw",
  pick(place, event) {
    overlay.poles.push(snapped(place, event));
    refresh("advice");
  },
});

function outcome() {
  if (!advice) return [];
  const { answer } = advice;
  if (!answer) return [hint("Searching. Each answer is checked by planning it, which can take half a minute."), row(button("Stop", drop))];
  if (!answer.ok) return [element("pre", { className: "wrong", role: "alert" }, answer.detail)];
  const changes = [answer.add.length && `add ${counted(answer.add.length, "camera")}`, answer.remove.length && `remove ${counted(answer.remove.length, "camera")}`];
  const words = changes.filter(Boolean).join(" and ");
  return [
    element("p", { id: "advice-text", role: "status" }, answer.words),
    row(...(words ? [button(`Take it: ${words}`, take, { className: "primary" })] : []), button("Dismiss", drop)),
  ];
}

async function showReport() {
  setText($("report-text"), "Trying the loss of each camera…");
  dialog("report").showModal();
  const answer = await ask("report", { data: draft.data, period: plan.period });
  setText($("report-text"), answer.text ?? answer.detail);
}

addPanel("advice", () => {
  const count = element("input", { id: "how-many", name: "how-many", type: "number", min: 1, max: 20, value: howMany, ariaLabel: "How many cameras" });
  count.oninput = () => (howMany = Number(count.value));
  const anywhere = () => {
    overlay.poles = [];
    show(advice);
  };
  const mark = () => {
    useTool(polesTool());
    $("map").focus();
  };
  return [
    hint("Advice answers for every need in every period. A new camera is like the site's defaults."),
    row(button("Add cameras:", () => seek(howMany)), count, button("Find the fewest", () => seek(null))),
    hint("A new pole may stand anywhere, unless you limit it to some of these."),
    row(alongBox("obstacle", "Walls"), alongBox("path", "Paths"), button("Mark places", mark)),
    row(button(`Forget ${counted(overlay.poles.length, "marked place")}`, anywhere, { hidden: !overlay.poles.length })),
    ...outcome(),
    element("h3", {}, "The plan in full"),
    hint("The report says what would mend each need, and what happens when a camera is lost."),
    row(button("Show the report", showReport)),
  ];
});
on("draft", ({ passing }) => !passing && advice && advice.of !== content(draft.data) && drop());
