// The tool that picks shapes, and moves and reshapes them by pointer or by key.

import { distance } from "../../path.js";
import { change, edit, select, selection, settle } from "../site/draft.js";
import * as site from "../site/shapes.js";
import { handlesOf, middlesOf, shapeAt } from "./handles.js";
import { reach, rounded, snapped } from "./snapping.js";
import { bringIntoView, overlay, viewport } from "./view.js";

/**
 * @typedef {import("../site/coordinates.js").Place} Place
 * @typedef {import("../site/shapes.js").Shape} Shape
 */

const PICK_PX = 9;
const STEP_PX = 10;
/** @type {Record<string, number[]>} */
export const ARROWS = { ArrowLeft: [-1, 0], ArrowRight: [1, 0], ArrowUp: [0, 1], ArrowDown: [0, -1] };

/** The number of the chosen shape's handle at a place, or -1. With `middle`, it is yet to be made. */
function handleAt(/** @type {Place} */ place, /** @type {any} */ event) {
  const shape = site.selected();
  const near = (/** @type {{at: Place}} */ { at }) => distance(at, place) <= reach(event, PICK_PX);
  const n = shape ? handlesOf(shape).findIndex((handle) => handle.kind !== "end" && near(handle)) : -1;
  const middle = shape && n < 0 ? middlesOf(shape).find(near) : undefined;
  return { n: middle?.n ?? n, middle };
}

/** @type {import("./tools.js").Tool} */
export const selecting = {
  name: "select",

  hover(place, event) {
    const shape = shapeAt(place, reach(event, PICK_PX));
    overlay.hovered = shape?.tag ?? null;
    if (handleAt(place, event).n >= 0 || (shape && mayDrag(shape))) return "move";
    return shape ? "pick" : "";
  },

  pick(place, event) {
    const { n, middle } = handleAt(place, event);
    if (n >= 0 && !middle) select(selection.tag, n);
    else if (!middle) select(shapeAt(place, reach(event, PICK_PX))?.tag ?? null);
  },

  grab(place, event) {
    const { n, middle } = handleAt(place, event);
    const shape = n >= 0 ? site.selected() : shapeAt(place, reach(event, PICK_PX));
    if (!shape || !mayDrag(shape)) return null;
    if (middle) change(() => site.insertCorner(shape, n, middle.at));
    select(shape.tag, n);
    const move = n >= 0 ? handleMover(shape, n) : shapeMover(shape, place);
    return { move: (to, moved) => change(() => move(to, moved)), end: (keep) => settle({ keep }) };
  },

  key(event) {
    const shape = site.selected();
    if (!shape) return false;
    const count = handlesOf(shape).length;
    if (event.key in ARROWS) nudge(shape, ARROWS[event.key], event.shiftKey ? 1 : STEP_PX);
    else if (event.key === "Delete" || event.key === "Backspace") removeChosen();
    else if (event.key === "n") select(shape.tag, ((selection.corner + 2) % (count + 1)) - 1);
    else if (event.key === "N") select(shape.tag, (selection.corner < 0 ? count : selection.corner) - 1);
    else if (event.key === "i" || event.key === "Insert") addCorner(shape);
    else return false;
    return true;
  },
};

/** Only a pole is dragged without being chosen first, so that a drag across a large area pans. */
const mayDrag = (/** @type {Shape} */ shape) => !site.KINDS[shape.kind].key || shape.tag === selection.tag;

/** @returns {(to: Place, event: any) => void} */
function handleMover(/** @type {Shape} */ shape, /** @type {number} */ n) {
  const { kind, move } = handlesOf(shape)[n];
  const from = site.cornersOf(shape).at(n - 1);
  return (to, event) => move(kind === "corner" ? snapped(to, event, { from, except: shape.tag }) : to);
}

/** @returns {(to: Place, event: any) => void} the corner nearest to the pointer is the one that snaps */
function shapeMover(/** @type {Shape} */ shape, /** @type {Place} */ start) {
  const corners = site.cornersOf(shape);
  const lead = corners.reduce((best, corner) => (distance(corner, start) < distance(best, start) ? corner : best));
  return (to, event) => {
    const [x, y] = snapped([lead[0] + to[0] - start[0], lead[1] + to[1] - start[1]], event, { from: lead, except: shape.tag });
    site.moveShape(shape, corners, [x - lead[0], y - lead[1]]);
  };
}

/** @type {(shape: Shape, way: number[], pixels: number) => void} */
function nudge(shape, way, pixels) {
  const step = pixels > 1 ? rounded([pixels / viewport.scale])[0] : Math.max(1 / viewport.scale, 0.01);
  const by = way.map((part) => part * step);
  const handle = handlesOf(shape)[selection.corner];
  const run = `nudge ${shape.tag} ${selection.corner}`;
  if (!handle) edit(() => site.moveShape(shape, site.cornersOf(shape), by), { run });
  else edit(() => handle.move([handle.at[0] + by[0], handle.at[1] + by[1]]), { run });
  bringIntoView(handle ? [handle.at] : site.cornersOf(shape));
}

/** In the middle of the side after the chosen corner, or else of the last side. */
function addCorner(/** @type {Shape} */ shape) {
  const middles = middlesOf(shape, 0);
  const middle = middles[selection.corner] ?? middles.at(-1);
  if (!middle) return;
  edit(() => site.insertCorner(shape, middle.n, middle.at));
  select(shape.tag, middle.n);
}

/** The chosen corner; or else, and if the shape cannot do without that, the shape. */
export function removeChosen(whole = false) {
  const shape = site.selected();
  if (!shape) return;
  const cornerOnly = !whole && site.mayLoseCorner(shape, selection.corner);
  edit(() => (cornerOnly ? site.removeCorner(shape, selection.corner) : site.removeShape(shape)));
  select(cornerOnly ? shape.tag : null);
}
