// Forms made from the site file's JSON Schema, so that every key has one without more code.

import { element, setText } from "../../dom.js";
import { button, capital, known, on, typedNumber } from "../page.js";
import { draft, edit } from "../site/draft.js";
import { periodIds, plan } from "../site/plan.js";
import { newTag } from "../site/shapes.js";
import { labelOf } from "./labels.js";

/**
 * @typedef {(string | number)[]} Path the keys that lead to a value of the draft's data
 * @typedef {Record<string, any>} Schema
 * @typedef {object} Options
 * @property {Record<string, any>} [inherited] what applies where the table gives no value
 * @property {Record<string, (value: any) => void>} [setters] for keys whose change has consequences
 * @property {Record<string, () => any>} [starters] what a new member of a list begins as
 * @typedef {{path: Path, schema: Schema, value: any, fallback: any, set: (value: any, typed?: boolean) => void}} Field
 */

const opened = new Set(["site-needs", "site-defaults"]); // the folds that are open

/** @returns {Schema} */
export const resolved = (/** @type {Schema} */ schema) =>
  schema.$ref ? { ...known.schema.$defs[schema.$ref.split("/").pop()], ...schema, $ref: undefined } : schema;

/** @returns {any} */
export const valueAt = (/** @type {Path} */ path) =>
  path.reduce((/** @type {any} */ inner, key) => (inner && Object.hasOwn(inner, key) ? inner[key] : undefined), draft.data);

/** Set a value, or with undefined remove it. A table that is left empty goes too. */
export function setValue(/** @type {Path} */ path, /** @type {any} */ value) {
  const [above, key] = [path.slice(0, -1), path[path.length - 1]];
  const owner = valueAt(above);
  if (typeof owner !== "object") {
    if (value !== undefined) setValue(above, { [key]: value });
  } else if (value !== undefined) {
    owner[key] = value;
  } else {
    if (Array.isArray(owner)) owner.splice(Number(key), 1);
    else delete owner[key];
    if (!Object.keys(owner).length && typeof above.at(-1) === "string") setValue(above, undefined);
  }
}

/** A part that folds away, and remembers whether it was open. */
export function fold(/** @type {string} */ name, /** @type {string} */ words, /** @type {Node[]} */ ...children) {
  const made = element("details", { open: opened.has(name) }, element("summary", {}, words), ...children);
  made.firstChild.setAttribute("name", name);
  made.ontoggle = () => (made.open ? opened.add(name) : opened.delete(name));
  return made;
}

/**
 * The controls for some keys of one table.
 * @param {Path} path
 * @param {Schema} schema
 * @param {string[]} keys
 * @param {Options} options
 */
export function fields(path, schema, keys, options = {}) {
  const made = keys.map((key) => {
    const own = schema.properties[key] && resolved(schema.properties[key]);
    /** @type {Field} */
    const field = {
      path: [...path, key],
      schema: own,
      value: valueAt([...path, key]),
      fallback: options.inherited?.[key] ?? own?.default,
      set: (value, typed = false) =>
        edit(() => (options.setters?.[key] ?? ((to) => setValue([...path, key], to)))(value), { typed }),
    };
    return withMistakes(own ? control(field, options) : stranger(field), field.path);
  });
  return element("div", { className: "fields" }, ...made);
}

/** Every key that a table may have or does have, but for those in `except`. */
export function otherKeys(/** @type {Path} */ path, /** @type {Schema} */ schema, /** @type {string[]} */ except = []) {
  const value = valueAt(path);
  const keys = new Set([...Object.keys(schema.properties), ...Object.keys(typeof value === "object" ? value : {})]);
  return [...keys].filter((key) => key !== "@" && !except.includes(key));
}

/** @type {(field: Field, options: Options) => HTMLElement} */
function control(field, options) {
  const { schema, path } = field;
  const [key, items] = [String(path.at(-1)), schema.items && resolved(schema.items)];
  if (key === "during") return byPeriod(field, options);
  if (schema.properties) return group(labelOf(key)[0], fields(path, schema, otherKeys(path, schema)));
  if (schema.type === "object") return freeTable(field);
  if (items?.properties) return tableList(field, items, options.starters?.[key]);
  if (key === "density_px_m") return labelled(field, detail(field));
  if (key === "profile") return labelled(field, profile(field));
  if (key === "masks") return labelled(field, ticks(field, (draft.data.privacy ?? []).map((/** @type {any} */ zone) => zone.id)));
  if (items?.enum) return labelled(field, ticks(field, items.enum));
  if (items) return labelled(field, schema.maxItems === 2 ? pair(field, items) : wordList(field));
  if (schema.enum) return labelled(field, choice(field, schema.enum.map((/** @type {any} */ value) => [value, String(value)])));
  if (schema.type === "boolean") return labelled(field, choice(field, [[true, "yes"], [false, "no"]]));
  return labelled(field, textBox(field, (text) => field.set(parsed(text, schema), true)));
}

const group = (/** @type {string} */ words, /** @type {Node[]} */ ...children) =>
  element("fieldset", {}, element("legend", { dir: "auto" }, words), ...children);

/** What is no number stays text, so that the site's own check says what is wrong with it. */
function parsed(/** @type {string} */ text, /** @type {Schema} */ schema) {
  if (!text.trim()) return undefined;
  const isNumber = (schema.type === "number" || schema.type === "integer") && !Number.isNaN(typedNumber(text));
  return isNumber ? typedNumber(text) : text.trim();
}

/** @type {(field: Field, inner: HTMLElement) => HTMLElement} */
function labelled({ path, schema }, inner) {
  const key = String(path.at(-1));
  const [words, unit] = labelOf(key);
  const name = element("span", { title: `${key}${schema?.description ? `: ${schema.description}` : ""}` }, words);
  if (unit) name.append(element("small", {}, ` ${unit}`));
  const several = inner.matches("div");
  return element(several ? "div" : "label", { className: "field", ...(several && { role: "group", ariaLabel: words }) }, name, inner);
}

/** @type {(field: Field, onText: (text: string) => void) => HTMLInputElement} */
function textBox({ path, schema, value, fallback }, onText) {
  const box = element("input", { name: path.join("."), value: value ?? "", placeholder: fallback ?? "", spellcheck: false, autocomplete: "off" });
  if (schema.minimum >= 0 || schema.exclusiveMinimum >= 0) box.inputMode = "decimal"; // that keypad has no minus
  if (path.at(-1) === "timezone") box.placeholder = Intl.DateTimeFormat().resolvedOptions().timeZone;
  box.onchange = () => onText(box.value);
  return box;
}

/** @type {(field: Field, choices: [any, string][]) => HTMLSelectElement} */
function choice({ path, value, fallback, set }, choices) {
  const usual = choices.find(([each]) => each === fallback)?.[1] ?? fallback;
  const all = [[undefined, usual === undefined ? "–" : `(${usual})`], ...choices];
  if (!all.some(([each]) => each === value)) all.push([value, String(value)]);
  const options = all.map(([each, words]) => element("option", { selected: each === value, value: String(each ?? "") }, words));
  const menu = element("select", { name: path.join(".") }, ...options);
  menu.onchange = () => set(all[menu.selectedIndex][0]);
  return menu;
}

const profile = (/** @type {Field} */ field) => choice(field, Object.entries(known.profiles));

/** A named level of detail, or any number of pixels a metre. */
function detail(/** @type {Field} */ field) {
  /** @type {[number, string][]} */
  const levels = Object.entries(known.levels).map(([name, pixels]) => [pixels, capital(name)]);
  const menu = choice(field, levels);
  const box = textBox(field, (text) => {
    const value = parsed(text, field.schema);
    menu.value = String(value ?? ""); // a number that has no name leaves it blank
    field.set(value, true);
  });
  Object.assign(menu, { name: `${menu.name}.level`, ariaLabel: "Level of detail" });
  box.ariaLabel = "Pixels a metre";
  return element("div", { className: "several" }, menu, box);
}

/** @type {(field: Field, items: Schema) => HTMLElement} */
function pair(field, items) {
  /** @type {HTMLInputElement[]} */
  const boxes = [0, 1].map((n) => {
    const part = { ...field, path: [...field.path, n], schema: items, value: field.value?.[n], fallback: field.fallback?.[n] };
    return textBox(part, () => {
      const values = boxes.map((box) => parsed(box.value || box.placeholder, items) ?? "");
      field.set(boxes.some((box) => box.value.trim()) ? values : undefined, true);
    });
  });
  boxes.forEach((box, n) => (box.ariaLabel = n ? "Second" : "First"));
  return element("div", { className: "several" }, ...boxes);
}

function wordList(/** @type {Field} */ field) {
  const shown = (/** @type {any} */ list) => (Array.isArray(list) ? list.join(", ") : list);
  return textBox({ ...field, value: shown(field.value), fallback: shown(field.fallback) }, (text) => {
    const words = text.split(",").map((word) => word.trim()).filter(Boolean);
    field.set(words.length ? words : undefined, true);
  });
}

/** @type {(field: Field, choices: string[]) => HTMLElement} */
function ticks({ path, value, fallback, set }, choices) {
  const chosen = [value, fallback, []].find(Array.isArray) ?? [];
  const all = [...new Set([...choices, ...chosen])];
  /** @type {HTMLInputElement[]} */
  const boxes = all.map((each) => element("input", { type: "checkbox", name: [...path, each].join("."), checked: chosen.includes(each) }));
  const labels = boxes.map((box, n) => element("label", {}, box, all[n]));
  const onchange = () => {
    const ticked = all.filter((_, n) => boxes[n].checked);
    set(ticked.length || fallback?.length ? ticked : undefined);
  };
  return element("div", { className: "ticks", onchange }, ...(all.length ? labels : ["–"]));
}

/** @type {(field: Field, items: Schema, starter?: () => any) => HTMLElement} */
function tableList({ path, value }, items, starter = () => ({})) {
  const list = Array.isArray(value) ? value : [];
  const noun = labelOf(String(path.at(-1)))[0].toLowerCase().replace(/s$/, "");
  const members = list.map((_, n) => {
    const remove = button("Remove", () => edit(() => removeMember([...path, n])), { className: "danger" });
    const setters = path[0] === "period" ? { id: (/** @type {any} */ id) => renamePeriod(n, id) } : undefined;
    return group(capital(`${noun} ${n + 1}`), fields([...path, n], items, otherKeys([...path, n], items), { setters }), remove);
  });
  const add = () => setValue(path, [...(valueAt(path) ?? []), { ...(path.length === 1 && { "@": newTag() }), ...starter() }]);
  return element("div", { className: "fields" }, ...members, button(`Add a ${noun}`, () => edit(add)));
}

function removeMember(/** @type {Path} */ path) {
  if (path[0] === "period") renamePeriod(Number(path[1]), undefined);
  setValue(path, undefined);
}

/** Every `during` follows a period's new id, and goes when the period goes. */
function renamePeriod(/** @type {number} */ n, /** @type {string | undefined} */ id) {
  const old = draft.data.period[n].id;
  for (const table of Object.values(draft.data).flat()) {
    if (!table.during?.[old]) continue;
    const values = table.during[old];
    delete table.during[old];
    if (id) table.during[id] = values;
    if (!Object.keys(table.during).length) delete table.during;
  }
  setValue(["period", n, "id"], id);
}

/** @type {(field: Field, options: Options) => HTMLElement} */
function byPeriod({ path, schema, value }, options) {
  const inner = resolved(schema.additionalProperties);
  const inherited = { ...options.inherited, ...valueAt(path.slice(0, -1)) };
  const folds = [...new Set([...periodIds(), ...Object.keys(value ?? {})])].map((id) => {
    const count = Object.keys(value?.[id] ?? {}).length;
    const form = fields([...path, id], inner, otherKeys([...path, id], inner), { inherited: { ...inherited, ...options.inherited?.during?.[id] } });
    return fold(`during ${path[0]} ${id}`, `During ${id}${count ? ` (${count} set)` : ""}`, form);
  });
  return element("div", {}, ...folds);
}

/** A table with any keys, such as a driver's. A value that reads as a number, a list or true is one. */
function freeTable(/** @type {Field} */ { path, value }) {
  const rows = Object.entries(value ?? {}).map(([key, each]) => {
    const isPlainText = typeof each === "string" && looseValue(each) === each;
    /** @type {Field} */
    const field = {
      path: [...path, key],
      schema: {},
      value: isPlainText ? each : JSON.stringify(each),
      fallback: undefined,
      set: (to) => edit(() => setValue([...path, key], to), { typed: true }),
    };
    return element("label", { className: "field" }, key, textBox(field, (text) => field.set(text ? looseValue(text) : undefined)));
  });
  const more = element("input", { name: `${path.join(".")}+`, placeholder: "key = value", spellcheck: false });
  more.onchange = () => {
    const [, key, text] = /^\s*([\w-]+)\s*=\s*(.+?)\s*$/.exec(more.value) ?? [];
    more.ariaInvalid = String(!key && Boolean(more.value));
    if (key) edit(() => setValue([...path, key], looseValue(text)));
  };
  return group(labelOf(String(path.at(-1)))[0], ...rows, element("label", { className: "field" }, "Add a key", more));
}

function looseValue(/** @type {string} */ text) {
  try {
    return JSON.parse(text) ?? text;
  } catch {
    return text;
  }
}

/** A key that the site file may not have. */
function stranger(/** @type {Field} */ field) {
  return element("div", { className: "field" }, String(field.path.at(-1)), button("Remove", () => field.set(undefined), { className: "danger" }));
}

/** A key of the file's own tables gets a place for its mistakes. */
function withMistakes(/** @type {HTMLElement} */ made, /** @type {Path} */ path) {
  if (path.length > (typeof path[1] === "number" ? 3 : 2)) return made;
  const wrong = element("p", { className: "wrong" });
  Object.assign(wrong.dataset, { key: path.at(-1), tag: path.length === 3 ? valueAt(path.slice(0, 2))["@"] : (path.at(-2) ?? "") });
  made.append(wrong);
  showMistake(wrong);
  return made;
}

function showMistake(/** @type {HTMLElement} */ wrong) {
  const own = plan.mistakes.filter(({ tag, key }) => (tag ?? "") === wrong.dataset.tag && key === wrong.dataset.key);
  setText(wrong, own.map(({ words }) => words.replace(/^\w+ ('[^']*'|\d+): /, "")).join(" "));
  const box = wrong.parentElement?.querySelector(":scope > input, :scope > .several > input");
  if (box) box.ariaInvalid = String(own.length > 0);
}

on("plan", () => plan.current && document.querySelectorAll(".wrong[data-key]").forEach((wrong) => showMistake(/** @type {HTMLElement} */ (wrong))));
