// The parts' boxes and the scanners' positions, drawn over the view.

import { length } from "../words.js";
import { AXES, between, corners, dot, extent, moved, spatial, times } from "./vectors.js";

/** @typedef {import("./sketch.js").Sketch} Sketch */

/** @param {import("../api.js").Box} box */
export function boxCorners({ centre, axes, sides }) {
  return corners(spatial(centre), AXES.map((i) => times(spatial(axes[i] ?? []), sides[i] ?? 0)));
}

/**
 * @param {import("./stage.js").Stage} stage
 * @returns {import("./stage.js").Tool}
 */
export function landmarks(stage) {
  /** @param {Sketch} sketch */
  function drawBoxes(sketch) {
    const [{ boxes, part: chosen }, { job }, { up }] = [stage.look, stage.run, stage.camera];
    const parts = job.result?.parts ?? [];
    parts.forEach(({ box }, index) => {
      const isChosen = index === chosen || boxes && parts.length === 1;
      if (!boxes && !isChosen) return;
      const [ends, centre] = [boxCorners(box), spatial(box.centre)];
      sketch.box(isChosen ? "part chosen" : "part", ends);
      if (parts.length > 1) {
        const top = moved(centre, up, extent(ends, up)[1] - dot(centre, up));
        sketch.dot("pin", top, 10);
        sketch.label("pin", top, String(index + 1));
      }
      if (!isChosen) return;
      box.sides.forEach((side, axis) => {
        // Of a side's four edges, the one that lies farthest out in the picture has room for its length.
        const middles = ends.map((end, i) => between(end, ends[i ^ 1 << axis], 0.5));
        const [x, y] = sketch.pixel(centre) ?? [0, 0];
        const room = middles.map((middle) => sketch.pixel(middle) ?? [x, y]).map((at) =>
          Math.hypot(at[0] - x, at[1] - y) + (at[1] - y) / 4
        );
        sketch.label("side", middles[room.indexOf(Math.max(...room))], length(side, job));
      });
    });
  }

  /** @param {Sketch} sketch */
  function drawScanners(sketch) {
    stage.run.scenes.points?.scanners?.forEach(({ position }, index) => {
      sketch.dot("pin scanner", position, 10);
      sketch.label("pin", position, String(index + 1));
    });
  }

  return {
    draw(sketch) {
      if (!stage.look.crop) drawBoxes(sketch);
      if (stage.look.scanners) drawScanners(sketch);
    },
  };
}
