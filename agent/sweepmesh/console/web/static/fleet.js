// What the page knows of the fleet, built from the server's frames (see feed.py).

import { now } from "./dom.js";
import { Path, lerp, turn } from "./path.js";
import { Strip } from "./strip.js";

// A view is drawn late by its camera's usual pause and this, so there are two to move between.
const SLACK_S = 0.3;
const LONGEST_PAUSE_S = 1.5;
const SLIDE_S = 0.25;
const SILENCE_S = 3;
const MAX_EVENTS = 200;
const MAX_VIEWS = 12;
const TOUR_LAPS = 1.2;

const STATUSES = {
  sweeping: { word: "on patrol", sign: "", level: "" },
  unknown: { word: "unknown", sign: "?", level: "" },
  starting: { word: "starting", sign: "…", level: "" },
  held: { word: "held", sign: "‖", level: "warning" },
  parked: { word: "parked", sign: "P", level: "warning" },
  out: { word: "out", sign: "!", level: "warning" },
  fault: { word: "head fault", sign: "!", level: "alarm" },
  stopped: { word: "stopped", sign: "✕", level: "alarm" },
  offline: { word: "offline", sign: "✕", level: "alarm" },
};

const PICTURE_FAULTS = {
  blind: { word: "blind", sign: "!", level: "alarm" },
  moved: { word: "moved", sign: "!", level: "alarm" },
};

export function statusOf({ status, picture }) {
  const fault = ["sweeping", "out"].includes(status) && PICTURE_FAULTS[picture];
  return fault || (STATUSES[status] ?? STATUSES.unknown);
}

export const fleet = {
  site: null,
  cameras: new Map(),
  strips: [],
  uncovered: [], // ground that no camera can see, and so in no strip
  /** @type {any} */
  figures: { health: "unknown", connected: false },
  notices: [],
  login: { has_token: false, watch_only: false },
  history: [],
  events: [],
  selected: null,
  framedAt: -Infinity,
  liveAt: null,
};

let clockOffset = Infinity;

/** Why the picture cannot be trusted: "server", "broker" or "waiting"; null if it can. */
export function staleness() {
  if (now() - fleet.framedAt > SILENCE_S) return "server";
  if (!fleet.figures.connected) return "broker";
  return fleet.figures.health === "unknown" ? "waiting" : null;
}

export function select(camera) {
  fleet.selected = camera;
  dispatchEvent(new Event("selection"));
}

/** Bring a place to the middle of the map, and mark it for a while. */
export function showPlace(id) {
  const place = fleet.site.places.find((each) => each.id === id);
  if (place) dispatchEvent(new CustomEvent("place", { detail: place }));
}

/** Why no command can be sent now, or "" if one can. */
export function whyNoCommands() {
  if (fleet.login.watch_only) return "This login may only watch.";
  return staleness() ? "This page is not live, so it cannot send commands." : "";
}

/** A camera's answer to a command, with its name. */
export function namedAnswer({ camera, detail }) {
  return camera ? `${fleet.cameras.get(camera)?.name ?? camera}: ${detail}` : detail;
}

export function applyFrame(frame) {
  fleet.framedAt = now();
  // The quickest frame lately tells best how the server's clock stands to ours.
  clockOffset = Math.min(frame.site ? Infinity : clockOffset + 0.002, now() - frame.t);
  const local = (time) => time + clockOffset;

  if (frame.site) begin(frame.site);
  Object.assign(fleet, { figures: frame.figures, notices: frame.notices, login: frame.login });
  if (!staleness()) fleet.liveAt = now();
  for (const [id, state] of Object.entries(frame.cameras)) {
    const camera = Object.assign(fleet.cameras.get(id), state);
    if (!camera.online) camera.views = [];
  }
  for (const [index, { gaps, extra, ...state }] of Object.entries(frame.strips)) {
    const strip = Object.assign(fleet.strips[index], state);
    strip.gaps = gaps.map(([from, to, why, planned]) => ({ from, to, why, planned }));
    strip.extra = extra.map(([id, from, to]) => ({ camera: fleet.cameras.get(id), from, to }));
    strip.shown ??= [...strip.reach_m];
  }
  for (const [index, rows] of Object.entries(frame.ages)) {
    fleet.strips[index].ages = rows.map(([from, to, time, measured]) => ({ from, to, at: local(time), measured }));
  }
  for (const [id, name, rings, time] of frame.looks) {
    fleet.cameras.get(id).looks.set(name, { rings, heldAt: local(time) });
  }
  for (const [id, time, bearing, elevation, away, name, zoom] of frame.views) {
    const camera = fleet.cameras.get(id);
    const look = camera.looks.get(name);
    if (look) look.heldAt = local(time);
    const { views } = camera;
    const pause = local(time) - views.at(-1)?.at;
    if (pause < LONGEST_PAUSE_S) camera.pause = lerp(camera.pause, pause, 0.1);
    views.push({ at: local(time), bearing: (bearing * Math.PI) / 180, elevation, away, look, zoom });
    views.splice(0, views.length - MAX_VIEWS);
  }
  for (const [time, worst, optimum, lost, wait] of frame.history) {
    fleet.history.push({ at: local(time), worst, optimum, lost, wait });
  }
  fleet.history = fleet.history.filter(({ at }) => now() - at <= fleet.site.history_s);
  const events = frame.events.map((event) => ({ ...event, at: now() - event.age_s }));
  fleet.events = [...fleet.events, ...events].slice(-MAX_EVENTS);
}

function begin(site) {
  fleet.site = site;
  fleet.cameras = new Map(
    site.cameras.map((camera) => [camera.id, { ...camera, ends: [], views: [], looks: new Map(), pause: 0.25 }]),
  );
  fleet.strips = site.strips.map((strip) => ({
    ...strip,
    ground: new Strip(strip.runs, strip.lanes),
    owners: strip.between.map((id) => fleet.cameras.get(id)),
    ages: [],
    extra: [],
  }));
  for (const strip of fleet.strips) {
    strip.owners.forEach((camera, end) => camera?.ends.push({ strip, end }));
  }
  fleet.uncovered = site.uncovered.map(({ points, why, lane }) => ({ path: new Path(points, lane), why }));
  fleet.history = [];
  fleet.events = [];
  fleet.selected = fleet.cameras.get(fleet.selected?.id) ?? null;
}

/** All that nobody sweeps, as { path, from, to, why, planned }. What is not planned is an alarm. */
export function unseenGround() {
  const believed = (gap) => gap.planned || !staleness(); // an old picture raises no alarm
  return [
    ...fleet.strips.flatMap(({ ground, gaps }) =>
      gaps.filter(believed).flatMap((gap) => ground.pieces(gap.from, gap.to).map((piece) => ({ ...gap, ...piece }))),
    ),
    ...fleet.uncovered.map(({ path, why }) => ({ path, from: 0, to: path.length, why, planned: true })),
  ];
}

/** The parts of a strip that one of its ends covers, were its reach `reach`: [from, to] pairs. */
export function shareOf({ ground, declined }, end, reach) {
  let parts = [end ? [ground.length - reach, ground.length] : [0, reach]];
  for (const [start, stop] of declined[end]) {
    parts = parts.flatMap(([from, to]) => [[from, Math.min(to, start)], [Math.max(from, stop), to]]);
    parts = parts.filter(([from, to]) => to > from);
  }
  return parts;
}

/** Ease the drawn reaches towards the real ones. Returns whether any moved. */
export function slideCuts(elapsed) {
  const part = 1 - Math.exp(-elapsed / SLIDE_S);
  let moved = false;
  for (const { shown, reach_m, ground } of fleet.strips) {
    for (const end of [0, 1]) {
      if (shown[end] === reach_m[end]) continue;
      const close = Math.abs(reach_m[end] - shown[end]) < ground.length / 1000;
      shown[end] = close ? reach_m[end] : lerp(shown[end], reach_m[end], part);
      moved = true;
    }
  }
  return moved;
}

/** The looks of a camera's tour, as far as its reports show: those held within about a lap. */
export function tourOf({ status, looks, lap_s }) {
  const since = now() - TOUR_LAPS * lap_s - LONGEST_PAUSE_S;
  return status === "sweeping" ? [...looks.values()].filter(({ heldAt }) => heldAt > since) : [];
}

/** Where a camera looks: a bearing, metres away over the ground (null if above it), and any look. */
export function viewAt({ views, pause }, clock) {
  const time = clock - pause - SLACK_S;
  const next = views.findIndex((view) => view.at > time);
  if (next <= 0) return views.at(next);
  const [a, b] = [views[next - 1], views[next]];
  const part = (time - a.at) / (b.at - a.at);
  return {
    bearing: a.bearing + part * turn(a.bearing, b.bearing),
    away: a.away === null || b.away === null ? b.away : lerp(a.away, b.away, part),
    look: (part < 0.5 ? a : b).look,
  };
}
