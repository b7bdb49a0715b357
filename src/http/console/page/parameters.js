// The form for a job's parameters, made from the specification, so that it cannot fall behind the service.

import { specification } from "./api.js";
import { html } from "./dom.js";
import { sentence } from "./words.js";

/**
 * @typedef {object} Parameter
 * @property {string} name
 * @property {string} in
 * @property {string} description
 * @property {{type: string, enum?: string[], "x-default"?: unknown, minimum?: number, maximum?: number}} schema
 */

/** The groups that come first, and their titles. */
const TITLES = new Map([["Mesh", "Mesh"], ["Job", "Label and webhook"], ["Input", "Reading the file"]]);

/**
 * @param {Record<string, unknown>} given The values to start from.
 * @param {string[]} opened The groups that are open even with nothing given.
 */
export async function parameterForm(given, opened) {
  /** @type {(Parameter & {"x-group"?: string})[]} */
  const parameters = (await specification()).paths["/v1/jobs"].post.parameters;
  /** @type {(HTMLInputElement | HTMLSelectElement)[]} */
  const controls = [];
  const names = new Set([...TITLES.keys(), ...parameters.flatMap((parameter) => parameter["x-group"] ?? [])]);
  const groups = [...names].map((group) => {
    const members = parameters.filter((parameter) => parameter["x-group"] === group);
    const fields = members.map((parameter) => {
      const input = control(parameter);
      input.value = String(given[parameter.name] ?? "");
      controls.push(input);
      const help = html("small", { class: "help" }, helpText(parameter));
      return html("label", { class: "field" }, html("code", {}, parameter.name), input, help);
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
    /** Every parameter; one that is left to the service is empty. */
    values: () => Object.fromEntries(controls.map((input) => [input.name, input.value.trim()])),
  };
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
  if (schema.type !== "integer" && schema.type !== "number") return html("input", common);
  const step = schema.type === "integer" ? 1 : "any";
  return html("input", { ...common, type: "number", min: schema.minimum ?? 0, max: schema.maximum, step });
}
