// Calibrating one camera. The server keeps the points and the fit (see calibration.py).

import { request } from "./api.js";
import { $, element, metres, setText, toast } from "./dom.js";
import { fleet, select } from "./fleet.js";
import { pin } from "./markers.js";
import { distance } from "./path.js";
import { addMenuItem } from "./place-menu.js";
import { showSnapshot, snapshotPose } from "./snapshot.js";
import { viewport } from "./map.js";

const RENEW_MS = 1000;
const ANSWER_MS = 30_000; // recording waits for the head to come to rest
const PUSH_MS = 660_000; // a push may have to survey the site
const SNAP_PX = 14; // a click this near to a corner means the corner
const MOST_WAITING = 4; // a key that is held down must not go on turning the head afterwards
const WAYS = { Left: [-1, 0], Right: [1, 0], Up: [0, 1], Down: [0, -1] };

const section = $("calibration");
const useButton = element("button", { id: "use-landmark", textContent: "Use as a landmark", hidden: true });
let camera = null;
let state = null;
let queue = Promise.resolve();
let waiting = 0;
let listed = "";
let pinned = [];

export const isCalibrating = () => camera !== null;

export async function beginCalibration(chosen) {
  toast(`Asking ${chosen.name} to stop for calibration…`);
  const answer = await request("api/calibration", { action: "begin", camera: chosen.id });
  toast(answer.detail, !answer.ok);
  if (!answer.ok) return;
  select(null);
  [camera, state] = [chosen, answer];
  setText($("cal-pushed"), "");
  [$("swap-pan").checked, $("swap-tilt").checked] = state.swapped;
  show();
  section.focus({ preventScroll: true });
}

/** Requests go one at a time, in order. */
function send(action, value = null) {
  const body = { action, camera: camera.id, session: state.session, value };
  waiting += 1;
  queue = queue.then(async () => {
    const answer = await request("api/calibration", body, action === "push" ? PUSH_MS : ANSWER_MS);
    waiting -= 1;
    if (body.session !== state?.session) return answer;
    if (answer.detail && action !== "push") toast(answer.detail, !answer.ok);
    if (answer.session) state = answer;
    if (answer.session === null) camera = state = null;
    show();
    return answer;
  });
  return queue;
}

function show() {
  section.hidden = useButton.hidden = !camera;
  document.body.classList.toggle("calibrating", camera !== null);
  showLandmarks(state && !state.saved ? state.landmarks : []);
  showSnapshot(state?.snapshots && !state.saved ? fleet.cameras.get(camera.id) : null, $("cal-picture"));
  if (!camera) return;
  const { pan_deg, tilt_deg, zoom } = state.target;
  const chosen = state.landmarks.find((mark) => mark.chosen);
  setText($("cal-name"), `Calibrate ${camera.name}`);
  setText($("cal-cover"), state.saved ? "The camera has been given back." : state.cover);
  setText($("cal-problem"), state.problem ?? "");
  setText($("cal-pose"), `${pan_deg.toFixed(1)}°, ${tilt_deg.toFixed(1)}°, ${+zoom.toFixed(1)}×`);
  setText($("cal-how"), state.snapshots
    ? "Click it in the picture, or use the arrows."
    : "Open the camera's video in any viewer, and use the arrows until it is in the middle.");
  setText($("cal-record"), chosen ? `Record ${chosen.name}` : "Record");
  $("cal-record").disabled = $("cal-towards").disabled = !chosen;
  $("cal-zoom").hidden = state.max_zoom === 1;
  $("cal-steps").hidden = useButton.hidden = state.saved;
  showFit();
}

function showLandmarks(marks) {
  if (listed === JSON.stringify(marks)) return;
  listed = JSON.stringify(marks);
  for (const name of pinned) pin(name, null);
  pinned = marks.map(({ at, name, chosen, recorded }, n) => {
    pin(`landmark ${n}`, { place: at, text: chosen ? `aim at ${name}` : recorded ? `✓ ${name}` : "" });
    return `landmark ${n}`;
  });
  const hadFocus = $("cal-marks").contains(document.activeElement);
  $("cal-marks").replaceChildren(...marks.map(landmarkRow));
  if (hadFocus) $("cal-marks").querySelector("[aria-pressed=true]")?.focus();
}

function landmarkRow({ name, at, chosen, recorded, error_deg }) {
  const result = error_deg === null ? "✓" : `✓ ${error_deg.toFixed(2)}° off`;
  const choose = element(
    "button",
    { ariaPressed: chosen, onclick: () => send("choose", name) },
    element("bdi", { textContent: name }),
    element("small", { textContent: ` ${metres(distance(at, camera.at))}` }),
    element("b", { textContent: recorded ? ` ${result}` : "" }),
  );
  const forget = element("button", { textContent: "×", ariaLabel: `Forget ${name}`, onclick: () => send("forget", name) });
  return element("li", {}, choose, ...(recorded ? [forget] : []));
}

function showFit() {
  const { fit, saved, least_points } = state;
  const count = state.landmarks.filter((mark) => mark.recorded).length;
  const more = count < least_points ? `Record ${least_points - count} more: take a far one, a near one, and one to the side.` : "";
  setText($("cal-error"), `${fit ? `The fit misses the landmarks by ${fit.error_deg.toFixed(2)}°.` : ""} ${more}`.trim());
  setText($("cal-keys"), Object.entries(fit?.keys ?? {}).map(([key, value]) => `${key} = ${value}`).join("\n"));
  setText($("cal-doubts"), fit && !more ? [...fit.doubts, ...fit.notes].join("\n") : "");
  setText($("cal-save"), fit?.doubts.length && !more ? "Save anyway" : "Save in the site file");
  setText($("cal-saved"), saved ? `Saved in ${state.file}. It takes effect with a push, which sends the whole file.` : "");
  $("cal-save").disabled = count < least_points;
  $("cal-save").hidden = saved;
  $("cal-push").hidden = !saved;
}

function jog([right, up]) {
  const step = +$("cal-step").value;
  if (waiting < MOST_WAITING) send("jog", { right_deg: right * step, up_deg: up * step });
}

function pick([x_m, y_m]) {
  send("pick", { x_m, y_m, within_m: SNAP_PX / viewport.scale });
}

for (const [name, way] of Object.entries(WAYS)) $(`cal-${name.toLowerCase()}`).onclick = () => jog(way);
section.addEventListener("keydown", (event) => {
  const way = WAYS[event.key.replace("Arrow", "")];
  if (!way || state.saved || event.target.matches("select, [type=text]")) return;
  event.preventDefault();
  jog(way);
});
$("picture").addEventListener("click", ({ clientX, clientY, target }) => {
  if (!camera) return;
  const [pose, box] = [snapshotPose(), target.getBoundingClientRect()];
  if (!pose) return toast("The head was moving when this picture was taken. Wait for the next.", true);
  const half = box.width / 2;
  const right = Math.min(Math.max((clientX - box.left - half) / half, -1), 1);
  send("centre", { right, up: (box.top + box.height / 2 - clientY) / half, ...pose });
});
$("swap-pan").onchange = $("swap-tilt").onchange = () => send("swap", { pan: +$("swap-pan").checked, tilt: +$("swap-tilt").checked });
$("cal-in").onclick = () => send("zoom", { factor: 2 });
$("cal-out").onclick = () => send("zoom", { factor: 0.5 });
$("cal-towards").onclick = () => send("towards");
$("cal-record").onclick = () => send("record");
$("cal-save").onclick = () => send("save", state.fit.doubts.length > 0);
$("cal-typed").onsubmit = async (event) => {
  event.preventDefault();
  if ((await send("choose", $("cal-place").value)).ok) $("cal-place").value = "";
};
$("cal-push").onclick = async () => {
  $("cal-push").disabled = true;
  setText($("cal-pushed"), "Pushing…");
  const { ok, detail } = await send("push");
  setText($("cal-pushed"), ok ? detail : `✕ ${detail}`);
  $("cal-push").disabled = false;
};
$("cal-close").onclick = () => {
  send("end");
  camera = state = null;
  show();
};
addMenuItem(useButton, pick);
// A click on another camera means the foot of its pole.
addEventListener("selection", () => {
  const other = fleet.selected;
  if (!camera || !other) return;
  if (other.id !== camera.id && !state.saved) send("choose", other.id);
  select(null);
});
setInterval(() => camera && !state.saved && !waiting && send("renew"), RENEW_MS);
