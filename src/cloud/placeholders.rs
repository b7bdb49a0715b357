//! Numbers that stand where nothing was measured: missing returns at the sensor's own place, and no-data heights.

use std::ops::Range;

use glam::DVec3;
use rayon::prelude::*;

use super::Cloud;
use super::points::TASK_POINTS;

/// What rasters and their exports write for no height.
const NO_DATA: [f64; 10] =
    [-999.0, -9999.0, -99999.0, -999_999.0, -32767.0, -32768.0, 9999.0, 99999.0, 32767.0, 65535.0];
/// Others write the largest number of single precision, or one near it.
const HUGE: f64 = 1e30;
/// A height is real if another lies within this share of it.
const NEAR_HEIGHT: f64 = 0.02;
/// A mesh repeats a vertex for each of its faces, but never this often.
const MOST_REPEATS: u64 = 100;
/// A point is on the surface if it is within this many spacings of the nearest other.
const NEAR_SPACINGS: f64 = 3.0;
/// The spacing is the distance to this neighbour.
const NEIGHBOUR: usize = 4;

/// Drops the points that repeat the origin, or their own sensor's position, unless the surface passes through there.
/// Returns how many there were.
pub(super) fn drop_missing_returns(cloud: &mut Cloud) -> u64 {
    let whole = ([0.0; 3], 0..cloud.points.len());
    let views = cloud.views.iter().map(|view| (view.position, view.points.clone()));
    let marks = views.chain([whole]).filter(|(mark, range)| is_missing(*mark, cloud, range.clone()));
    let marks: Vec<_> = marks.map(|(mark, _)| mark).collect();
    if marks.is_empty() { 0 } else { cloud.retain(|point| !marks.contains(&point)) }
}

fn is_missing(mark: [f64; 3], cloud: &Cloud, run: Range<usize>) -> bool {
    let points = &cloud.points[run.clone()];
    let repeats = run.into_par_iter().with_min_len(TASK_POINTS).filter(|&at| cloud.points[at] == mark);
    let repeats: u64 = repeats.map(|at| u64::from(cloud.weight(at))).sum();
    if !(2..=MOST_REPEATS).contains(&repeats) {
        return repeats > MOST_REPEATS;
    }
    let others = || points.iter().filter(|&&point| point != mark).map(|&point| DVec3::from(point));
    let away = |point: &DVec3| point.distance_squared(mark.into());
    let Some(nearest) = others().min_by(|a, b| away(a).total_cmp(&away(b))) else { return false };
    let mut closest = [(f64::INFINITY, nearest); NEIGHBOUR];
    for found in others().map(|point| (point.distance_squared(nearest), point)) {
        if found.0 > 0.0 && found.0 < closest[NEIGHBOUR - 1].0 && !closest.contains(&found) {
            closest[NEIGHBOUR - 1] = found;
            closest.sort_by(|a, b| a.0.total_cmp(&b.0));
        }
    }
    away(&nearest) > NEAR_SPACINGS.powi(2) * closest[NEIGHBOUR - 1].0
}

/// Drops the points whose height is a well-known stand-in, at one end of the heights and apart from the rest. Returns
/// how many there were.
pub(super) fn drop_no_data(cloud: &mut Cloud, [min, max]: [[f64; 3]; 2]) -> u64 {
    let axis = cloud.dimension - 1;
    let mut dropped = 0;
    for end in [min[axis], max[axis]] {
        // Scaled integers miss the number by a rounding error.
        let is_stand_in = end.abs() > HUGE || NO_DATA.iter().any(|value| (end / value - 1.0).abs() < 1e-9);
        let others = || cloud.points.iter().map(|point| point[axis]).filter(|&height| height != end);
        if is_stand_in && others().next().is_some() && others().all(|height| (height / end - 1.0).abs() > NEAR_HEIGHT) {
            dropped += cloud.retain(|point| point[axis] != end);
        }
    }
    dropped
}
