// The controls that choose what is shown, and from where.

import { button, fill, html, icon, switcher } from "../dom.js";
import { chooseUp, chosenUp, upright, UPS } from "./upright.js";

/** @typedef {import("./stage.js").Stage} Stage */

/** @type {[name: string, turn: number, rise: number][]} In quarter turns. */
export const SET_VIEWS = [["Front", 0, 0], ["Right", 1, 0], ["Top", 0, 1], ["Back", 2, 0], ["Left", 3, 0], [
  "Bottom",
  0,
  -1,
]];

/** @type {(stage: Stage, view: (typeof SET_VIEWS)[number]) => void} */
export function takeView(stage, [, turn, rise]) {
  if (!stage.camera.planar) Object.assign(stage.camera, { turn: turn * Math.PI / 2, rise: rise * Math.PI / 2 });
  stage.frame();
}

/**
 * A switch that follows the stage.
 * @param {Stage} stage
 * @param {string} name
 * @param {[value: string, label: string][]} choices
 * @param {() => string} chosen
 * @param {(value: string) => unknown} choose
 * @param {(value: string) => boolean} isOffered
 */
export function boundSwitch(stage, name, choices, chosen, choose, isOffered = () => true) {
  const element = switcher(name, choices, "", choose);
  stage.addEventListener("change", () => {
    element.querySelectorAll("label").forEach((label, index) => {
      label.hidden = !isOffered(choices[index][0]);
      /** @type {HTMLInputElement} */ (label.control).checked = choices[index][0] === chosen();
    });
    element.hidden = !choices.some(([value]) => isOffered(value));
  });
  return element;
}

/** @param {Stage} stage */
export function shadingSwitch(stage) {
  /** @type {[string, string][]} */
  const choices = [["deviation", "Deviation"], ["colour", "Colour"], ["plain", "Plain"], ["distance", "Distance"]];
  /** @param {string} shading */
  const isOffered = (shading) => {
    const mesh = stage.run.scenes.mesh ?? stage.own.scenes.mesh;
    if (shading === "deviation") return Boolean(mesh?.deviations.length);
    return Boolean(mesh && (shading !== "colour" || mesh.colours.length && mesh.dimension === 3));
  };
  const chosen = () => isOffered(stage.look.shading) ? stage.look.shading : "plain";
  stage.addEventListener("mesh", () => stage.look.shading = choices.map(([value]) => value).find(isOffered) ?? "plain");
  return boundSwitch(stage, "Shading", choices, chosen, (shading) => stage.set({ shading }), isOffered);
}

/**
 * A button that opens a panel, until Escape or a press elsewhere.
 * @param {Stage} stage
 * @param {string} name
 * @param {...HTMLElement} children
 */
function menu(stage, name, ...children) {
  const summary = html("summary", { class: "button" }, name, icon("open"));
  // It takes the focus from a press on its text, which would otherwise go to the page and close it.
  const panel = html("div", { class: "card", tabindex: -1 }, ...children);
  const element = html("details", { class: "menu" }, summary, panel);
  /** @param {Event} event */
  const closeIfOutside = (event) => element.open &&= event.composedPath().includes(element);
  for (const name of ["pointerdown", "focusin"]) addEventListener(name, closeIfOutside, { signal: stage.signal });
  element.addEventListener("keydown", ({ key }) => {
    if (key !== "Escape") return;
    element.open = false;
    summary.focus();
  });
  return element;
}

/** @type {(name: string, ...children: import("../dom.js").Child[]) => HTMLElement} */
const group = (name, ...children) => html("div", { class: "group" }, html("h3", {}, name), ...children);

/** @param {Stage} stage */
export function showMenu(stage) {
  const result = () => stage.run.job.result;
  /** @type {["mesh" | "points" | "marks" | "wireframe" | "boxes" | "scanners", string[], () => unknown][]} */
  const layers = [
    ["mesh", ["Mesh", "Curve"], result],
    ["wireframe", ["Wireframe", "Vertices"], result],
    ["points", ["Points"], () => true],
    ["marks", ["Dropped and missed points"], result],
    ["boxes", ["Boxes of the parts"], () => result()?.parts.length],
    ["scanners", ["Scanner positions"], () => stage.run.job.cloud?.views],
  ];
  const boxes = layers.map(([layer, [name, planarName = name], isOffered]) => {
    const [input, text] = [html("input", { type: "checkbox" }), html("span")];
    const label = html("label", { class: "check" }, input, text);
    input.addEventListener("change", () => stage.set({ [layer]: input.checked }));
    stage.addEventListener("change", () => {
      [input.checked, label.hidden] = [stage.look[layer], !isOffered()];
      text.textContent = stage.camera.planar ? planarName : name;
    });
    return label;
  });
  /** @type {[string, string][]} */
  const ways = [["tinted", "Tinted"], ["same", "As front"], ["hidden", "Hidden"]];
  const backs = group(
    "Back faces",
    boundSwitch(stage, "Back faces", ways, () => stage.look.backs, (backs) => stage.set({ backs })),
  );
  stage.addEventListener("change", () => backs.hidden = stage.camera.planar || !result());
  return menu(stage, "Show", html("div", {}, ...boxes), backs);
}

/** @param {Stage} stage */
export function viewMenu(stage) {
  const { camera } = stage;
  /** @type {(action: () => unknown) => () => void} */
  const closing = (action) => () => {
    element.open = false;
    stage.canvas.focus({ preventScroll: true });
    action();
  };
  const views = SET_VIEWS.map((view, i) =>
    button(view[0], closing(() => takeView(stage, view)), { title: `Key ${i + 1}` })
  );

  /** @param {string} name */
  const project = (name) => {
    camera.parallel = name === "Parallel";
    if (camera.standing) stage.frame();
    else stage.set();
  };
  /** @type {(names: string[]) => [string, string][]} */
  const named = (names) => names.map((name) => [name, name]);
  const projection = () => camera.parallel ? "Parallel" : "Perspective";

  /** @param {string} name */
  const standUp = (name) => {
    chooseUp(stage.own.job, name);
    stage.reset();
  };
  const ups = boundSwitch(
    stage,
    "Up",
    [["", "Auto"], ...named([...UPS.keys()])],
    () => chosenUp(stage.own.job),
    standUp,
  );
  const [reason, stands] = [html("p", { class: "help" }), html("div", { class: "stands" })];
  const scanners = group("Stand at a scanner", stands);

  stage.addEventListener("change", () => {
    const known = stage.run.job.cloud?.views ?? 0;
    [element.hidden, scanners.hidden] = [camera.planar, !known];
    if (stage.subject) reason.textContent = upright(stage.own.job, stage.subject).reason;
    if (stands.children.length === known) return;
    const stand = (/** @type {number} */ i) =>
      button(String(i + 1), closing(() => standAt(stage, i)), { "aria-label": `Stand at scanner ${i + 1}` });
    fill(stands, ...Array.from({ length: known }, (_, index) => stand(index)));
  });
  /** @type {HTMLDetailsElement} */
  const element = menu(
    stage,
    "View",
    html("div", { class: "set-views" }, ...views),
    boundSwitch(stage, "Projection", named(["Perspective", "Parallel"]), projection, project),
    scanners,
    group("Up", ups, reason),
  );
  return element;
}

/** @type {(stage: Stage, index: number) => Promise<void>} */
async function standAt(stage, index) {
  const scanner = (await stage.load("points"))?.scanners?.[index];
  if (!scanner) return;
  stage.camera.stand(scanner.position, scanner.facing);
  stage.steered();
  stage.set();
}
