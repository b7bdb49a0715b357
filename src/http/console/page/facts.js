// The cards that say what a job read and made, and offer its files.

import { downloadLink } from "./api.js";
import { button, card, facts, html, icon } from "./dom.js";
import {
  brief,
  bytes,
  capitalised,
  count,
  duration,
  formatName,
  length,
  percent,
  plural,
  sides,
  STAGES,
  stem,
} from "./words.js";

/** @typedef {import("./api.js").Job} Job */
/** @typedef {import("./api.js").Result} Result */

/** @type {Record<number, [format: string, name: string, use: string][]>} By dimension; the first is the usual one. */
const FORMATS = {
  2: [
    ["svg", "SVG", "A drawing"],
    ["geojson", "GeoJSON", "For a GIS"],
    ["obj", "OBJ", "Polylines for Blender"],
    ["dxf", "DXF", "Polylines for CAD"],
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

/**
 * A terrain's files for a GIS, with a pixel and an interval that are round numbers and suit its size.
 * @param {Job} job
 * @param {Result} result
 * @param {(path: string, name: string, text: string) => HTMLElement} link
 */
function forGis(job, result, link) {
  const CONTOURS = 30;
  /** @type {(least: number) => number} */
  const round = (least) =>
    [1, 2, 5, 10].map((digit) => Number(`${digit}e${Math.floor(Math.log10(least))}`)).find((step) => step >= least) ??
      1;
  const [pixel, interval] = [result.cell_size, (result.box?.sides[2] || result.cell_size) / CONTOURS].map(round);
  return [
    link(`raster?pixel=${pixel}`, `${stem(job)}-heights.tif`, `GeoTIFF at ${pixel}`),
    ...result.comparison
      ? [link(`raster?pixel=${pixel}&value=deviation`, `${stem(job)}-deviation.tif`, "Change as GeoTIFF")]
      : [],
    link(`contours?interval=${interval}&format=dxf`, `${stem(job)}-contours.dxf`, `Contours every ${interval}`),
    link("mesh?format=landxml", `${stem(job)}-mesh.xml`, "LandXML"),
  ];
}

/** @param {Job} job */
export function downloads(job) {
  /** @type {(path: string, name: string, text: string) => HTMLElement} */
  const extra = (path, name, text) => downloadLink(`v1/jobs/${job.id}/${path}`, name, {}, text);
  const meshes = FORMATS[job.cloud?.dimension ?? 3].map(([format, name, use], index) => {
    // Far from the origin, only a recentred STL keeps the shape.
    const recentre = format === "stl" && job.stl_warnings?.some(({ code }) => code === "stl_precision");
    const title = recentre ? `${use}. STL cannot hold these coordinates, so the mesh is moved to the origin` : use;
    return downloadLink(
      `v1/jobs/${job.id}/mesh?format=${format}${recentre ? "&recentre=true" : ""}`,
      `${stem(job)}-mesh${recentre ? "-recentred" : ""}.${format}`,
      { class: index ? "button" : "button primary", title },
      !index && icon("download"),
      recentre ? "STL, recentred" : name,
    );
  });
  return card(
    "Download",
    job.result && html("div", { class: "formats" }, ...meshes),
    html(
      "div",
      { class: "extras" },
      job.result && extra("preview.png?size=1600", `${stem(job)}.png`, "Picture"),
      job.result && extra("energy?format=csv", `${stem(job)}-energy.csv`, "Energy as CSV"),
      ...job.result && job.params.surface === "terrain" ? forGis(job, job.result, extra) : [],
      job.upload.parts.length < 2 && extra("cloud", job.upload.name ?? `${stem(job)}-cloud`, "The uploaded file"),
    ),
  );
}

/**
 * @param {Job} job
 * @param {Result} result
 * @param {() => void} showMarks
 */
export function measures(job, result, showMarks) {
  const dimension = job.cloud?.dimension ?? 3;
  const planar = dimension === 2;
  const [closed, open] = planar ? ["Closed curve", "Open curve"] : ["Watertight", "Open surface"];
  const verdict = result.watertight ? closed : result.surface === "open" ? open : "Not watertight";
  const kind = result.watertight ? "succeeded" : result.surface === "open" ? "" : "warning";
  const parts = result.components === 1 ? "in one part" : `in ${count(result.components)} parts`;
  const handles = result.handles ? `, with ${plural(result.handles, "handle")}` : "";
  const small = (/** @type {number} */ value) => length(value, job, 1, 3);
  return card(
    planar ? "Curve" : "Mesh",
    html("p", { class: "verdict" }, html("span", { class: `badge ${kind}` }, verdict), parts + handles),
    facts(
      [planar ? "Segments" : "Faces", count(result.faces)],
      [planar ? "Length" : "Area", length(result.area, job, dimension - 1)],
      result.volume !== null && [planar ? "Area" : "Volume", length(result.volume, job, dimension)],
      result.box && ["Smallest box", sides(result.box.sides, job)],
      ["Cell size", small(result.cell_size), "The finest detail"],
      ["Mean deviation", small(result.deviation.mean), `95% of points within ${small(result.deviation.p95)}`],
      ["Largest deviation", small(result.deviation.max)],
      ["Coverage", percent(result.coverage), "Points that lie on it"],
      ["Filled", percent(result.filled), "Made where there are no points"],
      result.flakes > 0 && ["Flakes", count(result.flakes), "Loose parts left out"],
    ),
    (result.outliers > 0 || result.coverage < 1) &&
      html("p", {}, button("Show dropped and missed points", showMarks, { class: "link" })),
    !job.cloud?.unit && html("p", { class: "help" }, "Lengths are in the cloud's own units."),
  );
}

/** @param {Job} job */
export function input(job) {
  const { cloud, upload, result, params, attempt } = job;
  const given = Object.entries(params).filter(([name]) => name !== "label");
  const kind = upload.parts.length > 1 ? plural(upload.parts.length, "file") : cloud && formatName(cloud.format);
  return card(
    "Input",
    facts(
      ["Upload", capitalised([kind, bytes(upload.bytes)].filter(Boolean).join(", "))],
      cloud && ["Points", count(cloud.points) + (cloud.colour ? ", with colour" : "")],
      cloud && cloud.views > 0 && ["Scanner positions", count(cloud.views)],
      cloud && cloud.skipped > 0 && ["Skipped", count(cloud.skipped), "Invalid records, and marked noise"],
      cloud && cloud.excluded > 0 && ["Excluded", count(cloud.excluded), "By the crop or the classes"],
      result && result.outliers > 0 && ["Outliers", count(result.outliers), "Stray points left out"],
      cloud && ["Extent", sides(cloud.bounds.max.map((high, axis) => high - cloud.bounds.min[axis]), job)],
      // The first string in WKT is the system's name.
      cloud?.crs ? ["Reference system", cloud.crs.split('"')[1] ?? cloud.crs] : null,
      attempt > 1 && ["Attempt", String(attempt), "It had to start again"],
      !given.length && ["Parameters", "all defaults"],
      ...given.map(([name, value]) => /** @type {import("./dom.js").Fact} */ ([name, brief(name, value)])),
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
