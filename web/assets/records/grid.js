// A table that sorts, filters and downloads. It draws one page of rows, however many there are.

import { amend, here } from "../address.js";
import { h, show } from "../dom.js";
import { counted, dateAndTime, quantity } from "../format.js";
import { figure, muted } from "../widgets.js";
import { saveCsv } from "./csv.js";

const PAGE = 100;
const { compare } = new Intl.Collator("en", { numeric: true });

/**
 * A column is {key, title, classes, value(row), cell(row), words(row)}. Its `value` is what sorts and is
 * downloaded under `key`, and its `words` are what the filter reads. One with no `title` is only in the file,
 * and one with no `key` only on the page.
 */
export function text(key, title, more = {}) {
  const value = more.value ?? ((row) => row[key]);
  return { key, title, classes: "", value, cell: value, words: value, ...more };
}

export function number(key, title, draw = figure, more = {}) {
  return text(key, title, { classes: "number", cell: (row) => draw(row[key]), ...more });
}

/** In the browser's zone on the page, and as the monitor gave it in the file. */
export function time(key, title, more = {}) {
  const words = (row) => row[key] && dateAndTime(row[key]);
  return text(key, title, {
    words,
    cell: (row) => row[key] && h("time", {}, words(row)),
    isTime: true,
    ...more,
  });
}

export class Grid {
  constructor() {
    this.find = h("input", { type: "search", placeholder: "Any words" });
    this.download = h("button", { type: "button", disabled: "" }, "Download CSV");
    this.body = h("div", { class: "scroll stacked grid" });
    this.count = h("span", { role: "status" });
    this.turns = [h("button", { type: "button" }, "Previous"), h("button", { type: "button" }, "Next")];
    this.foot = h("div", { class: "buttons", hidden: "" }, this.count, this.turns);
    this.page = 0;

    this.find.addEventListener("input", () => this.rearrange({ find: this.find.value }));
    this.body.addEventListener(
      "click",
      ({ target }) => target.dataset.sort && this.sortBy(target.dataset.sort),
    );
    this.download.addEventListener("click", () => this.save());
    this.turns.forEach((button, place) => button.addEventListener("click", () => this.turn(2 * place - 1)));
  }

  /** Shows no rows, so that none stands under a choice that it is not of. */
  clear() {
    Object.assign(this, { table: null, page: 0 });
    this.find.value = here.find ?? "";
    this.foot.hidden = this.download.disabled = true;
    show(this.body);
  }

  /**
   * `table` is {columns, rows, sort, name, empty, rowAttributes(row)}. A `sort` of "-key" puts the largest
   * first.
   */
  fill(table) {
    Object.assign(this, { table, sorted: null, haystacks: new Map() });
    this.arrange();
  }

  get order() {
    const read = (sort) => {
      const column = this.table.columns.find(({ key }) => key && key === sort?.replace(/^-/, ""));
      return column && { column, sign: sort.startsWith("-") ? -1 : 1 };
    };
    return read(here.sort) ?? read(this.table.sort);
  }

  sortBy(key) {
    const { column, sign } = this.order;
    const chosen = this.table.columns.find((one) => one.key === key);
    const isDown = column === chosen ? sign > 0 : chosen.classes.includes("number") || chosen.isTime;
    this.sorted = null;
    this.rearrange({ sort: isDown ? `-${key}` : key });
  }

  rearrange(keys) {
    amend(keys);
    this.page = 0;
    if (this.table) this.arrange();
  }

  arrange() {
    this.sorted ??= sorted(this.table.rows, this.order);
    const words = searchable(here.find ?? "")
      .split(/\s+/)
      .filter(Boolean);
    const matches = (row) => words.every((word) => this.haystack(row).includes(word));
    this.rows = words.length ? this.sorted.filter(matches) : this.sorted;
    this.draw();
  }

  haystack(row) {
    if (!this.haystacks.has(row)) {
      const columns = this.table.columns.filter(({ key, title }) => key && title);
      this.haystacks.set(row, searchable(columns.map(({ words }) => words(row) ?? "").join("\n")));
    }
    return this.haystacks.get(row);
  }

  turn(pages) {
    this.page += pages;
    this.draw();
    this.body.scrollIntoView({ block: "start" });
  }

  draw() {
    const { rows, table } = this;
    const last = Math.max(0, Math.ceil(rows.length / PAGE) - 1);
    this.page = Math.min(this.page, last);
    const first = this.page * PAGE;
    const listed = rows.slice(first, first + PAGE);
    const columns = table.columns.filter(({ title }) => title);
    const cells = (row) =>
      columns.map(({ title, classes, cell }) => h("td", { class: classes, "data-title": title }, cell(row)));
    const lines = listed.map((row) => h("tr", table.rowAttributes?.(row) ?? {}, cells(row)));
    const head = h(
      "thead",
      {},
      h(
        "tr",
        {},
        columns.map((column) => heading(column, this.order)),
      ),
    );
    show(this.body, table.rows.length ? h("table", {}, head, h("tbody", {}, lines)) : muted(table.empty));
    const range = last > 0 && `${quantity(first + 1)} to ${quantity(first + listed.length)} of `;
    const among = rows.length < table.rows.length && `, filtered from ${quantity(table.rows.length)}`;
    show(this.count, range, counted(rows.length, "row"), among);
    this.turns.forEach((button, place) => {
      Object.assign(button, { hidden: !last, disabled: this.page === place * last });
    });
    this.foot.hidden = !table.rows.length;
    this.download.disabled = !rows.length;
  }

  /** Every row that passes the filter, in the order shown. */
  save() {
    const columns = this.table.columns.filter(({ key }) => key);
    const lines = this.rows.map((row) => columns.map(({ value }) => value(row)));
    saveCsv(this.table.name, [columns.map(({ key }) => key), ...lines]);
  }
}

/** So that a number is found as the page writes it, too. */
const searchable = (words) =>
  words
    .toLowerCase()
    .replace(/(?<=\d),(?=\d{3})/g, "")
    .replaceAll("−", "-");

/**
 * What is not known comes last in either direction. Equal rows keep the monitor's order, turned with the
 * rest.
 */
function sorted(rows, { column, sign }) {
  const read = (row) => {
    const value = column.value(row) ?? null;
    return column.isTime && value ? Date.parse(value) : value;
  };
  const keyed = (sign > 0 ? rows : rows.toReversed()).map((row) => [read(row), row]);
  keyed.sort(([a], [b]) => {
    if (a === b) return 0;
    if (a === null || b === null) return a === null ? 1 : -1;
    return sign * (typeof a === "string" ? compare(a, b) : a - b);
  });
  return keyed.map(([, row]) => row);
}

function heading(column, order) {
  const { key, title, classes } = column;
  const direction = order.column === column && (order.sign > 0 ? "ascending" : "descending");
  const name = key ? h("button", { type: "button", class: "plain", "data-sort": key }, title) : title;
  return h("th", { class: classes, scope: "col", "aria-sort": direction }, name);
}
