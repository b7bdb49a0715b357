// A plane that hides one side of the scene, and the section that it cuts.

import { downloadLink, json } from "../api.js";
import { button, fill, html, icon, pause, switcher } from "../dom.js";
import { length, plural, sentence, stem, stepFor } from "../words.js";
import { along, AXIS_NAMES, dot, extent, moved, nearestAxis, times } from "./vectors.js";

/** @typedef {import("./vectors.js").Vector} Vector */
/** @typedef {{closed: boolean, hole: boolean, length: number, area: number | null, points: Vector[]}} Curve */

/** The service cuts the mesh once the plane has rested for this long. */
const REST_MILLISECONDS = 200;

/**
 * @param {import("./stage.js").Stage} stage
 * @returns {import("./viewer.js").Instrument}
 */
export function clipTool(stage) {
  /** The plane's position is measured along `axis`, and what is hidden lies on `side` of it. */
  let [axis, side] = [along(2), 1];
  /** @type {Curve[]} */
  let curves = [];
  let [asked, asking] = ["", new AbortController()];
  const slider = html("input", { type: "range", "aria-label": "Move the plane" });
  const field = html("input", { type: "number", step: "any", "aria-label": "Position of the plane" });
  const [choice, reading] = [html("div"), html("output", { class: "reading" })];

  /** @param {number} position */
  function place(position) {
    if (Number.isFinite(position)) stage.set({ clip: { normal: times(axis, side), offset: position * side } });
  }

  /** @param {string} name An axis, or the direction of the view. The plane starts in the middle, and opens to the eye. */
  function orient(name) {
    const back = stage.camera.axes()[2];
    axis = AXIS_NAMES.includes(name) ? along(AXIS_NAMES.indexOf(name)) : back;
    side = dot(axis, back) < 0 ? -1 : 1;
    const [low, high] = extent(stage.subject?.outline ?? [axis], axis);
    const { step, round } = stepFor(high - low);
    Object.assign(slider, { min: round(low - step), max: round(high + step), step });
    field.value = slider.value = round((low + high) / 2);
    place(field.valueAsNumber);
  }

  function flip() {
    side = -side;
    place(field.valueAsNumber);
  }

  function faceIt() {
    const { camera, look: { clip }, subject } = stage;
    if (!clip || !subject) return;
    const flattened = (/** @type {Vector} */ point) => moved(point, clip.normal, clip.offset - dot(point, clip.normal));
    camera.lookFrom(clip.normal);
    camera.parallel = true;
    stage.frame(subject.outline.map(flattened));
  }

  /** Asks for the section whenever the plane or the run on show has changed. */
  async function cut() {
    const [{ clip }, { job }] = [stage.look, stage.run];
    const plane = clip && [...axis, -clip.offset * side].join(",");
    const path = plane && job.result ? `v1/jobs/${job.id}/section?${new URLSearchParams({ plane })}` : "";
    if (asked === (asked = path)) return;
    asking.abort();
    asking = new AbortController();
    const signal = AbortSignal.any([stage.signal, asking.signal]);
    curves = [];
    fill(reading, path && html("span", { class: "help" }, "Cutting…"));
    if (!path) return;
    try {
      await pause(REST_MILLISECONDS, signal);
      ({ curves } = await json(path, { signal }));
      const save = downloadLink(`${path}&format=svg`, `${stem(job)}-section.svg`, {}, icon("download"), "SVG");
      fill(reading, ...describe(curves, job), curves.length > 0 && save);
      stage.redraw();
    } catch (error) {
      if (!signal.aborted && error instanceof Error) fill(reading, sentence(error.message));
    }
  }

  slider.addEventListener("input", () => place(Number(field.value = slider.value)));
  field.addEventListener("input", () => {
    if (field.value) slider.value = field.value;
    place(field.valueAsNumber);
  });
  // Choosing the view again takes its new direction.
  choice.addEventListener(
    "click",
    ({ target }) => target === choice.querySelector("label:last-child input") && orient("View"),
  );
  stage.addEventListener("change", cut);
  return {
    name: "Clip",
    icon: "clip",
    controls: [choice, slider, field, button("Flip", flip), button("Face it", faceIt), reading],
    open() {
      const first = AXIS_NAMES[nearestAxis(stage.camera.up)];
      fill(choice, switcher("Across", [...AXIS_NAMES, "View"].map((name) => [name, name]), first, orient));
      orient(first);
    },
    close: () => stage.set({ clip: null }),
    draw(sketch) {
      const { clip } = stage.look;
      if (!clip || !curves.length) return;
      const line = (/** @type {Curve} */ { closed, points }) => closed ? [...points, points[0]] : points;
      // From the hidden side nothing stands before the plane. From the other, the mesh does.
      const isInSight = sketch.faces(curves[0].points[0], clip.normal);
      const isSolid = stage.run.job.result?.watertight && stage.look.backs === "tinted";
      if (isInSight && isSolid) sketch.lines("material", curves.map(line), true);
      sketch.lines(isInSight ? "section" : "section far", curves.map(line));
    },
  };
}

/**
 * @param {Curve[]} curves
 * @param {import("../api.js").Job} job
 */
function describe(curves, job) {
  if (!curves.length) return ["The plane misses the mesh."];
  const total = curves.reduce((sum, curve) => sum + curve.length, 0);
  const area = curves.reduce((sum, curve) => sum + (curve.hole ? -1 : 1) * (curve.area ?? 0), 0);
  return [
    html("span", {}, `${plural(curves.length, "curve")}, `, html("strong", {}, length(total, job)), " long"),
    curves.every(({ closed }) => closed) &&
    html("span", {}, "area ", html("strong", {}, length(Math.abs(area), job, 2))),
  ];
}
