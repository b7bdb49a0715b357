// The cards for what a job measured around its mesh: the comparison, the parts, and the views.

import { downloadLink } from "./api.js";
import { card, facts, html, table } from "./dom.js";
import { bytes, length, percent, plural, sides, signed, withUnit } from "./words.js";

/** @typedef {import("./api.js").Job} Job */

/** @param {Job} job */
export function comparisonCard(job) {
  const { params, upload, result } = job;
  if (!result?.comparison) return null;
  const { within, min, max, mean, rms, p95, fit_failed, cut, fill, overlap, transform } = result.comparison;
  const moved = transform.some((entry, index) => entry !== Number(index % 5 === 0));
  const file = upload.parts.find(({ holds }) => holds === "reference");
  const earlier = typeof params.reference === "string" &&
    html("a", { href: `#/jobs/${params.reference}` }, "An earlier job");
  const offset = (/** @type {number} */ value) => withUnit(signed(value), job);
  const headline = within === null
    ? [html("strong", {}, length(rms, job, 1, 3)), " root mean square"]
    : [html("strong", {}, percent(within)), ` of the area is within ±${length(Number(params.tolerance), job)}`];
  return card(
    "Against the reference",
    html("p", { class: "headline" }, ...headline),
    facts(
      ["Reference", earlier || file?.name || "A mesh"],
      ["Fit", fit_failed ? "Failed" : moved ? "Best rigid fit" : "Left in place"],
      typeof cut === "number" && ["Cut", length(cut, job, 3)],
      typeof fill === "number" && ["Fill", length(fill, job, 3)],
      typeof overlap === "number" && ["Compared", percent(overlap)],
      ["Highest bump", offset(max)],
      ["Deepest dent", offset(min)],
      ["Mean", offset(mean)],
      within !== null && ["Root mean square", length(rms, job, 1, 3)],
      ["95% within", length(p95, job, 1, 3)],
    ),
  );
}

/**
 * One part needs no table, since the mesh's own measures are its.
 * @param {Job} job
 * @param {import("./view/viewer.js").Viewer} view
 */
export function partsCard(job, view) {
  const { parts = [], components = 0 } = job.result ?? {};
  if (parts.length < 2) return null;
  const dimension = job.cloud?.dimension ?? 3;
  const buttons = parts.map((_, index) => {
    const onclick = () => {
      const isChosen = buttons[index].ariaPressed !== "true";
      buttons.forEach((button, other) => button.ariaPressed = String(isChosen && other === index));
      view.showPart(isChosen ? index : null);
    };
    return html("button", { type: "button", class: "link", "aria-pressed": "false", onclick }, `Part ${index + 1}`);
  });
  const rows = parts.map(({ area, volume, box }, index) => [
    buttons[index],
    sides(box.sides, job),
    length(area, job, dimension - 1),
    volume === null ? "–" : length(volume, job, dimension),
  ]);
  return card(
    components > parts.length ? `The largest ${parts.length} of ${plural(components, "part")}` : "Parts",
    table(["", "Smallest box", ...dimension === 2 ? ["Length", "Area"] : ["Area", "Volume"]], rows),
  );
}

/** @param {Job} job The files of a job that has several, and what alignment did. */
export function viewsCard(job) {
  const { upload: { parts }, result, id } = job;
  const files = parts.map(({ name, holds, bytes: size }, index) => {
    const text = name ?? `File ${index + 1}`;
    return [downloadLink(`v1/jobs/${id}/cloud?number=${index + 1}`, text, {}, text), holds, bytes(size)];
  });
  const gap = (/** @type {number | null} */ value) => value === null ? "no overlap" : length(value, job, 1, 3);
  const views = (result?.alignment ?? []).map(({ matrix, before, after }, index) => {
    const turn = Math.acos(Math.min(1, (matrix[0] + matrix[5] + matrix[10] - 1) / 2)) * 180 / Math.PI;
    return [`View ${index + 1}`, `${turn.toFixed(2)}°`, gap(before), gap(after)];
  });
  return (files.length > 1 || views.length > 0) && card(
    views.length ? "Files and alignment" : "Files",
    table(["", "Holds", "Size"], files),
    views.length > 0 && table(["", "Turned by", "Gap before", "Gap after"], views),
  );
}
