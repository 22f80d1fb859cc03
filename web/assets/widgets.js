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
export const zonePill = (backtest) =>
  isUntried(backtest) ? pill("short", "Short record") : pill(backtest.zone);
export const muted = (text) => h("p", { class: "muted" }, text);
export const failure = (error) => h("p", { class: "error", role: "alert" }, error.message);
export const list = (items, otherwise) =>
  items.length ? h("ul", { class: "entries" }, items) : muted(otherwise);

/** A button that opens the form of that `name` in `forms/actions.js`, about the thing that `about` names. */
export function action(name, text, about, label = null) {
  const key = JSON.stringify([name, about]);
  return h("button", { type: "button", "data-key": key, "data-action": key, "aria-label": label }, text);
}

/** A row of links and buttons, or nothing if there are none. */
export function actions(...parts) {
  return parts.flat().some(Boolean) && h("div", { class: "actions" }, parts.flat().filter(Boolean));
}

/** Pairs of a name and what it is. A pair that is false is left out. */
export function facts(...pairs) {
  const fact = ([name, value]) => [h("dt", {}, name), h("dd", {}, value)];
  return h("dl", { class: "facts" }, pairs.filter(Boolean).map(fact));
}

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
  const cells = (row) =>
    columns.map(([title, classes, cell]) => h("td", { class: classes, "data-title": title }, cell(row)));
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

/** The share of the maximum in force, and under a temporary one the share of the standing maximum too. */
export function limitUse(limit, { withMaximum = false } = {}) {
  if (!isTemporary(limit)) return useBar(limit);
  const lines = [withMaximum && `of temporary ${limitAmount(limit, limit.max)}`, standingUse(limit)];
  return [useBar(limit), lines.map((line) => line && h("small", { class: "standing" }, line))];
}

export const isTemporary = (limit) => Boolean(limit?.raised_until) && limit.standing_max !== null;

export function standingUse(limit) {
  const share =
    limit.value !== null && limit.standing_max > 0 && `${percent(limit.value / limit.standing_max)} of `;
  return `${share || ""}standing ${limitAmount(limit, limit.standing_max)}`;
}

/** Such as "126% (6,300 of 5,000)". */
export function useText(limit, { value, max, utilization }) {
  const amounts = `${limitAmount(limit, value)} of ${limitAmount(limit, max)}`;
  return utilization === null ? amounts : `${percent(utilization)} (${amounts})`;
}

function useBar(limit) {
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
export const limitAmount = (limit, value) => (limit?.measure === "exceptions" ? quantity : amount)(value);
export const limitFigure = (limit, value) => figure(value, (size) => limitAmount(limit, size));

const RESOLUTIONS = {
  cured: "Cured",
  "limit-raised": "Limit raised",
  "new-period": "New period",
  restated: "Close restated",
  "desk-changed": "Desk file changed",
  "limit-removed": "Limit removed",
};
export const resolutionName = (resolution) => RESOLUTIONS[resolution] ?? resolution;

const CAUSES = new Map([
  ["model", "recalibration"],
  ["earlier", "earlier losses"],
  ["overnight", "held overnight"],
]);

/** What moved a measure to `value`, less what is under a thousandth of it; empty if nothing did. */
export function causesText(causes, value) {
  const material = Object.entries(causes).filter(([, size]) => Math.abs(size) > value / 1000);
  return shares(Object.fromEntries(material.map(([name, size]) => [CAUSES.get(name) ?? name, size])));
}

/** Amounts by name, the largest first: "trades +3,000, prices −200". */
export function shares(amounts) {
  const sorted = Object.entries(amounts).sort(([, a], [, b]) => Math.abs(b) - Math.abs(a));
  return sorted.map(([name, size]) => `${name} ${signed(size)}`).join(", ");
}

export function doubts(flags, prefix = "") {
  return Object.entries(flags).map(([flag, why]) =>
    h("p", { class: "notice" }, h("b", {}, `▲ ${prefix}${flag}: `), why),
  );
}
