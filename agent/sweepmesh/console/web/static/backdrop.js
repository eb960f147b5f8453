// The picture under the dashboard's map, if the site has one, and its credit.

import { $, element } from "./dom.js";

/** @type {import("./scenery.js").Backdrop | null} */
export let backdrop = null;

const credit = element("p", { id: "credit", dir: "auto" });
$("view").append(credit);

/** A map does without a picture that does not come. */
export async function loadBackdrop() {
  try {
    const placed = (await (await fetch("api/backdrop")).json()).backdrop;
    const image = placed && (await createImageBitmap(await (await fetch("api/backdrop/picture")).blob()));
    backdrop = placed && { ...placed, image };
    credit.textContent = placed?.credit ?? "";
  } catch {
    backdrop = null;
    credit.textContent = "";
  }
}
