// Choosing a backdrop, and putting it in its place.

import { $, element, toast } from "../../dom.js";
import { distance, lerp } from "../../path.js";
import { length } from "../map/marks.js";
import { ARROWS } from "../map/selecting.js";
import { placesTool, useTool } from "../map/tools.js";
import { fit, viewport } from "../map/view.js";
import { button, dialog, hint, input, row, typedNumber } from "../page.js";
import { allCorners, carry, newBackdrop, setTopCorners, topCorners } from "../site/backdrop.js";
import { change, draft, edit, settle } from "../site/draft.js";
import { shapes } from "../site/shapes.js";
import { addPanel, showPanel } from "./tabs.js";
import { pickTiles } from "./tiles.js";

/** @typedef {import("../site/coordinates.js").Place} Place */

/** It fills the view until it has its scale. */
export async function usePhoto(/** @type {File} */ file) {
  const keys = await newBackdrop(file);
  if (!keys) return;
  const metresAPixel = (0.9 * Math.min(viewport.width / keys.width_px, viewport.height / keys.height_px)) / viewport.scale;
  const [across, up] = [keys.width_px, keys.height_px].map((pixels) => (pixels * metresAPixel) / 2);
  const [x, y] = viewport.centre;
  edit(() => {
    draft.backdrop = keys;
    setTopCorners([[x - across, y + up], [x + across, y + up]]);
  });
  showPanel("backdrop");
  useTool(shapes().length ? matchTool() : scaleTool());
}

function scaleTool() {
  const prompts = ["To set the scale, click one end of something whose length you know.", "Click its other end."];
  return placesTool("scale", prompts, askForDistance, () => false);
}

function askForDistance(/** @type {Place[]} */ [a, b]) {
  const box = input("distance-value");
  box.value = dialog("distance").returnValue = "";
  box.oninput = () => {
    const typed = typedNumber(box.value);
    box.setCustomValidity(typed >= 0.1 && typed <= 1e5 ? "" : "Write a number from 0.1 to 100000, such as 12.5.");
  };
  dialog("distance").onclose = () => {
    if (!dialog("distance").returnValue) return;
    const factor = (typedNumber(box.value) * Number(input("distance-unit").value)) / distance(a, b);
    edit(() => carry([a, b], [a, [0, 1].map((axis) => lerp(a[axis], b[axis], factor))]));
    fit(allCorners());
  };
  dialog("distance").showModal();
}

function matchTool() {
  const prompts = [
    "Click a landmark in the picture.",
    "Click where that landmark is on the site.",
    "Click a second landmark in the picture, far from the first.",
    "Click where that one is on the site.",
  ];
  const done = (/** @type {Place[]} */ [a, c, b, d]) => {
    if (Math.min(distance(a, b), distance(c, d)) * viewport.scale < 10) toast("Choose two landmarks that are far apart.", true);
    else edit(() => carry([a, b], [c, d]));
  };
  return placesTool("match", prompts, done, (n) => n % 2 === 1);
}

/** @returns {import("../map/tools.js").Tool} */
function moveTool() {
  const shift = (/** @type {Place[]} */ corners, /** @type {number[]} */ [east, north]) =>
    setTopCorners(corners.map(([x, y]) => [x + east, y + north]));
  return {
    name: "move",
    prompt: () => "Drag the picture into place, or move it with the arrows.",
    canFinish: () => true,
    finish: () => useTool(),
    key({ key, shiftKey }) {
      const by = ARROWS[key]?.map((part) => (part * (shiftKey ? 1 : 10)) / viewport.scale);
      if (by) edit(() => shift(topCorners(), by), { run: "backdrop" });
      return Boolean(by);
    },
    grab(start) {
      const corners = topCorners();
      return { move: (to) => change(() => shift(corners, [to[0] - start[0], to[1] - start[1]])), end: (keep) => settle({ keep }) };
    },
  };
}

function settings(/** @type {Record<string, any>} */ backdrop) {
  const opacity = element("input", { type: "range", name: "opacity", min: 0.1, max: 1, step: 0.05, value: backdrop.opacity });
  opacity.oninput = () => change(() => Object.assign(draft.backdrop ?? {}, { opacity: Number(opacity.value) }));
  opacity.onchange = opacity.onblur = opacity.onpointerup = () => settle({ run: "opacity", typed: true });
  const credit = element("input", { name: "credit", value: backdrop.credit, maxLength: 500, placeholder: "Whose picture it is" });
  credit.onchange = () => edit(() => Object.assign(draft.backdrop ?? {}, { credit: credit.value.trim() }), { typed: true });
  const [left, right] = topCorners();
  /** @type {(words: string, make: () => import("../map/tools.js").Tool) => HTMLElement} */
  const toolButton = (words, make) =>
    button(words, () => {
      useTool(make());
      $("map").focus();
    });
  return [
    element("h3", {}, "Its place"),
    hint(`The picture is taken to be ${length(distance(left, right))} wide. Scaling it moves no shape.`),
    row(toolButton("Scale by two points", scaleTool), toolButton("Match two landmarks", matchTool), toolButton("Move", moveTool)),
    element("label", { className: "field" }, "Strength", opacity),
    element("label", { className: "field" }, "Credit", credit),
    row(button("Remove the backdrop", () => edit(() => (draft.backdrop = null)), { className: "danger" })),
  ];
}

addPanel("backdrop", () => [
  hint("The dashboard, the plan's picture and the reports show the backdrop too."),
  row(button("Choose a photo or a plan…", () => $("choose-photo").click()), button("Use a web map…", pickTiles)),
  ...(draft.backdrop ? settings(draft.backdrop) : []),
  element("h3", {}, "Shapes from a drawing"),
  row(button("Import a drawing…", () => $("choose-drawing").click())),
]);
