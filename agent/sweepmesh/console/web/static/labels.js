// Words on the map. No label covers another, a marker or a control: one with no room is left out.

import { distance, lerp } from "./path.js";

const CELL_PX = 6; // the grain at which labels are kept off the paths
const WIDEST = 0.55; // of the map. A wider label is shortened, even where there is room for it.
const AWAY_PX = [3, 14]; // from its marker

/** In radians from north, the best first. */
export const DIRECTIONS = [0, 4, 2, 6, 1, 7, 3, 5].map((n) => (n * Math.PI) / 4);

/** One picture's labels. A box is [x, y, half width, half height], about its middle. */
export class Labels {
  #taken = [];
  #lines = new Set();

  constructor(layer, controls) {
    this.layer = layer;
    const map = layer.context.canvas.getBoundingClientRect();
    for (const { x, y, width, height } of controls.map((control) => control.getBoundingClientRect())) {
      if (width) this.keepClear([x - map.x + width / 2, y - map.y + height / 2, width / 2 + 2, height / 2 + 2]);
    }
  }

  keepClear(box) {
    this.#taken.push(box);
  }

  /** @param {number[]} box */
  isFree([x, y, halfWidth, halfHeight]) {
    const { viewport } = this.layer;
    return (
      viewport.shows([x - halfWidth, y - halfHeight]) &&
      viewport.shows([x + halfWidth, y + halfHeight]) &&
      this.#taken.every(([a, b, w, h]) => Math.abs(x - a) >= w + halfWidth || Math.abs(y - b) >= h + halfHeight)
    );
  }

  /** Labels will cover as little of these lines as they can. */
  avoid(lines, width) {
    const { viewport } = this.layer;
    this.margin = width / 2;
    for (const line of lines) {
      const pixels = line.map((place) => viewport.toScreen(place));
      for (let n = 1; n < pixels.length; n++) {
        const [from, to] = [pixels[n - 1], pixels[n]];
        const [first, last] = onScreen(from, to, viewport);
        const step = CELL_PX / (distance(from, to) || 1);
        for (let part = first; part <= last; part += step) {
          this.#lines.add(cell(lerp(from[0], to[0], part), lerp(from[1], to[1], part)));
        }
      }
    }
  }

  /** @param {number[]} box */
  #linesUnder([x, y, halfWidth, halfHeight]) {
    const [across, down] = [halfWidth + this.margin, halfHeight + this.margin];
    let count = 0;
    for (let a = x - across; a <= x + across; a += CELL_PX) {
      for (let b = y - down; b <= y + down; b += CELL_PX) count += Number(this.#lines.has(cell(a, b)));
    }
    return count;
  }

  /** Write `text` beside a marker, or `brief` if that has no room. With a `fill` it is a badge. */
  draw(label) {
    const { text, brief, pixel, radius, directions = DIRECTIONS, fill, quiet } = label;
    const { layer } = this;
    const { context, viewport, style } = layer;
    layer.font(style.letter, quiet ? 400 : 600);
    const halfWidth = context.measureText(text).width / 2 + (fill ? 7 : 2);
    const halfHeight = style.letter * (fill ? 0.85 : 0.6);
    let [best, least] = [null, Infinity];
    for (const away of brief && 2 * halfWidth > WIDEST * viewport.width ? [] : AWAY_PX) {
      for (const way of directions) {
        const out = (part, half) => Math.sign(Math.round(part * 1.4)) * (radius + away + half);
        const [x, y] = [pixel[0] + out(Math.sin(way), halfWidth), pixel[1] - out(Math.cos(way), halfHeight)];
        const box = [x, y, halfWidth, halfHeight];
        const cost = least && this.isFree(box) ? this.#linesUnder(box) : Infinity;
        if (cost < least) [best, least] = [box, cost];
      }
      if (best) break;
    }
    if (!best) return brief && this.draw({ ...label, text: brief, brief: null });
    this.keepClear(best);
    const [x, y] = best;
    context.beginPath();
    context.roundRect(x - halfWidth, y - halfHeight, 2 * halfWidth, 2 * halfHeight, 5);
    layer.faded(fill ? 1 : 0.7, () => layer.paint(fill ?? style.map));
    layer.text(text, [x, y], fill ? style.map : style.text);
  }
}

const cell = (x, y) => Math.floor(x / CELL_PX) * 4096 + Math.floor(y / CELL_PX);

/** Between which parts of its length a straight line is on the screen. */
function onScreen(from, to, { width, height }) {
  let [first, last] = [0, 1];
  [width, height].forEach((size, axis) => {
    const run = to[axis] - from[axis] || 1e-9;
    const ends = [-from[axis] / run, (size - from[axis]) / run];
    [first, last] = [Math.max(first, Math.min(...ends)), Math.min(last, Math.max(...ends))];
  });
  return [first, last];
}
