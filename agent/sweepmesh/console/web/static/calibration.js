// Calibrating one camera. The server keeps the points and the fit (see calibration.py).

import { request } from "./api.js";
import { $, element, metres, setText, toast } from "./dom.js";
import { fleet, select } from "./fleet.js";
import { pin } from "./markers.js";
import { distance } from "./path.js";
import { addMenuItem } from "./place-menu.js";
import { forgetOutcome, push, pushState } from "./site-file.js";
import { showSnapshot, snapshotPose } from "./snapshot.js";
import { viewport } from "./map.js";

const RENEW_MS = 1000;
const ANSWER_MS = 30_000; // recording waits for the head to come to rest
const RENEW_ANSWER_MS = 4000;
const NO_LINK = "The dashboard's server does not answer. The recorded points are kept.";
const SNAP_PX = 14; // a click this near to a corner means the corner
const MOST_WAITING = 4; // a key that is held down must not go on turning the head afterwards
const WAYS = { Left: [-1, 0], Right: [1, 0], Up: [0, 1], Down: [0, -1] };

const section = $("calibration");
const useButton = element("button", { id: "use-landmark", textContent: "Use as a landmark", hidden: true });
const session = ownSession();
let camera = null;
let state = null;
let line = null; // this calibration's requests, so that those of an earlier one hold up none
let beginning = false;
let listed = "";
let pinned = [];

export const isCalibrating = () => camera !== null;

function randomWord() {
  return crypto.getRandomValues(new Uint32Array(3)).join("-");
}

/** It outlasts a reload, after which this tab is still the owner. */
function ownSession() {
  try {
    return (sessionStorage.calibration ??= randomWord());
  } catch {
    return randomWord();
  }
}

export async function beginCalibration(chosen) {
  if (beginning) return;
  beginning = true;
  toast(`Asking ${chosen.name} to stop for calibration…`, false, true);
  if (line?.camera.id === chosen.id) await line.queue; // or its late end would end this one
  const begin = (value) => request("api/calibration", { action: "begin", camera: chosen.id, session, value });
  let answer = await begin(null);
  if (answer.taken && confirm(`${answer.detail} Take it over? Its recorded points are kept.`)) answer = await begin(true);
  beginning = false;
  toast(answer.detail, !answer.ok);
  if (!answer.ok) return;
  select(null);
  [camera, state] = [chosen, answer];
  line = { camera, queue: Promise.resolve(), waiting: new Set(), lost: false };
  show();
  section.focus({ preventScroll: true });
  if (state.snapshots && !state.lens && !state.landmarks.some((mark) => mark.recorded)) send("measure");
}

const isWaitingFor = (action) => [...line.waiting].some((body) => body.action === action);

/** Requests go one at a time, in order. `progress` is shown until the answer comes. */
function send(action, value = null, progress = "") {
  const own = line;
  const body = { action, camera: own.camera.id, session, value, request: action === "renew" ? null : randomWord() };
  own.waiting.add(body);
  if (progress) toast(progress, false, true);
  own.queue = own.queue.then(async () => {
    const answer = await deliver(body);
    own.waiting.delete(body);
    own.lost = Boolean(answer.unanswered);
    const isOpen = camera !== null && own === line;
    // The end of a calibration that was taken over, and a renewal that was lost, are no news.
    const isNews = action === "renew" ? isOpen && !own.lost : action !== "end" || answer.ok;
    if (answer.detail && isNews) toast(isOpen ? answer.detail : `${own.camera.name}: ${answer.detail}`, !answer.ok);
    if (isOpen && answer.session) state = answer;
    if (isOpen && answer.session === null) camera = state = null;
    show();
    return answer;
  });
  show();
  return own.queue;
}

/** The server acts once on a request, however often it comes. A save must not go unanswered. */
async function deliver(body) {
  for (let tries = 1; ; tries += 1) {
    const answer = await request("api/calibration", body, body.action === "renew" ? RENEW_ANSWER_MS : ANSWER_MS);
    if (!answer.unanswered || body.action === "renew" || (tries > 1 && body.action !== "save")) return answer;
    if (body.action === "save") toast("Saving… The server has not answered yet.", false, true);
    await new Promise((done) => setTimeout(done, RENEW_MS));
  }
}

function show() {
  section.hidden = useButton.hidden = !camera;
  document.body.classList.toggle("calibrating", camera !== null);
  document.body.classList.toggle("calibrated", Boolean(state?.saved));
  showLandmarks(state && !state.saved ? state.landmarks : []);
  showSnapshot(state?.snapshots && !state.saved ? fleet.cameras.get(camera.id) : null, $("cal-picture"));
  if (!camera) return;
  const { pan_deg, tilt_deg, zoom } = state.target;
  const chosen = state.landmarks.find((mark) => mark.chosen);
  setText($("cal-name"), `Calibrate ${camera.name}`);
  setText($("cal-cover"), state.saved ? "The camera has been given back." : state.cover);
  setText($("cal-problem"), line.lost ? NO_LINK : state.problem ?? "");
  setText($("cal-lens"), state.lens);
  $("cal-pictures").hidden = !state.snapshots || state.saved;
  $("cal-picture").classList.toggle("expected", state.snapshots);
  $("cal-measure").disabled = state.measuring;
  if (!isWaitingFor("swap")) [$("swap-pan").checked, $("swap-tilt").checked] = state.swapped;
  setText($("cal-pose"), `${pan_deg.toFixed(1)}°, ${tilt_deg.toFixed(1)}°, ${+zoom.toFixed(1)}×`);
  setText($("cal-how"), state.snapshots
    ? "Click it in the picture, or use the arrows."
    : "Open the camera's video in any viewer, and use the arrows until it is in the middle.");
  setText($("cal-record"), chosen ? `Record ${chosen.name}` : "Record");
  $("cal-record").disabled = !chosen || state.measuring || isWaitingFor("record");
  $("cal-towards").disabled = !chosen;
  $("cal-zoom").hidden = state.max_zoom === 1;
  $("cal-steps").hidden = useButton.hidden = state.saved;
  showFit();
}

function showLandmarks(marks) {
  if (listed === JSON.stringify(marks)) return;
  listed = JSON.stringify(marks);
  for (const name of pinned) pin(name, null);
  pinned = marks.map(({ at, name, chosen, aimed }, n) => {
    pin(`landmark ${n}`, { place: at, text: chosen ? `aim at ${name}` : aimed ? `✓ ${name}` : "" });
    return `landmark ${n}`;
  });
  const hadFocus = $("cal-marks").contains(document.activeElement);
  $("cal-marks").replaceChildren(...marks.map(landmarkRow));
  if (hadFocus) $("cal-marks").querySelector("[aria-pressed=true]")?.focus();
}

function landmarkRow({ name, at, chosen, recorded, aimed, error_deg }) {
  const result = !aimed ? "not aimed" : error_deg === null ? "✓" : `✓ ${error_deg.toFixed(2)}° off`;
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
  const miss = fit?.error_deg == null ? "" : `The fit misses the landmarks by ${fit.error_deg.toFixed(2)}°.`;
  setText($("cal-error"), `${miss} ${more}`.trim());
  setText($("cal-keys"), Object.entries(fit?.keys ?? {}).map(([key, value]) => `${key} = ${value}`).join("\n"));
  setText($("cal-doubts"), fit && !more ? [...fit.doubts, ...fit.notes].join("\n") : "");
  setText($("cal-save"), fit?.doubts.length && !more ? "Save anyway" : "Save in the site file");
  setText($("cal-saved"), saved ? "It takes effect with a push, which sends the whole site file." : "");
  $("cal-save").disabled = !fit || count < least_points || isWaitingFor("save");
  $("cal-save").hidden = saved;
  $("cal-push").hidden = !saved;
  $("cal-push").disabled = pushState().busy;
  setText($("cal-pushed"), saved ? pushState().words : "");
}

function jog(way) {
  const [right, up] = way;
  const step = +$("cal-step").value;
  if (line.waiting.size < MOST_WAITING) send("jog", { right_deg: right * step, up_deg: up * step });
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
$("cal-measure").onclick = () => send("measure");
$("cal-record").onclick = () => send("record", state.landmarks.find((mark) => mark.chosen).name, "Recording…");
$("cal-save").onclick = () => {
  forgetOutcome();
  send("save", state.fit.doubts.length > 0, "Saving…");
};
$("cal-typed").onsubmit = async (event) => {
  event.preventDefault();
  if ((await send("choose", $("cal-place").value)).ok) $("cal-place").value = "";
};
$("cal-push").onclick = push;
addEventListener("push-state", () => camera && showFit());
$("cal-close").onclick = () => {
  if (state.saved && !pushState().busy) forgetOutcome();
  camera = state = null;
  send("end", "keep");
};
addMenuItem(useButton, pick);
// A click on another camera means the foot of its pole.
addEventListener("selection", () => {
  const other = fleet.selected;
  if (!camera || !other) return;
  if (other.id !== camera.id && !state.saved) send("choose", other.id);
  select(null);
});
setInterval(() => camera && !state.saved && !line.waiting.size && send("renew"), RENEW_MS);
