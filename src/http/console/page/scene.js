// Meshes and clouds as the service packs them for drawing (see scene.rs), and the colours that they are drawn in.

import { request } from "./api.js";

/** @typedef {[number, number, number]} Vector */
/**
 * @typedef {object} Scene
 * @property {number} dimension
 * @property {Vector} centre In the cloud's frame; the positions are measured from it.
 * @property {Vector} [up]
 * @property {Vector} [eye]
 * @property {Float32Array} positions
 * @property {Uint8Array} colours Four bytes a vertex, or empty.
 * @property {Float32Array} distances Empty in a cloud, like the two below.
 * @property {Uint32Array} indices
 * @property {Int8Array} normals Four bytes a vertex; empty in 2-D.
 */
/**
 * What a painter draws.
 * @typedef {object} Picture
 * @property {Scene | null} mesh
 * @property {Scene | null} points
 * @property {string} shading "plain", "colour" or "distance".
 * @property {number} farthest The distance at the top of the ramp.
 * @property {number} lift How far the points are brought forward, so that the surface does not hide half of them.
 */

/** @type {Vector[]} From near the data to far from it: calm where it is supported, hot where it is made up. */
export const RAMP = [[168, 200, 222], [190, 214, 214], [250, 214, 92], [240, 120, 30], [178, 20, 52]];
/** @type {Vector} */
export const POINT_BLUE = [28, 126, 214];

/**
 * @param {string} path
 * @param {AbortSignal} signal
 * @returns {Promise<Scene>}
 */
export async function loadScene(path, signal) {
  const buffer = await (await request(path, { signal })).arrayBuffer();
  let offset = 4 + new DataView(buffer).getUint32(0, true);
  const { vertices, faces, colour, ...header } = JSON.parse(new TextDecoder().decode(buffer.slice(4, offset)));
  /**
   * @template {ArrayBufferView} T
   * @param {new (buffer: ArrayBuffer, offset: number, length: number) => T} Kind
   * @param {number} length
   */
  const next = (Kind, length) => {
    const array = new Kind(buffer, offset, length);
    offset += array.byteLength;
    return array;
  };
  return {
    ...header,
    positions: next(Float32Array, 3 * vertices),
    colours: next(Uint8Array, colour ? 4 * vertices : 0),
    distances: next(Float32Array, faces ? vertices : 0),
    indices: next(Uint32Array, faces ? header.dimension * faces : 0),
    normals: next(Int8Array, faces && header.dimension === 3 ? 4 * vertices : 0),
  };
}

/**
 * The top of the ramp: well above the distance that mere spacing of the points gives, so that only gaps turn hot.
 * @param {Float32Array} distances
 */
export function rampTop(distances) {
  const stride = Math.ceil(distances.length / 50_000);
  const sample = distances.filter((_, index) => index % stride === 0).sort();
  const at = (/** @type {number} */ share) => sample[Math.floor(share * (sample.length - 1))];
  return Math.max(7 * at(0.5), Math.min(at(0.995), 20 * at(0.5))) || at(1) || 1;
}
