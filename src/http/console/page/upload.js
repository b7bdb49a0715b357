// The panel that makes new jobs, from files or from examples.

import { json, request, submit } from "./api.js";
import { failure } from "./dialogs.js";
import { button, fill, html, icon, switcher } from "./dom.js";
import { parameterForm } from "./parameters.js";
import { bytes, count, plural } from "./words.js";

/** @typedef {{name: string, about: string, points: number, file: string}} Example */

/** The examples that have a button; the rest are in a list. */
const FEATURED = ["scan", "two-tori", "flower"];

/**
 * The panel outlives its page, so that uploads go on and parameters stay while the user looks at a job.
 * It tells of each new job by a `submitted` event on the window.
 */
export async function uploadPanel() {
  /** @type {[Example[], Awaited<ReturnType<parameterForm>>]} */
  const [examples, parameters] = await Promise.all([json("console/examples"), parameterForm({}, [])]);
  const transfers = html("ul", { class: "transfers", "aria-live": "polite" });
  let queue = Promise.resolve();

  /** @type {File[] | null} The views that wait to be sent as one job; null while each file is a job. */
  let views = null;
  /** @type {File | null} */
  let reference = null;
  const [waiting, compared] = [html("div", { class: "waiting" }), html("div")];

  /** @param {File[][]} jobs The clouds of each. It tells whether the parameters allow them to be sent. */
  function send(jobs) {
    if (!parameters.check()) return false;
    const params = Object.fromEntries(Object.entries(parameters.values()).filter(([, value]) => value));
    for (const clouds of jobs) {
      const { row, run } = transfer({ clouds, reference }, params);
      transfers.append(row);
      // One at a time, so that the first is being meshed while the next is sent.
      queue = queue.then(run).then((job) => {
        if (!job) return;
        // Views that were refused stay, so that a pose can be put right without choosing them again.
        showViews(views && views.filter((view) => !clouds.includes(view)));
        dispatchEvent(new Event("submitted"));
        if (jobs.length === 1 && panel.isConnected) location.hash = `#/jobs/${job.id}`;
      });
    }
    return true;
  }

  /** @param {File[]} files Those that come together are taken in the order of their names, which `poses` follows. */
  function take(files) {
    const byName = files.toSorted((a, b) => a.name.localeCompare(b.name, "en", { numeric: true }));
    if (views) showViews([...views, ...byName]);
    else send(files.map((file) => [file]));
  }

  /** @param {File[] | null} files */
  function showViews(files) {
    views = files;
    if (!files?.length) {
      return fill(waiting, files && html("p", { class: "help" }, "Add all the views, then send them."));
    }
    const rows = files.map((file, index) =>
      fileRow(`${index + 1}. ${file.name}`, [file], () => showViews(files.toSpliced(index, 1)))
    );
    const poses = button("Give their poses", () => parameters.reveal("poses")?.focus(), { class: "link" });
    const start = button(`Mesh ${plural(files.length, "view")}`, () => {
      start.disabled = send([files]);
      queue.then(() => start.disabled = false);
    }, { class: "primary" });
    fill(
      waiting,
      html("ul", { class: "transfers" }, ...rows),
      start,
      html("p", { class: "help" }, "Are they in frames of their own? ", poses),
    );
  }

  /** @param {File | null} file */
  function showReference(file) {
    reference = file;
    if (file) parameters.reveal("tolerance");
    const chooser = html(
      "label",
      { class: "button" },
      filePicker(([file]) => showReference(file), { name: "reference-file" }),
      "Choose a mesh…",
    );
    const row = file && html("ul", { class: "transfers" }, fileRow(file.name, [file], () => showReference(null)));
    fill(
      compared,
      row || html("div", { class: "line" }, chooser, html("span", { class: "help" }, "STL, PLY, OBJ or OFF")),
    );
  }

  /** @param {Example} example */
  async function sendExample({ name, file }) {
    send([[new File([await (await request(`console/examples/${name}`)).blob()], file)]]);
  }

  const zone = html(
    "label",
    { class: "dropzone" },
    filePicker(take, { multiple: true }),
    icon("upload"),
    html("strong", {}, "Drop scans here, or browse"),
    html(
      "span",
      { class: "help" },
      "PLY, LAS, LAZ, E57, PCD, PTS, PTX, XYZ, CSV, OBJ, OFF, STL, NPY or JSON, plain or in gzip",
    ),
  );
  /** @type {[string, string][]} */
  const modes = [["each", "A job for each file"], ["views", "Views of one scene"]];
  /** @type {HTMLElement} */
  const panel = html(
    "section",
    { class: "card upload", "aria-label": "New mesh" },
    html("h2", {}, "New mesh"),
    switcher("Several files", modes, "each", (mode) => showViews(mode === "views" ? [] : null)),
    zone,
    waiting,
    transfers,
    html("h3", {}, "Or try an example"),
    examplePicker(examples, sendExample),
    html("h3", {}, "Reference ", html("span", { class: "help" }, "to compare the next scans with")),
    compared,
    html("h3", {}, "Parameters ", html("span", { class: "help" }, "none is needed")),
    parameters.element,
  );
  showReference(null);
  acceptDrops(zone, take);
  addEventListener("beforeunload", (event) => transfers.querySelector("progress") && event.preventDefault());
  return panel;
}

/**
 * @param {(files: File[]) => void} take
 * @param {import("./dom.js").Attributes} attributes
 */
function filePicker(take, attributes) {
  const picker = html("input", { type: "file", class: "unseen", ...attributes });
  picker.addEventListener("change", () => {
    if (picker.files?.length) take([...picker.files]);
    picker.value = "";
  });
  return picker;
}

/** @type {(name: string, files: File[], remove: () => void, status?: HTMLElement) => HTMLElement} */
function fileRow(name, files, remove, status) {
  return html(
    "li",
    {},
    html("span", { class: "name" }, name),
    html("span", { class: "help" }, bytes(files.reduce((sum, { size }) => sum + size, 0))),
    button("×", remove, { class: "quiet", "aria-label": `Remove ${name}` }),
    status,
  );
}

/**
 * Files may be dropped anywhere on the page that shows the zone.
 * @param {HTMLElement} zone
 * @param {(files: File[]) => void} send
 */
function acceptDrops(zone, send) {
  for (const name of /** @type {const} */ (["dragover", "dragleave", "drop"])) {
    addEventListener(name, (event) => {
      if (!event.dataTransfer?.types.includes("Files")) return;
      event.preventDefault();
      zone.classList.toggle("ready", name === "dragover");
      if (name === "drop" && zone.isConnected) send([...event.dataTransfer.files]);
    });
  }
}

/**
 * @param {Example[]} examples
 * @param {(example: Example) => unknown} choose
 */
function examplePicker(examples, choose) {
  /** @param {Example} example */
  const chip = (example) => {
    const title = `${example.about}: ${count(example.points)} points`;
    return button(example.name, () => choose(example), { class: "chip", title });
  };
  const more = html(
    "span",
    { class: "more", hidden: true },
    ...examples.filter(({ name }) => !FEATURED.includes(name)).map(chip),
  );
  const reveal = button("More…", () => {
    [more.hidden, reveal.hidden] = [false, true];
    more.querySelector("button")?.focus();
  }, { class: "chip quiet" });
  return html(
    "div",
    { class: "chips" },
    ...examples.filter(({ name }) => FEATURED.includes(name)).map(chip),
    reveal,
    more,
  );
}

/**
 * One job's row, and the upload that it shows. The row stays only to show a refusal.
 * @param {{clouds: File[], reference: File | null}} files
 * @param {Record<string, string>} params
 */
function transfer(files, params) {
  const { clouds } = files;
  const name = clouds.length > 1 ? plural(clouds.length, "view") : clouds[0].name;
  const stop = new AbortController();
  const bar = html("progress", { value: 0, "aria-label": `Sending ${name}` });
  const status = html("div", { class: "status" }, bar);
  const remove = () => {
    stop.abort();
    row.remove();
  };
  const row = fileRow(name, clouds, remove, status);
  const run = async () => {
    try {
      stop.signal.throwIfAborted();
      const job = await submit(files, params, (fraction) => bar.value = fraction, stop.signal);
      row.remove();
      return job;
    } catch (error) {
      fill(status, failure(error));
      return null;
    }
  };
  return { row, run };
}
