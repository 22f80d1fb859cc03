// Changing a limit for a time: granting or requesting, approving, declining and revoking.

import { get } from "../client.js";
import { h, show } from "../dom.js";
import { dateAndTime, percent, quantity, zoneName } from "../format.js";
import { isMine, limitsOf, may, state } from "../state.js";
import { action, facts, isTemporary, limitAmount, useText } from "../widgets.js";
import { field, labelled } from "./dialog.js";
import { signOff } from "./sign-off.js";

const UNITS = { s: [1, "second"], m: [60, "minute"], h: [3600, "hour"], d: [86400, "day"] };
const LENGTHS = ["1h", "4h", "1d", "7d"];
const SAID = {
  granted: "The temporary maximum is in force.",
  requested: "Requested. Nothing changes until someone else approves it.",
  declined: "The request has been dropped.",
  revoked: "The standing maximum is in force again.",
};

function lengthOf(text) {
  const [, count, unit] = text.toLowerCase().match(/(\d+)\s*([smhd])/);
  const [seconds, name] = UNITS[unit];
  return {
    text,
    seconds: count * seconds,
    words: `${Number(count)} ${name}${Number(count) === 1 ? "" : "s"}`,
  };
}

/** The desk's `workflow` in words. With a limit, the cap on its size is an amount too. */
export function capsText({ max_raise: times, max_length: length, second_approver: second }, limit = null) {
  const most = limit && times && ` (${limitAmount(limit, times * standing(limit))})`;
  const caps = [
    times && `be at most ${quantity(times)} times the standing one${most || ""}`,
    length && `last at most ${lengthOf(length).words}`,
  ].filter(Boolean);
  const bounds = caps.length
    ? `A temporary maximum may ${caps.join(", and ")}.`
    : "The desk sets no cap on a change.";
  return second ? `${bounds} It needs a second person's approval.` : bounds;
}

export function requestText(limit) {
  const { by, max, until, reason } = limit.request;
  return `${by} asks for a maximum of ${limitAmount(limit, max)} until ${dateAndTime(until)}: ${reason}`;
}

/** The buttons that this person has for the limit as it stands. */
export function limitActions(limit, changeText = "Change") {
  const { name, request } = limit;
  const button = (form, text) => action(form, text, name, `${text} ${name}`);
  const decides = request && may("sign");
  return [
    decides && !isMine(request) && button("approve", "Approve"),
    decides && button("decline", isMine(request) ? "Withdraw" : "Decline"),
    !request && may("request") && button("change", may("sign") ? changeText : "Request a change"),
    !request && isTemporary(limit) && may("sign") && button("revoke", "Revoke"),
  ];
}

const standing = (limit) => limit.standing_max ?? limit.max;
const limitNamed = (name) => limitsOf(state.books).get(name);

/** What a maximum comes to, so that a slip of one zero shows before it is signed. */
function effect(limit, max) {
  const times =
    standing(limit) > 0 && `${Number((max / standing(limit)).toPrecision(3))} times the standing maximum`;
  const use = limit.value !== null && max > 0 && `use would be ${percent(limit.value / max)}`;
  return `${limitAmount(limit, max)}: ${[times, use].filter(Boolean).join("; ")}`.replace(/: $/, "");
}

function sign(verb, limit, { more = [], ...form }) {
  const temporary =
    isTemporary(limit) && `${limitAmount(limit, limit.max)} until ${dateAndTime(limit.raised_until)}`;
  return signOff({
    id: "limit",
    about: [
      h("p", { class: "subject" }, `${limit.name} on ${limit.book}`),
      facts(
        ["Use", useText(limit, limit)],
        ["Standing", limitAmount(limit, standing(limit))],
        temporary && ["Temporary", temporary],
        ...more,
      ),
    ],
    path: `v1/limits/${verb}`,
    body: () => ({ name: limit.name, request: verb === "revoke" ? undefined : limit.request.id }),
    outcome: (answer) => `${limit.name}: ${SAID[answer.state]}`,
    ...form,
  });
}

let isOpening = false;

export async function changeLimit(name) {
  if (isOpening) return;
  isOpening = true;
  const workflow = await get("v1/desk").then(
    (desk) => desk.workflow,
    () => null,
  );
  isOpening = false;
  const limit = limitNamed(name);
  if (!limit) return;
  const waits = !may("sign") || workflow?.second_approver;
  sign(may("sign") ? "grant" : "request", limit, {
    title: waits ? "Request a limit change" : "Change the limit",
    fields: [maximumField(limit), untilFields(workflow?.max_length)],
    note: workflow ? capsText(workflow, limit) : "The desk's caps could not be read, but they still apply.",
    verb: waits ? "Send for approval" : "Grant",
    body: ({ max, length, time }) => ({
      name,
      max: Number(max),
      until: length || new Date(time).toISOString(),
    }),
  });
}

function maximumField(limit) {
  const label = field("New maximum", { name: "max", type: "number", min: 0, step: "any" });
  const echo = h("p", { class: "muted echo", "aria-live": "polite" });
  label.addEventListener("input", ({ target }) =>
    show(echo, target.value && effect(limit, target.valueAsNumber)),
  );
  // A wheel over a field of numbers would change it unnoticed.
  label.addEventListener("wheel", ({ target }) => target.blur(), { passive: true });
  return [label, echo];
}

function untilFields(cap) {
  const longest = cap ? lengthOf(cap) : null;
  const shorter = LENGTHS.map(lengthOf).filter(({ seconds }) => !longest || seconds < longest.seconds);
  const lengths = [...shorter, longest]
    .filter(Boolean)
    .map(({ text, words }) => new Option(`For ${words}`, text));
  const close = new Option("Until the next close", "close");
  // Under a cap of less than a day, the next close may be too far off to be the first choice.
  const options = longest?.seconds < UNITS.d[0] ? [...lengths, close] : [close, ...lengths];
  const select = h("select", { name: "length" }, options, new Option("Until a time…", ""));
  const time = field(`Ends at (${zoneName(state.firm.time ?? Date.now())})`, {
    name: "time",
    type: "datetime-local",
  });
  const offerTime = () => (time.hidden = time.control.disabled = select.value !== "");
  select.addEventListener("change", offerTime);
  offerTime();
  return [labelled("How long", select), time];
}

function decide(name, verb, title, button) {
  const limit = limitNamed(name);
  if (!limit?.request) return;
  const { by, time, max, until, reason } = limit.request;
  const more = [
    ["Asked for", h("b", {}, effect(limit, max))],
    ["Until", dateAndTime(until)],
    ["Asked by", `${by}, at ${dateAndTime(time)}`],
    ["Because", reason],
  ];
  sign(verb, limit, { title, verb: button, more });
}

export const approve = (name) => decide(name, "approve", "Approve the request", "Approve");
export const decline = (name) => decide(name, "decline", "Drop the request", "Drop the request");

export function revoke(name) {
  const limit = limitNamed(name);
  if (!isTemporary(limit)) return;
  const after = limit.value !== null && standing(limit) > 0 && percent(limit.value / standing(limit));
  const more = [after && ["Use afterwards", h("b", {}, after)]];
  sign("revoke", limit, { title: "Revoke the temporary maximum", verb: "Revoke", more });
}
