// All of a book's positions.

import { get } from "../client.js";
import { dateAndTime, percent, quantity } from "../format.js";
import { state } from "../state.js";
import { doubts, figure, muted, profit } from "../widgets.js";
import { BOOK, chosenBook, fileName } from "./choices.js";
import { number, text } from "./grid.js";

const COLUMNS = [
  text("time"),
  text("book"),
  text("symbol", "Symbol", { classes: "first" }),
  number("quantity", "Quantity", (held) => (held === 0 ? "closed" : figure(held, quantity))),
  number("exposure", "Exposure"),
  number("pnl", "P&L", profit),
  number("var", "VaR"),
  number("var_share", "Share of VaR", (share) => figure(share, percent)),
  number("es", "ES"),
  text("flags"),
];

export const positions = {
  title: "Positions",
  choices: [BOOK],
  version: () => state.firm.events,
  async read() {
    const book = chosenBook();
    const { time, flags, positions: rows } = await get("v1/positions", { book });
    const when = time ? `, at the prices of ${dateAndTime(time)}` : "";
    return {
      columns: COLUMNS,
      rows: rows.map((row) => ({ ...row, time, flags: Object.keys(flags).join(" ") })),
      sort: "-var",
      name: fileName("positions", book, time?.slice(0, 19)),
      empty: "This book holds nothing.",
      notes: [muted(`What ${book} and the books under it hold${when}.`), doubts(flags)],
    };
  },
};
