// Running a job's cloud again, and telling a rerun from its original.

import { json } from "./api.js";
import { ask } from "./dialogs.js";
import { card, html, table } from "./dom.js";
import { parameterForm } from "./parameters.js";
import { brief, count, duration, length, percent, title, written } from "./words.js";

/** @typedef {import("./api.js").Job} Job */
/** @typedef {import("./api.js").Result} Result */

/**
 * Starts the new job, and goes to its page.
 * @param {Job} job
 * @param {Record<string, string>} changes An empty value takes back a parameter of the first job.
 */
export async function rerun(job, changes) {
  const sent = { method: "POST", headers: { "Content-Type": "application/json" }, body: JSON.stringify(changes) };
  location.hash = `#/jobs/${(await json(`v1/jobs/${job.id}/rerun`, sent)).id}`;
}

/**
 * @param {Job} job
 * @param {string} [wanted] The parameter to start at.
 */
export async function askToRerun(job, wanted) {
  const form = await parameterForm(job.params, wanted ? [] : ["Mesh"]);
  const accept = () => {
    const changes = Object.entries(form.values()).filter(([name, value]) => value !== written(job.params[name]));
    return rerun(job, Object.fromEntries(changes));
  };
  const help = html("p", { class: "help" }, "This makes a new job from the same cloud, and keeps the first.");
  const answer = ask({ title: "Rerun", verb: "Rerun", accept }, help, form.element);
  if (wanted) form.reveal(wanted)?.focus();
  await answer;
}

/** @type {[name: string, planarName: string, value: (result: Result, job: Job) => string][]} */
const FIGURES = [
  ["Watertight", "Closed", ({ watertight }) => watertight ? "yes" : "no"],
  ["Faces", "Segments", ({ faces }) => count(faces)],
  ["Parts", "Parts", ({ components }) => count(components)],
  ["Area", "Length", ({ area }, job) => length(area, job, (job.cloud?.dimension ?? 3) - 1)],
  ["Volume", "Area", ({ volume }, job) => volume === null ? "none" : length(volume, job, job.cloud?.dimension)],
  ["Cell size", "Cell size", ({ cell_size }, job) => length(cell_size, job, 1, 3)],
  ["Mean deviation", "Mean deviation", ({ deviation }, job) => length(deviation.mean, job, 1, 3)],
  ["Coverage", "Coverage", ({ coverage }) => percent(coverage)],
  ["Filled", "Filled", ({ filled }) => percent(filled)],
  ["Outliers", "Outliers", ({ outliers }) => count(outliers)],
  [
    "In tolerance",
    "",
    ({ comparison }) => typeof comparison?.within === "number" ? percent(comparison.within) : "none",
  ],
];

/**
 * What a rerun changed: in its parameters, and once both have ended, in its result.
 * @param {Job} job
 * @param {Job | null} original Null if it cannot be had.
 */
export function changesCard(job, original) {
  if (!original) return card("Rerun", html("p", { class: "help" }, "Its original is no longer there."));
  const runs = [original, job];
  const parameters = Object.keys({ ...original.params, ...job.params })
    .filter((name) => written(original.params[name]) !== written(job.params[name]))
    .map((name) => [html("code", {}, name), ...runs.map(({ params }) => brief(name, params[name]) || "not set")]);
  /** @type {(name: string, value: (result: Result, job: Job) => string) => string[]} */
  const row = (name, value) => [name, ...runs.map((run) => run.result ? value(run.result, run) : run.state)];
  const figures = FIGURES.map(([name, planar, value]) => row(job.cloud?.dimension === 2 ? planar : name, value));
  const rows = [
    ...parameters,
    ...original.result && job.result ? figures.filter(([, before, after]) => before !== after) : [],
    job.result ? row("Warnings", (_, { warnings }) => count(warnings.length)) : [],
    original.result && job.result ? row("Time", ({ seconds }) => duration(seconds.total)) : [],
  ];
  const link = html("a", { href: `#/jobs/${original.id}` }, title(original));
  return card(
    "What changed",
    html("p", { class: "help" }, "A rerun of ", link, parameters.length ? "." : ", with the same parameters."),
    table(["", "Original", "This run"], rows.filter((cells) => cells.length)),
  );
}
