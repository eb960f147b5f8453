import { Path } from "./path.js";

/** Ground that two cameras share: runs of path in a row, measured from the first camera's end. */
export class Strip {
  constructor(runs, lanes) {
    this.length = 0;
    this.runs = runs.map((points, n) => {
      const run = { path: new Path(points, lanes[n]), start: this.length };
      this.length += run.path.length;
      return run;
    });
  }

  /** The parts of runs that lie between two distances, each as { path, from, to }. */
  pieces(from, to) {
    return this.runs
      .map(({ path, start }) => ({ path, from: Math.max(from - start, 0), to: Math.min(to - start, path.length) }))
      .filter((piece) => piece.to > piece.from);
  }

  /** The same, as lines to draw. */
  lines(from, to) {
    return this.pieces(from, to).map((piece) => piece.path.section(piece.from, piece.to));
  }

  /** The place at a distance, the way that the ground runs there, and its lane if it is in an area. */
  at(along) {
    const { path, start } = this.runs.findLast((run) => run.start <= along) ?? this.runs[0];
    return { place: path.at(along - start), bearing: path.bearing(along - start), lane: path.lane };
  }

  /** The closest place to `place`: how far along the strip it is, and how far away. */
  nearest(place) {
    return this.runs
      .map(({ path, start }) => {
        const { along, away } = path.nearest(place);
        return { along: start + along, away };
      })
      .reduce((best, other) => (other.away < best.away ? other : best));
  }
}
