// How far the chosen book's model can be trusted: the traffic light, the tests, capital and challengers.

import { here, link } from "../address.js";
import { byId, h, show } from "../dom.js";
import { counted, level, measureName } from "../format.js";
import { figure, isUntried, muted, pill, table, zonePill } from "../widgets.js";

const TESTS = new Map([
  ["kupiec", "Coverage (Kupiec)"],
  ["independence", "Independence (Christoffersen)"],
  ["conditional_coverage", "Conditional coverage"],
  ["duration", "Time between exceptions"],
  ["es_residuals", "ES residuals (McNeil-Frey)"],
  ["es_z2", "ES Z2 (Acerbi-Székely)"],
  ["frtb", "FRTB desk test"],
]);
const testName = (name) => TESTS.get(name) ?? name;
const isJudged = (backtest) => backtest.days + backtest.simulated_days + backtest.recorded_days > 0;

export function showModel(book, firm) {
  show(byId("light"), trafficLight(book));
  show(byId("tests"), tests(book.backtest));
  show(byId("measures"), measures(book));
  byId("challengers").parentElement.hidden = !Object.keys(book.challengers).length;
  show(
    byId("challengers"),
    challengers(book, firm),
    muted("Challengers are backtested beside the live model and drive no limits."),
  );
}

function trafficLight({ name, backtest }) {
  const { zone, exceptions_250: count, window_days: periods, multiplier, note } = backtest;
  const caveat = note && h("small", { class: "caveat" }, note);
  if (!isJudged(backtest)) return ["No period has closed on a forecast yet.", caveat];
  const lit = isUntried(backtest) ? "" : zone;
  const lamps = h("span", { class: `lamps ${lit}`, "aria-hidden": "true" }, h("i"), h("i"), h("i"));
  return [
    lamps,
    zonePill(backtest),
    " ",
    link(counted(count, "exception"), { view: "exceptions", only: name, to: here.date, book: here.book }),
    ` in ${periods}, multiplier ${multiplier.toFixed(2)}`,
    caveat,
  ];
}

function tests(backtest) {
  const rows = Object.entries(backtest.tests);
  if (!rows.length) return muted("Not enough data.");
  const verdict = ({ failed, statistic, p_value: p }) => {
    if (failed) return pill("breach", "Failed");
    return statistic === null && p === null
      ? h("span", { class: "unknown" }, "not enough data")
      : pill("ok", "Passed");
  };
  const columns = [
    ["Last 250 periods", "", ([name]) => testName(name)],
    ["p-value", "number", ([, { p_value: p }]) => (p === null ? "" : p < 0.001 ? "< 0.001" : p.toFixed(3))],
    ["Result", "", ([, test]) => verdict(test)],
  ];
  const mayBeChance = rows.some(([, test]) => test.failed && !test.alerting);
  return [
    table(columns, rows),
    mayBeChance && muted("Among six tests, such a failure may be chance: no alert."),
  ];
}

function measures(book) {
  const dates = book.stressed_window && [h("br"), h("small", {}, book.stressed_window.join(" to "))];
  const rows = [
    ["Basel 2.5 capital", book.capital_basel25],
    ["FRTB ES capital", book.capital_frtb],
    [["Stressed VaR", dates], book.stressed_var],
    ["10-day VaR by the model", book.var_10d_model],
    ...Object.entries(book.levels).map(([confidence, tail]) => [
      `VaR and ES at ${level(confidence)}`,
      tail.var,
      tail.es,
    ]),
    ...Object.entries(book.measures)
      .filter(([, value]) => value !== 0)
      .map(([name, value]) => [measureName(name), value]),
  ];
  const values = ([, first, second]) => [figure(first), second !== undefined && [" / ", figure(second)]];
  return table(
    [
      ["Measure", "", ([name]) => name],
      ["Amount", "number", values],
    ],
    rows,
  );
}

function challengers(book, firm) {
  const failed = ({ tests: results }) =>
    Object.keys(results)
      .filter((name) => results[name].failed)
      .map(testName);
  // The live model's own `var` moves with each tick; its last forecast is the like of a challenger's.
  const live = { ...book, var: book.var_at_close };
  const columns = [
    ["Model", "", ([name]) => name],
    ["VaR at the last close", "number", ([, model]) => figure(model.var)],
    ["Capital", "number optional", ([, model]) => figure(model.capital)],
    ["Exceptions", "number", ([, { backtest }]) => `${backtest.exceptions_250} in ${backtest.window_days}`],
    ["Basel", "", ([, { backtest }]) => isJudged(backtest) && zonePill(backtest)],
    [
      "Failed tests",
      "optional",
      ([, { backtest }]) => isJudged(backtest) && (failed(backtest).join(", ") || "none"),
    ],
  ];
  return table(columns, [[h("b", {}, `${firm.model} (live)`), live], ...Object.entries(book.challengers)]);
}
