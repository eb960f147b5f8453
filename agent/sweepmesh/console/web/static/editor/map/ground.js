// The lower part of the editor's map: the site, its plan, and what the chosen camera can see.

import { drawBackdrop, drawGrid, drawObstacles, drawPrivacyZones } from "../../scenery.js";
import { input } from "../page.js";
import { backdropToDraw } from "../site/backdrop.js";
import { draft, isChanging } from "../site/draft.js";
import { plan } from "../site/plan.js";
import { cornersOf, lineOf, shapes } from "../site/shapes.js";

/** @typedef {import("../../canvas-layer.js").CanvasLayer} CanvasLayer */

/** From the least detail to the most, as designers of camera systems are used to. */
export const LEVEL_COLOURS = /** @type {Record<string, string>} */ ({
  detect: "#4aa3f0",
  observe: "#35c77a",
  recognise: "#f2d02e",
  identify: "#f2822e",
});

const STALE = 0.3; // how faint the plan of an earlier draft is

/** The number of a camera's colour. */
export const colourNumber = (/** @type {string} */ id) =>
  Math.max((draft.data.camera ?? []).findIndex((/** @type {any} */ camera) => camera.id === id), 0) % 10;

/** @param {CanvasLayer} layer */
export function drawGround(layer) {
  const { road, muted, width, text } = layer.style;
  const all = shapes().filter((shape) => cornersOf(shape).length);
  const linesOf = (/** @type {string[]} */ ...kinds) => all.filter(({ kind }) => kinds.includes(kind)).map(lineOf);
  drawGrid(layer);
  drawBackdrop(layer, backdropToDraw());
  layer.faded(draft.backdrop ? 0.25 : 0.5, () => layer.areas(linesOf("area"), road));
  if (plan.cover) drawField(layer, plan.cover);
  else if (plan.result) drawPatches(layer);
  if (plan.result && input("show-looks").checked && !isChanging()) drawLooks(layer);
  layer.lines(linesOf("area"), draft.backdrop ? text : muted, 1.5);
  layer.faded(draft.backdrop ? 0.75 : 1, () => drawObstacles(layer, linesOf("obstacle")));
  drawPrivacyZones(layer, linesOf("privacy"));
  layer.lines(linesOf("path", "edge"), muted, width * 1.5 + 2, { cap: "round" });
  layer.lines(linesOf("path", "edge"), road, width * 1.5, { cap: "round" });
  if (plan.cover) drawSeen(layer, plan.cover);
  else if (plan.result) drawShares(layer);
}

const colourOf = (/** @type {CanvasLayer} */ layer, /** @type {string | null} */ camera) =>
  camera ? layer.style.shares[colourNumber(camera)] : layer.style.alarm;
const strength = () => (plan.current ? 1 : STALE);

function drawPatches(/** @type {CanvasLayer} */ layer) {
  for (const { camera, rings } of plan.result.patches) {
    layer.trace(rings);
    layer.faded((camera ? 0.35 : 0.7) * strength(), () => layer.paint(colourOf(layer, camera)));
  }
}

function drawShares(/** @type {CanvasLayer} */ layer) {
  const { width } = layer.style;
  layer.faded(strength(), () => {
    for (const { camera, points } of plan.result.lines) {
      layer.lines([points], colourOf(layer, camera), width * (camera ? 1.1 : 1.7));
      if (!camera) layer.lines([points], "#fff", width, { dash: [width * 0.6, width * 0.9] });
    }
    const slips = plan.result.needs.flatMap((/** @type {any} */ need) => need.slips);
    layer.lines(slips, layer.style.warning, width * 2.6, { dash: [2, width] });
  });
}

/** With a camera chosen, only its own. */
function drawLooks(/** @type {CanvasLayer} */ layer) {
  const chosen = shapes().find(({ tag }) => tag === plan.cover?.tag)?.table.id;
  for (const { id, looks } of plan.result.cameras) {
    for (const rings of chosen && id !== chosen ? [] : looks) {
      layer.trace(rings);
      if (!chosen) layer.faded(0.1 * strength(), () => layer.paint(colourOf(layer, id)));
      layer.faded((chosen ? 0.7 : 0.55) * strength(), () => layer.paint(null, chosen ? layer.style.text : colourOf(layer, id), 1));
    }
  }
}

/** The field, in a band for each level of detail. */
function drawField(/** @type {CanvasLayer} */ layer, /** @type {any} */ { field, at, levels_m: levels }) {
  const { context, viewport, style } = layer;
  const [x, y] = viewport.toScreen(at);
  const bands = [[style.muted, 1e5], ...Object.keys(levels).map((name) => [LEVEL_COLOURS[name], levels[name] * viewport.scale])];
  layer.trace(field);
  layer.paint(null, style.muted, 1);
  context.save();
  context.clip();
  bands.forEach(([colour, radius], n) => {
    context.beginPath();
    context.arc(x, y, radius, 0, 2 * Math.PI);
    context.arc(x, y, Math.min(bands[n + 1]?.[1] ?? 0, radius), 2 * Math.PI, 0, true);
    layer.faded(n ? 0.24 : 0.14, () => layer.paint(colour));
    if (n) layer.disc([x, y], radius, null, colour);
  });
  context.restore();
}

function drawSeen(/** @type {CanvasLayer} */ layer, /** @type {any} */ { lines, rings }) {
  const { accent, width } = layer.style;
  layer.trace(rings);
  layer.faded(0.3, () => layer.paint(accent));
  layer.lines(lines, accent, width * 1.2);
}
