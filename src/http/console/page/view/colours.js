// The colours that things are drawn in, and the scales that turn a vertex's value into one.

import { perScene } from "./scene.js";
import { between, clamp } from "./vectors.js";

/** @typedef {import("./vectors.js").Vector} Colour Red, green and blue, from 0 to 255. */
/**
 * @typedef {object} Scale
 * @property {Float32Array} values One for each vertex.
 * @property {number[]} knots The four values at the `KNOTS` of the ramp. Between them it is linear.
 * @property {(share: number) => Colour} ramp
 */

/** @type {Record<"clay" | "back" | "curve" | "point" | "dropped" | "missed" | "cut", Colour>} */
export const COLOURS = {
  clay: [230, 191, 156],
  back: [140, 150, 196],
  curve: [232, 89, 12],
  point: [28, 126, 214],
  dropped: [214, 36, 196],
  missed: [226, 22, 32],
  cut: [12, 150, 136],
};

/** A tolerance always has the middle quarter of its ramp, so that it can be read however far the worst value lies. */
export const KNOTS = [0, 0.375, 0.625, 1];
const SAMPLED_VERTICES = 50_000;

/** @type {(...stops: Colour[]) => (share: number) => Colour} */
const gradient = (...stops) => (share) => {
  const along = clamp(share, 0, 0.9999) * (stops.length - 1);
  return between(stops[Math.floor(along)], stops[Math.floor(along) + 1], along % 1);
};
/** Calm where the surface is supported, hot where it is made up. */
const HEAT = gradient([168, 200, 222], [190, 214, 214], [250, 214, 92], [240, 120, 30], [178, 20, 52]);
const DIVERGING = gradient([30, 60, 200], [110, 180, 240], [236, 236, 232], [250, 170, 80], [205, 30, 30]);
const [INSIDE, OUTSIDE] = [gradient([30, 50, 200], [80, 210, 235]), gradient([245, 215, 50], [205, 30, 30])];
/** @type {Colour} */
const WITHIN = [120, 196, 132];

/** @param {Float32Array} values */
export function sample(values) {
  const stride = Math.ceil(values.length / SAMPLED_VERTICES);
  const sampled = Float32Array.from({ length: values.length / stride }, (_, index) => values[index * stride]);
  // Beyond the edge of a terrain's reference there is no deviation.
  return sampled.filter((value) => !Number.isNaN(value));
}

/** @type {(values: Float32Array) => (share: number) => number} Of their sizes. */
function quantiles(values) {
  const sorted = sample(values).map(Math.abs).sort();
  return (share) => sorted[Math.floor(share * (sorted.length - 1))];
}

/** Well above the distance that mere spacing of the points gives, so that only gaps turn hot. */
const farthest = perScene(({ distances }) => {
  const at = quantiles(distances);
  return Math.max(7 * at(0.5), Math.min(at(0.995), 20 * at(0.5))) || at(1) || 1;
});
const largestDeviation = perScene(({ deviations }) => quantiles(deviations)(0.999) || 1);

/**
 * @param {import("./scene.js").Scene} mesh
 * @param {import("./scene.js").Scene} gauge The mesh that sets the range, so that two runs can share one.
 * @returns {Scale}
 */
export function distanceScale(mesh, gauge) {
  return { values: mesh.distances, knots: KNOTS.map((share) => share * farthest(gauge)), ramp: HEAT };
}

/**
 * @param {import("./scene.js").Scene} mesh
 * @param {import("./scene.js").Scene} gauge
 * @param {number | undefined} tolerance
 * @returns {Scale}
 */
export function deviationScale(mesh, gauge, tolerance) {
  const range = Math.max(largestDeviation(gauge.deviations.length ? gauge : mesh), 2 * (tolerance ?? 0));
  const band = tolerance ?? range * (KNOTS[2] - KNOTS[1]);
  return { values: mesh.deviations, knots: [-range, -band, band, range], ramp: tolerance ? toleranced : DIVERGING };
}

/** @param {number} share */
function toleranced(share) {
  if (share < KNOTS[1]) return INSIDE(share / KNOTS[1]);
  return share > KNOTS[2] ? OUTSIDE((share - KNOTS[2]) / (1 - KNOTS[2])) : WITHIN;
}

/** @type {(scale: Scale, value: number) => number} Where on the ramp a value lies, from 0 to 1. */
export function shareOf({ knots }, value) {
  const part = (/** @type {number} */ i) =>
    (KNOTS[i + 1] - KNOTS[i]) * clamp((value - knots[i]) / (knots[i + 1] - knots[i]), 0, 1);
  return part(0) + part(1) + part(2);
}

/**
 * The power that a scene's colours are raised to. Scanners' cameras often underexpose, and a dark surface shows no
 * shape. A power lifts the shadows and burns out nothing.
 */
export const exposure = perScene(({ colours }) => {
  const [WANTED, STRONGEST] = [0.55, 0.35];
  const stride = 4 * Math.ceil(colours.length / 4 / SAMPLED_VERTICES);
  let [sum, count] = [0, 0];
  for (let i = 0; i < colours.length; i += stride, count++) sum += Math.max(colours[i], colours[i + 1], colours[i + 2]);
  return sum ? clamp(Math.log(WANTED) / Math.log(Math.min(sum / count / 255, WANTED)), STRONGEST, 1) : 1;
});
