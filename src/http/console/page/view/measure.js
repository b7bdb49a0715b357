// The distance between two picked points.

import { button, fill, html } from "../dom.js";
import { length, signed, stepFor, withUnit } from "../words.js";
import { Sketch } from "./sketch.js";
import { AXIS_NAMES, between, minus } from "./vectors.js";

/**
 * @param {import("./stage.js").Stage} stage
 * @returns {import("./viewer.js").Instrument}
 */
export function measureTool(stage) {
  /** @type {import("./pick.js").Hit[]} */
  let ends = [];
  const reading = html("output", { class: "reading" });
  const clear = button("Clear", () => show([]));
  const span = () => minus(ends[1].point, ends[0].point);
  /** @type {(name: string, value: string) => HTMLElement} */
  const figure = (name, value) => html("span", {}, html("span", { class: "help" }, name), " ", value);

  /** @param {typeof ends} picked */
  function show(picked) {
    ends = picked;
    const [{ job }, { planar, radius }] = [stage.run, stage.camera];
    const names = AXIS_NAMES.slice(0, planar ? 2 : 3);
    const { round } = stepFor(radius / 10);
    const deviation = ends.at(-1)?.deviation;
    const figures = ends.length === 2
      ? names.map((name, i) => figure(`Δ${name}`, round(Math.abs(span()[i]))))
      : ends.flatMap(({ point }) => names.map((name, i) => figure(name, round(point[i]))));
    fill(
      reading,
      ends.length === 2
        ? html("strong", {}, length(Math.hypot(...span()), job))
        : html("span", {}, ends.length ? "Pick the second point." : "Pick two points."),
      ...figures,
      deviation !== undefined && figure("Deviation here", withUnit(signed(deviation), job)),
      ends.length === 2 && !job.cloud?.unit && html("span", { class: "help" }, "in the cloud's units"),
    );
    clear.hidden = !ends.length;
    stage.redraw();
  }

  return {
    name: "Measure",
    icon: "ruler",
    controls: [reading, clear],
    open: () => show([]),
    tap(pixel) {
      const hit = stage.pick(pixel);
      if (hit) show(ends.length === 1 ? [ends[0], hit] : [hit]);
    },
    grab(pixel) {
      const end = new Sketch(stage.camera).grabbed(ends.map(({ point }) => point), pixel);
      if (end >= 0 && ends.length === 2) return (to) => show(ends.with(end, stage.pick(to) ?? ends[end]));
    },
    draw(sketch) {
      const points = ends.map(({ point }) => point);
      sketch.lines("casing", [points]);
      sketch.lines("tape", [points]);
      points.forEach((point) => sketch.dot("handle", point, 5));
      if (points.length < 2) return;
      sketch.label("tape", between(points[0], points[1], 0.5), length(Math.hypot(...span()), stage.run.job), 14);
    },
  };
}
