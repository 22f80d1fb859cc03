// Limit changes: the requests that wait, the temporary maxima in force, and what the desk allows.

import { bookLink, here, link } from "../address.js";
import { get } from "../client.js";
import { h } from "../dom.js";
import { dateAndTime } from "../format.js";
import { capsText, limitActions } from "../forms/limit.js";
import { limitsOf, may, state } from "../state.js";
import { actions, isTemporary, limitFigure, limitState, limitUse, muted, table } from "../widgets.js";
import { BOOK, latestAudit } from "./choices.js";

const until = (time) => h("time", {}, dateAndTime(time));
const NAME = [
  ["Limit", "first", (limit) => limit.name],
  ["Book", "", (limit) => bookLink(limit.book)],
  ["Standing", "number", (limit) => limitFigure(limit, limit.standing_max ?? limit.max)],
];
const TEMPORARY = ["Temporary", "number", (limit) => isTemporary(limit) && limitFigure(limit, limit.max)];
const USE = [
  ["Now", "number", (limit) => limitFigure(limit, limit.value)],
  ["Use", "", limitUse],
  ["State", "bare", limitState],
];
const REQUEST = [
  ["Asked for", "number", (limit) => h("b", {}, limitFigure(limit, limit.request.max))],
  ["Until", "double", ({ request }) => until(request.until)],
  ["Asked by", "whole", ({ request }) => [h("b", {}, request.by), `: ${request.reason}`]],
];
const ACTIONS = ["Actions", "bare end", (limit) => actions(limitActions(limit))];

function section(title, columns, limits, otherwise) {
  const all = may("request") ? [...NAME, ...columns, ACTIONS] : [...NAME, ...columns];
  const rows = limits.length ? table(all, limits, ({ name }) => ({ "data-key": name })) : muted(otherwise);
  return h("section", {}, h("h3", {}, title), h("div", { class: "scroll stacked" }, rows));
}

export const changes = {
  title: "Limit changes",
  choices: [{ ...BOOK, title: "Other limits of" }],
  follows: true,
  version: latestAudit,
  read: async () => ({ workflow: (await get("v1/desk")).workflow }),
  draw({ workflow }) {
    const limits = [...limitsOf(state.books).values()];
    const [waiting, inForce] = [limits.filter(({ request }) => request), limits.filter(isTemporary)];
    const rest = limits.filter(
      (limit) => limit.book === state.book.name && !limit.request && !isTemporary(limit),
    );
    const asked = waiting.some(isTemporary) ? [TEMPORARY, ...REQUEST] : REQUEST;
    const ends = ["Until", "double", (limit) => until(limit.raised_until)];
    return [
      h(
        "p",
        {},
        capsText(workflow),
        " ",
        link("Past changes", { view: "audit", book: here.book, find: "max" }),
      ),
      section("Waiting for approval", [...asked, ...USE], waiting, "No request is waiting."),
      section(
        "Temporary maxima in force",
        [TEMPORARY, ends, ...USE],
        inForce,
        "Every limit is at its standing maximum.",
      ),
      section(`Other limits of ${state.book.name}`, USE, rest, "There are none."),
    ];
  },
};
