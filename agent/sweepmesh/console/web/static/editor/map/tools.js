// The toolbar, and the tools that draw. A tool says what a click or a drag on the map does.

import { $, element, setText } from "../../dom.js";
import { distance } from "../../path.js";
import { announce } from "../page.js";
import { edit, select } from "../site/draft.js";
import { KINDS, addShape, changeHead, looksOf, shapeOf } from "../site/shapes.js";
import { aimLook } from "./handles.js";
import { selecting } from "./selecting.js";
import { reach, snapped } from "./snapping.js";
import { overlay } from "./view.js";

/**
 * @typedef {import("../site/coordinates.js").Place} Place
 * @typedef {{move: (to: Place, event: any) => void, end: (finished: boolean) => void}} Drag
 * @typedef {object} Tool
 * @property {string} name
 * @property {() => string} [prompt] what to do next
 * @property {(place: Place, event: any) => void} [pick]
 * @property {(place: Place, event: any) => string} [hover] returns the cursor's name
 * @property {(place: Place, event: any) => Drag | null} [grab]
 * @property {(event: KeyboardEvent) => boolean} [key] returns whether it used the key
 * @property {() => void} [finish]
 * @property {() => boolean} [canFinish]
 * @property {Place[]} [points] those picked so far
 * @property {Place} [pointer] where the next would go
 * @property {boolean} [closed]
 */

const SAME_PX = 8;

/** @type {Tool} */
export let tool = selecting;

export function useTool(next = selecting) {
  tool = next;
  overlay.snapped = overlay.hovered = null;
  if (next !== selecting) select(null);
  showTool();
}

export function showTool() {
  for (const each of $("tools").children) each.ariaPressed = String(each.getAttribute("name") === tool.name);
  $("prompt").hidden = !tool.prompt;
  setText($("prompt-words"), tool.prompt?.() ?? "");
  $("finish").hidden = !tool.canFinish?.();
  $("map").dataset.cursor = tool === selecting ? "" : "draw";
  announce("tool");
}

/**
 * A tool that asks for one place for each prompt, and then hands them all to `done`.
 * @param {string} name
 * @param {string[]} prompts
 * @param {(places: Place[]) => void} done
 * @returns {Tool}
 */
export function placesTool(name, prompts, done, snaps = (/** @type {number} */ _n) => true) {
  /** @type {Place[]} */
  const points = [];
  /** @type {(place: Place, event: any) => Place} */
  const placeFor = (place, event) => (snaps(points.length) ? snapped(place, event, { from: points.at(-1) }) : place);
  return {
    name,
    points,
    prompt: () => prompts[points.length],
    hover(place, event) {
      this.pointer = placeFor(place, event);
      return "draw";
    },
    pick(place, event) {
      if (points.length && distance(points[points.length - 1], place) < reach(event, 2)) return; // a double click
      points.push(placeFor(place, event));
      if (points.length < prompts.length) return;
      useTool();
      done(points);
    },
  };
}

/** @param {() => string} add returns the new shape's tag */
function addAndSelect(add) {
  let tag = "";
  edit(() => (tag = add()));
  useTool();
  select(tag);
}

const cameraTool = () =>
  placesTool("camera", ["Click where the camera stands."], (places) => addAndSelect(() => addShape("camera", places)));

function fixedTool() {
  const add = (/** @type {Place[]} */ [pole, target]) => {
    const shape = /** @type {import("../site/shapes.js").Shape} */ (shapeOf(addShape("camera", [pole])));
    changeHead(shape.table, "fixed");
    aimLook(shape, looksOf(shape.table)[0], target);
    return shape.tag;
  };
  const prompts = ["Click where the fixed camera stands.", "Click the middle of what it sees."];
  return placesTool("fixed", prompts, (places) => addAndSelect(() => add(places)));
}

/** @returns {Tool} for a path or an outline, corner by corner. Two corners make a rectangle. */
function lineTool(/** @type {string} */ kind) {
  const { name, closed } = KINDS[kind];
  /** @type {Place[]} */
  const points = [];
  const finish = () => {
    if (points.length < 2) return;
    const [[ax, ay], [bx, by]] = points;
    const corners = closed && points.length === 2 ? [[ax, ay], [bx, ay], [bx, by], [ax, by]] : points;
    addAndSelect(() => addShape(kind, corners));
  };
  return {
    name: kind,
    points,
    closed,
    finish,
    canFinish: () => points.length > 1,
    prompt() {
      if (points.length < 2) return `Click ${points.length ? "the next" : "the first"} corner of the ${name}.`;
      return closed && points.length === 2 ? "Click more corners, or finish for a rectangle." : "Click more corners. Double-click to finish.";
    },
    hover(place, event) {
      this.pointer = snapped(place, event, { from: points.at(-1) });
      return "draw";
    },
    pick(place, event) {
      const next = snapped(place, event, { from: points.at(-1) });
      const isAt = (/** @type {Place} */ point) => Math.min(distance(point, place), distance(point, next)) < reach(event, SAME_PX);
      if (points.length && isAt(points[points.length - 1])) return finish();
      if (points.length > 2 && isAt(points[0])) {
        if (!closed) points.push(points[0]);
        return finish();
      }
      points.push(next);
    },
    key: ({ key }) => (key === "Backspace" || key === "Delete") && Boolean(points.pop()),
  };
}

/** Each tool's name, words, key, icon and maker. */
export const TOOLS = /** @type {[string, string, string, string, () => Tool][]} */ ([
  ["select", "Select", "v", "M5 3v13l3.5-3.2L11 18l2-1-2.4-5H15z", () => selecting],
  ["camera", "Camera", "c", "M3 6h14M4.5 6v3a5.5 5.5 0 0 0 11 0V6M10 9.2a1.5 1.5 0 1 0 .01 0", cameraTool],
  ["fixed", "Fixed camera", "f", "M2 6h11v8H2zM13 9l5-3v8l-5-3", fixedTool],
  ["path", "Path", "p", "M2 15l5-9 6 7 5-9", () => lineTool("path")],
  ["area", "Area", "a", "M3 5l12-2 3 11-13 3zM7 12l4-5M10 13l3-4", () => lineTool("area")],
  ["obstacle", "Building", "b", "M3 17V9l7-6 7 6v8zM8 17v-5h4v5", () => lineTool("obstacle")],
  ["privacy", "Private", "z", "M2 10q8-10 16 0-8 10-16 0M4 17 16 3", () => lineTool("privacy")],
]);

function icon(/** @type {string} */ outline) {
  const [svg, path] = ["svg", "path"].map((tag) => document.createElementNS("http://www.w3.org/2000/svg", tag));
  svg.setAttribute("viewBox", "0 0 20 20");
  svg.ariaHidden = "true";
  path.setAttribute("d", outline);
  svg.append(path);
  return svg;
}

for (const [name, words, key, outline, make] of TOOLS) {
  const onclick = (/** @type {MouseEvent} */ event) => {
    useTool(make());
    if (!event.detail) $("map").focus(); // it was pressed by a key
  };
  $("tools").append(element("button", { name, title: `${words} (${key.toUpperCase()})`, onclick }, icon(outline), words));
}
$("finish").onclick = () => tool.finish?.();
$("cancel").onclick = () => useTool();
