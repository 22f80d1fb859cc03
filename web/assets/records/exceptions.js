// The periods in which a book lost more than its VaR, with the positions that drove each.

import { link } from "../address.js";
import { get } from "../client.js";
import { state } from "../state.js";
import { muted, profit, shares } from "../widgets.js";
import { BOOK_AND_DATES, bookAndDates, fileName, MOST_ROWS } from "./choices.js";
import { number, text } from "./grid.js";

const period = ({ date, book }) =>
  date.length > 10 ? `${date.slice(0, 16).replace("T", " ")} UTC` : link(date, { book, date });

const COLUMNS = [
  text("date", "Period", { classes: "first unbroken", cell: period }),
  text("book", "Book"),
  number("pnl_actual", "Actual P&L", profit),
  number("pnl_hypothetical", "Hypothetical P&L", profit),
  number("var_99", "99% VaR"),
  text("drivers", "Driven by", {
    classes: "whole",
    value: ({ drivers }) => JSON.stringify(drivers),
    cell: ({ drivers }) => shares(drivers),
  }),
  text("flags", "Flags"),
];

export const exceptions = {
  title: "Exceptions",
  choices: BOOK_AND_DATES,
  version: () => state.firm.periods_seen,
  async read(place) {
    const { exceptions: rows, more } = await get("v1/exceptions", {
      ...bookAndDates(place),
      limit: MOST_ROWS,
    });
    return {
      columns: COLUMNS,
      rows,
      more,
      sort: "-date",
      name: fileName("exceptions", place.only, place.from, place.to),
      empty: "There are none.",
      notes: muted(
        "Losses beyond the 99% VaR. Periods simulated or recorded before the feed began are not listed.",
      ),
    };
  },
};
