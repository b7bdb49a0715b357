// Meshes and clouds as the service packs them for drawing (see scene.rs).

import { request } from "../api.js";
import { AXES, vector } from "./vectors.js";

/** @typedef {import("./vectors.js").Vector} Vector */
/**
 * @typedef {object} Scene
 * @property {number} dimension
 * @property {Vector} centre In the cloud's frame; the positions are measured from it.
 * @property {Vector} [up] A mesh's; a cloud has one only if its format says so.
 * @property {Vector} [eye]
 * @property {boolean} [z_up] Whether the file's format says that z is up.
 * @property {{position: Vector, facing: Vector}[]} [scanners] A cloud's, each with the middle of what it saw.
 * @property {number} [dropped] Of marked points, how many of the first were dropped. The rest were missed.
 * @property {Float32Array} positions
 * @property {Uint8Array} colours Four bytes a vertex, or empty.
 * @property {Float32Array} distances Empty in a cloud, like the three below.
 * @property {Float32Array} deviations Empty without a reference.
 * @property {Uint32Array} indices
 * @property {Int8Array} normals Four bytes a vertex; empty in 2-D.
 * @property {Vector[]} outline Enough of the positions to frame them by, in the cloud's frame.
 */

const OUTLINE_POINTS = 3000;

/**
 * @param {string} path
 * @param {AbortSignal} signal
 * @returns {Promise<Scene>}
 */
export async function loadScene(path, signal) {
  const buffer = await (await request(path, { signal })).arrayBuffer();
  let offset = 4 + new DataView(buffer).getUint32(0, true);
  const { vertices, faces, colour, compared, ...header } = JSON.parse(
    new TextDecoder().decode(buffer.slice(4, offset)),
  );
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
  const scene = {
    ...header,
    positions: next(Float32Array, 3 * vertices),
    colours: next(Uint8Array, colour ? 4 * vertices : 0),
    distances: next(Float32Array, faces ? vertices : 0),
    deviations: next(Float32Array, compared ? vertices : 0),
    indices: next(Uint32Array, faces ? header.dimension * faces : 0),
    normals: next(Int8Array, faces && header.dimension === 3 ? 4 * vertices : 0),
  };
  return { ...scene, outline: outline(scene) };
}

/** @type {(scene: Scene, vertex: number) => Vector} In the cloud's frame. */
export const position = ({ positions, centre }, vertex) => vector((i) => positions[3 * vertex + i] + centre[i]);

/** @param {Scene} scene An even sample, and the outermost vertices on each axis. */
function outline(scene) {
  const [{ positions }, count] = [scene, scene.positions.length / 3];
  const chosen = AXES.flatMap((axis) => {
    let [low, high] = [0, 0];
    for (let vertex = 0; vertex < count; vertex++) {
      if (positions[3 * vertex + axis] < positions[3 * low + axis]) low = vertex;
      if (positions[3 * vertex + axis] > positions[3 * high + axis]) high = vertex;
    }
    return count ? [low, high] : [];
  });
  for (let vertex = 0; vertex < count; vertex += Math.ceil(count / OUTLINE_POINTS)) chosen.push(vertex);
  return chosen.map((vertex) => position(scene, vertex));
}

/**
 * A function of a scene that is worked out once, when it is first needed.
 * @template T
 * @param {(scene: Scene) => T} derive
 * @returns {(scene: Scene) => T}
 */
export function perScene(derive) {
  const known = new WeakMap();
  return (scene) => (known.has(scene) ? known : known.set(scene, derive(scene))).get(scene);
}
