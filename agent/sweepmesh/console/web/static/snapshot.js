// The picture of one camera. It is asked for only while it is on show, and always tells its age.

import { $, duration, now, setText } from "./dom.js";

const ANSWER_MS = 60_000;
const RETRY_S = 3;
const OLD_S = 5;
const MOST_PX = 1920;

const [figure, canvas] = [$("snapshot"), $("picture")];
let shown = null; // { camera, at, pose, problem, askAt, asking }

/** The pose at which the picture was taken, if the head stood still. */
export const snapshotPose = () => shown?.pose ?? null;

/** Show this camera's picture at the end of `place`, or no picture for null. */
export function showSnapshot(camera, place) {
  if (camera?.id !== shown?.camera.id) shown = camera && { at: null, askAt: 0 };
  if (shown) shown.camera = camera;
  if (shown && figure.parentElement !== place) place.append(figure);
  update();
}

function update() {
  const view = shown;
  if (view && !view.camera.online) view.problem = "No picture can be had, because the camera does not answer.";
  figure.hidden = !view || (view.at === null && !view.problem);
  if (!view) return;
  const age = now() - view.at;
  canvas.hidden = view.at === null;
  figure.classList.toggle("old", age > OLD_S);
  const taken = view.at === null ? "" : `Snapshot, ${duration(age)} old.`;
  setText($("snapshot-words"), `${taken} ${view.problem ?? ""}`.trim());
  if (!view.asking && now() >= view.askAt && view.camera.online && !document.hidden) ask(view);
}

async function ask(view) {
  view.asking = true;
  try {
    const route = `api/snapshot?camera=${encodeURIComponent(view.camera.id)}`;
    const response = await fetch(route, { signal: AbortSignal.timeout(ANSWER_MS) });
    if (response.status === 404) {
      view.askAt = Infinity; // it offers none
    } else if (response.ok) {
      await draw(view, response);
    } else {
      fail(view, (await response.json()).detail);
    }
  } catch {
    fail(view, "No picture came, or it could not be read.");
  }
  view.asking = false;
  update();
}

async function draw(view, response) {
  const image = await createImageBitmap(await response.blob());
  if (view === shown) {
    const scale = Math.min(1, MOST_PX / Math.max(image.width, image.height));
    [canvas.width, canvas.height] = [image.width * scale, image.height * scale];
    canvas.getContext("2d").drawImage(image, 0, 0, canvas.width, canvas.height);
    const pose = response.headers.get("Sweepmesh-Pose");
    Object.assign(view, { at: now(), problem: null, pose: JSON.parse(pose) });
    canvas.dataset.pose = pose ?? "";
  }
  image.close();
}

function fail(view, problem) {
  Object.assign(view, { problem, askAt: now() + RETRY_S });
}

setInterval(update, 500);
