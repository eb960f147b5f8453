// The unseen ground, gathered into the stretches that get one label each.

import { unseenGround } from "./fleet.js";
import { distance } from "./path.js";

const TOUCHING_M = 1;
const MOST_PIECES = 400;

/** In an area, all the pieces with one reason are one stretch. On paths, those that touch are. */
function belongTogether(a, b) {
  if (a.planned !== b.planned || a.area !== b.area || (a.planned && a.why !== b.why)) return false;
  return a.area !== undefined || a.ends.some((end) => b.ends.some((other) => distance(end, other) < TOUCHING_M));
}

/** Alarms first, and then the largest. Each is marked at its longest piece. */
export function unseenStretches() {
  const longestFirst = unseenGround().sort((a, b) => a.planned - b.planned || b.to - b.from - (a.to - a.from));
  const groups = [];
  for (const { path, from, to, why, planned } of longestFirst.slice(0, MOST_PIECES)) {
    const [middle, { lane }] = [(from + to) / 2, path];
    const piece = {
      ...{ why, planned, area: lane?.area, ends: [path.at(from), path.at(to)] },
      ...{ place: path.at(middle), bearing: path.bearing(middle), size: (to - from) * (lane?.width ?? 1) },
    };
    const [first, ...others] = groups.filter((group) => group.some((other) => belongTogether(piece, other)));
    for (const other of others) first.push(...other.splice(0));
    if (first) first.push(piece);
    else groups.push([piece]);
  }
  const stretches = groups
    .filter((group) => group.length)
    .map((group) => ({ ...group[0], size: group.reduce((sum, { size }) => sum + size, 0) }));
  return stretches.sort((a, b) => a.planned - b.planned || b.size - a.size);
}
