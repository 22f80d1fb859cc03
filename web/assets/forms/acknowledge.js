// Acknowledging an alert, at the use that the dialog shows.

import { get } from "../client.js";
import { h, show } from "../dom.js";
import { dateAndTime, percent } from "../format.js";
import { limitsOf, state } from "../state.js";
import { facts, isTemporary, standingUse, useText } from "../widgets.js";
import { signOff } from "./sign-off.js";

const STAYS_OPEN = "The alert stays open until its cause is gone.";
const ENDS = "Acknowledging it ends the alert, so put the positions right first.";
const MEANINGS = new Map([
  [
    "suspect-close",
    "Acknowledging it means that the move was real, and the models will learn it. " +
      "If it was a split or a wrong price, send a split or a restate event instead.",
  ],
  ["wild-close", "Acknowledging it ends the alert. If the price was wrong, send a restate event instead."],
  ...["set-aside", "position-doubt", "position-break", "split-mismatch"].map((rule) => [rule, ENDS]),
]);

export const keyOf = ({ book, rule, subject }) => JSON.stringify([book, rule, subject]);

export function acknowledge(key) {
  const entry = state.alerts.find(({ alert }) => keyOf(alert) === key);
  if (!entry) return;
  const { rule, book, subject, message } = entry.alert;
  const seen = entry.present?.utilization ?? undefined;
  const which = `${rule}${subject && ` of ${subject}`}${book && ` on ${book}`}`;
  signOff({
    id: "acknowledge",
    title: "Acknowledge",
    about: [
      h("p", { class: "subject" }, book || subject ? which : `Every open ${rule} alert`),
      entry.present ? covered(entry) : h("p", {}, message),
    ],
    note: [MEANINGS.get(rule) ?? STAYS_OPEN, seen !== undefined && again(rule, seen)],
    verb: "Acknowledge",
    path: "v1/ack",
    body: () => ({ rule, book, subject: subject || undefined, seen, seen_max: entry.present?.max }),
    outcome: () => `Acknowledged ${which}.`,
  });
}

function covered({ alert, first, present, acknowledged_at: before }) {
  const limit = limitsOf(state.books).get(alert.rule);
  return facts(
    ["You acknowledge", h("b", {}, useText(limit, present))],
    isTemporary(limit) && ["That is", standingUse(limit)],
    ["As of", dateAndTime(present.time)],
    before && ["Last acknowledged", useText(limit, before)],
    first && ["At first", useText(limit, first)],
  );
}

function again(rule, seen) {
  const sentence = h("span", {}, " It goes out again if it outgrows this.");
  get("v1/desk").then(
    ({ limits }) => {
      const limit = limits.find(({ name }) => name === rule);
      if (limit) show(sentence, ` It goes out again above ${percent(seen * limit.realert)}.`);
    },
    () => {}, // The first sentence is true without the figure.
  );
  return sentence;
}
