// The header and the banner: whether the figures on the page can be trusted right now.

import { byId, h, show } from "./dom.js";
import { counted, dateAndTime, span, timeOfDay, zoneName } from "./format.js";
import { pill } from "./widgets.js";

const SILENT_SECONDS = 5;
const QUIET_SECONDS = 60;

/** Seconds without a message, once that is longer than the monitor's pace explains; otherwise 0. */
export function silence({ heard, status }) {
  const seconds = (Date.now() - heard) / 1000;
  return seconds > SILENT_SECONDS + 2 * (status?.pause ?? 0) ? seconds : 0;
}

export function showStatus(state) {
  const {
    level,
    word,
    sentence,
    frozen = false,
  } = linkTrouble(state) ?? monitorTrouble(state) ?? feedState(state);
  Object.assign(byId("status"), { className: `pill ${level}`, textContent: word });
  Object.assign(byId("banner"), { className: level, hidden: !sentence });
  show(byId("banner"), sentence);
  document.querySelector("main").classList.toggle("frozen", frozen);

  const open = (wanted) => (state.alerts ?? []).filter(({ alert }) => alert.state === wanted).length;
  const [breaches, warnings] = [open("breach"), open("warning")];
  const tally = [
    breaches > 0 && pill("breach", counted(breaches, "breach", "breaches")),
    warnings > 0 && pill("warning", counted(warnings, "warning")),
  ].filter(Boolean);
  show(byId("tally"), tally, refusals(state));
  show(byId("context"), state.firm && context(state.firm));
  // A tab in the background shows nothing but its title.
  document.title = [sentence && word, ...tally.map((part) => part.textContent), "Tailwatch"]
    .filter(Boolean)
    .join(" · ");
}

// The banner changes the header's height, and the column of books sticks just below it.
new ResizeObserver(([{ target }]) =>
  document.body.style.setProperty("--header", `${target.offsetHeight}px`),
).observe(document.querySelector(".top"));

function linkTrouble(state) {
  const since = state.shown ? ` The figures below stopped updating at ${timeOfDay(state.shown)}.` : "";
  if (state.lost) {
    const sentence = `Disconnected from the monitor. ${state.lost.why ?? "Trying again."}${since}`;
    return { level: "breach", word: "Disconnected", sentence, frozen: true };
  }
  if (silence(state)) {
    const sentence = `The monitor has sent nothing for ${span(silence(state))}.${since}`;
    return { level: "breach", word: "Stale", sentence, frozen: true };
  }
  if (!state.status) return { level: "", word: "Connecting" };
  if (!state.figures) {
    const sentence = `The monitor has no figures: ${state.status.health.problem ?? "it is starting"}.${since}`;
    return { level: state.shown ? "breach" : "warning", word: "No figures", sentence, frozen: true };
  }
  return null;
}

function monitorTrouble({ status: { health, now }, firm }) {
  if (health.problem || !(health.ready || health.finished)) {
    const sentence = `These figures may be old: ${health.problem ?? "the monitor is not ready"}.`;
    return { level: "warning", word: "Not current", sentence };
  }
  const behind = health.clock === "wall" && firm.time ? now - Date.parse(firm.time) / 1000 : 0;
  if (behind > QUIET_SECONDS) {
    const sentence = `The figures are ${span(behind)} behind the clock, with ${counted(health.lag, "message")} waiting.`;
    return { level: "warning", word: "Behind", sentence };
  }
  return null;
}

function feedState({ status: { health, now }, firm, books }) {
  if (health.finished)
    return { level: "", word: "Finished", sentence: "The replay has ended. These are its last figures." };
  const stale = books.filter((book) => "stale" in book.flags).length;
  if (stale) {
    const sentence = `Prices are stale in ${counted(stale, "book")}. Their figures rest on the last prices seen.`;
    return { level: "warning", word: "Stale prices", sentence };
  }
  if (!firm.last_price_time || health.last_event === null) return { level: "", word: "Waiting for prices" };
  const last = health.clock === "wall" ? Date.parse(firm.last_price_time) / 1000 : health.last_event;
  if (now - last > QUIET_SECONDS) return { level: "warning", word: `No prices for ${span(now - last)}` };
  return {
    level: "ok",
    word:
      health.mode === "replay" ? "Replaying" : health.clock === "wall" ? "Live" : "Live, on the feed's clock",
  };
}

/** A refused fill leaves a position wrong, and no figure would show it. */
function refusals({ firm, status }) {
  const reasons = [firm?.rejected, status?.health.rejected].flatMap((counts) => Object.entries(counts ?? {}));
  const total = reasons.reduce((sum, [, count]) => sum + count, 0);
  const title = reasons.map(([reason, count]) => `${reason}: ${count}`).join("\n");
  return total > 0 && h("span", { class: "pill", title }, `${counted(total, "event")} refused`);
}

function context(firm) {
  const item = (name, value, classes) => h("span", { class: classes }, `${name} `, h("b", {}, value));
  return [
    firm.time && item("As of", `${dateAndTime(firm.time)} ${zoneName(firm.time)}`),
    item("Amounts in", firm.currency),
    item("Model", firm.model, "optional"),
  ];
}
