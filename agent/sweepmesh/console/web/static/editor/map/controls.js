// Hands the mouse, fingers and keys to the tool in use.

import { $, setText } from "../../dom.js";
import { attachControls } from "../../viewport.js";
import { on } from "../page.js";
import { isChanging, select, selection, travel } from "../site/draft.js";
import { selecting } from "./selecting.js";
import { TOOLS, showTool, tool, useTool } from "./tools.js";
import { fit, overlay, redraw, viewport } from "./view.js";

const KEYS = {
  nothing: "Arrows pan · + and − zoom · Enter picks what is under the cross · C, F, P, A, B and Z choose a tool",
  chosen: "Arrows move it (Shift: finely) · N goes to its next handle · I adds a corner · Delete · Esc lets go",
  drawing: "Arrows pan · Enter sets a point at the cross · Enter again finishes · Backspace takes one back · Esc cancels",
};

/** @type {import("./tools.js").Drag | null} */
let drag = null;

/** While an import is being checked, the map only shows it. */
const isLocked = () => document.body.classList.contains("reviewing");

function endDrag(/** @type {boolean} */ finished) {
  const ending = drag;
  drag = overlay.snapped = null;
  ending?.end(finished);
}

attachControls($("map"), viewport, {
  onPick(/** @type {number[]} */ pixel, /** @type {Event} */ event) {
    if (isLocked()) return;
    tool.pick?.(viewport.toGround(pixel), event);
    showTool();
  },
  onHover(/** @type {number[]} */ pixel, /** @type {Event} */ event) {
    if (isLocked()) return;
    const { hovered } = overlay;
    $("map").dataset.cursor = tool.hover?.(viewport.toGround(pixel), event) ?? "move";
    if (tool !== selecting || hovered !== overlay.hovered) redraw();
  },
  onGrab(/** @type {number[]} */ pixel, /** @type {Event} */ event) {
    drag = isLocked() ? null : (tool.grab?.(viewport.toGround(pixel), event) ?? null);
    const move = (/** @type {number[]} */ to, /** @type {Event} */ moved) => drag?.move(viewport.toGround(to), moved);
    return drag && { move, end: endDrag };
  },
});

/** Before the map's own keys, so that arrows move a chosen shape and not the map. */
function takeKey(/** @type {KeyboardEvent} */ event) {
  const target = /** @type {HTMLElement} */ (event.target);
  if (target.closest("dialog") || target.matches('input:not([type="checkbox"], [type="range"]), select') || isLocked()) return false;
  const letter = event.key.toLowerCase();
  if (event.key === "Escape") {
    if (drag) endDrag(false);
    else if (tool !== selecting) useTool();
    else select(null);
    return true;
  }
  if (isChanging() || event.altKey) return false;
  if (event.ctrlKey || event.metaKey) {
    if (letter !== "z" && letter !== "y") return false;
    if (letter === "z" && tool.points?.pop()) showTool();
    else travel(letter === "z" && !event.shiftKey ? "undo" : "redo");
    return true;
  }
  if (target.closest("aside") && event.key !== "Delete") return false;
  if (tool.key?.(event)) {
    showTool();
    return true;
  }
  if (event.key === "0") fit();
  const chosen = TOOLS.find(([, , key]) => key === letter);
  if (chosen) {
    useTool(chosen[4]());
    $("map").focus();
  }
  return Boolean(chosen) || event.key === "0";
}

addEventListener("keydown", (event) => takeKey(event) && event.preventDefault(), { capture: true });
$("map").addEventListener("keydown", () => {
  if (tool !== selecting) tool.hover?.(viewport.centre, null); // the cross is the keyboard's pointer
  redraw();
});
$("zoom-in").onclick = () => viewport.zoom(1.5);
$("zoom-out").onclick = () => viewport.zoom(1 / 1.5);
$("fit").onclick = () => fit();
on("tool selection", () => setText($("keys"), tool !== selecting ? KEYS.drawing : selection.tag ? KEYS.chosen : KEYS.nothing));
