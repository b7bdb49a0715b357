//! The nearest point of a segment and of a triangle.

use glam::DVec3;

use super::Item;

/// Where the nearest point is on an edge, several triangles share it. The one that faces the query most squarely tells
/// the side, so distances along a triangle's plane are stretched by this share.
const TIE_BREAK: f64 = 1e-7;

#[inline]
pub(crate) fn nearest_on_segment(point: DVec3, [from, to]: [DVec3; 2]) -> DVec3 {
    let along = to - from;
    let share = if from == to { 0.0 } else { ((point - from).dot(along) / along.length_squared()).clamp(0.0, 1.0) };
    from + along * share
}

/// A triangle, and its unit normal.
#[derive(Clone, Copy)]
pub(crate) struct Facet {
    pub corners: [DVec3; 3],
    pub normal: DVec3,
}

impl Facet {
    /// None for a triangle without area.
    pub fn new(corners @ [a, b, c]: [DVec3; 3]) -> Option<Self> {
        Some(Self { corners, normal: (b - a).cross(c - a).try_normalize()? })
    }

    pub fn area(&self) -> f64 {
        let [a, b, c] = self.corners;
        (b - a).cross(c - a).length() / 2.0
    }

    #[inline]
    pub fn nearest(&self, point: DVec3) -> DVec3 {
        let [a, b, c] = self.corners;
        let edges = [[a, b], [b, c], [c, a]].into_iter();
        let passed = edges.filter(|&[from, to]| (to - from).cross(point - from).dot(self.normal) < 0.0);
        (passed.map(|edge| nearest_on_segment(point, edge)))
            .min_by(|a, b| a.distance_squared(point).total_cmp(&b.distance_squared(point)))
            .unwrap_or_else(|| point - self.normal * self.normal.dot(point - a))
    }
}

impl Item for Facet {
    fn bounds(&self) -> [DVec3; 2] {
        let [a, b, c] = self.corners;
        [a.min(b).min(c), a.max(b).max(c)]
    }

    #[inline]
    fn distance_squared_to(&self, point: DVec3) -> f64 {
        let offset = point - self.nearest(point);
        offset.length_squared() + TIE_BREAK * offset.cross(self.normal).length_squared()
    }

    #[inline]
    fn centre(&self) -> DVec3 {
        self.corners.iter().sum::<DVec3>() / 3.0
    }
}
