// Making elements. Strings only ever become text nodes, so nothing that a user wrote can turn into markup.

/** @typedef {Node | string | null | undefined | false} Child */
/** @typedef {Record<string, string | number | boolean | null | undefined | ((event: any) => unknown)>} Attributes */

/**
 * @template {Element} T
 * @param {T} element
 * @param {Attributes} attributes Functions are listeners, named as `onclick`.
 * @param {Child[]} children
 */
function complete(element, attributes, children) {
  for (const [name, value] of Object.entries(attributes)) {
    if (typeof value === "function") element.addEventListener(name.slice("on".length), value);
    else if (value === true) element.setAttribute(name, "");
    else if (value !== false && value !== null && value !== undefined) element.setAttribute(name, String(value));
  }
  fill(element, ...children);
  return element;
}

/**
 * @template {keyof HTMLElementTagNameMap} K
 * @param {K} tag
 * @param {Attributes} attributes
 * @param {...Child} children
 */
export function html(tag, attributes = {}, ...children) {
  return complete(document.createElement(tag), attributes, children);
}

/**
 * @template {keyof SVGElementTagNameMap} K
 * @param {K} tag
 * @param {Attributes} attributes
 * @param {...Child} children
 */
export function svg(tag, attributes = {}, ...children) {
  return complete(document.createElementNS("http://www.w3.org/2000/svg", tag), attributes, children);
}

/**
 * Replaces an element's children, passing over those that a condition left out.
 * @param {Element} element
 * @param {...Child} children
 */
export function fill(element, ...children) {
  element.replaceChildren(...children.flatMap((child) => child || []));
}

/**
 * @param {string} label
 * @param {() => unknown} action
 * @param {Attributes} attributes
 */
export function button(label, action, attributes = {}) {
  return html("button", { type: "button", ...attributes, onclick: action }, label);
}

/**
 * Radio buttons that look like one switch.
 * @param {string} name
 * @param {[value: string, label: string][]} choices
 * @param {string} chosen
 * @param {(value: string) => unknown} choose
 */
export function switcher(name, choices, chosen, choose) {
  const options = choices.map(([value, label]) => {
    const input = html("input", { type: "radio", name, checked: value === chosen, onchange: () => choose(value) });
    return html("label", {}, input, html("span", {}, label));
  });
  return html("div", { class: "switcher", role: "radiogroup", "aria-label": name }, ...options);
}

/**
 * @param {string} title
 * @param {...Child} children
 */
export function card(title, ...children) {
  return html("section", { class: "card" }, html("h2", {}, title), ...children);
}

/** @typedef {[name: string, value: Child, meaning?: string | false] | false | null | undefined} Fact */

/** @param {...Fact} entries */
export function facts(...entries) {
  const rows = entries.flatMap((fact) => {
    if (!fact) return [];
    const [name, value, meaning] = fact;
    return html("div", {}, html("dt", {}, name, meaning && html("small", {}, meaning)), html("dd", {}, value));
  });
  return html("dl", { class: "facts" }, ...rows);
}

/**
 * @param {string[]} heads
 * @param {Child[][]} rows The first cell of each names it.
 */
export function table(heads, rows) {
  const head = html("tr", {}, ...heads.map((text) => html(text ? "th" : "td", {}, text)));
  const lines = rows.map(([name, ...cells]) =>
    html("tr", {}, html("th", { scope: "row" }, name), ...cells.map((cell) => html("td", {}, cell)))
  );
  return html("div", { class: "figures" }, html("table", {}, html("thead", {}, head), html("tbody", {}, ...lines)));
}

/**
 * Text in which `backticks` mark code.
 * @param {string} text
 */
export function prose(text) {
  return text.split("`").map((part, index) => index % 2 ? html("code", {}, part) : part);
}

const STROKES = {
  upload: "M12 16V4m-5 5 5-5 5 5M4 15v4a1 1 0 0 0 1 1h14a1 1 0 0 0 1-1v-4",
  download: "M12 4v12m-5-5 5 5 5-5M5 20h14",
  warning: "M12 4 2.5 20h19ZM12 10v5m0 2.5v.01",
  failed: "M12 3a9 9 0 1 0 0 18 9 9 0 0 0 0-18ZM12 7.5V13m0 3.5v.01",
  cancelled: "M12 3a9 9 0 1 0 0 18 9 9 0 0 0 0-18ZM5.7 5.7l12.6 12.6",
  queued: "M12 3a9 9 0 1 0 0 18 9 9 0 0 0 0-18ZM12 7v5l3 2",
  running: "M12 3a9 9 0 1 0 9 9",
  mesh: "M12 3 4 7.5v9L12 21l8-4.5v-9ZM4 7.5l8 4.5 8-4.5M12 12v9",
  clip: "M5 12V7.5L12 4l7 3.5V12M2 12h20M5 15v1.5L12 20l7-3.5V15",
  ruler: "M3 16 16 3l5 5L8 21ZM7.5 11.5l2 2m1-5 2 2m1-5 2 2",
  crop: "M7 2v15h15M2 7h15v15",
  frame: "M4 11 12 4l8 7M6 9.5V20h12V9.5M10 20v-5h4v5",
  expand: "M4 9V4h5m6 0h5v5m0 6v5h-5m-6 0H4v-5",
  open: "m7 10 5 5 5-5",
};

/** @typedef {keyof STROKES} IconName */

/** @param {IconName} name */
export function icon(name) {
  return svg(
    "svg",
    { class: `icon ${name}`, viewBox: "0 0 24 24", "aria-hidden": "true" },
    svg("path", { d: STROKES[name] }),
  );
}

/**
 * Resolves after a time, or as soon as the signal fires.
 * @param {number} milliseconds
 * @param {AbortSignal} signal
 * @returns {Promise<void>}
 */
export function pause(milliseconds, signal) {
  const either = AbortSignal.any([signal, AbortSignal.timeout(milliseconds)]);
  return new Promise((resolve) => either.aborted ? resolve() : either.addEventListener("abort", () => resolve()));
}
