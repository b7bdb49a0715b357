// Numbers, times and states as people read them.

import { html } from "./dom.js";

/** @typedef {import("./api.js").Job} Job */

/** @type {Record<string, [name: string, doing: string]>} A job's stages, in order. */
export const STAGES = {
  read: ["Read", "Reading the file"],
  prepare: ["Prepare", "Measuring spacing and noise"],
  distance: ["Distance", "Finding the distance to the points"],
  guess: ["Guess", "Telling inside from outside"],
  threshold: ["Threshold", "Shrinking the surface onto the points"],
  fit: ["Fit", "Fitting the surface"],
  extract: ["Extract", "Extracting the mesh"],
  measure: ["Measure", "Measuring the mesh"],
};

/** @param {number} value */
export function count(value) {
  return value.toLocaleString("en");
}

/**
 * @param {number} value
 * @param {number} digits Significant ones.
 */
export function real(value, digits = 4) {
  const size = Math.abs(value);
  if (size !== 0 && (size < 1e-4 || size >= 1e9)) return value.toExponential(digits - 1).replace(/\.?0*e\+?/, "e");
  return value.toLocaleString("en", { maximumSignificantDigits: digits });
}

/** @param {number} share */
export function percent(share) {
  return share.toLocaleString("en", { style: "percent", maximumFractionDigits: 1, signDisplay: "negative" });
}

/** @param {number} size */
export function bytes(size) {
  const power = Math.min(3, Math.floor(Math.log10(Math.max(size, 1)) / 3));
  return `${real(size / 1000 ** power, 3)} ${["bytes", "kB", "MB", "GB"][power]}`;
}

/** @param {number} seconds */
export function duration(seconds) {
  if (seconds < 1) return `${real(seconds * 1000, 2)} ms`;
  return seconds < 120 ? `${real(seconds, 3)} s` : `${real(seconds / 60, 3)} min`;
}

/** @param {string} time */
export function ago(time) {
  const minutes = Math.floor((Date.now() - Date.parse(time)) / 60_000);
  if (minutes < 1) return "just now";
  if (minutes < 60) return `${minutes} min ago`;
  if (minutes < 24 * 60) return `${Math.floor(minutes / 60)} h ago`;
  return new Date(time).toLocaleDateString(undefined, { dateStyle: "medium" });
}

/** @param {string} text */
export function capitalised(text) {
  return text.charAt(0).toUpperCase() + text.slice(1);
}

/**
 * The service's messages start in lower case and have no full stop. A parameter's name keeps its case.
 * @param {string} detail
 */
export function sentence(detail) {
  return (/^\w*_/.test(detail) ? detail : capitalised(detail)) + (/[.?!]$/.test(detail) ? "" : ".");
}

/** @param {Job} job */
export function title(job) {
  return job.label || job.upload.name || `Job ${job.id.slice(0, 8)}`;
}

/** @param {Job} job */
export function badge(job) {
  return html("span", { class: `badge ${job.state}` }, capitalised(job.state));
}

/**
 * The least of 1, 2 or 5 times a power of ten that reaches `length`.
 * @param {number} length
 */
export function roundLength(length) {
  const power = 10 ** Math.floor(Math.log10(length));
  return ([1, 2, 5].find((factor) => factor * power >= length) ?? 10) * power;
}
