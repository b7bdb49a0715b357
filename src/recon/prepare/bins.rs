//! Merges the points of each small cube into one sample, so that no later stage depends on how many there were.

use glam::DVec3;
use rayon::prelude::*;

use super::samples::Sample;
use crate::recon::Error;
use crate::recon::space::{Frame, scramble, split, z_order};
use crate::recon::watch::Watch;

/// Bins on either side of the origin along an axis: 21 bits in all, so that three axes fit one key.
pub const REACH: f64 = (1 << 20) as f64;

/// The key of a point beyond [`REACH`].
const BEYOND: u64 = u64::MAX;

/// The most runs that are sorted apart and then merged, and the fewest points in one.
const RUNS: (usize, usize) = (64, 8192);

/// Keys looked at for each range that is merged; they make the ranges about equally full.
const WITNESSES: usize = 32;

/// A point's bin along a Z-order curve, and its index. Packed, because there is one for every point of the cloud.
#[derive(Clone, Copy)]
#[repr(C, packed(4))]
struct Keyed {
    key: u64,
    index: u32,
}

/// The cloud's points grouped by bin, with nearby bins close together.
pub struct Bins {
    order: Vec<u32>,
    starts: Vec<u32>,
}

impl Bins {
    /// Bins are the unit cubes of `frame`. Points beyond [`REACH`] are left out.
    pub fn new(points: &[[f64; 3]], frame: Frame, watch: &Watch) -> Result<Self, Error> {
        let scale = frame.unit.recip();
        let keyed = |(index, &point): (usize, &[f64; 3])| {
            // The half keeps a flat cloud, whose plane holds the origin, clear of the bins' faces.
            let place = (DVec3::from(point) - frame.origin) * scale + (REACH + 0.5);
            let within = place.min_element() >= 0.0 && place.max_element() < 2.0 * REACH;
            Keyed { key: if within { z_order(place.as_ivec3()) } else { BEYOND }, index: index as u32 }
        };
        let mut keyed: Vec<Keyed> = points.par_iter().enumerate().map(keyed).collect();
        // Unlike a parallel quicksort, this has no first pass that one thread makes over all the points.
        let run = points.len().div_ceil(RUNS.0).max(RUNS.1);
        keyed.par_chunks_mut(run).try_for_each(|run| {
            run.sort_unstable_by_key(|entry| entry.key);
            watch.check()
        })?;
        let ranges = ranges(&keyed, run);
        let lengths = || ranges.iter().map(|pieces| pieces.iter().map(|piece| piece.len()).sum());
        let firsts: Vec<usize> =
            lengths().scan(0, |sum, len: usize| Some(std::mem::replace(sum, *sum + len))).collect();
        let mut order = vec![0; lengths().sum()];
        let starts =
            split(&mut order, lengths()).into_par_iter().zip(&ranges).zip(firsts).map(|((order, pieces), first)| {
                let mut merged = pieces.concat();
                merged.sort_by_key(|entry| entry.key);
                order.iter_mut().zip(&merged).for_each(|(index, entry)| *index = entry.index);
                let opens_bin = |&at: &usize| at == 0 || { merged[at - 1].key } != { merged[at].key };
                watch.check().map(|()| (0..merged.len()).filter(opens_bin).map(|at| (first + at) as u32).collect())
            });
        let mut starts = starts.collect::<Result<Vec<Vec<u32>>, _>>()?.concat();
        starts.push(order.len() as u32);
        Ok(Self { order, starts })
    }

    pub fn len(&self) -> usize {
        self.starts.len() - 1
    }

    /// The indices of a bin's points.
    pub fn members(&self, bin: u32) -> &[u32] {
        &self.order[self.starts[bin as usize] as usize..self.starts[bin as usize + 1] as usize]
    }

    /// Each bin's centroid.
    pub fn samples(&self, points: &[[f64; 3]], frame: Frame) -> Vec<Sample> {
        let sample = |bin| {
            let members = self.members(bin);
            let sum: DVec3 = members.iter().map(|&index| DVec3::from(points[index as usize]) - frame.origin).sum();
            Sample { position: (sum / (members.len() as f64 * frame.unit)).as_vec3(), mass: members.len() as f32, bin }
        };
        (0..self.len() as u32).into_par_iter().map(sample).collect()
    }

    /// The indices of the points of the bins that pass `keep`.
    pub fn points(&self, keep: &[bool]) -> Vec<u32> {
        let (mut points, mut bin) = (Vec::with_capacity(self.order.len()), 0);
        for run in keep.chunk_by(|a, b| a == b) {
            if run[0] {
                points.extend_from_slice(&self.order[self.starts[bin] as usize..self.starts[bin + run.len()] as usize]);
            }
            bin += run.len();
        }
        points
    }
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
    fn merging_sorted_runs_groups_the_points_as_a_map_does() {
        let coordinate = |seed: u64| (scramble(seed) % 29) as f64 - 14.25;
        let mut points: Vec<[f64; 3]> = (0..40_000).map(|at| [0, 1, 2].map(|axis| coordinate(3 * at + axis))).collect();
        points[7] = [1e30; 3];
        let mut expected = BTreeMap::<u64, Vec<u32>>::new();
        for (point, index) in points.iter().zip(0..).filter(|&(_, index)| index != 7) {
            expected.entry(z_order((DVec3::from(*point) + REACH + 0.5).as_ivec3())).or_default().push(index);
        }
        let bins = Bins::new(&points, Frame { origin: DVec3::ZERO, unit: 1.0 }, &Watch::new(&())).unwrap();
        assert_eq!(bins.len(), expected.len());
        for (expected, bin) in expected.into_values().zip(0..) {
            let mut members = bins.members(bin).to_vec();
            members.sort_unstable();
            assert_eq!(members, expected);
        }
    }
}
