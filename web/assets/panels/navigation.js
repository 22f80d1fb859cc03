// The bar under the header: the views, the date of a past close, and who is signed in.

import { go, here, link } from "../address.js";
import { byId, h, show } from "../dom.js";
import { state } from "../state.js";
import { changeToken, signOut, token } from "../token.js";

const TABS = [
  ["Live", {}],
  ["Last close", { date: "last" }],
  ["Incidents", { view: "incidents" }],
  ["Limit changes", { view: "changes" }],
  ["Positions", { view: "positions" }],
  ["Blotter", { view: "fills" }],
  ["Exceptions", { view: "exceptions" }],
  ["Refused", { view: "rejected" }],
  ["Audit", { view: "audit" }],
];

export function showTabs() {
  const view = here.view === "incident" ? "incidents" : here.view;
  const isCurrent = (place) => place.view === view && (view || Boolean(place.date) === Boolean(here.date));
  const tab = ([name, place]) =>
    link(name, { ...place, book: here.book }, { "aria-current": isCurrent(place) && "page" });
  show(byId("tabs"), TABS.map(tab));
  document.querySelector("nav").hidden = false;
}

export function showIdentity() {
  const { name, role } = state.me;
  const button = (id, text) => h("button", { id, type: "button", class: "plain" }, text);
  show(
    byId("identity"),
    token() && [
      h("span", {}, name && [h("b", {}, name), ", "], role),
      button("change-token", "Change token"),
      button("sign-out", "Sign out"),
    ],
  );
  for (const signer of document.querySelectorAll(".signer")) show(signer, name);
}

byId("identity").addEventListener("click", ({ target }) => {
  if (target.id === "change-token") changeToken();
  if (target.id === "sign-out") signOut();
});

byId("day").addEventListener("change", ({ target }) => {
  // A year passes through 0002 and 0020 as it is typed, and a field is empty while a part is.
  if (target.checkValidity() && (target.value || !here.view)) go({ book: here.book, date: target.value });
});
