// One job's page, which follows the job until it ends.

import { events, hasEnded, json, request } from "./api.js";
import { ask, failure, notice } from "./dialogs.js";
import { button, fill, html, icon, prose } from "./dom.js";
import { energyPlot } from "./energy.js";
import { downloads, input, measures, timing } from "./facts.js";
import { parameterForm } from "./parameters.js";
import { viewer } from "./viewer.js";
import { badge, percent, STAGES, title } from "./words.js";

/** @typedef {import("./api.js").Job} Job */

/** Showing the points costs the service a second reading of the file, so a larger one waits to be asked for. */
const EAGER_POINTS_BYTES = 100e6;

/**
 * @param {string} id
 * @param {AbortSignal} signal
 */
export async function jobPage(id, signal) {
  /** @type {Job} */
  let job = await json(`v1/jobs/${id}`, { signal });
  const [heading, notices, progress] = [
    html("header"),
    html("div", { class: "notices", "aria-live": "polite" }),
    html("div"),
  ];
  const [side, times] = [html("aside"), html("div")];
  const [view, energy] = [viewer(id, signal), energyPlot(signal)];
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
    const isRead = job.cloud !== null || job.state === "running" && job.progress.stage !== "read";
    const wanted = !job.result || job.cloud?.dimension === 2;
    if (isRead && wanted && job.upload.bytes < EAGER_POINTS_BYTES) view.showPoints();
    view.element.hidden = hasEnded(job) && !job.cloud;
    unread.hidden = !view.element.hidden;
    trace.hidden = hasEnded(job) && !hasSteps && !job.result;
  }

  function show() {
    document.title = `${title(job)} · heatwrap`;
    fill(heading, ...header(job));
    fill(
      notices,
      job.error && notice("failed", job.error.detail, job.error.code),
      job.state === "cancelled" && notice("cancelled", "the job was cancelled; rerun it to get a mesh"),
      ...job.warnings.map(({ code, detail }) => notice("warning", detail, code)),
    );
    const { result } = job;
    fill(
      side,
      result && downloads(job),
      result && measures(result, job.cloud?.dimension === 2),
      input(job),
      !result && downloads(job),
    );
    fill(times, result && timing(result));
    if (result) view.showMesh(result.cell_size);
    else if (hasEnded(job) || job.upload.bytes >= EAGER_POINTS_BYTES) view.showNoMesh();
    showProgress();
  }

  async function follow() {
    for await (const { name, data } of events(id, signal)) {
      if (name === "energy") {
        hasSteps = true;
        energy.add(data);
      } else if (name === "progress") {
        job.progress = data;
      } else if (name === "disconnected") {
        fill(notices, notice("warning", "the service cannot be reached; the job is safe, and this page keeps trying"));
      } else if (name === "deleted") {
        location.hash = "#/";
      } else if (name === "state" && (data.state !== job.state || !hasEnded(job)) || name === "connected") {
        job = data ?? job;
        show();
      }
      showProgress();
    }
  }

  show();
  follow().catch((error) => fill(notices, failure(error)));
  const main = html("div", { class: "stage" }, notices, progress, view.element, unread, trace);
  return html("article", { class: "job-page" }, heading, main, side);
}

/** @param {Job} job */
function header(job) {
  const created = new Date(job.created_at).toLocaleString(undefined, { dateStyle: "medium", timeStyle: "short" });
  const about = [job.label && job.upload.name, created, job.id].filter(Boolean).join(" · ");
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
      button("Rerun…", () => rerun(job)),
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
async function rerun(job) {
  const form = await parameterForm(job.params, ["Mesh"]);
  const accept = async () => {
    // An empty value takes back a parameter of the first job.
    const changes = Object.entries(form.values()).filter(([name, value]) => value !== String(job.params[name] ?? ""));
    const made = await json(`v1/jobs/${job.id}/rerun?${new URLSearchParams(changes)}`, { method: "POST" });
    location.hash = `#/jobs/${made.id}`;
  };
  const help = html("p", { class: "help" }, "This makes a new job from the same cloud, and keeps the first.");
  await ask({ title: "Rerun", verb: "Rerun", accept }, help, form.element);
}

/** @param {Job} job */
async function remove(job) {
  const accept = () => request(`v1/jobs/${job.id}`, { method: "DELETE" });
  const text = html("p", {}, html("strong", {}, title(job)), " and its files will be removed for good.");
  if (await ask({ title: "Delete this job?", verb: "Delete", danger: true, accept }, text)) location.hash = "#/";
}
