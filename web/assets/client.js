// Talking to the monitor: requests, the token, and the stream that reconnects by itself.

import { byId } from "./dom.js";

const RETRY_MS = 2000;
const REQUEST_MS = 15000;
const token = () => sessionStorage.getItem("token");

function request(path, options = {}) {
  const headers = { "Content-Type": "application/json" };
  if (token()) headers.Authorization = `Bearer ${token()}`;
  return fetch(path, { headers, signal: AbortSignal.timeout(REQUEST_MS), ...options });
}

/** The decoded answer. Throws an Error whose message can be shown. */
export async function post(path, body) {
  const reply = await request(path, { method: "POST", body: JSON.stringify(body) }).catch(() => {
    throw new Error("The monitor did not answer.");
  });
  const answer = await reply.json().catch(() => null);
  if (!reply.ok || answer === null) throw new Error(answer?.error ?? `The monitor answered ${reply.status}.`);
  return answer;
}

/** Follows one book. `onNews(parts)` gets each message, and `onLost(why)` each failure. */
export class Stream {
  constructor(onNews, onLost) {
    this.onNews = onNews;
    this.onLost = onLost;
  }

  open(book = this.book) {
    this.book = book;
    clearTimeout(this.retry);
    if (this.socket) {
      this.socket.onmessage = this.socket.onclose = null;
      this.socket.close();
    }
    const address = new URL("v1/stream", location.href);
    address.protocol = address.protocol.replace("http", "ws");
    if (book !== null) address.searchParams.set("book", book);
    this.socket = new WebSocket(address, token() ? ["tailwatch", `bearer.${hex(token())}`] : ["tailwatch"]);
    this.socket.onmessage = (message) => this.onNews(JSON.parse(message.data));
    this.socket.onclose = () => this.recover();
  }

  async recover() {
    const lost = this.socket;
    this.onLost(null);
    // A browser does not say why a WebSocket was refused, but it does for a plain request.
    const reply = await request("v1/stream").catch(() => null);
    if (lost !== this.socket) return;
    if (reply?.status === 401) {
      this.onLost("It needs its token.");
      await askForToken();
      this.open();
      return;
    }
    if (reply?.status === 429) this.onLost("Too many pages are open.");
    this.retry = setTimeout(() => this.open(), RETRY_MS);
  }
}

function hex(text) {
  return [...new TextEncoder().encode(text)].map((byte) => byte.toString(16).padStart(2, "0")).join("");
}

function askForToken() {
  const dialog = byId("sign-in");
  const form = dialog.querySelector("form");
  form.querySelector(".error").textContent = token() ? "That token was refused." : "";
  form.reset();
  dialog.showModal();
  return new Promise((resolve) => {
    dialog.onclose = () => resolve(sessionStorage.setItem("token", form.elements.token.value.trim()));
  });
}
