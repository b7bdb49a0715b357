// One job's page, which follows the job until it ends.

import { advised } from "./advice.js";
import { events, hasEnded, json, request } from "./api.js";
import { ask, failure, notice } from "./dialogs.js";
import { button, fill, html, icon, prose } from "./dom.js";
import { energyPlot } from "./energy.js";
import { downloads, input, measures, timing } from "./facts.js";
import { comparisonCard, partsCard, viewsCard } from "./findings.js";
import { askToRerun, changesCard } from "./rerun.js";
import { viewer } from "./view/viewer.js";
import { badge, fileNames, percent, STAGES, title } from "./words.js";

/** @typedef {import("./api.js").Job} Job */

/**
 * @param {string} id
 * @param {AbortSignal} signal
 */
export async function jobPage(id, signal) {
  /** @type {Job} */
  let job = await json(`v1/jobs/${id}`, { signal });
  /** @type {Job | null} */
  let original = job.rerun_of && await json(`v1/jobs/${job.rerun_of}`, { signal }).catch(() => null);
  const [heading, notices, progress] = [
    html("header"),
    html("div", { class: "notices", "aria-live": "polite" }),
    html("div"),
  ];
  const [side, tables, times] = [html("aside"), html("div", { class: "tables" }), html("div")];
  const [view, energy] = [viewer(job, signal), energyPlot(signal)];
  const trace = html("div", { class: "trace-row" }, energy.element, times);
  const advice = "Rerun it, with `format` or `columns` if the file was misjudged, or upload another file.";
  const unread = html(
    "div",
    { class: "empty" },
    icon("mesh"),
    html("h2", {}, "The cloud was not read"),
    html("p", {}, ...prose(advice)),
  );
  let hasSteps = false;

  function showProgress() {
    fill(progress, !hasEnded(job) && stages(job));
    view.update(job);
    unread.hidden = !view.element.hidden;
    trace.hidden = hasEnded(job) && !hasSteps && !job.result;
  }

  function show() {
    const { result, error } = job;
    const warnings = job.warnings.map((warning) => advised("warning", warning, job, view));
    document.title = `${title(job)} · heatwrap`;
    fill(heading, ...header(job));
    fill(
      notices,
      error && advised("failed", error, job, view),
      job.state === "cancelled" && notice("cancelled", "the job was cancelled; rerun it to get a mesh"),
    );
    fill(
      side,
      warnings.length > 0 && html("section", { class: "notices", "aria-label": "Warnings" }, ...warnings),
      job.rerun_of && changesCard(job, original),
      comparisonCard(job),
      result && downloads(job),
      result && measures(job, result, () => view.show({ marks: true })),
      input(job),
      !result && downloads(job),
    );
    fill(tables, partsCard(job, view), viewsCard(job));
    fill(times, result && timing(result));
    showProgress();
    if (original?.result && original.cloud?.dimension === job.cloud?.dimension) view.compareWith(original);
  }

  /** @param {string} id A job can be rerun before it has ended. */
  async function awaitOriginal(id) {
    for await (const { name, data } of events(id, signal)) {
      if (name !== "deleted" && (name !== "state" || !hasEnded(data))) continue;
      original = name === "state" ? data : null;
      show();
    }
  }

  async function follow() {
    let isCut = false;
    for await (const { name, data } of events(id, signal)) {
      if (name === "energy") {
        hasSteps = true;
        energy.add(data);
      } else if (name === "progress") {
        job.progress = data;
      } else if (name === "disconnected") {
        isCut = true;
        fill(notices, notice("warning", "the service cannot be reached; the job is safe, and this page keeps trying"));
      } else if (name === "deleted") {
        location.hash = "#/";
      } else if (name === "state" && (data.state !== job.state || !hasEnded(job)) || name === "connected" && isCut) {
        [job, isCut] = [data ?? job, false];
        show();
      }
      showProgress();
    }
  }

  show();
  follow().catch((error) => fill(notices, failure(error)));
  if (original && !hasEnded(original)) awaitOriginal(original.id);
  const main = html("div", { class: "stage" }, notices, progress, view.element, unread);
  return html("article", { class: "job-page" }, heading, main, side, html("div", { class: "more" }, tables, trace));
}

/** @param {Job} job */
function header(job) {
  const created = new Date(job.created_at).toLocaleString(undefined, { dateStyle: "medium", timeStyle: "short" });
  const about = [job.label && fileNames(job), created, job.id].filter(Boolean).join(" · ");
  return [
    html(
      "div",
      { class: "naming" },
      html("div", { class: "line" }, html("h1", {}, title(job)), badge(job)),
      html("p", { class: "help" }, about),
    ),
    html(
      "div",
      { class: "actions" },
      !hasEnded(job) && button("Cancel", () => request(`v1/jobs/${job.id}/cancel`, { method: "POST" })),
      button("Rerun…", () => askToRerun(job)),
      button("Delete…", () => remove(job), { class: "danger" }),
    ),
  ];
}

/** @param {Job} job */
function stages({ state, progress: { stage, fraction } }) {
  const running = state === "running";
  const current = running ? Object.keys(STAGES).indexOf(stage) : -1;
  const steps = Object.values(STAGES).map(([name], index) =>
    html("li", { class: index < current && "done", "aria-current": index === current && "step" }, name)
  );
  return html(
    "section",
    { class: "card stages", "aria-label": "Progress" },
    html(
      "div",
      { class: "line" },
      html("strong", {}, running ? STAGES[stage]?.[1] ?? stage : "Waiting for a worker"),
      running && html("span", { class: "help" }, percent(Math.floor(fraction * 100) / 100)),
    ),
    html("progress", { value: fraction, "aria-label": "Share done" }),
    html("ol", {}, ...steps),
  );
}

/** @param {Job} job */
async function remove(job) {
  const accept = () => request(`v1/jobs/${job.id}`, { method: "DELETE" });
  const text = html("p", {}, html("strong", {}, title(job)), " and its files will be removed for good.");
  if (await ask({ title: "Delete this job?", verb: "Delete", danger: true, accept }, text)) location.hash = "#/";
}
