// Drawing 3-D meshes and clouds with WebGL.

import { COLOURS, exposure } from "./colours.js";
import { relief } from "./relief.js";
import { perScene } from "./scene.js";
import { FRAGMENT_SHADER, KINDS, link, PARALLEL_DEPTH, SOURCES, useNearestTexel, VERTEX_SHADER } from "./shaders.js";
import { clamp, dot, minus, times } from "./vectors.js";

/** @typedef {import("./camera.js").Camera} Camera */
/** @typedef {import("./scene.js").Scene} Scene */
/** @typedef {import("./vectors.js").Vector} Vector */

/** Firefox refuses a draw of more than 30 million indices. */
const INDICES_PER_DRAW = 6_000_000;
const RAMP_STEPS = 256;
const VALUE_LOCATION = 3;
/** Beyond every scene, in radii. */
const ENDLESS = 1e30;
/** @type {Vector} */
const EDGE_COLOUR = [40, 34, 30];

/**
 * @param {HTMLCanvasElement} canvas
 * @returns {import("./stage.js").Painter | null} Null in a browser without WebGL 2.
 */
export function solidPainter(canvas) {
  const gl = canvas.getContext("webgl2", { antialias: false, depth: false });
  if (!gl) return null;
  const [program, frame] = [link(gl, VERTEX_SHADER, FRAGMENT_SHADER), relief(gl)];
  const uniform = (/** @type {string} */ name) => gl.getUniformLocation(program, name);
  const vertexArray = perScene((scene) => upload(gl, scene));
  const edges = perScene(({ indices }) => edgesOf(indices));
  /** @type {WeakMap<Float32Array | Uint32Array, WebGLBuffer>} */
  const buffers = new WeakMap();
  /** @type {(target: number, data: Float32Array | Uint32Array) => void} */
  const bindBuffer = (target, data) => {
    const isNew = !buffers.has(data);
    if (isNew) buffers.set(data, gl.createBuffer());
    gl.bindBuffer(target, buffers.get(data) ?? null);
    if (isNew) gl.bufferData(target, data, gl.STATIC_DRAW);
  };
  /** @type {(mode: number, indices: Uint32Array) => void} */
  const drawIndexed = (mode, indices) => {
    bindBuffer(gl.ELEMENT_ARRAY_BUFFER, indices);
    for (let first = 0; first < indices.length; first += INDICES_PER_DRAW) {
      gl.drawElements(mode, Math.min(INDICES_PER_DRAW, indices.length - first), gl.UNSIGNED_INT, 4 * first);
    }
  };
  /** @param {import("./colours.js").Scale} scale */
  const useScale = ({ values, knots, ramp }) => {
    const steps = Array.from({ length: RAMP_STEPS }, (_, step) => ramp((step + 0.5) / RAMP_STEPS));
    gl.texImage2D(gl.TEXTURE_2D, 0, gl.RGB, RAMP_STEPS, 1, 0, gl.RGB, gl.UNSIGNED_BYTE, new Uint8Array(steps.flat()));
    gl.uniform4fv(uniform("knots"), knots);
    bindBuffer(gl.ARRAY_BUFFER, values);
    gl.enableVertexAttribArray(VALUE_LOCATION);
    gl.vertexAttribPointer(VALUE_LOCATION, 1, gl.FLOAT, false, 0, 0);
  };
  gl.enable(gl.DEPTH_TEST);
  gl.blendFunc(gl.ONE, gl.ONE_MINUS_SRC_ALPHA);
  gl.bindTexture(gl.TEXTURE_2D, gl.createTexture());
  useNearestTexel(gl);

  return (camera, { mesh, points, marks, coloured, scale, wireframe, backs, clip, crop, cell }) => {
    const { radius, zoom } = camera;
    const density = canvas.width / camera.width;
    /** @type {(scene: Scene, kind: number, source: number, tint: Vector, lift?: number, opacity?: number) => void} */
    const begin = (scene, kind, source, tint, lift = 0, opacity = 1) => {
      // Both terms of these differences may have seven digits before the point, so they are taken in double precision.
      const { centre } = scene;
      const local = (/** @type {Vector} */ point) => times(minus(point, centre), 1 / radius);
      const plane = clip ? [...clip.normal, (dot(clip.normal, centre) - clip.offset) / radius] : [0, 0, 0, -1];
      gl.bindVertexArray(vertexArray(scene));
      gl.uniform3fv(uniform("eye"), minus(camera.eye, centre));
      gl.uniform4fv(uniform("clip"), plane);
      gl.uniform3fv(uniform("cropLow"), crop ? local(crop.min) : Array(3).fill(-ENDLESS));
      gl.uniform3fv(uniform("cropHigh"), crop ? local(crop.max) : Array(3).fill(ENDLESS));
      gl.uniform1i(uniform("kind"), kind);
      gl.uniform1i(uniform("source"), source);
      gl.uniform3fv(uniform("tint"), times(tint, 1 / 255));
      gl.uniform1f(uniform("exposure"), exposure(scene));
      gl.uniform1f(uniform("lift"), lift / radius);
      gl.uniform1f(uniform("opacity"), opacity);
    };
    /** @type {(first: number, end: number, pixels: number) => void} */
    const drawPoints = (first, end, pixels) => {
      gl.uniform1f(uniform("pointSize"), pixels * density);
      gl.drawArrays(gl.POINTS, first, end - first);
    };
    frame.begin();
    gl.useProgram(program);
    gl.uniformMatrix3fv(uniform("rotation"), false, camera.axes().flat());
    gl.uniformMatrix4fv(uniform("projection"), false, projection(camera));
    gl.uniform1f(uniform("radius"), radius);
    gl.uniform1i(uniform("tintsBacks"), Number(backs === "tinted"));
    gl[backs === "hidden" ? "enable" : "disable"](gl.CULL_FACE);

    if (mesh) {
      begin(mesh, KINDS.surface, scale ? SOURCES.ramp : coloured ? SOURCES.vertex : SOURCES.tint, COLOURS.clay);
      if (scale) useScale(scale);
      drawIndexed(gl.TRIANGLES, mesh.indices);
      frame.keepDepths();
    }
    if (mesh && wireframe) {
      // Edges fade as they crowd, or a fine mesh would turn black.
      begin(mesh, KINDS.edges, SOURCES.tint, EDGE_COLOUR, 2 / zoom, clamp(cell * zoom / 16, 0.1, 0.6));
      gl.enable(gl.BLEND);
      drawIndexed(gl.LINES, edges(mesh));
      gl.disable(gl.BLEND);
    }
    if (points) {
      const count = points.positions.length / 3;
      const spacing = 2 * zoom * radius / Math.sqrt(count);
      begin(points, KINDS.points, points.colours.length && !mesh ? SOURCES.vertex : SOURCES.tint, COLOURS.point, cell);
      drawPoints(0, count, mesh ? clamp(spacing / 2, 1, 4) : clamp(1.4 * spacing, 1.5, 6));
    }
    if (!mesh) frame.keepDepths();
    if (marks) {
      const [count, dropped = 0] = [marks.positions.length / 3, marks.dropped];
      const pixels = clamp(250 / Math.sqrt(count), 2.5, 6);
      begin(marks, KINDS.points, SOURCES.tint, COLOURS.dropped, 2 * cell);
      drawPoints(0, dropped, pixels);
      begin(marks, KINDS.points, SOURCES.tint, COLOURS.missed, 2 * cell);
      drawPoints(dropped, count, pixels);
    }
    frame.finish(camera);
  };
}

/** @param {Camera} camera Column by column, for lengths in radii. A perspective has no far limit. */
function projection({ parallel, focalLength, width, height, distance, radius, near }) {
  const [x, y] = [width, height].map((side) => 2 * focalLength / side * (parallel ? radius / distance : 1));
  const depth = parallel
    ? [[0, 0, -1 / PARALLEL_DEPTH, 0], [0, 0, -distance / radius / PARALLEL_DEPTH, 1]]
    : [[0, 0, -1, -1], [0, 0, -2 * near / radius, 0]];
  return [[x, 0, 0, 0], [0, y, 0, 0], ...depth].flat();
}

/** @param {Uint32Array} triangles */
function edgesOf(triangles) {
  const edges = new Uint32Array(2 * triangles.length);
  for (let i = 0; i < triangles.length; i++) {
    edges[2 * i] = triangles[i];
    edges[2 * i + 1] = triangles[i % 3 === 2 ? i - 2 : i + 1];
  }
  return edges;
}

/**
 * @param {WebGL2RenderingContext} gl
 * @param {Scene} scene
 */
function upload(gl, { positions, colours, normals }) {
  const vertexArray = gl.createVertexArray();
  gl.bindVertexArray(vertexArray);
  /** @type {[data: Float32Array | Uint8Array | Int8Array, size: number, type: number][]} By location. */
  const attributes = [[positions, 3, gl.FLOAT], [colours, 4, gl.UNSIGNED_BYTE], [normals, 4, gl.BYTE]];
  attributes.forEach(([data, size, type], location) => {
    if (!data.length) return;
    gl.bindBuffer(gl.ARRAY_BUFFER, gl.createBuffer());
    gl.bufferData(gl.ARRAY_BUFFER, data, gl.STATIC_DRAW);
    gl.enableVertexAttribArray(location);
    gl.vertexAttribPointer(location, size, type, true, 0, 0);
  });
  return vertexArray;
}
