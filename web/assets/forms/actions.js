// Opens the form that a button made by `action` names.

import { acknowledge } from "./acknowledge.js";
import { addNote, review } from "./incident.js";
import { approve, changeLimit, decline, revoke } from "./limit.js";

const FORMS = { acknowledge, note: addNote, review, change: changeLimit, approve, decline, revoke };

addEventListener("click", ({ target }) => {
  const button = target.closest?.("[data-action]");
  if (!button) return;
  const [name, about] = JSON.parse(button.dataset.action);
  FORMS[name](about);
});
