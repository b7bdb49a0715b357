// Drawing 3-D meshes and clouds with WebGL.

import { vector } from "./camera.js";
import { POINT_BLUE, RAMP } from "./scene.js";

/** @typedef {import("./scene.js").Scene} Scene */

/** Firefox refuses a draw of more than 30 million indices. */
const INDICES_PER_DRAW = 6_000_000;
const SHADINGS = ["plain", "colour", "distance", "points", "coloured points"];

const VERTEX_SHADER = `#version 300 es
  layout(location = 0) in vec3 position;
  layout(location = 1) in vec4 colour;
  layout(location = 2) in float gap;
  layout(location = 3) in vec4 normal;
  uniform mat3 rotation;
  uniform vec3 shift, scale;
  uniform float lift, radius, pointSize;
  out vec3 place, facing, paint;
  out float remoteness;
  void main() {
    place = (position + shift) * rotation / radius;
    facing = normal.xyz * rotation;
    paint = colour.rgb;
    remoteness = gap;
    gl_Position = vec4((place + vec3(0, 0, lift / radius)) * scale, 1);
    gl_PointSize = pointSize;
  }`;

const FRAGMENT_SHADER = `#version 300 es
  precision highp float;
  in vec3 place, facing, paint;
  in float remoteness;
  uniform int shading;
  uniform float farthest;
  uniform vec3 ramp[${RAMP.length}], pointColour;
  out vec4 pixel;
  const vec3 CLAY = vec3(0.90, 0.75, 0.61), CLAY_BACK = vec3(0.78, 0.72, 0.68);
  const vec3 KEY = vec3(-0.45, 0.62, 0.64), FILL = vec3(0.80, -0.15, 0.58);
  void main() {
    if (shading >= 3) {
      if (length(gl_PointCoord - 0.5) > 0.55) discard;
      // Points have no normals, so depth is all that can shape them.
      pixel = vec4((shading == 4 ? paint : pointColour) * clamp(0.95 + 0.55 * place.z, 0.5, 1.3), 1);
      return;
    }
    float along = clamp(remoteness / farthest, 0.0, 0.9999) * ${RAMP.length - 1}.0;
    vec3 heat = mix(ramp[int(along)], ramp[int(along) + 1], fract(along));
    vec3 albedo = shading == 2 ? heat : shading == 1 ? paint : gl_FrontFacing ? CLAY : CLAY_BACK;
    vec3 smoothed = normalize(gl_FrontFacing ? facing : -facing);
    vec3 faceted = normalize(cross(dFdx(place) * 1e3, dFdy(place) * 1e3));
    // A normal that is smoothed across a crease would smear it.
    vec3 n = dot(smoothed, faceted) < 0.85 ? faceted : smoothed;
    vec3 light = vec3(0.86, 0.82, 0.77) * max(dot(n, KEY), 0.0) + vec3(0.12, 0.15, 0.21) * max(dot(n, FILL), 0.0)
      + vec3(0.24, 0.26, 0.30) * (0.7 + 0.3 * n.y);
    float gloss = 0.08 * pow(max(dot(n, normalize(KEY + vec3(0, 0, 1))), 0.0), 40.0);
    pixel = vec4(pow(pow(albedo, vec3(2.2)) * light + gloss, vec3(1.0 / 2.2)), 1);
  }`;

/**
 * @param {HTMLCanvasElement} canvas
 * @returns {import("./viewer.js").Painter | null} Null in a browser without WebGL 2.
 */
export function solidPainter(canvas) {
  const gl = canvas.getContext("webgl2");
  if (!gl) return null;
  const program = link(gl);
  const uniform = (/** @type {string} */ name) => gl.getUniformLocation(program, name);
  /** @type {WeakMap<Scene, WebGLVertexArrayObject>} */
  const uploaded = new WeakMap();
  gl.useProgram(program);
  gl.enable(gl.DEPTH_TEST);
  gl.uniform3fv(uniform("ramp"), RAMP.flat().map((channel) => channel / 255));
  gl.uniform3fv(uniform("pointColour"), POINT_BLUE.map((channel) => channel / 255));

  return (camera, { mesh, points, shading, farthest, lift }) => {
    /** @type {(scene: Scene, shading: string, lift: number) => void} */
    const bind = (scene, shading, lift) => {
      if (!uploaded.has(scene)) uploaded.set(scene, upload(gl, scene));
      gl.bindVertexArray(uploaded.get(scene) ?? null);
      // Both terms may have seven digits before the point; their difference is taken in double precision.
      gl.uniform3fv(uniform("shift"), vector((i) => scene.centre[i] - camera.target[i]));
      gl.uniform1i(uniform("shading"), SHADINGS.indexOf(shading));
      gl.uniform1f(uniform("lift"), lift);
    };
    const across = 2 * camera.zoom * camera.radius;
    gl.viewport(0, 0, canvas.width, canvas.height);
    gl.clear(gl.COLOR_BUFFER_BIT | gl.DEPTH_BUFFER_BIT);
    gl.uniformMatrix3fv(uniform("rotation"), false, camera.axes().flat());
    gl.uniform3f(uniform("scale"), across / canvas.clientWidth, across / canvas.clientHeight, -1 / 16);
    gl.uniform1f(uniform("radius"), camera.radius);
    gl.uniform1f(uniform("farthest"), farthest);
    if (mesh) {
      bind(mesh, shading, 0);
      for (let first = 0; first < mesh.indices.length; first += INDICES_PER_DRAW) {
        gl.drawElements(
          gl.TRIANGLES,
          Math.min(INDICES_PER_DRAW, mesh.indices.length - first),
          gl.UNSIGNED_INT,
          4 * first,
        );
      }
    }
    if (points) {
      const count = points.positions.length / 3;
      const spacing = across / Math.sqrt(count);
      bind(points, points.colours.length && !mesh ? "coloured points" : "points", lift);
      gl.uniform1f(
        uniform("pointSize"),
        Math.max(1, Math.min(4, spacing * (mesh ? 0.5 : 1))) * canvas.width / canvas.clientWidth,
      );
      gl.drawArrays(gl.POINTS, 0, count);
    }
  };
}

/** @param {WebGL2RenderingContext} gl */
function link(gl) {
  const program = gl.createProgram();
  for (
    const [kind, source]
      of /** @type {const} */ ([[gl.VERTEX_SHADER, VERTEX_SHADER], [gl.FRAGMENT_SHADER, FRAGMENT_SHADER]])
  ) {
    const shader = /** @type {WebGLShader} */ (gl.createShader(kind));
    gl.shaderSource(shader, source);
    gl.compileShader(shader);
    gl.attachShader(program, shader);
  }
  gl.linkProgram(program);
  if (gl.getProgramParameter(program, gl.LINK_STATUS)) return program;
  throw new Error(`the view's shaders do not compile: ${gl.getProgramInfoLog(program)}`);
}

/**
 * @param {WebGL2RenderingContext} gl
 * @param {Scene} scene
 */
function upload(gl, { positions, colours, distances, normals, indices }) {
  const vertexArray = gl.createVertexArray();
  gl.bindVertexArray(vertexArray);
  /** @type {[data: Float32Array | Uint8Array | Int8Array, size: number, type: number][]} By location. */
  const attributes = [[positions, 3, gl.FLOAT], [colours, 4, gl.UNSIGNED_BYTE], [distances, 1, gl.FLOAT], [
    normals,
    4,
    gl.BYTE,
  ]];
  attributes.forEach(([data, size, type], location) => {
    if (!data.length) return;
    gl.bindBuffer(gl.ARRAY_BUFFER, gl.createBuffer());
    gl.bufferData(gl.ARRAY_BUFFER, data, gl.STATIC_DRAW);
    gl.enableVertexAttribArray(location);
    gl.vertexAttribPointer(location, size, type, true, 0, 0);
  });
  gl.bindBuffer(gl.ELEMENT_ARRAY_BUFFER, gl.createBuffer());
  gl.bufferData(gl.ELEMENT_ARRAY_BUFFER, indices, gl.STATIC_DRAW);
  return vertexArray;
}
