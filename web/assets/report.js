// Draws a book's charts when its section is first opened, and unfolds the lists for printing.

import { backtestChart, capitalChart, zoneChart } from "./charts.js";
import { h } from "./dom.js";

function drawBook(section) {
  const place = section.querySelector(".charts:empty");
  if (!section.open || !place) return;
  const rows = JSON.parse(section.querySelector("script").textContent);
  rows.date ??= JSON.parse(document.querySelector("details.book script").textContent).date;
  const last250 = Object.fromEntries(
    Object.entries(rows).map(([name, column]) => [name, column.slice(-250)]),
  );
  const charts = [
    ["P&L against VaR (drag to zoom, double-click to go back)", backtestChart, rows, 260],
    rows.date.length > 250 && ["The last 250 periods", backtestChart, last250, 200],
    ["Traffic light", zoneChart, rows, 150],
    ["Capital", capitalChart, rows, 150],
  ];
  for (const [title, chart, data, height] of charts.filter(Boolean)) {
    const figure = place.appendChild(h("figure", {}, h("figcaption", {}, title)));
    chart(figure, { height, zoom: true })(data);
  }
}

for (const section of document.querySelectorAll("details.book")) {
  section.addEventListener("toggle", () => drawBook(section));
  drawBook(section);
}

function unfold(hash) {
  const section = document.getElementById(hash.slice(1));
  if (section?.matches("details")) section.open = true;
}

unfold(location.hash);
addEventListener("click", ({ target }) => target.hash && unfold(target.hash));
addEventListener("beforeprint", () => {
  for (const list of document.querySelectorAll(".book[open] details, details:not(.book, .book *)"))
    list.open = true;
});
