/** One canvas of the map, with the strokes that all its layers use. */
export class CanvasLayer {
  constructor(canvas, viewport) {
    this.context = canvas.getContext("2d");
    this.viewport = viewport;
  }

  /** Clear the canvas for a new picture, in `style`'s colours and sizes. */
  begin(style) {
    const { context, viewport } = this;
    const { canvas } = context;
    const ratio = Math.min(devicePixelRatio, 2); // a phone's third pixel costs more than it shows
    const [width, height] = [viewport.width, viewport.height].map((px) => Math.round(px * ratio));
    if (canvas.width !== width || canvas.height !== height) Object.assign(canvas, { width, height });
    context.setTransform(ratio, 0, 0, ratio, 0, 0);
    context.clearRect(0, 0, viewport.width + 1, viewport.height + 1);
    Object.assign(context, { lineJoin: "round", textAlign: "center", textBaseline: "middle" });
    this.style = style;
    return this;
  }

  /** Stroke lines that are given as lists of places on the ground. Lanes are left to `bands`. */
  lines(lines, colour, width, { cap = "butt", dash = [] } = {}) {
    const { context, viewport } = this;
    context.beginPath();
    for (const line of lines) {
      if (line.lane) continue;
      line.forEach((place, n) => context[n ? "lineTo" : "moveTo"](...viewport.toScreen(place)));
    }
    Object.assign(context, { strokeStyle: colour, lineWidth: width, lineCap: cap });
    context.setLineDash(dash);
    context.stroke();
    context.setLineDash([]);
  }

  /** Fill the ground that those of some lines stand for which are lanes of `areas`. */
  bands(lines, areas, colour, alpha) {
    const { context } = this;
    const ringsByArea = new Map();
    for (const line of lines) {
      if (!line.lane) continue;
      const { area, aside } = line.lane;
      const [start, end] = [line[0], line.at(-1)];
      // All rings must run the same way round, or two that overlap would leave a hole.
      const way = Math.sign((end[0] - start[0]) * aside[1] - (end[1] - start[1]) * aside[0]);
      const edge = ([east, north], side) => [east + side * way * aside[0], north + side * way * aside[1]];
      if (!ringsByArea.has(area)) ringsByArea.set(area, []);
      ringsByArea.get(area).push([edge(start, -1), edge(end, -1), edge(end, 1), edge(start, 1)]);
    }
    for (const [area, rings] of ringsByArea) {
      context.save();
      this.trace([areas[area].outline]);
      context.clip();
      this.trace(rings);
      this.faded(alpha, () => this.paint(colour));
      context.restore();
    }
  }

  /** Fill outlines that are given as lists of places on the ground. */
  areas(outlines, fill, outline) {
    for (const corners of outlines) {
      this.trace([corners]);
      this.paint(fill, outline, 1);
    }
  }

  /** Begin one shape from rings of places on the ground. A ring that runs the other way is a hole. */
  trace(rings) {
    const { context, viewport } = this;
    context.beginPath();
    for (const ring of rings) {
      ring.forEach((place, n) => context[n ? "lineTo" : "moveTo"](...viewport.toScreen(place)));
      context.closePath();
    }
  }

  /** @param {number[]} pixel */
  disc([x, y], radius, fill, outline, width = 2) {
    this.context.beginPath();
    this.context.arc(x, y, radius, 0, 2 * Math.PI);
    this.paint(fill, outline, width);
  }

  /** A regular shape with a corner at the top. */
  /** @param {number[]} pixel */
  polygon([x, y], radius, corners, fill, outline) {
    this.context.beginPath();
    for (let n = 0; n < corners; n++) {
      const angle = (2 * Math.PI * n) / corners;
      this.context.lineTo(x + radius * Math.sin(angle), y - radius * Math.cos(angle));
    }
    this.context.closePath();
    this.paint(fill, outline);
  }

  paint(fill, outline, width = 2) {
    const { context } = this;
    if (fill) {
      context.fillStyle = fill;
      context.fill();
    }
    if (outline) {
      Object.assign(context, { strokeStyle: outline, lineWidth: width });
      context.stroke();
    }
  }

  font(size, weight) {
    this.context.font = `${weight} ${size}px system-ui, sans-serif`;
  }

  /** @param {string} text @param {number[]} pixel */
  text(text, [x, y], colour) {
    this.context.fillStyle = colour;
    this.context.fillText(text, x, y + 0.5);
  }

  faded(alpha, draw) {
    this.context.globalAlpha = alpha;
    draw();
    this.context.globalAlpha = 1;
  }
}
