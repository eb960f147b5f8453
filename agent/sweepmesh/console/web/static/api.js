// Talking to the dashboard's server: frames come in, commands go out.

import { now, toast } from "./dom.js";

const RETRY_MS = 1000;
const DEAD_S = 8; // a link that Wi-Fi dropped stays open for minutes, and silent
const ANSWER_MS = 20_000;

/** Call `onFrame` with every frame, reconnecting for ever. */
export function subscribe(onFrame) {
  const url = new URL("api/live", location.href);
  url.protocol = url.protocol.replace("http", "ws");
  const socket = new WebSocket(url);
  let heardAt = now();
  const watch = setInterval(() => now() - heardAt > DEAD_S && retry(), RETRY_MS);

  function retry() {
    clearInterval(watch);
    socket.onmessage = socket.onclose = null;
    socket.close();
    setTimeout(() => subscribe(onFrame), RETRY_MS);
    askForTokenIfRefused();
  }

  socket.onclose = retry;
  socket.onmessage = (message) => {
    heardAt = now();
    onFrame(JSON.parse(message.data));
  };
}

/** A socket never tells why it was refused. If the token has changed, the page itself will. */
async function askForTokenIfRefused() {
  const options = { method: "HEAD", signal: AbortSignal.timeout(RETRY_MS) };
  const response = await fetch(".", options).catch(() => null);
  if (response?.status === 401) location.reload();
}

/** Send a request, and give its answer: at least { ok, detail }. */
export async function request(route, body, waitMs = ANSWER_MS) {
  try {
    const response = await fetch(route, {
      method: "POST",
      headers: { "Content-Type": "application/json" },
      body: JSON.stringify(body),
      signal: AbortSignal.timeout(waitMs),
    });
    return await response.json();
  } catch {
    return { ok: false, unanswered: true, detail: "The dashboard's server did not answer. The command may not have been sent." };
  }
}

const underWay = new Set();

/** Send a request, once, and show its progress and its answer. `word` may put the answer in other words. */
export async function post(route, body, word = (answer) => answer.detail, waitMs = ANSWER_MS) {
  const key = JSON.stringify([route, body]);
  if (underWay.has(key)) return { ok: false };
  underWay.add(key);
  toast("Waiting for an answer…", false, true);
  const answer = await request(route, body, waitMs);
  underWay.delete(key);
  toast(word(answer), !answer.ok);
  return answer;
}
