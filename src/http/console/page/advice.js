// A job's warnings and its error, each with buttons that do what it advises.

import { downloadLink, meanEdge } from "./api.js";
import { notice } from "./dialogs.js";
import { button, html } from "./dom.js";
import { askToRerun, rerun } from "./rerun.js";
import { stem, written } from "./words.js";

/** @typedef {import("./api.js").Job} Job */
/** @typedef {import("./view/viewer.js").Viewer} Viewer */
/** @typedef {[name: string, value: string | number]} Change An empty value takes the parameter back. */

/** A limit that was in the way is eased by this factor. */
const EASING = 4;
const [DEFAULT_ITERATIONS, LEAST_RESOLUTION] = [1000, 8];

/** @type {(job: Job) => Change[]} In the terms that the job was given in. */
function coarser(job) {
  const { params, result } = job;
  if (params.resolution) return [["resolution", Math.max(LEAST_RESOLUTION, Math.round(Number(params.resolution) / 2))]];
  return result ? [["cell_size", Number((2 * Math.max(result.cell_size, meanEdge(job))).toPrecision(2))]] : [];
}

/** @type {(...names: string[]) => () => Change[]} */
const without = (...names) => () => names.map((name) => [name, ""]);
const freeCell = without("resolution", "cell_size");

/**
 * By code, the advice that a message gives in words. What it gives as `name=value` is read from the message itself.
 * @type {Record<string, (job: Job) => Change[]>}
 */
const REMEDIES = {
  classes_ignored: without("classes"),
  coarsened: freeCell,
  columns_ignored: without("columns"),
  ignored: without("distance"),
  low_coverage: ({ params, result }) => {
    if (params.refine === false || !result) return [];
    if (params.max_error) return [["max_error", Number(params.max_error) / EASING]];
    return params.max_faces ? [["max_faces", EASING * result.faces]] : freeCell();
  },
  max_faces_exceeded: ({ result }) => result ? [["max_faces", result.faces]] : [],
  no_surface: without("tau", "init", "resolution", "cell_size"),
  not_converged: ({ params }) => [["max_iterations", EASING * Number(params.max_iterations ?? DEFAULT_ITERATIONS)]],
  not_watertight: without("domain", "init"),
  shredded: coarser,
};

/** @type {Record<string, [label: string, look: Partial<import("./view/stage.js").Look>]>} What shows a warning's cause. */
const SIGHTS = {
  low_coverage: ["Show the points", { marks: true }],
  many_outliers: ["Show the points", { marks: true }],
  much_filled: ["Show where", { shading: "distance", mesh: true }],
  shredded: ["Show the parts", { boxes: true }],
  undersampled: ["Show the points", { points: true }],
};

/**
 * @param {"warning" | "failed"} kind
 * @param {import("./api.js").Notice} message
 * @param {Job} job
 * @param {string[]} parameters The names of all that there are.
 * @param {Viewer} view
 */
export function advised(kind, { code, detail }, job, parameters, view) {
  const spelled = [...detail.matchAll(/\b(\w+)=([\w.,:+-]*\w)/g)].map(([, name, value]) => [name, value]);
  const changes = [...new Map([...REMEDIES[code]?.(job) ?? [], .../** @type {Change[]} */ (spelled)])]
    .filter(([name, value]) => parameters.includes(name) && String(value) !== written(job.params[name]))
    // One view has nothing to be aligned with.
    .filter(([name]) => name !== "align" || (job.cloud?.views ?? 0) > 1 || job.upload.parts.length > 1);
  // A message that only names a parameter leaves its value to the user.
  const named = [...new Set([...detail.matchAll(/`(\w+)`|\b(crop) /g)].map(([, quoted, verb]) => quoted ?? verb))]
    .filter((name) => parameters.includes(name) && !changes.some(([changed, value]) => changed === name && !value));
  const sight = job.result && SIGHTS[code];
  const actions = [
    ...changes.map((change) => rerunButton(job, change)),
    ...named.map((name) =>
      name === "crop" && job.cloud
        ? button("Crop…", () => view.startCrop())
        : html("button", { type: "button", onclick: () => askToRerun(job, name) }, "Set", html("code", {}, `${name}…`))
    ),
    sight && button(sight[0], () => view.show(sight[1])),
    code === "stl_precision" && downloadLink(
      `v1/jobs/${job.id}/mesh?format=stl&recentre=true`,
      `${stem(job)}-mesh-recentred.stl`,
      { class: "button" },
      "Recentred STL",
    ),
  ];
  return notice(kind, detail, code, actions.some(Boolean) && html("div", { class: "remedies" }, ...actions));
}

/** @type {(job: Job, change: Change) => HTMLElement} */
function rerunButton(job, [name, value]) {
  const onclick = () => {
    element.disabled = true;
    return rerun(job, { [name]: String(value) }).finally(() => element.disabled = false);
  };
  const words = value === "" ? ["Rerun without ", name] : ["Rerun with ", `${name}=${value}`];
  /** @type {HTMLButtonElement} */
  const element = html("button", { type: "button", class: "remedy", onclick }, words[0], html("code", {}, words[1]));
  return element;
}
