// Tables as CSV files.

import { h } from "../dom.js";

const FORMULA = /^[\s\p{Cc}]*[=+\-@]/u;

/** A number keeps its full precision, and what is not known is empty. */
function cell(value) {
  if (value === null || value === undefined) return "";
  if (typeof value !== "string") return String(value);
  // A spreadsheet runs a cell that starts like a formula; after an apostrophe it stays text.
  const text = FORMULA.test(value) ? `'${value}` : value;
  return /[",;\t\r\n]/.test(text) ? `"${text.replaceAll('"', '""')}"` : text;
}

export function saveCsv(name, rows) {
  const text = rows.map((row) => `${row.map(cell).join(",")}\n`).join("");
  // Excel reads anything beyond ASCII as UTF-8 only after a byte order mark.
  save(`${name}.csv`, /[^\0-\x7f]/.test(text) ? `\ufeff${text}` : text, "text/csv");
}

export function save(name, text, type) {
  const href = URL.createObjectURL(new Blob([text], { type: `${type};charset=utf-8` }));
  h("a", { href, download: name.replace(/[^\p{L}\p{N}.]+/gu, "-") }).click();
  setTimeout(() => URL.revokeObjectURL(href), 60000);
}
