// Drawing a 2-D job's curve over its points. WebGL has no wide lines, so this uses a plain canvas.

import { vector } from "./camera.js";
import { POINT_BLUE, RAMP } from "./scene.js";

const INK = [232, 89, 12];
/** In CSS pixels. */
const LINE_WIDTH = 2.5;
/** The ramp is drawn in this many steps, each as one path. */
const SHADES = 32;

/**
 * @param {HTMLCanvasElement} canvas
 * @returns {import("./viewer.js").Painter | null}
 */
export function planPainter(canvas) {
  const pen = canvas.getContext("2d");
  if (!pen) return null;
  return (camera, { mesh, points, shading, farthest }) => {
    const density = canvas.width / canvas.clientWidth;
    /** @type {(scene: import("./scene.js").Scene, vertex: number) => [number, number]} */
    const place = ({ positions, centre }, vertex) => [
      canvas.clientWidth / 2 + (positions[3 * vertex] + centre[0] - camera.target[0]) * camera.zoom,
      canvas.clientHeight / 2 - (positions[3 * vertex + 1] + centre[1] - camera.target[1]) * camera.zoom,
    ];
    pen.setTransform(density, 0, 0, density, 0, 0);
    pen.clearRect(0, 0, canvas.clientWidth, canvas.clientHeight);
    pen.lineCap = "round";

    if (points) {
      const count = points.positions.length / 3;
      const [dots, few] = [new Path2D(), count < 3000];
      pen.strokeStyle = pen.fillStyle = `rgb(${POINT_BLUE})`;
      for (let vertex = 0; vertex < count; vertex++) {
        const [x, y] = place(points, vertex);
        if (few) dots.roundRect(x - 3, y - 3, 6, 6, 3);
        else pen.fillRect(x - 1, y - 1, 2, 2);
      }
      pen.fill(dots);
    }
    if (mesh) {
      const paths = Array.from({ length: SHADES }, () => new Path2D());
      for (let i = 0; i < mesh.indices.length; i += 2) {
        const share = shading === "distance" ? mesh.distances[mesh.indices[i]] / farthest : 0;
        const path = paths[Math.min(SHADES - 1, Math.floor(share * SHADES))];
        path.moveTo(...place(mesh, mesh.indices[i]));
        path.lineTo(...place(mesh, mesh.indices[i + 1]));
      }
      pen.lineWidth = shading === "distance" ? 1.5 * LINE_WIDTH : LINE_WIDTH;
      paths.forEach((path, shade) => {
        pen.strokeStyle = `rgb(${shading === "distance" ? heat(shade / SHADES) : INK})`;
        pen.stroke(path);
      });
    }
  };
}

/** @param {number} share Of the ramp, below 1. */
function heat(share) {
  const along = share * (RAMP.length - 1);
  const [from, to] = RAMP.slice(Math.floor(along));
  return vector((i) => from[i] + (to[i] - from[i]) * (along % 1));
}
