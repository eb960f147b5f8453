// The words of the page: health, staleness, the main figures and the event list.

import { $, anyGround, duration, element, extent, metres, now, seconds, setClass, setText } from "./dom.js";
import { fleet, staleness, statusOf } from "./fleet.js";
import { allMet, countUnmet, hasNeeds } from "./needs.js";

const SIGNS = { info: "•", warning: "▲", alarm: "✕" };
const STALE = {
  server: ["No contact with the dashboard's server", "The cameras do not depend on it. This page keeps trying."],
  broker: ["No contact with the broker", "The cameras go on patrolling without it, but this page cannot see them."],
  waiting: ["Waiting to hear from the cameras", "The dashboard has just started, has lost the broker for a while, or was itself paused."],
};

const narrow = matchMedia("(max-width: 500px)");

const count = (number, noun) => `${number} ${noun}${number === 1 ? "" : "s"}`;

/** The words at the top of the page, and how grave they are. */
function headline() {
  const { figures } = fleet;
  const { health, problems } = figures;
  const out = [...fleet.cameras.values()].filter((camera) => statusOf(camera).level).length;
  const cameras = out ? `${narrow.matches ? out : count(out, "camera")} out` : "";
  const planned = `${extent(figures, "uncovered")} uncovered${narrow.matches ? "" : ", as planned"}`;
  let ground = anyGround(figures, "uncovered") ? planned : "All ground watched";
  if (anyGround(figures, "unchecked")) ground = "Coverage unknown";
  const checking = hasNeeds() && !allMet() && !countUnmet();
  if (allMet()) ground = "Every need met";
  if (countUnmet()) ground = `${count(countUnmet(), "need")} not met`;
  if (health === "unwatched") ground = `${extent(figures, "unwatched")} unwatched`;
  const rest = cameras || (health === "degraded" && !countUnmet() ? count(problems.length, "warning") : "");
  // A borrowed camera is no fault, but nor is it a tick.
  const grade = health === "ok" && out ? "degraded" : health;
  if (checking && grade === "ok") return ["… Checking the waits", "unknown"];
  const sign = { ok: "✓", degraded: SIGNS.warning, unwatched: SIGNS.alarm }[grade];
  return [`${sign} ${[ground, rest].filter(Boolean).join(" · ")}`, grade];
}

/** The answer to a guard's first question, and a sentence to go with it. */
function verdict(grade) {
  const { figures } = fleet;
  if (grade === "unwatched") return ["Some ground is not being watched", ""];
  if (countUnmet()) return ["Not every place is watched as asked", ""];
  if (anyGround(figures, "unchecked")) return ["It is not known whether all is watched", ""];
  if (hasNeeds() && !allMet()) return ["Checking the waits", "The cameras are on patrol, and some places have yet to be timed."];
  const unseen = anyGround(figures, "uncovered") ? ` No camera can see ${extent(figures, "uncovered")}, shown in grey.` : "";
  const late = !hasNeeds() && figures.unseen_s > figures.late_after_s;
  const lap = figures.worst_lap_s && !late ? `The cameras come round to each spot within ${seconds(figures.worst_lap_s)}.` : "";
  const text = (hasNeeds() ? "Every place is seen as often as it needs." : lap) + unseen;
  if (late) return ["Some ground is waiting too long", text];
  return [grade === "ok" ? "Everything is watched as asked" : "Watched, but something needs attention", text];
}

export function showHealth() {
  const stale = staleness();
  document.body.classList.toggle("stale", stale !== null);
  $("stale").hidden = !stale;
  if (stale) {
    setText($("stale-title"), STALE[stale][0]);
    const cause = stale === "broker" ? `${fleet.figures.problems[0]} ` : "";
    setText($("stale-text"), cause + STALE[stale][1]);
    const age = fleet.liveAt === null ? "" : `This picture is ${duration(now() - fleet.liveAt)} old.`;
    setText($("stale-age"), age);
  }
  const [text, grade] = stale ? ["? Not live", "unknown"] : headline();
  setText($("health"), text);
  setClass($("health"), grade);
  const [answer, more] = stale ? ["It is not known what is watched", STALE[stale][0] + "."] : verdict(grade);
  setText($("verdict-title"), answer);
  setText($("verdict-text"), more);
  setClass($("verdict"), grade);
  const title = [text, fleet.site?.name, "sweepmesh"].filter(Boolean).join(" · ");
  if (document.title !== title) document.title = title;
}

function againstPlan({ worst_lap_s, optimum_s, full_optimum_s }) {
  if (!worst_lap_s || !optimum_s) return "";
  const excess = 100 * (worst_lap_s / optimum_s - 1);
  const size = Math.abs(excess);
  const standing = size < 0.5 ? "At" : `${size.toFixed(0)}% ${excess > 0 ? "over" : "under"}`;
  const words = `${standing} the planned lap of ${seconds(optimum_s)}.`;
  if (seconds(optimum_s) !== seconds(full_optimum_s)) {
    return `${words} With every camera working, it is ${seconds(full_optimum_s)}.`;
  }
  const { nearest_lap_s } = fleet.site;
  if (!(nearest_lap_s > optimum_s * 1.05)) return words;
  return `${words} If each spot went to its nearest camera, it would be ${seconds(nearest_lap_s)}.`;
}

/** The figure, and the small words under it. */
function uncoveredGround(figures) {
  const { uncovered_m, uncovered_m2, ground_m, ground_m2, health } = figures;
  if (anyGround(figures, "unchecked") || health === "unknown") return ["–", "not known"];
  if (uncovered_m2) return [extent({ uncovered_m2 }, "uncovered"), uncovered_m ? `and ${metres(uncovered_m)}` : ""];
  if (ground_m2) return [metres(uncovered_m), ""];
  const percent = (100 * uncovered_m) / (ground_m || 1);
  return [metres(uncovered_m), `${percent > 0 && percent < 1 ? "<1" : percent.toFixed(0)}% of the site`];
}

/** @type {[(camera: any) => boolean, string][]} */
const CAVEATS = [
  [(camera) => camera.confirms_position === false && camera.fixed, "Not confirmed, so a failure would go unnoticed"],
  [(camera) => camera.confirms_position === false && !camera.fixed, "No position report, so a jam would go unnoticed"],
  [(camera) => camera.slowdown > 1, "Slower than planned"],
  [(camera) => camera.home_cuts === false, "Not given the planned cuts, so the lap may be longer"],
];
const caveats = $("caveats");

/** What is no alarm, but weakens the figures. Each camera's panel has the detail. */
function showCaveats() {
  const sentences = CAVEATS.flatMap(([applies, words]) => {
    const found = [...fleet.cameras.values()].filter(applies);
    if (!found.length) return [];
    return `${words}: ${found.length === 1 ? found[0].name : count(found.length, "camera")}.`;
  });
  setText(caveats, sentences.join(" "));
  caveats.hidden = !sentences.length;
}

function showSimulated() {
  const simulated = [...fleet.cameras.values()].filter((camera) => camera.simulated).length;
  $("simulated").hidden = !simulated;
  setText($("simulated"), simulated === fleet.cameras.size ? "SIMULATED" : `${simulated} SIMULATED`);
}

export function showFigures() {
  const { figures } = fleet;
  setText($("worst"), seconds(figures.worst_lap_s));
  setText($("wait"), seconds(figures.unseen_s));
  setClass($("wait"), figures.unseen_s > figures.late_after_s ? "warning" : "");
  const [uncovered, share] = uncoveredGround(figures);
  setText($("uncovered"), uncovered);
  setClass($("uncovered"), figures.health === "unwatched" ? "alarm" : "");
  setText($("uncovered-share"), share);
  setText($("against-optimum"), againstPlan(figures));
  setClass($("figures"), hasNeeds() ? "without-laps" : "");
  setText($("wait-caveat"), figures.unseen_at?.measured === false ? "not measured" : "");
  setText($("wait-place"), figures.unseen_where ? `Waiting longest: ${figures.unseen_where}.` : "");
  showCaveats();
  showSimulated();
}

/** To the still in which a detector found something, if its camera kept one. */
function pictureLink(camera, alert) {
  if (!alert?.picture) return [];
  const href = `api/picture?${new URLSearchParams({ camera, name: alert.picture })}`;
  return [" ", element("a", { href, target: "_blank" }, "Picture")];
}

export function showEvents() {
  const items = fleet.events.map(({ at, level, text, camera, alert }) => {
    const when = new Date(Date.now() - (now() - at) * 1000);
    const clock = when.toLocaleTimeString([], { hourCycle: "h23" });
    return element(
      "li",
      {},
      element("time", { title: when.toLocaleString() }, clock),
      element("span", { className: `tag ${level}`, role: "img", ariaLabel: level }, SIGNS[level]),
      element("span", {}, text, ...pictureLink(camera, alert)),
    );
  });
  $("events").replaceChildren(...items.reverse());
  showUnread();
}

let readAt = -Infinity;

/** How many warnings and alarms there have been since the history was last open. */
export function showUnread() {
  if (!$("page-history").hidden) readAt = now();
  const unread = fleet.events.filter(({ at, level }) => at > readAt && level !== "info").length;
  setText($("unread"), unread ? `${unread}` : "");
}
