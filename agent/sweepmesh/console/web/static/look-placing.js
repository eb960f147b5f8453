// Placing a camera's given look, by matching points in its snapshot to places on the map.
// The points are kept here, and the server fits them (see look_placing.py).

import { request } from "./api.js";
import { $, clamp, element, setText, toast } from "./dom.js";
import { fleet, select } from "./fleet.js";
import { viewport } from "./map.js";
import { pin } from "./markers.js";
import { showOutline } from "./outline.js";
import { addMenuItem } from "./place-menu.js";
import { showSnapshot, snapshotPose } from "./snapshot.js";

const RENEW_MS = 1000;
const PUSH_MS = 660_000; // a push may have to survey the site
const SNAP_PX = 14; // a click this near to a corner means the corner

const section = $("placing");
const useButton = element("button", { id: "use-place", textContent: "This is the point in the picture", hidden: true });
const dots = element("div", { id: "picture-dots" });
$("picture").after(dots);

let job = null; // the camera, what the server said at the beginning, and the look being placed
let queue = Promise.resolve();
let waiting = 0;
let pinned = 0;

export const isPlacing = () => job !== null;

export async function beginPlacing(camera) {
  const answer = await request("api/look-placing", { action: "begin", camera: camera.id });
  if (!answer.ok) return toast(answer.detail, true);
  select(null);
  const looks = answer.looks.map((look) => ({ ...look, points: [], pending: null, fit: null, saved: false }));
  job = { ...answer, camera, looks, unpushed: false, words: "" };
  $("placing-look").replaceChildren(...looks.map(({ name }) => element("option", { value: name }, name)));
  setText($("placing-pushed"), "");
  chooseLook(looks[0]);
  section.focus({ preventScroll: true });
}

/** Requests go one at a time, in order. `then` gets the answer, unless the job has ended. */
function send(action, value, then = (_answer, _look) => {}) {
  const [sent, { look }] = [job, job];
  waiting += 1;
  queue = queue.then(async () => {
    const body = { action, camera: sent.camera.id, look: look.name, value: value?.(look) ?? null };
    const answer = await request("api/look-placing", body, action === "push" ? PUSH_MS : undefined);
    waiting -= 1;
    if (sent !== job) return;
    then(answer, look);
    show();
  });
  show();
}

function chooseLook(look) {
  Object.assign(job, { look, held: null });
  send("show", null, (answer, asked) => {
    if (asked === job.look) job.held = answer.ok ? answer : { problem: answer.detail };
  });
}

const matched = ({ points }) => ({ points, shape: $("picture").height / $("picture").width });

/** `change` alters the look's points once earlier requests are done. A refusal undoes it. */
function refit(change) {
  let before;
  const value = (look) => {
    [before, look.points] = [look.points, change(look.points)];
    return matched(look);
  };
  send("fit", value, (answer, look) => {
    if (answer.ok) return Object.assign(look, { fit: answer, saved: false });
    look.points = before;
    toast(answer.detail, true);
  });
}

/** Whether the picture on show is that of the look. A fixed camera has no other. */
function pictureIsOfLook() {
  const { pose, problem } = job.held ?? {};
  return pose === null || (!problem && JSON.stringify(snapshotPose()) === JSON.stringify(pose));
}

function instruction({ points, pending }) {
  if (!pictureIsOfLook()) return "Waiting for a picture of this look.";
  if (points.length >= job.most_points) return "That is as many points as it takes.";
  if (pending) return "Now click the same place on the map.";
  const more = job.least_points - points.length;
  const which = more > 0 ? `Match ${more} more, far apart.` : "Add more if you like.";
  return `Click a point on the ground in the picture. ${which}`;
}

function show() {
  section.hidden = !job;
  document.body.classList.toggle("placing", job !== null);
  useButton.hidden = !job?.look.pending;
  showPoints(job?.look);
  if (!job) return showOutline(null);
  const { camera, look, held } = job;
  const { fit, saved, points } = look;
  const enough = points.length >= job.least_points && Boolean(fit?.keys);
  showOutline(fit?.keys ? fit.rings : look.rings, !fit?.keys);
  showSnapshot(fleet.cameras.get(camera.id), $("placing-picture"));
  setText($("placing-name"), `Place ${job.looks.length > 1 ? "a" : "the"} look of ${camera.name}`);
  $("placing-look").hidden = job.looks.length < 2;
  setText($("placing-cover"), held?.cover ?? "");
  setText($("placing-problem"), held?.problem ?? fit?.problem ?? "");
  $("placing-again").hidden = !held?.problem;
  setText($("placing-how"), instruction(look));
  setText($("placing-shown"), fit?.keys ? "The map shows its footprint." : "The dashed shape is what the site file says now.");
  setText($("placing-keys"), Object.entries(fit?.keys ?? {}).map(([key, value]) => `${key} = ${value}`).join(", "));
  setText($("placing-doubts"), enough ? [...fit.doubts, ...fit.notes].join("\n") : "");
  setText($("placing-save"), saved ? "Saved" : enough && fit.doubts.length ? "Save anyway" : "Save in the site file");
  $("placing-save").disabled = !enough || saved || job.busy;
  setText($("placing-saved"), job.words);
  $("placing-push").hidden = !job.unpushed;
  $("placing-push").disabled = Boolean(job.busy);
}

let listed = "";

function showPoints(look) {
  const found = look?.fit?.points ?? [];
  const inPicture = look ? [...look.points, ...(look.pending ? [look.pending] : [])] : [];
  if (listed === JSON.stringify([found, inPicture])) return;
  listed = JSON.stringify([found, inPicture]);
  for (let n = 0; n < Math.max(pinned, found.length); n++) {
    pin(`match ${n}`, found[n] ? { place: found[n].at, text: `${n + 1}` } : null);
  }
  pinned = found.length;
  const shape = $("picture").height / $("picture").width;
  dots.replaceChildren(
    ...inPicture.map(({ right, up }, n) => {
      const dot = element("i", {}, element("b", {}, `${n + 1}`));
      Object.assign(dot.style, { left: `${50 + 50 * right}%`, top: `${50 - (50 * up) / shape}%` });
      return dot;
    }),
  );
  $("placing-points").replaceChildren(
    ...found.map(({ name, miss }, n) => {
      const point = look.points[n];
      const forget = () => refit((points) => points.filter((other) => other !== point));
      const off = miss === null ? "" : ` ${(100 * miss).toFixed(1)}% off`;
      const button = element("button", { className: "plain", ariaLabel: `Forget point ${n + 1}`, onclick: forget }, "×");
      return element("li", {}, `${n + 1}. `, element("bdi", {}, name), element("small", {}, off), button);
    }),
  );
}

function matchPlace([x_m, y_m]) {
  const { look } = job;
  if (!look.pending) return;
  const point = { ...look.pending, x_m, y_m, within_m: SNAP_PX / viewport.scale };
  look.pending = null;
  refit((points) => [...points, point]);
}

$("picture").addEventListener("click", ({ clientX, clientY, target }) => {
  if (!job || job.look.points.length >= job.most_points) return;
  if (!pictureIsOfLook()) return toast("This picture is not of that look. Wait for the next.", true);
  const box = target.getBoundingClientRect();
  const half = box.width / 2;
  job.look.pending = { right: clamp((clientX - box.left - half) / half, -1, 1), up: (box.top + box.height / 2 - clientY) / half };
  show();
});
addMenuItem(useButton, matchPlace);
// A click on another camera means the foot of its pole.
addEventListener("selection", () => {
  const other = fleet.selected;
  if (!job || !other) return;
  if (other.id !== job.camera.id) matchPlace(other.at);
  select(null);
});
$("placing-look").onchange = () => chooseLook(job.looks[$("placing-look").selectedIndex]);
$("placing-again").onclick = () => chooseLook(job.look);
$("placing-save").onclick = () => {
  job.busy = true;
  const insist = job.look.fit.doubts.length > 0;
  send("save", (look) => ({ ...matched(look), insist }), ({ ok, detail }, look) => {
    job.words = ok ? `${detail} It takes effect with a push, which sends the whole file.` : `✕ ${detail}`;
    [job.busy, look.saved] = [false, ok];
    job.unpushed ||= ok;
  });
};
$("placing-push").onclick = () => {
  job.busy = true;
  setText($("placing-pushed"), "Pushing…");
  send("end"); // the camera will know its looks by other figures afterwards
  send("push", null, ({ ok, detail }) => {
    setText($("placing-pushed"), ok ? detail : `✕ ${detail}`);
    Object.assign(job, { busy: false, unpushed: !ok, words: "" });
    chooseLook(job.look);
  });
};
$("placing-close").onclick = () => {
  if (job.unpushed) toast("The site file has changed, and the cameras have not been told. Run `sweepmesh push`.", true);
  send("end");
  job = null;
  show();
};
setInterval(() => {
  if (job?.held?.pose && !waiting) send("renew", null, ({ problem }) => job.held && (job.held.problem = problem ?? null));
  else if (job) show();
}, RENEW_MS);
