// Holds what the monitor last sent, and redraws the panels that each message touches.

import { showAudit, showHistory, showOpenAlerts } from "./alerts.js";
import { showBook } from "./book.js";
import { Stream } from "./client.js";
import { byId } from "./dom.js";
import { showModel } from "./model.js";
import { showBacktest, showIntraday } from "./pnl.js";
import { showStatus, silence } from "./status.js";
import { showTree } from "./tree.js";
import { offerChoices, offerSymbols } from "./whatif.js";

const REOPEN_SECONDS = 30;

/** The parts of `/v1/stream`; when a message was last `heard` and figures last `shown`; why the link is `lost`. */
const state = { heard: Date.now(), shown: null, lost: null };
const stream = new Stream(onNews, onLost);
let opened = 0;

const PANELS = [
  [["books", "book"], () => showTree(state.books, state.book.name)],
  [["alerts"], () => showOpenAlerts(state.alerts, state.status.health.mode !== "replay")],
  [["history"], () => showHistory(state.history)],
  [["audit"], () => showAudit(state.audit)],
  [["book"], () => showBook(state.book, state.firm)],
  [["book"], () => showModel(state.book, state.firm)],
  [["book", "trail", "daily"], () => showIntraday(state)],
  [["daily"], () => showBacktest(state)],
  [["books", "book"], () => offerChoices(state)],
  [["symbols"], () => offerSymbols(state.symbols)],
];

function onNews(parts) {
  Object.assign(state, parts);
  if (state.figures) {
    document.querySelector("main").hidden = false;
    for (const [needs, draw] of PANELS) {
      if (needs.some((name) => name in parts)) draw();
    }
    byId("detail").classList.remove("loading");
    state.shown = Date.now();
  }
  // Last, so that a page that failed to draw goes stale instead of passing for live.
  Object.assign(state, { heard: Date.now(), lost: null });
  showStatus(state);
}

function onLost(why) {
  state.lost = { why };
  showStatus(state);
}

function follow() {
  opened = Date.now();
  stream.open(new URLSearchParams(location.hash.slice(1)).get("book"));
}

addEventListener("hashchange", () => {
  byId("detail").classList.add("loading");
  const { top } = byId("detail").getBoundingClientRect();
  if (top < 0 || top > innerHeight / 2) byId("detail").scrollIntoView();
  follow();
});

setInterval(() => {
  showStatus(state);
  // After a laptop sleeps, a socket can be dead without ever closing.
  const overdue = Math.min(silence(state), (Date.now() - opened) / 1000) > REOPEN_SECONDS;
  if (overdue && !byId("sign-in").open) follow();
}, 1000);

follow();
