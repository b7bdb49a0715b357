// The program that draws surfaces, their edges and points. Lengths in it are in radii of the scene.

import { COLOURS, KNOTS } from "./colours.js";

/** The values of the uniform `kind`. */
export const KINDS = { surface: 0, edges: 1, points: 2 };
/** The values of the uniform `source`: where a fragment's own colour comes from. */
export const SOURCES = { tint: 0, vertex: 1, ramp: 2 };

/** How deep a parallel projection reaches to either side of its target, in radii. */
export const PARALLEL_DEPTH = 32;

/** @type {(values: number[], divisor?: number) => string} */
const literal = (values, divisor = 1) => `vec${values.length}(${values.map((value) => value / divisor)})`;

export const VERTEX_SHADER = `#version 300 es
  layout(location = 0) in vec3 position;
  layout(location = 1) in vec4 colour;
  layout(location = 2) in vec4 normal;
  layout(location = 3) in float value;
  uniform mat3 rotation;
  uniform mat4 projection;
  uniform vec3 eye;
  uniform float radius, lift, pointSize;
  out vec3 place, seen, facing, paint;
  out float reading;
  void main() {
    place = position / radius;
    seen = (position - eye) / radius * rotation;
    facing = normal.xyz * rotation;
    paint = colour.rgb;
    reading = value;
    gl_Position = projection * vec4(seen, 1);
    // Brought forward in depth alone, so that the surface does not hide half of what lies on it.
    vec4 lifted = projection * vec4(seen.xy, seen.z + lift, 1);
    if (lifted.z > -lifted.w && lifted.w > 0.0) gl_Position.z = lifted.z / lifted.w * gl_Position.w;
    gl_PointSize = pointSize;
  }`;

export const FRAGMENT_SHADER = `#version 300 es
  precision highp float;
  in vec3 place, seen, facing, paint;
  in float reading;
  uniform int kind, source;
  uniform bool tintsBacks;
  uniform float exposure, opacity;
  uniform vec3 tint, cropLow, cropHigh;
  uniform vec4 clip, knots;
  uniform sampler2D ramp;
  out vec4 pixel;
  const vec3 BACK = ${literal(COLOURS.back, 255)}, CUT = ${literal(COLOURS.cut, 255)};
  const vec3 KEY = vec3(-0.42, 0.56, 0.71), FILL = vec3(0.66, -0.1, 0.74);
  const vec4 KNOTS = ${literal(KNOTS)};

  vec3 albedo() {
    vec3 passed = clamp((reading - knots.xyz) / (knots.yzw - knots.xyz), 0.0, 1.0);
    vec3 scaled = texture(ramp, vec2(dot(passed, KNOTS.yzw - KNOTS.xyz), 0.5)).rgb;
    if (isnan(reading)) scaled = vec3(0.6);
    // Even black keeps a little light, by which its shape shows.
    vec3 raised = mix(vec3(0.03), vec3(1), paint);
    vec3 exposed = mix(vec3(0.1), vec3(1), raised * pow(max(raised.r, max(raised.g, raised.b)), exposure - 1.0));
    return source == ${SOURCES.ramp} ? scaled : source == ${SOURCES.vertex} ? exposed : tint;
  }

  vec3 lit(vec3 albedo) {
    vec3 smoothed = normalize(gl_FrontFacing ? facing : -facing);
    vec3 faceted = normalize(cross(normalize(dFdx(seen)), normalize(dFdy(seen))));
    // A normal that is smoothed across a crease would smear it.
    vec3 n = dot(smoothed, faceted) < 0.85 ? faceted : smoothed;
    vec3 light = vec3(0.76, 0.73, 0.69) * max(dot(n, KEY), 0.0) + vec3(0.24, 0.26, 0.30) * max(dot(n, FILL), 0.0)
      + vec3(0.23, 0.24, 0.27) * (0.75 + 0.25 * n.y) + vec3(0.22, 0.20, 0.18) * pow(max(-n.y, 0.0), 3.0);
    float gloss = 0.06 * pow(max(dot(n, normalize(KEY + vec3(0, 0, 1))), 0.0), 40.0);
    return pow(pow(albedo, vec3(2.2)) * light + gloss, vec3(1.0 / 2.2));
  }

  void main() {
    float height = dot(vec4(place, 1), clip), rim = length(gl_PointCoord - 0.5);
    vec3 colour = albedo();
    if (kind == ${KINDS.surface}) {
      if (tintsBacks && !gl_FrontFacing) colour = source == ${SOURCES.tint} ? BACK : mix(colour, BACK, 0.5);
      colour = height > -1.5 * fwidth(height) ? CUT : lit(colour);
    }
    if (height > 0.0 || kind == ${KINDS.points} && rim > 0.55) discard;
    if (any(lessThan(place, cropLow)) || any(greaterThan(place, cropHigh))) {
      colour = vec3(0.56 + 0.3 * dot(colour, vec3(0.33)));
    }
    pixel = vec4(min(colour, 1.0), 1) * opacity;
  }`;

/** @type {(gl: WebGL2RenderingContext, vertexShader: string, fragmentShader: string) => WebGLProgram} */
export function link(gl, ...sources) {
  const program = gl.createProgram();
  [gl.VERTEX_SHADER, gl.FRAGMENT_SHADER].forEach((kind, index) => {
    const shader = /** @type {WebGLShader} */ (gl.createShader(kind));
    gl.shaderSource(shader, sources[index]);
    gl.compileShader(shader);
    gl.attachShader(program, shader);
  });
  gl.linkProgram(program);
  if (gl.getProgramParameter(program, gl.LINK_STATUS)) return program;
  throw new Error(`the view's shaders do not compile: ${gl.getProgramInfoLog(program)}`);
}

/** @param {WebGL2RenderingContext} gl Has the bound texture read without blending or wrapping. */
export function useNearestTexel(gl) {
  gl.texParameteri(gl.TEXTURE_2D, gl.TEXTURE_WRAP_S, gl.CLAMP_TO_EDGE);
  gl.texParameteri(gl.TEXTURE_2D, gl.TEXTURE_MIN_FILTER, gl.NEAREST);
  gl.texParameteri(gl.TEXTURE_2D, gl.TEXTURE_MAG_FILTER, gl.NEAREST);
}
