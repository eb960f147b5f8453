// Frames come from the server, go into `fleet`, and every part of the page shows its share.

import { buildBars, showBars } from "./lap-bars.js";
import { showChart } from "./chart.js";
import { $ } from "./dom.js";
import { applyFrame, fleet } from "./fleet.js";
import { mountHistory } from "./history.js";
import { redraw, showSite } from "./map.js";
import { closeMenu } from "./place-menu.js";
import { closePanel, showPanel } from "./camera-panel.js";
import { showNeeds, takeNeeds } from "./needs.js";
import { showPeriod } from "./period.js";
import { showProblems } from "./problems.js";
import { request, subscribe } from "./api.js";
import { showEvents, showFigures, showHealth, showUnread } from "./sidebar.js";
import { showSiteFile } from "./site-file.js";

const some = (changes) => Object.keys(changes).length > 0;

mountHistory($("record"));

subscribe((frame) => {
  applyFrame(frame);
  takeNeeds(frame.needs, Boolean(frame.site));
  if (frame.site) {
    $("site-name").textContent = frame.site.name;
    showSite();
    buildBars();
  }
  if (some(frame.cameras) || some(frame.strips) || some(frame.events)) redraw();
  if (frame.site || some(frame.events)) showEvents();
  if (frame.site || some(frame.history)) showChart();
  $("sign-out").hidden = !frame.login.has_token;
  showHealth();
  showProblems();
  showNeeds();
  showPeriod(frame.figures);
  showFigures();
  showBars();
  showPanel();
  showSiteFile(frame.site_file);
  if (frame.demo) import("./demo.js").then(({ showDemo }) => showDemo(frame.demo));
});

// Silence sends no frame, so a timer has to notice it.
setInterval(() => {
  showHealth();
  showProblems();
  showNeeds();
  showBars();
  showPanel();
}, 500);

addEventListener("tab", () => {
  showUnread();
  if (fleet.site) showChart();
});

// A double click is one click, except on the buttons that step something.
function ignoreRepeat(event) {
  if (event.detail > 1 && event.target.closest("button:not(.square, .repeats)")) event.stopImmediatePropagation();
}
addEventListener("click", ignoreRepeat, true);

$("sign-out").onclick = async () => {
  await request("api/sign-out", {});
  location.reload();
};
$("show-key").onclick = ({ target }) => (target.ariaPressed = `${document.body.classList.toggle("with-key")}`);

addEventListener("keydown", ({ key }) => {
  if (key === "Escape" && !closeMenu() && fleet.selected) closePanel();
});
