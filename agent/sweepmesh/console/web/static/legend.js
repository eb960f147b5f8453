// The map's key and scale. It lists only the marks that this site can show.

import { $, element, seconds, setText } from "./dom.js";
import { fleet } from "./fleet.js";
import { oldestAge } from "./ground.js";
import { showScale } from "./scenery.js";
import { isOpen } from "./tabs.js";

const always = () => true;
const anyCamera = (test) => fleet.site.cameras.some(test);

// The mark's classes, its words, the shading in which it appears (null: both), and when it is needed.
/** @type {[string, string, string | null, () => boolean][]} */
const KEYS = [
  ["share", "watched, in its camera's colour", "owner", always],
  ["cut", "cut between cameras", "owner", () => isOpen("laps") && anyCamera((camera) => !camera.tours)],
  ["spot", "looking here", null, () => anyCamera((camera) => !camera.tours)],
  ["look", "one look", null, () => anyCamera((camera) => camera.tours)],
  ["ramp", "", "age", always],
  ["overdue", "late", "age", always],
  ["guess", "not measured", "age", always],
  ["no-backup", "no backup", "owner", () => fleet.strips.some((strip) => strip.without_backup.length)],
  ["extra", "standing in", "owner", () => fleet.strips.some((strip) => strip.extra.length)],
  ["unchecked", "not known", null, () => fleet.strips.some((strip) => strip.unchecked.length)],
  ["private", "private", null, () => fleet.site.privacy.length > 0],
  ["hazard planned", "no camera can see it", null, () => fleet.figures.out_of_reach_m > 0],
  ["hazard", "unwatched", null, always],
];

const scale = element("span", { id: "scale" });
const oldest = element("span");
const entries = KEYS.map(([mark, words]) => {
  const sign = element("i", { className: `key ${mark}` });
  return element("span", {}, ...(mark === "ramp" ? ["seen now", sign, oldest] : [sign, words]));
});
$("legend").replaceChildren(scale, ...entries);
$("view").after($("legend")); // below the map, where it can wrap without hiding any of it

export function showLegend(viewport, byAge) {
  showScale(scale, viewport);
  setText(oldest, `${seconds(oldestAge())} ago`);
  KEYS.forEach(([, , shading, needed], n) => {
    entries[n].hidden = shading === (byAge ? "owner" : "age") || !needed();
  });
}
