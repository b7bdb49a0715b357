//! Tells a sensor's position from an origin that only looks like one.
//!
//! Editors write a global shift as an E57 pose, and an identity matrix into PTX and PCD whose points were moved long
//! ago. Such an origin often lies under the ground, from where terrain is in plain sight and would be turned upside down.

use glam::{DMat3, DVec2, DVec3, Vec3Swizzles};

use super::View;
use crate::geometry::{quantile, spread_over, thinned};

/// The points that are looked at.
const PROBES: usize = 1024;
/// Fewer points than this tell nothing, and their position is believed.
const LEAST_POINTS: usize = 100;
/// No sensor stands farther from what it saw than this many times its size.
const FARTHEST: f64 = 100.0;
/// Nor does one stand closer above its floor than this share of that size: a tripod in a site of 1.5 km.
const LEAST_HEIGHT: f64 = 1e-3;
/// A cloud that is smaller than this many metres, and has its origin within `CLOSE` times its size, is a close-up in
/// its camera's frame. There z is the depth, and says nothing about what is beneath.
const CLOSE_UP: f64 = 2.0;
const CLOSE: f64 = 10.0;
/// Three points are evenly spaced if their two steps differ by less than this share of their sum.
const EVEN: f64 = 0.1;
/// Less unevenness than this may come from rounding.
const ROUNDING: f64 = 1e-3;

/// What is evenly spaced from one point of the file to the next.
#[derive(PartialEq)]
enum Order {
    /// Their directions from the origin, which only a sensor that stood there explains.
    Rays,
    /// Their x and y, as in a height map.
    Raster,
    Unknown,
}

/// Whether a pose has a rotation. A real one is never as exact as this.
pub(super) fn is_turned(rotation: DMat3) -> bool {
    !rotation.abs_diff_eq(DMat3::IDENTITY, 1e-9)
}

/// Whether a sensor may have seen the view's `points` from its position, which the file gives with no rotation.
pub(super) fn is_plausible(View { position, points: run, .. }: &View, points: &[[f64; 3]]) -> bool {
    let (origin, points) = (DVec3::from(*position), &points[run.clone()]);
    if points.len() < LEAST_POINTS {
        return true;
    }
    let order = order(origin, points);
    let probes: Vec<_> = thinned(points, PROBES).into_iter().map(|point| point - origin).collect();
    // Quantiles keep a stray point from deciding.
    let corner = |share| {
        DVec3::from([0, 1, 2].map(|axis| quantile(probes.iter().map(|probe| probe[axis]), share).unwrap_or(0.0)))
    };
    let (size, range) = (corner(0.02).distance(corner(0.98)), corner(0.5).length());
    match order {
        Order::Rays => true,
        Order::Unknown if size < CLOSE_UP && range < CLOSE * size => true,
        _ => range < FARTHEST * size && floor(&probes) < -LEAST_HEIGHT * size,
    }
}

/// The bottom of the quarter of the points that are nearest to the origin in plan.
fn floor(probes: &[DVec3]) -> f64 {
    let reach = quantile(probes.iter().map(|probe| probe.xy().length()), 0.25).unwrap_or(0.0);
    let near = probes.iter().filter(|probe| probe.xy().length() <= reach);
    quantile(near.map(|probe| probe.z), 0.02).unwrap_or(0.0)
}

fn order(origin: DVec3, points: &[[f64; 3]]) -> Order {
    let unevenness = |[a, b, c]: [DVec3; 3]| (a - 2.0 * b + c).length() / a.distance(c).max(f64::MIN_POSITIVE);
    let flat = |place: DVec2| place.extend(0.0);
    let (mut rays, mut raster, mut triples) = (0, 0, 0);
    for first in spread_over(points.len() - 2, PROBES) {
        let triple = [0, 1, 2].map(|next| DVec3::from(points[first + next]) - origin);
        // A scanner steps evenly in angle, and a camera evenly over its image.
        let by_angle = unevenness(triple.map(DVec3::normalize_or_zero));
        let in_sight = by_angle.min(unevenness(triple.map(|point| flat(point.xy() / point.z))));
        let in_plan = unevenness(triple.map(|point| flat(point.xy())));
        let beats = |own: f64, other: f64| usize::from(own < EVEN && other > (2.0 * own).max(ROUNDING));
        (rays, raster, triples) = (rays + beats(in_sight, in_plan), raster + beats(in_plan, in_sight), triples + 1);
    }
    let prevails = |own: usize, other: usize| own > 4 * other && own > triples / 10;
    match () {
        _ if prevails(rays, raster) => Order::Rays,
        _ if prevails(raster, rays) => Order::Raster,
        _ => Order::Unknown,
    }
}
