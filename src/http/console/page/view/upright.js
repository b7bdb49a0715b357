// Which way is up: what the user chose for this file format, or else what the job tells.

import { formatName } from "../words.js";
import { along, AXES, AXIS_NAMES, extent, nearestAxis, spatial } from "./vectors.js";

/** @typedef {import("../api.js").Job} Job */
/** @typedef {import("./scene.js").Scene} Scene */
/** @typedef {import("./vectors.js").Vector} Vector */

/** By name. A depth camera's y points down. */
export const UPS = new Map(
  [1, -1].flatMap((sign) => [2, 1, 0].map((axis) => [(sign < 0 ? "−" : "") + AXIS_NAMES[axis], along(axis, sign)])),
);

/** @param {Job} job A scanner writes all its files one way up, so one choice serves a format. */
const storageKey = (job) => `heatwrap-up-${job.cloud?.format}`;

/** @param {Job} job The name of one of `UPS`, or empty. */
export function chosenUp(job) {
  return localStorage.getItem(storageKey(job)) ?? "";
}

/** @type {(job: Job, name: string) => void} */
export function chooseUp(job, name) {
  if (name) localStorage.setItem(storageKey(job), name);
  else localStorage.removeItem(storageKey(job));
}

/** @type {(job: Job, scene: Scene) => {up: Vector, reason: string}} */
export function upright(job, scene) {
  const [chosen, base] = [UPS.get(chosenUp(job)), job.result?.base];
  const files = job.cloud ? `${formatName(job.cloud.format)} files` : "Such files";
  if (scene.dimension === 2) return { up: along(1), reason: "" };
  if (chosen) return { up: chosen, reason: `Remembered for all ${files}.` };
  if (base) return { up: spatial(base), reason: "It stands on its base." };
  if (scene.z_up) return { up: along(2), reason: `${files} are Z up.` };
  const up = scene.up ?? likelyUp(scene);
  return { up, reason: `${AXIS_NAMES[nearestAxis(up)]} up, judging by the shape.` };
}

/** @param {Scene} cloud Until its mesh tells better: z for ground and for what stands tall in z, else y. */
function likelyUp({ outline }) {
  const [x, y, z] = AXES.map((axis) => extent(outline, along(axis))).map(([low, high]) => high - low);
  return along(z > Math.max(x, y) || z < 0.6 * Math.min(x, y) ? 2 : 1);
}
