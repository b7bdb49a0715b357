// The energy plot, which grows as steps arrive. Energies compare only within one τ and grid, so the line breaks where
// either changes.

import { card, fill, html, svg } from "./dom.js";
import { count, real, roundLength } from "./words.js";

/** @typedef {import("./api.js").Step} Step */

/** In pixels. */
const HEIGHT = 230;
const [LEFT, RIGHT, TOP, BOTTOM] = [66, 12, 24, 24];
const LABEL_WIDTH = 84;
/** Up to this many steps, each has a dot. */
const MOST_DOTS = 100;
/** Energies that span more than this ratio get a logarithmic axis. */
const LINEAR_RATIO = 100;

/** @param {AbortSignal} signal */
export function energyPlot(signal) {
  /** @type {Step[]} */
  let steps = [];
  let pending = false;
  const plot = svg("svg", { class: "plot", height: HEIGHT, role: "img", "aria-label": "Energy by thresholding step" });
  const reading = html("p", { class: "help" });
  const describe = (/** @type {Step | undefined} */ step) =>
    fill(
      reading,
      step
        ? `Step ${count(step.iteration)}: energy ${real(step.energy, 6)} at τ = ${real(step.tau, 3)}; ${
          count(step.changed)
        } nodes changed side.`
        : "The surface's energy is drawn here as thresholding lowers it.",
    );

  function redraw() {
    if (pending) return;
    pending = true;
    requestAnimationFrame(() => {
      pending = false;
      fill(plot, ...draw(steps, plot.clientWidth));
      describe(steps.at(-1));
    });
  }

  plot.addEventListener("pointermove", ({ offsetX }) => {
    const share = (offsetX - LEFT) / (plot.clientWidth - LEFT - RIGHT);
    describe(steps[Math.floor(share * steps.length)] ?? steps.at(-1));
  });
  const sizing = new ResizeObserver(redraw);
  sizing.observe(plot);
  signal.addEventListener("abort", () => sizing.disconnect());
  return {
    element: card("Energy", plot, reading),
    /** @param {Step} step A trace starts over when another worker takes the job. */
    add(step) {
      if (step.iteration <= (steps.at(-1)?.iteration ?? -1)) steps = [];
      steps.push(step);
      redraw();
    },
  };
}

/**
 * @param {Step[]} steps
 * @param {number} width
 */
function draw(steps, width) {
  const [right, bottom] = [width - RIGHT, HEIGHT - BOTTOM];
  const parts = [svg("path", { class: "axis", d: `M${LEFT} ${TOP}V${bottom}H${right}` })];
  if (!steps.length || right <= LEFT) return parts;
  const x = (/** @type {number} */ step) => LEFT + (step + 0.5) / steps.length * (right - LEFT);
  const { y, ticks } = energyAxis(steps.map((step) => step.energy));
  /** @type {(x: number, y: number, anchor: string, text: string) => SVGElement} */
  const text = (x, y, anchor, text) => svg("text", { x, y, "text-anchor": anchor }, text);
  /** @type {SVGElement[]} */
  const marks = ticks.flatMap((energy) => [
    svg("path", { class: "rule", d: `M${LEFT} ${y(energy)}H${right}` }),
    text(LEFT - 8, y(energy) + 4, "end", real(energy, 6)),
  ]);
  for (let step = 0; step < steps.length; step += Math.max(1, roundLength(steps.length / 8))) {
    marks.push(text(x(step), bottom + 17, "middle", count(step)));
  }

  let [line, dots, labelledTo] = ["", "", 0];
  steps.forEach(({ tau, level, energy }, index) => {
    const starts = tau !== steps[index - 1]?.tau || level !== steps[index - 1]?.level;
    const [place, edge] = [`${x(index).toFixed(1)} ${y(energy).toFixed(1)}`, x(index - 0.5)];
    line += (starts ? "M" : "L") + place;
    if (starts || steps.length <= MOST_DOTS) dots += `M${place}h0`;
    if (starts && index) marks.push(svg("path", { class: "change", d: `M${edge} ${TOP}V${bottom}` }));
    if (starts && Math.min(edge, width - LABEL_WIDTH) >= labelledTo) {
      marks.push(text(Math.min(edge, width - LABEL_WIDTH) + 2, TOP - 8, "start", `τ = ${real(tau, 2)}`));
      labelledTo = edge + LABEL_WIDTH;
    }
  });
  return [...marks, ...parts, svg("path", { class: "trace", d: line }), svg("path", { class: "trace dots", d: dots })];
}

/** @param {number[]} energies */
function energyAxis(energies) {
  const [least, most] = [Math.min, Math.max].map((pick) => energies.reduce((a, b) => pick(a, b)));
  const logarithmic = least > 0 && most / least > LINEAR_RATIO;
  const scale = logarithmic ? Math.log10 : Number;
  const margin = Math.max((scale(most) - scale(least)) / 12, Math.abs(scale(most)) * 1e-4) || 1;
  const [low, high] = [scale(least) - margin, scale(most) + margin];
  const step = Math.max(roundLength((high - low) / 5), logarithmic ? 1 : 0);
  const first = Math.ceil(low / step);
  const ticks = Array.from({ length: Math.floor(high / step) - first + 1 }, (_, index) => (first + index) * step);
  return {
    y: (/** @type {number} */ energy) =>
      HEIGHT - BOTTOM - (scale(energy) - low) / (high - low) * (HEIGHT - TOP - BOTTOM),
    ticks: logarithmic ? ticks.map((exponent) => 10 ** exponent) : ticks,
  };
}
