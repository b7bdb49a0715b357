// What the view's colours mean, how large things are, and which way the axes point.

import { fill, html, svg } from "../dom.js";
import { count, length, percent, real, roundLength, signed, withUnit } from "../words.js";
import { COLOURS, KNOTS, sample, shareOf } from "./colours.js";
import { AXES, AXIS_NAMES } from "./vectors.js";

/** @typedef {import("../api.js").Job} Job */
/** @typedef {import("./colours.js").Scale} Scale */
/** @typedef {import("./stage.js").Stage} Stage */

const LEAST_SCALE_BAR_PIXELS = 50;
/** The histogram's bars, whose edges fall on the knots. */
const BARS = 48;
const [HISTOGRAM_HEIGHT, RAMP_HEIGHT] = [26, 10];
const AXIS_PIXELS = 18;

/** @param {Stage} stage */
export function legend(stage) {
  const element = html("div", { class: "legend" });
  /** @type {unknown[]} What it was last made from. */
  let sources = [];
  stage.addEventListener("change", () => {
    const [{ scale, mesh, marks, backs, clip }, { job }, { shading }] = [stage.picture, stage.run, stage.look];
    const showsBacks = mesh?.dimension === 3 && backs === "tinted" && Boolean(clip || !job.result?.watertight);
    const now = [scale?.values, marks, showsBacks, job];
    if (now.every((source, index) => source === sources[index])) return;
    sources = now;
    fill(
      element,
      scale && (shading === "deviation" ? deviationKey : distanceKey)(scale, job),
      ...marks ? markKeys(job) : [],
      showsBacks && swatch(COLOURS.back, "Back faces"),
    );
  });
  return element;
}

/** @type {(colour: number[], name: string, amount?: string) => HTMLElement} */
function swatch(colour, name, amount) {
  const dot = svg("svg", { viewBox: "0 0 2 2" }, svg("circle", { cx: 1, cy: 1, r: 1, fill: `rgb(${colour})` }));
  return html("div", { class: "swatch" }, dot, name, amount && html("span", { class: "help" }, amount));
}

/** @param {Job} job */
function markKeys({ result }) {
  const missed = 1 - (result?.coverage ?? 1);
  return [
    swatch(COLOURS.dropped, "Dropped as outliers", count(result?.outliers ?? 0)),
    swatch(COLOURS.missed, "Missed by the mesh", missed > 0 && missed < 0.001 ? "under 0.1%" : percent(missed)),
  ];
}

/** @type {(scale: Scale, job: Job) => HTMLElement} */
function distanceKey(scale, job) {
  return key("Distance to the nearest point", scale, [[0, "0"], [
    1,
    `${withUnit(real(scale.knots[3], 2), job)} or more`,
  ]]);
}

/** @type {(scale: Scale, job: Job) => HTMLElement} */
function deviationKey(scale, job) {
  const within = job.result?.comparison?.within ?? null;
  /** @type {[number, string][]} */
  const ticks = KNOTS.map((share, i) => [share, signed(scale.knots[i], i % 3 ? 3 : 2)]);
  const middle = within === null ? "" : `${percent(within)} within`;
  return key(
    `Deviation from the reference${job.cloud?.unit ? `, ${job.cloud.unit}` : ""}`,
    scale,
    within === null ? [ticks[0], [0.5, "0"], ticks[3]] : ticks,
    html("div", { class: "sides help" }, ...["dent", middle, "bump"].map((text) => html("span", {}, text))),
  );
}

/**
 * A ramp under the histogram of its values.
 * @param {string} title
 * @param {Scale} scale
 * @param {[share: number, text: string][]} ticks
 * @param {HTMLElement} [footer]
 */
function key(title, scale, ticks, footer) {
  const counts = Array(BARS).fill(0);
  for (const value of sample(scale.values)) counts[Math.min(BARS - 1, Math.floor(shareOf(scale, value) * BARS))]++;
  const bars = counts.map((number, x) => {
    // By its root, so that a small defect still shows beside the bulk.
    const height = HISTOGRAM_HEIGHT * Math.sqrt(number / Math.max(...counts));
    const fill = `rgb(${scale.ramp((x + 0.5) / BARS)})`;
    return svg("rect", { x, y: HISTOGRAM_HEIGHT - height, width: 1.05, height: height + RAMP_HEIGHT, fill });
  });
  const labels = ticks.map(([share, text]) => {
    const label = html("span", {}, text);
    Object.assign(label.style, { left: percent(share), translate: percent(share % 1 ? -0.5 : -share) });
    return label;
  });
  const viewBox = `0 0 ${BARS} ${HISTOGRAM_HEIGHT + RAMP_HEIGHT}`;
  const ramp = svg("svg", { class: "ramp", viewBox, preserveAspectRatio: "none" }, ...bars);
  return html("div", { class: "key" }, title, ramp, html("div", { class: "ticks" }, ...labels), footer);
}

/** @param {Stage} stage The scale bar and the axes. */
export function bearings(stage) {
  const [bar, axes] = [html("div", { class: "scale" }), svg("svg", { class: "axes", viewBox: "-32 -32 64 64" })];
  stage.addEventListener("drawn", () => {
    const { zoom, parallel, planar, standing } = stage.camera;
    const size = roundLength(LEAST_SCALE_BAR_PIXELS / zoom);
    bar.style.width = `${size * zoom}px`;
    // In perspective it holds only as deep as the target.
    fill(bar, !standing && (parallel ? "" : "≈ ") + length(size, stage.run.job));
    const [right, top, back] = stage.camera.axes();
    const arms = AXES.slice(0, planar ? 2 : 3).sort((a, b) => back[a] - back[b]).map((axis) => {
      const [x, y] = [right[axis] * AXIS_PIXELS, -top[axis] * AXIS_PIXELS];
      const name = svg("text", { x: 1.38 * x, y: 1.38 * y }, AXIS_NAMES[axis]);
      return svg("g", { class: `axis-${axis}` }, svg("path", { d: `M0 0L${x} ${y}` }), name);
    });
    fill(axes, ...arms);
  });
  return html("div", { class: "bearings", "aria-hidden": "true" }, bar, axes);
}
