// The small parts that several panels use.

import { h } from "./dom.js";
import { amount, percent, quantity, signed } from "./format.js";

const WORDS = {
  ok: "OK",
  warning: "Warning",
  breach: "Breach",
  resolved: "Resolved",
  green: "Green",
  amber: "Amber",
  red: "Red",
};

export const pill = (state, text = WORDS[state]) => h("span", { class: `pill ${state}` }, text);
/** A few periods cannot earn a green, though they can an amber or a red. */
export const isUntried = ({ zone, short }) => short && zone === "green";
export const zonePill = (backtest) => (isUntried(backtest) ? pill("short", "Short record") : pill(backtest.zone));
export const muted = (text) => h("p", { class: "muted" }, text);
export const bookLink = (name) => h("a", { href: `#${new URLSearchParams({ book: name })}` }, name);

export function figure(value, format = amount) {
  return h("span", { class: value === null && "unknown" }, format(value));
}

export function profit(value) {
  if (value === null) return figure(null);
  return h("span", { class: value < 0 ? "loss" : value > 0 && "gain" }, signed(value));
}

/** `columns` are [title, classes, cell(row)]; `rowAttributes(row)` is optional. */
export function table(columns, rows, rowAttributes = () => ({})) {
  const titles = columns.map(([title, classes]) => h("th", { class: classes, scope: "col" }, title));
  const cells = (row) => columns.map(([, classes, cell]) => h("td", { class: classes }, cell(row)));
  const body = rows.map((row) => h("tr", rowAttributes(row), cells(row)));
  return h("table", {}, h("thead", {}, h("tr", {}, titles)), h("tbody", {}, body));
}

export function bar(share, kind = "", notch = null) {
  const width = (part) => `${(100 * Math.min(Math.max(part, 0), 1)).toFixed(1)}%`;
  return h(
    "span",
    { class: `bar ${kind}`, "aria-hidden": "true" },
    h("span", { class: "fill", style: `width: ${width(share)}` }),
    notch !== null && h("span", { class: "notch", style: `left: ${width(notch)}` }),
  );
}

export const meter = (drawing, text) => h("span", { class: "use" }, drawing, h("span", {}, text));

export function limitUse(limit) {
  if (limit.value === null) return figure(null);
  // A limit of zero has no ratio.
  if (limit.utilization === null) return meter(bar(limit.state === "ok" ? 0 : 1, limit.state), "of 0");
  return meter(bar(limit.utilization, limit.state, limit.warn), percent(limit.utilization));
}

/** A limit that cannot be measured is not shown as kept. */
export function limitState(limit) {
  return limit.value === null && limit.state === "ok" ? pill("", "Not tested") : pill(limit.state);
}

/** A value in the limit's own unit. */
export function limitFigure(limit, value) {
  return figure(value, limit.measure === "exceptions" ? quantity : amount);
}

export function doubts(flags, prefix = "") {
  return Object.entries(flags).map(([flag, why]) =>
    h("p", { class: "notice" }, h("b", {}, `▲ ${prefix}${flag}: `), why),
  );
}
