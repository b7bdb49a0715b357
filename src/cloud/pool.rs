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

use super::arrays::Arrays;
use super::options::POOL_STEP;
use super::points::{NO_BOUNDS, bounds_of, join_bounds};
use super::sieve::Sieve;
use super::{Error, ReadOptions};
use crate::geometry::{quantile, scramble, thinned};

/// The points whose voxels one task looks up, and those whose voxels are fetched into the cache together.
const TASK: usize = 2048;
const AHEAD: usize = 64;

/// The points whose spacing gives the first voxel.
const PROBES: usize = 1024;

/// The room that each view needs, since no voxel is shared between two.
const POINTS_PER_VIEW: usize = 16;

/// The state of pooling one file.
pub(super) struct Pool {
    /// The most pooled points.
    most: usize,
    /// How many of the held points are pooled. The rest follow them.
    settled: usize,
    sides: DVec3,
    /// The index of each voxel of the latest view, by a hash of its coordinates.
    voxels: FxHashMap<u64, u32>,
    /// The box around the points before they were pooled, after the pose.
    bounds: [[f64; 3]; 2],
}

impl Pool {
    /// For as many points as a file's `first`, with voxels about half as wide as their spacing.
    pub fn new(first: &[[f64; 3]], planar: bool) -> Self {
        let (most, probes) = (first.len(), thinned(first, PROBES));
        let nearest = |probe: &DVec3| {
            probes.iter().map(|other| other.distance(*probe)).filter(|&gap| gap > 0.0).min_by(f64::total_cmp)
        };
        let distinct = probes.iter().enumerate().filter(|&(at, probe)| !probes[..at].contains(probe));
        let gap = quantile(distinct.filter_map(|(_, probe)| nearest(probe)), 0.5).unwrap_or(f64::EPSILON);
        let share = probes.len() as f64 / most as f64;
        let side = (gap * if planar { share } else { share.sqrt() }).clamp(f64::MIN_POSITIVE, f64::MAX);
        let voxels = FxHashMap::with_capacity_and_hasher(most + POOL_STEP, Default::default());
        Self { most, settled: 0, sides: DVec3::splat(side), voxels, bounds: NO_BOUNDS }
    }

    /// Pools whole steps of the new points, and if the file has `ended` the rest too.
    pub fn take(&mut self, held: &mut Arrays, sieve: &Sieve, ended: bool, options: &ReadOptions) -> Result<(), Error> {
        // One point is left over, so that it is known whether a view ends with the last that is pooled.
        while held.points.len() - self.settled > if ended { 0 } else { POOL_STEP } {
            let step = self.settled..held.points.len().min(self.settled + POOL_STEP);
            let posed = bounds_of(&held.points[step.clone()], |point| sieve.posed(point));
            self.bounds = join_bounds(self.bounds, posed);
            self.sweep(held, step);
            while self.settled > self.most {
                options.proceed()?;
                if held.views.len() * POINTS_PER_VIEW > self.most {
                    return Err(Error::MemoryLimit(options.limits.memory));
                }
                let shortest = self.sides.min_position();
                self.sides[shortest] *= 2.0;
                self.voxels.clear();
                self.sweep(held, 0..self.settled);
            }
        }
        Ok(())
    }

    /// Moves each point of `run` into its voxel's point, or makes it the first there.
    fn sweep(&mut self, held: &mut Arrays, run: Range<usize>) {
        let (sides, mut end) = (self.sides, run.start);
        let key = |point: &[f64; 3]| {
            let voxel = (DVec3::from(*point) / sides).floor() + 0.0;
            voxel.to_array().into_iter().fold(0, |hash, x| scramble(hash ^ x.to_bits()))
        };
        held.fill_attributes();
        let mut view = held.views.partition_point(|view| view.points.end <= run.start);
        for first in run.clone().step_by(POOL_STEP) {
            // Looking up first, on all threads, leaves the table to this one only for new voxels.
            let tasks = held.points[first..run.end.min(first + POOL_STEP)].par_chunks(TASK);
            let found = tasks.flat_map_iter(|points| {
                let keys: Vec<u64> = points.iter().map(key).collect();
                keys.into_iter().map(|key| (key, self.voxels.get(&key).copied()))
            });
            let (found, first_view): (Vec<(u64, Option<u32>)>, _) = (found.collect(), view);
            for (at, &(key, known)) in (first..).zip(&found) {
                if (at - first).is_multiple_of(AHEAD) {
                    // In a loop this short, the waits for memory overlap.
                    for slot in found[at - first..].iter().take(AHEAD).filter_map(|&(_, slot)| slot) {
                        black_box((held.points[slot as usize], held.weights[slot as usize]));
                    }
                }
                let known = known.filter(|_| view == first_view);
                let slot = known.unwrap_or_else(|| *self.voxels.entry(key).or_insert(end as u32)) as usize;
                let offset = DVec3::from(held.points[at]) - DVec3::from(held.points[slot]);
                // Two voxels may have one hash.
                if slot == end || offset.abs().cmpgt(2.0 * sides).any() {
                    held.copy(at, end);
                    end += 1;
                } else {
                    held.merge(at, slot);
                }
                if let Some(ended) = held.views.get_mut(view).filter(|view| view.points.end == at + 1) {
                    (ended.points.end, view) = (end, view + 1);
                    self.voxels.clear();
                }
            }
        }
        held.remove(end..run.end);
        self.settled = end;
    }

    /// Widens the box around the pooled points to that around the file's, but for those that were dropped since.
    pub fn true_bounds(&self, pooled: [[f64; 3]; 2]) -> [[f64; 3]; 2] {
        let end = |own: f64, pooled: f64| if (own - pooled).abs() <= self.sides.length() { own } else { pooled };
        [0, 1].map(|side| [0, 1, 2].map(|axis| end(self.bounds[side][axis], pooled[side][axis])))
    }
}
