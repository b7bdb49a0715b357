// The form for a job's parameters, made from the specification, so that it cannot fall behind the service.

import { json, specification } from "./api.js";
import { fill, html } from "./dom.js";
import { ago, sentence, title, written } from "./words.js";

/**
 * @typedef {object} Parameter
 * @property {string} name
 * @property {string} in
 * @property {string} description
 * @property {{type: string, enum?: string[], "x-default"?: unknown, minimum?: number, maximum?: number}} schema
 */

/** The groups that come first, and their titles. */
const TITLES = new Map([
  ["Mesh", "Mesh"],
  ["Input", "Reading, poses and crop"],
  ["Scene", "Alignment and base"],
  ["Comparison", "Comparison"],
  ["Job", "Label and webhook"],
]);

/** @returns {Promise<(Parameter & {"x-group": string})[]>} */
export async function jobParameters() {
  return (await specification()).paths["/v1/jobs"].post.parameters.filter((/** @type {object} */ p) => "x-group" in p);
}

/**
 * @param {Record<string, unknown>} given The values to start from.
 * @param {string[]} opened The groups that are open even with nothing given.
 */
export async function parameterForm(given, opened) {
  const parameters = await jobParameters();
  /** @type {ReturnType<typeof control>[]} */
  const controls = [];
  const names = new Set([...TITLES.keys(), ...parameters.map((parameter) => parameter["x-group"])]);
  const groups = [...names].map((group) => {
    const members = parameters.filter((parameter) => parameter["x-group"] === group);
    const fields = members.map((parameter) => {
      const input = control(parameter);
      input.value = written(given[parameter.name]);
      controls.push(input);
      const help = html("small", { class: "help" }, helpText(parameter));
      return html(
        "label",
        { class: "field" },
        html("code", {}, parameter.name),
        input,
        help,
        parameter.name === "reference" && earlierJobs(input),
      );
    });
    const open = opened.includes(group) || members.some(({ name }) => name in given);
    const oninvalid = () => details.open = true;
    /** @type {HTMLDetailsElement} */
    const details = html("details", { open }, html("summary", {}, TITLES.get(group) ?? group), ...fields);
    details.addEventListener("invalid", oninvalid, { capture: true });
    return details;
  });
  return {
    element: html("div", { class: "parameters" }, ...groups),
    /** Points at the first value that is out of range, if there is one. */
    check: () => controls.every((input) => input.reportValidity()),
    /** @param {string} name Opens a parameter's group, and gives its control. */
    reveal(name) {
      const input = controls.find((input) => input.name === name);
      input?.closest("details")?.setAttribute("open", "");
      return input;
    },
    /** Every parameter; one that is left to the service is empty. */
    values: () => Object.fromEntries(controls.map((input) => [input.name, input.value.trim()])),
  };
}

/** @param {HTMLElement} input Offers it the latest meshes, by their titles. */
function earlierJobs(input) {
  const list = html("datalist", { id: `jobs-${Math.random()}` });
  input.setAttribute("list", list.id);
  input.addEventListener("focus", async () => {
    /** @type {{jobs: import("./api.js").Job[]}} */
    const { jobs } = await json("v1/jobs?state=succeeded");
    const meshes = jobs.filter(({ cloud }) => cloud?.dimension === 3);
    fill(list, ...meshes.map((job) => html("option", { value: job.id }, `${title(job)}, ${ago(job.created_at)}`)));
  });
  return list;
}

/**
 * A help that starts with one of the parameter's values keeps that value's case.
 * @param {Parameter} parameter
 */
function helpText({ description }) {
  return description.charAt(0) + sentence(description).slice(1);
}

/** @param {Parameter} parameter */
function control({ name, schema }) {
  const choices = schema.type === "boolean" ? ["true", "false"] : schema.enum;
  const fallback = String(schema["x-default"] ?? "");
  if (choices) {
    const options = choices.map((choice) => html("option", {}, choice));
    return html(
      "select",
      { name },
      html("option", { value: "" }, fallback ? `default (${fallback})` : "default"),
      ...options,
    );
  }
  const common = { name, placeholder: fallback, autocomplete: "off", spellcheck: "false" };
  if (name === "poses") return html("textarea", { ...common, rows: 3 });
  if (schema.type !== "integer" && schema.type !== "number") return html("input", common);
  const step = schema.type === "integer" ? 1 : "any";
  return html("input", { ...common, type: "number", min: schema.minimum ?? 0, max: schema.maximum, step });
}
