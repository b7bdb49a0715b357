//! The smallest box around some points.
//!
//! For a given axis, the best box has a side along an edge of the points' convex shadow (Freeman and Shapira, 1975). The
//! axis is searched for, from many starts, on a few extreme points; the points that stick out of the box then join
//! them. The box always holds every point, but is not proved to be the smallest.

use std::f64::consts::PI;

use glam::{DVec2, DVec3};
use rayon::prelude::*;
use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use crate::geometry::{Spread, convex_hull, thinned};

/// The points among which the first extremes are sought.
const SAMPLE: usize = 1024;
/// The directions of those extremes, and of the axes from which the search starts.
const DIRECTIONS: usize = 48;
/// The starts that are followed to the end.
const FINALISTS: usize = 3;
/// The first and the last step of the search, in radians.
const FIRST_STEP: f64 = 0.1;
const LAST_STEP: f64 = 1e-5;
/// How often the points that stick out are added. A polyhedron's corners are all found in a few rounds.
const ROUNDS: usize = 8;
/// The share by which a box must be smaller to count as smaller.
const GAIN: f64 = 1e-6;
/// Consecutive points that share a box. A mesh's lie close together, so few runs can hold an extreme.
const RUN: usize = 64;

/// A box at any tilt. In 2-D it is a rectangle, and each list has two entries.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, ToSchema)]
#[non_exhaustive]
pub struct OrientedBox {
    /// The lengths of its sides, longest first.
    pub sides: Vec<f64>,
    /// Its centre.
    pub centre: Vec<f64>,
    /// The unit direction of each side.
    pub axes: Vec<Vec<f64>>,
}

/// The axes of a box, and its volume.
#[derive(Clone, Copy)]
struct Candidate {
    axes: [DVec3; 3],
    volume: f64,
}

/// The smallest box around `points` that has a side along `upright`, if that is given.
pub(crate) fn smallest_box(points: &[[f64; 3]], dimension: usize, upright: Option<DVec3>) -> OrientedBox {
    let upright = if dimension == 2 { Some(DVec3::Z) } else { upright };
    let sample = thinned(points, SAMPLE);
    let Spread { centre, axes: principal, variances } = Spread::of(sample.iter().copied());
    // Of the boxes around a flat shape, which all have no volume, this prefers the one of least area.
    let padding = GAIN * variances[0].sqrt();
    let directions: Vec<_> = principal.into_iter().chain((0..DIRECTIONS).map(on_hemisphere)).collect();
    let sample: Vec<DVec3> = sample.into_iter().map(|point| point - centre).collect();
    let mut known = Vec::new();
    directions.iter().for_each(|&direction| learn(&mut known, extremes(sample.iter().copied(), direction)));
    let run = |points: &[[f64; 3]]| {
        let corners = points.iter().map(|&point| [DVec3::from(point) - centre; 2]);
        corners.fold([DVec3::INFINITY, DVec3::NEG_INFINITY], |[min, max], [low, high]| [min.min(low), max.max(high)])
    };
    let runs: Vec<[DVec3; 2]> = points.par_chunks(RUN).with_min_len(RUN).map(run).collect();

    let mut axes = upright.map_or_else(|| search(&known, &directions, padding), |up| about(&known, up, padding)).axes;
    let mut best: Option<(f64, OrientedBox)> = None;
    for _ in 0..ROUNDS {
        let ends = axes.map(|axis| {
            let so_far @ [low, high] = extremes(known.iter().copied(), axis);
            let sticks_out = |[min, max]: [DVec3; 2]| {
                let (middle, half) = (axis.dot(min.midpoint(max)), axis.abs().dot(max - min) / 2.0);
                middle - half < axis.dot(low) || middle + half > axis.dot(high)
            };
            let others = points.chunks(RUN).zip(&runs).filter(|(_, run)| sticks_out(**run)).flat_map(|(run, _)| run);
            extremes(others.map(|&point| DVec3::from(point) - centre).chain(so_far), axis)
        });
        ends.into_iter().for_each(|ends| learn(&mut known, ends));
        let volume: f64 = (0..3).map(|i| axes[i].dot(ends[i][1] - ends[i][0]) + padding).product();
        if best.as_ref().is_none_or(|best| volume < best.0) {
            best = Some((volume, OrientedBox::between(ends, axes, centre, dimension)));
        }
        let next = upright.map_or_else(|| search(&known, &axes, padding), |up| about(&known, up, padding));
        if next.volume >= volume * (1.0 - GAIN) {
            break;
        }
        axes = next.axes;
    }
    best.expect("there is at least one round").1
}

impl OrientedBox {
    /// The box that reaches from one of `ends` to the other along each axis. They are measured from `origin`.
    fn between(ends: [[DVec3; 2]; 3], axes: [DVec3; 3], origin: DVec3, dimension: usize) -> Self {
        let centre = origin + (0..3).map(|i| axes[i] * axes[i].dot(ends[i][0].midpoint(ends[i][1]))).sum::<DVec3>();
        let mut sides: Vec<_> = (0..dimension).map(|i| (axes[i].dot(ends[i][1] - ends[i][0]), axes[i])).collect();
        sides.sort_by(|a, b| b.0.total_cmp(&a.0));
        let list = |vector: DVec3| vector.to_array()[..dimension].to_vec();
        let forward = |axis: DVec3| axis * axis[axis.abs().max_position()].signum() + 0.0;
        Self {
            centre: list(centre),
            axes: sides.iter().map(|side| list(forward(side.1))).collect(),
            sides: sides.iter().map(|side| side.0).collect(),
        }
    }
}

/// The best box that is found from these first axes.
fn search(points: &[DVec3], starts: &[DVec3], padding: f64) -> Candidate {
    let smaller = |a: &Candidate, b: &Candidate| a.volume.total_cmp(&b.volume);
    // Any axis of a good box is an axis about which to look for a better one.
    let turned = |found: Candidate| found.axes.map(|axis| about(points, axis, padding)).into_iter().min_by(smaller);
    let mut found: Vec<_> = starts.par_iter().filter_map(|&axis| turned(about(points, axis, padding))).collect();
    found.sort_by(smaller);
    found.truncate(FINALISTS);
    found.par_iter_mut().for_each(|best| {
        let mut step = FIRST_STEP;
        while step > LAST_STEP {
            let [a, b, c] = best.axes;
            let tilts = [a + step * b, a - step * b, b + step * c, b - step * c, c + step * a, c - step * a];
            let next = tilts.map(|axis| about(points, axis.normalize(), padding)).into_iter().min_by(smaller);
            match next.filter(|next| next.volume < best.volume * (1.0 - GAIN.max(step * step))) {
                Some(next) => *best = next,
                None => step /= 4.0,
            }
        }
    });
    found.into_iter().min_by(smaller).expect("there are starts")
}

/// The smallest box whose third axis is `up`.
fn about(points: &[DVec3], up: DVec3, padding: f64) -> Candidate {
    let (x, y) = up.any_orthonormal_pair();
    let hull = convex_hull(points.iter().map(|point| DVec2::new(point.dot(x), point.dot(y))).collect());
    let area = |along: DVec2| {
        let turned = hull.iter().map(|corner| DVec2::new(corner.dot(along), along.perp_dot(*corner)));
        let (min, max) =
            turned.fold((DVec2::INFINITY, DVec2::NEG_INFINITY), |(min, max), at| (min.min(at), max.max(at)));
        (max - min + padding).element_product()
    };
    let edges = hull.iter().zip(hull.iter().cycle().skip(1)).filter_map(|(from, to)| (to - from).try_normalize());
    let areas = edges.chain([DVec2::X]).map(|along| (area(along), along));
    let (area, along) = areas.min_by(|a, b| a.0.total_cmp(&b.0)).unwrap_or_default();
    let first = x * along.x + y * along.y;
    let height = range(points.iter().map(|point| point.dot(up))) + padding;
    Candidate { axes: [first, up.cross(first), up], volume: area * height }
}

fn range(values: impl Iterator<Item = f64>) -> f64 {
    let widened = |[min, max]: [f64; 2], x: f64| [if x < min { x } else { min }, if x > max { x } else { max }];
    let [min, max] = values.fold([f64::INFINITY, f64::NEG_INFINITY], widened);
    max - min
}

/// The first and the last of `points` along `direction`.
fn extremes(points: impl Iterator<Item = DVec3>, direction: DVec3) -> [DVec3; 2] {
    let (mut low, mut high) = ((f64::INFINITY, DVec3::ZERO), (f64::NEG_INFINITY, DVec3::ZERO));
    points.for_each(|point| {
        let along = point.dot(direction);
        if along < low.0 {
            low = (along, point);
        }
        if along > high.0 {
            high = (along, point);
        }
    });
    [low.1, high.1]
}

/// Adds those of `ends` that are not yet `known`.
fn learn(known: &mut Vec<DVec3>, ends: [DVec3; 2]) {
    for end in ends {
        if !known.contains(&end) {
            known.push(end);
        }
    }
}

/// One of [`DIRECTIONS`] that spread evenly over half a sphere, on a Fibonacci spiral.
fn on_hemisphere(index: usize) -> DVec3 {
    let z = (index as f64 + 0.5) / DIRECTIONS as f64;
    (DVec2::from_angle(index as f64 * PI * (3.0 - 5f64.sqrt())) * (1.0 - z * z).sqrt()).extend(z)
}
