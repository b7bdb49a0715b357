// A job's warnings and its error, each with buttons that do what it advises.

import { notice } from "./dialogs.js";
import { button, html } from "./dom.js";
import { askToRerun, rerun } from "./rerun.js";

/** @typedef {import("./api.js").Job} Job */
/** @typedef {import("./api.js").Remedy} Remedy */
/** @typedef {import("./view/viewer.js").Viewer} Viewer */

/** @type {Record<string, [label: string, look: Partial<import("./view/stage.js").Look>]>} What shows a warning's cause. */
const SIGHTS = {
  low_coverage: ["Show the points", { marks: true }],
  many_outliers: ["Show the points", { marks: true }],
  much_filled: ["Show where", { shading: "distance", mesh: true }],
  shredded: ["Show the parts", { boxes: true }],
  uncertain_topology: ["Show the points", { points: true }],
  undersampled: ["Show the points", { points: true }],
};

/**
 * @param {"warning" | "failed"} kind
 * @param {import("./api.js").Notice} message
 * @param {Job} job
 * @param {Viewer} view
 */
export function advised(kind, { code, detail, remedies = [] }, job, view) {
  const sight = job.result && SIGHTS[code];
  const actions = [
    ...remedies.map((remedy) => remedyButton(remedy, job, view)),
    sight && button(sight[0], () => view.show(sight[1])),
  ];
  return notice(kind, detail, code, actions.some(Boolean) && html("div", { class: "remedies" }, ...actions));
}

/** @type {(remedy: Remedy, job: Job, view: Viewer) => HTMLElement | null} Only an operator can raise a limit. */
function remedyButton({ action, name, value = "" }, job, view) {
  if (action === "set" || action === "unset") return rerunButton(job, name, value);
  if (action !== "choose") return null;
  if (name === "crop" && job.cloud) return button("Crop…", () => view.startCrop());
  return html("button", { type: "button", onclick: () => askToRerun(job, name) }, "Set", html("code", {}, `${name}…`));
}

/** @type {(job: Job, name: string, value: string) => HTMLElement} An empty value takes the parameter back. */
function rerunButton(job, name, value) {
  const onclick = () => {
    element.disabled = true;
    return rerun(job, { [name]: value }).finally(() => element.disabled = false);
  };
  const words = value === "" ? ["Rerun without ", name] : ["Rerun with ", `${name}=${value}`];
  /** @type {HTMLButtonElement} */
  const element = html("button", { type: "button", class: "remedy", onclick }, words[0], html("code", {}, words[1]));
  return element;
}
