// uPlot, with the page's colours, a key, a tooltip and a width that follows its container.

import { h } from "./dom.js";
import { short } from "./format.js";

const colour = (name) => getComputedStyle(document.documentElement).getPropertyValue(`--${name}`);
const FONT = "11px system-ui, sans-serif";
const DASHES = { dashed: [6, 4], dotted: [2, 3] };

/**
 * `series` are {label, colour, shape, format}; a shape is line, dashed, dotted, bars, dots or marks.
 * `xAxis` holds uPlot's axis options, and `xTitle(x)` heads the tooltip.
 */
export class Plot {
  constructor(parent, { description, series, xAxis, xTitle, xScale, height = 200, zoom = false }) {
    const frame = h("div", {
      class: "plot",
      role: "img",
      "aria-label": description,
      style: `height: ${height}px`,
    });
    this.tip = h("div", { class: "tip", hidden: "" });
    this.keys = series.map(keyEntry);
    parent.append(frame, h("div", { class: "key" }, this.keys));
    const options = {
      width: frame.clientWidth,
      height,
      padding: [10, 12, 0, 0],
      legend: { show: false },
      cursor: { y: false, points: { show: false }, drag: { x: zoom, setScale: zoom } },
      scales: { x: xScale, y: { range: throughZero } },
      axes: [
        axis({ size: 26, ...xAxis }),
        axis({ size: 50, space: 22, values: (_, ticks) => ticks.map(short) }),
      ],
      series: [{}, ...series.map(drawing)],
      hooks: { setCursor: [(chart) => this.describe(chart, series, xTitle)] },
    };
    this.chart = new uPlot(options, [[], ...series.map(() => [])], frame);
    this.chart.over.append(this.tip);
    const resize = () => frame.clientWidth && this.chart.setSize({ width: frame.clientWidth, height });
    new ResizeObserver(resize).observe(frame);
    matchMedia("(prefers-color-scheme: dark)").addEventListener("change", () => this.chart.redraw());
  }

  /** One array for x and one for each series. A series with nothing to draw leaves the key. */
  draw(x, ...columns) {
    this.keys.forEach((entry, place) => (entry.hidden = columns[place].every((value) => value === null)));
    this.chart.setData([x, ...columns]);
  }

  describe(chart, series, xTitle) {
    const { idx: place, left } = chart.cursor;
    this.tip.hidden = place === null || place === undefined || place >= chart.data[0].length;
    if (this.tip.hidden) return;
    const lines = series.flatMap(({ label, format }, column) => {
      const value = chart.data[column + 1][place];
      return value === null ? [] : [format ? `${label}: ${format(value)}` : label];
    });
    this.tip.textContent = [xTitle(chart.data[0][place]), ...lines].join("\n");
    this.tip.style.cssText = left > chart.over.clientWidth / 2 ? "left: 0" : "right: 0";
  }
}

function throughZero(_, low, high) {
  const [bottom, top] = [Math.min(low ?? 0, 0), Math.max(high ?? 0, 0)];
  const margin = 0.07 * (top - bottom) || 1;
  return [bottom < 0 ? bottom - margin : 0, top + margin];
}

function axis(options) {
  const grid = { stroke: () => colour("rule"), width: 1 };
  return { stroke: () => colour("muted"), font: FONT, grid, ticks: { show: false }, ...options };
}

function keyEntry({ label, colour: name, shape }) {
  return h("span", {}, h("i", { class: shape, style: `color: var(--${name})` }), label);
}

function drawing({ colour: name, shape }) {
  const ink = () => colour(name);
  const none = () => null;
  switch (shape) {
    case "bars":
      return {
        fill: ink,
        width: 0,
        paths: uPlot.paths.bars({ size: [0.7, 14, 1] }),
        points: { show: false },
      };
    case "dots":
      return { stroke: ink, paths: none, points: { show: true, size: 3, fill: ink } };
    case "marks":
      return { fill: ink, width: 0, paths: triangles, points: { show: false } };
    default:
      return {
        stroke: ink,
        width: 1.5,
        dash: DASHES[shape]?.map((length) => length * devicePixelRatio),
        points: { show: false },
      };
  }
}

function triangles(chart, column, first, last) {
  const size = 4.5 * devicePixelRatio;
  const fill = new Path2D();
  for (let place = first; place <= last; place++) {
    const value = chart.data[column][place];
    if (value === null) continue;
    const x = chart.valToPos(chart.data[0][place], "x", true);
    const y = chart.valToPos(value, "y", true);
    fill.moveTo(x - size, y - size);
    fill.lineTo(x + size, y - size);
    fill.lineTo(x, y + size);
    fill.closePath();
  }
  return { fill };
}
