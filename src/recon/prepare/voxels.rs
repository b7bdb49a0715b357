//! Voxel downsampling at any scale, from one sort.
//!
//! The points are put in Morton's Z-order. Every box that comes from halving space along x, y and z in turn is then one
//! run of them, so voxels of any size, and of a size that varies from place to place, are only cuts in that order.

use std::ops::Range;

use glam::DVec3;
use rayon::prelude::*;

use crate::recon::Error;
use crate::recon::space::{Frame, scramble, split, z_order};
use crate::recon::watch::Watch;

/// The bits of a coordinate, so that three fit one key.
const BITS: u32 = 21;

/// Where the frame's origin lies. Its bits alternate, which keeps a flat cloud through it clear of every voxel's faces.
const ORIGIN: f64 = 0xd_5555 as f64 + 0.5;

/// How far from the origin a point has a key.
pub const REACH: f64 = ORIGIN - 1.0;

/// The key of a point beyond [`REACH`].
const BEYOND: u64 = u64::MAX;

/// The most runs that are sorted apart and then merged.
const MOST_RUNS: usize = 64;

/// The fewest points that are worth a task.
const SHORTEST_RUN: usize = 8192;

/// Keys looked at for each range that is merged; they make the ranges about equally full.
const WITNESSES: usize = 32;

/// A point's place along a Z-order curve, and its index. Packed, because there is one for every point of the cloud.
#[derive(Clone, Copy)]
#[repr(C, packed(4))]
struct Keyed {
    key: u64,
    index: u32,
}

/// The cloud's points along a Z-order curve.
pub struct Curve {
    /// Ascending.
    pub keys: Vec<u64>,
    /// The index in the cloud of each key's point.
    pub order: Vec<u32>,
}

impl Curve {
    /// Keys count in the units of `frame`. Points beyond [`REACH`] are left out.
    pub fn new(points: &[[f64; 3]], frame: Frame, watch: &Watch) -> Result<Self, Error> {
        let scale = frame.unit.recip();
        let keyed = |(index, &point): (usize, &[f64; 3])| {
            let place = (DVec3::from(point) - frame.origin) * scale + ORIGIN;
            let within = place.min_element() >= 0.0 && place.max_element() < f64::from(1 << BITS);
            Keyed { key: if within { z_order(place.as_ivec3()) } else { BEYOND }, index: index as u32 }
        };
        let mut keyed: Vec<Keyed> = points.par_iter().enumerate().map(keyed).collect();
        // Unlike a parallel quicksort, this has no first pass that one thread makes over all the points.
        let run = points.len().div_ceil(MOST_RUNS).max(SHORTEST_RUN);
        keyed.par_chunks_mut(run).try_for_each(|run| {
            run.sort_unstable_by_key(|entry| entry.key);
            watch.check()
        })?;
        let ranges = ranges(&keyed, run);
        let lengths = || ranges.iter().map(|pieces| pieces.iter().map(|piece| piece.len()).sum());
        let (mut keys, mut order) = (vec![0; lengths().sum()], vec![0; lengths().sum()]);
        let parts = split(&mut keys, lengths()).into_par_iter().zip(split(&mut order, lengths()));
        parts.zip(&ranges).try_for_each(|((keys, order), pieces)| {
            let mut merged = pieces.concat();
            merged.sort_by_key(|entry| entry.key);
            for ((key, index), entry) in keys.iter_mut().zip(order).zip(merged) {
                (*key, *index) = (entry.key, entry.index);
            }
            watch.check()
        })?;
        Ok(Self { keys, order })
    }
}

/// Cuts ascending `keys` into voxels, by halving space until `is_leaf` accepts a range of them or they are all equal.
/// It is also told the side of the range's box. Returns where each voxel starts, and lastly where they end.
pub fn voxels(keys: &[u64], is_leaf: impl Fn(Range<usize>, f32) -> bool + Sync) -> Vec<u32> {
    let mut starts = Vec::new();
    halve(keys, 0..keys.len(), &is_leaf, &mut starts);
    starts.push(keys.len() as u32);
    starts
}

fn halve(
    keys: &[u64],
    range: Range<usize>,
    is_leaf: &(impl Fn(Range<usize>, f32) -> bool + Sync),
    starts: &mut Vec<u32>,
) {
    let Some(bit) = (keys[range.start] ^ keys[range.end - 1]).checked_ilog2() else {
        return starts.push(range.start as u32);
    };
    // Each bit doubles the box's volume.
    if is_leaf(range.clone(), (1 << (bit / 3)) as f32 * [1.26, 1.59, 2.0][bit as usize % 3]) {
        return starts.push(range.start as u32);
    }
    let middle = range.start + keys[range.clone()].partition_point(|key| key >> bit & 1 == 0);
    if range.len() < SHORTEST_RUN {
        halve(keys, range.start..middle, is_leaf, starts);
        return halve(keys, middle..range.end, is_leaf, starts);
    }
    let mut later = Vec::new();
    rayon::join(
        || halve(keys, range.start..middle, is_leaf, starts),
        || halve(keys, middle..range.end, is_leaf, &mut later),
    );
    starts.append(&mut later);
}

/// Divides the keys below [`BEYOND`] into ranges, and gives each range's piece of every sorted run.
fn ranges(keyed: &[Keyed], run: usize) -> Vec<Vec<&[Keyed]>> {
    let witness = |draw: usize| keyed[(scramble(draw as u64) % keyed.len() as u64) as usize].key;
    let mut witnesses: Vec<u64> = (0..WITNESSES * keyed.len().div_ceil(run)).map(witness).collect();
    witnesses.sort_unstable();
    let cuts: Vec<u64> =
        [0].into_iter().chain(witnesses.into_iter().step_by(WITNESSES).skip(1)).chain([BEYOND]).collect();
    let pieces = |range: &[u64]| {
        let place = |run: &[Keyed], key: u64| run.partition_point(|entry| { entry.key } < key);
        keyed.chunks(run).map(|run| &run[place(run, range[0])..place(run, range[1])]).collect()
    };
    cuts.par_windows(2).map(pieces).collect()
}

#[cfg(test)]
mod tests {
    use std::collections::BTreeMap;

    use super::*;

    #[test]
    fn voxels_of_one_size_group_the_points_as_a_map_does() {
        let coordinate = |seed: u64| (scramble(seed) % 97) as f64 - 14.25;
        let mut points: Vec<[f64; 3]> = (0..40_000).map(|at| [0, 1, 2].map(|axis| coordinate(3 * at + axis))).collect();
        points[7] = [1e30; 3];
        let mut expected = BTreeMap::<u64, Vec<u32>>::new();
        for (point, index) in points.iter().zip(0..).filter(|&(_, index)| index != 7) {
            expected.entry(z_order((DVec3::from(*point) + ORIGIN).as_ivec3() >> 2)).or_default().push(index);
        }
        let curve = Curve::new(&points, Frame { origin: DVec3::ZERO, unit: 1.0 }, &Watch::new(&())).unwrap();
        let starts = voxels(&curve.keys, |_, side| side <= 4.0);
        assert_eq!(starts.len() - 1, expected.len());
        for (expected, ends) in expected.into_values().zip(starts.windows(2)) {
            let mut members = curve.order[ends[0] as usize..ends[1] as usize].to_vec();
            members.sort_unstable();
            assert_eq!(members, expected);
        }
    }
}
