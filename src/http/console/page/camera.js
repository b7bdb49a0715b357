// A parallel projection on a turntable, and the gestures and keys that move it.

/** @typedef {import("./scene.js").Vector} Vector */
/** @typedef {import("./scene.js").Scene} Scene */

const RADIANS_PER_PIXEL = 0.008;
const KEY_PIXELS = 24;
const KEY_ZOOM = 1.25;
/** The share of the view that a scene spans at first. */
const FILL = 0.8;
/** @type {Vector} */
const AXES = [0, 1, 2];

/** @type {(f: (axis: number) => number) => Vector} */
export const vector = (f) => /** @type {Vector} */ (AXES.map(f));
/** @type {(a: Vector, b: Vector) => number} */
const dot = (a, b) => a[0] * b[0] + a[1] * b[1] + a[2] * b[2];
/** @type {(a: Vector, b: Vector) => Vector} */
const cross = (a, b) => vector((i) => a[(i + 1) % 3] * b[(i + 2) % 3] - a[(i + 2) % 3] * b[(i + 1) % 3]);

/**
 * A cloud's up axis, until its mesh tells better: z for ground and for what stands tall in z, else y.
 * @param {Float32Array} positions About the centre of their box.
 * @param {number} dimension
 * @returns {Vector}
 */
function likelyUp(positions, dimension) {
  const [x, y, z] = AXES.map((axis) =>
    positions.reduce((most, value, i) => i % 3 === axis ? Math.max(most, value) : most, 0)
  );
  return dimension === 3 && (z > Math.max(x, y) || z < 0.6 * Math.min(x, y)) ? [0, 0, 1] : [0, 1, 0];
}

export class Camera {
  /** @type {Vector} The point in the middle of the view, in the cloud's frame. */
  target = [0, 0, 0];
  /** @type {Vector} */
  up = [0, 1, 0];
  turn = 0;
  rise = 0;
  /** CSS pixels per unit of length. */
  zoom = 1;
  /** The scene's own, which bounds depth and zoom. */
  radius = 1;
  planar = false;

  /** @returns {[right: Vector, top: Vector, eye: Vector]} */
  axes() {
    /** @type {Vector} */
    const side = [1, 0, 0];
    const front = cross(side, this.up);
    const level = vector((i) => front[i] * Math.cos(this.turn) + side[i] * Math.sin(this.turn));
    const eye = vector((i) => level[i] * Math.cos(this.rise) + this.up[i] * Math.sin(this.rise));
    const right = cross(this.up, level);
    return [right, cross(eye, right), eye];
  }

  /**
   * Brings all of a scene into a view of this size.
   * @param {Scene} scene
   * @param {number} width
   * @param {number} height
   * @param {Vector} [up] Instead of the scene's own.
   */
  frame({ positions, centre, dimension, ...view }, width, height, up = view.up ?? likelyUp(positions, dimension)) {
    [this.up, this.planar] = [up, dimension === 2];
    const eye = view.up && dot(view.up, up) ? view.eye : undefined;
    this.turn = this.planar ? 0 : eye ? Math.atan2(eye[0], dot(eye, cross([1, 0, 0], up))) : -0.5;
    this.rise = this.planar ? 0 : eye ? Math.asin(dot(eye, up)) : 0.4;
    const axes = this.axes();
    const spans = axes.map(([x, y, z]) => {
      let [low, high] = [Infinity, -Infinity];
      for (let i = 0; i < positions.length; i += 3) {
        const along = x * positions[i] + y * positions[i + 1] + z * positions[i + 2];
        low = Math.min(low, along);
        high = Math.max(high, along);
      }
      return { middle: (low + high) / 2, size: high - low };
    });
    this.target = vector((i) => spans.reduce((sum, { middle }, axis) => sum + middle * axes[axis][i], centre[i]));
    this.radius = Math.hypot(...spans.map(({ size }) => size)) / 2 || 1;
    this.zoom = FILL * Math.min(width / spans[0].size, height / spans[1].size, 100 * height / this.radius);
  }

  /** @type {(x: number, y: number) => void} Moves the scene by pixels. */
  pan(x, y) {
    const [right, top] = this.axes();
    this.target = vector((i) => this.target[i] + (y * top[i] - x * right[i]) / this.zoom);
  }

  /** @type {(x: number, y: number) => void} A drawing has no other side, so it pans instead. */
  orbit(x, y) {
    if (this.planar) return this.pan(x, y);
    this.turn -= x * RADIANS_PER_PIXEL;
    this.rise = Math.max(-Math.PI / 2, Math.min(Math.PI / 2, this.rise + y * RADIANS_PER_PIXEL));
  }

  /** @type {(factor: number, x?: number, y?: number) => void} Keeps still the place so many pixels from the middle. */
  magnify(factor, x = 0, y = 0) {
    this.pan(-x, -y);
    this.zoom = Math.max(20, Math.min(1e7, this.zoom * factor * this.radius)) / this.radius;
    this.pan(x, y);
  }
}

/**
 * @param {HTMLElement} surface
 * @param {Camera} camera
 * @param {() => void} moved
 * @param {() => void} reset
 */
export function steer(surface, camera, moved, reset) {
  /** @type {Map<number, PointerEvent>} */
  const pointers = new Map();
  /** @type {(factor: number, x: number, y: number) => void} */
  const magnifyAt = (factor, x, y) => {
    const { left, top, width, height } = surface.getBoundingClientRect();
    camera.magnify(factor, x - left - width / 2, y - top - height / 2);
  };

  surface.addEventListener("pointerdown", (event) => {
    surface.setPointerCapture(event.pointerId);
    pointers.set(event.pointerId, event);
  });
  surface.addEventListener("lostpointercapture", (event) => pointers.delete(event.pointerId));
  surface.addEventListener("pointermove", (now) => {
    const before = pointers.get(now.pointerId);
    if (!before) return;
    pointers.set(now.pointerId, now);
    const other = [...pointers.values()].find((pointer) => pointer !== now);
    if (other) {
      const [was, is] = [before, now].map(({ x, y }) => Math.hypot(x - other.x, y - other.y) + 1);
      camera.pan((now.x - before.x) / 2, (now.y - before.y) / 2);
      magnifyAt(is / was, (now.x + other.x) / 2, (now.y + other.y) / 2);
    } else {
      camera[now.shiftKey || now.buttons > 1 ? "pan" : "orbit"](now.x - before.x, now.y - before.y);
    }
    moved();
  });
  surface.addEventListener("wheel", (event) => {
    event.preventDefault();
    magnifyAt(Math.exp(-event.deltaY * (event.deltaMode ? 0.05 : 0.002)), event.x, event.y);
    moved();
  }, { passive: false });
  surface.addEventListener("contextmenu", (event) => event.preventDefault());
  surface.addEventListener("dblclick", reset);

  surface.addEventListener("keydown", (event) => {
    const arrow = { ArrowLeft: [-1, 0], ArrowRight: [1, 0], ArrowUp: [0, -1], ArrowDown: [0, 1] }[event.key];
    if (event.ctrlKey || event.metaKey || event.altKey) return;
    else if (arrow) camera[event.shiftKey ? "pan" : "orbit"](arrow[0] * KEY_PIXELS, arrow[1] * KEY_PIXELS);
    else if (["+", "=", "-"].includes(event.key)) camera.magnify(event.key === "-" ? 1 / KEY_ZOOM : KEY_ZOOM);
    else if (event.key === "0") reset();
    else return;
    event.preventDefault();
    moved();
  });
}
