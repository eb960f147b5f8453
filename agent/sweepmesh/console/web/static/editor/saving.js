// Opening and saving the file, changes that are made elsewhere, and running what was saved.

import { $, element, setText, toast } from "../dom.js";
import { fit } from "./map/view.js";
import { ask, button, capital, counted, dismiss, input, known, notice, on } from "./page.js";
import * as state from "./site/draft.js";
import { rebased } from "./site/rebase.js";
import { originFor } from "./site/shapes.js";

const { draft, saved } = state;
let saving = false;

/** @returns {state.Draft} */
function draftOf(/** @type {any} */ { text, data, backdrop }) {
  const origin = originFor(data, backdrop?.degrees ? backdrop.top_left : null);
  return { text, data, backdrop, origin };
}

export async function open() {
  const file = await ask("open");
  if (!file.ok) return notice("open", file.detail, [button("Try again", () => location.reload())], "warning");
  Object.assign(known, { file: file.file, schema: file.schema, profiles: file.profiles, levels: file.levels });
  setText($("file-name"), file.file);
  document.title = `${file.file} · sweepmesh`;
  if (file.warning) notice("open", file.warning, [dismiss("open")], "warning");
  if (!state.restore(file.key, draftOf(file))) state.startFrom(draftOf(file), file.version, file.exists);
  else if (saved.version !== file.version) showConflict();
  else toast("Your unsaved work is back. Undo returns to the saved file.");
  fit();
}

/** Whether the file now holds the draft. */
export async function save() {
  if (document.activeElement instanceof HTMLInputElement) document.activeElement.blur(); // what was typed counts
  if (saving || state.isChanging()) return false;
  const sent = state.copyOf(draft);
  saving = true;
  showState();
  const answer = await ask("save", { text: sent.text, data: sent.data, backdrop: sent.backdrop, version: saved.version });
  saving = false;
  if (answer.ok) {
    state.markSaved(sent, answer.version);
    toast(answer.locked ? `Saved ${known.file}.` : `Saved ${known.file}, but not its lock file. The terminal may say why.`, !answer.locked);
    offerPush();
  } else if (answer.conflict) {
    showConflict();
  } else {
    toast(`Not saved. ${answer.mistakes ? capital(answer.mistakes[0].words) : answer.detail}`, true);
  }
  showState();
  return answer.ok;
}

function showConflict() {
  const words = `${known.file} has been changed elsewhere. Your work is not saved over it.`;
  const actions = [
    button("Combine both", () => reopen(true), { className: "primary" }),
    button("Download mine", download),
    button("Discard mine", () => reopen(false), { className: "danger" }),
  ];
  notice("conflict", words, actions, "warning");
}

/** Read the file again. With `combine`, the unsaved changes are laid over it. */
async function reopen(/** @type {boolean} */ combine) {
  const file = await ask("open");
  if (!file.ok) return toast(file.detail, true);
  if (state.isChanging()) return;
  const [base, mine, theirs] = [saved.draft, state.copyOf(draft), draftOf(file)];
  /** @type {string[]} */
  const clashes = [];
  state.select(null);
  state.startFrom(theirs, file.version, file.exists);
  notice("conflict");
  if (!combine) return fit();
  state.edit(() => {
    draft.data = structuredClone(rebased(base.data, mine.data, theirs.data, clashes));
    [draft.backdrop] = rebased([base.backdrop], [mine.backdrop], [theirs.backdrop], clashes, "backdrop"); // as a whole
    draft.origin = originFor(draft.data, mine.origin);
  });
  if (String(draft.origin) !== String(mine.origin)) fit();
  if (clashes.length) notice("conflict", `Both changed ${clashes.join(", ")}. The file's values were kept there.`, [dismiss("conflict")], "warning");
}

async function download() {
  const answer = await ask("text", { text: draft.text, data: draft.data });
  if (!answer.ok) return toast(answer.detail, true);
  element("a", { href: URL.createObjectURL(new Blob([answer.text])), download: `mine-${known.file}` }).click();
}

/** With nothing unsaved, the page simply follows the file. */
async function checkFile() {
  const { version } = saved;
  const answer = known.file && !saving ? await ask("version") : {};
  if (!answer.ok || saving || state.isChanging() || version !== saved.version || answer.version === version) return;
  if (state.isUnsaved()) showConflict();
  else reopen(true);
}

async function offerPush() {
  const { online, detail } = await ask("fleet");
  // A site with a TLS broker has been provisioned, and may have a fleet that we cannot hear.
  const unheard = online === null && draft.data.broker?.url?.startsWith("mqtts:");
  if (!online) return notice("push", unheard ? `No push can be offered. ${detail}` : "", [dismiss("push")]);
  const actions = [button("Push to the fleet", push, { className: "primary" }), dismiss("push", "Not now")];
  notice("push", `The fleet has ${counted(online, "camera")} online. Saving does not change their patrol.`, actions);
}

async function push() {
  if (state.isUnsaved()) return toast("Save first: a push sends the saved file.", true);
  notice("push", "Pushing…");
  const { ok, detail } = await ask("push", { version: saved.version });
  notice("push", detail, [dismiss("push")], ok ? "" : "warning");
}

async function tryIt() {
  if ((state.isUnsaved() || !saved.exists) && !(await save())) return;
  notice("trial", "Starting a broker and an emulated head for each camera…");
  const { ok, detail, url } = await ask("trial");
  if (!ok) return notice("trial", detail, [dismiss("trial")], "warning");
  const link = element("a", { href: url, target: "sweepmesh-trial" }, "Watch the patrol");
  const stop = () => ask("stop", { what: "trial" }).then(() => notice("trial"));
  notice("trial", "Emulated cameras are patrolling the saved site. No real head moves.", [link, button("Stop", stop)]);
  link.click(); // a browser may block this, and then the link is there
}

function showState() {
  const busy = saving || document.body.classList.contains("reviewing");
  setText($("unsaved"), saving ? "saving…" : state.isUnsaved() ? "unsaved" : saved.exists ? "saved" : "new");
  input("save").disabled = input("try").disabled = busy;
  for (const way of /** @type {const} */ (["undo", "redo"])) input(way).disabled = busy || !state.history[way].length;
}

$("save").onclick = save;
$("try").onclick = tryIt;
on("draft saved", showState);
on("focus", checkFile);
addEventListener("beforeunload", (event) => state.couldBeLost() && event.preventDefault());
addEventListener("keydown", (event) => {
  if (event.key.toLowerCase() !== "s" || !(event.ctrlKey || event.metaKey)) return;
  event.preventDefault();
  save();
});
