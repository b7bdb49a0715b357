//! A surface as triangles that can be searched and sampled.

use glam::DVec3;

use crate::geometry::{Facet, Item, TIE_BREAK, Tree, scatter};
use crate::mesh::Mesh;

/// A surface is closed if its normals, weighted by area, cancel to within this share of its area.
const CLOSED: f64 = 1e-3;

/// A point on a surface, and the unit direction away from the surface there.
#[derive(Clone, Copy)]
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

/// The triangles of a mesh that have an area. A closed mesh that is inside out is turned to face outward.
pub(super) fn facets(mesh: &Mesh) -> Vec<Facet> {
    let mut facets: Vec<_> =
        mesh.triangles().iter().filter_map(|&triangle| Facet::new(mesh.corners(triangle))).collect();
    let (centre, mut area, mut facing, mut volume) = (mesh.centre(), 0.0, DVec3::ZERO, 0.0);
    for facet in &facets {
        let vector = facet.normal * facet.area();
        (area, facing, volume) = (area + facet.area(), facing + vector, volume + vector.dot(facet.corners[0] - centre));
    }
    if facing.length() < CLOSED * area && volume < 0.0 {
        for facet in &mut facets {
            facet.corners.reverse();
            facet.normal = -facet.normal;
        }
    }
    facets
}

/// `count` points that each stand for an equal area of `facets`, of which there is at least one.
pub(super) fn samples(facets: &[Facet], count: usize) -> Vec<Foot> {
    let total: f64 = facets.iter().map(Facet::area).sum();
    let (mut index, mut passed) = (0, facets[0].area());
    let sample = |sample: usize| {
        while passed < (sample as f64 + scatter(3 * sample)) / count as f64 * total && index + 1 < facets.len() {
            index += 1;
            passed += facets[index].area();
        }
        let Facet { corners: [a, b, c], normal } = facets[index];
        Foot { point: a.lerp(b.lerp(c, scatter(3 * sample + 1)), scatter(3 * sample + 2).sqrt()), normal }
    };
    (0..count).map(sample).collect()
}

/// The nearest point of a surface. Its normal points at `point` if that is outside, and away from it otherwise.
pub(super) fn foot(surface: &Tree<Facet>, point: DVec3) -> Foot {
    let facet = &surface.items()[surface.nearest(point, f64::INFINITY).map_or(0, |found| found.0)];
    let nearest = facet.nearest(point);
    let (offset, height) = (point - nearest, facet.normal.dot(point - nearest));
    // Over the triangle itself, its normal is exact where a tiny offset's direction is not.
    let beside = offset.cross(facet.normal).length() > TIE_BREAK * facet.corners[0].distance(facet.corners[1]);
    Foot { point: nearest, normal: if beside { offset.normalize() * height.signum() } else { facet.normal } }
}
