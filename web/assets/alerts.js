// Open alerts with their acknowledgement, the latest changes, and the audit trail.

import { post } from "./client.js";
import { byId, h, show } from "./dom.js";
import { dateAndTime } from "./format.js";
import { bookLink, muted, pill } from "./widgets.js";

const MOST_SHOWN = 200;
const STAYS_OPEN = "The alert stays open until its cause is gone.";
const MEANINGS = new Map([
  [
    "suspect-close",
    "Acknowledging it means that the move was real, and the models will learn it. " +
      "If it was a split or a wrong price, send a split or a restate event instead.",
  ],
]);
const dialog = byId("acknowledge");
const form = dialog.querySelector("form");
let chosen = null;

/** Those that nobody has taken come first; then breaches, limits, and the newest. */
export function showOpenAlerts(open, canAcknowledge) {
  const rank = ({ alert, acknowledged_by: by }) =>
    4 * (by === null) + 2 * (alert.state === "breach") + (alert.kind === "limit");
  const sorted = open.toSorted(
    (a, b) => rank(b) - rank(a) || Date.parse(b.alert.time) - Date.parse(a.alert.time),
  );
  const items = sorted
    .slice(0, MOST_SHOWN)
    .map((entry) => alertItem(entry.alert, canAcknowledge && button(entry), taken(entry)));
  const more = open.length > MOST_SHOWN && muted(`And ${open.length - MOST_SHOWN} more.`);
  show(byId("alerts"), list(items, "No alert is open."), more);
}

export function showHistory(alerts) {
  show(
    byId("history"),
    list(
      alerts.toReversed().map((alert) => alertItem(alert)),
      "No alert has been raised.",
    ),
  );
}

export function showAudit(entries) {
  const item = ({ action, rule, time, message, by, reason }) =>
    h(
      "li",
      {},
      title(time, h("b", {}, action), rule),
      h("p", {}, message),
      by !== "" && muted(`${by}: ${reason}`),
    );
  show(byId("audit"), list(entries.toReversed().map(item), "Nothing has been changed or acknowledged."));
}

const list = (items, otherwise) => (items.length ? h("ul", { class: "entries" }, items) : muted(otherwise));
const title = (time, ...parts) => h("div", { class: "title" }, parts, h("time", {}, dateAndTime(time)));

function alertItem(alert, action, footnote) {
  // A message starts with its book's name, which the title has already.
  const message = alert.message.startsWith(`${alert.book}: `)
    ? alert.message.slice(alert.book.length + 2)
    : alert.message;
  return h(
    "li",
    {},
    title(
      alert.time,
      pill(alert.state),
      h("b", {}, alert.rule),
      alert.book !== "" && bookLink(alert.book),
      h("span", {}, alert.subject),
    ),
    h("div", { class: "body" }, h("p", {}, message), action),
    footnote,
  );
}

function button({ alert, acknowledged_by: by }) {
  const about = { "data-rule": alert.rule, "data-book": alert.book, "data-subject": alert.subject };
  return by === null && h("button", about, "Acknowledge");
}

function taken({ acknowledged_by: by, acknowledged_reason: reason }) {
  return by !== null && muted(`✓ Acknowledged by ${by}: ${reason}`);
}

byId("alerts").addEventListener("click", ({ target }) => {
  const { rule, book, subject = "" } = target.dataset;
  if (rule === undefined) return;
  chosen = subject ? { rule, book, subject } : { rule, book };
  form.reset();
  form.elements.by.value = localStorage.getItem("name") ?? "";
  const which = `${rule}${subject && ` of ${subject}`}${book && ` on ${book}`}`;
  form.querySelector(".subject").textContent = book || subject ? which : `Every open ${rule} alert`;
  form.querySelector(".meaning").textContent = `This goes into the audit trail. ${MEANINGS.get(rule) ?? STAYS_OPEN}`;
  form.querySelector(".error").textContent = "";
  dialog.showModal();
});

form.querySelector("[data-cancel]").addEventListener("click", () => dialog.close());
form.addEventListener("submit", async (event) => {
  event.preventDefault();
  const { by, reason } = Object.fromEntries(new FormData(form));
  const submit = form.querySelector(".primary");
  submit.disabled = true;
  try {
    await post("v1/ack", { ...chosen, by, reason });
    localStorage.setItem("name", by);
    dialog.close();
  } catch (error) {
    form.querySelector(".error").textContent = error.message;
  } finally {
    submit.disabled = false;
  }
});
