// Open alerts with their acknowledgement, the latest changes, and the latest of the audit trail.

import { bookLink, here, isLive, link } from "../address.js";
import { byId, h, show } from "../dom.js";
import { counted, dateAndTime, moment, percent } from "../format.js";
import { keyOf } from "../forms/acknowledge.js";
import { limitActions, requestText } from "../forms/limit.js";
import { auditItem } from "../records/audit.js";
import { limitsOf, may, state } from "../state.js";
import {
  action,
  actions,
  causesText,
  isTemporary,
  limitAmount,
  list,
  muted,
  pill,
  resolutionName,
  standingUse,
  useText,
} from "../widgets.js";

const MOST_SHOWN = 200;
const ABOUT_REFUSALS = ["position-doubt", "set-aside"];
const ABOUT_FILLS = ["off-market-fill", "position-break", "position-doubt"];
/** The ids of the breaches that were open when the live figures were last on show. */
let seen = null;

/** Those that nobody has taken come first; then breaches, limits, and the newest. */
export function showOpenAlerts({ alerts: open, books, firm }) {
  const rank = ({ alert, acknowledged_by: by }) =>
    4 * (by === null) + 2 * (alert.state === "breach") + (alert.kind === "limit");
  const sorted = open.toSorted(
    (a, b) => rank(b) - rank(a) || Date.parse(b.alert.time) - Date.parse(a.alert.time),
  );
  const limitOf = ({ alert, present }) => (present ? limitsOf(books).get(alert.rule) : undefined);
  const items = sorted.slice(0, MOST_SHOWN).map((entry) => openItem(entry, limitOf(entry), firm.time));
  const more = open.length > MOST_SHOWN && muted(`And ${open.length - MOST_SHOWN} more.`);
  show(byId("alerts-title"), isLive() ? "Open alerts" : "Alerts open at that close");
  show(byId("alerts"), list(items, isLive() ? "No alert is open." : "None."), more);
}

/** Away from the live figures, the breaches that have come since, whether or not they still stand. */
export function showNews() {
  if (!state.alerts) return;
  const sent = [...state.history, ...state.alerts.map(({ alert }) => alert)];
  const breaches = new Map(
    sent.filter((alert) => alert.state === "breach").map((alert) => [alert.id, alert]),
  );
  if (isLive() || !seen) seen = new Set(breaches.keys());
  const fresh = [...breaches.values()].filter(({ id }) => !seen.has(id));
  const latest = fresh.toSorted((a, b) => Date.parse(a.time) - Date.parse(b.time)).at(-1);
  const others = fresh.length > 1 && `, and ${counted(fresh.length - 1, "other")}`;
  show(
    byId("news"),
    latest && [
      `New live breach: ${latest.rule}${latest.book && ` on ${latest.book}`}`,
      others,
      ". ",
      link("See the live figures", { book: latest.book || here.book }),
    ],
  );
}

export function showHistory(alerts) {
  const item = (alert) => h("li", {}, title(alert), h("p", {}, message(alert)));
  show(byId("history"), list(alerts.toReversed().map(item), "No alert has been raised."));
}

export function showAudit(entries) {
  show(
    byId("audit"),
    list(entries.toReversed().map(auditItem), "Nothing has been changed or acknowledged."),
    entries.length > 0 && link("The whole trail", { view: "audit", book: here.book }),
  );
}

function title(alert) {
  return h(
    "div",
    { class: "title" },
    pill(alert.state),
    h("b", {}, alert.rule),
    alert.book !== "" && bookLink(alert.book),
    h("span", {}, alert.subject),
    alert.repeat > 0 && pill("", "Out again"),
    alert.resolution && pill("", resolutionName(alert.resolution)),
    h("time", {}, dateAndTime(alert.time)),
  );
}

/** A message starts with its book's name, which the title has already. */
function message({ message: text, book }) {
  return text.startsWith(`${book}: `) ? text.slice(book.length + 2) : text;
}

function openItem(entry, limit, now) {
  const { alert, present } = entry;
  return h(
    "li",
    { "data-key": keyOf(alert) },
    title(alert),
    present ? figures(entry, limit, now) : h("p", {}, message(alert)),
    acknowledgement(entry, limit),
    isLive() && limit?.request && h("p", { class: "standing" }, requestText(limit)),
    isLive() && actions(leads(alert), h("span", { class: "end" }, buttons(entry, limit))),
  );
}

function figures({ alert, first, present }, limit, now) {
  const causes = causesText(alert.causes, alert.value);
  return [
    h(
      "p",
      { class: "figures" },
      h("b", {}, `${isLive() ? "Now" : "At the close"} ${useText(limit, present)}`),
      " ",
      first &&
        h(
          "span",
          { class: "muted" },
          `first ${atFirst(first, present, limit)}`,
          alert.repeat > 0 && ` at ${moment(first.time, now)}`,
        ),
    ),
    isTemporary(limit) &&
      h(
        "p",
        { class: "standing" },
        `Temporary until ${moment(limit.raised_until, now)}; ${standingUse(limit)}`,
      ),
    causes && muted(`When sent, moved by ${causes}`),
  ];
}

/** Without the maximum, while that is the same. */
function atFirst(first, present, limit) {
  if (first.max !== present.max || first.utilization === null) return useText(limit, first);
  return `${percent(first.utilization)} (${limitAmount(limit, first.value)})`;
}

function acknowledgement(entry, limit) {
  const { acknowledged_by: by, acknowledged_at: covered, realert_above: above, present } = entry;
  if (by === null) {
    if (!entry.alert.repeat) return null;
    const why = covered
      ? `It outgrew the acknowledgement at ${useText(limit, covered)}, and needs a new one.`
      : "This is a new period's loss, and needs an acknowledgement of its own.";
    return h("p", { class: "doubt" }, `▲ ${why}`);
  }
  const share = above !== null && present?.max > 0 && `${percent(above / present.max)} `;
  return [
    muted(`✓ Acknowledged by ${by}: ${entry.acknowledged_reason}`),
    covered &&
      muted([
        `That covers ${useText(limit, covered)}.`,
        above !== null && ` It alerts again above ${share || ""}(${limitAmount(limit, above)}).`,
      ]),
  ];
}

function leads({ book, rule, kind, incident }) {
  const isHeld = book !== "" && kind !== "backtest";
  return [
    incident && link("Incident", { view: "incident", id: incident, book }),
    isHeld &&
      (kind === "limit" || ABOUT_FILLS.includes(rule)) &&
      link("Fills", { view: "fills", book, incident }),
    isHeld && link("Positions", { view: "positions", book }),
    kind === "backtest" && link("Exceptions", { view: "exceptions", only: book, book }),
    ABOUT_REFUSALS.includes(rule) && link("Refused events", { view: "rejected", book }),
  ];
}

function buttons({ alert, acknowledged_by: by }, limit) {
  const text = alert.repeat > 0 ? "Acknowledge again" : "Acknowledge";
  const label = [text, alert.rule, alert.subject, alert.book && `on ${alert.book}`].filter(Boolean).join(" ");
  return [
    limit && (alert.state === "breach" || limit.request) && limitActions(limit, "Change limit"),
    by === null && may("sign") && action("acknowledge", text, keyOf(alert), label),
  ];
}
