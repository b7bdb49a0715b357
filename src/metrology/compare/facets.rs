//! A surface as triangles that can be searched and sampled.

use glam::DVec3;

use crate::geometry::{Facet, FacetTree, Item, scatter};
use crate::mesh::Mesh;

/// An offset of this share of a point's coordinates has no direction that rounding has not blurred.
const ROUNDING: f64 = 1e-12;

/// A point on a surface, and the unit direction away from the surface there.
#[derive(Clone, Copy, Default)]
pub(super) struct Foot {
    pub point: DVec3,
    pub normal: DVec3,
}

impl Foot {
    /// The signed distance of a point from the plane through the foot.
    pub fn offset(&self, point: DVec3) -> f64 {
        self.normal.dot(point - self.point)
    }
}

impl Item for Foot {
    fn bounds(&self) -> [DVec3; 2] {
        [self.point; 2]
    }

    fn distance_squared_to(&self, point: DVec3) -> f64 {
        self.point.distance_squared(point)
    }
}

/// Those of a mesh's `triangles` that have an area.
pub(super) fn facets(mesh: &Mesh, triangles: &[[u32; 3]]) -> impl Iterator<Item = Facet> + Clone {
    triangles.iter().filter_map(|&triangle| Facet::new(mesh.corners(triangle)))
}

/// `count` points that each stand for an equal area of `facets`. None if there are no facets.
pub(super) fn samples(facets: impl Iterator<Item = Facet> + Clone, count: usize) -> Vec<Foot> {
    let (total, mut facets) = (facets.clone().map(|facet| facet.area()).sum::<f64>(), facets);
    let Some(mut facet) = facets.next() else { return Vec::new() };
    let mut passed = facet.area();
    let sample = |sample: usize| {
        while passed < (sample as f64 + scatter(3 * sample)) / count as f64 * total
            && let Some(next) = facets.next()
        {
            (facet, passed) = (next, passed + next.area());
        }
        let Facet { corners: [a, b, c], normal } = facet;
        Foot { point: a.lerp(b.lerp(c, scatter(3 * sample + 1)), scatter(3 * sample + 2).sqrt()), normal }
    };
    (0..count).map(sample).collect()
}

/// The nearest point of a surface. Its normal points at `point` if that is outside, and away from it otherwise.
pub(super) fn foot(surface: &FacetTree, point: DVec3) -> Foot {
    let facet = &surface.items()[surface.nearest(point, f64::INFINITY).map_or(0, |found| found.0)];
    let nearest = facet.nearest(point);
    let (offset, height) = (point - nearest, facet.normal.dot(point - nearest));
    // Over the triangle itself, its normal is exact where a tiny offset's direction is not.
    let beside = offset.cross(facet.normal).length() > ROUNDING * point.abs().max(facet.corners[0].abs()).max_element();
    Foot { point: nearest, normal: if beside { offset.normalize() * height.signum() } else { facet.normal } }
}
