// The map's top layer: cameras, alerts, pins and their labels.

import { duration, metres, now } from "./dom.js";
import { unseenStretches } from "./gaps.js";
import { unmetPlaces } from "./needs.js";
import { fleet, staleness, statusOf } from "./fleet.js";
import { DIRECTIONS, Labels } from "./labels.js";
import { drawPole, nameOutlines, short } from "./scenery.js";

const ALERT_S = 120;
const FRESH_S = 10;
const MAX_ALERTS = 12;
const MAX_NOTICES = 80;
const MAX_REASON = 40; // letters
const NARROW_PX = 520; // on such a map only places, and cameras that matter now, are named
const MAX_REASONS = 6; // on screen; a click on the ground gives any other

const pins = new Map();

/** Mark a place with { place, text }, or clear the mark with null. */
export function pin(name, mark) {
  if (JSON.stringify(pins.get(name) ?? null) === JSON.stringify(mark)) return;
  if (mark) pins.set(name, mark);
  else pins.delete(name);
  dispatchEvent(new Event("pins"));
}

const SHOWN_MS = 6000;
let placeTimer;

addEventListener("place", (/** @type {CustomEvent} */ { detail: { at, name } }) => {
  pin("place", { place: at, text: short(name) });
  clearTimeout(placeTimer);
  placeTimer = setTimeout(() => pin("place", null), SHOWN_MS);
});

export function recentAlerts() {
  return fleet.events
    .filter(({ alert, at }) => alert?.x_m != null && now() - at < ALERT_S)
    .slice(-MAX_ALERTS)
    .map(({ alert, at }) => {
      const age = now() - at;
      return { place: [alert.x_m, alert.y_m], label: alert.label, age, fresh: age < FRESH_S };
    });
}

/** `controls` are the page's elements that lie over the map. */
export function drawMarkers(layer, controls, hovered, byAge) {
  const { viewport, style } = layer;
  const notices = []; // labels about trouble, which have the first choice of room
  const names = [];
  const pinned = []; // what the user has asked for comes before even those
  const reasons = []; // why the plan leaves some ground uncovered
  const labels = new Labels(layer, controls);
  const visible = (place, radius, draw) => {
    const pixel = viewport.toScreen(place);
    if (!viewport.shows(pixel, radius)) return;
    labels.keepClear([...pixel, radius, radius]);
    draw({ pixel, radius });
  };

  for (const { at } of fleet.site.points) {
    visible(at, style.width * 0.5, ({ pixel, radius }) => layer.disc(pixel, radius, style.map, style.muted));
  }
  const troubledLast = (a, b) => statusOf(a).level.length - statusOf(b).level.length;
  for (const camera of [...fleet.cameras.values()].sort(troubledLast)) {
    const { level, word } = statusOf(camera);
    visible(camera.at, level ? style.badge : style.dot, (mark) => {
      drawCamera(layer, camera, mark);
      const label = { ...mark, text: short(camera.name) };
      if (level) notices.push({ ...label, text: `${label.text} · ${word}`, brief: label.text, fill: style[level] });
      else if (camera === fleet.selected || camera === hovered) notices.unshift({ ...label, fill: style.text });
      else if (viewport.width > NARROW_PX) names.push(label);
    });
  }
  for (const { place, text } of pins.values()) {
    visible(place, style.badge, (mark) => {
      layer.polygon(mark.pixel, mark.radius * 0.9, 4, style.text, style.map);
      if (text) pinned.push({ ...mark, text, fill: style.text });
    });
  }
  for (const { place, label, age } of recentAlerts()) {
    visible(place, style.badge * 1.2, (mark) => {
      layer.polygon(mark.pixel, mark.radius * 1.1, 3, style.warning, style.map);
      layer.font(style.letter, 700);
      layer.text("!", mark.pixel, style.map);
      notices.push({ ...mark, text: `${short(label)} · ${duration(age)} ago`, fill: style.warning });
    });
  }
  for (const { place, size, area, bearing: way, why, planned } of unseenStretches().slice(0, MAX_NOTICES)) {
    visible(place, style.width * 1.5, (mark) => {
      const directions = [way - Math.PI / 2, way + Math.PI / 2, ...DIRECTIONS];
      const brief = `${area === undefined ? metres(size) : squareMetres(size)} ${planned ? "uncovered" : "unwatched"}`;
      const label = { ...mark, directions, brief, text: `${brief}: ${short(why, MAX_REASON)}` };
      if (planned) reasons.push({ ...label, fill: style.muted });
      else notices.push({ ...label, text: brief, brief: null, fill: style.alarm });
    });
  }
  const { unseen_s, unseen_at, late_after_s } = fleet.figures;
  if (unseen_at && !staleness() && (byAge || unseen_s > late_after_s)) {
    visible([unseen_at.x_m, unseen_at.y_m], style.width * 1.5, (mark) => {
      const fill = unseen_s > late_after_s ? style.warning : style.text;
      layer.disc(mark.pixel, mark.radius, null, fill);
      notices.push({ ...mark, text: `longest wait · ${duration(unseen_s)}`, brief: duration(unseen_s), fill });
    });
  }

  const [worst] = staleness() ? [] : unmetPlaces();
  for (const { id, name, at, named } of fleet.site.places) {
    const pixel = viewport.toScreen(at);
    if (!viewport.shows(pixel)) continue;
    const label = { pixel, radius: style.width, text: short(name) };
    if (id === worst) notices.push({ ...label, text: `${label.text} · need not met`, brief: label.text, fill: style.warning });
    else if (named) names.unshift({ ...label, quiet: true });
  }

  const wanted = [
    ...pinned,
    ...notices.slice(0, MAX_NOTICES),
    ...(style.crowded ? [] : names),
    ...reasons.slice(0, MAX_REASONS),
  ];
  if (wanted.length) labels.avoid(fleet.site.paths, style.width);
  for (const label of wanted) labels.draw(label);
  nameOutlines(layer, labels, [...fleet.site.obstacles, ...fleet.site.privacy, ...fleet.site.areas]);
}

function drawCamera(layer, camera, { pixel, radius }) {
  const { style } = layer;
  const { level, sign } = statusOf(camera);
  if (camera === fleet.selected) layer.disc(pixel, radius + 4, style.map, style.text);
  if (level) {
    layer.disc(pixel, radius, style[level], style.map);
    layer.font(radius * 1.3, 700);
    layer.text(sign, pixel, style.map);
  } else {
    drawPole(layer, pixel, radius, sign ? style.muted : style.shares[camera.colour]);
  }
}

const squareMetres = (size) => `${size < 10 ? +size.toPrecision(2) : Math.round(size).toLocaleString("en")} m²`;
