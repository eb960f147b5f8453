// The verdict, the mistakes and the table of needs.

import { $, element, setClass, setText } from "../../dom.js";
import { button, capital, counted, input, on, refill } from "../page.js";
import { choosePeriod, periodIds, plan, planAgain } from "../site/plan.js";
import { placeId, shapeOf, shapes } from "../site/shapes.js";
import { goTo } from "./shapes.js";
import { showPanel } from "./tabs.js";

const MOST_ROWS = 200;
/** @type {Record<string, string>} */
const FAULTS = {
  gaps: "Too little of it is covered.",
  late: "Some of it waits too long.",
  slips: "Someone who moves could slip between the looks.",
};

const hasCamera = () => shapes().some(({ kind }) => kind === "camera");
const hasGround = () => shapes().some(({ kind }) => ["path", "area", "edge"].includes(kind));
const periodName = (/** @type {string} */ id) => (id === "default" ? "outside the periods" : `during ${id}`);

/** @returns {string[]} its words and its tone */
function verdict() {
  const { current, result, failure } = plan;
  if (!current) return ["Planning…", ""];
  if (failure) return ["No plan", "alarm"];
  if (plan.mistakes.length) return [`${counted(plan.mistakes.length, "mistake")} to mend`, "alarm"];
  if (!hasGround()) return ["Draw a path or an area to watch", ""];
  if (!hasCamera()) return ["Place a camera", ""];
  if (!result.needs.length && !result.unmet_in.length) {
    const parts = [result.worst_lap && `longest lap ${result.worst_lap}`, result.uncovered && `${result.uncovered} uncovered`];
    return [capital(parts.filter(Boolean).join(", ") || "nothing is watched"), result.uncovered ? "warning" : ""];
  }
  const unmet = result.needs.filter((/** @type {any} */ { met }) => !met).length;
  if (unmet) return [`▲ ${unmet} of ${counted(result.needs.length, "need")} not met`, "warning"];
  if (result.unmet_in.length) return [`▲ Not met ${result.unmet_in.map(periodName).join(" or ")}`, "warning"];
  if (!plan.final && periodIds().length) return ["These needs are met", ""]; // the other periods are not planned yet
  return ["✓ Every need is met", "ok"];
}

function mistake(/** @type {(typeof plan.mistakes)[0]} */ { words, tag }) {
  const onclick = () => {
    const shape = shapeOf(tag);
    if (shape) goTo(shape);
    else showPanel("site");
  };
  return element("li", {}, button(capital(words), onclick, { className: "link" }));
}

function needRow(/** @type {any} */ { id, name, need, wait, cover, met, fault }) {
  const onclick = () => {
    const shape = shapes().find((each) => ["path", "area", "edge"].includes(each.kind) && placeId(each) === id);
    if (shape) goTo(shape);
  };
  return element(
    "tr",
    {},
    element("th", { scope: "row" }, button(name, onclick, { className: "link", dir: "auto", title: name })),
    ...[need, wait, cover].map((words) => element("td", {}, words)),
    element("td", { className: met ? "ok" : "warning", title: FAULTS[fault] ?? "" }, met ? "✓ yes" : `▲ ${fault}`),
  );
}

function showPeriods() {
  const ids = ["default", ...periodIds()];
  $("period").hidden = ids.length < 2;
  const option = (/** @type {string} */ id) => element("option", { value: id, selected: id === plan.period }, `Period: ${id}`);
  $("period").replaceChildren(...ids.map(option));
}

function show() {
  const [words, tone] = verdict();
  setText($("verdict"), words);
  setClass($("verdict"), tone);
  $("results").ariaBusy = String(!plan.final);
  $("results").classList.toggle("old", !plan.current);
  $("refining").hidden = !plan.current || plan.final;
  if (!plan.current) return;
  const failures = plan.failure ? [element("li", {}, `${plan.failure} `, button("Try again", planAgain))] : [];
  refill($("mistakes"), [...failures, ...plan.mistakes.map(mistake)]);
  const needs = (plan.result?.needs ?? []).toSorted((/** @type {any} */ a, /** @type {any} */ b) => a.met - b.met);
  setText($("caveats"), hasGround() ? (plan.result?.caveats ?? []).join(" ") : "");
  $("need-table").hidden = !needs.length;
  refill($("need-rows"), needs.slice(0, MOST_ROWS).map(needRow));
}

on("plan", show);
on("draft", ({ passing }) => passing || showPeriods());
$("period").onchange = () => choosePeriod(input("period").value);
