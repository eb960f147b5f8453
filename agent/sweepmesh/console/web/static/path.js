/**
 * A line over the ground. Places are [east, north] in metres.
 * With `lane`, it stands for a band of an area: see site_map.py. Its sections then say so too.
 */
export class Path {
  constructor(points, lane = null) {
    this.lane = lane;
    this.points = points;
    this.marks = [0];
    for (let n = 1; n < points.length; n++) {
      this.marks.push(this.marks[n - 1] + distance(points[n - 1], points[n]));
    }
    this.length = this.marks.at(-1);
  }

  /** The place `along` metres from the start. */
  at(along) {
    const { marks, points } = this;
    let [low, high] = [0, marks.length - 1];
    while (high - low > 1) {
      const middle = (low + high) >> 1;
      if (marks[middle] <= along) low = middle;
      else high = middle;
    }
    const part = (along - marks[low]) / (marks[high] - marks[low] || 1);
    return [0, 1].map((axis) => lerp(points[low][axis], points[high][axis], part));
  }

  /** The way the path runs there, in radians clockwise from north. */
  bearing(along) {
    const step = this.length / 1000;
    return bearing(this.at(along - step), this.at(along + step));
  }

  /** The closest place to `place`: how far along the path it is, and how far away. */
  nearest(place) {
    let best = { along: 0, away: Infinity };
    for (let n = 1; n < this.points.length; n++) {
      const [a, b, length] = [this.points[n - 1], this.points[n], this.marks[n] - this.marks[n - 1]];
      const ahead = ((place[0] - a[0]) * (b[0] - a[0]) + (place[1] - a[1]) * (b[1] - a[1])) / (length || 1);
      const along = this.marks[n - 1] + Math.min(Math.max(ahead, 0), length);
      const away = distance(this.at(along), place);
      if (away < best.away) best = { along, away };
    }
    return best;
  }

  section(from, to) {
    const bends = this.points.filter((_, n) => from < this.marks[n] && this.marks[n] < to);
    return Object.assign([this.at(from), ...bends, this.at(to)], { lane: this.lane });
  }
}

export const lerp = (a, b, part) => a + part * (b - a);
export const distance = (a, b) => Math.hypot(b[0] - a[0], b[1] - a[1]);
export const bearing = (a, b) => Math.atan2(b[0] - a[0], b[1] - a[1]);

/** The signed turn from one angle to another, the short way round. */
export const turn = (from, to) => Math.atan2(Math.sin(to - from), Math.cos(to - from));
