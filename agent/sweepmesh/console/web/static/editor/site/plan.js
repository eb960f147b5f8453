// What the server makes of the draft: the plan, the mistakes, and what the chosen camera can see.
// It announces "plan" and "cover".

import { announce, ask, on } from "../page.js";
import { reframing } from "./coordinates.js";
import { content, draft } from "./draft.js";
import { cornersOf, positionKeys, selected, shapes } from "./shapes.js";

const WAIT_MS = 60; // for the next press of a key that is held down
const RETRY_MS = 300;
const STAND_IN = "no-camera-yet";

export const plan = {
  period: "default",
  /** Whether `result` and `mistakes` are of the draft as it stands. */
  current: false,
  /** Whether `result` is the plan that a save would keep, and not the quick sketch before it. */
  final: false,
  /** @type {any} see `plan` in hosting/editor/jobs.py */
  result: null,
  /** @type {{words: string, tag: string | null, key: string | null}[]} */
  mistakes: [],
  failure: "",
  /** @type {any} see hosting/editor/cover.py */
  cover: null,
};

let planned = "";
let round = 0;
let timer = 0;
let covering = false;
let covered = "";

/** @returns {string[]} */
export const periodIds = () => (draft.data.period ?? []).map((/** @type {any} */ period) => period.id).filter(Boolean);

export function choosePeriod(/** @type {string} */ period) {
  plan.period = period;
  follow({});
}

const question = () => content([draft.data, plan.period]);

function follow({ passing = false }) {
  if (!periodIds().includes(plan.period)) plan.period = "default";
  askForCover();
  if (question() === planned) return;
  clearTimeout(timer);
  if (passing && planned && !plan.final) ask("stop", { what: "plan" }); // the drag needs the processor
  [plan.current, plan.final, planned] = [false, false, passing ? "" : question()];
  round++;
  announce("plan");
  if (!passing) timer = setTimeout(askForPlan, WAIT_MS);
}

async function askForPlan() {
  const own = round;
  if (!draft.data.camera?.length) return checkWithoutCameras(own);
  for (const route of ["sketch", "plan"]) {
    const answer = await ask(route, { data: draft.data, period: plan.period });
    if (own !== round) return;
    if (answer.superseded) {
      // By an older request that came late, or by another tab. Two tabs must not cancel each other for ever.
      const again = () => own === round && askForPlan();
      if (document.hasFocus()) timer = setTimeout(again, RETRY_MS);
      else addEventListener("focus", again, { once: true });
      return;
    }
    if (answer.ok && !answer.needs) continue; // there was no call for a sketch
    const [mistakes, final] = [answer.mistakes ?? [], route === "plan" || !answer.ok];
    const failure = answer.ok || answer.mistakes ? "" : answer.detail;
    Object.assign(plan, { current: true, final, result: answer.ok ? onOurMap(answer) : null, mistakes, failure });
    announce("plan");
    if (final) return;
  }
}

/** A site must have a camera, whose position also says whether all the others are in degrees. */
async function checkWithoutCameras(/** @type {number} */ own) {
  const camera = { id: STAND_IN, ...positionKeys(shapes().flatMap(cornersOf)[0] ?? [0, 0]) };
  const answer = await ask("check", { data: { ...draft.data, camera: [camera] } });
  if (own !== round) return;
  const mistakes = (answer.mistakes ?? []).filter((/** @type {any} */ { words }) => !words.includes(STAND_IN));
  Object.assign(plan, { current: true, final: true, result: null, mistakes, failure: answer.ok || answer.mistakes ? "" : answer.detail });
  announce("plan");
}

/** The shapes are about to be replaced, so not even a faint plan of the old ones should show. */
export function forgetPlan() {
  Object.assign(plan, { current: false, final: false, result: null });
  planned = "";
}

export function planAgain() {
  planned = covered = "";
  follow({});
}

function onOurMap(/** @type {any} */ result) {
  const moved = reframing(result.origin, draft.origin);
  for (const line of result.lines) line.points = moved(line.points);
  for (const need of result.needs) need.slips = need.slips.map(moved);
  for (const patch of result.patches) patch.rings = patch.rings.map(moved);
  for (const camera of result.cameras) camera.looks = camera.looks.map((/** @type {any[]} */ rings) => rings.map(moved));
  return result;
}

/** One question at a time, so that a drag never builds up a queue. */
async function askForCover() {
  const shape = selected();
  if (shape?.tag !== plan.cover?.tag) plan.cover = null;
  const asked = shape?.kind === "camera" ? shape.tag + question() : "";
  if (covering || asked === covered) return;
  covered = asked;
  if (!shape || !asked) return;
  covering = true;
  const answer = await ask("cover", { data: draft.data, camera: shape.table.id, period: plan.period });
  covering = false;
  plan.cover = null;
  if (answer.ok) {
    const moved = reframing(answer.origin, draft.origin);
    const [field, lines, rings] = [answer.field, answer.lines, answer.rings].map((each) => each.map(moved));
    plan.cover = { ...answer, tag: shape.tag, at: moved([answer.at])[0], field, lines, rings };
  }
  askForCover();
  announce("cover");
}

on("draft", follow);
on("selection", askForCover);
