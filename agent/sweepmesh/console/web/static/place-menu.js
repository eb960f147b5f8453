// What can be done at a place on the map. A stray click must not borrow a camera, so it asks.

import { $, clamp, duration } from "./dom.js";
import { fleet, namedAnswer, select, shareOf, staleness, unseenGround, whyNoCommands } from "./fleet.js";
import { pin } from "./markers.js";
import { Path } from "./path.js";
import { post } from "./api.js";

const menu = $("menu");
const SAME_PLACE_M = 0.01;
const HALF_LANE_M = 1; // no ground of an area is further than this from the middle of a lane
let place;

/** Who watches the ground that lies `within` metres of a place, or why nobody does. */
function describeGround(at, within) {
  const closest = (candidates) => candidates.filter(({ away }) => away <= within).sort((a, b) => a.away - b.away)[0];
  const gap = closest(
    unseenGround().map((each) => ({ ...each, ...new Path(each.path.section(each.from, each.to)).nearest(at) })),
  );
  const spot = closest(fleet.strips.map((strip) => ({ strip, ...strip.ground.nearest(at) })));
  if (gap && !(spot?.away < gap.away - SAME_PLACE_M)) return `${gap.planned ? "Uncovered" : "Unwatched"}: ${gap.why}.`;
  if (!spot) return "";
  return staleness() ? "Not known, since this page is not live." : describeKeepers(spot.strip, spot.along);
}

function describeKeepers(strip, along) {
  const holds = ([from, to]) => from <= along && along <= to;
  if (strip.unchecked.some(holds)) return "It is not known whether this ground is watched.";
  const end = [0, 1].find((n) => strip.reach_m[n] > 0 && shareOf(strip, n, strip.reach_m[n]).some(holds));
  if (end === undefined) {
    const standIn = strip.extra.find(({ from, to }) => holds([from, to]))?.camera;
    const absent = strip.owners.filter((owner) => owner && owner !== standIn);
    return standIn ? `Watched by ${standIn.name}, which stands in for ${names(absent)}.` : "";
  }
  const [owner, backup] = [strip.owners[end], strip.owners[1 - end]];
  if (!backup || strip.without_backup.some(holds)) return `Watched by ${owner.name}. No other camera can see it.`;
  const out = backup.status === "sweeping" ? "" : ", which is out";
  const line = (strip.standby.find(holds)?.[2] ?? []).map((id) => fleet.cameras.get(id));
  const ready = line.filter((camera) => camera?.stands_by && camera.status === "sweeping");
  const standby = ready.length ? ` On standby: ${names(ready)}.` : "";
  return `Watched by ${owner.name}. Its backup is ${backup.name}${out}.${standby}`;
}

const names = (cameras) => cameras.map((camera) => camera.name).join(" and ");

function placeName(at, within) {
  const found = fleet.site.paths.map((points, n) => ({ name: fleet.site.path_names[n], ...new Path(points).nearest(at) }));
  return found.filter(({ away }) => away <= within).sort((a, b) => a.away - b.away)[0]?.name;
}

export function openMenu(pixel, ground, within) {
  place = ground;
  const [east, north] = place.map((value) => value.toFixed(1));
  const time = duration(+$("duration").value);
  $("menu-place").textContent = [placeName(ground, within), `x ${east} m, y ${north} m`].filter(Boolean).join(" · ");
  $("menu-ground").textContent = describeGround(place, fleet.site.areas.length ? Math.max(within, HALF_LANE_M) : within);
  $("look-best").textContent = `Look here for ${time}`;
  $("look-chosen").textContent = `Look with ${fleet.selected?.name}`;
  $("look-chosen").hidden = !fleet.selected;
  for (const id of ["look-best", "look-chosen"]) Object.assign($(id), { disabled: Boolean(whyNoCommands()), title: whyNoCommands() });
  menu.hidden = false;
  const { clientWidth, clientHeight } = menu.parentElement;
  const fitsRight = pixel[0] + 16 + menu.offsetWidth < clientWidth;
  const left = fitsRight ? pixel[0] + 16 : pixel[0] - 16 - menu.offsetWidth;
  menu.style.left = `${Math.max(left, 0)}px`;
  menu.style.top = `${clamp(pixel[1] - 16, 0, clientHeight - menu.offsetHeight)}px`;
  pin("menu", { place });
  $("look-best").focus({ preventScroll: true });
}

/** Returns whether it was open. */
export function closeMenu() {
  if (menu.hidden) return false;
  if (menu.contains(document.activeElement)) $("map").focus({ preventScroll: true });
  menu.hidden = true;
  pin("menu", null);
  return true;
}

/** Make `button` an entry of the menu; `act` gets the place. */
export function addMenuItem(button, act) {
  menu.append(button);
  button.onclick = () => {
    closeMenu();
    act(place);
  };
}

/** The camera's panel then opens, with its picture. */
async function look(at, camera) {
  const answer = await post("api/command", { action: "look", camera, at, for_s: +$("duration").value }, namedAnswer);
  if (answer.ok) select(fleet.cameras.get(answer.camera) ?? null);
}

addMenuItem($("look-best"), (at) => look(at, null));
addMenuItem($("look-chosen"), (at) => look(at, fleet.selected?.id));
