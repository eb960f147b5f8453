// The controls that break things. Loaded only when the server is `sweepmesh demo`.

import { $, element, isTouched, seconds, setText, toast } from "./dom.js";
import { fleet } from "./fleet.js";
import { pin } from "./markers.js";
import { addMenuItem } from "./place-menu.js";
import { post } from "./api.js";

const MAX_REPAIRS = 6;
let demo;

const act = (action, more) => post("api/demo", { action, ...more }, ({ detail }) => withLabel(detail, more?.camera));
const withLabel = (words, id) => (id && words.startsWith(`${id} `) ? fleet.cameras.get(id).name + words.slice(id.length) : words);
const button = (id, text, onclick) => element("button", { id, onclick }, text);
const anyOf = (choices) => choices[Math.floor(Math.random() * choices.length)];

const isOff = (id) => demo.down.includes(id);
const isJammed = (id) => demo.jammed.includes(id);
const isKnocked = (id) => demo.knocked.includes(id);
const isSprayed = (id) => demo.sprayed.includes(id);
const isNight = () => fleet.figures.period === "night";
const intact = (ids) => [...ids].filter((id) => ![isOff, isJammed, isKnocked, isSprayed].some((is) => is(id)));

/** To the chosen camera and no other; or, if none is chosen, to any of `ids` that is intact. */
function harm(action, ids) {
  const chosen = fleet.selected;
  if (chosen && isOff(chosen.id)) toast(`${chosen.name} is already off.`, true);
  else act(action, { camera: chosen?.id ?? anyOf(intact(ids)) });
}

/** The cameras that would notice harm to their lenses; or all, while none has learnt enough. */
function learnt() {
  const ready = demo.lenses.filter((id) => fleet.cameras.get(id)?.picture === "good");
  return ready.length ? ready : demo.lenses;
}

function anywhere() {
  const { ground } = anyOf(fleet.strips);
  return ground.at(Math.random() * ground.length).place;
}

const repairs = element("div", { id: "repairs" });
const intruderWords = element("p", { id: "intruder-words", className: "unseen", role: "status" });
$("view").append(repairs, intruderWords);
$("map-area").append(
  element(
    "section",
    { id: "demo", ariaLabel: "Demo controls" },
    element("h2", {}, "Try it"),
    button("cut-any", "Cut a camera's power", () => harm("cut_power", fleet.cameras.keys())),
    button("spray-any", "Spray a lens", () => harm("spray", learnt())),
    button("walk-any", "Send in a walker", () => act("drop_walker", { at: anywhere() })),
    button("nightfall", "", () => post("api/period", { period: isNight() ? "default" : "night" })),
    button("drop-any", "Drop an intruder", () => act("drop_intruder", { at: anywhere() })),
    button("knock-any", "Knock a dome", () => harm("knock", learnt())),
    button("kill-any", "Kill an agent", () => harm("kill", fleet.cameras.keys())),
    button("jam-any", "Jam a head", () => harm("jam", demo.heads)),
    button("broker", "", () => act(demo.broker === "running" ? "stop_broker" : "start_broker")),
  ),
);

function toggle(isBroken, breakIt, mendIt) {
  const camera = fleet.selected.id;
  act(isBroken(camera) ? mendIt : breakIt, { camera });
}

$("panel-controls").append(
  element(
    "div",
    { className: "actions" },
    button("power", "", () => toggle(isOff, "cut_power", "restore_power")),
    button("kill", "Kill the agent", () => act("kill", { camera: fleet.selected.id })),
    button("jam", "", () => toggle(isJammed, "jam", "unjam")),
    button("knock", "", () => toggle(isKnocked, "knock", "straighten")),
    button("spray", "", () => toggle(isSprayed, "spray", "clean")),
  ),
);
addMenuItem(button("drop-here", "Drop an intruder"), (at) => act("drop_intruder", { at }));
addMenuItem(button("walk-here", "Send in a walker"), (at) => act("drop_walker", { at }));

function showToggle(id, broken, texts, why) {
  setText($(id), texts[+broken]);
  $(id).classList.toggle("undo", broken);
  Object.assign($(id), { disabled: Boolean(why), title: why || "" });
}

function showRepairs() {
  const name = (id) => fleet.cameras.get(id)?.name ?? id;
  const wanted = [
    ...demo.down.map((camera) => [`↺ Restart ${name(camera)}`, "restore_power", camera]),
    ...demo.jammed.map((camera) => [`↺ Unjam ${name(camera)}`, "unjam", camera]),
    ...demo.knocked.map((camera) => [`↺ Turn ${name(camera)} back`, "straighten", camera]),
    ...demo.sprayed.map((camera) => [`↺ Clean ${name(camera)}`, "clean", camera]),
  ].slice(0, MAX_REPAIRS);
  if (wanted.map(([text]) => text).join("") === repairs.textContent || isTouched(repairs)) return;
  repairs.replaceChildren(
    ...wanted.map(([text, action, camera]) => element("button", { onclick: () => act(action, { camera }) }, text)),
  );
}

export function showDemo(state) {
  demo = state;
  const noHead = "An ideal or fixed camera has no head to jam.";
  const notOurs = demo.broker === "external" && "The demo did not start this broker.";
  showToggle("broker", demo.broker === "stopped", ["Stop the broker", "↺ Start the broker"], notOurs);
  $("cut-any").disabled = $("kill-any").disabled = !intact(fleet.cameras.keys()).length;
  $("jam-any").disabled = !intact(demo.heads).length;
  $("jam-any").title = demo.heads.length ? "" : noHead;
  for (const id of ["knock-any", "spray-any"]) {
    Object.assign($(id), { hidden: !demo.lenses.length, disabled: !intact(demo.lenses).length });
  }
  showToggle("nightfall", isNight(), ["Nightfall", "↺ Daybreak"]);
  $("nightfall").hidden = !fleet.figures.periods.includes("night");
  $("drop-any").disabled = $("walk-any").disabled = !fleet.strips.length;
  if (fleet.selected) {
    const { id } = fleet.selected;
    showToggle("power", isOff(id), ["Cut the power", "↺ Start it again"]);
    $("kill").disabled = isOff(id);
    showToggle("jam", isJammed(id), ["Jam the head", "↺ Unjam the head"], !demo.heads.includes(id) && noHead);
    showToggle("knock", isKnocked(id), ["Knock it", "↺ Turn it back"]);
    showToggle("spray", isSprayed(id), ["Spray it", "↺ Clean it"]);
    $("knock").hidden = $("spray").hidden = !demo.lenses.includes(id);
  }
  showRepairs();

  // After a power cut, only the demo knows. The map goes on showing what the fleet believes.
  const unnoticed = demo.down.map((id) => fleet.cameras.get(id)).find((camera) => camera?.online);
  pin("unnoticed", unnoticed ? { place: unnoticed.at, text: "Down, and not yet noticed" } : null);

  const { intruder } = demo;
  const text = intruder?.found_by
    ? `Intruder found in ${seconds(intruder.hidden_s)}`
    : `Intruder unseen for ${Math.floor(intruder?.hidden_s)} s`;
  pin("intruder", intruder && { place: intruder.at, text });
  setText(intruderWords, intruder ? (intruder.found_by ? text : "An intruder is unseen") : "");
}
