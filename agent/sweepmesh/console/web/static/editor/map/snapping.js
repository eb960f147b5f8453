// From the pointer to a place on the ground.

import { roundStep } from "../../dom.js";
import { Path, bearing, distance } from "../../path.js";
import { input } from "../page.js";
import { lineOf, shapes } from "../site/shapes.js";
import { overlay, viewport } from "./view.js";

/** @typedef {import("../site/coordinates.js").Place} Place */

const CORNER_PX = 10;
const LINE_PX = 6;
const ANGLE = Math.PI / 12;

/** How near counts as on something. A finger is less exact than a mouse. */
export const reach = (/** @type {any} */ event, /** @type {number} */ pixels) =>
  (pixels * (event?.pointerType === "touch" ? 2 : 1)) / viewport.scale;

/** To a round number that is finer than a few pixels. */
export function rounded(/** @type {Place} */ place) {
  const step = Math.max(roundStep(4 / viewport.scale), 0.01);
  return place.map((metres) => Math.round(metres / step) * step);
}

/**
 * A corner if one is near, or else a line. Shift keeps the way `from` a place to steps of 15°.
 * @param {Place} place
 * @param {any} event
 * @param {{from?: Place, except?: string}} options `except` is the tag of the shape that is moving
 * @returns {Place}
 */
export function snapped(place, event, { from, except } = {}) {
  overlay.snapped = null;
  if (event?.shiftKey && from) {
    const [way, length] = [Math.round(bearing(from, place) / ANGLE) * ANGLE, rounded([distance(from, place)])[0]];
    return [from[0] + length * Math.sin(way), from[1] + length * Math.cos(way)];
  }
  if (event?.altKey || !input("snap").checked) return place;
  const moving = shapes().find(({ tag }) => tag === except);
  const follows = (/** @type {any} */ table) => moving && Array.isArray(table.between) && table.between.includes(moving.table.id);
  const lines = shapes().filter(({ tag, table }) => tag !== except && !follows(table)).map(lineOf);
  const onLines = lines.filter((line) => line.length > 1).map((line) => new Path(line));
  overlay.snapped =
    nearest(lines.flat(), place, reach(event, CORNER_PX)) ??
    nearest(onLines.map((path) => path.at(path.nearest(place).along)), place, reach(event, LINE_PX));
  return overlay.snapped ?? rounded(place);
}

/** @type {(places: Place[], to: Place, within: number) => Place | null} */
function nearest(places, to, within) {
  let found = null;
  for (const place of places) {
    if (distance(place, to) < (found ? distance(found, to) : within)) found = place;
  }
  return found;
}
