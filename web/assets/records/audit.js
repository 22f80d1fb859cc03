// The audit trail: who did what, when and why, and the values before and after.

import { link } from "../address.js";
import { get } from "../client.js";
import { h } from "../dom.js";
import { dateAndTime, exact, percent } from "../format.js";
import { muted } from "../widgets.js";
import { BOOK_AND_DATES, bookAndDates, fileName, latestAudit } from "./choices.js";
import { text, time } from "./grid.js";

const MOST_ENTRIES = 10000;
const MOST_CHANGES = 20;
const SAID_IN_WORDS = ["desk-changed", "restated"];
const INSTANT = /^\d{4}-\d\d-\d\dT\d\d:\d\d:\d\d(\.\d+)?Z$/;

const deed = ({ action }) => action[0].toUpperCase() + action.slice(1).replaceAll("-", " ");
const who = ({ by, requested_by: asker }) => (asker && asker !== by ? `${by}, asked by ${asker}` : by);

function written(key, value) {
  if (value === null || value === undefined) return "none";
  if (typeof value === "number") return key === "utilization" ? percent(value) : exact(value);
  if (typeof value !== "string") return JSON.stringify(value);
  return INSTANT.test(value) && Date.parse(value) ? dateAndTime(value) : value;
}

/** A line for each key, such as "max: 5,000 → 10,000". */
function changeLines({ old, new: fresh }) {
  const [before, after] = [old, fresh].map((values) => new Map(Object.entries(values)));
  return [...new Set([...before.keys(), ...after.keys()])].map((key) => {
    const sides = [before.has(key) && written(key, before.get(key)), written(key, after.get(key))];
    return `${key}: ${sides.filter(Boolean).join(" → ")}`;
  });
}

function changeList(entry) {
  const lines = changeLines(entry);
  const rest = lines.length > MOST_CHANGES && `and ${lines.length - MOST_CHANGES} more, in the trail's CSV`;
  const items = [...lines.slice(0, MOST_CHANGES), rest].filter(Boolean).map((line) => h("div", {}, line));
  return lines.length > 0 && h("div", { class: "changes" }, items);
}

/** An entry from before values were recorded has only its message. */
function details(entry) {
  const changes = changeList(entry);
  const isWorded = SAID_IN_WORDS.includes(entry.action) || (!changes && entry.action !== "noted");
  return [isWorded && muted(entry.message), changes];
}

export function auditItem(entry) {
  const { rule, time: when, by, reason } = entry;
  return h(
    "li",
    {},
    h(
      "div",
      { class: "title" },
      h("b", {}, deed(entry)),
      h("span", {}, rule),
      h("time", {}, dateAndTime(when)),
    ),
    (by || reason) && h("p", {}, by && h("b", {}, who(entry)), by && reason && ": ", reason),
    details(entry),
  );
}

const subject = ({ rule, book, incident: id }) => (id ? link(rule, { view: "incident", id, book }) : rule);
const COLUMNS = [
  time("time", "When", { classes: "first" }),
  text("action", "What", { cell: deed, words: deed }),
  text("by", "Who", { cell: who, words: who }),
  text("requested_by"),
  text("book", "Book"),
  text("rule", "Limit or rule", { cell: subject }),
  text("reason", "Why", { classes: "whole" }),
  text("message", "Old and new", {
    classes: "whole",
    cell: details,
    words: (entry) => [entry.message, ...changeLines(entry)].join("\n"),
  }),
  text("old", null, { value: (entry) => JSON.stringify(entry.old) }),
  text("new", null, { value: (entry) => JSON.stringify(entry.new) }),
  text("incident"),
];

export const audit = {
  title: "Audit trail",
  choices: BOOK_AND_DATES,
  version: latestAudit,
  async read(place) {
    const { audit: rows } = await get("v1/audit", { ...bookAndDates(place), limit: MOST_ENTRIES });
    return {
      columns: COLUMNS,
      rows,
      more: rows.length === MOST_ENTRIES,
      sort: "-time",
      name: fileName("audit", place.only, place.from, place.to),
      empty: "There are no entries.",
    };
  },
};
