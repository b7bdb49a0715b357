//! Holds a file of any size in a fixed number of points.
//!
//! Once there are too many, those of one view that share a voxel become one point at their centroid, with their number as
//! its weight. The voxels double along one axis after another for as long as too many are left. So only the densest parts
//! of a cloud lose anything, and noise is averaged as it would have been later.

use std::hint::black_box;
use std::ops::Range;

use glam::DVec3;
use rayon::prelude::*;
use rustc_hash::FxHashMap;

use super::batch::Batch;
use super::points::{NO_BOUNDS, bounds_of, join_bounds};
use super::{Error, ReadOptions};
use crate::geometry::{quantile, scramble, thinned};

/// The points that are pooled at a time. It is fixed, so that the result does not depend on how a reader delivers them.
pub(super) const STEP: usize = 1 << 16;

/// The points whose voxels one task looks up, and those whose voxels are fetched into the cache together.
const TASK: usize = 2048;
const AHEAD: usize = 64;

/// The points whose spacing gives the first voxel.
const PROBES: usize = 1024;

/// The room that each view needs, since no voxel is shared between two.
const POINTS_PER_VIEW: usize = 16;

/// The state of pooling one file.
pub(super) struct Pool {
    /// How many of the batch's points are pooled. The rest follow them.
    settled: usize,
    sides: DVec3,
    /// The place in the batch of each voxel of the latest view, by a hash of its coordinates.
    voxels: FxHashMap<u64, u32>,
    /// The box around the points before they were pooled, after the pose.
    bounds: [[f64; 3]; 2],
}

impl Pool {
    /// With voxels about half as wide as the spacing of the batch's first `most` points.
    pub fn new(batch: &Batch, most: usize) -> Self {
        let probes = thinned(&batch.points[..most], PROBES);
        let nearest = |probe: &DVec3| {
            probes.iter().map(|other| other.distance(*probe)).filter(|&gap| gap > 0.0).min_by(f64::total_cmp)
        };
        let distinct = probes.iter().enumerate().filter(|&(at, probe)| !probes[..at].contains(probe));
        let gap = quantile(distinct.filter_map(|(_, probe)| nearest(probe)), 0.5).unwrap_or(f64::EPSILON);
        let share = probes.len() as f64 / most as f64;
        let side = (gap * if batch.planar { share } else { share.sqrt() }).clamp(f64::MIN_POSITIVE, f64::MAX);
        let voxels = FxHashMap::with_capacity_and_hasher(most + STEP, Default::default());
        Self { settled: 0, sides: DVec3::splat(side), voxels, bounds: NO_BOUNDS }
    }

    /// Pools whole steps of the batch's new points, and if the file has `ended` the rest too.
    pub fn take(&mut self, batch: &mut Batch, most: usize, ended: bool, options: &ReadOptions) -> Result<(), Error> {
        // One point is left over, so that it is known whether a view ends with the last that is pooled.
        while batch.points.len() - self.settled > if ended { 0 } else { STEP } {
            let step = self.settled..batch.points.len().min(self.settled + STEP);
            let posed = bounds_of(&batch.points[step.clone()], |point| batch.sieve.posed(point));
            self.bounds = join_bounds(self.bounds, posed);
            self.sweep(batch, step);
            while self.settled > most {
                options.proceed()?;
                if batch.views.len() * POINTS_PER_VIEW > most {
                    return Err(Error::MemoryLimit(options.limits.memory));
                }
                let shortest = self.sides.min_position();
                self.sides[shortest] *= 2.0;
                self.voxels.clear();
                self.sweep(batch, 0..self.settled);
            }
        }
        Ok(())
    }

    /// Moves each point of `run` into its voxel's point, or makes it the first there.
    fn sweep(&mut self, batch: &mut Batch, run: Range<usize>) {
        let (sides, mut end) = (self.sides, run.start);
        let key = |point: &[f64; 3]| {
            let voxel = (DVec3::from(*point) / sides).floor() + 0.0;
            voxel.to_array().into_iter().fold(0, |hash, x| scramble(hash ^ x.to_bits()))
        };
        batch.fill_attributes();
        let mut view = batch.views.partition_point(|view| view.points.end <= run.start);
        for first in run.clone().step_by(STEP) {
            // Looking up first, on all threads, leaves the table to this one only for new voxels.
            let tasks = batch.points[first..run.end.min(first + STEP)].par_chunks(TASK);
            let found = tasks.flat_map_iter(|points| {
                let keys: Vec<u64> = points.iter().map(key).collect();
                keys.into_iter().map(|key| (key, self.voxels.get(&key).copied()))
            });
            let (found, first_view): (Vec<(u64, Option<u32>)>, _) = (found.collect(), view);
            for (at, &(key, known)) in (first..).zip(&found) {
                if (at - first).is_multiple_of(AHEAD) {
                    // In a loop this short, the waits for memory overlap.
                    for slot in found[at - first..].iter().take(AHEAD).filter_map(|&(_, slot)| slot) {
                        black_box((batch.points[slot as usize], batch.weights[slot as usize]));
                    }
                }
                let known = known.filter(|_| view == first_view);
                let slot = known.unwrap_or_else(|| *self.voxels.entry(key).or_insert(end as u32)) as usize;
                let offset = DVec3::from(batch.points[at]) - DVec3::from(batch.points[slot]);
                // Two voxels may have one hash.
                if slot == end || offset.abs().cmpgt(2.0 * sides).any() {
                    batch.copy(at, end);
                    end += 1;
                } else {
                    batch.weights[slot] = batch.weights[slot].saturating_add(batch.weights[at]);
                    let share = f64::from(batch.weights[at]) / f64::from(batch.weights[slot]);
                    batch.points[slot] = (DVec3::from(batch.points[slot]) + offset * share).into();
                }
                if let Some(ended) = batch.views.get_mut(view).filter(|view| view.points.end == at + 1) {
                    (ended.points.end, view) = (end, view + 1);
                    self.voxels.clear();
                }
            }
        }
        batch.remove(end..run.end);
        self.settled = end;
    }

    /// Widens the box around the pooled points to that around the file's, but for those that were dropped since.
    pub fn true_bounds(&self, pooled: [[f64; 3]; 2]) -> [[f64; 3]; 2] {
        let end = |own: f64, pooled: f64| if (own - pooled).abs() <= self.sides.length() { own } else { pooled };
        [0, 1].map(|side| [0, 1, 2].map(|axis| end(self.bounds[side][axis], pooled[side][axis])))
    }
}
