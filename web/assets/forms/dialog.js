// A form in a modal dialog. It is built once, when it opens, so the stream cannot disturb it.

import { h, show } from "../dom.js";

export const labelled = (text, control) => h("label", {}, text, control);
export const field = (text, attributes) =>
  labelled(text, h("input", { required: "", autocomplete: "off", ...attributes }));

/**
 * Resolves, when the dialog closes, to whether `submit(values)` succeeded. An Error that it throws is shown,
 * and what was typed stays. `about` stands above the `fields`, and `note` below.
 */
export function ask({ id, title, about, fields, note, verb, submit, error, cancellable = true }) {
  const problem = h("p", { class: "error", role: "alert" }, error);
  const send = h("button", { class: "primary" }, verb);
  const cancel = h("button", { type: "button" }, "Cancel");
  const name = crypto.getRandomValues(new Uint32Array(1)).join();
  const form = h(
    "form",
    {},
    h("h2", { id: `title-${name}` }, title),
    about && h("div", { id: `about-${name}`, class: "about" }, about),
    fields,
    note && h("p", { class: "muted" }, note),
    problem,
    h("div", { class: "buttons" }, send, cancellable && cancel),
  );
  const described = {
    "aria-labelledby": `title-${name}`,
    "aria-describedby": about ? `about-${name}` : null,
  };
  const dialog = h("dialog", { id, ...described }, form);
  let [isBusy, isDone] = [false, false];

  cancel.addEventListener("click", () => dialog.close());
  // What is on its way cannot be called back, and its answer must be seen.
  dialog.addEventListener("cancel", (event) => (isBusy || !cancellable) && event.preventDefault());
  form.addEventListener("submit", async (event) => {
    event.preventDefault();
    if (isBusy) return;
    const values = Object.fromEntries([...new FormData(form)].map(([key, text]) => [key, text.trim()]));
    isBusy = cancel.disabled = send.ariaDisabled = true;
    show(problem);
    try {
      await submit(values);
      isDone = true;
      dialog.close();
    } catch (fault) {
      show(problem, fault.message);
    } finally {
      isBusy = cancel.disabled = send.ariaDisabled = false;
    }
  });
  document.body.append(dialog);
  dialog.showModal();
  return new Promise((resolve) => {
    dialog.addEventListener("close", () => {
      dialog.remove();
      resolve(isDone);
    });
  });
}
