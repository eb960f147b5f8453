// Frames come from the server, go into `fleet`, and every part of the page shows its share.

import { buildBars, showBars } from "./lap-bars.js";
import { showChart } from "./chart.js";
import { $ } from "./dom.js";
import { applyFrame, fleet } from "./fleet.js";
import { redraw, showSite } from "./map.js";
import { closeMenu } from "./place-menu.js";
import { closePanel, showPanel } from "./camera-panel.js";
import { showNeeds, takeNeeds } from "./needs.js";
import { showPeriod } from "./period.js";
import { subscribe } from "./api.js";
import { showEvents, showFigures, showHealth } from "./sidebar.js";

const some = (changes) => Object.keys(changes).length > 0;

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
  showHealth();
  showNeeds();
  showPeriod(frame.figures);
  showFigures();
  showBars();
  showPanel();
  if (frame.demo) import("./demo.js").then(({ showDemo }) => showDemo(frame.demo));
});

// Silence sends no frame, so a timer has to notice it.
setInterval(() => {
  showHealth();
  showNeeds();
  showPanel();
}, 500);

addEventListener("keydown", ({ key }) => {
  if (key === "Escape" && !closeMenu() && fleet.selected) closePanel();
});
