//! Binary STL. It has only single precision, and its readers join triangles by equal positions.

use std::io;

use super::{Sink, invalid};
use crate::Warning;
use crate::mesh::vector::{bounds, length, normal, sub, unit};
use crate::mesh::{Faces, Mesh};

/// Rounding by more than this share of the mean edge shows as roughness, and starts to merge vertices.
const VISIBLE_ROUNDING: f64 = 0.005;
/// The edges from which their mean length is taken.
const SAMPLED_EDGES: usize = 4096;

pub(super) fn write(mesh: &Mesh, triangles: &[[u32; 3]], origin: [f64; 3], sink: &mut Sink) -> io::Result<()> {
    let count = u32::try_from(triangles.len()).map_err(|_| invalid("STL cannot hold so many triangles"))?;
    let [x, y, z] = origin;
    // Readers take a header that starts with `solid` for text.
    let title = if origin == [0.0; 3] { "heatwrap".into() } else { format!("heatwrap origin {x:?} {y:?} {z:?}") };
    sink.text(&format!("{title:80.80}"));
    sink.bytes(&count.to_le_bytes());
    triangles.iter().try_for_each(|triangle| {
        let [a, b, c] = triangle.map(|index| sub(mesh.vertices[index as usize], origin));
        for vector in [unit(normal([a, b, c])), a, b, c] {
            sink.bytes(vector.map(|x| (x as f32).to_le_bytes()).as_flattened());
        }
        sink.bytes(&[0; 2]);
        sink.end_record()
    })
}

/// A warning if the mesh lies so far from the origin that STL would spoil it.
pub(crate) fn stl_warning(mesh: &Mesh) -> Option<Warning> {
    let Faces::Triangles(triangles) = &mesh.faces else { return None };
    let sample = triangles.iter().step_by(triangles.len() / SAMPLED_EDGES + 1);
    let edges = sample.map(|&[a, b, _]| length(sub(mesh.vertices[a as usize], mesh.vertices[b as usize])));
    let mean_edge = edges.clone().sum::<f64>() / edges.count() as f64;
    let [min, max] = bounds(mesh.vertices.iter().copied());
    let reach = min.iter().chain(&max).fold(0.0, |reach: f64, x| reach.max(x.abs()));
    let step = f64::from((reach as f32).next_up()) - f64::from(reach as f32);
    let recentring_helps = reach > length(sub(max, min));
    (recentring_helps && (step / 2.0 > VISIBLE_ROUNDING * mean_edge || step.is_nan())).then(|| {
        let detail = format!(
            "this far from the origin, STL rounds coordinates to steps of {step:?}; take PLY, OBJ or GLB, or set \
             `recentre` for an STL about the mesh's own centre, which its header then gives"
        );
        Warning::new("stl_precision", detail)
    })
}
