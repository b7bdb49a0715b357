// What lies under a pixel. It is found on the processor, where the answer is exact and the GPU need not be waited for.

import { perScene, position } from "./scene.js";
import { between, clamp, cross, dot, minus, moved } from "./vectors.js";

/** @typedef {import("./camera.js").Camera} Camera */
/** @typedef {import("./camera.js").Pixel} Pixel */
/** @typedef {import("./scene.js").Scene} Scene */
/** @typedef {import("./stage.js").Picture} Picture */
/** @typedef {import("./vectors.js").Vector} Vector */
/** @typedef {{point: Vector, depth: number, deviation?: number}} Hit */

/** Indices under one box. Contouring leaves consecutive triangles side by side, so the boxes are small. */
const RUN = 3 * 128;
/** How near the pointer must be to a point, and to a curve. */
const [POINT_PIXELS, CURVE_PIXELS] = [5, 12];

/**
 * The nearest thing that is drawn at a pixel. A drawing has its empty plane behind everything.
 * @param {Camera} camera
 * @param {Picture} picture
 * @param {Pixel} pixel
 * @returns {Hit | null}
 */
export function pick(camera, picture, pixel) {
  const { mesh, points, marks, clip, cell } = picture;
  const ray = camera.ray(pixel);
  const isKept = (/** @type {Vector} */ point) => !clip || dot(clip.normal, point) <= clip.offset;
  const dots = [points, marks].flatMap((cloud) => cloud && onPoints(cloud, camera, ray, isKept) || []);
  if (camera.planar) {
    const free = { point: moved(ray.origin, ray.direction, camera.distance), depth: camera.distance };
    return dots[0] ?? (mesh && onCurve(mesh, free, CURVE_PIXELS / camera.zoom)) ?? free;
  }
  const surface = mesh && onSurface(mesh, ray, isKept, picture.backs === "hidden");
  // A point that lies on the surface is no better a pick than the surface itself.
  const ahead = dots.filter(({ depth }) => !surface || depth < surface.depth - 4 * cell);
  return ahead.sort((a, b) => a.depth - b.depth)[0] ?? surface ?? null;
}

/** The least and the greatest corner around each run of triangles. */
const boxes = perScene(({ positions, indices }) => {
  const boxes = new Float32Array(6 * Math.ceil(indices.length / RUN)).map((_, i) => i % 6 < 3 ? Infinity : -Infinity);
  for (let i = 0; i < indices.length; i++) {
    for (let axis = 0, box = 6 * Math.floor(i / RUN); axis < 3; axis++, box++) {
      const value = positions[3 * indices[i] + axis];
      if (value < boxes[box]) boxes[box] = value;
      if (value > boxes[box + 3]) boxes[box + 3] = value;
    }
  }
  return boxes;
});

/**
 * @param {Scene} mesh
 * @param {import("./camera.js").Ray} ray
 * @param {(point: Vector) => boolean} isKept
 * @param {boolean} frontsOnly
 */
function onSurface(mesh, { origin, direction, from }, isKept, frontsOnly) {
  const [{ indices, deviations }, bounds, start] = [mesh, boxes(mesh), minus(origin, mesh.centre)];
  /** @type {Hit | null} */
  let best = null;
  for (let box = 0; box < bounds.length; box += 6) {
    let [enters, leaves] = [from, best?.depth ?? Infinity];
    for (let axis = 0; axis < 3; axis++) {
      const low = (bounds[box + axis] - start[axis]) / direction[axis];
      const high = (bounds[box + axis + 3] - start[axis]) / direction[axis];
      enters = Math.max(enters, Math.min(low, high));
      leaves = Math.min(leaves, Math.max(low, high));
    }
    if (enters > leaves) continue;
    for (let i = box / 6 * RUN, end = Math.min(i + RUN, indices.length); i < end; i += 3) {
      // Möller and Trumbore's test.
      const a = position(mesh, indices[i]);
      const [ab, ac] = [minus(position(mesh, indices[i + 1]), a), minus(position(mesh, indices[i + 2]), a)];
      const [offset, across] = [minus(origin, a), cross(direction, ac)];
      const [facing, upright] = [dot(ab, across), cross(offset, ab)];
      const [u, v, depth] = [dot(offset, across) / facing, dot(direction, upright) / facing, dot(ac, upright) / facing];
      if (!(u >= 0 && v >= 0 && u + v <= 1 && depth > from) || frontsOnly && facing < 0) continue;
      const point = moved(origin, direction, depth);
      if (best && depth >= best.depth || !isKept(point)) continue;
      const deviation = [1 - u - v, u, v].reduce((sum, share, k) => sum + share * deviations[indices[i + k]], 0);
      best = { point, depth, deviation: Number.isNaN(deviation) ? undefined : deviation };
    }
  }
  return best;
}

/**
 * In space the foremost of the points near the ray, and in a drawing the nearest to it.
 * @param {Scene} cloud
 * @param {Camera} camera
 * @param {import("./camera.js").Ray} ray
 * @param {(point: Vector) => boolean} isKept
 * @returns {Hit | null}
 */
function onPoints(cloud, camera, { origin, direction: [dx, dy, dz], from }, isKept) {
  const [{ positions }, [ox, oy, oz], [bx, by, bz]] = [cloud, minus(origin, cloud.centre), camera.axes()[2]];
  const { parallel, planar, distance, focalLength } = camera;
  let [best, least] = [/** @type {Hit | null} */ (null), Infinity];
  for (let i = 0; i < positions.length; i += 3) {
    const x = positions[i] - ox, y = positions[i + 1] - oy, z = positions[i + 2] - oz;
    const depth = -(x * bx + y * by + z * bz);
    const aside = (x - depth * dx) ** 2 + (y - depth * dy) ** 2 + (z - depth * dz) ** 2;
    const rank = planar ? aside : depth;
    if (depth <= from || rank >= least) continue;
    if (aside > (POINT_PIXELS * (parallel ? distance : depth) / focalLength) ** 2) continue;
    const point = position(cloud, i / 3);
    if (isKept(point)) [best, least] = [{ point, depth }, rank];
  }
  return best;
}

/**
 * @param {Scene} curve
 * @param {Hit} near
 * @param {number} reach
 * @returns {Hit | null}
 */
function onCurve(curve, { point, depth }, reach) {
  let best = null;
  for (let i = 0; i < curve.indices.length; i += 2) {
    const [a, b] = [position(curve, curve.indices[i]), position(curve, curve.indices[i + 1])];
    const edge = minus(b, a);
    const foot = between(a, b, clamp(dot(minus(point, a), edge) / dot(edge, edge), 0, 1));
    const gap = Math.hypot(...minus(foot, point));
    if (gap < reach) [best, reach] = [{ point: foot, depth }, gap];
  }
  return best;
}
