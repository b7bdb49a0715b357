// Questions that must be answered, and news that need not be.

import { json, useKey } from "./api.js";
import { button, fill, html, icon, prose } from "./dom.js";
import { sentence } from "./words.js";

const TOAST_MILLISECONDS = 7000;

/**
 * @param {"failed" | "warning" | "cancelled"} kind
 * @param {string} detail
 * @param {string} [code]
 * @param {import("./dom.js").Child} [remedies]
 */
export function notice(kind, detail, code, remedies) {
  const text = html("p", {}, ...prose(sentence(detail)), code && " ", code && html("code", { class: "code" }, code));
  return html("div", { class: `notice ${kind}` }, icon(kind), html("div", {}, text, remedies));
}

/** @param {unknown} error */
export function failure(error) {
  return notice("failed", error instanceof Error ? error.message : String(error));
}

/** @param {unknown} error */
export function toast(error) {
  const shown = failure(error);
  document.getElementById("toasts")?.append(shown);
  setTimeout(() => shown.remove(), TOAST_MILLISECONDS);
}

/**
 * Shows a form until `accept` succeeds or the user leaves it. A failure is shown in the form.
 * @param {{title: string, verb: string, danger?: boolean, accept: () => Promise<unknown>}} question
 * @param {...import("./dom.js").Child} children
 * @returns {Promise<boolean>} Whether it was accepted.
 */
export function ask({ title, verb, danger, accept }, ...children) {
  const problem = html("div", { role: "alert" });
  const confirm = html("button", { class: danger ? "primary danger" : "primary" }, verb);
  /** @param {Event} event */
  const onsubmit = async (event) => {
    event.preventDefault();
    confirm.disabled = true;
    await accept().then(() => dialog.close("accepted"), (error) => fill(problem, failure(error)));
    confirm.disabled = false;
  };
  const footer = html("footer", {}, button("Cancel", () => dialog.close()), confirm);
  const form = html(
    "form",
    { onsubmit },
    html("h2", {}, title),
    html("div", { class: "body" }, ...children),
    problem,
    footer,
  );
  /** @type {HTMLDialogElement} */
  const dialog = html("dialog", { "aria-label": title }, form);
  document.body.append(dialog);
  dialog.showModal();
  return new Promise((resolve) => {
    dialog.addEventListener("close", () => {
      dialog.remove();
      resolve(dialog.returnValue === "accepted");
    });
  });
}

export function askForKey() {
  const input = html("input", { type: "password", required: true, pattern: "\\s*[!-~]+\\s*", autocomplete: "off" });
  const accept = async () => {
    const key = input.value.trim();
    const { admitted } = await json("console/access", { headers: { Authorization: `Bearer ${key}` } });
    if (!admitted) throw new Error("the service does not know this key");
    useKey(key);
  };
  return ask(
    { title: "This service needs a key", verb: "Use key", accept },
    html("label", { class: "field" }, html("span", {}, "API key"), input),
    html("p", { class: "help" }, "Ask whoever runs the service. The key is forgotten when this tab closes."),
  );
}
