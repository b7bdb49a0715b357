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

use super::{Faces, Mesh};

/// The vertices or edges between looks at cancellation.
const TASK: usize = 1 << 13;

type Cancelled<'a> = &'a (dyn Fn() -> bool + Sync);

/// `mesh` with at most `max_faces` faces, or as few as it can have; `None` if it was cancelled. The vertices are new, so
/// the result has no colours and no distances.
pub(crate) fn simplify(mesh: &Mesh, max_faces: usize, cancelled: Cancelled) -> Option<Mesh> {
    Some(match &mesh.faces {
        faces if faces.len() <= max_faces => Mesh::new(mesh.vertices.clone(), faces.clone()),
        Faces::Segments(segments) => {
            let positions: Vec<_> = mesh.positions().collect();
            Mesh::of_used(&positions, Faces::Segments(curve::simplify(&positions, segments, max_faces, cancelled)?))
        }
        Faces::Triangles(triangles) => {
            let (positions, triangles) = surface::simplify(mesh, triangles, max_faces, cancelled)?;
            Mesh::of_used(&positions, Faces::Triangles(triangles))
        }
    })
}
