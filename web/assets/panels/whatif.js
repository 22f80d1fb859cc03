// The what-if form: risk and limits before and after proposed trades, and the headroom.

import { post } from "../client.js";
import { byId, h, show } from "../dom.js";
import { counted, dateAndTime, quantity } from "../format.js";
import {
  doubts,
  failure,
  figure,
  limitFigure,
  limitState,
  limitUse,
  muted,
  pill,
  table,
} from "../widgets.js";

const form = byId("whatif");
const known = { books: [], picked: null };
let asked = 0;

/** Keeps the form's choices in step with the desk, without touching what has been typed. */
export function offerChoices({ books, book }) {
  const names = books.map(({ name }) => name);
  const changed = book.name !== known.picked || JSON.stringify(names) !== JSON.stringify(known.books);
  Object.assign(known, { books: names, picked: book.name });
  if (changed) [...byId("trades").children].forEach(offerBooks);
}

export function offerSymbols(symbols) {
  show(
    byId("symbols"),
    symbols.map((symbol) => h("option", { value: symbol })),
  );
}

const field = (row, name) => row.querySelector(`[name=${name}]`);

function offerBooks(row) {
  const select = field(row, "book");
  const chosen = field(row, "symbol").value ? select.value : known.picked;
  select.replaceChildren(...known.books.map((name) => new Option(name, name, false, name === chosen)));
}

function addTrade() {
  byId("trades").append(byId("trade").content.cloneNode(true));
  offerBooks(byId("trades").lastElementChild);
}

function tradeIn(row) {
  const text = (name) => field(row, name).value;
  const price = text("price") === "" ? null : Number(text("price"));
  return { book: text("book"), symbol: text("symbol").trim(), quantity: Number(text("quantity")), price };
}

/** An answer must not stand under trades that it is not about. */
function forgetAnswer() {
  show(byId("answer"));
  return ++asked;
}

function answer({ time, books, headroom }) {
  const affected = Object.entries(books);
  return [
    h("p", {}, verdict(affected.flatMap(([, book]) => book.after.limits))),
    headroom.map(room),
    affected.map(([name, book]) => doubts(book.flags, `${name}, `)),
    table(COLUMNS, affected.flatMap(changes)),
    time && muted(`At the prices and positions of ${dateAndTime(time)}. Check again to refresh.`),
  ];
}

function verdict(limits) {
  const count = (test) => limits.filter(test).length;
  const breached = count((limit) => limit.state === "breach");
  const untested = count((limit) => limit.value === null);
  const warned = count((limit) => limit.state === "warning");
  if (breached) return pill("breach", `${counted(breached, "limit")} in breach afterwards`);
  if (untested) return pill("warning", `${counted(untested, "limit")} cannot be tested`);
  if (warned) return pill("warning", `Within limits, with ${counted(warned, "warning")}`);
  return limits.length ? pill("ok", "Within limits") : pill("", "No limit applies");
}

function room({ book, symbol, feasible, min, max, min_limit: low, max_limit: high }) {
  // Rounded inwards, so that a trade of the size shown does keep the limits.
  const inwards = (size, round) => (Math.abs(size) >= 100 ? round(size) : round(size * 1e4) / 1e4);
  const edge = (size, round, limit) => {
    if (size === null) return "no bound";
    return [
      h("b", {}, `${size < 0 ? "sell" : "buy"} ${quantity(Math.abs(inwards(size, round)))}`),
      limit && ` (${limit})`,
    ];
  };
  const range = ["from ", edge(min, Math.ceil, low), " to ", edge(max, Math.floor, high), "."];
  return h(
    "p",
    {},
    `Headroom in ${symbol} for ${book}: `,
    feasible ? range : "no trade in it alone keeps every limit.",
  );
}

function changes([name, { before, after }]) {
  const earlier = new Map(before.limits.map((limit) => [limit.name, limit]));
  return [
    { name, what: "VaR", was: before.var, now: after.var },
    { what: "ES", was: before.es, now: after.es },
    ...after.limits.map((limit) => {
      const old = earlier.get(limit.name);
      return { what: limit.name, was: old.value, now: limit.value, old, limit };
    }),
  ];
}

const value = (row, size) => (row.limit ? limitFigure(row.limit, size) : figure(size));
const COLUMNS = [
  ["Book", "bare whole", (row) => row.name && h("b", {}, row.name)],
  ["Figure or limit", "first", (row) => row.what],
  ["Before", "number", (row) => value(row, row.was)],
  ["After", "number", (row) => value(row, row.now)],
  ["Maximum", "number", (row) => row.limit && value(row, row.limit.max)],
  ["Use before", "", (row) => row.old && limitUse(row.old)],
  ["Use after", "", (row) => row.limit && limitUse(row.limit)],
  ["State after", "", (row) => row.limit && limitState(row.limit)],
];

addTrade();
byId("add-trade").addEventListener("click", addTrade);
form.addEventListener("input", forgetAnswer);
form.addEventListener("click", ({ target }) => {
  if (!target.matches("[data-remove]")) return;
  target.closest(".trade").remove();
  forgetAnswer();
});
form.addEventListener("submit", async (event) => {
  event.preventDefault();
  const question = forgetAnswer();
  const trades = [...byId("trades").children].map(tradeIn);
  const result = await post("v1/whatif", { trades }).then(answer, failure);
  if (question === asked) show(byId("answer"), result);
});
