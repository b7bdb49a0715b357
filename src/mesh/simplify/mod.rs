//! Fewer faces for the same shape.
//!
//! Surfaces lose edges in order of their quadric error (Garland and Heckbert, 1997); curves lose vertices in order of
//! their distance from the chord that replaces them.
//!
//! Kept: the number of parts, their genus and rims, manifoldness and orientation. No step makes a face without area, a
//! fold, or a crossing between sheets that face different ways. The result does not depend on the number of threads.
//! Not promised: reaching the target, where only such steps are left.

mod collapse;
mod crossing;
mod curve;
mod quadric;
mod surface;
#[cfg(test)]
mod tests;

use glam::DVec3;

use super::{Faces, Mesh};

/// The vertices or edges between looks at cancellation.
const TASK: usize = 1 << 13;

type Cancelled<'a> = &'a (dyn Fn() -> bool + Sync);

/// `mesh` with at most `max_faces` faces, or as few as it can have; `None` if it was cancelled. The vertices are new, so
/// the result has no colours and no distances.
pub(crate) fn simplify(mesh: &Mesh, max_faces: usize, cancelled: Cancelled) -> Option<Mesh> {
    let (positions, faces) = match &mesh.faces {
        faces if faces.len() <= max_faces => (mesh.positions().collect(), faces.clone()),
        Faces::Segments(segments) => {
            let positions: Vec<_> = mesh.positions().collect();
            let mut segments = curve::simplify(&positions, segments, max_faces, cancelled)?;
            (renumber(&positions, segments.as_flattened_mut()), Faces::Segments(segments))
        }
        Faces::Triangles(triangles) => {
            let (positions, mut triangles) = surface::simplify(mesh, triangles, max_faces, cancelled)?;
            (renumber(&positions, triangles.as_flattened_mut()), Faces::Triangles(triangles))
        }
    };
    let vertices = positions.iter().map(DVec3::to_array).collect();
    Some(Mesh { vertices, faces, distances: Vec::new(), colours: None })
}

/// The vertices that `indices` use, in order of first use; the indices are changed to match.
fn renumber(vertices: &[impl Copy + Into<DVec3>], indices: &mut [u32]) -> Vec<DVec3> {
    let (mut numbers, mut used) = (vec![u32::MAX; vertices.len()], Vec::new());
    for index in indices {
        let number = &mut numbers[*index as usize];
        if *number == u32::MAX {
            *number = used.len() as u32;
            used.push(vertices[*index as usize].into());
        }
        *index = *number;
    }
    used
}
