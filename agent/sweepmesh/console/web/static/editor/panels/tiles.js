// A web map on which to find the site. The view that the user takes becomes a picture, so that
// nothing is ever fetched again. The map is in Web Mercator's metres.

import { CanvasLayer } from "../../canvas-layer.js";
import { $, clamp, setText } from "../../dom.js";
import { Viewport, attachControls } from "../../viewport.js";
import { fit, viewport as siteView } from "../map/view.js";
import { dialog, input } from "../page.js";
import { allCorners, newBackdrop, setTopCorners } from "../site/backdrop.js";
import { EQUATOR_M, RADIAN, toMetres, toWritten } from "../site/coordinates.js";
import { draft, edit } from "../site/draft.js";
import { lineOf, shapes } from "../site/shapes.js";
import { showPanel } from "./tabs.js";

/** @typedef {{z: number, x: number, y: number}} Tile */

const HALF_M = Math.PI * EQUATOR_M;
const TILE_PX = 256;
const MOST_ZOOM = 23;
const WIDEST_M = 20_000; // over more, one picture would not lie true on the ground
const SETTLE_MS = 200; // tiles are asked for once the map has stopped moving
const MOST_KEPT = 600;

/** @type {Map<string, ImageBitmap | null>} null for one that did not come */
const tiles = new Map();
const view = new Viewport(moved);
const layer = new CanvasLayer($("tiles-canvas"), view);
let address = "";
let problem = "";
let timer = 0;
let round = 0;

const toMercator = (/** @type {number[]} */ [lat, lon]) => [lon * RADIAN * EQUATOR_M, Math.asinh(Math.tan(lat * RADIAN)) * EQUATOR_M];
const toDegrees = (/** @type {number[]} */ [x, y]) => [Math.atan(Math.sinh(y / EQUATOR_M)) / RADIAN, x / EQUATOR_M / RADIAN];
const keyOf = (/** @type {Tile} */ { z, x, y }) => `${z}/${x}/${y}`;
const sharpZoom = () => clamp(Math.ceil(Math.log2((view.scale * 2 * HALF_M) / TILE_PX) - 0.2), 0, MOST_ZOOM);
const widthM = () => (view.width / view.scale) * Math.cos(toDegrees(view.centre)[0] * RADIAN);
const say = (/** @type {string} */ words) => setText($("tiles-words"), words);

/** @returns {Tile[]} those of one zoom that are in view */
function inView(/** @type {number} */ z) {
  const size = (2 * HALF_M) / 2 ** z;
  const number = (/** @type {number} */ metres) => clamp(Math.floor((metres + HALF_M) / size), 0, 2 ** z - 1);
  const [[west, north], [east, south]] = [view.toGround([0, 0]), view.toGround([view.width, view.height])];
  const found = [];
  for (let y = number(-north); y <= number(-south); y++) {
    for (let x = number(west); x <= number(east); x++) found.push({ z, x, y });
  }
  return found;
}

/** Coarser tiles show through where sharper ones have not come. */
function paint(/** @type {CanvasRenderingContext2D | OffscreenCanvasRenderingContext2D} */ context, sharpest = sharpZoom(), ratio = 1) {
  for (let z = 0; z <= sharpest; z++) {
    const size = (2 * HALF_M) / 2 ** z;
    for (const tile of inView(z)) {
      const image = tiles.get(keyOf(tile));
      const [left, top] = view.toScreen([tile.x * size - HALF_M, HALF_M - tile.y * size]).map((pixels) => pixels * ratio);
      const side = size * view.scale * ratio + 0.5; // so that no seam shows
      if (image && side < 1e5) context.drawImage(image, left, top, side, side);
    }
  }
}

function draw() {
  paint(layer.begin({}).context);
  const outlines = draft.origin && dialog("tiles").open ? shapes().map(lineOf) : [];
  const lines = outlines.map((line) => line.map((place) => toMercator(toWritten(draft.origin, place))));
  layer.lines(lines, "#000", 3.5);
  layer.lines(lines, "#fff", 1.5);
  const complete = address && inView(sharpZoom()).every((tile) => tiles.has(keyOf(tile)));
  const anything = [0, 1, 2, 3].some((up) => inView(Math.max(sharpZoom() - up, 0)).some((tile) => tiles.get(keyOf(tile))));
  input("tiles-use").disabled = !(complete && anything && widthM() <= WIDEST_M);
  if (!address) say("Nothing is fetched until you press Show the map. Check that the tiles' terms let you keep a copy.");
  else if (!complete) say("Fetching tiles…");
  else if (problem) say(problem);
  else say(widthM() > WIDEST_M ? "Drag and zoom until the site fills the view." : `The view is ${Math.round(widthM())} m wide.`);
}

function moved() {
  round++;
  clearTimeout(timer);
  if (address) timer = setTimeout(fetchView, SETTLE_MS);
  draw();
}

/** Two at a time, and only for as long as the view stays as it is. */
function fetchView() {
  const [own, wanted] = [round, inView(sharpZoom()).filter((tile) => !tiles.get(keyOf(tile)))];
  problem = "";
  const work = async () => {
    for (let tile = wanted.pop(); tile && own === round; tile = wanted.pop()) await fetchTile(tile);
  };
  work();
  work();
  draw();
}

async function fetchTile(/** @type {Tile} */ tile) {
  const asked = address;
  let image = null;
  try {
    const body = JSON.stringify({ address, ...tile });
    const response = await fetch("api/tile", { method: "POST", headers: { "Content-Type": "application/json" }, body });
    if (response.ok) image = await createImageBitmap(await response.blob());
    else problem = (await response.json()).detail;
  } catch {
    problem = "The editor's server did not answer.";
  }
  if (asked !== address) return;
  if (tiles.size > MOST_KEPT) tiles.delete([...tiles.keys()][0]);
  tiles.set(keyOf(tile), image);
  draw();
}

function lookAt(/** @type {number[]} */ degrees, /** @type {number} */ pixelsAMetre) {
  view.scale = pixelsAMetre * Math.cos(degrees[0] * RADIAN);
  view.centreOn(toMercator(degrees));
}

export function pickTiles() {
  address = "";
  dialog("tiles").showModal();
  view.frame($("tiles-map").clientWidth, $("tiles-map").clientHeight, [-HALF_M, -HALF_M / 2, HALF_M, HALF_M / 2]);
  view.fit();
  if (draft.origin) lookAt(toWritten(draft.origin, siteView.centre), (siteView.scale * view.height) / siteView.height);
}

/** An empty site goes over to degrees. One in metres gets the picture at its true size, to be moved into place. */
async function useView() {
  const [own, z] = [round, Math.min(sharpZoom() + 1, MOST_ZOOM)];
  for (const tile of inView(z)) {
    if (!tiles.get(keyOf(tile))) await fetchTile(tile);
    if (own !== round) return;
    input("tiles-use").disabled = true;
    say("Fetching the view in more detail…");
    if (!tiles.get(keyOf(tile))) break; // the server has none so sharp
  }
  const ratio = (TILE_PX * 2 ** z) / (2 * HALF_M) / view.scale;
  const canvas = new OffscreenCanvas(Math.round(view.width * ratio), Math.round(view.height * ratio));
  paint(/** @type {OffscreenCanvasRenderingContext2D} */ (canvas.getContext("2d")), z, ratio);
  const [middle, left, right] = [view.middle, [0, 0], [view.width, 0]].map((pixel) => toDegrees(view.toGround(pixel)));
  const keys = await newBackdrop(new File([await canvas.convertToBlob()], "map.png"));
  if (!keys) return say("The picture could not be kept. Close this to see why.");
  edit(() => {
    if (!shapes().length) draft.origin = middle;
    const [east, north] = draft.origin ? [0, 0] : siteView.centre;
    draft.backdrop = { ...keys, credit: input("tiles-credit").value.trim() };
    setTopCorners([left, right].map((corner) => toMetres(draft.origin ?? middle, corner)).map(([x, y]) => [x + east, y + north]));
  });
  dialog("tiles").close();
  showPanel("backdrop");
  fit(allCorners());
}

attachControls($("tiles-map"), view, { onPick() {}, onHover() {} });
$("tiles-map").ondblclick = (event) => view.zoom(2, [event.offsetX, event.offsetY]);
$("tiles-in").onclick = () => view.zoom(2);
$("tiles-out").onclick = () => view.zoom(0.5);
$("tiles-use").onclick = useView;
$("tiles-close").onclick = () => dialog("tiles").close();
dialog("tiles").onclose = () => {
  address = "";
  moved();
};
$("tiles-form").onsubmit = (event) => {
  event.preventDefault();
  address = input("tiles-address").value.trim();
  tiles.clear();
  moved();
};
$("tiles-place").onchange = () => {
  const [, lat, lon] = /(-?\d+\.\d+)°?\s*[,/; ]\s*(-?\d+\.\d+)/.exec(input("tiles-place").value.replaceAll("−", "-")) ?? [];
  const lettered = /\d°?\s*[SW]\b/.test(input("tiles-place").value); // its sign would be lost
  if (!lettered && Math.abs(Number(lat)) <= 85 && Math.abs(Number(lon)) <= 180) lookAt([Number(lat), Number(lon)], view.width / 250);
  else say("Write a latitude and a longitude, such as 51.4779, -0.0015.");
};
