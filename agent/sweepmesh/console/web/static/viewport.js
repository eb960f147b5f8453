// Which part of the site is on screen, and the mouse, fingers and keys that change it.

import { clamp } from "./dom.js";
import { distance } from "./path.js";

const DRAG_PX = 5;
const KEY_STEP_PX = 40;
const ARROWS = { ArrowLeft: [1, 0], ArrowRight: [-1, 0], ArrowUp: [0, 1], ArrowDown: [0, -1] };

export class Viewport {
  width = 1;
  height = 1;
  centre = [0, 0];
  scale = 1; // pixels per metre
  leastScale = Infinity; // it may always be zoomed out this far, however small the site is
  #bounds = [0, 0, 1, 1];
  #fitScale = 1;
  #moved = false;

  constructor(onChange) {
    this.onChange = onChange;
  }

  get middle() {
    return [this.width / 2, this.height / 2];
  }

  /** @param {number[]} place */
  toScreen([east, north]) {
    return [
      this.width / 2 + (east - this.centre[0]) * this.scale,
      this.height / 2 - (north - this.centre[1]) * this.scale,
    ];
  }

  /** @param {number[]} pixel */
  toGround([x, y]) {
    return [
      this.centre[0] + (x - this.width / 2) / this.scale,
      this.centre[1] - (y - this.height / 2) / this.scale,
    ];
  }

  /** @param {number[]} pixel */
  shows([x, y], margin = 0) {
    return x > -margin && y > -margin && x < this.width + margin && y < this.height + margin;
  }

  /** A new size or a new site: fit it, unless the visitor has chosen a view. */
  frame(width, height, bounds = this.#bounds) {
    [this.width, this.height, this.#bounds] = [width, height, bounds];
    if (this.#moved) this.onChange();
    else this.fit();
  }

  fit() {
    const [west, south, east, north] = this.#bounds;
    // The margins leave room for labels at the sides, and for the controls above and below.
    const across = this.width * 0.88;
    const down = Math.max(this.height * 0.94 - 110, this.height * 0.72);
    this.#fitScale = Math.min(across / (east - west || 10), down / (north - south || 10));
    this.scale = this.#fitScale;
    this.centre = [(west + east) / 2, (south + north) / 2];
    this.#moved = false;
    this.onChange();
  }

  pan(right, down) {
    this.centreOn(this.toGround([this.width / 2 - right, this.height / 2 - down]));
  }

  centreOn(place) {
    this.centre = place;
    this.#moved = true;
    this.onChange();
  }

  /** The ground under `pixel` stays under it. */
  zoom(factor, pixel = this.middle) {
    const place = this.toGround(pixel);
    this.scale = clamp(this.scale * factor, Math.min(this.#fitScale / 4, this.leastScale), Math.max(this.#fitScale * 8, 100));
    const [x, y] = this.toScreen(place);
    this.pan(pixel[0] - x, pixel[1] - y);
  }
}

/**
 * `onPick` gets a click, a tap or Enter; `onHover` gets the mouse's place. `onGrab` gets the place
 * where a drag begins. If it returns { move, end }, the drag goes to those and does not pan the map.
 */
export function attachControls(surface, viewport, { onPick, onHover, onGrab = (_pixel, _event) => null }) {
  const pointers = new Map();
  let dragged = false;
  let grabbed = null;
  const letGo = (finished) => {
    grabbed?.end(finished);
    grabbed = null;
  };
  const pixelOf = (event) => {
    const box = surface.getBoundingClientRect();
    return [event.clientX - box.left, event.clientY - box.top];
  };

  surface.addEventListener("pointerdown", (event) => {
    if (event.button !== 0) return;
    surface.setPointerCapture(event.pointerId);
    pointers.set(event.pointerId, pixelOf(event));
    dragged = pointers.size > 1;
    letGo(false); // a second finger means a pinch
  });
  surface.addEventListener("pointermove", (event) => {
    const [from, to] = [pointers.get(event.pointerId), pixelOf(event)];
    if (!from) return onHover(to, event);
    if (!dragged && distance(from, to) > DRAG_PX) [dragged, grabbed] = [true, onGrab(from, event)];
    if (!dragged) return;
    pointers.set(event.pointerId, to);
    if (grabbed) return grabbed.move(to, event);
    const other = [...pointers.values()].find((pixel) => pixel !== to);
    if (other) viewport.zoom(distance(to, other) / (distance(from, other) || 1), other);
    else viewport.pan(to[0] - from[0], to[1] - from[1]);
  });
  for (const type of ["pointerup", "pointercancel"]) {
    surface.addEventListener(type, (event) => {
      pointers.delete(event.pointerId);
      letGo(type === "pointerup");
    });
  }
  surface.addEventListener("click", (event) => dragged || onPick(pixelOf(event), event));
  surface.addEventListener(
    "wheel",
    (event) => {
      event.preventDefault();
      const pixels = event.deltaY * (event.deltaMode ? 30 : 1);
      viewport.zoom(Math.exp(-clamp(pixels, -200, 200) / 400), pixelOf(event));
    },
    { passive: false },
  );
  surface.addEventListener("keydown", (event) => {
    const { key } = event;
    if (event.ctrlKey || event.metaKey || event.altKey || event.defaultPrevented) return;
    const step = event.shiftKey ? KEY_STEP_PX / 8 : KEY_STEP_PX;
    if (key in ARROWS) viewport.pan(...ARROWS[key].map((way) => way * step));
    else if (key === "+" || key === "=") viewport.zoom(1.4);
    else if (key === "-") viewport.zoom(1 / 1.4);
    else if (key === "0") viewport.fit();
    else if (key === "Enter") onPick(viewport.middle, event);
    else return;
    event.preventDefault();
  });
}
