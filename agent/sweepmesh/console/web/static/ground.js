// The map's lowest layer: the grid, the looks, the obstacles, the paths and who watches them.

import { backdrop } from "./backdrop.js";
import { clamp, now } from "./dom.js";
import { fleet, shareOf, staleness, tourOf, unseenGround } from "./fleet.js";
import { drawBackdrop, drawGrid, drawObstacles, drawPrivacyZones } from "./scenery.js";
import { isOpen } from "./tabs.js";

const AGE_STEPS = 12;

/** The age at which the shading ends. Older ground keeps the last shade until it is late. */
export const oldestAge = () => fleet.figures.worst_lap_s || fleet.figures.optimum_s || 60;

export function drawGround(layer, byAge) {
  const { road, width } = layer.style;
  drawGrid(layer);
  drawBackdrop(layer, backdrop);
  drawAreas(layer, byAge);
  if (!byAge) drawTours(layer);
  drawObstacles(layer, fleet.site.obstacles.map(({ outline }) => outline));
  drawPrivacyZones(layer, fleet.site.privacy.map(({ outline }) => outline));
  layer.lines(fleet.site.paths, road, width * 2.1, { cap: "round" });
  if (byAge) {
    drawAges(layer);
  } else {
    drawWithoutBackup(layer);
    drawShares(layer);
    drawExtra(layer);
  }
  drawUnchecked(layer);
  drawUnseen(layer);
}

/** Areas lie under the obstacles. They are filled in the colours that paths are stroked in. */
function drawAreas(layer, byAge) {
  const { areas } = fleet.site;
  if (!areas.length) return;
  const { road, shares, muted, warning, alarm } = layer.style;
  const fill = (lines, colour, alpha) => layer.bands(lines, areas, colour, alpha);
  const outlines = areas.map(({ outline }) => outline);
  layer.faded(0.4, () => layer.areas(outlines, road));
  if (byAge) {
    for (const { colour, measured, guessed } of ageSteps(layer)) {
      fill(measured, colour, 0.7);
      fill(guessed, colour, 0.35);
    }
  } else {
    for (const camera of fleet.cameras.values()) {
      const extra = fleet.strips.flatMap(({ ground, extra }) =>
        extra.filter((part) => part.camera === camera).flatMap(({ from, to }) => ground.lines(from, to)),
      );
      fill([...camera.ends.flatMap(share), ...extra], shares[camera.colour], camera === fleet.selected ? 0.75 : 0.4);
    }
  }
  fill(uncheckedLines(), warning, 0.25);
  const { planned, lost } = unseenLines();
  fill(planned, muted, 0.9);
  fill(lost, alarm, 0.85);
  layer.areas(outlines, null, muted);
}

/** The footprint of every look that is being toured. The chosen camera's stand out. */
function drawTours(layer) {
  for (const camera of fleet.cameras.values()) {
    const [colour, chosen] = [layer.style.shares[camera.colour], camera === fleet.selected];
    if (layer.style.crowded && !chosen) continue;
    for (const { rings } of tourOf(camera)) {
      layer.trace(rings);
      layer.faded(chosen ? 0.25 : 0.07, () => layer.paint(colour));
      layer.faded(chosen ? 1 : 0.3, () => layer.paint(null, colour, 1));
    }
  }
}

function share({ strip, end }) {
  return shareOf(strip, end, strip.shown[end]).flatMap((part) => strip.ground.lines(...part));
}

/** Ground beyond a camera's reaches is a hollow line in its colour. */
function drawExtra(layer) {
  const { shares, width, text, map } = layer.style;
  for (const { ground, extra } of fleet.strips) {
    for (const { camera, from, to } of extra) {
      const lines = ground.lines(from, to);
      if (camera === fleet.selected) layer.lines(lines, text, width * 1.5 + 5);
      layer.lines(lines, shares[camera.colour], width * 1.5);
      layer.lines(lines, map, width * 0.45);
    }
  }
}

function uncheckedLines() {
  return fleet.strips.flatMap(({ ground, unchecked }) => unchecked.flatMap((part) => ground.lines(...part)));
}

function drawUnchecked(layer) {
  const { warning, width } = layer.style;
  layer.lines(uncheckedLines(), warning, width * 0.6, { dash: [2, width] });
}

/** Ticks that stand out on both sides of the owner's line. */
function drawWithoutBackup(layer) {
  const { muted, width } = layer.style;
  const lines = fleet.strips.flatMap(({ ground, without_backup }) =>
    without_backup.flatMap((ends) => ground.lines(...ends)),
  );
  layer.lines(lines, muted, Math.max(width * 2.1, width + 5), { dash: [1.5, Math.max(width, 4)] });
}

function drawShares(layer) {
  const { shares, width, text } = layer.style;
  const pieces = (camera) => camera.ends.flatMap(share);
  if (fleet.selected) layer.lines(pieces(fleet.selected), text, width + 5);

  const byColour = shares.map(() => []);
  for (const camera of fleet.cameras.values()) byColour[camera.colour].push(...pieces(camera));
  byColour.forEach((lines, colour) => layer.lines(lines, shares[colour], width));

  if (!isOpen("laps")) return;
  const cuts = [];
  for (const { ground, shown, owners, declined } of fleet.strips) {
    const [near, far] = [shown[0], ground.length - shown[1]];
    const slack = 1 / layer.viewport.scale;
    if (!shown[0] || !shown[1] || far - near > slack || declined.flat().length) continue;
    if (near - far > 2 * slack) {
      // Both sweep this stretch, as they do during a handover: stripe it with both colours.
      const both = ground.lines(far, near);
      layer.lines(both, shares[owners[0].colour], width);
      layer.lines(both, shares[owners[1].colour], width, { dash: [width, width] });
    } else if (!owners.every((owner) => owner?.tours)) {
      // Between two tours, a cut usually falls where the strip jumps from one look to another.
      const { place: [east, north], bearing, lane } = ground.at(near);
      if (lane) continue;
      const half = (width * 1.15) / layer.viewport.scale;
      const [across, up] = [half * Math.cos(bearing), -half * Math.sin(bearing)];
      cuts.push([[east - across, north - up], [east + across, north + up]]);
    }
  }
  layer.lines(cuts, layer.style.map, width * 0.75, { cap: "round" });
  layer.lines(cuts, text, Math.max(width * 0.3, 1), { cap: "round" });
}

/** Older ground is both darker and wider, so the shading does not rest on colour. A guess is dashed. */
function drawAges(layer) {
  const { width } = layer.style;
  for (const { colour, thickness, measured, guessed } of ageSteps(layer)) {
    layer.lines(measured, colour, thickness);
    layer.lines(guessed, colour, thickness, { dash: [width, width * 0.6] });
  }
}

/** The ground in each shade, from the freshest to the late. */
function ageSteps(layer) {
  const { ages, overdue, width } = layer.style;
  const [time, oldest] = [now(), oldestAge()];
  if (staleness()) return []; // no ages are coming, so all ground would seem to fall late
  const steps = Array.from({ length: AGE_STEPS + 1 }, () => ({ measured: [], guessed: [] }));
  for (const strip of fleet.strips) {
    if (strip.unchecked.length) continue; // no camera tells us its ages
    for (const { from, to, at, measured } of strip.ages) {
      const shade = clamp(Math.floor(((time - at) / oldest) * AGE_STEPS), 0, AGE_STEPS - 1);
      const step = steps[time - at > fleet.figures.late_after_s ? AGE_STEPS : shade];
      step[measured ? "measured" : "guessed"].push(...strip.ground.lines(from, to));
    }
  }
  return steps.map(({ measured, guessed }, step) => {
    const part = step / (AGE_STEPS - 1);
    const [from, to] = part < 0.5 ? ages : ages.slice(1);
    const percent = 200 * (part < 0.5 ? part : part - 0.5);
    const late = step === AGE_STEPS;
    const colour = late ? overdue : `color-mix(in oklab, ${from}, ${to} ${percent}%)`;
    const thickness = width * (late ? 1.9 : 0.7 + 0.7 * part);
    return { colour, thickness, measured, guessed };
  });
}

function unseenLines() {
  const [planned, lost] = [[], []];
  for (const gap of unseenGround()) (gap.planned ? planned : lost).push(gap.path.section(gap.from, gap.to));
  return { planned, lost };
}

/** Red where the plan covers the ground, and grey where it does not. */
function drawUnseen(layer) {
  const { alarm, muted } = layer.style;
  const width = Math.max(layer.style.width, 5);
  const { planned, lost } = unseenLines();
  layer.faded(0.25, () => layer.lines(lost, alarm, width * 3.4, { cap: "round" }));
  for (const [lines, colour] of [[planned, muted], [lost, alarm]]) {
    layer.lines(lines, colour, width + 4);
    layer.lines(lines, "#fff", width, { dash: [width * 0.6, width * 0.9] });
  }
}
