//! Small measures of points, segments and triangles.

use glam::DVec3;

use crate::geometry::nearest_on_segment;

/// A triangle's outward normal, as long as twice its area.
#[inline]
pub(super) fn normal([a, b, c]: [DVec3; 3]) -> DVec3 {
    (b - a).cross(c - a)
}

/// The least and the greatest corner of the box around some points; zeros if there are none.
#[inline]
pub(super) fn bounds(points: impl IntoIterator<Item = DVec3>) -> [DVec3; 2] {
    points.into_iter().map(|point| [point; 2]).reduce(union).unwrap_or_default()
}

/// The box around two boxes.
#[inline]
pub(super) fn union([a, b]: [DVec3; 2], [c, d]: [DVec3; 2]) -> [DVec3; 2] {
    [a.min(c), b.max(d)]
}

#[inline]
pub(super) fn distance_to_segment(point: DVec3, segment: [DVec3; 2]) -> f64 {
    point.distance(nearest_on_segment(point, segment))
}
