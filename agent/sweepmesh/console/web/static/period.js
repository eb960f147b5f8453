// The period that the cameras patrol, and the choice of another.

import { post } from "./api.js";
import { $, element } from "./dom.js";
import { whyNoCommands } from "./fleet.js";

let shown = "";
let choosing = false;

export function showPeriod({ period, periods, period_by_hand }) {
  const latest = JSON.stringify([period, periods, period_by_hand]);
  Object.assign($("period"), { disabled: choosing || Boolean(whyNoCommands()) });
  if (choosing || latest === shown) return;
  shown = latest;
  const select = $("period");
  select.replaceChildren(
    element("option", { value: "auto" }, period_by_hand ? "Follow the schedule" : `${period} (auto)`),
    ...periods.map((id) => element("option", { value: id }, `${id} (by hand)`)),
  );
  select.value = period_by_hand ? period : "auto";
  select.hidden = periods.length < 2;
}

$("period").addEventListener("change", async ({ target }) => {
  choosing = target.disabled = true;
  await post("api/period", { period: target.value });
  choosing = target.disabled = false;
  shown = ""; // the next frame shows what the cameras really did
});
