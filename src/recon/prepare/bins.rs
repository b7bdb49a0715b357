//! Merges the points of each small cube into one sample, so that no later stage depends on how many there were.

use glam::{DVec3, IVec3};
use rayon::prelude::*;

use super::samples::Sample;
use crate::recon::Error;
use crate::recon::space::Frame;
use crate::recon::watch::Watch;

/// Bins on either side of the origin along an axis: 21 bits in all, so that three axes fit one key.
pub const REACH: f64 = (1 << 20) as f64;

/// The key of a point beyond [`REACH`].
const BEYOND: u64 = u64::MAX;

/// Points sorted at once. A longer run is split first, so that a cancelled job never waits long for a sort.
const SORT_RUN: usize = 1 << 21;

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
        sort(&mut keyed, watch)?;
        let keyed = &keyed[..keyed.partition_point(|entry| { entry.key } != BEYOND)];
        let first_of_bin = |&at: &usize| at == 0 || at == keyed.len() || { keyed[at - 1].key } != { keyed[at].key };
        let starts = (0..keyed.len() + 1).into_par_iter().filter(first_of_bin).map(|at| at as u32).collect();
        Ok(Self { order: keyed.par_iter().map(|entry| entry.index).collect(), starts })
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
        if keep.iter().all(|&kept| kept) {
            return self.order.clone();
        }
        (0..self.len() as u32).filter(|&bin| keep[bin as usize]).flat_map(|bin| self.members(bin)).copied().collect()
    }
}

fn sort(keyed: &mut [Keyed], watch: &Watch) -> Result<(), Error> {
    watch.check()?;
    // The index breaks ties, so the order does not depend on how the work is divided.
    let rank = |entry: &Keyed| u128::from(entry.key) << 32 | u128::from(entry.index);
    if keyed.len() <= SORT_RUN {
        keyed.par_sort_unstable_by_key(rank);
        return Ok(());
    }
    let middle = keyed.len() / 2;
    keyed.select_nth_unstable_by_key(middle, rank);
    let (low, high) = keyed.split_at_mut(middle);
    let (low, high) = rayon::join(|| sort(low, watch), || sort(high, watch));
    low.and(high)
}

/// Interleaves the bits of three 21-bit coordinates.
fn z_order(bin: IVec3) -> u64 {
    let spaced = |coordinate: i32| {
        let x = coordinate as u64;
        let x = (x | x << 32) & 0x001f_0000_0000_ffff;
        let x = (x | x << 16) & 0x001f_0000_ff00_00ff;
        let x = (x | x << 8) & 0x100f_00f0_0f00_f00f;
        let x = (x | x << 4) & 0x10c3_0c30_c30c_30c3;
        (x | x << 2) & 0x1249_2492_4924_9249
    };
    spaced(bin.x) | spaced(bin.y) << 1 | spaced(bin.z) << 2
}
