// The charts of the page and the report. Each function returns the one that draws its data.

import { amount, dateAndTime, quantity, signed, timeOfDay } from "./format.js";
import { Plot } from "./plot.js";

const negated = (value) => (value === null ? null : -value);
// The two P&Ls are summed apart, so without trades they agree only to rounding.
const differs = (pnl, other) => other === null || Math.abs(pnl - other) > 1e-6 * Math.abs(other) + 1e-6;
const asLoss = (value) => amount(-value);

/** P&L through the open period, above the loss that VaR stands for. */
export function intradayChart(parent) {
  const label = (seconds, step) => timeOfDay(1000 * seconds).slice(0, step < 60 ? 8 : 5);
  const plot = new Plot(parent, {
    description: "P&L through this period against VaR",
    series: [
      { label: "P&L", colour: "accent", shape: "line", format: signed },
      { label: "VaR now", colour: "text", shape: "dotted", format: asLoss },
      { label: "99% VaR forecast", colour: "breach", shape: "dashed", format: asLoss },
    ],
    xScale: { time: true },
    xAxis: { space: 70, values: (_, ticks, __, ___, step) => ticks.map((tick) => label(tick, step)) },
    xTitle: (seconds) => dateAndTime(1000 * seconds),
  });
  return (trail, forecast) =>
    plot.draw(
      trail.map(([time]) => time),
      trail.map(([, pnl]) => pnl),
      trail.map(([, , atRisk]) => negated(atRisk)),
      trail.map(() => negated(forecast)),
    );
}

/** Each period's P&L against the VaR forecast for it, with the exceptions marked. */
export function backtestChart(parent, options = {}) {
  const draw = periodChart(parent, {
    description: "Each period's P&L against its VaR forecast, with exceptions marked",
    series: [
      { label: "Hypothetical P&L", colour: "bars", shape: "bars", format: signed },
      { label: "Actual P&L", colour: "accent", shape: "dots", format: signed },
      { label: "99% VaR", colour: "text", shape: "line", format: asLoss },
      { label: "Exception", colour: "breach", shape: "marks" },
    ],
    ...options,
  });
  return ({ date, pnl_hypothetical: held, pnl_actual: actual, var_99: forecast, exception }) =>
    draw(
      date,
      held,
      actual.map((pnl, day) => (differs(pnl, held[day]) ? pnl : null)),
      forecast.map(negated),
      // A period with no P&L is an exception too; its mark sits on the axis.
      exception.map((hit, day) => (hit ? Math.min(held[day] ?? 0, actual[day] ?? 0) : null)),
    );
}

/** The rolling count of exceptions against the edges of the Basel zones. */
export function zoneChart(parent, options) {
  const draw = periodChart(parent, {
    description: "Exceptions in the last 250 periods",
    series: [
      { label: "Exceptions in 250 periods", colour: "accent", shape: "line", format: quantity },
      { label: "Amber from", colour: "warning-fill", shape: "dotted", format: quantity },
      { label: "Red from", colour: "breach", shape: "dashed", format: quantity },
    ],
    ...options,
  });
  return ({ date, exceptions_250: count }) =>
    draw(
      date,
      count,
      count.map(() => 5),
      count.map(() => 10),
    );
}

export function capitalChart(parent, options) {
  const series = [{ label: "Capital", colour: "accent", shape: "line", format: amount }];
  const draw = periodChart(parent, { description: "Capital at each close", series, ...options });
  return ({ date, capital }) => draw(date, capital);
}

/** Periods are evenly spaced, so weekends and nights leave no holes. */
function periodChart(parent, options) {
  let dates = [];
  const title = (place) => (dates[place] ?? "").slice(0, 16).replace("T", " ");
  const plot = new Plot(parent, {
    xScale: {
      time: false,
      range: (_, first, last) => (dates.length > 1 ? [first - 0.5, last + 0.5] : [-1, 1]),
    },
    xAxis: {
      space: () => (dates[0]?.length > 10 ? 120 : 75),
      incrs: [1, 2, 5, 10, 20, 50, 60, 100, 125, 250, 500, 1000, 2000, 5000, 1e4, 2e4, 5e4, 1e5, 1e6],
      // A label at the very edge would be cut off.
      values: (chart, ticks) =>
        ticks.map((tick) => (chart.width - chart.valToPos(tick, "x") < 105 ? null : title(tick))),
    },
    xTitle: title,
    ...options,
  });
  return (newDates, ...columns) => {
    dates = newDates;
    plot.draw([...dates.keys()], ...columns);
  };
}
