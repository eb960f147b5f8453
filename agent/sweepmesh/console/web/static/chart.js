// The longest lap, the longest wait and the planned lap over the last minutes.

import { $, clamp, now, roundStep } from "./dom.js";
import { fleet } from "./fleet.js";

const BREAK_S = 3; // samples further apart than this are not joined

function svg(tag, attributes, text = "") {
  const made = document.createElementNS("http://www.w3.org/2000/svg", tag);
  for (const [name, value] of Object.entries(attributes)) made.setAttribute(name, value);
  made.textContent = text;
  return made;
}

/** Unbroken runs of the samples that have a value for `field`. */
function runs(field) {
  const found = [];
  let last = null;
  for (const sample of fleet.history) {
    if (sample[field]) {
      if (!last?.[field] || sample.at - last.at > BREAK_S) found.push([]);
      found.at(-1).push(sample);
    }
    last = sample;
  }
  return found;
}

export function showChart() {
  const chart = $("chart");
  if (!chart.clientWidth) return; // its page is not open
  const letter = parseFloat(getComputedStyle(chart).fontSize);
  const [left, right] = [letter * 3.8, chart.clientWidth - 1];
  const [top, bottom] = [letter * 0.7, chart.clientHeight - letter * 1.9];
  const time = now();
  // The window grows by whole minutes, so that a fresh start is not a sliver at the right.
  const known = time - (fleet.history[0]?.at ?? time);
  const minutes = clamp(Math.ceil(known / 60), 1, fleet.site.history_s / 60);
  const highest = Math.max(1, ...fleet.history.map(({ worst, optimum, wait }) => Math.max(worst, optimum, wait)));
  const step = roundStep(highest / 2);
  const ceiling = Math.ceil((highest * 1.05) / step) * step;

  const x = (at) => Math.max(right - ((time - at) / (minutes * 60)) * (right - left), left).toFixed(1);
  const y = (value) => (bottom - (value / ceiling) * (bottom - top)).toFixed(1);
  const line = (run, field) => `M${run.map((sample) => `${x(sample.at)} ${y(sample[field])}`).join("L")}`;
  const path = (name, parts) => svg("path", { class: name, d: parts.join("") });
  const label = (text, across, down, anchor) => svg("text", { x: across, y: down, "text-anchor": anchor }, text);

  const levels = Array.from({ length: Math.round(ceiling / step) + 1 }, (_, n) => n * step);
  const [worst, under] = [runs("worst"), bottom + letter * 1.5];
  const legend = label("", (left + right) / 2 + letter * 1.5, under, "middle");
  legend.append(svg("tspan", { class: "key-lap" }, "━"), " lap  ", svg("tspan", { class: "key-wait" }, "━"), " wait  ┄ planned");
  chart.replaceChildren(
    path("rule", levels.map((level) => `M${left} ${y(level)}H${right}`)),
    ...levels.map((level) => label(`${level} s`, left - 6, +y(level) + letter / 3, "end")),
    path("area", worst.map((run) => `${line(run, "worst")}V${bottom}H${x(run[0].at)}Z`)),
    path("wait", runs("wait").map((run) => line(run, "wait"))),
    path("worst", worst.map((run) => line(run, "worst"))),
    path("optimum", runs("optimum").map((run) => line(run, "optimum"))),
    path("gap", runs("lost").map((run) => `M${x(run[0].at - 1)} ${bottom}H${x(run.at(-1).at)}`)),
    label(`${minutes} min ago`, left, under, "start"),
    legend,
    label("now", right, under, "end"),
  );
}
