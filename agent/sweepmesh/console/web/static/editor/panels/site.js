// The forms for the whole site: its needs, its cameras' defaults, its periods and every other table.

import { hint, known } from "../page.js";
import { draft } from "../site/draft.js";
import { periodIds } from "../site/plan.js";
import { KINDS } from "../site/shapes.js";
import { fields, fold, otherKeys, resolved } from "./form.js";
import { labelOf } from "./labels.js";
import { CAMERA_KEYS } from "./shapes.js";
import { addPanel } from "./tabs.js";

const FIRST = ["format", "name", "needs", "defaults", "period", "timezone"];

/** The first is a night. The sun needs a site in degrees. */
function newPeriod() {
  draft.data.timezone ??= Intl.DateTimeFormat().resolvedOptions().timeZone;
  if (periodIds().includes("night")) return { id: `period-${periodIds().length + 1}` };
  return { id: "night", ...(draft.origin ? { from: "sunset", to: "sunrise" } : { from: "19:00", to: "07:00" }) };
}

function other(/** @type {string} */ key) {
  const schema = resolved(known.schema.properties[key] ?? {});
  if (schema.properties) return fold(`site-${key}`, labelOf(key)[0], fields([key], schema, otherKeys([key], schema)));
  const form = fields([], known.schema, [key]);
  return schema.items ? fold(`site-${key}`, labelOf(key)[0], form) : form;
}

addPanel("site", () => {
  const { schema } = known;
  const [needs, defaults] = [schema.properties.needs, schema.properties.defaults].map(resolved);
  const mainKeys = [...CAMERA_KEYS, "during"];
  return [
    fields([], schema, ["name", ...(draft.data.format === 1 ? [] : ["format"])]),
    fold(
      "site-needs",
      "What every place needs",
      hint("A path or an area may ask for something else."),
      fields(["needs"], needs, otherKeys(["needs"], needs)),
    ),
    fold(
      "site-defaults",
      "What every camera is like",
      hint("A camera may have settings of its own."),
      fields(["defaults"], defaults, mainKeys),
      fold("site-more", "More settings", fields(["defaults"], defaults, otherKeys(["defaults"], defaults, mainKeys))),
    ),
    fold(
      "site-period",
      "Periods",
      hint("Needs, places and cameras can have other values during a period, such as a shorter range at night."),
      fields([], schema, ["period", "timezone"], { starters: { period: newPeriod } }),
    ),
    ...otherKeys([], schema, [...FIRST, ...Object.keys(KINDS)]).map(other),
  ];
});
