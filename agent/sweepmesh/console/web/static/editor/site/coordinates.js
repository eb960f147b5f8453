// The map is in metres. A site file may be in degrees: this is `Origin` of site/geometry.py.

/**
 * @typedef {number[]} Place metres east and north
 * @typedef {number[] | null} Origin [lat, lon], or null for a site in metres
 */

export const EQUATOR_M = 6_378_137;
export const RADIAN = Math.PI / 180;
const ECCENTRICITY_2 = 6.69437999014e-3;

/** @param {number} lat */
function meridian(lat) {
  const sine = Math.sin(lat * RADIAN);
  const normal = EQUATOR_M / Math.sqrt(1 - ECCENTRICITY_2 * sine ** 2);
  return [normal * Math.cos(lat * RADIAN), normal * (1 - ECCENTRICITY_2) * sine];
}

/**
 * @param {Origin} origin
 * @param {number[]} written as in the site file
 * @returns {Place}
 */
export function toMetres(origin, [first, second]) {
  if (!origin) return [first, second];
  const [[out0, up0], [out, up]] = [meridian(origin[0]), meridian(first)];
  const [turn, lean] = [(second - origin[1]) * RADIAN, origin[0] * RADIAN];
  return [out * Math.sin(turn), (up - up0) * Math.cos(lean) - (out * Math.cos(turn) - out0) * Math.sin(lean)];
}

/**
 * As the site file would have it, to about a centimetre.
 * @param {Origin} origin
 * @param {Place} place
 */
export function toWritten(origin, [east, north]) {
  if (!origin) return [+east.toFixed(2), +north.toFixed(2)];
  let [lat, lon] = origin;
  for (let n = 0; n < 8; n++) {
    const [x, y] = toMetres(origin, [lat, lon]);
    lat += (north - y) / EQUATOR_M / RADIAN;
    lon += (east - x) / meridian(lat)[0] / RADIAN;
  }
  return [+lat.toFixed(7), +(lon - 360 * Math.round(lon / 360)).toFixed(7)];
}

/**
 * The server measures from the first camera, wherever that now stands.
 * @param {Origin} theirs
 * @param {Origin} ours
 * @returns {(line: Place[]) => Place[]}
 */
export function reframing(theirs, ours) {
  if (!theirs || !ours) return (line) => line;
  const [x, y] = toMetres(ours, theirs);
  const [aheadX, aheadY] = toMetres(ours, toWritten(theirs, [1000, 0]));
  const [cos, sin] = [(aheadX - x) / 1000, (aheadY - y) / 1000];
  return (line) => line.map(([east, north]) => [x + east * cos - north * sin, y + east * sin + north * cos]);
}
