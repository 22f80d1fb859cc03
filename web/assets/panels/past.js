// A past close: its figures in the shape of the stream's, the bar that says so, and that day's exceptions.

import { amend, here, isPast, link, query } from "../address.js";
import { get, getText } from "../client.js";
import { byId, h, show } from "../dom.js";
import { amount, counted } from "../format.js";
import { state } from "../state.js";
import { actions, failure, list, muted, profit, shares } from "../widgets.js";

const MOST_LISTED = 5;
let visits = 0;
let kept = null;

/** Calls `draw` once `state.past` holds the close that the address names, unless the address has moved on. */
export async function showPast(draw) {
  const visit = ++visits;
  byId("past").hidden = !isPast();
  if (!isPast() || kept?.date !== here.date) {
    kept = state.past = null;
    byId("day-exceptions").hidden = true;
  }
  showDate(isPast() && here.date !== "last" ? here.date : "");
  if (!isPast()) return;
  let dates = kept?.dates ?? [];
  if (!kept) showBar("Reading a past close…", dates);
  try {
    if (!kept) ({ dates } = await get("v1/closes"));
    if (visit !== visits) return;
    if (here.date === "last") {
      if (!dates.length) throw new Error("No close has been stored yet.");
      amend({ date: dates.at(-1) });
      showDate(here.date);
    }
    const close = kept ?? { ...(await readClose(here.date)), dates };
    const figures = await partsOf(close, here.book);
    if (visit !== visits) return;
    [kept, state.past] = [close, figures];
    showBar(`The close of ${close.date}. These figures are not live.`, dates, dayLinks(close.date));
    showExceptions(close);
    draw();
  } catch (error) {
    if (visit !== visits) return;
    document.querySelector("main").hidden = true;
    showBar(failure(error), dates);
  }
}

function showDate(date) {
  if (byId("day").value !== date) byId("day").value = date;
}

async function readClose(date) {
  const [snapshot, { exceptions }] = await Promise.all([
    get("v1/books", { date }),
    get("v1/exceptions", { from: date, to: date, limit: 50000 }),
  ]);
  return { date, snapshot, exceptions };
}

async function partsOf({ date, snapshot: { books: named, alerts, ...firm } }, wanted) {
  const books = Object.entries(named).map(([name, book]) => {
    const { days, simulated_days: simulated, recorded_days: recorded, zone, short } = book.backtest;
    return {
      ...book,
      name,
      zone: days + simulated + recorded ? zone : null,
      short,
      simulated_days: simulated,
    };
  });
  const book =
    books.find(({ name }) => name === wanted) ?? books.find(({ parent }) => parent === null) ?? books[0];
  const rows = await getText("v1/daily.csv", { book: book.name, to: date, last: 250 }).catch((error) => {
    // A book that left the desk before its first forecast has figures and no rows.
    if (error.status !== 404) throw error;
  });
  return {
    isClose: true,
    firm,
    books,
    book,
    alerts,
    trail: [],
    daily: rows && { ...columnsOf(rows), book: book.name },
  };
}

/** The dates and numbers of `daily.csv`, by column. Only a name is ever quoted, and none is needed. */
function columnsOf(csv) {
  const lines = csv
    .replace(/"[^"]*"/g, "")
    .trim()
    .split("\n");
  const [names, ...rows] = lines.map((line) => line.split(","));
  const read = (name, cell) => (name === "date" ? cell : cell === "" ? null : Number(cell));
  return Object.fromEntries(names.map((name, place) => [name, rows.map((row) => read(name, row[place]))]));
}

function showBar(sentence, dates, links = []) {
  const { book, date } = here;
  const earlier = dates.findLast((other) => other < date);
  const later = dates.find((other) => other > date);
  const step = (key, text, other) =>
    link(text, { book, date: other }, { "data-key": key, "aria-label": `The ${key} close, ${other}` });
  show(
    byId("past"),
    h("div", { class: "sentence", role: "status" }, sentence),
    actions(
      earlier && step("earlier", `‹ ${earlier}`, earlier),
      later && step("later", `${later} ›`, later),
      links,
      link("Back to live", { book }, { class: "button", "data-key": "back" }),
    ),
  );
}

function dayLinks(date) {
  const { book } = here;
  return [
    // Only a tab that has an opener is given this one's token.
    h("a", { href: `assets/reader.html?${query({ date })}`, target: "_blank", rel: "opener" }, "Report"),
    link("Its fills", { view: "fills", book, day: date }),
    link("Its incidents", { view: "incidents", book, from: date, to: date }),
  ];
}

function showExceptions({ date, exceptions }) {
  const item = ({ book, pnl_actual: actual, pnl_hypothetical: held, var_99: forecast, drivers }) =>
    h(
      "li",
      {},
      h(
        "p",
        {},
        link(book, { book, date }),
        ": P&L ",
        profit(actual),
        ", hypothetical ",
        profit(held),
        `, against a VaR of ${amount(forecast)}`,
      ),
      Object.keys(drivers).length > 0 && muted(`Driven by ${shares(drivers)}`),
    );
  const all = { view: "exceptions", book: here.book, from: date, to: date };
  byId("day-exceptions").hidden = false;
  show(
    byId("day-exceptions"),
    h(
      "div",
      { class: "heading" },
      h("h2", {}, "Exceptions that day"),
      exceptions.length > 0 && link(`${counted(exceptions.length, "exception")} as a table`, all),
    ),
    list(exceptions.slice(0, MOST_LISTED).map(item), "No book lost more than its VaR."),
  );
}
