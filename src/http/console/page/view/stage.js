// The canvas and what it shows. Controls change it through `set`, and follow it by its `change` events.

import { image, meanEdge } from "../api.js";
import { button, fill, html, icon, svg } from "../dom.js";
import { sentence } from "../words.js";
import { Camera } from "./camera.js";
import { deviationScale, distanceScale } from "./colours.js";
import { pick } from "./pick.js";
import { planPainter } from "./plan.js";
import { Sketch } from "./sketch.js";
import { solidPainter } from "./solid.js";
import { upright } from "./upright.js";
import { along, AXES, dot, extent } from "./vectors.js";

/** @typedef {import("./camera.js").Pixel} Pixel */
/** @typedef {import("./run.js").Layer} Layer */
/** @typedef {import("./run.js").Run} Run */
/** @typedef {import("./scene.js").Scene} Scene */
/** @typedef {import("./vectors.js").Vector} Vector */
/**
 * What the user has asked to see.
 * @typedef {Record<Layer | "wireframe" | "boxes" | "scanners" | "original", boolean> & {
 *   shading: string, backs: string, part: number | null,
 *   clip: {normal: Vector, offset: number} | null, crop: import("./vectors.js").Bounds | null,
 * }} Look A clip hides what lies on its normal's side.
 */
/**
 * What a painter draws.
 * @typedef {Record<Layer, Scene | null> & Pick<Look, "wireframe" | "backs" | "clip" | "crop"> & {
 *   coloured: boolean, scale: import("./colours.js").Scale | null, cell: number,
 * }} Picture
 */
/** @typedef {(camera: Camera, picture: Picture) => void} Painter */
/**
 * What draws over the view, and may take its taps and drags.
 * @typedef {object} Tool
 * @property {(sketch: Sketch) => void} draw
 * @property {(pixel: Pixel) => void} [tap]
 * @property {(pixel: Pixel) => ((to: Pixel) => void) | undefined} [grab] Answers if it has a handle there.
 */

/** Finer screens gain little, and a tablet has to fill them for every frame. */
const MOST_DENSITY = 2;
/** In radii of the scene. */
const COARSEST_CELL = 0.005;
/** Zooming stops slowing down this near to a surface: in cells, but at most in radii of the scene. */
const [STRIDE_CELLS, STRIDE_RADII] = [60, 0.2];
/** @type {Record<Layer, string>} */
const LOADING = { mesh: "Loading the mesh", points: "Reading the points", marks: "Finding dropped and missed points" };
const LABEL = "View. Arrow keys turn it, with Shift they move it; plus and minus zoom; 0 resets; 1 to 6 are set views.";

export class Stage extends EventTarget {
  canvas = html("canvas", { tabindex: 0, role: "application", "aria-label": LABEL });
  overlay = svg("svg", { class: "overlay", "aria-hidden": "true" });
  message = html("div", { class: "message", role: "status" });
  camera = new Camera();
  /** @type {Set<Tool>} */
  tools = new Set();
  /** @type {Look} */
  look = {
    ...{ mesh: true, points: false, marks: false, wireframe: false, boxes: false, scanners: false, original: false },
    ...{ shading: "plain", backs: "tinted", part: null, clip: null, crop: null },
  };
  /** @type {Run | null} The job that this one is a rerun of. */
  original = null;
  /** @type {Painter | null} */
  #paint = null;
  /** @type {Scene | undefined} The scene that the camera was set up for. */
  #framed;
  /** @type {unknown[]} All that the canvas was last painted from. */
  #painted = [];
  #isSteered = false;
  #isPending = false;
  #loading = 0;

  /**
   * @param {Run} own
   * @param {AbortSignal} signal
   */
  constructor(own, signal) {
    super();
    this.own = own;
    this.signal = signal;
    // A tablet takes the context from a tab in the background, and gives a blank one back if asked to.
    this.canvas.addEventListener("webglcontextlost", (event) => signal.aborted || event.preventDefault());
    this.canvas.addEventListener("webglcontextrestored", () => {
      this.#paint = solidPainter(this.canvas);
      this.redraw();
    });
    const sizing = new ResizeObserver(() => {
      if (!this.canvas.clientWidth) return;
      [this.camera.width, this.camera.height] = [this.canvas.clientWidth, this.canvas.clientHeight];
      if (this.#isSteered) this.redraw();
      else this.reset();
    });
    sizing.observe(this.canvas);
    signal.addEventListener("abort", () => sizing.disconnect());
  }

  /** The run on show. */
  get run() {
    return this.look.original && this.original || this.own;
  }

  /** The scene that stands for the whole job, once there is one to draw. */
  get subject() {
    return this.#framed;
  }

  get isBusy() {
    return this.#loading > 0;
  }

  /** The size of a usual cell, or 0 without a mesh. The long edges of a simplified mesh do not count. */
  get cell() {
    const { job } = this.run;
    return Math.max(job.result?.cell_size ?? 0, Math.min(meanEdge(job), COARSEST_CELL * this.camera.radius));
  }

  get stride() {
    return Math.min(STRIDE_CELLS * (this.cell || Infinity), STRIDE_RADII * this.camera.radius);
  }

  /** @returns {Picture} */
  get picture() {
    const [{ look }, { scenes, job }] = [this, this.run];
    const [mesh, marks] = [look.mesh && scenes.mesh || null, look.marks && scenes.marks || null];
    const gauge = this.own.scenes.mesh ?? mesh;
    let scale = null;
    if (mesh && gauge && look.shading === "distance") scale = distanceScale(mesh, gauge);
    if (mesh?.deviations.length && gauge && look.shading === "deviation") {
      scale = deviationScale(mesh, gauge, Number(job.params.tolerance) || undefined);
    }
    const coloured = look.shading === "colour" && Boolean(mesh?.colours.length);
    const points = look.points && scenes.points || null;
    // From within a closed room every face is a back face, so a tint would tell nothing.
    const backs = this.camera.standing && job.result?.watertight ? "same" : look.backs;
    const { wireframe, clip, crop } = look;
    return { mesh, points, marks, scale, coloured, wireframe, backs, clip, crop, cell: this.cell };
  }

  /** @param {Partial<Look>} changes */
  set(changes = {}) {
    const { mesh, points, marks, scanners } = Object.assign(this.look, changes);
    /** @type {[Layer, boolean][]} */
    const wanted = [["mesh", mesh], ["points", points || scanners], ["marks", marks]];
    for (const [layer, isWanted] of wanted) if (isWanted && this.run.lacks(layer)) this.load(layer);
    this.dispatchEvent(new Event("change"));
    this.redraw();
  }

  /**
   * Fetches a layer of the run on show. A failure is told in the view, and gives nothing.
   * @param {Layer} layer
   */
  async load(layer) {
    const { run, message } = this;
    this.#loading++;
    fill(message, html("p", {}, icon("running"), LOADING[layer]));
    this.dispatchEvent(new Event("change"));
    try {
      await run.load(layer).finally(() => this.#loading--);
      if (!this.isBusy) fill(message);
      await this.#adopt();
      this.set();
      return run.scenes[layer];
    } catch (error) {
      if (this.signal.aborted) return;
      const text = sentence(error instanceof Error ? error.message : String(error));
      fill(message, html("p", {}, text, button("Try again", () => this.set({ [layer]: true }))));
      // Or the next change would ask for it again.
      Object.assign(this.look, { [layer]: false }, layer === "points" && { scanners: false });
      this.dispatchEvent(new Event("change"));
    }
  }

  /** Sets the camera up for the first scene to arrive, and again for the mesh. */
  async #adopt() {
    const { scenes, job } = this.own;
    const scene = scenes.mesh ?? scenes.points ?? this.run.scenes.mesh;
    if (!scene || scene === this.#framed) return;
    this.#paint ??= (scene.dimension === 2 ? planPainter : solidPainter)(this.canvas);
    if (!this.#paint) {
      const still = scenes.mesh && await image(`v1/jobs/${job.id}/preview.png`, "The mesh", this.signal);
      return fill(this.message, still, html("p", {}, "This browser has no WebGL 2, so the view cannot be turned."));
    }
    const sides = AXES.map((axis) => extent(scene.outline, along(axis))).map(([low, high]) => high - low);
    this.#framed = scene;
    this.camera.radius = Math.hypot(...sides) / 2 || 1;
    if (scene.dimension === 2) this.camera.planar = this.camera.parallel = true;
    if (scene === scenes.mesh) this.dispatchEvent(new Event("mesh"));
    if (!this.#isSteered) this.reset();
  }

  /** Goes back to the first view. */
  reset() {
    const [{ camera }, scene] = [this, this.#framed];
    if (!scene) return;
    camera.up = upright(this.own.job, scene).up;
    [camera.turn, camera.rise] = camera.planar ? [0, 0] : [-0.5, 0.5];
    if (!camera.planar && scene.eye && scene.up && dot(scene.up, camera.up) > 0.9) camera.lookFrom(scene.eye);
    this.frame();
    this.#isSteered = false;
  }

  /** @param {Vector[]} [points] Fills the view with them, or with the whole job, from the present direction. */
  frame(points = this.#framed?.outline) {
    if (points) this.camera.frame(points);
    this.#isSteered = true;
    this.set();
  }

  /** Tells that the user has moved the camera, which then stays as it is. */
  steered() {
    this.#isSteered = true;
    this.redraw();
  }

  /** @param {Pixel} pixel */
  pick(pixel) {
    return pick(this.camera, this.picture, pixel);
  }

  redraw() {
    if (this.#isPending) return;
    this.#isPending = true;
    requestAnimationFrame(() => {
      const { canvas, camera } = this;
      this.#isPending = false;
      if (!this.#paint || !canvas.clientWidth) return;
      this.#repaint(this.#paint);
      const sketch = new Sketch(camera);
      this.tools.forEach((tool) => tool.draw(sketch));
      fill(this.overlay, ...sketch.shapes);
      this.dispatchEvent(new Event("drawn"));
    });
  }

  /** @param {Painter} paint A large mesh is slow to draw, and many changes touch only what lies over it. */
  #repaint(paint) {
    const { canvas, camera, picture } = this;
    const { mesh, points, marks, scale, ...settings } = picture;
    const density = Math.min(devicePixelRatio, MOST_DENSITY);
    const sources = [paint, mesh, points, marks, JSON.stringify([camera, settings, scale?.knots, density])];
    if (sources.every((source, index) => source === this.#painted[index])) return;
    this.#painted = sources;
    const [width, height] = [camera.width, camera.height].map((side) => Math.round(side * density));
    if (canvas.width !== width || canvas.height !== height) [canvas.width, canvas.height] = [width, height];
    paint(camera, picture);
  }
}
