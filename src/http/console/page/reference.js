// The API's reference, made from its OpenAPI document.

import { specification } from "./api.js";
import { html, prose } from "./dom.js";

/** @typedef {import("./dom.js").Child} Child */
/** @typedef {Record<string, any>} Part A part of the document. */
/** @typedef {{path: string, method: string} & Part} Operation */

export async function referencePage() {
  const { info, tags, paths, components } = await specification();
  /** @type {Operation[]} */
  const operations = Object.entries(paths).flatMap(([path, methods]) =>
    Object.entries(methods).map(([method, operation]) => ({ path, method, ...operation }))
  );
  /** @type {{name: string, description: string, members: Operation[]}[]} */
  const groups = tags.map((/** @type {Part} */ tag) => ({
    ...tag,
    members: operations.filter(({ tags }) => tags?.includes(tag.name)),
  }));
  const contents = groups.flatMap(({ name, members }) => [
    html("h2", {}, name),
    ...members.map(({ operationId, method, summary }) =>
      html("a", { href: `#/api/${operationId}` }, verb(method), summary)
    ),
  ]);
  return html(
    "div",
    { class: "reference" },
    html(
      "nav",
      { "aria-label": "Operations" },
      ...contents,
      html("h2", {}, "Data"),
      html("a", { href: "#/api/schemas" }, "Schemas"),
    ),
    html(
      "div",
      { class: "entries" },
      html(
        "div",
        { class: "line" },
        html("h1", {}, "API"),
        html("span", { class: "badge" }, `Version ${info.version}`),
      ),
      html(
        "p",
        {},
        ...prose(info.description),
        " This page is made from ",
        html("a", { href: "openapi.yaml" }, "openapi.yaml"),
        ".",
      ),
      ...groups.flatMap(({ name, members }) => [html("h2", {}, name), ...members.map(operationCard)]),
      html("h2", { id: "schemas", tabindex: -1 }, "Schemas"),
      ...Object.entries(components.schemas).map(([name, schema]) => schemaCard(name, schema)),
    ),
  );
}

/** @param {string} method */
function verb(method) {
  return html("span", { class: `verb ${method}` }, method.toUpperCase());
}

/** @param {Operation} operation */
function operationCard(operation) {
  const { operationId, summary, description, method, path, parameters = [], requestBody, responses } = operation;
  /** @type {(content?: Part) => Child[]} */
  const bodies = (content = {}) =>
    Object.entries(content).map(([media, { schema }]) =>
      html("div", {}, html("code", {}, media), " ", ...schema?.$ref ? type(schema) : [])
    );
  /** @type {Child[][][]} */
  const rows = parameters.map((/** @type {Part} */ parameter) => [
    [html("code", {}, parameter.name), html("small", {}, parameter.in)],
    type(parameter.schema),
    prose(parameter.description ?? ""),
  ]);
  const replies = Object.entries(responses).map(([status, reply]) => [
    [html("code", {}, status)],
    status < "400" ? bodies(reply.content) : type({ $ref: "Problem" }),
    prose(reply.description),
  ]);
  return html(
    "section",
    { class: "card", id: operationId, tabindex: -1 },
    html("h3", {}, summary),
    html("p", { class: "route" }, verb(method), html("code", {}, path)),
    description && html("p", {}, ...prose(description)),
    html("pre", { tabindex: 0 }, curl(operation)),
    requestBody && table("Body", [[["Any of"], bodies(requestBody.content), []]]),
    table("Parameters", rows),
    table("Replies", replies),
  );
}

/** @param {Operation} operation */
function curl({ method, path, parameters = [], requestBody, responses }) {
  const uploads = requestBody?.content["application/octet-stream"];
  const kinds = Object.keys(responses[200]?.content ?? {});
  const flags = [
    uploads ? "--data-binary @scan.ply" : method === "head" ? "-I" : method !== "get" && `-X ${method.toUpperCase()}`,
    ...parameters.filter((/** @type {Part} */ given) => given.in === "header" && given.required).map((
      /** @type {Part} */ { name, schema },
    ) => `-H '${name}: ${schema.default ?? "N"}'`),
    method === "patch" && `-H 'Content-Type: ${Object.keys(requestBody.content)[0]}' -T scan.ply`,
    kinds.includes("image/png") ? "-O" : path.startsWith("/v1/") && kinds.includes("application/octet-stream") && "-OJ",
    kinds.includes("text/event-stream") && "-N",
  ];
  return ["curl", ...flags, new URL(".", location.href) + path.slice(1).replace(/\{\w+\}/, "$ID")].filter(Boolean).join(
    " ",
  );
}

/**
 * @param {string} name
 * @param {Part} schema
 */
function schemaCard(name, schema) {
  const fields = Object.entries(schema.properties ?? {}).map(([field, part]) => {
    const description = part.description ?? part.oneOf?.find((/** @type {Part} */ one) => one.description)?.description;
    return [[html("code", {}, field)], type(part), prose(description ?? "")];
  });
  return html(
    "section",
    { class: "card", id: name, tabindex: -1 },
    html("h3", {}, name),
    schema.description && html("p", {}, ...prose(schema.description)),
    fields.length ? table("Fields", fields) : html("p", {}, ...type(schema)),
  );
}

/**
 * A schema in a few words, with links to those that it names.
 * @param {Part} schema
 * @returns {Child[]}
 */
function type(schema = {}) {
  if (schema.$ref) {
    const name = schema.$ref.split("/").at(-1);
    return [html("a", { href: `#/api/${name}` }, name)];
  }
  if (schema.oneOf) {
    return schema.oneOf.toReversed().flatMap((/** @type {Part} */ one) => [" or ", ...type(one)]).slice(1);
  }
  if (schema.type === "array") return ["list of ", ...type(schema.items)];
  const notes = [
    schema.maximum !== undefined && `${schema.minimum} to ${schema.maximum}`,
    "x-default" in schema && `default ${schema["x-default"]}`,
  ];
  const kind = schema.enum?.join(" | ") ?? [schema.type ?? "any"].flat().join(" or ");
  return [kind, notes.some(Boolean) && html("small", {}, notes.filter(Boolean).join(", "))];
}

/**
 * @param {string} caption
 * @param {Child[][][]} rows The contents of each cell; the first names its row.
 */
function table(caption, rows) {
  const lines = rows.map(([head, ...cells]) =>
    html("tr", {}, html("th", { scope: "row" }, ...head), ...cells.map((cell) => html("td", {}, ...cell)))
  );
  return rows.length > 0 && html("table", {}, html("caption", {}, caption), html("tbody", {}, ...lines));
}
