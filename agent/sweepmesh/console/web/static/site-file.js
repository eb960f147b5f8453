// Says, on every part of the page, that the site file is not what the fleet runs, and pushes it.

import { request } from "./api.js";
import { $, element, setText } from "./dom.js";

const PUSH_MS = 660_000; // a push may have to survey the site

const words = element("p", { id: "site-file-words" });
const button = element("button", { id: "site-file-push", textContent: "Push", onclick: () => push() });
const dismiss = element("button", { className: "square plain", textContent: "×", ariaLabel: "Close" });
const card = element("div", { id: "site-file", className: "card", role: "status", hidden: true }, words, button, dismiss);
let file = { differs: false, problem: null, pushing: false };
let asked = false;
let outcome = ""; // of this page's last push

/** How the push is going, for a panel that has a Push of its own. */
export function pushState() {
  const busy = asked || file.pushing;
  return { busy, words: busy ? "Pushing the site file…" : outcome };
}

export function forgetOutcome() {
  outcome = "";
  show();
}

export async function push() {
  if (asked) return;
  asked = true;
  show();
  const { ok, detail } = await request("api/push", {}, PUSH_MS);
  [asked, outcome] = [false, ok ? detail : `✕ ${detail}`];
  show();
}

export function showSiteFile(news) {
  if (news.differs && !file.differs && !outcome.startsWith("✕")) outcome = ""; // that was of an older file
  file = news;
  show();
}

function show() {
  const { busy, words: progress } = pushState();
  const difference = file.problem
    ? `The site file cannot be used, so the fleet runs an earlier one. ${file.problem}`
    : "The site file differs from what the fleet runs.";
  card.hidden = !file.differs && !progress;
  setText(words, busy ? progress : [file.differs ? difference : "", outcome].join("\n").trim());
  button.hidden = !file.differs;
  button.disabled = busy || file.problem !== null;
  dismiss.hidden = busy || file.differs;
  dispatchEvent(new Event("push-state"));
}

dismiss.onclick = forgetOutcome;
$("view").append(card);
