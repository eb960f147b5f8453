// The list of shapes, and the form of the chosen one.

import { $, element, extent, setText } from "../../dom.js";
import { Path } from "../../path.js";
import { colourNumber } from "../map/ground.js";
import { length } from "../map/marks.js";
import { removeChosen } from "../map/selecting.js";
import { useTool } from "../map/tools.js";
import { bringIntoView } from "../map/view.js";
import { button, capital, counted, hint, known, on, row } from "../page.js";
import { draft, edit, select, selection } from "../site/draft.js";
import { plan } from "../site/plan.js";
import * as site from "../site/shapes.js";
import { fields, fold, otherKeys, resolved } from "./form.js";
import { addPanel, refresh, showPanel } from "./tabs.js";

/** @typedef {import("../site/shapes.js").Shape} Shape */

const MOST_LISTED = 200; // of each kind
const HEADS = { free: "Pan-tilt", fixed: "Fixed", presets: "Presets only" };
const OUTLINES = { path: "Path", area: "Area", obstacle: "Building", privacy: "Private" };
const ON_THE_MAP = ["label", "points", "outline", "via", "between"];
const MOTOR_KEYS = ["profile", "pattern", "zoom", "hfov_deg", "heading_deg"];
export const CAMERA_KEYS = ["profile", "pattern", "height_m", "range_m", "resolution_px", "hfov_deg", "zoom"];

const facts = hint("");

export function goTo(/** @type {Shape} */ shape) {
  useTool();
  select(shape.tag);
  bringIntoView(site.cornersOf(shape));
}

function list() {
  const all = site.shapes();
  if (!all.length) return [hint("Draw the paths and areas to be watched, and the buildings in the way. Then place cameras, and drag them about.")];
  return Object.entries(site.KINDS).flatMap(([kind, { name }]) => {
    const own = all.filter((shape) => shape.kind === kind);
    if (!own.length) return [];
    const more = own.length > MOST_LISTED ? [hint("Pick the others on the map.")] : [];
    return [element("h3", {}, counted(own.length, name)), element("div", {}, ...own.slice(0, MOST_LISTED).map(entry)), ...more];
  });
}

function entry(/** @type {Shape} */ shape) {
  const swatch = element("i", { className: "swatch" });
  swatch.style.setProperty("--share", shape.kind === "camera" ? `var(--share-${colourNumber(shape.table.id)})` : "var(--line)");
  const wrong = plan.mistakes.some(({ tag }) => tag === shape.tag);
  const tag = element("span", { className: wrong ? "tag alarm" : "tag" }, wrong ? "! mistake" : size(shape));
  const onclick = (/** @type {MouseEvent} */ event) => {
    goTo(shape);
    if (!event.detail) $("map").focus(); // chosen by a key, so the arrows should move it
  };
  return element("button", { className: "entry", name: shape.tag, onclick }, swatch, element("bdi", {}, site.nameOf(shape)), tag);
}

function size(/** @type {Shape} */ shape) {
  const { key, closed } = site.KINDS[shape.kind];
  if (closed) return `${Math.round(site.areaOf(site.cornersOf(shape))).toLocaleString("en")} m²`;
  if (key) return length(new Path(site.lineOf(shape)).length);
  const planned = plan.current && plan.result?.cameras.find((/** @type {any} */ { id }) => id === shape.table.id);
  if (!planned) return "";
  if (!planned.has_ground) return "has no ground";
  const looks = planned.looks.length ? counted(planned.looks.length, "look") : "";
  return [looks, planned.moves_per_day ? `${counted(planned.moves_per_day, "move")} a day` : "no moves"].filter(Boolean).join(" · ");
}

function showFacts() {
  const shape = site.selected();
  if (!shape) return;
  const seen = plan.cover?.tag === shape.tag ? `Can watch ${extent(plan.cover, "seen")}` : "";
  const unkeyed = plan.mistakes.filter(({ tag, key }) => tag === shape.tag && (!key || ON_THE_MAP.includes(key)));
  facts.className = unkeyed.length ? "wrong" : "hint";
  setText(facts, unkeyed.map(({ words }) => capital(words)).join(" ") || [seen, size(shape)].filter(Boolean).join(" · ") || "\u00a0");
}

/** One click changes what a shape is. */
function kindButtons(/** @type {Shape} */ shape) {
  const isPole = !site.KINDS[shape.kind].key;
  const current = shape.kind === "camera" ? site.headOf(shape.table) : shape.kind;
  const become = (/** @type {string} */ what) => {
    if (shape.kind !== (isPole ? "camera" : what)) site.changeKind(shape, isPole ? "camera" : what);
    if (isPole) site.changeHead(site.selected()?.table ?? {}, what);
  };
  const buttons = Object.entries(isPole ? HEADS : OUTLINES).map(([what, words]) =>
    button(words, () => what === current || edit(() => become(what)), {
      ariaPressed: String(what === current),
      disabled: !site.cornersOf(shape).length,
    }),
  );
  return element("div", { className: "choices", role: "group", ariaLabel: "What it is" }, ...buttons);
}

/** The keys that most people set. */
function mainKeys(/** @type {Shape} */ { kind, table }) {
  if (kind === "point") return [];
  if (kind === "obstacle" || kind === "privacy") return ["height_m"];
  if (kind !== "camera") return [...Object.keys(known.schema.$defs.NeedsTable.properties).filter((key) => key !== "during"), "watched", "during"];
  const keys = [...CAMERA_KEYS, "heading_deg"];
  if (site.headOf(table) === "free") return [...keys, "port", "during"];
  return [...keys.filter((key) => !MOTOR_KEYS.includes(key)), "looks", "port", "during"];
}

function form(/** @type {Shape} */ shape) {
  const { kind, table, number } = shape;
  const schema = resolved(known.schema.properties[kind].items);
  const name = element("input", { className: "name", name: "name", value: site.nameOf(shape), ariaLabel: "Name", dir: "auto", maxLength: 500 });
  name.onchange = () => {
    edit(() => site.rename(shape, name.value.trim()), { typed: true });
    const id = $("shapes").querySelector(`[name="${kind}.${number}.id"]`);
    if (id instanceof HTMLInputElement) id.value = table.id;
  };
  const looks = () => site.looksOf(table);
  const options = {
    inherited: kind === "camera" ? draft.data.defaults : { min_cover: 0.95, ...draft.data.needs },
    setters: { id: (/** @type {string} */ id) => site.changeId(shape, id ?? table.id) },
    starters: {
      looks: () => ({
        ...(site.headOf(table) === "presets" && { preset: String(looks().length + 1) }),
        ...site.newLook(((looks().at(-1)?.bearing_deg ?? -60) + 60) % 360),
      }),
    },
  };
  const main = mainKeys(shape).filter((key) => key in schema.properties);
  const unused = (draft.origin ? ["x_m", "y_m"] : ["lat", "lon"]).filter((key) => !(key in table));
  const others = otherKeys([kind, number], schema, [...main, ...ON_THE_MAP, ...unused]);
  const corner = button("Delete this corner", () => removeChosen(), { hidden: !site.mayLoseCorner(shape, selection.corner) });
  showFacts();
  return [
    row(button("‹", () => select(null), { className: "square", ariaLabel: "All shapes" }), name),
    kindButtons(shape),
    facts,
    fields([kind, number], schema, main, options),
    ...(kind === "obstacle" ? [hint("With no height, no camera sees over it.")] : []),
    fold(`more ${kind}`, "More settings", fields([kind, number], schema, others, options)),
    row(corner, button(`Delete the ${site.KINDS[kind].name}`, () => removeChosen(true), { className: "danger" })),
  ];
}

addPanel("shapes", () => {
  const shape = site.selected();
  return shape ? form(shape) : list();
});
on("selection", () => (selection.tag ? showPanel("shapes") : refresh("shapes")));
on("plan", () => site.selected() || refresh("shapes"));
on("plan cover draft", showFacts);
