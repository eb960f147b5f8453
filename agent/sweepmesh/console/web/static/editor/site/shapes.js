// The draft's cameras, paths and outlines: where they are, and the changes that can be made to them.
// Call the functions that change something inside `edit` or `change`.

import { known } from "../page.js";
import { distance } from "../../path.js";
import { toMetres, toWritten } from "./coordinates.js";
import { draft, saved, selection } from "./draft.js";

/**
 * @typedef {import("./coordinates.js").Place} Place
 * @typedef {import("./draft.js").Table} Table
 * @typedef {{kind: string, table: Table, tag: string, number: number}} Shape
 */

/** By the name of the site file's table. `key` holds the corners, and `fewest` is how many it needs. */
export const KINDS = /** @type {Record<string, {name: string, key?: string, closed?: boolean, fewest: number}>} */ ({
  camera: { name: "camera", fewest: 1 },
  point: { name: "point", fewest: 1 },
  edge: { name: "edge", key: "via", fewest: 2 },
  path: { name: "path", key: "points", fewest: 2 },
  area: { name: "area", key: "outline", closed: true, fewest: 3 },
  obstacle: { name: "building", key: "outline", closed: true, fewest: 3 },
  privacy: { name: "private zone", key: "outline", closed: true, fewest: 3 },
});

const WALL_M = 0.3; // how thick a line becomes when it is made a building
const BAND_M = 2; // and when it is made an area or a zone
const MAX_ID_BYTES = 56; // with room for a number

/** @returns {Shape[]} */
export const shapes = (data = draft.data) =>
  Object.keys(KINDS).flatMap((kind) =>
    (data[kind] ?? []).map((/** @type {Table} */ table, /** @type {number} */ number) => ({ kind, table, number, tag: table["@"] })),
  );

export const shapeOf = (/** @type {string | null} */ tag) => shapes().find((shape) => shape.tag === tag) ?? null;
export const selected = () => shapeOf(selection.tag);
export const newTag = () => `new/${Math.random().toString(36).slice(2)}`;

/** @param {Shape} shape */
export const nameOf = ({ kind, table }) =>
  String(table.label || table.id || (Array.isArray(table.between) ? table.between.join(" – ") : KINDS[kind].name));

/** A camera's own value, or else that of [defaults]. */
export const setting = (/** @type {Table} */ table, /** @type {string} */ key) =>
  table[key] ?? draft.data.defaults?.[key] ?? known.schema.$defs.Settings.properties[key]?.default;

/** The id by which a plan knows a place. An edge's is made from its ends. */
export function placeId(/** @type {Shape} */ { kind, table, number }) {
  if (kind !== "edge") return table.id;
  const keyOf = (/** @type {Table} */ edge) => endsOf(edge).toSorted().join("~");
  const count = draft.data.edge.slice(0, number + 1).filter((/** @type {Table} */ edge) => keyOf(edge) === keyOf(table)).length;
  return count > 1 ? `${keyOf(table)}~${count}` : keyOf(table);
}

/** @returns {string[]} */
const endsOf = (/** @type {Table} */ edge) => (Array.isArray(edge.between) ? edge.between : []);
const isPair = (/** @type {any} */ pair) => Array.isArray(pair) && Number.isFinite(pair[0]) && Number.isFinite(pair[1]);
const pairOf = (/** @type {Table} */ vertex) => ("lat" in vertex ? [vertex.lat, vertex.lon] : [vertex.x_m, vertex.y_m]);

/** @returns {number[][]} its corners as the file has them; none if any is not a pair of numbers */
function written(/** @type {Shape} */ { kind, table }, data = draft.data) {
  const { key } = KINDS[kind];
  let corners = key ? (table[key] ?? []) : [pairOf(table)];
  if (kind === "edge" && Array.isArray(corners)) {
    const vertices = [...(data.camera ?? []), ...(data.point ?? [])];
    const [first, last] = endsOf(table).map((id) => pairOf(vertices.find((vertex) => vertex.id === id) ?? {}));
    corners = [first, ...corners, last];
  }
  return Array.isArray(corners) && corners.every(isPair) ? corners : [];
}

/** Whether its last corner repeats its first. */
export function isLoop(/** @type {Shape} */ shape) {
  const corners = written(shape);
  return corners.length > 3 && [0, 1].every((axis) => corners[0][axis] === corners[corners.length - 1][axis]);
}

export const isClosed = (/** @type {Shape} */ shape) => Boolean(KINDS[shape.kind].closed) || isLoop(shape);

/** @returns {Place[]} each corner once */
export function cornersOf(/** @type {Shape} */ shape) {
  const corners = written(shape).map((pair) => toMetres(draft.origin, pair));
  return isLoop(shape) ? corners.slice(0, -1) : corners;
}

/** @returns {Place[]} a closed shape ends where it began */
export function lineOf(/** @type {Shape} */ shape) {
  const corners = cornersOf(shape);
  return corners.length && isClosed(shape) ? [...corners, corners[0]] : corners;
}

/** The origin for some data: none if it is in metres. With no camera, `fallback` decides. */
export function originFor(/** @type {Table} */ data, /** @type {number[] | null} */ fallback = null) {
  const vertex = shapes(data).find((shape) => !KINDS[shape.kind].key && written(shape, data).length);
  if (!vertex) return fallback;
  return "lat" in vertex.table ? pairOf(vertex.table) : null;
}

/** The keys that put a camera at a place. */
export function positionKeys(/** @type {Place} */ place) {
  const [first, second] = toWritten(draft.origin, place);
  return draft.origin ? { lat: first, lon: second } : { x_m: first, y_m: second };
}

/** An edge's ends move only with their cameras. */
export const isFixedCorner = (/** @type {Shape} */ shape, /** @type {number} */ n) =>
  shape.kind === "edge" && (n === 0 || n === cornersOf(shape).length - 1);

/**
 * Change a shape's list of corners. A loop stays closed, and an edge keeps its ends.
 * @param {Shape} shape
 * @param {(corners: number[][]) => void} alter
 */
function reshape(shape, alter) {
  const loop = isLoop(shape);
  const corners = written(shape).slice(0, loop ? -1 : undefined);
  alter(corners);
  const { key = "" } = KINDS[shape.kind];
  if (shape.kind === "edge") shape.table.via = corners.slice(1, -1);
  else shape.table[key] = loop ? [...corners, [...corners[0]]] : corners;
  if (!shape.table[key].length) delete shape.table[key];
}

/** @type {(shape: Shape, n: number, place: Place) => void} */
export function moveCorner(shape, n, place) {
  if (!KINDS[shape.kind].key) Object.assign(shape.table, positionKeys(place));
  else reshape(shape, (corners) => (corners[n] = [...toWritten(draft.origin, place), ...corners[n].slice(2)]));
}

/** @type {(shape: Shape, from: Place[], by: number[]) => void} */
export function moveShape(shape, from, [east, north]) {
  const moved = from.map(([x, y]) => [x + east, y + north]);
  if (!KINDS[shape.kind].key) return moveCorner(shape, 0, moved[0]);
  reshape(shape, (corners) => moved.forEach((place, n) => (corners[n] = [...toWritten(draft.origin, place), ...corners[n].slice(2)])));
}

/** @type {(shape: Shape, n: number, place: Place) => void} */
export const insertCorner = (shape, n, place) => reshape(shape, (corners) => corners.splice(n, 0, toWritten(draft.origin, place)));

/** @type {(shape: Shape, n: number) => boolean} */
export const mayLoseCorner = (shape, n) =>
  n >= 0 && n < cornersOf(shape).length && !isFixedCorner(shape, n) && cornersOf(shape).length > (isLoop(shape) ? 3 : KINDS[shape.kind].fewest);

/** @type {(shape: Shape, n: number) => void} */
export const removeCorner = (shape, n) => reshape(shape, (corners) => corners.splice(n, 1));

/** An id that nothing else has: `wanted`, or that with a number. */
export function freeId(/** @type {string} */ wanted, /** @type {Table | null} */ own = null, numbered = false) {
  const others = shapes().filter(({ table }) => table !== own);
  const taken = new Set(others.map(({ table }) => String(table.id).toLowerCase()));
  let id = numbered ? `${wanted}-1` : wanted;
  for (let n = 2; taken.has(id.toLowerCase()); n++) id = `${wanted}-${n}`;
  return id;
}

/** @type {(kind: string, keys: Table) => string} returns its tag */
export function addTable(kind, keys) {
  const table = { "@": newTag(), ...keys };
  (draft.data[kind] ??= []).push(table);
  return table["@"];
}

/** @type {(kind: string, corners: Place[], keys?: Table) => string} */
export function addShape(kind, corners, keys = {}) {
  const { name, key } = KINDS[kind];
  const where = key ? { [key]: corners.map((place) => toWritten(draft.origin, place)) } : positionKeys(corners[0]);
  return addTable(kind, { id: freeId(name.split(" ")[0], null, true), ...where, ...keys });
}

function takeOut(/** @type {Shape} */ { kind, table }) {
  draft.data[kind] = draft.data[kind].filter((/** @type {Table} */ other) => other !== table);
  if (!draft.data[kind].length) delete draft.data[kind];
}

/** A camera at the end of an edge leaves a point behind, so that the edge is still watched. */
export function removeShape(/** @type {Shape} */ shape) {
  const edges = shapes().filter(({ kind, table }) => kind === "edge" && endsOf(table).includes(shape.table.id));
  if (shape.kind === "camera" && edges.length) return changeKind(shape, "point");
  if (shape.kind === "point") edges.forEach(takeOut);
  if (shape.kind === "privacy") renameMasks(shape.table.id, null);
  takeOut(shape);
}

/** @type {(from: string, to: string | null) => void} */
function renameMasks(from, to) {
  for (const table of [draft.data.defaults, ...(draft.data.camera ?? [])]) {
    if (Array.isArray(table?.masks)) table.masks = table.masks.map((/** @type {string} */ id) => (id === from ? to : id)).filter(Boolean);
  }
}

/** Edges and masks follow the new id. */
export function changeId(/** @type {Shape} */ { kind, table }, /** @type {string} */ id) {
  if (kind === "privacy") renameMasks(table.id, id);
  for (const edge of KINDS[kind].key ? [] : (draft.data.edge ?? [])) {
    edge.between = endsOf(edge).map((end) => (end === table.id ? id : end));
  }
  table.id = id;
}

/** Until a shape has been saved, its id follows its name. After that, cameras and logins rely on it. */
export function rename(/** @type {Shape} */ shape, /** @type {string} */ name) {
  const words = name.normalize("NFC").toLowerCase().match(/[\p{L}\p{N}_][\p{L}\p{M}\p{N}_]*/gu) ?? [];
  const letters = [...words.join("-")];
  while (new TextEncoder().encode(letters.join("")).length > MAX_ID_BYTES || letters.at(-1) === "-") letters.pop();
  const isNew = !shapes(saved.draft.data).some(({ tag }) => tag === shape.tag);
  if (isNew && letters.length && shape.kind !== "edge") changeId(shape, freeId(letters.join(""), shape.table));
  if (name && name !== shape.table.id) shape.table.label = name;
  else delete shape.table.label;
}

/** It keeps those of its keys that the new kind has too. */
export function changeKind(/** @type {Shape} */ shape, /** @type {string} */ kind) {
  const { table } = shape;
  const { key, closed } = KINDS[kind];
  const allowed = known.schema.$defs[known.schema.properties[kind].items.$ref.split("/").pop()].properties;
  const keys = Object.fromEntries(Object.entries(table).filter(([name]) => name in allowed || name === "@"));
  if (key) {
    const corners = written(shape);
    if (!closed) keys[key] = isClosed(shape) && !isLoop(shape) ? [...corners, [...corners[0]]] : corners;
    else if (encloses(cornersOf(shape))) keys[key] = corners.slice(0, cornersOf(shape).length).map((pair) => pair.slice(0, 2));
    else keys[key] = band(cornersOf(shape), kind === "obstacle" ? WALL_M : BAND_M).map((place) => toWritten(draft.origin, place));
  }
  if (shape.kind === "privacy") renameMasks(table.id, null);
  takeOut(shape);
  delete keys.id;
  addTable(kind, { id: freeId(table.id ?? endsOf(table).join("-")), ...keys });
}

/** In square metres. */
export function areaOf(/** @type {Place[]} */ corners) {
  const [x0, y0] = corners[0] ?? [0, 0];
  const twice = corners.map(([x, y], n) => {
    const [nextX, nextY] = corners[(n + 1) % corners.length];
    return (x - x0) * (nextY - y0) - (nextX - x0) * (y - y0);
  });
  return Math.abs(twice.reduce((sum, part) => sum + part, 0)) / 2;
}

const encloses = (/** @type {Place[]} */ corners) => areaOf(corners) > 0.5;

/** A rectangle round a straight line. */
function band(/** @type {Place[]} */ corners, /** @type {number} */ width) {
  const [a, b] = [corners[0], corners[corners.length - 1]];
  const half = width / 2 / (distance(a, b) || 1);
  const [east, north] = [(a[1] - b[1]) * half, (b[0] - a[0]) * half];
  return [[a, -1], [b, -1], [b, 1], [a, 1]].map((/** @type {any[]} */ [[x, y], side]) => [x + side * east, y + side * north]);
}

/** @returns {"free" | "fixed" | "presets"} */
export function headOf(/** @type {Table} */ camera) {
  const profile = setting(camera, "profile");
  if (profile === "fixed") return "fixed";
  return profile === "onvif-presets" ? "presets" : "free";
}

/** @returns {Table[]} */
export const looksOf = (/** @type {Table} */ camera) => (Array.isArray(camera.looks) ? camera.looks : []);

/** @type {(bearing?: number) => Table} */
export const newLook = (bearing = 0) => ({ bearing_deg: bearing, elevation_deg: -15, hfov_deg: 60 });

/** Make a camera one that turns freely, one that is fixed, or one that has only presets. */
export function changeHead(/** @type {Table} */ camera, /** @type {string} */ head) {
  const looks = looksOf(camera).length ? looksOf(camera) : [newLook(camera.heading_deg)];
  delete camera.profile;
  delete camera.looks;
  if (headOf(camera) !== head) camera.profile = { free: "onvif", fixed: "fixed", presets: "onvif-presets" }[head];
  if (head === "fixed") {
    delete looks[0].preset;
    camera.looks = [looks[0]];
  }
  if (head === "presets") camera.looks = looks.map((look, n) => ({ preset: String(n + 1), ...look }));
}
