// Draws the editor's map and its key, once a frame at most, and only after a change.

import { CanvasLayer } from "../../canvas-layer.js";
import { $, element, setText } from "../../dom.js";
import { currentTheme, showScale } from "../../scenery.js";
import { known, on } from "../page.js";
import { draft } from "../site/draft.js";
import { plan } from "../site/plan.js";
import { LEVEL_COLOURS, drawGround } from "./ground.js";
import { drawMarks } from "./marks.js";
import { redraw, viewport } from "./view.js";

const layer = new CanvasLayer($("ground"), viewport);
let theme = currentTheme();
let due = false;

function draw() {
  due = false;
  if (!known.file) return;
  const { rem } = theme;
  layer.begin({ ...theme, width: rem * 0.36, letter: rem * 0.88, dot: rem * 0.62 });
  drawGround(layer);
  drawMarks(layer);
  showScale($("scale"), viewport);
  setText($("credit"), draft.backdrop?.credit ?? "");
  $("legend-keys").replaceChildren(...keys());
}

function key(/** @type {string} */ mark, /** @type {string} */ words, colour = "") {
  const sign = element("i", { className: `key ${mark}` });
  sign.style.backgroundColor = colour;
  return element("span", {}, sign, words);
}

function keys() {
  if (!plan.cover) {
    const slips = plan.result?.needs.some((/** @type {any} */ need) => need.slips.length) ? [key("unchecked", "someone could slip by")] : [];
    return plan.result ? [key("look", "one look"), key("hazard", "uncovered"), ...slips] : [];
  }
  // A level that reaches no further than a better one has no band on the map.
  const levels = Object.entries(plan.cover.levels_m).reverse().filter(([, metres], n, all) => !n || metres > all[n - 1][1]);
  return [
    key("", "ground that it can watch", theme.accent),
    ...levels.map(([name, metres]) => key("level", `${name} ${Math.floor(metres)} m`, LEVEL_COLOURS[name])),
  ];
}

on("view draft selection plan cover tool picture", () => {
  if (!due) requestAnimationFrame(draw);
  due = true;
});
on("themechange", () => {
  theme = currentTheme();
  redraw();
});
$("show-looks").onchange = redraw;

// When the map changes size, what is on it stays where it is, so a drag is not upset.
new ResizeObserver(() => {
  const [width, height] = [$("map").clientWidth, $("map").clientHeight];
  const centre = viewport.toGround([width / 2, height / 2]);
  viewport.frame(width, height);
  if (known.file) viewport.centreOn(centre);
  theme = currentTheme();
}).observe($("map"));
