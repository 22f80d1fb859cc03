// The token, which is kept until the tab closes, and the form that asks for it.

import { ask, field } from "./forms/dialog.js";

const REQUEST_MS = 30000;
let asking = null;

export const token = () => sessionStorage.getItem("token");

/** Throws an Error whose message can be shown, if there is no answer at all. */
export function request(path, options = {}, secret = token()) {
  const headers = { "Content-Type": "application/json" };
  if (secret) headers.Authorization = `Bearer ${secret}`;
  const address = new URL(`../${path}`, import.meta.url);
  return fetch(address, { headers, signal: AbortSignal.timeout(REQUEST_MS), ...options }).catch(() => {
    throw new Error("The monitor did not answer.");
  });
}

/** Hides the figures until a token has been given that may read them. */
export function signIn() {
  asking ??= (async () => {
    const error = token() && "The monitor no longer takes your token. It may have been revoked.";
    document.body.classList.add("locked");
    while (!(await askForToken({ title: "Sign in", error, cancellable: false })));
    document.body.classList.remove("locked");
    asking = null;
  })();
  return asking;
}

export const changeToken = () => askForToken({ title: "Sign in as someone else" });

export function signOut() {
  sessionStorage.removeItem("token");
  location.reload();
}

function askForToken(options) {
  return ask({
    id: "sign-in",
    fields: field("Token", { name: "token", type: "password", pattern: "[ -~]+" }),
    note: "From “tailwatch token”, or the value of TAILWATCH_TOKEN. It is kept until this tab closes.",
    verb: "Connect",
    submit: keep,
    ...options,
  });
}

async function keep({ token: secret }) {
  const reply = await request("v1/me", {}, secret);
  if (reply.status === 401) throw new Error("That token was refused.");
  if (!reply.ok) throw new Error(`The monitor answered ${reply.status}.`);
  const { may, role } = await reply.json();
  if (!may.includes("read")) throw new Error(`That token has the role ${role}, which may not read figures.`);
  sessionStorage.setItem("token", secret);
  dispatchEvent(new Event("signed-in"));
}
