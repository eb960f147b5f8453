// Why a camera is blind or moved: its reference beside its latest picture, and the two answers.

import { $, element, now, setText } from "./dom.js";
import { post } from "./api.js";
import { fleet } from "./fleet.js";

const REFRESH_S = 3;
const ANSWER_MS = 20_000;
const PUSH_MS = 660_000; // a new aim is pushed, and that may take a survey
const OPENINGS = {
  unchecked: "Its picture is not checked.",
  learning: "It is learning what its pictures should show.",
  good: "Its pictures match.",
  blind: "It is blind.",
  moved: "It has been moved.",
};

function figure(name, caption) {
  const canvas = element("canvas", { role: "img", ariaLabel: caption, hidden: true });
  const problem = element("p", { className: "hint" });
  const node = element("figure", { id: `check-${name}` }, canvas, problem, element("figcaption", {}, caption));
  return { name, node, canvas, problem };
}

const answer = (action, waitMs) => post("api/picture", { action, camera: fleet.selected.id }, undefined, waitMs);
const figures = [figure("reference", "As it should be"), figure("latest", "Now")];
const words = element("p", { id: "check-words" });
const fine = element("button", { id: "check-fine", onclick: () => answer("fine") }, "This is fine now");
const newAim = element("button", { id: "check-new-aim", onclick: () => answer("use_new_aim", PUSH_MS) }, "Use the new aim");
const evidence = element(
  "div",
  {},
  element("div", { className: "pair" }, ...figures.map(({ node }) => node)),
  element("div", { className: "actions" }, fine, newAim),
);
const section = element("div", { id: "picture-check", hidden: true }, words, evidence);
$("panel-detail").after(section);

let shown = { key: "", askAt: 0 };

/** `whyNot` says why the camera takes no commands, if it does not. */
export function showPictureCheck(camera, whyNot) {
  const checks = camera.picture !== "unchecked" || camera.picture_detail;
  const opening = checks ? (OPENINGS[camera.picture] ?? "") : "";
  const detail = camera.picture_detail === camera.detail ? "" : camera.picture_detail;
  setText(words, [opening, detail, camera.detector_problem].filter(Boolean).join(" "));
  section.hidden = !words.textContent;
  evidence.hidden = !camera.picture_look;
  newAim.hidden = camera.picture !== "moved";
  fine.disabled = Boolean(whyNot);
  newAim.disabled = Boolean(whyNot) || !camera.turn;

  const key = JSON.stringify([camera.id, camera.picture_look]);
  if (key !== shown.key) {
    shown = { key, askAt: 0 };
    for (const each of figures) show(each, null, "");
  }
  if (camera.picture_look && now() >= shown.askAt && !document.hidden) refresh(camera.id, shown);
}

async function refresh(id, view) {
  view.askAt = Infinity;
  for (const each of figures) {
    const [image, problem] = await load(`api/picture?camera=${encodeURIComponent(id)}&name=${each.name}`);
    if (view === shown) show(each, image, problem);
    image?.close();
  }
  view.askAt = now() + REFRESH_S;
}

/** @returns {Promise<[ImageBitmap | null, string]>} */
async function load(route) {
  try {
    const response = await fetch(route, { signal: AbortSignal.timeout(ANSWER_MS) });
    if (!response.ok) return [null, (await response.json()).detail];
    return [await createImageBitmap(await response.blob()), ""];
  } catch {
    return [null, "No picture came."];
  }
}

function show({ canvas, problem }, image, text) {
  canvas.hidden = !image;
  setText(problem, text);
  if (!image) return;
  [canvas.width, canvas.height] = [image.width, image.height];
  canvas.getContext("2d").drawImage(image, 0, 0);
}
