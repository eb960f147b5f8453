// The editor's viewport, and the parts of the map's state that its modules share.

import { $ } from "../../dom.js";
import { Viewport } from "../../viewport.js";
import { announce } from "../page.js";
import { allCorners } from "../site/backdrop.js";
import { cornersOf, shapes } from "../site/shapes.js";

/** @typedef {import("../site/coordinates.js").Place} Place */

const EMPTY_M = [0, 0, 60, 40];
const LEAST_M = 20; // a lone camera does not fill the screen

export const viewport = new Viewport(() => announce("view"));
viewport.leastScale = 0.1; // room to draw a site that is kilometres wide

/** Marks that lie over the site for a while. */
export const overlay = {
  /** @type {Place[]} the shape of a guess that is being checked */
  highlight: [],
  /** @type {{at: Place, words: string, unwanted: boolean}[]} */
  advice: [],
  /** @type {Place[]} where a new pole may stand */
  poles: [],
  /** @type {Place | null} the corner or the line that the pointer has snapped to */
  snapped: null,
  /** @type {string | null} */
  hovered: null,
};

export const redraw = () => announce("view");

/** Show all of these places; by default the site, or else its backdrop. */
export function fit(places = shapes().flatMap(cornersOf)) {
  const shown = places.length ? places : allCorners();
  const ends = [0, 1].map((axis) => {
    const [low, high] = [Math.min, Math.max].map((pick) => shown.reduce((end, place) => pick(end, place[axis]), shown[0]?.[axis]));
    const spare = Math.max(LEAST_M - (high - low), 0) / 2;
    return [low - spare, high + spare];
  });
  viewport.frame($("map").clientWidth, $("map").clientHeight, shown.length ? [ends[0][0], ends[1][0], ends[0][1], ends[1][1]] : EMPTY_M);
  viewport.fit();
  viewport.centreOn(viewport.centre); // so that the map stays put when the page's layout shifts
}

export function bringIntoView(/** @type {Place[]} */ places) {
  if (places.length && !places.some((place) => viewport.shows(viewport.toScreen(place)))) viewport.centreOn(places[0]);
}
