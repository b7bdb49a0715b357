// The view of a job's mesh and points, with its controls, legend and scale bar.

import { image } from "./api.js";
import { Camera, steer } from "./camera.js";
import { button, fill, html, icon, switcher } from "./dom.js";
import { planPainter } from "./plan.js";
import { loadScene, RAMP, rampTop } from "./scene.js";
import { solidPainter } from "./solid.js";
import { real, roundLength, sentence } from "./words.js";

/** @typedef {import("./scene.js").Scene} Scene */
/** @typedef {(camera: Camera, picture: import("./scene.js").Picture) => void} Painter */

const LEAST_SCALE_BAR_PIXELS = 50;
/** Finer screens gain little, and a tablet has to fill them for every frame. */
const MOST_DENSITY = 2;

/**
 * @param {string} id
 * @param {AbortSignal} signal
 */
export function viewer(id, signal) {
  const label = "View. Arrow keys turn it, with Shift they move it; plus and minus zoom; 0 resets.";
  const canvas = html("canvas", { tabindex: 0, role: "application", "aria-label": label });
  const [tools, legend, scaleBar] = ["tools", "legend", "scale"].map((name) => html("div", { class: name }));
  const message = html("div", { class: "message" }, icon("running"));
  const hint = html("p", { class: "hint" });
  const element = html(
    "section",
    { class: "card viewer", "aria-label": "View" },
    canvas,
    message,
    tools,
    legend,
    scaleBar,
    hint,
  );
  const camera = new Camera();
  const shown = { shading: "plain", farthest: 1, lift: 0, mesh: true, points: false };
  /** @type {{mesh: Scene | null, points: Scene | null}} */
  const scenes = { mesh: null, points: null };
  /** @type {Painter | null} */
  let paint = null;
  /** @type {import("./scene.js").Vector | undefined} The user's choice. */
  let up;
  let [pending, steered] = [false, false];
  const asked = new Set();

  function redraw() {
    if (pending) return;
    pending = true;
    requestAnimationFrame(() => {
      pending = false;
      if (!paint || !canvas.clientWidth) return;
      const [width, height] = [canvas.clientWidth, canvas.clientHeight].map((side) =>
        Math.round(side * Math.min(devicePixelRatio, MOST_DENSITY))
      );
      if (canvas.width !== width || canvas.height !== height) [canvas.width, canvas.height] = [width, height];
      paint(camera, { ...shown, mesh: shown.mesh ? scenes.mesh : null, points: shown.points ? scenes.points : null });
      const length = roundLength(LEAST_SCALE_BAR_PIXELS / camera.zoom);
      scaleBar.style.width = `${length * camera.zoom}px`;
      fill(scaleBar, real(length));
    });
  }

  function reset() {
    const scene = scenes.mesh ?? scenes.points;
    if (scene && canvas.clientWidth) camera.frame(scene, canvas.clientWidth, canvas.clientHeight, up);
    steered = false;
    redraw();
  }

  /** @param {string} shading */
  function shade(shading) {
    shown.shading = shading;
    const ramp = html("div", { class: "ramp" });
    ramp.style.background = `linear-gradient(to right, ${RAMP.map((colour) => `rgb(${colour})`)})`;
    const ends = html(
      "div",
      { class: "line" },
      html("span", {}, "0"),
      html("span", {}, `${real(shown.farthest, 2)} or more`),
    );
    fill(legend, ...shading === "distance" ? ["Distance to the nearest point", ramp, ends] : []);
    redraw();
  }

  /** @type {(layer: "mesh" | "points", name: string) => HTMLElement} */
  const toggle = (layer, name) => {
    const onchange = () => {
      shown[layer] = !shown[layer];
      if (shown[layer]) load(layer);
      redraw();
    };
    return html(
      "label",
      {},
      html("input", { type: "checkbox", checked: shown[layer], onchange }),
      html("span", {}, name),
    );
  };

  function showTools() {
    const { mesh } = scenes;
    /** @type {[string, string][]} */
    const shadings = [["plain", "Plain"], ["distance", "Distance"]];
    if (mesh?.colours.length && !camera.planar) shadings.unshift(["colour", "Colour"]);
    const standUp = (/** @type {string} */ axis) => {
      up = axis === "y" ? [0, 1, 0] : [0, 0, 1];
      reset();
    };
    fill(
      tools,
      mesh && switcher("Shading", shadings, shown.shading, shade),
      mesh &&
        html(
          "div",
          { class: "switcher" },
          toggle("mesh", camera.planar ? "Curve" : "Mesh"),
          toggle("points", "Points"),
        ),
      html("span", { class: "gap" }),
      !camera.planar && switcher("Up", [["y", "Y up"], ["z", "Z up"]], camera.up[1] ? "y" : "z", standUp),
      button("Reset view", reset),
    );
    fill(hint, camera.planar ? "Drag to move · scroll to zoom" : "Drag to turn · Shift-drag to move · scroll to zoom");
  }

  /** @param {"mesh" | "points"} layer */
  async function load(layer) {
    if (asked.has(layer)) return;
    asked.add(layer);
    fill(message, icon("running"));
    try {
      const scene = scenes[layer] = await loadScene(`console/jobs/${id}/${layer}`, signal);
      paint ??= (scene.dimension === 2 ? planPainter : solidPainter)(canvas);
      if (!paint) {
        const still = scenes.mesh && await image(`v1/jobs/${id}/preview.png`, "The mesh", signal);
        return fill(message, still, html("p", {}, "This browser has no WebGL 2, so the view cannot be turned."));
      }
      fill(message);
      if (layer === "mesh") {
        shown.points = scene.dimension === 2 && asked.has("points");
        shown.farthest = rampTop(scene.distances);
        shade(scene.colours.length && scene.dimension === 3 ? "colour" : "plain");
      }
      if (layer === "mesh" || !scenes.mesh) {
        if (!steered) reset();
        showTools();
      }
      element.dataset.shows = scenes.mesh ? "mesh" : "points";
      redraw();
    } catch (error) {
      const again = button("Try again", () => asked.delete(layer) && load(layer));
      fill(message, html("p", {}, sentence(error instanceof Error ? error.message : String(error))), again);
    }
  }

  steer(canvas, camera, () => {
    steered = true;
    redraw();
  }, reset);
  // A tablet takes the context from a tab in the background, and gives a blank one back if asked to.
  canvas.addEventListener("webglcontextlost", (event) => signal.aborted || event.preventDefault());
  canvas.addEventListener("webglcontextrestored", () => {
    paint = solidPainter(canvas);
    redraw();
  });
  const sizing = new ResizeObserver(() => steered ? redraw() : reset());
  sizing.observe(canvas);
  signal.addEventListener("abort", () => sizing.disconnect());

  return {
    element,
    showPoints() {
      if (!asked.has("points")) shown.points = true;
      load("points");
    },
    /** @param {number} cellSize */
    showMesh(cellSize) {
      shown.lift = cellSize;
      load("mesh");
    },
    /** For a job that has no mesh, or none yet. */
    showNoMesh() {
      if (!asked.size) fill(message, button("Show the points", this.showPoints));
    },
  };
}
