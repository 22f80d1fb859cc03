// What every signed form shares: a name, a reason, and word of what came of it.

import { post } from "../client.js";
import { byId, h, show } from "../dom.js";
import { state } from "../state.js";
import { ask, field } from "./dialog.js";

const SAID_MS = 8000;
let fading;

/**
 * Posts `body(values)` to `path` with `by` and `reason`, and then says `outcome(answer)`. The rest is for
 * `ask`.
 */
export function signOff({ path, body, outcome, fields, reasonLabel = "Reason", note = "", ...dialog }) {
  const { name } = state.me;
  const value = localStorage.getItem("name");
  return ask({
    ...dialog,
    fields: [
      !name && field("Your name", { name: "by", maxlength: 200, value, autocomplete: "name" }),
      fields,
      field(reasonLabel, { name: "reason", maxlength: 2000 }),
    ],
    note: ["This goes into the audit trail", name && [" as ", h("b", { class: "signer" }, name)], ". ", note],
    async submit(values) {
      const answer = await post(path, { ...body(values), by: values.by, reason: values.reason }).catch(
        explain,
      );
      if (values.by) localStorage.setItem("name", values.by);
      say(answer.state === "pending" ? answer.message : outcome(answer));
      dispatchEvent(new Event("signed-off"));
    },
  });
}

function explain(error) {
  if (error.status === 403) dispatchEvent(new Event("forbidden"));
  if (!error.status)
    error.message += " It may have taken this all the same: see the audit trail before you try again.";
  throw error;
}

function say(sentence) {
  show(byId("said"), sentence);
  clearTimeout(fading);
  fading = setTimeout(() => show(byId("said")), SAID_MS);
}
