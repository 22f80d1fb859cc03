// Adding a note to an incident, and closing it with a review.

import { h } from "../dom.js";
import { dateAndTime } from "../format.js";
import { may } from "../state.js";
import { action, facts, resolutionName, useText } from "../widgets.js";
import { field } from "./dialog.js";
import { signOff } from "./sign-off.js";

const OUTCOMES = [
  "Position reduced",
  "Limit change approved",
  "Market move, no action",
  "Data error",
  "Escalated",
];

export function peakText(incident) {
  const { peak: value, peak_max: max, peak_utilization: utilization } = incident;
  return useText(incident, { value, max, utilization });
}

/** What a form says of the incident, and its id. */
function outline(incident) {
  const { id, rule, book, start, end, resolution } = incident;
  return { id, which: `${rule} on ${book}`, start, end, resolution, peak: peakText(incident) };
}

export function reviewButton(incident) {
  const label = `Review ${incident.rule} of ${dateAndTime(incident.start)}`;
  return (
    incident.state === "unreviewed" && may("sign") && action("review", "Review", outline(incident), label)
  );
}

export function noteButton(incident) {
  // Without the peak, which moves: the button must stay the same one while it has the focus.
  const { id, which } = outline(incident);
  return incident.state !== "reviewed" && may("request") && action("note", "Add a note", { id, which });
}

export function addNote({ id, which }) {
  signOff({
    id: "note",
    title: "Add a note",
    about: h("p", { class: "subject" }, which),
    reasonLabel: "Text",
    verb: "Add the note",
    path: "v1/note",
    body: () => ({ incident: id }),
    outcome: () => "The note has been added.",
  });
}

export function review({ id, which, start, end, resolution, peak }) {
  const suggestions = h("div", { class: "actions suggestions", role: "group", "aria-label": "Suggestions" });
  const outcome = field("Outcome", {
    name: "outcome",
    maxlength: 200,
    placeholder: "Pick one below, or write your own",
  });
  for (const text of OUTCOMES) {
    const button = suggestions.appendChild(h("button", { type: "button" }, text));
    button.addEventListener("click", () => {
      outcome.control.value = text;
      button.form.elements.reason.focus();
    });
  }
  signOff({
    id: "review",
    title: "Review the incident",
    about: [
      h("p", { class: "subject" }, which),
      facts(
        ["Began", dateAndTime(start)],
        ["Peak", peak],
        ["Ended", `${dateAndTime(end)}: ${resolutionName(resolution)}`],
      ),
    ],
    fields: [outcome, suggestions],
    note: "It closes the incident for good.",
    verb: "Close the incident",
    path: "v1/review",
    body: (values) => ({ incident: id, outcome: values.outcome }),
    outcome: () => `Reviewed ${which}.`,
  });
}
