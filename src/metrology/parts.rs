//! The connected parts of a mesh, each measured by itself.

use glam::DVec3;
use rayon::prelude::*;
use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use super::{OrientedBox, smallest_box};
use crate::control::{Budget, Error, Need};
use crate::disjoint_sets::DisjointSets;
use crate::mesh::measure::measure;
use crate::mesh::{Faces, Mesh};

/// The most parts that are measured.
pub const MOST_PARTS: usize = 32;

const MEASURING: Need = Need { what: "measuring the parts", remedy: "lower the `resolution`" };

/// One connected part of a mesh.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, ToSchema)]
#[non_exhaustive]
pub struct Part {
    /// Its area; in 2-D, its length.
    pub area: f64,
    /// The volume that it encloses; in 2-D, the area. Null if it is open, or is the wall of a cavity.
    pub volume: Option<f64>,
    /// The smallest box around it, upright on the base if there is one.
    #[serde(rename = "box")]
    pub smallest_box: OrientedBox,
}

/// The parts of greatest area, largest first.
pub(crate) fn parts(mesh: &Mesh, upright: Option<DVec3>, budget: &Budget) -> Result<Vec<Part>, Error> {
    let _held = budget.reserve(3 * mesh.bytes(), MEASURING)?;
    let pieces = match &mesh.faces {
        Faces::Segments(segments) => largest(mesh, segments, |[a, b]| a.distance(b), Faces::Segments),
        Faces::Triangles(triangles) => {
            largest(mesh, triangles, |[a, b, c]| (b - a).cross(c - a).length(), Faces::Triangles)
        }
    };
    let part = |piece: &Mesh| {
        let size = measure(piece);
        Part {
            area: size.area,
            volume: size.volume,
            smallest_box: smallest_box(&piece.vertices, piece.dimension(), upright),
        }
    };
    pieces.par_iter().map(|piece| budget.check().map(|()| part(piece))).collect()
}

fn largest<const N: usize>(
    mesh: &Mesh,
    faces: &[[u32; N]],
    size: impl Fn([DVec3; N]) -> f64,
    kind: fn(Vec<[u32; N]>) -> Faces,
) -> Vec<Mesh> {
    let sets = DisjointSets::new(mesh.vertices.len());
    faces.par_iter().for_each(|face| face[1..].iter().for_each(|&other| sets.join(face[0], other)));
    let (labels, count) = sets.into_labels();
    let mut members = vec![(0.0, Vec::new()); count];
    for &face in faces {
        let (total, list) = &mut members[labels[face[0] as usize] as usize];
        *total += size(mesh.corners(face));
        list.push(face);
    }
    members.retain(|(_, list)| !list.is_empty());
    members.sort_by(|a, b| b.0.total_cmp(&a.0));
    members.truncate(MOST_PARTS);
    members.into_par_iter().map(|(_, list)| Mesh::of_used(&mesh.vertices, kind(list))).collect()
}
