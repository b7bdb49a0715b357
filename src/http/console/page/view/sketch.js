// Lines, dots and labels in the cloud's frame, as SVG to lay over the view. overlay.css gives each kind its look.

import { svg } from "../dom.js";
import { AXES, between, dot, minus } from "./vectors.js";

/** @typedef {import("./vectors.js").Vector} Vector */

/** A line leaves out points that are nearer than this to the last. */
const LEAST_STEP_PIXELS = 0.7;

export class Sketch {
  /** @type {SVGElement[]} */
  shapes = [];

  /** @param {import("./camera.js").Camera} camera */
  constructor(camera) {
    this.camera = camera;
    this.sight = camera.sight();
  }

  /** @param {Vector} point Null if it is behind the eye. */
  pixel(point) {
    const seen = this.sight(point);
    return seen[2] > this.camera.near ? this.camera.pixel(seen) : null;
  }

  /** @type {(point: Vector, normal: Vector) => boolean} Whether the eye is on the normal's side of a plane. */
  faces(point, normal) {
    const { parallel, eye } = this.camera;
    return dot(normal, parallel ? this.camera.axes()[2] : minus(eye, point)) > 0;
  }

  /**
   * @param {string} kind
   * @param {Vector[][]} lines
   * @param {boolean} areas Whether they are the outlines of areas, which stay whole where they pass behind the eye.
   */
  lines(kind, lines, areas = false) {
    const d = lines.map((line) => this.#path(line, areas)).join("");
    if (d) this.shapes.push(svg("path", { class: kind, d }));
  }

  /** @type {(line: Vector[], isArea: boolean) => string} */
  #path(line, isArea) {
    const [{ near }, seen] = [this.camera, line.map(this.sight)];
    let [path, last] = ["", [Infinity, Infinity]];
    /** @type {(point: Vector, starts: boolean) => void} */
    const add = (point, starts) => {
      const [x, y] = this.camera.pixel(point);
      if (!starts && Math.hypot(x - last[0], y - last[1]) < LEAST_STEP_PIXELS) return;
      path += `${starts || !path ? "M" : "L"}${x.toFixed(1)} ${y.toFixed(1)}`;
      last = [x, y];
    };
    seen.forEach((point, index) => {
      const [before, isAhead] = [seen[index - 1], point[2] > near];
      if (before && (before[2] > near) !== isAhead) {
        add(between(before, point, (near - before[2]) / (point[2] - before[2])), isAhead && !isArea);
      }
      if (isAhead) add(point, false);
    });
    return path;
  }

  /**
   * A box whose far edges are faint.
   * @param {string} kind
   * @param {Vector[]} corners In the order of `corners` in vectors.js.
   */
  box(kind, corners) {
    /** @type {Vector[][][]} */
    const [near, far] = [[], []];
    corners.forEach((corner, index) => {
      const isSeen = (/** @type {number} */ axis) => this.faces(corner, minus(corner, corners[index ^ 1 << axis]));
      for (const axis of AXES.filter((axis) => !(index >> axis & 1))) {
        const isNear = this.camera.planar || AXES.some((other) => other !== axis && isSeen(other));
        (isNear ? near : far).push([corner, corners[index | 1 << axis]]);
      }
    });
    this.lines(`${kind} far`, far);
    this.lines(kind, near);
  }

  /** @type {(kind: string, point: Vector, radius: number) => void} */
  dot(kind, point, radius) {
    const pixel = this.pixel(point);
    if (pixel) this.shapes.push(svg("circle", { class: kind, cx: pixel[0], cy: pixel[1], r: radius }));
  }

  /** @type {(kind: string, point: Vector, text: string, above?: number) => void} So many pixels above the point. */
  label(kind, point, text, above = 0) {
    const pixel = this.pixel(point);
    if (pixel) this.shapes.push(svg("text", { class: kind, x: pixel[0], y: pixel[1] - above }, text));
  }

  /**
   * Which of some points is under a pixel, or -1.
   * @param {Vector[]} points
   * @param {import("./camera.js").Pixel} pixel
   */
  grabbed(points, [x, y]) {
    const reach = matchMedia("(pointer: coarse)").matches ? 24 : 12;
    const gaps = points.map((point) => this.pixel(point)).map((at) => at ? Math.hypot(at[0] - x, at[1] - y) : Infinity);
    return Math.min(...gaps) <= reach ? gaps.indexOf(Math.min(...gaps)) : -1;
  }
}
