// Talking to the monitor: requests, and the stream that reconnects by itself.

import { query } from "./address.js";
import { request, signIn, token } from "./token.js";

const RETRY_MS = 2000;

/**
 * Like the others here, it throws an Error whose message can be shown, with the `status` if there was one.
 */
export async function getText(path, keys = {}, options = {}) {
  const reply = await request(query(keys) ? `${path}?${query(keys)}` : path, options);
  if (reply.status !== 401) return textOf(reply);
  await signIn();
  return getText(path, keys, options);
}

export const get = async (path, keys) => JSON.parse(await getText(path, keys));

export async function post(path, body) {
  const reply = await request(path, { method: "POST", body: JSON.stringify(body) });
  if (reply.status !== 401) return JSON.parse(await textOf(reply));
  // Not sent again by itself, since it would go out under the new token's name.
  await signIn();
  throw Object.assign(new Error("Your token was refused, so nothing was done. Send it again."), {
    status: 401,
  });
}

async function textOf(reply) {
  if (reply.ok) return reply.text();
  const answer = await reply.json().catch(() => null);
  const said = answer?.error ?? `The monitor answered ${reply.status}.`;
  throw Object.assign(new Error(said), { status: reply.status });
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
    if (reply?.status === 401 || (reply?.status === 403 && token())) {
      this.onLost("It needs a token.");
      await signIn();
      if (lost !== this.socket) return;
    }
    if (reply?.status === 429) this.onLost("Too many pages are open.");
    this.retry = setTimeout(() => this.open(), RETRY_MS);
  }
}

function hex(text) {
  return [...new TextEncoder().encode(text)].map((byte) => byte.toString(16).padStart(2, "0")).join("");
}
