// The choices that several views take from the address.

import { here } from "../address.js";
import { state } from "../state.js";

export const MOST_ROWS = 50000;

const books = () => state.books.map(({ name }) => [name, name]);
export const chosenBook = () =>
  here.book ?? (state.books.find(({ parent }) => parent === null) ?? state.books[0]).name;

/** A book with those under it. */
export const BOOK = { key: "book", title: "Book", options: books, chosen: chosenBook, drops: ["incident"] };

/** One book alone or every book, and a range of trading days. */
export const BOOK_AND_DATES = [
  { key: "only", title: "Book", options: () => [["", "Every book"], ...books()] },
  { key: "from", title: "From" },
  { key: "to", title: "To" },
];
export const bookAndDates = ({ only, from, to }) => ({ book: only, from, to });
export const fileName = (...parts) => parts.filter(Boolean).join("-");

export const latestAudit = () => state.audit.at(-1)?.id;
