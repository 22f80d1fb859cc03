// Shows a day's report. A plain link to it could not send the token.

import { getText } from "./client.js";
import { byId, h, show } from "./dom.js";
import { save } from "./records/csv.js";

const date = new URLSearchParams(location.search).get("date");
const back = h("a", { href: "../" }, "The live page");

/** The monitor wrote it, with all users' text escaped. Scripts that a DOMParser makes never run. */
function parsed(html) {
  const policy = window.trustedTypes?.createPolicy("report", { createHTML: (text) => text });
  // Its own style and policy are for a file on a disk. This page links the same sheets and scripts.
  const bare = html.replace(/<style>.*?<\/style>|<meta [^>]*>/gs, "");
  return new DOMParser().parseFromString(policy?.createHTML(bare) ?? bare, "text/html");
}

try {
  const html = await getText("v1/report", { date }, { signal: null });
  const report = parsed(html);
  const download = h("button", { type: "button" }, "Download as one file");
  download.addEventListener("click", () => save(`report-${date ?? "latest"}.html`, html, "text/html"));
  report.querySelectorAll("body > script, noscript").forEach((element) => element.remove());
  document.title = report.title;
  byId("reader").replaceChildren(download, back);
  document.body.append(...report.body.childNodes);
  await import("./report.js");
} catch (error) {
  show(byId("reader"), h("p", { class: "error", role: "alert" }, error.message), back);
}
