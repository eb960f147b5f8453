// One outline that lies over the map while the user works on it: a look's footprint.

let outline = null;

/** `rings` are lists of places on the ground; null clears it. A `guess` is dashed. */
export function showOutline(rings, guess = false) {
  outline = rings && { rings, guess };
}

export function drawOutline(layer) {
  if (!outline) return;
  const { text } = layer.style;
  layer.trace(outline.rings);
  layer.faded(outline.guess ? 0.06 : 0.18, () => layer.paint(text));
  layer.lines(outline.rings, text, 2, { dash: outline.guess ? [4, 4] : [] });
}
