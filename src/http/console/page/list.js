// The jobs, newest first, kept current.

import { hasEnded, image, json } from "./api.js";
import { failure } from "./dialogs.js";
import { button, fill, html, icon, pause, switcher } from "./dom.js";
import { ago, badge, bytes, capitalised, count, duration, sentence, STAGES, title } from "./words.js";

/** @typedef {import("./api.js").Job} Job */

const PAGE_JOBS = 12;
const THUMBNAIL_PIXELS = 480;
/** How often the list is asked for while a job on it is at work, and otherwise. */
const BUSY_MILLISECONDS = 700;
const IDLE_MILLISECONDS = 4000;
const STATES = ["queued", "running", "succeeded", "failed", "cancelled"];

/**
 * The filters and the page are in the address, so that Back and a bookmark return to them.
 * @param {URLSearchParams} query `state`, `search`, `label`, and a `cursor` for each page before this one.
 * @param {AbortSignal} signal
 */
export function jobList(query, signal) {
  const [grid, note, pager] = [
    html("ul", { class: "jobs" }),
    html("div"),
    html("nav", { class: "pager", "aria-label": "Pages of jobs" }),
  ];
  /** @type {Map<string, ReturnType<jobCard>>} */
  let cards = new Map();
  let [round, pagerState] = [new AbortController(), ""];

  /** @param {(query: URLSearchParams) => void} change */
  function go(change) {
    change(query);
    history.replaceState(null, "", query.size ? `#/?${query}` : "#/");
    round.abort();
  }

  /** @type {(name: string, value: string) => void} */
  const filter = (name, value) =>
    go(() => {
      query.delete("cursor");
      value ? query.set(name, value) : query.delete(name);
    });

  /** @param {{jobs: Job[], next: string | null}} page */
  function show({ jobs, next }) {
    cards = new Map(jobs.map((job) => [job.id, cards.get(job.id) ?? jobCard(job.id, signal)]));
    const items = jobs.flatMap((job) => cards.get(job.id)?.update(job) ?? []);
    // Cards that stay are not moved, since moving one takes the focus from it.
    [...grid.children].filter((child) => !items.some((item) => item === child)).forEach((child) => child.remove());
    items.forEach((item, index) =>
      grid.children[index] === item || grid.insertBefore(item, grid.children[index] ?? null)
    );
    fill(note, !jobs.length && nothing(query.size > 0));

    const cursors = query.getAll("cursor");
    if (pagerState === (pagerState = `${cursors};${next}`)) return;
    pager.hidden = !next && !cursors.length;
    fill(
      pager,
      button("Newer", () => go(() => query.delete("cursor", cursors.at(-1))), { disabled: !cursors.length }),
      html("span", { class: "help" }, `Page ${cursors.length + 1}`),
      button("Older", () => go(() => query.append("cursor", next ?? "")), { disabled: !next }),
    );
  }

  async function keepCurrent() {
    while (!signal.aborted) {
      round = new AbortController();
      const interrupted = AbortSignal.any([signal, round.signal]);
      // Of several cursors, the last is kept.
      const asked = new URLSearchParams({ ...Object.fromEntries(query), limit: String(PAGE_JOBS) });
      let busy = false;
      try {
        const page = await json(`v1/jobs?${asked}`, { signal: interrupted });
        busy = !page.jobs.every(hasEnded);
        show(page);
      } catch (error) {
        if (!interrupted.aborted) fill(note, failure(error));
      }
      do await pause(busy ? BUSY_MILLISECONDS : IDLE_MILLISECONDS, interrupted); while (
        document.hidden && !interrupted.aborted
      );
    }
  }

  addEventListener("submitted", () => go(() => query.delete("cursor")), { signal });
  document.addEventListener("visibilitychange", () => round.abort(), { signal });
  keepCurrent();

  const search = html("input", {
    type: "search",
    placeholder: "Label, file name or id",
    "aria-label": "Search",
    maxlength: 256,
    value: query.get("search") ?? query.get("label"),
  });
  search.addEventListener("input", () => {
    // A bookmark may ask for an exact label.
    query.delete("label");
    filter("search", search.value.trim());
  });
  /** @type {[string, string][]} */
  const states = ["", ...STATES].map((state) => [state, capitalised(state || "all")]);
  const filters = [switcher("State", states, query.get("state") ?? "", (state) => filter("state", state)), search];
  return html("section", { class: "list" }, html("header", {}, html("h1", {}, "Jobs"), ...filters), note, grid, pager);
}

/** @param {boolean} filtered */
function nothing(filtered) {
  return html(
    "div",
    { class: "empty" },
    icon("mesh"),
    html("h2", {}, filtered ? "No job matches" : "No jobs yet"),
    html(
      "p",
      {},
      filtered ? "Try another state, or fewer letters." : "Drop a scan or pick an example. From a terminal:",
    ),
    !filtered && html("pre", {}, `curl --data-binary @scan.ply ${new URL("v1/jobs", location.href)}`),
  );
}

/**
 * @param {string} id
 * @param {AbortSignal} signal
 */
function jobCard(id, signal) {
  const [picture, caption] = [html("div", { class: "picture" }), html("div", { class: "caption" })];
  const item = html("li", {}, html("a", { class: "card job", href: `#/jobs/${id}` }, picture, caption));
  let shownState = "";
  /** @param {Job} job */
  function update(job) {
    if (shownState !== job.state) {
      shownState = job.state;
      fill(picture, job.state !== "succeeded" && icon(job.state));
      if (job.state === "succeeded") {
        const preview = image(`v1/jobs/${id}/preview.png?size=${THUMBNAIL_PIXELS}`, "", signal);
        preview.catch(() => icon("mesh")).then((drawn) => fill(picture, drawn));
      }
    }
    const warnings = job.warnings.length;
    fill(
      caption,
      job.state === "running" && html("progress", { value: job.progress.fraction, "aria-label": "Progress" }),
      html("strong", {}, title(job)),
      html("span", { class: "help" }, summary(job)),
      html(
        "div",
        { class: "line" },
        badge(job),
        job.rerun_of && html("span", { class: "badge" }, "Rerun"),
        warnings > 0 &&
          html(
            "span",
            { class: "badge warning", role: "img", "aria-label": `Warnings: ${warnings}` },
            icon("warning"),
            String(warnings),
          ),
        html("time", { class: "help", datetime: job.created_at }, ago(job.created_at)),
      ),
    );
    return item;
  }
  return { update };
}

/** @param {Job} job */
function summary({ state, result, error, progress, upload, cloud }) {
  if (result) {
    return `${count(result.faces)} ${cloud?.dimension === 2 ? "segments" : "faces"} in ${
      duration(result.seconds.total)
    }`;
  }
  if (error) return sentence(error.detail);
  return state === "running" ? STAGES[progress.stage]?.[1] ?? progress.stage : bytes(upload.bytes);
}
