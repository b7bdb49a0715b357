// Talking to the service. Paths are relative, so the console also works behind a proxy's prefix.

import { html, pause } from "./dom.js";

/** @typedef {{action: "set" | "unset" | "choose" | "raise", name: string, value?: string}} Remedy */
/** @typedef {{code: string, detail: string, remedies?: Remedy[]}} Notice */
/** @typedef {{stage: string, fraction: number}} Progress */
/** @typedef {{iteration: number, level: number, tau: number, energy: number, changed: number}} Step */
/**
 * @typedef {object} Cloud
 * @property {string} format
 * @property {number} dimension
 * @property {number} points
 * @property {number} skipped
 * @property {boolean} colour
 * @property {number} excluded
 * @property {number} views
 * @property {string | null} crs
 * @property {string | null} unit
 * @property {{min: number[], max: number[]}} bounds
 */
/** @typedef {{sides: number[], centre: number[], axes: number[][]}} Box */
/**
 * @typedef {Record<"min" | "max" | "mean" | "rms" | "p95", number> & {
 *   within: number | null, fit_failed: boolean, cut?: number | null, fill?: number | null, overlap?: number | null,
 *   transform: number[],
 * }} Comparison
 */
/**
 * @typedef {Record<"vertices" | "faces" | "components" | "area" | "cell_size" | "iterations" | "outliers", number> & {
 *   surface: string, watertight: boolean, converged: boolean, volume: number | null, coverage: number, filled: number,
 *   deviation: {mean: number, p95: number, max: number}, seconds: Record<string, number>, handles: number, flakes: number,
 *   box: Box | null, parts: {area: number, volume: number | null, box: Box}[], base: number[] | null,
 *   alignment: {matrix: number[], before: number | null, after: number | null}[] | null, comparison: Comparison | null,
 * }} Result
 */
/**
 * @typedef {object} Job
 * @property {string} id
 * @property {string | null} label
 * @property {"queued" | "running" | "succeeded" | "failed" | "cancelled"} state
 * @property {number} attempt
 * @property {string} created_at
 * @property {Record<string, unknown>} params
 * @property {Progress} progress
 * @property {string | null} rerun_of
 * @property {{name: string | null, bytes: number, parts: {holds: string, name: string | null, bytes: number}[]}} upload
 * @property {Cloud | null} cloud
 * @property {Result | null} result
 * @property {Notice[]} warnings
 * @property {Notice[]} [stl_warnings]
 * @property {Notice | null} error
 */

/** The key lasts as long as the tab, so that a shared machine does not keep it. */
const KEY = "heatwrap-key";
const RECONNECT_MILLISECONDS = 1500;
const UNREACHABLE = "the service cannot be reached; check the connection and try again";

/** A refusal, or with status 0 a failure to reach the service. */
export class Problem extends Error {
  /**
   * @param {number} status
   * @param {string} body
   */
  constructor(status, body = "") {
    super(status ? `the service answered with status ${status}` : UNREACHABLE);
    this.status = status;
    try {
      this.message = JSON.parse(body).detail ?? this.message;
    } catch {
      // A proxy's error page has no detail to show.
    }
    if (status === 401) dispatchEvent(new Event("unauthorized"));
  }
}

/** @param {string} key */
export function useKey(key) {
  sessionStorage.setItem(KEY, key);
}

/** @returns {Record<string, string>} */
function credentials() {
  const key = sessionStorage.getItem(KEY);
  return key ? { Authorization: `Bearer ${key}` } : {};
}

/**
 * @param {string} path
 * @param {RequestInit} options
 */
export async function request(path, options = {}) {
  const reply = await fetch(path, { ...options, headers: { ...credentials(), ...options.headers } }).catch((error) => {
    throw options.signal?.aborted ? error : new Problem(0);
  });
  if (!reply.ok) throw new Problem(reply.status, await reply.text());
  return reply;
}

/**
 * @param {string} path
 * @param {RequestInit} options
 */
export async function json(path, options = {}) {
  return (await request(path, options)).json();
}

/**
 * An image that needs the key, which a plain `src` cannot send.
 * @param {string} path
 * @param {string} alt
 * @param {AbortSignal} signal
 */
export async function image(path, alt, signal) {
  const src = URL.createObjectURL(await (await request(path, { signal })).blob());
  return html("img", { src, alt, onload: () => URL.revokeObjectURL(src) });
}

/**
 * A link that saves a file. Without a key the browser streams it; with one it has to pass through memory.
 * @param {string} path
 * @param {string} name
 * @param {import("./dom.js").Attributes} attributes
 * @param {...import("./dom.js").Child} children
 */
export function downloadLink(path, name, attributes, ...children) {
  /** @param {Event} event */
  const withKey = async (event) => {
    if (!credentials().Authorization) return;
    event.preventDefault();
    const href = URL.createObjectURL(await (await request(path)).blob());
    html("a", { href, download: name }).click();
    URL.revokeObjectURL(href);
  };
  return html("a", { ...attributes, href: path, download: name, onclick: withKey }, ...children);
}

/**
 * Sends a job's files. Only XMLHttpRequest reports an upload's progress.
 * @param {{clouds: File[], reference: File | null}} files
 * @param {Record<string, string>} params
 * @param {(fraction: number) => void} progress
 * @param {AbortSignal} signal
 * @returns {Promise<Job>}
 */
export function submit({ clouds, reference }, { poses, ...params }, progress, signal) {
  return new Promise((resolve, reject) => {
    const sending = new XMLHttpRequest();
    sending.open("POST", `v1/jobs?${new URLSearchParams(params)}`);
    for (const [name, value] of Object.entries(credentials())) sending.setRequestHeader(name, value);
    sending.upload.onprogress = (event) => progress(event.loaded / event.total);
    sending.onloadend = () => {
      if (sending.status === 202) resolve(JSON.parse(sending.responseText));
      else reject(signal.reason ?? new Problem(sending.status, sending.responseText));
    };
    signal.addEventListener("abort", () => sending.abort());
    const form = new FormData();
    // The query is judged before the files are sent, but many poses are too long for it.
    if (poses) form.append("params", JSON.stringify({ poses }));
    for (const cloud of clouds) form.append("cloud", cloud);
    if (reference) form.append("reference", reference);
    sending.send(form);
  });
}

/** @param {Job} job */
export function hasEnded(job) {
  return job.state !== "queued" && job.state !== "running";
}

/** @param {Job} job The usual length of its mesh's edges. Where cells vary, `cell_size` is only that of the finest. */
export function meanEdge({ result, cloud }) {
  if (!result) return 0;
  return cloud?.dimension === 2 ? result.area / result.faces : Math.sqrt(2 * result.area / result.faces);
}

/**
 * A job's events until it ends, through any outage. EventSource cannot send a key, so the stream is read here.
 * @param {string} id
 * @param {AbortSignal} signal
 * @returns {AsyncGenerator<{name: string, data: any}>} Each connection starts with `connected`, and tells all again.
 */
export async function* events(id, signal) {
  while (!signal.aborted) {
    try {
      const reply = await request(`v1/jobs/${id}/events`, { signal });
      yield { name: "connected", data: null };
      let ended = false;
      for await (const event of parseEvents(reply)) {
        ended ||= event.name === "deleted" || event.name === "state" && hasEnded(event.data);
        yield event;
      }
      if (ended) return;
    } catch (error) {
      if (error instanceof Problem && error.status >= 400 && error.status < 500) throw error;
      if (!signal.aborted) yield { name: "disconnected", data: null };
    }
    await pause(RECONNECT_MILLISECONDS, signal);
  }
}

/** @param {Response} reply */
async function* parseEvents(reply) {
  const reader = (reply.body ?? new ReadableStream()).pipeThrough(new TextDecoderStream()).getReader();
  let rest = "";
  for (let piece = await reader.read(); !piece.done; piece = await reader.read()) {
    const blocks = (rest + piece.value).split("\n\n");
    rest = blocks.pop() ?? "";
    for (const lines of blocks.map((block) => block.split("\n"))) {
      const [name, data] = ["event:", "data:"].map((field) =>
        lines.find((line) => line.startsWith(field))?.slice(field.length)
      );
      if (name && data) yield { name: name.trim(), data: JSON.parse(data) };
    }
  }
}

/** @type {any} */
let cachedSpecification;

/** The OpenAPI document. */
export async function specification() {
  return cachedSpecification ??= await json("openapi.json");
}
