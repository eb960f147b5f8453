// The draft's backdrop: its picture, and its place on the map.

import { toast } from "../../dom.js";
import { announce, ask, on, tooLarge, upload } from "../page.js";
import { toMetres, toWritten } from "./coordinates.js";
import { draft } from "./draft.js";

/** @typedef {import("./coordinates.js").Place} Place */

/** @type {Map<string, Promise<ImageBitmap | null>>} */
const loading = new Map();
/** @type {Map<string, ImageBitmap>} */
const images = new Map();

function load(/** @type {string} */ name) {
  if (!loading.has(name)) {
    const fetched = fetch(`api/picture/${name}`).then(async (response) => createImageBitmap(await response.blob()));
    const shown = fetched.then((image) => {
      images.set(name, image);
      announce("picture");
      return image;
    });
    loading.set(name, shown.catch(() => (toast("The backdrop's picture is gone. Choose it again.", true), null)));
  }
  return loading.get(name);
}

/** @returns {Place[]} its top left and top right corners */
export const topCorners = () =>
  draft.backdrop ? [draft.backdrop.top_left, draft.backdrop.top_right].map((pair) => toMetres(draft.origin, pair)) : [];

/** @returns {Place[]} */
export function allCorners() {
  if (!draft.backdrop) return [];
  const [left, right] = topCorners();
  const shape = draft.backdrop.height_px / draft.backdrop.width_px;
  const down = (/** @type {Place} */ [x, y]) => [x + (right[1] - left[1]) * shape, y - (right[0] - left[0]) * shape];
  return [left, right, down(right), down(left)];
}

/** @returns {import("../../scenery.js").Backdrop | null} */
export function backdropToDraw() {
  const image = draft.backdrop && images.get(draft.backdrop.picture);
  const [left, right] = topCorners();
  return image ? { image, left, right, opacity: draft.backdrop?.opacity } : null;
}

/** Call this inside `edit` or `change`. */
export function setTopCorners(/** @type {Place[]} */ corners) {
  const [left, right] = corners.map((place) => toWritten(draft.origin, place));
  draft.backdrop = { ...draft.backdrop, top_left: left, top_right: right, degrees: Boolean(draft.origin) };
}

/**
 * Move, turn and scale it, so that what lay at two places lies at two others.
 * @type {(from: Place[], to: Place[]) => void}
 */
export function carry([a, b], [c, d]) {
  const [u, v, p, q] = [b[0] - a[0], b[1] - a[1], d[0] - c[0], d[1] - c[1]];
  const [cos, sin] = [(p * u + q * v) / (u * u + v * v), (q * u - p * v) / (u * u + v * v)];
  const carried = (/** @type {Place} */ [x, y]) => [
    c[0] + (x - a[0]) * cos - (y - a[1]) * sin,
    c[1] + (x - a[0]) * sin + (y - a[1]) * cos,
  ];
  setTopCorners(topCorners().map(carried));
}

/**
 * Send a picture to the server. Returns the keys of a backdrop with no place yet, or null.
 * @param {File} file
 */
export async function newBackdrop(file) {
  const refusal = { ok: false, detail: `${file.name} is over 64 MiB. Save it smaller.` };
  const answer = tooLarge([file]) ? refusal : await ask("picture", { file: await upload(file) });
  if (!answer.ok) toast(answer.detail, true);
  const image = answer.ok ? await load(answer.picture) : null;
  return image ? { picture: answer.picture, width_px: image.width, height_px: image.height, opacity: 0.8, credit: "" } : null;
}

on("draft", () => draft.backdrop && load(draft.backdrop.picture));
