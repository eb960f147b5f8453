// The map: three canvases, of which only the beams are drawn on every frame.

import { loadBackdrop } from "./backdrop.js";
import { drawBeams } from "./beams.js";
import { $, clamp, now } from "./dom.js";
import { drawOutline } from "./outline.js";
import { fleet, select, slideCuts, staleness } from "./fleet.js";
import { drawGround } from "./ground.js";
import { showLegend } from "./legend.js";
import { drawMarkers } from "./markers.js";
import { closeMenu, openMenu } from "./place-menu.js";
import { distance } from "./path.js";
import { currentTheme } from "./scenery.js";
import { CanvasLayer } from "./canvas-layer.js";
import { Viewport, attachControls } from "./viewport.js";

const AGE_REDRAW_S = 0.12;
const CROWDED_AGE_REDRAW_S = 0.4;
const CROWD = 70; // with more cameras than this on screen, detail is kept for the notable ones
const TOUR_REDRAW_S = 1;
const PICK_PX = 20; // a click this near to some ground asks about it
const reducedMotion = matchMedia("(prefers-reduced-motion: reduce)");

export const viewport = new Viewport(() => {
  closeMenu();
  redraw();
});
const [ground, beams, markers] = ["ground", "beams", "markers"].map((id) => new CanvasLayer($(id), viewport));

const controls = ["simulated", "shading", "zoom", "show-key"].map((id) => $(id));

let theme;
let typicalStrip = 1;
let touring = false;
let byAge = false;
let hovered = null;
let drawnAt = now();
let drawnStale = null;
const due = { ground: 0, markers: 0 };

export function redraw() {
  due.ground = due.markers = 0;
}

export function showSite() {
  const lengths = fleet.strips.map((strip) => strip.ground.length).sort((a, b) => a - b);
  typicalStrip = lengths[lengths.length >> 1] ?? 10;
  viewport.frame($("map").clientWidth, $("map").clientHeight, fleet.site.bounds);
  touring = fleet.site.cameras.some((camera) => camera.tours);
  loadBackdrop().then(redraw);
}

function readTheme() {
  theme = currentTheme();
  redraw();
}

/** Colours and sizes. Lines thin out on a crowded map, but trouble keeps its size. */
function currentStyle() {
  const { rem } = theme;
  const width = clamp((typicalStrip * viewport.scale) / 16, rem * 0.18, rem * 0.62);
  const letter = clamp(viewport.width / 50, rem * 0.75, rem * 0.9);
  const crowded = fleet.site?.cameras.filter(({ at }) => viewport.shows(viewport.toScreen(at))).length > CROWD;
  return { ...theme, crowded, width, letter, dot: width * 1.3, badge: Math.max(width * 1.5, letter * 0.8) };
}

function draw() {
  requestAnimationFrame(draw);
  if (!fleet.site) return;
  const [time, style] = [now(), currentStyle()];
  if (staleness() !== drawnStale) redraw();
  drawnStale = staleness();
  const sliding = slideCuts(reducedMotion.matches ? Infinity : time - drawnAt);
  drawnAt = time;
  if (sliding || time >= due.ground) {
    drawGround(ground.begin(style), byAge);
    showLegend(viewport, byAge);
    if (byAge) due.ground = time + (style.crowded ? CROWDED_AGE_REDRAW_S : AGE_REDRAW_S);
    else due.ground = touring ? time + TOUR_REDRAW_S : Infinity;
  }
  if (time >= due.markers) {
    drawMarkers(markers.begin(style), controls, hovered, byAge);
    due.markers = time + 1; // alerts show their age
  }
  beams.begin(style);
  if (!staleness()) drawBeams(beams, time, reducedMotion.matches);
  drawOutline(beams);
}

function cameraAt(pixel) {
  let [found, nearest] = [null, currentStyle().dot + 8];
  for (const camera of fleet.cameras.values()) {
    const away = distance(viewport.toScreen(camera.at), pixel);
    if (away < nearest) [found, nearest] = [camera, away];
  }
  return found;
}

function shadeByAge(on) {
  byAge = on;
  $("by-age").ariaPressed = on;
  $("by-owner").ariaPressed = !on;
  redraw();
}

attachControls($("map"), viewport, {
  onPick(pixel) {
    const camera = cameraAt(pixel);
    const wasOpen = closeMenu();
    if (camera) select(camera);
    else if (fleet.site && !wasOpen) openMenu(pixel, viewport.toGround(pixel), PICK_PX / viewport.scale);
    redraw();
  },
  onHover(pixel) {
    const camera = cameraAt(pixel);
    if (camera !== hovered) due.markers = 0;
    hovered = camera;
    $("map").classList.toggle("over-camera", camera !== null);
  },
});
$("zoom-in").onclick = () => viewport.zoom(1.5);
$("zoom-out").onclick = () => viewport.zoom(1 / 1.5);
$("fit").onclick = () => viewport.fit();
$("by-owner").onclick = () => shadeByAge(false);
$("by-age").onclick = () => shadeByAge(true);
addEventListener("themechange", readTheme);
addEventListener("pins", redraw);
addEventListener("tab", redraw);
addEventListener("place", (/** @type {CustomEvent} */ { detail: { at } }) => {
  if (!viewport.shows(viewport.toScreen(at))) viewport.centreOn(at);
});
addEventListener("selection", () => {
  const place = fleet.selected?.at;
  if (place && !viewport.shows(viewport.toScreen(place))) viewport.centreOn(place);
  redraw();
});
new ResizeObserver(() => {
  readTheme();
  viewport.frame($("map").clientWidth, $("map").clientHeight);
}).observe($("map"));

readTheme();
draw();
