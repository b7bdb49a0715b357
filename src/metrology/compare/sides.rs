//! Which side of a reference is its outside, however its file winds the faces.

use glam::DVec3;
use rayon::prelude::*;

use crate::Warning;
use crate::geometry::Facet;
use crate::mesh::Mesh;

/// The opening of a closed surface, and the widest of one that still has an inside: a cube without a face has 0.2, and a
/// hemisphere 0.5.
const CLOSED: f64 = 1e-3;
const ENCLOSING: f64 = 0.35;
/// Two surfaces face the same way if the mean cosine between their normals is above this, and opposite ways below minus this.
const DECIDED: f64 = 0.3;

/// A mesh's triangles, turned so that each agrees with those that it shares an edge with. Of the two ways to do that in a
/// connected part, the one that turns less area is taken.
pub(super) fn wound_alike(mesh: &Mesh) -> Vec<[u32; 3]> {
    const NONE: u32 = u32::MAX;
    let mut triangles = mesh.triangles().to_vec();
    let ends =
        |side: u32| [side % 3, (side + 1) % 3].map(|corner| mesh.triangles()[side as usize / 3][corner as usize]);
    let keyed = |side: u32| {
        let [from, to] = ends(side);
        [from.min(to), from.max(to), side]
    };
    let mut sides: Vec<_> = (0..3 * triangles.len() as u32).into_par_iter().map(keyed).collect();
    sides.par_sort_unstable();
    // An edge with more than two faces joins none of them.
    let mut twins = vec![NONE; sides.len()];
    for edge in sides.chunk_by(|a, b| a[..2] == b[..2]) {
        if let &[[.., a], [.., b]] = edge {
            (twins[a as usize], twins[b as usize]) = (b, a);
        }
    }
    drop(sides);

    let (mut turned, mut part) = (vec![None; triangles.len()], Vec::new());
    for seed in 0..triangles.len() {
        if turned[seed].is_some() {
            continue;
        }
        turned[seed] = Some(false);
        part.clear();
        part.push(seed);
        let (mut next, mut turned_area) = (0, 0.0);
        while let Some(&face) = part.get(next) {
            next += 1;
            let is_turned = turned[face] == Some(true);
            let area = Facet::new(mesh.corners(triangles[face])).map_or(0.0, |facet| facet.area());
            turned_area += if is_turned { area } else { -area };
            for side in (3 * face..3 * face + 3).filter(|&side| twins[side] != NONE) {
                let other = twins[side] as usize / 3;
                if turned[other].is_none() {
                    turned[other] = Some(is_turned != (ends(side as u32) == ends(twins[side])));
                    part.push(other);
                }
            }
        }
        part.iter()
            .filter(|&&face| turned[face] == Some(turned_area <= 0.0))
            .for_each(|&face| triangles[face].reverse());
    }
    triangles
}

/// How far a surface encloses a volume.
pub(super) struct Enclosure {
    /// What is left of its normals, weighted by area, once they have cancelled, as a share of its area.
    opening: f64,
    /// Whether its normals point at its centre on the whole.
    inward: bool,
}

impl Enclosure {
    /// There is at least one facet.
    pub fn of(facets: &[Facet]) -> Self {
        let (origin, mut area, mut moment, mut facing, mut volume) =
            (facets[0].corners[0], 0.0, DVec3::ZERO, DVec3::ZERO, 0.0);
        for facet in facets {
            let (own, centre) = (facet.area(), facet.corners.iter().map(|corner| corner - origin).sum::<DVec3>() / 3.0);
            (area, moment, facing) = (area + own, moment + centre * own, facing + facet.normal * own);
            volume += facet.normal.dot(centre) * own;
        }
        Self { opening: facing.length() / area, inward: volume < facing.dot(moment / area) }
    }

    /// The factor that makes distances positive outside the reference, and a warning if that is in doubt. `agreement` is
    /// the mean cosine between its normals and those of the mesh, which faces outward for certain if it is `watertight`.
    pub fn outward(&self, agreement: f64, watertight: bool) -> (f64, Option<Warning>) {
        if self.opening < CLOSED {
            (if self.inward { -1.0 } else { 1.0 }, None)
        } else if self.opening < ENCLOSING && self.inward && agreement < DECIDED || watertight && agreement < -DECIDED {
            // A pit faces inward too, but so does its scan.
            (-1.0, None)
        } else if agreement < -DECIDED {
            let detail = "the reference and the mesh are both open and face opposite ways, so deviations are positive \
                          behind the mesh; reverse the reference's faces, or give the sensor's `viewpoint`";
            (1.0, Some(Warning::new("reference_faces_away", detail)))
        } else {
            (1.0, None)
        }
    }
}
