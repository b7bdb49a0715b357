// Drawing a 2-D job's curve over its points. WebGL has no wide lines, so this uses a plain canvas.

import { COLOURS, shareOf } from "./colours.js";

/** @typedef {import("./scene.js").Scene} Scene */

/** In CSS pixels. */
const LINE_WIDTH = 2.5;
/** The ramp is drawn in this many steps, each as one path. */
const SHADES = 32;
/** Up to this many points are round, and larger. */
const FEW_POINTS = 3000;

/**
 * @param {HTMLCanvasElement} canvas
 * @returns {import("./stage.js").Painter | null}
 */
export function planPainter(canvas) {
  const pen = canvas.getContext("2d");
  if (!pen) return null;
  return ({ width, height, target, zoom }, { mesh, points, marks, scale, wireframe, crop }) => {
    const density = canvas.width / width;
    /** @type {(x: number, y: number) => [number, number]} */
    const pixel = (x, y) => [width / 2 + (x - target[0]) * zoom, height / 2 - (y - target[1]) * zoom];
    /** @type {(scene: Scene, vertex: number) => [number, number]} */
    const place = ({ positions, centre }, vertex) =>
      pixel(positions[3 * vertex] + centre[0], positions[3 * vertex + 1] + centre[1]);
    /** @type {(scene: Scene, colour: number[], radius: number, first?: number, end?: number) => void} */
    const drawDots = (scene, colour, radius, first = 0, end = scene.positions.length / 3) => {
      const dots = new Path2D();
      pen.fillStyle = `rgb(${colour})`;
      for (let vertex = first; vertex < end; vertex++) {
        const [x, y] = place(scene, vertex);
        if (end - first < FEW_POINTS) dots.roundRect(x - radius, y - radius, 2 * radius, 2 * radius, radius);
        else pen.fillRect(x - 1, y - 1, 2, 2);
      }
      pen.fill(dots);
    };
    pen.setTransform(density, 0, 0, density, 0, 0);
    pen.clearRect(0, 0, width, height);
    pen.lineCap = "round";

    if (points) drawDots(points, COLOURS.point, 3);
    if (mesh) {
      const paths = Array.from({ length: SHADES }, () => new Path2D());
      for (let i = 0; i < mesh.indices.length; i += 2) {
        const share = scale ? shareOf(scale, scale.values[mesh.indices[i]]) : 0;
        const path = paths[Math.min(SHADES - 1, Math.floor(share * SHADES))];
        path.moveTo(...place(mesh, mesh.indices[i]));
        path.lineTo(...place(mesh, mesh.indices[i + 1]));
      }
      pen.lineWidth = scale ? 1.5 * LINE_WIDTH : LINE_WIDTH;
      paths.forEach((path, shade) => {
        pen.strokeStyle = `rgb(${scale?.ramp(shade / SHADES) ?? COLOURS.curve})`;
        pen.stroke(path);
      });
      if (wireframe) drawDots(mesh, COLOURS.cut, 2);
    }
    if (marks) {
      drawDots(marks, COLOURS.dropped, 4.5, 0, marks.dropped);
      drawDots(marks, COLOURS.missed, 4.5, marks.dropped);
    }
    if (crop) {
      const [[left, bottom], [right, top]] = [crop.min, crop.max].map(([x, y]) => pixel(x, y));
      const outside = new Path2D(`M0 0H${width}V${height}H0ZM${left} ${top}H${right}V${bottom}H${left}Z`);
      pen.globalCompositeOperation = "destination-out";
      pen.fillStyle = "#000c";
      pen.fill(outside, "evenodd");
      pen.globalCompositeOperation = "source-over";
    }
  };
}
