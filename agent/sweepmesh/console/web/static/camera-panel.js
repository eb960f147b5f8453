// The panel of the chosen camera: its facts and its commands.

import { $, anyGround, element, extent, metres, seconds, setClass, setText } from "./dom.js";
import { fleet, namedAnswer, select, statusOf, whyNoCommands } from "./fleet.js";
import { post } from "./api.js";
import { beginCalibration, isCalibrating } from "./calibration.js";
import { beginPlacing, isPlacing } from "./look-placing.js";
import { showPictureCheck } from "./picture-check.js";
import { showSnapshot } from "./snapshot.js";

const panel = $("panel");
let opener = null;

/** A camera's status as a tag: a sign and a word, so that colour is never the only clue. */
export function showStatus(tag, camera, whenSweeping) {
  const { sign, word, level } = statusOf(camera);
  setText(tag, sign ? `${sign} ${word}` : whenSweeping);
  setClass(tag, `tag ${level}`);
}

function facts(camera) {
  const view = camera.views.at(-1);
  const found = [["Head", camera.simulated ? "SIMULATED: nothing moves" : camera.model]];
  if (camera.name !== camera.id) found.unshift(["Id", camera.id]);
  found.push(["Lap", camera.lap_s ? seconds(camera.lap_s) : "–"]);
  if (view) {
    const [bearing, elevation] = [(view.bearing * 180) / Math.PI, view.elevation].map(Math.round);
    const zoom = view.zoom > 1 ? `, zoom ${view.zoom.toFixed(1)}×` : "";
    found.push(["Looking", `${bearing}°, ${Math.abs(elevation)}° ${elevation > 0 ? "up" : "down"}${zoom}`]);
  }
  for (const { strip, end } of camera.ends) {
    const other = strip.owners[1 - end]?.name ?? strip.between[1 - end];
    const [reach, length] = [strip.reach_m[end], strip.ground.length];
    // A strip may hold parts of an area, which has no length to speak of.
    const share = fleet.figures.ground_m2 ? `about ${Math.round((100 * reach) / length)}%` : `${metres(reach)} of ${metres(length)}`;
    const title = other ? `${fleet.site.surveyed ? "Shared with" : "To"} ${other}` : "With no backup";
    found.push([title, strip.mismatch ? `${share}, disputed` : share]);
  }
  if (camera.strain != null) found.push(["Strain", `${camera.strain.toFixed(2)}: up to 1 meets its needs`]);
  if (camera.moves != null) found.push(["Moves", `${camera.moves.toLocaleString()} in all`]);
  if (anyGround(camera, "extra")) found.push(["Standing in", `${extent(camera, "extra")} of other cameras' ground`]);
  if (anyGround(camera, "declined")) found.push(["Declined", `${extent(camera, "declined")} of its own ground`]);
  if (camera.flapping) found.push(["Flapping", `Out ${camera.dropouts} times in ten minutes`]);
  if (camera.confirms_position === false && camera.fixed) found.push(["Working", "Not confirmed: it has no port or snapshot_url"]);
  else if (camera.confirms_position === false) found.push(["Position", "Not confirmed: a jam would go unnoticed"]);
  if (camera.slowdown > 1) found.push(["Slow head", `Laps take ${Math.round(100 * (camera.slowdown - 1))}% longer than its profile says`]);
  if (camera.home_cuts === false) found.push(["Home cuts", "None, so laps may be longer than planned. Push the site."]);
  if (camera.version) found.push(["Version", camera.version]);
  if (camera.twin) found.push(["Warning", "Two cards use this id"]);
  return found;
}

export function showPanel() {
  const camera = fleet.selected;
  panel.hidden = !camera;
  if (!isCalibrating() && !isPlacing()) showSnapshot(camera, $("panel-picture"));
  if (!camera) return;
  $("calibrate").hidden = Boolean(camera.simulated || camera.given_looks);
  $("place-look").hidden = !camera.given_looks;
  setText($("place-look"), camera.given_looks > 1 ? "Place its looks" : "Place its look");
  panel.style.setProperty("--share", `var(--share-${camera.colour})`);
  setText($("panel-name"), camera.name);
  showStatus($("panel-status"), camera, "on patrol");
  setText($("panel-detail"), camera.detail ?? "");

  const [list, texts] = [$("panel-facts"), facts(camera).flat()];
  if (list.children.length !== texts.length) {
    list.replaceChildren(...texts.map((_, n) => element(n % 2 ? "dd" : "dt")));
  }
  texts.forEach((text, n) => setText(list.children[n], text));
  const why = whyNoCommands() || (camera.online ? "" : "It does not answer, so it takes no commands.");
  for (const id of ["hold", "park", "resume", "calibrate", "place-look"]) $(id).disabled = Boolean(why);
  showPictureCheck(camera, why);
  setText($("panel-hint"), why || "Pick a place on the map to aim this camera there.");
}

export function closePanel() {
  if (panel.contains(document.activeElement)) opener?.focus({ preventScroll: true });
  select(null);
}

function command(action, more = {}) {
  post("api/command", { action, camera: fleet.selected.id, ...more }, namedAnswer);
}

$("hold").onclick = () => command("hold", { for_s: +$("duration").value });
$("park").onclick = () => command("park");
$("resume").onclick = () => command("resume");
$("calibrate").onclick = () => beginCalibration(fleet.selected);
$("place-look").onclick = () => beginPlacing(fleet.selected);
$("panel-close").onclick = closePanel;
addEventListener("selection", () => {
  showPanel();
  if (!fleet.selected) return;
  opener = document.activeElement;
  panel.focus({ preventScroll: true });
});
