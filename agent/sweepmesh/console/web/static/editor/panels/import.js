// A dropped drawing. The map shows what `import` made of it, while the user checks its guesses.

import { $, element } from "../../dom.js";
import { useTool } from "../map/tools.js";
import { fit, overlay, redraw, bringIntoView } from "../map/view.js";
import { ask, button, capital, counted, hint, notice, dismiss, refill, row, tooLarge, upload } from "../page.js";
import { setTopCorners, topCorners } from "../site/backdrop.js";
import { toMetres } from "../site/coordinates.js";
import { change, content, copyOf, draft, saved, select, settle } from "../site/draft.js";
import { forgetPlan, periodIds } from "../site/plan.js";
import { KINDS, addTable, freeId, newTag, originFor, shapes } from "../site/shapes.js";
import { fold } from "./form.js";

/** @type {Record<string, string>} */
const WORDS = {
  camera: "Camera",
  fixed: "Fixed camera",
  path: "Path",
  area: "Area",
  obstacle: "Building",
  privacy: "Private zone",
  ignore: "Left out",
};
const MOST_GUESSES = 300;
const MERELY_USUAL = ["profile", "height_m", "speed_m_s"]; // `import` writes these defaults for any drawing

/**
 * @typedef {object} Review
 * @property {{files: any[], choices: Record<string, string>, crs: string, add_cameras: boolean}} question
 * @property {import("../site/draft.js").Draft} base the draft before the import
 * @property {Map<string, any>} guesses by rule. One that is overruled stays listed.
 * @property {any} answer
 * @property {boolean} adding to the site's own shapes, and not in their place
 */

/** @type {Review | null} */
let review = null;

export async function importDrawing(/** @type {File[]} */ files) {
  if (tooLarge(files)) return notice("import", "That is over 64 MiB. Use `sweepmesh import` for it.", [dismiss("import")], "warning");
  close(false);
  useTool();
  select(null);
  const question = { files: await Promise.all(files.map(upload)), choices: {}, crs: "", add_cameras: false };
  review = { question, base: copyOf(draft), guesses: new Map(), answer: null, adding: true };
  setReviewing(true);
  $("review").focus();
  await read(review, true);
}

function setReviewing(/** @type {boolean} */ on) {
  forgetPlan();
  document.body.classList.toggle("reviewing", on);
  $("review").hidden = !on;
  $("tools").inert = $("notices").inert = on;
  change(() => {});
}

async function read(/** @type {Review} */ own, andFit = false) {
  own.answer = null;
  show(own);
  const answer = await ask("import", own.question);
  if (review !== own || answer.superseded) return;
  own.answer = answer;
  for (const guess of answer.guesses ?? []) own.guesses.set(guess.rule, own.guesses.get(guess.rule) ?? guess);
  preview(own);
  if (andFit) fit();
}

/** Shapes can be added only to a site that is written in the same kind of coordinates. */
const mayAdd = (/** @type {Review} */ { base, answer }) =>
  shapes(base.data).length > 0 && Boolean(base.origin) === Boolean(originFor(answer.data));

function preview(/** @type {Review} */ own) {
  change(() => {
    Object.assign(draft, copyOf(own.base));
    if (!own.answer.ok) return;
    const data = structuredClone(own.answer.data);
    if (own.adding && mayAdd(own)) return addShapes(data);
    const [corners, wasInDegrees] = [topCorners(), Boolean(draft.origin)];
    const origin = originFor(data);
    if (!saved.exists && content(draft.data) === content(saved.draft.data)) {
      Object.assign(draft, { text: own.answer.text, data });
    } else {
      for (const kind of Object.keys(KINDS)) delete draft.data[kind];
      addShapes(data);
    }
    draft.origin = origin;
    if (draft.backdrop && wasInDegrees !== Boolean(origin)) setTopCorners(corners);
  });
  show(own);
}

/** What the drawing said of all its cameras or places goes into each, since the site keeps its own defaults. */
function spreadDefaults(/** @type {any} */ data) {
  const stated = Object.fromEntries(Object.entries(data.defaults ?? {}).filter(([key]) => !MERELY_USUAL.includes(key)));
  for (const { kind, table } of shapes(data)) {
    const general = kind === "camera" ? stated : ["path", "area", "edge"].includes(kind) ? (data.needs ?? {}) : {};
    for (const [key, value] of Object.entries(structuredClone(general))) table[key] ??= value;
  }
}

function addShapes(/** @type {any} */ data) {
  spreadDefaults(data);
  for (const period of data.period ?? []) {
    if (!periodIds().includes(period.id)) addTable("period", { ...period, "@": newTag() });
  }
  if (data.timezone) draft.data.timezone ??= data.timezone;
  const renamed = new Map();
  const taken = new Set(shapes().map(({ table }) => String(table.id).toLowerCase()));
  for (const { kind, table } of shapes(data)) {
    delete table["@"];
    if (taken.has(table.id?.toLowerCase())) {
      if (!KINDS[kind].key) renamed.set(table.id, freeId(table.id));
      table.id = freeId(table.id);
    }
    if (table.between) table.between = table.between.map((/** @type {string} */ end) => renamed.get(end) ?? end);
    addTable(kind, table);
  }
}

function close(/** @type {boolean} */ keep) {
  if (!review) return;
  review = null;
  overlay.highlight = [];
  setReviewing(false);
  settle({ keep });
  if (!keep) fit();
}

function guessRow(/** @type {Review} */ own, /** @type {any} */ guess) {
  const chosen = own.question.choices[guess.rule] ?? guess.taken_as;
  const kinds = [...new Set([guess.taken_as, ...guess.alternatives])];
  const options = kinds.map((kind) => element("option", { value: kind, selected: kind === chosen }, WORDS[kind] ?? kind));
  const menu = element("select", { name: guess.rule }, ...options);
  menu.onchange = () => {
    if (menu.value === guess.taken_as) delete own.question.choices[guess.rule];
    else own.question.choices[guess.rule] = menu.value;
    read(own);
  };
  const point = () => {
    overlay.highlight = guess.positions.map((/** @type {number[]} */ pair) => toMetres(draft.origin, pair));
    redraw();
  };
  menu.onfocus = () => {
    point();
    bringIntoView(overlay.highlight);
  };
  const why = chosen === guess.taken_as ? capital(guess.why) : "Your choice";
  const words = element("span", {}, element("bdi", {}, guess.name || "No name"), element("small", {}, why));
  return element("label", { className: "field", onpointerenter: point }, words, menu);
}

function options(/** @type {Review} */ own) {
  const crs = element("input", { name: "crs", value: own.question.crs, placeholder: "feet, EPSG:27700" });
  const more = element("input", { type: "checkbox", name: "add", checked: own.question.add_cameras });
  crs.onchange = more.onchange = () => {
    Object.assign(own.question, { crs: crs.value.trim(), add_cameras: more.checked });
    setTimeout(() => read(own, true));
  };
  return [
    element("label", { className: "field", title: "--crs" }, "Its coordinates, if it does not say", crs),
    element("label", { title: "--add-cameras" }, more, "Put cameras at ends and junctions that have none"),
  ];
}

function show(/** @type {Review} */ own) {
  const { answer, question, guesses } = own;
  const parts = [element("h2", { dir: "auto" }, `Check ${question.files.map(({ name }) => name).join(", ")}`)];
  if (!answer) {
    parts.push(hint("Reading…"));
  } else if (!answer.ok) {
    parts.push(element("pre", { className: "wrong", role: "alert" }, answer.detail));
  } else {
    const counts = Object.entries(KINDS).filter(([kind]) => answer.data[kind]).map(([kind, { name }]) => counted(answer.data[kind].length, name));
    parts.push(hint(`${counts.join(", ")}. ${guesses.size ? "Confirm each guess, or change it." : "No shape had to be guessed at."}`));
    if (answer.commented_out.length) {
      const words = `Not on the map, since the drawing does not say where they look: ${answer.commented_out.join(", ")}.`;
      parts.push(hint(`${words} To count on one, take it as a Camera here, and then choose its kind and aim it.`));
    }
    if (mayAdd(own)) parts.push(addOrReplace(own));
    else if (shapes(own.base.data).length) parts.push(hint("One is in metres and the other in degrees, so these replace the site's shapes."));
  }
  parts.push(element("div", {}, ...[...guesses.values()].slice(0, MOST_GUESSES).map((guess) => guessRow(own, guess))));
  if (guesses.size > MOST_GUESSES) parts.push(hint(`There are ${guesses.size - MOST_GUESSES} more guesses. See the notes.`));
  if (answer?.notes?.length) parts.push(fold("notes", counted(answer.notes.length, "note"), ...answer.notes.map(hint)));
  const use = button(guesses.size ? "Confirm and use" : "Use it", () => close(true), { className: "primary", disabled: !answer?.ok });
  refill($("review"), [...parts, ...options(own), row(use, button("Cancel", () => close(false)))]);
}

function addOrReplace(/** @type {Review} */ own) {
  const choose = (/** @type {string} */ words, /** @type {boolean} */ adding) => {
    const onclick = () => {
      own.adding = adding;
      preview(own);
    };
    return button(words, onclick, { ariaPressed: String(own.adding === adding) });
  };
  return element("div", { className: "choices" }, choose("Add to the site", true), choose("Replace its shapes", false));
}
