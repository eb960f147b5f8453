// What every map of a site shows alike: colours, the grid, the backdrop, buildings, zones and poles.
// The dashboard and the editor both draw with these.

import { roundStep } from "./dom.js";

/**
 * @typedef {import("./canvas-layer.js").CanvasLayer} CanvasLayer
 * @typedef {number[]} Place metres east and north
 * @typedef {{image: ImageBitmap, left: Place, right: Place, opacity: number}} Backdrop by its top corners
 */

const COLOURS = ["map", "grid", "road", "obstacle", "text", "muted", "accent", "good", "warning", "alarm", "overdue"];
const MAX_LETTERS = 24;

/** @returns {Record<string, any>} the page's colours, and the size of its type */
export function currentTheme() {
  const css = getComputedStyle(document.documentElement);
  const read = (/** @type {string} */ name) => css.getPropertyValue(`--${name}`).trim();
  const series = (/** @type {string} */ name, /** @type {number} */ length) =>
    Array.from({ length }, (_, n) => read(`${name}-${n}`));
  return {
    ...Object.fromEntries(COLOURS.map((name) => [name, read(name)])),
    shares: series("share", 10),
    ages: series("age", 3),
    rem: parseFloat(css.fontSize),
  };
}

/** @param {{scale: number}} viewport */
export const gridStep = (viewport) => roundStep(110 / viewport.scale);

/** @param {CanvasLayer} layer */
export function drawGrid(layer) {
  const { viewport } = layer;
  const step = gridStep(viewport);
  const [west, north] = viewport.toGround([0, 0]);
  const [east, south] = viewport.toGround([viewport.width, viewport.height]);
  const lines = [];
  for (let x = Math.ceil(west / step) * step; x < east; x += step) lines.push([[x, south], [x, north]]);
  for (let y = Math.ceil(south / step) * step; y < north; y += step) lines.push([[west, y], [east, y]]);
  layer.lines(lines, layer.style.grid, 1);
}

/**
 * Make an element the scale bar: it is as long as one square of the grid.
 * @param {HTMLElement} bar
 * @param {{scale: number}} viewport
 */
export function showScale(bar, viewport) {
  const step = gridStep(viewport);
  const words = step >= 1000 ? `${step / 1000} km` : `${+step.toPrecision(1)} m`;
  bar.style.setProperty("--length", `${step * viewport.scale}px`);
  if (bar.textContent !== words) bar.textContent = words;
}

/**
 * @param {CanvasLayer} layer
 * @param {Backdrop | null} backdrop
 */
export function drawBackdrop(layer, backdrop) {
  if (!backdrop) return;
  const { context, viewport } = layer;
  const { image, left, right, opacity } = backdrop;
  const [[x, y], [rightX, rightY]] = [viewport.toScreen(left), viewport.toScreen(right)];
  const [across, down] = [(rightX - x) / image.width, (rightY - y) / image.width];
  context.save();
  context.transform(across, down, -down, across, x, y);
  layer.faded(opacity, () => context.drawImage(image, 0, 0));
  context.restore();
}

/**
 * @param {CanvasLayer} layer
 * @param {Place[][]} outlines
 */
export function drawObstacles(layer, outlines) {
  layer.areas(outlines, layer.style.obstacle, layer.style.muted);
}

/**
 * @param {CanvasLayer} layer
 * @param {Place[][]} outlines
 */
export function drawPrivacyZones(layer, outlines) {
  const zones = outlines.map((outline) => [...outline, outline[0]]);
  layer.faded(0.07, () => layer.areas(zones, layer.style.text));
  layer.lines(zones, layer.style.text, 1.5, { dash: [6, 4] });
}

/**
 * @param {CanvasLayer} layer
 * @param {number[]} pixel
 * @param {number} radius
 * @param {string} colour
 */
export function drawPole(layer, pixel, radius, colour) {
  layer.disc(pixel, radius, colour, layer.style.map, radius / 4);
  layer.disc(pixel, radius * 0.36, layer.style.map);
}

/**
 * Each name is written inside its obstacle, privacy zone or area, if it fits there.
 * @param {CanvasLayer} layer
 * @param {import("./labels.js").Labels} labels
 * @param {{name: string, outline: Place[]}[]} shapes
 */
export function nameOutlines(layer, labels, shapes) {
  const { context, viewport, style } = layer;
  layer.font(style.letter * 0.9, 400);
  for (const { name, outline } of shapes) {
    const pixels = outline.map((place) => viewport.toScreen(place));
    const [xs, ys] = [0, 1].map((axis) => pixels.map((pixel) => pixel[axis]));
    const [left, right, top, bottom] = [Math.min(...xs), Math.max(...xs), Math.min(...ys), Math.max(...ys)];
    const middle = [(left + right) / 2, (top + bottom) / 2];
    if (bottom - top < style.letter || !viewport.shows(middle)) continue;
    const halfWidth = context.measureText(short(name)).width / 2;
    const box = [...middle, halfWidth, style.letter / 2];
    if (2 * halfWidth + 6 >= right - left || !labels.isFree(box)) continue;
    labels.keepClear(box);
    layer.text(short(name), middle, style.muted);
  }
}

/** @param {string} text */
export function short(text, most = MAX_LETTERS) {
  const letters = [...text];
  return letters.length > most ? `${letters.slice(0, most - 1).join("")}…` : text;
}
