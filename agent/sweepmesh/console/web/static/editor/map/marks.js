// The upper part of the editor's map: poles, handles, lengths, mistakes, advice and names.

import { $ } from "../../dom.js";
import { Labels } from "../../labels.js";
import { Path, distance, lerp } from "../../path.js";
import { drawPole, nameOutlines, short } from "../../scenery.js";
import { selection } from "../site/draft.js";
import { plan } from "../site/plan.js";
import { KINDS, cornersOf, headOf, lineOf, nameOf, shapes } from "../site/shapes.js";
import { colourNumber } from "./ground.js";
import { handlesOf, middlesOf } from "./handles.js";
import { tool } from "./tools.js";
import { overlay, viewport } from "./view.js";

/**
 * @typedef {import("../../canvas-layer.js").CanvasLayer} CanvasLayer
 * @typedef {import("../site/coordinates.js").Place} Place
 * @typedef {import("../site/shapes.js").Shape} Shape
 * @typedef {{pixel: number[], radius: number, text: string, brief?: string, fill?: string}} Label
 */

const MOST_LABELS = 120;
const MOST_REASONS = 5;
const MEASURED_PX = 50; // a shorter side has no room for its length

export const length = (/** @type {number} */ metres) => `${metres.toFixed(metres < 100 ? 1 : 0)} m`;

/** @param {CanvasLayer} layer */
export function drawMarks(layer) {
  const labels = new Labels(layer, [$("zoom"), $("prompt")]);
  const all = shapes().filter((shape) => cornersOf(shape).length);
  const chosen = all.find(({ tag }) => tag === selection.tag);
  const hovered = all.find(({ tag }) => tag === overlay.hovered);
  if (hovered) layer.faded(0.45, () => outline(layer, lineOf(hovered), layer.style.accent, 3));
  if (overlay.highlight.length) outline(layer, overlay.highlight, layer.style.warning, 5);
  const wanted = [
    ...drawMistakes(layer, all),
    ...(chosen ? drawHandles(layer, chosen) : []),
    ...drawSketch(layer),
    ...drawPoles(layer, labels, all),
    ...drawAdvice(layer),
    ...reasons(layer),
    ...all.filter(({ kind }) => kind === "path").map((shape) => ({ pixel: middleOf(lineOf(shape)), radius: 4, text: short(nameOf(shape)) })),
  ];
  if (overlay.snapped) layer.disc(viewport.toScreen(overlay.snapped), 9, null, layer.style.good);
  labels.avoid(all.filter(({ kind }) => kind === "path" || kind === "edge").map(lineOf), layer.style.width);
  for (const label of wanted.filter(({ pixel }) => viewport.shows(pixel)).slice(0, MOST_LABELS)) labels.draw(label);
  const outlines = all.filter(({ kind }) => KINDS[kind].closed);
  nameOutlines(layer, labels, outlines.reverse().map((shape) => ({ name: nameOf(shape), outline: cornersOf(shape) })));
}

function middleOf(/** @type {Place[]} */ line) {
  const path = new Path(line);
  return viewport.toScreen(line.length > 1 ? path.at(path.length / 2) : line[0]);
}

/** A line along a shape, or a ring round a pole. */
function outline(/** @type {CanvasLayer} */ layer, /** @type {Place[]} */ line, /** @type {string} */ colour, width = 2) {
  if (line.length > 1) layer.lines([line], colour, width, { cap: "round" });
  else layer.disc(viewport.toScreen(line[0]), layer.style.dot + 5, null, colour, width);
}

/** @returns {Label[]} */
function drawMistakes(/** @type {CanvasLayer} */ layer, /** @type {Shape[]} */ all) {
  return all.flatMap((shape) => {
    const mistake = plan.current && plan.mistakes.find(({ tag }) => tag === shape.tag);
    if (!mistake) return [];
    outline(layer, lineOf(shape), layer.style.alarm, 4);
    const words = mistake.words.replace(/^\w+ ('[^']*'|\[.*?\]):? /, "").split(/\. |: /)[0];
    return [{ pixel: middleOf(lineOf(shape)), radius: 12, text: `! ${short(words, 48)}`, brief: "!", fill: layer.style.alarm }];
  });
}

/** @returns {Label[]} the length of each side that has room for it */
function lengths(/** @type {CanvasLayer} */ layer, /** @type {Place[]} */ line) {
  return line.slice(1).flatMap((to, n) => {
    const metres = distance(line[n], to);
    const pixel = viewport.toScreen([0, 1].map((axis) => lerp(line[n][axis], to[axis], 0.5)));
    const isLast = n === line.length - 2 && tool.points && metres > 0;
    return isLast || metres * viewport.scale > MEASURED_PX ? [{ pixel, radius: 5, text: length(metres), fill: layer.style.text }] : [];
  });
}

/** @returns {Label[]} */
function drawHandles(/** @type {CanvasLayer} */ layer, /** @type {Shape} */ shape) {
  const { accent, map } = layer.style;
  const [line, handles] = [lineOf(shape), handlesOf(shape)];
  outline(layer, line, accent);
  for (const { at } of middlesOf(shape)) layer.faded(0.75, () => layer.disc(viewport.toScreen(at), 4, accent, map, 1.5));
  handles.forEach(({ at, kind }, n) => {
    const fill = n === selection.corner ? accent : map;
    if (kind === "aim" || kind === "width") layer.lines([[line[0], at]], accent, 1.5, { dash: kind === "aim" ? [] : [4, 4] });
    if (kind === "width") layer.polygon(viewport.toScreen(at), 7, 4, fill, accent);
    else if (kind !== "end") layer.disc(viewport.toScreen(at), 6, fill, accent);
  });
  return lengths(layer, line);
}

/** @returns {Label[]} for what the tool has drawn so far */
function drawSketch(/** @type {CanvasLayer} */ layer) {
  const { accent, map } = layer.style;
  const line = [...(tool.points ?? []), ...(tool.pointer ? [tool.pointer] : [])];
  if (tool.closed) layer.faded(0.15, () => layer.areas([line], accent));
  layer.lines([line], map, 5, { cap: "round" });
  layer.lines([line], accent, 2.5, { cap: "round" });
  for (const place of line) layer.disc(viewport.toScreen(place), 4.5, map, accent);
  return lengths(layer, line).reverse();
}

/** @returns {Label[]} */
function drawPoles(/** @type {CanvasLayer} */ layer, /** @type {Labels} */ labels, /** @type {Shape[]} */ all) {
  const { shares, dot, map, muted, text } = layer.style;
  return all.filter(({ kind }) => !KINDS[kind].key).map((shape) => {
    const pixel = viewport.toScreen(cornersOf(shape)[0]);
    const colour = shares[colourNumber(shape.table.id)];
    if (shape.kind === "point") layer.disc(pixel, dot / 2, map, muted);
    else if (headOf(shape.table) === "fixed") layer.polygon(pixel, dot * 1.25, 4, colour, map);
    else drawPole(layer, pixel, dot, colour);
    labels.keepClear([...pixel, dot, dot]);
    return { pixel, radius: dot + 4, text: short(nameOf(shape)), fill: shape.tag === selection.tag ? text : undefined };
  });
}

/** @returns {Label[]} */
function drawAdvice(/** @type {CanvasLayer} */ layer) {
  const { good, warning, map, dot, letter, text } = layer.style;
  for (const place of overlay.poles) layer.polygon(viewport.toScreen(place), dot * 0.8, 3, map, text);
  return overlay.advice.map(({ at, words, unwanted }) => {
    const [pixel, fill] = [viewport.toScreen(at), unwanted ? warning : good];
    layer.disc(pixel, dot * 1.3, fill, map);
    layer.font(letter * 1.3, 700);
    layer.text(unwanted ? "−" : "+", pixel, map);
    return { pixel, radius: dot * 1.3, text: words, fill };
  });
}

/** @returns {Label[]} why the longest stretches are uncovered */
function reasons(/** @type {CanvasLayer} */ layer) {
  if (!plan.current || !plan.result || selection.tag) return [];
  /** @type {{why: string, line: Place[]}[]} */
  const gaps = [...plan.result.lines, ...plan.result.patches]
    .filter(({ camera, points, rings }) => !camera && (points ?? rings[0]))
    .map(({ why, points, rings }) => ({ why, line: points ?? rings[0] }));
  gaps.sort((a, b) => new Path(b.line).length - new Path(a.line).length);
  return gaps.slice(0, MOST_REASONS).map(({ why, line }) => ({ pixel: middleOf(line), radius: 8, text: short(why, 40), fill: layer.style.alarm }));
}
