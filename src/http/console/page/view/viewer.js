// The view of a job: the stage, with its toolbar above it and the open tools' controls below.

import { hasEnded } from "../api.js";
import { button, fill, html, icon } from "../dom.js";
import { clipTool } from "./clip.js";
import { cropTool } from "./crop.js";
import { steer } from "./gestures.js";
import { boxCorners, landmarks } from "./landmarks.js";
import { bearings, legend } from "./legend.js";
import { measureTool } from "./measure.js";
import { boundSwitch, SET_VIEWS, shadingSwitch, showMenu, takeView, viewMenu } from "./menus.js";
import { Run } from "./run.js";
import { Sketch } from "./sketch.js";
import { Stage } from "./stage.js";
import { between } from "./vectors.js";

/** @typedef {import("../api.js").Job} Job */
/**
 * A tool that the user opens and closes.
 * @typedef {import("./stage.js").Tool & {
 *   name: string, icon: import("../dom.js").IconName, controls: HTMLElement[], open: () => void, close?: () => void,
 * }} Instrument
 */
/** @typedef {ReturnType<typeof viewer>} Viewer */

/** Showing the points costs the service a second reading of the file, so a larger one waits to be asked for. */
const EAGER_POINTS_BYTES = 100e6;
/** A chosen part is shown with this much of its surroundings, as a multiple of its size. */
const SURROUNDINGS = 1.25;

/**
 * @param {Job} job
 * @param {AbortSignal} signal
 */
export function viewer(job, signal) {
  const stage = new Stage(new Run(job, signal), signal);
  const { camera, look } = stage;
  stage.tools.add(landmarks(stage));
  const [clip, measure, crop] = [clipTool, measureTool, cropTool].map((make) => mounted(stage, make(stage)));
  const reset = iconButton("Reset view", "frame", () => stage.reset());
  const fullScreen = iconButton("Full screen", "expand", () => fillScreen(element));
  const toolbar = html(
    "div",
    { class: "tools", inert: true },
    html("div", { class: "line" }, shadingSwitch(stage), showMenu(stage)),
    html("div", { class: "line" }, clip.toggle, measure.toggle, crop.toggle, viewMenu(stage), reset, fullScreen),
  );
  const hint = html("p", { class: "hint help" });
  /** @type {HTMLElement} */
  const element = html(
    "section",
    { class: "card viewer", "aria-label": "View" },
    toolbar,
    html(
      "div",
      { class: "scenery" },
      runSwitch(stage),
      html("div", { class: "screen" }, stage.canvas, stage.overlay, bearings(stage), stage.message),
      legend(stage),
    ),
    html("div", { class: "panels" }, clip.panel, measure.panel, crop.panel, hint),
  );

  steer(stage, {
    0: () => stage.reset(),
    ...Object.fromEntries(SET_VIEWS.map((view, index) => [index + 1, () => takeView(stage, view)])),
    w: () => stage.set({ wireframe: !look.wireframe }),
    f: () => stage.set({ original: Boolean(stage.original) && !look.original }),
  });
  stage.addEventListener("mesh", () => {
    look.points &&= camera.planar || look.crop !== null;
    look.boxes = Boolean(stage.own.job.result?.base) && !stage.own.job.result?.comparison;
  });
  stage.addEventListener("change", () => {
    toolbar.inert = !stage.subject;
    clip.toggle.hidden = camera.planar;
    element.ariaBusy = String(stage.isBusy);
    if (stage.subject) element.dataset.shows = stage.run.scenes.mesh ? "mesh" : "points";
    const drag = camera.standing ? "Drag to look around" : camera.planar ? "Drag to move" : "Drag to turn";
    const wheel = camera.standing ? "scroll to walk · 0 to step back out" : "scroll to zoom";
    fill(hint, [drag, !camera.planar && "Shift-drag to move", wheel].filter(Boolean).join(" · "));
  });
  element.addEventListener("fullscreenchange", () => element.classList.toggle("full", !!document.fullscreenElement));

  fill(stage.message, html("p", {}, "The points appear once the file has been read."));
  let hasOfferedPoints = false;
  const reveal = () => element.scrollIntoView({ block: "nearest" });
  return {
    element,
    stage,
    /** @param {Job} job Shows what there is of it by now. */
    update(job) {
      const isNew = job !== stage.own.job || job.result && stage.own.lacks("mesh") && look.mesh;
      stage.own.update(job);
      const isRead = job.cloud !== null || job.state === "running" && job.progress.stage !== "read";
      element.hidden = hasEnded(job) && !job.cloud;
      if (isRead && !hasOfferedPoints && (!job.result || job.cloud?.dimension === 2)) {
        hasOfferedPoints = true;
        const show = () => stage.set({ points: true });
        if (job.upload.bytes < EAGER_POINTS_BYTES) show();
        else fill(stage.message, button("Show the points", show));
      }
      if (isNew) stage.set();
    },
    /** @param {Job} original Offers to flip to it. */
    compareWith(original) {
      stage.original ??= new Run(original, signal);
      stage.set();
    },
    /** @param {Partial<import("./stage.js").Look>} changes */
    async show(changes) {
      stage.set({ ...changes, original: false });
      reveal();
      if (changes.marks) bringIntoSight(stage, (await stage.load("marks"))?.outline ?? []);
    },
    /** @param {number | null} part Goes to a part and gives its box's sides, or back to the whole. */
    showPart(part) {
      const box = part === null ? undefined : stage.own.job.result?.parts[part].box;
      const ends = box && boxCorners(box);
      this.show({ part });
      stage.frame(ends?.map((end) => between(between(ends[0], ends[7], 0.5), end, SURROUNDINGS)));
    },
    startCrop() {
      if (stage.subject && !look.crop) crop.toggle.click();
      reveal();
    },
  };
}

/**
 * Steps back until some points are in the view, unless one already is.
 * @param {Stage} stage
 * @param {import("./vectors.js").Vector[]} points
 */
function bringIntoSight(stage, points) {
  const [{ width, height }, sketch] = [stage.camera, new Sketch(stage.camera)];
  const pixels = points.map((point) => sketch.pixel(point) ?? [-1, -1]);
  const isInSight = pixels.some(([x, y]) => x > 0 && x < width && y > 0 && y < height);
  if (points.length && !isInSight) stage.frame([...points, ...stage.subject?.outline ?? []]);
}

/** @type {(name: string, picture: import("../dom.js").IconName, action: () => unknown) => HTMLElement} */
function iconButton(name, picture, onclick) {
  return html("button", { type: "button", class: "square", title: name, "aria-label": name, onclick }, icon(picture));
}

/**
 * A tool's button, and the row of controls that it opens.
 * @param {Stage} stage
 * @param {Instrument} tool
 */
function mounted(stage, tool) {
  const { name } = tool;
  const panel = html(
    "div",
    { class: "panel", role: "group", "aria-label": name, hidden: true },
    icon(tool.icon),
    ...tool.controls,
  );
  const onclick = () => {
    const opens = !stage.tools.delete(tool);
    [panel.hidden, toggle.ariaPressed] = [!opens, String(opens)];
    stage.redraw();
    if (opens) stage.tools.add(tool);
    if (tool.tap) stage.canvas.classList.toggle("picking", opens);
    (opens ? tool.open : tool.close)?.();
  };
  /** @type {HTMLElement} */
  const toggle = html(
    "button",
    { type: "button", class: "tool", "aria-pressed": "false", "aria-label": name, onclick },
    icon(tool.icon),
    html("span", {}, name),
  );
  return { toggle, panel };
}

/** @param {Stage} stage */
function runSwitch(stage) {
  const element = boundSwitch(
    stage,
    "Run",
    [["original", "Original"], ["own", "This run"]],
    () => stage.look.original ? "original" : "own",
    (run) => stage.set({ original: run === "original" }),
    () => stage.original !== null,
  );
  return Object.assign(element, { className: "switcher runs", title: "Key F flips between them", hidden: true });
}

/** @param {HTMLElement} element An iPhone has no full screen for an element, so there it only fills the window. */
async function fillScreen(element) {
  if (document.fullscreenElement) await document.exitFullscreen();
  else if (document.fullscreenEnabled) await element.requestFullscreen();
  else element.classList.toggle("full");
}
