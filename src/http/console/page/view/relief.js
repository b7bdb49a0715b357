// Darkening corners, and what lies behind an edge, from the depths alone (Luft, Colditz and Deussen, "Image enhancement
// by unsharp masking the depth buffer", 2006). Without it a room is flat, and points, which have no normals, are a blur.

import { link, PARALLEL_DEPTH, useNearestTexel } from "./shaders.js";

const MOST_SAMPLES = 4;
/** The texture units of the picture and its depths. */
const [COLOUR_UNIT, DEPTH_UNIT] = [1, 2];

const VERTEX_SHADER = `#version 300 es
  void main() {
    gl_Position = vec4(gl_VertexID == 1 ? 3 : -1, gl_VertexID == 2 ? 3 : -1, 0, 1);
  }`;

const FRAGMENT_SHADER = `#version 300 es
  precision highp float;
  uniform highp sampler2D colours, depths;
  // The change in nearness over one pixel of a surface that slopes by 45 degrees: a constant, and a share of itself.
  uniform vec2 slope;
  uniform float density;
  out vec4 pixel;
  const int PAIRS = 6;
  const vec2 TAPS[PAIRS] = vec2[](vec2(1, 0), vec2(0, 1), vec2(3, 3), vec2(-3, 3), vec2(9, 3), vec2(-3, 9));

  // It changes linearly across a plane, in either projection, so a plane is not darkened however it slopes.
  float nearness(ivec2 at) {
    return 1.0 - texelFetch(depths, at, 0).r;
  }

  void main() {
    ivec2 here = ivec2(gl_FragCoord.xy), size = textureSize(depths, 0);
    float own = nearness(here), shade = 0.0;
    pixel = texelFetch(colours, here, 0);
    if (own == 0.0) return;
    for (int pair = 0; pair < PAIRS; pair++) {
      ivec2 tap = ivec2(round(TAPS[pair] * max(density, 1.0)));
      if (any(lessThan(min(here, size - 1 - here), abs(tap)))) continue;
      float hollow = (nearness(here + tap) + nearness(here - tap)) / 2.0 - own;
      float steepness = max(hollow - 2e-7, 0.0) / (length(vec2(tap)) * (slope.x + slope.y * own));
      shade += steepness / (steepness + 1.5);
    }
    pixel.rgb *= 1.0 - 0.6 * shade / float(PAIRS);
  }`;

/**
 * A frame is drawn between `begin` and `finish`. What is drawn after `keepDepths` casts no shade.
 * @param {WebGL2RenderingContext} gl
 */
export function relief(gl) {
  const program = link(gl, VERTEX_SHADER, FRAGMENT_SHADER);
  const uniform = (/** @type {string} */ name) => gl.getUniformLocation(program, name);
  const [sampled, resolved] = [gl.createFramebuffer(), gl.createFramebuffer()];
  const layers = [
    { unit: COLOUR_UNIT, format: gl.RGBA8, attachment: gl.COLOR_ATTACHMENT0 },
    { unit: DEPTH_UNIT, format: gl.DEPTH_COMPONENT24, attachment: gl.DEPTH_ATTACHMENT },
  ].map((layer) => ({ ...layer, buffer: gl.createRenderbuffer(), texture: gl.createTexture() }));
  let [width, height] = [0, 0];

  function resize() {
    [width, height] = [gl.drawingBufferWidth, gl.drawingBufferHeight];
    const samples = Math.min(MOST_SAMPLES, gl.getParameter(gl.MAX_SAMPLES));
    gl.bindFramebuffer(gl.READ_FRAMEBUFFER, sampled);
    gl.bindFramebuffer(gl.DRAW_FRAMEBUFFER, resolved);
    for (const layer of layers) {
      gl.bindRenderbuffer(gl.RENDERBUFFER, layer.buffer);
      gl.renderbufferStorageMultisample(gl.RENDERBUFFER, samples, layer.format, width, height);
      gl.framebufferRenderbuffer(gl.READ_FRAMEBUFFER, layer.attachment, gl.RENDERBUFFER, layer.buffer);
      gl.deleteTexture(layer.texture);
      gl.activeTexture(gl.TEXTURE0 + layer.unit);
      gl.bindTexture(gl.TEXTURE_2D, layer.texture = gl.createTexture());
      gl.texStorage2D(gl.TEXTURE_2D, 1, layer.format, width, height);
      useNearestTexel(gl);
      gl.framebufferTexture2D(gl.DRAW_FRAMEBUFFER, layer.attachment, gl.TEXTURE_2D, layer.texture, 0);
    }
    gl.activeTexture(gl.TEXTURE0);
  }

  /** @param {number} mask */
  function resolve(mask) {
    gl.bindFramebuffer(gl.DRAW_FRAMEBUFFER, resolved);
    gl.blitFramebuffer(0, 0, width, height, 0, 0, width, height, mask, gl.NEAREST);
    gl.bindFramebuffer(gl.DRAW_FRAMEBUFFER, sampled);
  }

  return {
    begin() {
      if (width !== gl.drawingBufferWidth || height !== gl.drawingBufferHeight) resize();
      gl.bindFramebuffer(gl.FRAMEBUFFER, sampled);
      gl.viewport(0, 0, width, height);
      gl.clear(gl.COLOR_BUFFER_BIT | gl.DEPTH_BUFFER_BIT);
    },
    keepDepths: () => resolve(gl.DEPTH_BUFFER_BIT),
    /** @param {import("./camera.js").Camera} camera */
    finish({ parallel, zoom, radius, focalLength, width: cssWidth }) {
      const density = width / cssWidth;
      const slope = parallel ? [1 / (2 * PARALLEL_DEPTH * radius * zoom), 0] : [0, 1 / focalLength];
      resolve(gl.COLOR_BUFFER_BIT);
      gl.bindFramebuffer(gl.FRAMEBUFFER, null);
      gl.bindVertexArray(null);
      gl.useProgram(program);
      gl.uniform1i(uniform("colours"), COLOUR_UNIT);
      gl.uniform1i(uniform("depths"), DEPTH_UNIT);
      gl.uniform2f(uniform("slope"), slope[0] / density, slope[1] / density);
      gl.uniform1f(uniform("density"), density);
      gl.drawArrays(gl.TRIANGLES, 0, 3);
    },
  };
}
