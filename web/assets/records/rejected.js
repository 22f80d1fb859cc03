// The events that the monitor refused.

import { get } from "../client.js";
import { h } from "../dom.js";
import { quantity } from "../format.js";
import { refusals } from "../state.js";
import { muted } from "../widgets.js";
import { fileName, MOST_ROWS } from "./choices.js";
import { text, time } from "./grid.js";

const LONGEST_SHOWN = 400;

const written = ({ event }) => (event === null || typeof event === "string" ? event : JSON.stringify(event));

function excerpt(row) {
  const whole = written(row);
  return whole && h("code", {}, whole.length > LONGEST_SHOWN ? `${whole.slice(0, LONGEST_SHOWN)}…` : whole);
}

function doubted({ doubts, doubts_holders_of: symbol }) {
  if (symbol) return `holders of ${symbol}`;
  return doubts === "" ? "any book" : doubts;
}

const COLUMNS = [
  time("time", "Refused at", { classes: "first" }),
  text("reason", "Reason", { classes: "unbroken" }),
  text("message", "Why", { classes: "whole" }),
  text("doubts", "Puts in doubt", { value: doubted }),
  text("source", "Source"),
  text("event", "Event", { classes: "whole", value: written, cell: excerpt }),
];

function reasons() {
  const names = [...new Set(refusals().map(([reason]) => reason))].sort();
  return [["", "Every reason"], ...names.map((name) => [name, name])];
}

export const rejected = {
  title: "Refused events",
  choices: [{ key: "reason", title: "Refused as", options: reasons }],
  version: refusals,
  async read({ reason }) {
    const counts = refusals().filter(([name]) => !reason || name === reason);
    const total = counts.reduce((sum, [, count]) => sum + count, 0);
    const { rejected: rows, more } = await get("v1/rejected", { reason, limit: MOST_ROWS });
    const lost = !more && total > rows.length;
    return {
      columns: COLUMNS,
      rows,
      more,
      sort: "-time",
      name: fileName("refused", reason),
      empty: "There are none.",
      notes:
        lost &&
        muted(`The monitor has counted ${quantity(total)}, and keeps ${quantity(rows.length)} of them.`),
    };
  },
};
