// The address after `#` says all that is on show, so it can be sent to a colleague.

import { h } from "./dom.js";

const read = () =>
  Object.fromEntries([...new URLSearchParams(location.hash.slice(1))].filter(([, text]) => text));

/** No `view` means the figures, which are live unless there is a `date`. */
export let here = read();
addEventListener("hashchange", () => (here = read()));

export const isLive = () => !here.view && !here.date;
export const isPast = () => !here.view && Boolean(here.date);

export const query = (keys) =>
  new URLSearchParams(Object.entries(keys).filter(([, value]) => value)).toString();
export const link = (text, place, attributes = {}) =>
  h("a", { href: `#${query(place)}`, ...attributes }, text);
/** From a past close it leads to the same close. */
export const bookLink = (book) => link(book, { book, date: isPast() && here.date });

export function go(place) {
  location.hash = query(place);
}

/** Records what is on show already, without a step in the browser's history. */
export function amend(keys) {
  history.replaceState(null, "", `#${query({ ...here, ...keys })}`);
  here = read();
}
