// What can be picked or dragged: shapes, and the handles of the chosen one.

import { clamp } from "../../dom.js";
import { Path, bearing, distance, lerp, turn } from "../../path.js";
import { RADIAN } from "../site/coordinates.js";
import { plan } from "../site/plan.js";
import { KINDS, areaOf, cornersOf, isFixedCorner, lineOf, looksOf, moveCorner, setting, shapes } from "../site/shapes.js";
import { viewport } from "./view.js";

/**
 * @typedef {import("../site/coordinates.js").Place} Place
 * @typedef {import("../site/shapes.js").Shape} Shape
 * @typedef {object} Handle
 * @property {Place} at
 * @property {"corner" | "aim" | "width" | "end"} kind an edge's end cannot be moved
 * @property {(place: Place) => void} move
 */

const HEADING_PX = 56;
const FLATTEST_DEG = -1;
const ROOMY_PX = 44; // a shorter side has no handle in its middle

/** @type {(from: Place, degrees: number, metres: number) => Place} */
const towards = ([x, y], degrees, metres) => [x + metres * Math.sin(degrees * RADIAN), y + metres * Math.cos(degrees * RADIAN)];
const degreesTo = (/** @type {Place} */ from, /** @type {Place} */ to) => Math.round(bearing(from, to) / RADIAN + 360) % 360;

/** Point a look's middle at a place on level ground. */
export function aimLook(/** @type {Shape} */ shape, /** @type {any} */ look, /** @type {Place} */ place) {
  const [pole] = cornersOf(shape);
  look.bearing_deg = degreesTo(pole, place);
  look.elevation_deg = +(-Math.atan2(Number(setting(shape.table, "height_m")) || 1, distance(pole, place)) / RADIAN).toFixed(1);
}

/** @returns {Handle[]} in the order in which keys step through them */
export function handlesOf(/** @type {Shape} */ shape) {
  const corners = cornersOf(shape);
  if (KINDS[shape.kind].key) {
    return corners.map((at, n) => ({ at, kind: isFixedCorner(shape, n) ? "end" : "corner", move: (to) => moveCorner(shape, n, to) }));
  }
  if (!corners.length) return [];
  const [pole] = corners;
  const handles = looksOf(shape.table).flatMap((look) => lookHandles(shape, look));
  if (plan.cover?.tag === shape.tag && !plan.cover.turns_freely) {
    const at = towards(pole, setting(shape.table, "heading_deg"), HEADING_PX / viewport.scale);
    handles.push({ at, kind: "aim", move: (to) => (shape.table.heading_deg = degreesTo(pole, to)) });
  }
  return handles.filter(({ at }) => at.every(Number.isFinite));
}

/** @returns {Handle[]} one where its middle meets the ground, and one at its side */
function lookHandles(/** @type {Shape} */ shape, /** @type {any} */ look) {
  const [pole] = cornersOf(shape);
  const away = setting(shape.table, "height_m") / Math.tan(-Math.min(look?.elevation_deg, FLATTEST_DEG) * RADIAN);
  const widen = (/** @type {Place} */ to) => {
    look.hfov_deg = clamp(Math.round((2 * Math.abs(turn(look.bearing_deg * RADIAN, bearing(pole, to)))) / RADIAN), 1, 170);
  };
  return [
    { at: towards(pole, look?.bearing_deg, away), kind: "aim", move: (to) => aimLook(shape, look, to) },
    { at: towards(pole, look?.bearing_deg + look?.hfov_deg / 2, away), kind: "width", move: widen },
  ];
}

/** The middle of each side, where a new corner `n` can be pulled out. */
export function middlesOf(/** @type {Shape} */ shape, leastPx = ROOMY_PX) {
  const line = lineOf(shape);
  const sides = line.slice(1).map((to, n) => ({ from: line[n], to, n: n + 1 }));
  return sides
    .filter(({ from, to }) => distance(from, to) * viewport.scale >= leastPx)
    .map((side) => ({ ...side, at: [0, 1].map((axis) => lerp(side.from[axis], side.to[axis], 0.5)) }));
}

/** A pole comes before a line, and a line before the smallest outline that holds the place. */
export function shapeAt(/** @type {Place} */ place, /** @type {number} */ within) {
  const ranked = shapes().flatMap((shape) => {
    const [line, { key, closed }] = [lineOf(shape), KINDS[shape.kind]];
    if (!line.length) return [];
    const away = key ? new Path(line).nearest(place).away : distance(line[0], place) / 1.4;
    if (away <= within) return [{ shape, rank: key ? 1 + Number(Boolean(closed)) : 0, size: away }];
    return closed && holds(line, place) ? [{ shape, rank: 3, size: areaOf(line) }] : [];
  });
  return ranked.sort((a, b) => a.rank - b.rank || a.size - b.size)[0]?.shape ?? null;
}

/** @type {(ring: Place[], place: Place) => boolean} */
export function holds(ring, [x, y]) {
  const crossings = ring.filter(([ax, ay], n) => {
    const [bx, by] = ring[(n + 1) % ring.length];
    return ay > y !== by > y && x < ax + ((y - ay) * (bx - ax)) / (by - ay);
  });
  return crossings.length % 2 === 1;
}
