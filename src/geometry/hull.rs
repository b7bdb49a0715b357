//! The convex hull in the plane, by Andrew's monotone chain.

use glam::DVec2;

/// The corners of the hull, anticlockwise.
pub(crate) fn convex_hull(mut points: Vec<DVec2>) -> Vec<DVec2> {
    points.sort_unstable_by(|a, b| a.x.total_cmp(&b.x).then(a.y.total_cmp(&b.y)));
    points.dedup();
    if points.len() < 3 {
        return points;
    }
    let mut hull = chain(points.iter().copied());
    hull.append(&mut chain(points.into_iter().rev()));
    hull
}

/// The half of the hull that lies to the right of sorted points, without its last corner.
fn chain(points: impl Iterator<Item = DVec2>) -> Vec<DVec2> {
    let mut chain: Vec<DVec2> = Vec::with_capacity(points.size_hint().0);
    for point in points {
        while chain.last_chunk().is_some_and(|&[a, b]| (b - a).perp_dot(point - a) <= 0.0) {
            chain.pop();
        }
        chain.push(point);
    }
    chain.pop();
    chain
}
