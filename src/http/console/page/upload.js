// The panel that makes new jobs, from files or from examples.

import { json, request, submit } from "./api.js";
import { failure } from "./dialogs.js";
import { button, fill, html, icon } from "./dom.js";
import { parameterForm } from "./parameters.js";
import { bytes, count } from "./words.js";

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

  /** @param {File[]} files */
  function send(files) {
    if (!parameters.check()) return;
    const params = Object.fromEntries(Object.entries(parameters.values()).filter(([, value]) => value));
    for (const file of files) {
      const { row, run } = transfer(file, params);
      transfers.append(row);
      // One at a time, so that the first is being meshed while the next is sent.
      queue = queue.then(run).then((job) => {
        if (job) dispatchEvent(new Event("submitted"));
        if (job && files.length === 1 && panel.isConnected) location.hash = `#/jobs/${job.id}`;
      });
    }
  }

  /** @param {Example | undefined} example */
  async function sendExample(example) {
    if (example) send([new File([await (await request(`console/examples/${example.name}`)).blob()], example.file)]);
  }

  const picker = html("input", { type: "file", multiple: true, class: "unseen" });
  picker.addEventListener("change", () => {
    send([...picker.files ?? []]);
    picker.value = "";
  });
  const zone = html(
    "label",
    { class: "dropzone" },
    picker,
    icon("upload"),
    html("strong", {}, "Drop scans here, or browse"),
    html(
      "span",
      { class: "help" },
      "PLY, LAS, LAZ, E57, PCD, PTS, PTX, XYZ, CSV, OBJ, OFF, STL, NPY or JSON, plain or in gzip",
    ),
  );
  /** @type {HTMLElement} */
  const panel = html(
    "section",
    { class: "card upload", "aria-label": "New mesh" },
    html("h2", {}, "New mesh"),
    zone,
    transfers,
    html("h3", {}, "Or try an example"),
    examplePicker(examples, sendExample),
    html("h3", {}, "Parameters ", html("span", { class: "help" }, "none is needed")),
    parameters.element,
  );
  acceptDrops(zone, send);
  addEventListener("beforeunload", (event) => transfers.querySelector("progress") && event.preventDefault());
  return panel;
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
 * @param {(example: Example | undefined) => unknown} choose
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
 * One file's row, and the upload that it shows. The row stays only to show a refusal.
 * @param {File} file
 * @param {Record<string, string>} params
 */
function transfer(file, params) {
  const stop = new AbortController();
  const bar = html("progress", { value: 0, "aria-label": `Sending ${file.name}` });
  const status = html("div", { class: "status" }, bar);
  const remove = () => {
    stop.abort();
    row.remove();
  };
  /** @type {HTMLElement} */
  const row = html(
    "li",
    {},
    html("span", { class: "name" }, file.name),
    html("span", { class: "help" }, bytes(file.size)),
    button("×", remove, { class: "quiet", "aria-label": `Remove ${file.name}` }),
    status,
  );
  const run = async () => {
    try {
      stop.signal.throwIfAborted();
      const job = await submit(file, params, (fraction) => bar.value = fraction, stop.signal);
      row.remove();
      return job;
    } catch (error) {
      fill(status, failure(error));
      return null;
    }
  };
  return { row, run };
}
