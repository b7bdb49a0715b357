// A camera on a turntable, in perspective or in parallel projection. Places on the screen are in CSS pixels from the
// view's top left corner.

import { along, clamp, cross, dot, extent, minus, moved, normalised, times, vector } from "./vectors.js";

/** @typedef {import("./vectors.js").Vector} Vector */
/** @typedef {[x: number, y: number]} Pixel */
/** @typedef {{origin: Vector, direction: Vector, from: number}} Ray A step along it goes one unit deeper. */

const RADIANS_PER_PIXEL = 0.008;
/** The share of the view that a scene spans at first. */
const FILL = 0.86;
/** The tangent of half the view's angle across its shorter side: from outside, and standing in the scene. */
const [LENS, WIDE_LENS] = [0.32, 0.7];
/** In radians: a little downward, to where things stand. */
const STANDING_RISE = 0.15;
/** Nothing is drawn nearer than this share of the distance to the target. */
const NEAR = 0.01;
/** The least and the most distance, in radii of the scene. */
const [CLOSEST, FARTHEST] = [1e-5, 200];

export class Camera {
  /** @type {Vector} The point in the middle of the view, in the cloud's frame. */
  target = [0, 0, 0];
  /** From the eye to the target. In parallel projection it only sets the scale. */
  distance = 1;
  /** @type {Vector} */
  up = [0, 1, 0];
  turn = 0;
  rise = 0;
  /** The scene's own, which bounds depth and zoom. */
  radius = 1;
  width = 1;
  height = 1;
  parallel = false;
  /** A drawing is only ever seen from the front. */
  planar = false;
  /** Whether a drag turns the head, and not the scene. */
  standing = false;

  /** In pixels. */
  get focalLength() {
    return Math.min(this.width, this.height) / 2 / (this.standing ? WIDE_LENS : LENS);
  }

  /** Pixels per unit of length, at the target. */
  get zoom() {
    return this.focalLength / this.distance;
  }

  /** The least depth that is drawn. */
  get near() {
    return this.parallel ? -Infinity : NEAR * Math.min(this.distance, this.radius);
  }

  get eye() {
    return moved(this.target, this.axes()[2], this.distance);
  }

  /** @returns {[side: Vector, front: Vector]} The level directions from which `turn` is measured. */
  #compass() {
    const first = along(Math.abs(this.up[0]) > 0.9 ? 1 : 0);
    const side = normalised(moved(first, this.up, -dot(first, this.up)));
    return [side, cross(side, this.up)];
  }

  /** @returns {[right: Vector, top: Vector, back: Vector]} */
  axes() {
    const [side, front] = this.#compass();
    const level = moved(times(front, Math.cos(this.turn)), side, Math.sin(this.turn));
    const back = moved(times(level, Math.cos(this.rise)), this.up, Math.sin(this.rise));
    const right = cross(this.up, level);
    return [right, cross(back, right), back];
  }

  /** @returns {(point: Vector) => Vector} How far a point is to the right of the eye, above it, and ahead of it. */
  sight() {
    const [[right, top, back], eye] = [this.axes(), this.eye];
    return (point) => {
      const offset = minus(point, eye);
      return [dot(offset, right), dot(offset, top), -dot(offset, back)];
    };
  }

  /** @type {(seen: Vector) => Pixel} Takes what `sight` gives. */
  pixel([x, y, depth]) {
    const scale = this.focalLength / (this.parallel ? this.distance : depth);
    return [this.width / 2 + x * scale, this.height / 2 - y * scale];
  }

  /** @type {(pixel: Pixel) => Ray} */
  ray([x, y]) {
    const [[right, top, back], { eye, focalLength, near }] = [this.axes(), this];
    const aside = vector((i) => (right[i] * (x - this.width / 2) - top[i] * (y - this.height / 2)) / focalLength);
    return this.parallel
      ? { origin: moved(eye, aside, this.distance), direction: times(back, -1), from: near }
      : { origin: eye, direction: minus(aside, back), from: near };
  }

  /** @param {Vector} direction From the target towards the eye. */
  lookFrom(direction) {
    const [[side, front], back] = [this.#compass(), normalised(direction)];
    this.rise = Math.asin(clamp(dot(back, this.up), -1, 1));
    this.turn = Math.cos(this.rise) < 1e-6 ? 0 : Math.atan2(dot(back, side), dot(back, front));
  }

  /** @param {Vector[]} points Fills the view with them, from the present direction. */
  frame(points) {
    this.standing = false;
    const axes = this.axes();
    const extents = axes.map((axis) => extent(points, axis));
    this.target = vector((i) => extents.reduce((sum, [low, high], axis) => sum + (low + high) / 2 * axes[axis][i], 0));
    const [across, upward] = [this.width, this.height].map((side) => 2 * this.focalLength / (FILL * side));
    // Perspective enlarges the near side, so the picture is centred again once its outline is known.
    for (let round = 0; round < 3; round++) {
      const needed = points.reduce((most, point) => {
        const [x, y, z] = axes.map((axis) => dot(minus(point, this.target), axis));
        return Math.max(most, Math.max(Math.abs(x) * across, Math.abs(y) * upward) + (this.parallel ? 0 : z));
      }, 0);
      this.distance = Math.max(needed * (1 + 2 * NEAR), CLOSEST * this.radius);
      const sight = this.sight();
      const pixels = points.map((point) => /** @type {Vector} */ ([...this.pixel(sight(point)), 0]));
      const [x, y] = [0, 1].map((axis) => extent(pixels, along(axis))).map(([low, high]) => (low + high) / 2);
      this.pan(this.width / 2 - x, this.height / 2 - y);
    }
  }

  /** @type {(position: Vector, facing: Vector) => void} */
  stand(position, facing) {
    [this.standing, this.parallel] = [true, false];
    const back = minus(position, facing);
    this.lookFrom(back);
    // A scanner that saw all around has the middle of its points at hand, in no direction that matters.
    if (Math.hypot(...back) < this.radius / 3) this.rise = STANDING_RISE;
    this.distance = Math.max(Math.hypot(...back), this.radius / 3);
    this.target = moved(position, this.axes()[2], -this.distance);
  }

  /** @param {number} depth Puts the target there, which changes nothing that is seen. */
  focus(depth) {
    if (this.parallel) return;
    const eye = this.eye;
    this.distance = clamp(depth, CLOSEST * this.radius, FARTHEST * this.radius);
    this.target = moved(eye, this.axes()[2], -this.distance);
  }

  /** @type {(x: number, y: number) => void} Moves what is as deep as the target by pixels. */
  pan(x, y) {
    const [right, top] = this.axes();
    this.target = moved(moved(this.target, top, y / this.zoom), right, -x / this.zoom);
  }

  /** @type {(x: number, y: number, pivot?: Vector) => void} A drawing has no other side, so it pans instead. */
  orbit(x, y, pivot = this.target) {
    if (this.planar) return this.pan(x, y);
    const [centre, rate] = this.standing ? [this.eye, -1 / this.focalLength] : [pivot, RADIANS_PER_PIXEL];
    const offsets = this.axes().map((axis) => dot(minus(this.target, centre), axis));
    this.turn -= x * rate;
    this.rise = clamp(this.rise + y * rate, -Math.PI / 2, Math.PI / 2);
    this.target = this.axes().reduce((target, axis, i) => moved(target, axis, offsets[i]), centre);
  }

  /**
   * Enlarges what is as deep as the target, and keeps still what is at a pixel. In perspective the eye moves, and
   * pushes the target ahead once it is within `stride`. So it never stalls at a surface, but passes through.
   * @param {number} factor
   * @param {Pixel} pixel
   * @param {number} stride
   */
  magnify(factor, pixel, stride) {
    if (!this.parallel) this.focus(Math.max(this.distance, stride));
    const [x, y] = [pixel[0] - this.width / 2, pixel[1] - this.height / 2];
    this.pan(-x, -y);
    this.distance = clamp(this.distance / factor, CLOSEST * this.radius, FARTHEST * this.radius);
    this.pan(x, y);
  }
}
