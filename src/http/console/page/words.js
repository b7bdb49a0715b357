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

/** @type {(value: number, digits?: number) => string} */
export function signed(value, digits = 3) {
  return (value > 0 ? "+" : value < 0 ? "−" : "") + real(Math.abs(value), digits);
}

/** @type {(number: number, noun: string) => string} */
export function plural(number, noun) {
  return `${count(number)} ${noun}${number === 1 ? "" : "s"}`;
}

/** @type {(figure: string, job: Job, power?: number) => string} With the job's unit, if it is known. */
export function withUnit(figure, { cloud }, power = 1) {
  return cloud?.unit ? `${figure}\u00a0${cloud.unit}${["", "²", "³"][power - 1]}` : figure;
}

/** @type {(value: number, job: Job, power?: number, digits?: number) => string} Or an area, or a volume. */
export function length(value, job, power = 1, digits = power > 1 ? 5 : 4) {
  return withUnit(real(value, digits), job, power);
}

/** @type {(lengths: number[], job: Job) => string} */
export function sides(lengths, job) {
  return withUnit(lengths.map((side) => real(side)).join(" × "), job);
}

/** @param {number} span A step that divides it into a thousand or more, and a way to write its multiples. */
export function stepFor(span) {
  const exponent = Math.floor(Math.log10(span || 1)) - 3;
  const step = Number(`1e${exponent}`);
  return { step, round: (/** @type {number} */ x) => (Math.round(x / step) * step).toFixed(Math.max(0, -exponent)) };
}

/** @param {unknown} value A parameter's, as it would be typed. */
export function written(value) {
  return Array.isArray(value) && Array.isArray(value[0]) ? JSON.stringify(value) : String(value ?? "");
}

/** @type {(name: string, value: unknown) => string} A parameter's value, short enough for a table. */
export function brief(name, value) {
  if (!Array.isArray(value)) return written(value);
  return name === "poses" ? plural(value.length, "pose") : value.join(", ");
}

/** @param {string} format */
export function formatName(format) {
  return format === "text" ? format : format.toUpperCase();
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

/** @param {Job} job Null if its files have no names. */
export function fileNames({ upload: { name, parts } }) {
  const others = parts.filter(({ holds }) => holds === "cloud").length - 1;
  return name && (others > 0 ? `${name} and ${others} more` : name);
}

/** @param {Job} job An id starts with the time, so it is the end that tells jobs apart. */
export function title(job) {
  return job.label || fileNames(job) || `Job ${job.id.slice(-8)}`;
}

/** @param {Job} job What its downloads are named after. */
export function stem(job) {
  return (job.upload.name ?? title(job)).replace(/(\.\w+)?(\.gz)?$/, "");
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
