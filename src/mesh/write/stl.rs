//! Binary STL. It has only single precision, and its readers join triangles by equal positions.

use std::io;

use glam::DVec3;

use super::{Sink, invalid, origin_note};
use crate::Warning;
use crate::mesh::geometry::normal;
use crate::mesh::{Faces, Mesh};

/// Rounding by more than this share of the mean edge shows as roughness, and starts to merge vertices.
const VISIBLE_ROUNDING: f64 = 0.005;
/// The edges from which their mean length is taken.
const SAMPLED_EDGES: usize = 4096;

pub(super) fn write(mesh: &Mesh, triangles: &[[u32; 3]], origin: DVec3, sink: &mut Sink) -> io::Result<()> {
    let count = u32::try_from(triangles.len()).map_err(|_| invalid("STL cannot hold so many triangles"))?;
    let [x, y, z] = origin.to_array();
    // Readers take a header that starts with `solid` for text.
    let title = match origin_note(origin).map(|note| format!("heatwrap {note}")) {
        None => "heatwrap".into(),
        Some(title) if title.len() <= 80 => title,
        Some(_) => format!("heatwrap origin {x:.12e} {y:.12e} {z:.12e}"),
    };
    sink.text(&format!("{title:80.80}"));
    sink.bytes(&count.to_le_bytes());
    triangles.iter().try_for_each(|triangle| {
        let [a, b, c] = triangle.map(|index| mesh.position(index) - origin);
        for vector in [normal([a, b, c]).normalize_or_zero(), a, b, c] {
            sink.bytes(vector.as_vec3().to_array().map(f32::to_le_bytes).as_flattened());
        }
        sink.bytes(&[0; 2]);
        sink.end_record()
    })
}

/// A warning if the mesh lies so far from the origin that STL would spoil it.
pub(crate) fn stl_warning(mesh: &Mesh) -> Option<Warning> {
    let Faces::Triangles(triangles) = &mesh.faces else { return None };
    let sample = triangles.iter().step_by(triangles.len() / SAMPLED_EDGES + 1);
    let edges = sample.map(|&[a, b, _]| (mesh.position(a) - mesh.position(b)).length());
    let mean_edge = edges.clone().sum::<f64>() / edges.count() as f64;
    let [min, max] = mesh.bounds();
    let reach = min.abs().max(max.abs()).max_element();
    let step = f64::from((reach as f32).next_up()) - f64::from(reach as f32);
    let recentring_helps = reach > (max - min).length();
    (recentring_helps && (step / 2.0 > VISIBLE_ROUNDING * mean_edge || step.is_nan())).then(|| {
        let detail = format!(
            "this far from the origin, STL rounds coordinates to steps of {step:?}; take PLY, OBJ or GLB, or set \
             `recentre` for an STL about the mesh's own centre, which its header then gives"
        );
        Warning::new("stl_precision", detail)
    })
}
