// A box along the axes, and a rerun of the points in it.

import { failure } from "../dialogs.js";
import { button, fill, html } from "../dom.js";
import { rerun } from "../rerun.js";
import { count, stepFor } from "../words.js";
import { Sketch } from "./sketch.js";
import {
  along,
  AXES,
  AXIS_NAMES,
  between,
  clamp,
  cornersOf,
  dot,
  extent,
  minus,
  moved,
  normalised,
  spatial,
  vector,
} from "./vectors.js";

/** @typedef {import("./vectors.js").Bounds} Bounds */
/** @typedef {import("./vectors.js").Vector} Vector */

/** @type {(keyof Bounds)[]} */
const ENDS = ["min", "max"];
/** A face cannot be dragged along an axis that points at the eye more nearly than this cosine. */
const END_ON = 0.97;
/** What is left around the mesh by a box that is fitted to it, in cells. */
const MARGIN_CELLS = 3;

/**
 * @param {import("./stage.js").Stage} stage
 * @returns {import("./viewer.js").Instrument}
 */
export function cropTool(stage) {
  /** @type {Bounds} */
  let box = { min: [0, 0, 0], max: [0, 0, 0] };
  let [{ step, round }, hadPoints] = [stepFor(1), false];
  const axes = () => AXES.slice(0, stage.camera.planar ? 2 : 3);
  const faces = () => axes().flatMap((axis) => ENDS.map((end) => ({ axis, end })));
  const fields = AXES.map((axis) => ENDS.map((end) => field(axis, end)));
  const ranges = fields.map((pair, axis) => html("div", { class: "range" }, AXIS_NAMES[axis], ...pair));
  const [reading, problem] = [html("output", { class: "reading" }), html("div", { role: "alert" })];
  const confirm = button("Crop and rerun", submit, { class: "primary" });
  const fit = button("Fit to mesh", () => {
    const { mesh } = stage.own.scenes;
    if (mesh) surround(mesh.outline, MARGIN_CELLS * stage.cell);
  });

  /** @type {(axis: number, end: keyof Bounds) => HTMLInputElement} */
  function field(axis, end) {
    const label = `${end === "min" ? "Least" : "Greatest"} ${AXIS_NAMES[axis]}`;
    const input = html("input", { type: "number", step: "any", "aria-label": label });
    input.addEventListener("input", () => {
      if (input.value) box[end][axis] = input.valueAsNumber;
      stage.set({ crop: box });
    });
    return input;
  }

  function showBox() {
    fields.forEach((pair, axis) => pair.forEach((input, end) => input.value = round(box[ENDS[end]][axis])));
    stage.set({ crop: box });
  }

  /** @type {(points: Vector[], margin: number) => void} */
  function surround(points, margin) {
    const extents = AXES.map((axis) => extent(points, along(axis)));
    ({ step, round } = stepFor(Math.max(...extents.map(([low, high]) => high - low))));
    const side = (/** @type {number} */ end) =>
      vector((i) => i in axes() ? Number(round(extents[i][end] + (end ? 1 : -1) * (margin + step))) : 0);
    box = { min: side(0), max: side(1) };
    showBox();
    stage.frame(cornersOf(box));
  }

  function showCount() {
    if (!stage.look.crop) return;
    const { scenes: { points }, job: { cloud, result } } = stage.own;
    const shown = (points?.positions.length ?? 0) / 3;
    const [inside, all] = [points ? countInside(points, box) : 0, cloud?.points ?? shown];
    const kept = all > shown ? `About ${count(Number((inside / shown * all).toPrecision(2)))}` : count(inside);
    const isEmpty = axes().some((axis) => box.min[axis] >= box.max[axis]);
    fill(reading, isEmpty ? "The box is empty." : points && `${kept} of ${count(all)} points`);
    [confirm.disabled, fit.hidden] = [isEmpty || Boolean(points) && !inside, !result];
  }

  async function submit() {
    const crop = ENDS.flatMap((end) => box[end].slice(0, axes().length)).join(",");
    confirm.disabled = true;
    await rerun(stage.own.job, { crop }).catch((error) => fill(problem, failure(error)));
    confirm.disabled = false;
  }

  /** The faces that can be dragged from this direction, each with its middle. */
  function handles() {
    const middle = between(box.min, box.max, 0.5);
    const { eye, parallel } = stage.camera;
    return faces().map(({ axis, end }) => ({ axis, end, point: vector((i) => (i === axis ? box[end] : middle)[i]) }))
      .filter(({ axis, point }) =>
        Math.abs((parallel ? stage.camera.axes()[2] : normalised(minus(eye, point)))[axis]) < END_ON
      );
  }

  stage.addEventListener("change", showCount);
  return {
    name: "Crop",
    icon: "crop",
    controls: [html("div", { class: "ranges" }, ...ranges), reading, fit, confirm, problem],
    open() {
      const bounds = stage.own.job.cloud?.bounds;
      hadPoints = stage.look.points;
      ranges[2].hidden = stage.camera.planar;
      fill(problem);
      stage.set({ points: true, original: false });
      surround(bounds ? [spatial(bounds.min), spatial(bounds.max)] : stage.subject?.outline ?? [], 0);
    },
    close: () => stage.set({ crop: null, points: hadPoints || !stage.own.job.result }),
    grab(pixel) {
      const all = handles();
      const handle = all[new Sketch(stage.camera).grabbed(all.map(({ point }) => point), pixel)];
      if (!handle) return;
      const { axis, end, point } = handle;
      return (to) => {
        // The place on the handle's axis that is nearest to the ray under the pointer.
        const ray = stage.camera.ray(to);
        const sight = normalised(ray.direction);
        const across = moved(along(axis), sight, -sight[axis]);
        const wanted = point[axis] + dot(minus(ray.origin, point), across) / across[axis];
        const [least, most] = end === "min" ? [-Infinity, box.max[axis] - step] : [box.min[axis] + step, Infinity];
        if (Number.isFinite(wanted)) box[end][axis] = Number(round(clamp(wanted, least, most)));
        showBox();
      };
    },
    draw(sketch) {
      sketch.box("crop", cornersOf(box));
      for (const { axis, point } of handles()) sketch.dot(`handle axis-${axis}`, point, 7);
    },
  };
}

/**
 * @param {import("./scene.js").Scene} cloud
 * @param {Bounds} box
 */
function countInside({ positions, centre }, box) {
  const [[x0, y0, z0], [x1, y1, z1]] = [minus(box.min, centre), minus(box.max, centre)];
  let inside = 0;
  for (let i = 0; i < positions.length; i += 3) {
    const x = positions[i], y = positions[i + 1], z = positions[i + 2];
    if (x >= x0 && x <= x1 && y >= y0 && y <= y1 && z >= z0 && z <= z1) inside++;
  }
  return inside;
}
