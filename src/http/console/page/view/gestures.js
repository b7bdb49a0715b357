// The mouse, the fingers and the keys that move the camera, and that work the tools.

/** @typedef {import("./camera.js").Pixel} Pixel */
/** @typedef {import("./stage.js").Stage} Stage */

const KEY_PIXELS = 24;
const KEY_ZOOM = 1.25;
const DOUBLE_CLICK_ZOOM = 2;
/** A press that moves no farther than this is a tap. */
const TAP_PIXELS = 5;
/** @type {Record<string, Pixel>} */
const ARROWS = { ArrowLeft: [-1, 0], ArrowRight: [1, 0], ArrowUp: [0, -1], ArrowDown: [0, 1] };

/**
 * @param {Stage} stage
 * @param {Record<string, () => unknown>} shortcuts By key.
 */
export function steer(stage, shortcuts) {
  const { canvas, camera } = stage;
  /** @type {Map<number, Pixel>} */
  const pointers = new Map();
  /** @type {{start: Pixel, isTap: boolean, pivot?: import("./vectors.js").Vector, drag?: (to: Pixel) => void}} */
  let press = { start: [0, 0], isTap: false };

  /** @type {(event: MouseEvent) => Pixel} */
  const pixelOf = ({ x, y }) => {
    const { left, top } = canvas.getBoundingClientRect();
    return [x - left, y - top];
  };
  /** @type {(pixel: Pixel) => import("./vectors.js").Vector | undefined} */
  const focusOn = (pixel) => {
    const hit = camera.planar ? null : stage.pick(pixel);
    if (hit) camera.focus(hit.depth);
    return hit?.point;
  };
  /** @type {(factor: number, pixel: Pixel) => void} */
  const magnify = (factor, pixel) => {
    focusOn(pixel);
    camera.magnify(factor, pixel, stage.stride);
    stage.steered();
  };
  /** @type {(pixel: Pixel) => ((to: Pixel) => void) | undefined} */
  const handleAt = (pixel) => [...stage.tools].map((tool) => tool.grab?.(pixel)).find(Boolean);
  const tap = (/** @type {Pixel} */ pixel) => stage.tools.forEach((tool) => tool.tap?.(pixel));

  canvas.addEventListener("pointerdown", (event) => {
    const start = pixelOf(event);
    canvas.setPointerCapture(event.pointerId);
    pointers.set(event.pointerId, start);
    const isPlain = pointers.size === 1 && event.button === 0;
    press = { start, isTap: isPlain, pivot: focusOn(start), drag: isPlain ? handleAt(start) : undefined };
  });
  canvas.addEventListener("pointerup", () => press.isTap && !press.drag && tap(press.start));
  canvas.addEventListener("lostpointercapture", (event) => pointers.delete(event.pointerId));
  canvas.addEventListener("pointermove", (event) => {
    const [before, now] = [pointers.get(event.pointerId), pixelOf(event)];
    if (!before) return void canvas.classList.toggle("over-handle", Boolean(handleAt(now)));
    press.isTap &&= Math.hypot(now[0] - press.start[0], now[1] - press.start[1]) <= TAP_PIXELS;
    if (press.isTap) return;
    pointers.set(event.pointerId, now);
    if (press.drag) return press.drag(now);
    const [x, y] = [now[0] - before[0], now[1] - before[1]];
    const other = [...pointers.values()].find((pointer) => pointer !== now);
    if (other) {
      const [was, is] = [before, now].map(([x, y]) => Math.hypot(x - other[0], y - other[1]) + 1);
      camera.pan(x / 2, y / 2);
      magnify(is / was, [(now[0] + other[0]) / 2, (now[1] + other[1]) / 2]);
    } else if (event.shiftKey || event.buttons > 1) camera.pan(x, y);
    else camera.orbit(x, y, press.pivot);
    stage.steered();
  });
  canvas.addEventListener("wheel", (event) => {
    event.preventDefault();
    magnify(Math.exp(-event.deltaY * (event.deltaMode ? 0.05 : 0.002)), pixelOf(event));
  }, { passive: false });
  canvas.addEventListener("contextmenu", (event) => event.preventDefault());
  canvas.addEventListener("dblclick", (event) => {
    if ([...stage.tools].some((tool) => tool.tap)) return;
    const [x, y] = pixelOf(event);
    if (!focusOn([x, y])) return stage.reset();
    camera.pan(camera.width / 2 - x, camera.height / 2 - y);
    magnify(DOUBLE_CLICK_ZOOM, [camera.width / 2, camera.height / 2]);
  });

  canvas.addEventListener("keydown", (event) => {
    const { key, shiftKey } = event;
    /** @type {Pixel} */
    const middle = [camera.width / 2, camera.height / 2];
    if (event.ctrlKey || event.metaKey || event.altKey) return;
    else if (key in ARROWS) {
      camera[shiftKey ? "pan" : "orbit"](ARROWS[key][0] * KEY_PIXELS, ARROWS[key][1] * KEY_PIXELS);
      stage.steered();
    } else if (["+", "=", "-"].includes(key)) magnify(key === "-" ? 1 / KEY_ZOOM : KEY_ZOOM, middle);
    else if (key === "Enter") tap(middle);
    else if (key.toLowerCase() in shortcuts) shortcuts[key.toLowerCase()]();
    else return;
    event.preventDefault();
  });
}
