// The user's changes, laid over a file that somebody else has changed meanwhile.

import { content } from "./draft.js";
import { newTag } from "./shapes.js";

/** @typedef {import("./draft.js").Table} Table */

const isTable = (/** @type {any} */ value) => value?.constructor === Object;
const isTagged = (/** @type {any} */ list) => list === undefined || (Array.isArray(list) && list.every((table) => table?.["@"]));
const same = (/** @type {unknown} */ a, /** @type {unknown} */ b) => content(a) === content(b);
const identity = (/** @type {Table} */ table) => table.id ?? content(table.between ?? table);

/**
 * Where both changed the same value, theirs stands, and its name goes into `clashes`.
 * @param {any} base what both began with
 * @param {any} mine
 * @param {any} theirs
 * @param {string[]} clashes
 * @returns {any}
 */
export function rebased(base, mine, theirs, clashes, name = "") {
  if (same(mine, base) || same(mine, theirs)) return theirs;
  const all = [base, mine, theirs];
  if (all.every(isTagged) && all.some((list) => list?.length)) return rebasedList(base ?? [], mine ?? [], theirs ?? [], clashes, name);
  if (isTable(mine) && isTable(theirs)) {
    const keys = new Set([...Object.keys(theirs), ...Object.keys(mine)]);
    const pairs = [...keys].map((key) => [
      key,
      key === "@" ? theirs[key] : rebased(base?.[key], mine[key], theirs[key], clashes, `${name} ${key}`.trim()),
    ]);
    return Object.fromEntries(pairs.filter(([, value]) => value !== undefined));
  }
  if (same(theirs, base)) return mine;
  clashes.push(name);
  return theirs;
}

/** @type {(base: Table[], mine: Table[], theirs: Table[], clashes: string[], name: string) => Table[] | undefined} */
function rebasedList(base, mine, theirs, clashes, name) {
  const mineFor = (/** @type {Table} */ old) => mine.find((table) => table["@"] === old["@"]);
  const unmatched = new Set(base);
  const tables = theirs.map((table) => {
    const old = [...unmatched].find((other) => identity(other) === identity(table));
    if (!old) return table;
    unmatched.delete(old);
    return rebased(old, mineFor(old), table, clashes, `${name} ${identity(table)}`);
  });
  for (const old of unmatched) {
    if (mineFor(old) && !same(mineFor(old), old)) clashes.push(`${name} ${identity(old)}`);
  }
  const added = mine.filter((table) => !base.some((old) => old["@"] === table["@"]));
  const all = [...tables.filter(Boolean), ...added.map((table) => ({ ...table, "@": newTag() }))];
  return all.length ? all : undefined;
}
