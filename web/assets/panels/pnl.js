// The chosen book's two charts: this period, and the last 250.

import { backtestChart, intradayChart } from "../charts.js";
import { byId, show } from "../dom.js";
import { amount, percent } from "../format.js";
import { pill } from "../widgets.js";

const RECENT_PERIODS = 20;
const NO_ROWS = { date: [], pnl_hypothetical: [], pnl_actual: [], var_99: [], exception: [] };

const drawIntraday = intradayChart(byId("intraday"));
const drawRecent = backtestChart(byId("recent"));
const drawBacktest = backtestChart(byId("backtest"));

const rowsOf = ({ daily, book }) => (daily?.book === book.name ? daily : NO_ROWS);

export function showBacktest(state) {
  byId("backtest").hidden = !rowsOf(state).date.length;
  drawBacktest(rowsOf(state));
}

export function showIntraday(state) {
  const { book, trail, firm } = state;
  // A feed of closing prices has one point a period, which draws no line.
  const sparse = trail.length < 3;
  byId("intraday").hidden = sparse;
  const rows = rowsOf(state);
  const hasRecent = sparse && rows.date.length > 0;
  byId("recent").hidden = !hasRecent;
  const closed = state.isClose || (firm.period !== null && firm.period === rows.date.at(-1));
  if (hasRecent) drawRecent(recent(rows, book, closed ? null : firm.period));
  else drawIntraday(trail, book.var_forecast);
  const isException = firm.period === rows.date.at(-1) && rows.exception.at(-1);
  const verdict = isException && [pill("breach", "Exception"), " The period has closed."];
  show(byId("intraday-note"), verdict || standing(book, closed));
}

function standing({ pnl, fees, pnl_hypothetical: held, var_forecast: forecast }, closed) {
  if (pnl === null || forecast === null) return "P&L or its VaR forecast is unknown.";
  const loss = -Math.min(pnl + fees, held ?? pnl + fees); // The backtest leaves fees out.
  if (loss <= 0) return `No loss, against a forecast of ${amount(forecast)}.`;
  if (loss > forecast && !closed) return [pill("breach", "Beyond VaR"), " An exception if it closes here."];
  return `The loss is ${percent(loss / forecast)} of the ${amount(forecast)} forecast.`;
}

/** The last closed periods, and the open `period`, if there is one, as it stands. */
function recent(rows, book, period) {
  const open = {
    date: period,
    pnl_hypothetical: book.pnl_hypothetical,
    pnl_actual: book.pnl === null ? null : book.pnl + book.fees,
    var_99: book.var_forecast,
    exception: 0,
  };
  const column = (name) => [...rows[name].slice(-RECENT_PERIODS), ...(period !== null ? [open[name]] : [])];
  return Object.fromEntries(Object.keys(open).map((name) => [name, column(name)]));
}
