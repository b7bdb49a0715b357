// The cards that say what a job read and made, and offer its files.

import { downloadLink } from "./api.js";
import { card, html, icon } from "./dom.js";
import { bytes, count, duration, percent, real, STAGES, title } from "./words.js";

/** @typedef {import("./api.js").Job} Job */
/** @typedef {import("./api.js").Result} Result */
/** @typedef {[name: string, value: string, meaning?: string] | false | null} Fact */

/** @type {Record<number, [format: string, name: string, use: string][]>} By dimension; the first is the usual one. */
const FORMATS = {
  2: [
    ["svg", "SVG", "A drawing"],
    ["geojson", "GeoJSON", "For a GIS"],
    ["obj", "OBJ", "Polylines for CAD"],
    ["json", "JSON", "Vertices and segments"],
  ],
  3: [
    ["ply", "PLY", "Full precision, with colour and distance: for CloudCompare and MeshLab"],
    ["obj", "OBJ", "For Blender and CAD"],
    ["stl", "STL", "For a slicer"],
    ["glb", "GLB", "For the web and game engines"],
    ["json", "JSON", "Vertices and faces"],
  ],
};

/** @param {...Fact} facts */
function list(...facts) {
  const rows = facts.flatMap((fact) => {
    if (!fact) return [];
    const [name, value, meaning] = fact;
    return html("div", {}, html("dt", {}, name, meaning && html("small", {}, meaning)), html("dd", {}, value));
  });
  return html("dl", { class: "facts" }, ...rows);
}

/** @param {Job} job */
export function downloads(job) {
  const stem = (job.upload.name ?? title(job)).replace(/(\.\w+)?(\.gz)?$/, "");
  /** @type {(path: string, name: string, text: string) => HTMLElement} */
  const extra = (path, name, text) => downloadLink(`v1/jobs/${job.id}/${path}`, name, {}, text);
  const meshes = FORMATS[job.cloud?.dimension ?? 3].map(([format, name, use], index) => {
    const look = { class: index ? "button" : "button primary", title: use };
    return downloadLink(
      `v1/jobs/${job.id}/mesh?format=${format}`,
      `${stem}-mesh.${format}`,
      look,
      !index && icon("download"),
      name,
    );
  });
  const far = job.warnings.some(({ code }) => code === "stl_precision");
  return card(
    "Download",
    job.result && html("div", { class: "formats" }, ...meshes),
    html(
      "div",
      { class: "extras" },
      far && extra("mesh?format=stl&recentre=true", `${stem}-mesh-recentred.stl`, "Recentred STL"),
      job.result && extra("preview.png?size=1600", `${stem}.png`, "Picture"),
      job.result && extra("energy?format=csv", `${stem}-energy.csv`, "Energy as CSV"),
      extra("cloud", job.upload.name ?? `${stem}-cloud`, "The uploaded file"),
    ),
  );
}

/**
 * @param {Result} result
 * @param {boolean} planar
 */
export function measures(result, planar) {
  const [closed, open] = planar ? ["Closed curve", "Open curve"] : ["Watertight", "Open surface"];
  const verdict = result.watertight ? closed : result.surface === "open" ? open : "Not watertight";
  const kind = result.watertight ? "succeeded" : result.surface === "open" ? "" : "warning";
  const parts = result.components === 1 ? "in one part" : `in ${count(result.components)} parts`;
  return card(
    planar ? "Curve" : "Mesh",
    html("p", { class: "verdict" }, html("span", { class: `badge ${kind}` }, verdict), parts),
    list(
      [planar ? "Segments" : "Faces", count(result.faces)],
      [planar ? "Length" : "Area", real(result.area, 5)],
      result.volume !== null && [planar ? "Area" : "Volume", real(result.volume, 5)],
      ["Cell size", real(result.cell_size, 3), "The finest detail"],
      ["Mean deviation", real(result.deviation.mean, 3), `95% of points within ${real(result.deviation.p95, 3)}`],
      ["Largest deviation", real(result.deviation.max, 3)],
      ["Coverage", percent(result.coverage), "Points that lie on it"],
      ["Filled", percent(result.filled), "Made where there are no points"],
    ),
    html("p", { class: "help" }, "Lengths are in the cloud's own units."),
  );
}

/** @param {Job} job */
export function input({ cloud, upload, result, params, attempt }) {
  const size = cloud?.bounds.max.map((high, axis) => real(high - cloud.bounds.min[axis])).join(" × ");
  const given = Object.entries(params).filter(([name]) => name !== "label");
  return card(
    "Input",
    list(
      [
        "File",
        cloud
          ? `${cloud.format === "text" ? "Text" : cloud.format.toUpperCase()}, ${bytes(upload.bytes)}`
          : bytes(upload.bytes),
      ],
      cloud && ["Points", count(cloud.points) + (cloud.colour ? ", with colour" : "")],
      cloud && cloud.skipped > 0 && ["Skipped", count(cloud.skipped), "Invalid records"],
      result && result.outliers > 0 && ["Outliers", count(result.outliers), "Stray points left out"],
      size !== undefined && ["Extent", size],
      attempt > 1 && ["Attempt", String(attempt), "A worker was lost"],
      !given.length && ["Parameters", "all defaults"],
      ...given.map(([name, value]) => /** @type {Fact} */ ([name, String(value)])),
    ),
  );
}

/** @param {Result} result */
export function timing({ seconds }) {
  const longest = Math.max(...Object.keys(STAGES).map((stage) => seconds[stage] ?? 0), Number.MIN_VALUE);
  const rows = Object.entries(STAGES).map(([stage, [name, doing]]) => {
    const bar = html("span", { class: "bar" });
    bar.style.width = percent((seconds[stage] ?? 0) / longest);
    return html(
      "div",
      { title: doing },
      html("dt", {}, name),
      html("dd", {}, bar),
      html("dd", {}, duration(seconds[stage] ?? 0)),
    );
  });
  return card(`Time: ${duration(seconds.total)}`, html("dl", { class: "timing" }, ...rows));
}
