//! Fewer faces for the same shape.
//!
//! Surfaces lose edges in order of their quadric error (Garland and Heckbert, 1997); curves lose vertices in order of
//! their distance from the chord that replaces them.
//!
//! Kept: the number of parts, their genus and rims, manifoldness and orientation. No step makes a face without area, a
//! fold, or a crossing between sheets that face different ways. The result does not depend on the number of threads.
//! Not promised: reaching the number of faces, where only such steps are left.

mod block;
mod cover;
mod crossing;
mod curve;
mod history;
mod quadric;
mod rounds;
mod surface;
#[cfg(test)]
mod tests;
mod tolerance;

use std::io;

use super::{Faces, Mesh};
use crate::control::{Budget, Error, Need};

/// The vertices or edges between looks at cancellation.
const TASK: usize = 1 << 13;

/// The bytes that simplifying takes for each face, and the further ones for keeping within an error.
const FACE_BYTES: usize = 220;
const TOLERANCE_FACE_BYTES: usize = 240;
const SIMPLIFYING: Need = Need { what: "simplifying the mesh", remedy: "lower the `resolution`" };

type Cancelled<'a> = &'a (dyn Fn() -> bool + Sync);

/// Where simplifying stops: at whichever of the two is reached first.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Goal {
    /// Zero to go as far as `error` allows.
    faces: usize,
    /// The farthest that the result may lie from the mesh, and the mesh from the result.
    error: Option<f64>,
}

impl Goal {
    /// None if that leaves nothing to do for `mesh`.
    pub(crate) fn of(mesh: &Mesh, max_faces: Option<usize>, max_error: Option<f64>) -> Option<Self> {
        let faces = max_faces.or(max_error.map(|_| 0))?;
        (mesh.faces.len() > faces).then_some(Self { faces, error: max_error })
    }

    /// Why a result has `faces` faces, which is more than were asked for.
    pub(crate) fn shortfall(faces: u64, max_error: Option<f64>) -> String {
        match max_error {
            Some(_) => format!("the surface needs {faces} faces to stay within max_error; raise it, or max_faces"),
            None => format!("the surface needs {faces} faces to keep its topology; raise max_faces"),
        }
    }
}

/// `mesh` with as few faces as `goal` asks for or allows. `progress` hears the share of the
/// work that is done. The vertices are new, so the result has no colours and no distances.
pub(crate) fn simplify(mesh: &Mesh, goal: Goal, progress: &dyn Fn(f64), budget: &Budget) -> Result<Mesh, Error> {
    let bytes = FACE_BYTES + goal.error.map_or(0, |_| TOLERANCE_FACE_BYTES);
    let (_held, cancelled) = (budget.reserve(bytes * mesh.faces.len(), SIMPLIFYING)?, &|| budget.cancelled());
    let lean = match &mesh.faces {
        Faces::Segments(segments) => {
            let positions: Vec<_> = mesh.positions().collect();
            let chords = curve::simplify(&positions, segments, goal, cancelled);
            chords.map(|chords| Mesh::of_used(&positions, Faces::Segments(chords)))
        }
        Faces::Triangles(_) => rounds::simplify(mesh, goal, progress, cancelled),
    };
    lean.ok_or(Error::Cancelled)
}

impl Mesh {
    /// The same shape with at most `max_faces` faces, or as few as its topology allows.
    ///
    /// Parts, genus and rims are kept. The vertices are new, so the result has no colours, distances or deviations.
    /// Fails with [`io::ErrorKind::InvalidInput`] if a vertex is missing or not finite.
    pub fn simplified_to(&self, max_faces: usize) -> io::Result<Self> {
        self.simplified(Goal { faces: max_faces, error: None })
    }

    /// The same shape with as few faces as keep it within `max_error` of this mesh, both ways. Otherwise as
    /// [`simplified_to`](Self::simplified_to).
    pub fn simplified_within(&self, max_error: f64) -> io::Result<Self> {
        self.simplified(Goal { faces: 0, error: Some(max_error) })
    }

    fn simplified(&self, goal: Goal) -> io::Result<Self> {
        let invalid = |fault| Err(io::Error::new(io::ErrorKind::InvalidInput, fault));
        if !self.is_consistent() || !self.positions().all(|position| position.is_finite()) {
            return invalid("the mesh's vertices must be finite, and match its faces, colours and distances");
        } else if goal.error.is_some_and(|error| !error.is_finite() || error <= 0.0) {
            return invalid("max_error must be a positive length");
        }
        let lean = simplify(self, goal, &|_| (), &Budget::unlimited()).map_err(io::Error::other)?;
        Ok(Self { unit: self.unit, crs: self.crs.clone(), ..lean })
    }
}
