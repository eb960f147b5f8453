// The editor. `site/` holds the draft, `map/` draws and changes it, and `panels/` has its forms.
// They follow each other through events on the window: see `announce` in page.js.

import { $ } from "../dom.js";
import "./map/canvas.js";
import "./map/controls.js";
import { showTool, tool } from "./map/tools.js";
import { input, known, on } from "./page.js";
import "./panels/advice.js";
import { usePhoto } from "./panels/backdrop.js";
import { importDrawing } from "./panels/import.js";
import "./panels/results.js";
import "./panels/site.js";
import { showPanel } from "./panels/tabs.js";
import { pickTiles } from "./panels/tiles.js";
import { open } from "./saving.js";
import { draft, isChanging, travel } from "./site/draft.js";
import { shapes } from "./site/shapes.js";

function takeFiles(/** @type {File[]} */ files) {
  if (!known.file || !files.length) return;
  if (!files[0].type.startsWith("image/") || /\.dxf$/i.test(files[0].name)) importDrawing(files);
  else if (!isChanging()) usePhoto(files[0]);
}

for (const chooser of [input("choose-photo"), input("choose-drawing")]) {
  chooser.onchange = () => {
    takeFiles([...(chooser.files ?? [])]);
    chooser.value = "";
  };
}
for (const type of /** @type {const} */ (["dragover", "dragleave", "drop"])) {
  addEventListener(type, (event) => {
    if (!event.dataTransfer?.types.includes("Files")) return;
    event.preventDefault();
    document.body.classList.toggle("dropping", type === "dragover");
    if (type === "drop") takeFiles([...event.dataTransfer.files]);
  });
}
addEventListener("paste", (event) => takeFiles([...(event.clipboardData?.files ?? [])]));

$("start-photo").onclick = () => $("choose-photo").click();
$("start-drawing").onclick = () => $("choose-drawing").click();
$("start-tiles").onclick = pickTiles;
$("undo").onclick = () => travel("undo");
$("redo").onclick = () => travel("redo");
on("draft tool", () => {
  $("welcome").hidden = !known.file || shapes().length > 0 || Boolean(draft.backdrop) || tool.name !== "select" || isChanging();
});

showTool();
showPanel();
open();
