//! 2-D curves as SVG, with y up and the inside tinted.
//!
//! Viewers work in single precision, so the path is in the cloud's units but measured from the lower left corner of
//! its box, which `data-origin` gives.

use std::io;

use glam::DVec3;

use super::{Sink, origin_note};
use crate::mesh::Mesh;
use crate::mesh::polyline::polylines;

/// The longer side of the picture, in pixels.
const SIDE: f64 = 800.0;
/// The space around the curves, as a share of their longer side.
const MARGIN: f64 = 0.03;
const STROKE_PIXELS: f64 = 1.5;
const INK: &str = "#d9480f";

pub(super) fn write(mesh: &Mesh, segments: &[[u32; 2]], origin: DVec3, sink: &mut Sink) -> io::Result<()> {
    let [min, max] = mesh.bounds();
    let [across, up, _] = (max - min).to_array();
    let margin = MARGIN * Some(across.max(up)).filter(|side| *side > 0.0).unwrap_or(1.0);
    let (width, height) = (across + 2.0 * margin, up + 2.0 * margin);
    let pixel = width.max(height) / SIDE;
    let [x, y, _] = (min - origin).to_array();
    sink.text(&format!(
        "<svg xmlns=\"http://www.w3.org/2000/svg\" width=\"{:.0}\" height=\"{:.0}\" viewBox=\"{} {} {width} {height}\" \
         data-origin=\"{x} {y}\">\n<g transform=\"scale(1 -1)\" stroke=\"{INK}\" stroke-width=\"{}\" \
         stroke-linejoin=\"round\" stroke-linecap=\"round\">\n",
        width / pixel,
        height / pixel,
        -margin,
        -(up + margin),
        STROKE_PIXELS * pixel,
    ));
    let (closed, open): (Vec<_>, Vec<_>) =
        polylines(segments, mesh.vertices.len()).into_iter().partition(|curve| curve.is_closed());
    let tint = format!("fill=\"{INK}\" fill-opacity=\"0.12\" fill-rule=\"evenodd\"");
    for (curves, fill, end) in [(closed, &*tint, "Z"), (open, "fill=\"none\"", "")] {
        if curves.is_empty() {
            continue;
        }
        sink.text(&format!("<path {fill} d=\""));
        for curve in curves {
            for (place, &index) in curve.0[..curve.0.len() - usize::from(curve.is_closed())].iter().enumerate() {
                sink.text(if place == 0 { "M" } else { "L" });
                sink.reals(&(mesh.position(index) - min).truncate().to_array(), " ");
                sink.end_record()?;
            }
            sink.text(end);
        }
        sink.text("\"/>\n");
    }
    sink.text("</g>\n");
    origin_note(origin).inspect(|note| sink.text(&format!("<desc>{note}</desc>\n")));
    sink.text("</svg>\n");
    Ok(())
}
