// Points and directions in space.

/** @typedef {[number, number, number]} Vector */
/** @typedef {{min: Vector, max: Vector}} Bounds */

export const AXES = [0, 1, 2];
export const AXIS_NAMES = ["X", "Y", "Z"];

/** @type {(f: (axis: number) => number) => Vector} */
export const vector = (f) => [f(0), f(1), f(2)];
/** @type {(axis: number, sign?: number) => Vector} */
export const along = (axis, sign = 1) => vector((i) => i === axis ? sign : 0);
/** @type {(coordinates: number[]) => Vector} A 2-D job lies in z = 0. */
export const spatial = (coordinates) => vector((i) => coordinates[i] ?? 0);
/** @type {(from: Vector, direction: Vector, steps: number) => Vector} */
export const moved = (from, direction, steps) => vector((i) => from[i] + steps * direction[i]);
/** @type {(a: Vector, b: Vector) => Vector} */
export const minus = (a, b) => moved(a, b, -1);
/** @type {(a: Vector, b: Vector, share: number) => Vector} */
export const between = (a, b, share) => moved(a, minus(b, a), share);
/** @type {(a: Vector, factor: number) => Vector} */
export const times = (a, factor) => vector((i) => a[i] * factor);
/** @type {(a: Vector, b: Vector) => number} */
export const dot = (a, b) => a[0] * b[0] + a[1] * b[1] + a[2] * b[2];
/** @type {(a: Vector, b: Vector) => Vector} */
export const cross = (a, b) => vector((i) => a[(i + 1) % 3] * b[(i + 2) % 3] - a[(i + 2) % 3] * b[(i + 1) % 3]);
/** @type {(a: Vector) => Vector} */
export const normalised = (a) => times(a, 1 / (Math.hypot(...a) || 1));
/** @type {(a: Vector) => number} The axis that is nearest to a direction. */
export const nearestAxis = (a) => AXES.reduce((best, i) => Math.abs(a[i]) > Math.abs(a[best]) ? i : best);
/** @type {(value: number, least: number, most: number) => number} */
export const clamp = (value, least, most) => Math.max(least, Math.min(most, value));

/**
 * The eight corners of a box. Bit i of a corner's index says on which side of axis i it lies.
 * @param {Vector} centre
 * @param {Vector[]} edges The box's three edges, each as long as its side.
 */
export function corners(centre, edges) {
  return Array.from(
    { length: 8 },
    (_, index) => edges.reduce((corner, edge, i) => moved(corner, edge, (index >> i & 1) - 0.5), centre),
  );
}

/** @param {Bounds} bounds */
export function cornersOf({ min, max }) {
  return corners(between(min, max, 0.5), AXES.map((axis) => along(axis, max[axis] - min[axis])));
}

/**
 * How far some points reach along a direction.
 * @param {Vector[]} points
 * @param {Vector} direction
 * @returns {[low: number, high: number]}
 */
export function extent(points, direction) {
  const heights = points.map((point) => dot(point, direction));
  return [heights.reduce((a, b) => Math.min(a, b)), heights.reduce((a, b) => Math.max(a, b))];
}
