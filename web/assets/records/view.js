// The frame of every view but the figures: its choices, its reading from the monitor, and how old that is.

import { go, here } from "../address.js";
import { byId, h, show } from "../dom.js";
import { quantity, timeOfDay } from "../format.js";
import { labelled } from "../forms/dialog.js";
import { state } from "../state.js";
import { failure } from "../widgets.js";
import { audit } from "./audit.js";
import { changes } from "./changes.js";
import { exceptions } from "./exceptions.js";
import { fills } from "./fills.js";
import { Grid } from "./grid.js";
import { incident, incidents } from "./incidents.js";
import { positions } from "./positions.js";
import { rejected } from "./rejected.js";

/**
 * A view has a `title`, the `choices` that it takes from the address, and `read(place)`. That gives a table
 * for the `Grid`, with `more` if the monitor cut it short; or, if the view has `draw(answer)`, whatever that
 * takes. `version()` changes when the monitor has something newer. A view that `follows` then reads again by
 * itself.
 */
const VIEWS = new Map(
  Object.entries({ audit, changes, exceptions, fills, incident, incidents, positions, rejected }),
);
const SOONEST_MS = 2000;
const OWN_WITHIN_MS = 15000;

/** The view on show, its elements, and its latest reading. */
let open = null;

export function showRecords() {
  byId("records").hidden = !here.view;
  const view = VIEWS.get(here.view);
  if (!view) {
    open = null;
    byId("records").replaceChildren(h("p", { class: "error" }, "The page has no such view."));
    return;
  }
  if (open?.view !== view) open = frame(view);
  Object.assign(open, { answer: null, version: null, reading: null, began: 0 });
  open.grid?.clear();
  show(open.notes);
  show(open.body);
  show(open.age, "Reading…");
  followRecords();
}

/** Called with each message of the stream. It never touches a table's order, filter or page. */
export function followRecords() {
  if (!open || !state.books) return;
  const { view, answer, reading } = open;
  open.choices.forEach((update) => update());
  if (answer && view.draw) show(open.body, view.draw(answer));
  if (reading) return;
  const isOld = open.version !== versionOf(view);
  const isOwn = isOld && Date.now() < open.awaitsOwn;
  if (isOwn) open.awaitsOwn = 0;
  const isDue = isOld && view.follows && Date.now() - open.began > SOONEST_MS;
  if (!open.began || isOwn || isDue || open.me !== state.me) read();
  else open.newer.hidden = !isOld || Boolean(view.follows);
}

const versionOf = (view) => JSON.stringify([view.version()]);

async function read() {
  const mine = open;
  const { view, grid } = mine;
  const reading = Symbol();
  Object.assign(mine, { reading, began: Date.now(), version: versionOf(view), me: state.me });
  const [answer, error] = await view.read(here).then(
    (found) => [found],
    (fault) => [null, fault],
  );
  if (mine !== open || mine.reading !== reading) return;
  mine.reading = null;
  if (error) {
    // What was read before stays, with its time.
    show(mine.notes, failure(error), mine.answer && notes(mine.answer));
    show(mine.age, mine.answer && `Read at ${timeOfDay(mine.readAt)}`);
    if (view.follows) mine.version = null; // So that it tries again.
    return;
  }
  Object.assign(mine, { answer, readAt: mine.began });
  mine.newer.hidden = true;
  show(mine.age, view.follows ? "Kept up to date" : `Read at ${timeOfDay(mine.began)}`);
  show(mine.notes, notes(answer));
  if (grid) grid.fill({ ...answer, name: answer.name + (answer.more ? "-cut-short" : "") });
  else show(mine.body, view.draw(answer));
}

function notes({ notes: own, more, rows }) {
  const cut = more && `The monitor sent only the latest ${quantity(rows.length)} rows.`;
  return [
    own,
    cut && h("p", { class: "notice" }, `${cut} Sorting, the filter and the download cover only those.`),
  ];
}

function frame(view) {
  const grid = view.draw ? null : new Grid();
  const title = h("h2", { tabindex: -1 }, view.title);
  const refresh = h("button", { type: "button" }, "Refresh");
  const choices = (view.choices ?? []).map(choice);
  const parts = {
    age: h("span", { class: "muted" }),
    newer: h("span", { class: "doubt", hidden: "" }, "▲ The monitor has moved on"),
    notes: h("div", { class: "notes" }),
    body: h("div"),
  };
  refresh.addEventListener("click", () => state.books && read());
  const controls = [
    choices.map(({ label }) => label),
    grid && [labelled("Filter", grid.find), grid.download],
  ];
  byId("records").replaceChildren(
    h("div", { class: "heading" }, title, h("span", { class: "actions" }, parts.newer, parts.age, refresh)),
    h("div", { class: "choices" }, controls),
    parts.notes,
    h("div", {}, parts.body, grid?.body, grid?.foot),
  );
  title.focus({ preventScroll: true });
  return { view, grid, choices: choices.map(({ update }) => update), ...parts };
}

/** A list of `options()`, or else a date, that stands for one `key` of the address. */
function choice({ key, title, options, chosen = () => here[key] ?? "", drops = [] }) {
  const control = options ? h("select") : h("input", { type: "date", min: "1900-01-01", max: "2199-12-31" });
  let shown = null;
  control.addEventListener("change", () => {
    const dropped = Object.fromEntries(drops.map((name) => [name, null]));
    if (control.checkValidity()) go({ ...here, ...dropped, [key]: control.value });
  });
  const update = () => {
    const [offered, value] = [options?.() ?? [], chosen()];
    const wanted = JSON.stringify([offered, value]);
    if (wanted === shown) return;
    shown = wanted;
    if (options && !offered.some(([one]) => one === value)) offered.push([value, value]);
    if (options)
      show(
        control,
        offered.map(([one, text]) => new Option(text, one)),
      );
    if (control.value !== value) control.value = value;
  };
  return { label: labelled(title, control), update };
}

// One's own sign-off shows without a click on Refresh: at once, and again when the stream has word of it.
addEventListener("signed-off", () => {
  if (!open) return;
  open.awaitsOwn = Date.now() + OWN_WITHIN_MS;
  read();
});
