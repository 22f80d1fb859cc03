// The blotter, with the fills that drove an incident picked out.

import { bookLink, link } from "../address.js";
import { get } from "../client.js";
import { h } from "../dom.js";
import { counted, dateAndTime, exact, quantity } from "../format.js";
import { state } from "../state.js";
import { figure, muted, pill } from "../widgets.js";
import { BOOK, chosenBook, fileName, MOST_ROWS } from "./choices.js";
import { number, text, time } from "./grid.js";
import { readIncident } from "./incidents.js";

const MOST_DAYS = 30;
const MOST_IDS = 100;
const NOT_TRADES = ["tick", "prices", "heartbeat", "quote"];

const side = ({ quantity: size }) => (size < 0 ? "Sell" : size > 0 ? "Buy" : "");
const late = ({ date, booked_on: booked }) => booked !== date && h("small", {}, ` on ${booked}`);
const earlier = (fill) => fill.was.map((one) => `${quantity(one.quantity)} at ${one.price}`).join(", then ");
const was = (fill) => fill.was.length > 0 && h("small", {}, `, was ${earlier(fill)}`);
const COLUMNS = [
  time("time", "Time", { classes: "first" }),
  text("date"),
  text("id", "Id"),
  text("book", "Book", { cell: ({ book }) => bookLink(book) }),
  text("symbol", "Symbol"),
  text("side", "Side", { value: side }),
  number("quantity", "Quantity", (size) => figure(size, quantity)),
  number("price", "Price", exact),
  number("fee", "Fee", null, {
    cell: ({ fee, fee_currency: unit }) => fee !== 0 && [figure(fee), unit && ` ${unit}`],
  }),
  text("fee_currency"),
  text("status", "Status", { cell: (fill) => [fill.status, late(fill), was(fill)] }),
  text("booked_on"),
  text("was", undefined, { value: earlier }),
];
const DROVE = text("drove_breach", "Breach", {
  classes: "bare",
  cell: ({ drove_breach: drove }) => drove && pill("asked", "Drove it"),
  words: ({ drove_breach: drove }) => (drove ? "drove it" : ""),
});

export const fills = {
  title: "Blotter",
  choices: [BOOK, { key: "day", title: "Day" }],
  version: () => Object.entries(state.firm.events).filter(([type]) => !NOT_TRADES.includes(type)),
  async read({ day, incident: id }) {
    const book = chosenBook();
    const incident = id && (await readIncident(id));
    const days = incident && !day ? await daysOf(incident, book) : [await readDay(book, day)];
    const drivers = new Set(incident?.fills);
    const rows = latestVersions(days).map((fill) => ({ ...fill, drove_breach: drivers.has(fill.id) }));
    const dates = [...new Set([days[0].date, days.at(-1).date])].join(" to ");
    return {
      columns: drivers.size ? [COLUMNS[0], DROVE, ...COLUMNS.slice(1)] : COLUMNS,
      rows,
      more: days.some(({ more }) => more),
      sort: drivers.size ? "-drove_breach" : "-time",
      name: fileName("fills", book, dates),
      empty: "There are no fills.",
      rowAttributes: (fill) => ({ class: `${fill.status}${fill.drove_breach ? " picked" : ""}` }),
      notes: [
        muted(`Traded or booked ${dates ? `on ${dates}` : "today"}, in ${book} and the books under it.`),
        [...new Set(days.map(({ note }) => note))].map((note) => note && h("p", { class: "notice" }, note)),
        incident && picked(incident, rows),
      ],
    };
  },
};

const readDay = (book, date) => get("v1/fills", { book, date, limit: MOST_ROWS });

/** The day on which it began, and as many later ones as it takes to find all its fills. */
async function daysOf({ date: first, end_date: last, fills: ids }, book) {
  const days = [await readDay(book, first)];
  const missing = new Set(ids);
  const isWhole = () => {
    days.at(-1).fills.forEach(({ id }) => missing.delete(id));
    return !missing.size;
  };
  if (isWhole()) return days;
  const { dates } = await get("v1/closes");
  const later = dates.filter((date) => date > first && (!last || date <= last));
  // No date means the day that is still open.
  for (const date of [...later.slice(0, MOST_DAYS), null]) {
    const found = await readDay(book, date);
    if (found.date > days.at(-1).date && (!last || found.date <= last)) days.push(found);
    if (isWhole()) break;
  }
  return days;
}

/** A fill that came late or was amended is on the blotters of two days. */
function latestVersions(days) {
  const read = new Set();
  return days.flatMap(({ date, fills: lines }) => {
    const fresh = lines.filter((fill) => !read.has(fill.date) && !read.has(fill.booked_on));
    read.add(date);
    return fresh;
  });
}

function picked({ id, book, rule, start, fills: ids }, rows) {
  const found = new Set(rows.filter((fill) => fill.drove_breach).map((fill) => fill.id)).size;
  const breach = link(`the breach of ${rule} at ${dateAndTime(start)}`, { view: "incident", id, book });
  if (!ids.length) return h("p", {}, "No fill with an id drove ", breach, ".");
  const where = found < ids.length ? `Only ${quantity(found)} of them could be picked out here.` : "";
  const cap =
    ids.length >= MOST_IDS && `An incident names no more than ${MOST_IDS}, so others may have too. `;
  return h("p", {}, `${counted(ids.length, "fill")} drove `, breach, ". ", cap, h("b", {}, where));
}
