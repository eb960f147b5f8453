// The record of the last hour, day or month. `mountHistory(box)` fills any element with it.
// It needs history.css, and asks the server only while that element can be seen.

import { duration, element, seconds } from "./dom.js";

const SPANS = { hour: "Hour", day: "Day", month: "Month" };
const REFRESH_MS = { hour: 10_000, day: 30_000, month: 120_000 };
const NEED_HEIGHT = 60; // the share of a row, in percent, that a wait as long as its need fills
const ANSWER_MS = 30_000;

export function mountHistory(box) {
  const body = element("div", { className: "record-body" });
  const buttons = Object.entries(SPANS).map(([value, name]) =>
    element("button", { type: "button", value, onclick: () => choose(value) }, name),
  );
  const chooser = element("div", { className: "record-spans", role: "group", ariaLabel: "How far back" }, ...buttons);
  box.classList.add("record");
  box.append(chooser, body);
  let span, timer, shown;
  let asked = 0;
  let visible = false;

  function choose(name) {
    span = name;
    for (const button of buttons) button.ariaPressed = String(button.value === span);
    refresh();
  }

  async function refresh() {
    clearTimeout(timer);
    if (!visible) return;
    const mine = ++asked;
    const found = await fetchHistory(span);
    if (mine !== asked) return;
    const scrolled = [...body.querySelectorAll("ol")].map((list) => list.scrollTop);
    body.replaceChildren(...(found.places ? parts(found) : [element("p", { role: "alert" }, found.detail)]));
    if (shown === span) body.querySelectorAll("ol").forEach((list, n) => (list.scrollTop = scrolled[n] ?? 0));
    shown = span;
    timer = setTimeout(refresh, REFRESH_MS[span]);
  }

  choose("hour");
  new IntersectionObserver((changes) => {
    visible = changes.at(-1).isIntersecting;
    refresh();
  }).observe(box);
}

async function fetchHistory(span) {
  try {
    return await (await fetch(`api/history?span=${span}`, { signal: AbortSignal.timeout(ANSWER_MS) })).json();
  } catch {
    return { detail: "The dashboard's server did not answer, so there is no history to show." };
  }
}

function clock(at, withDay) {
  const date = new Date(1000 * at);
  const time = date.toLocaleTimeString([], { hour: "2-digit", minute: "2-digit" });
  return withDay ? `${date.toLocaleDateString([], { month: "short", day: "numeric" })} ${time}` : time;
}

function parts(found) {
  const when = (at) => clock(at, found.span !== "hour");
  const recorded = found.recorded_s.reduce((sum, each) => sum + each, 0);
  if (!recorded && !found.outages.length) {
    return [element("p", { className: "record-note" }, `Nothing has been recorded in the last ${found.span} yet.`)];
  }
  const outages = found.outages.map(({ from, to, ended, harmful, words }) =>
    entry(when(from), `${words} (${ended ? "" : "at least "}${duration(to - from)})`, harmful),
  );
  const sightings = found.sightings.map(({ at, words }) => entry(when(at), words));
  return [
    element("p", { className: "record-note" }, `${duration(recorded)} recorded. A bar is the longest wait in ${duration(found.step_s)}.`),
    ...found.places.map((place) => placeRow(place, found, when)),
    element("p", { className: "record-axis" }, element("span", {}, when(found.from)), element("span", {}, when(found.to))),
    key(),
    ...listing("Outages", found.outage_count, outages),
    ...listing("Sightings", found.sighting_count, sightings),
  ];
}

function placeRow(place, found, when) {
  const summary = `${place.in_time} in time · need ${place.need} · longest ${place.longest_wait}`;
  const bars = place.bars.map((figures, n) => {
    const start = found.from + n * found.step_s;
    const missing = Math.min(found.step_s, found.to - start) - found.recorded_s[n];
    // The record is written every ten seconds, so the newest bar always lacks a few.
    const unwritten = n === place.bars.length - 1 ? 15 : 0;
    return bar(figures, place.max_wait_s, when(start), missing > unwritten ? missing : 0);
  });
  return element(
    "div",
    { className: "record-place" },
    element("p", {}, element("bdi", { title: place.name }, place.name), element("span", {}, summary)),
    element("div", { className: "record-bars", role: "img", ariaLabel: `${place.name}: ${summary}` }, ...bars),
  );
}

function bar(figures, need, when, missing) {
  const slot = element("span", { className: missing ? "missing" : "" });
  const words = missing ? [`${duration(missing)} not recorded`] : [];
  if (figures) {
    const [wait, late, unknown] = figures;
    const mark = element("i", { className: late ? "late" : unknown ? "unknown" : "in-time" });
    mark.style.height = `${Math.min((NEED_HEIGHT * wait) / (need || wait || 1), 100)}%`;
    slot.append(mark);
    words.unshift(`longest wait ${seconds(wait)}`);
    if (late) words.push(`late for ${duration(late)}`);
    if (unknown) words.push(`not known for ${duration(unknown)}`);
  }
  slot.title = `${when}: ${words.join(", ") || "nothing to show"}`;
  return slot;
}

function key() {
  const signs = { "in-time": "in time", late: "late", unknown: "partly not known", missing: "not recorded" };
  const items = Object.entries(signs).map(([className, words]) => element("span", {}, element("i", { className }), words));
  return element("p", { className: "record-key" }, ...items);
}

function entry(when, words, harmful = false) {
  return element("li", { className: harmful ? "harmful" : "" }, element("time", {}, when), element("bdi", {}, words));
}

function listing(title, count, entries) {
  const heading = element("h3", {}, `${title}: ${count || "none"}${count > entries.length ? `, of which the newest ${entries.length}` : ""}`);
  return entries.length ? [heading, element("ol", { ariaLabel: `${title}, newest first`, tabIndex: 0 }, ...entries.reverse())] : [heading];
}
