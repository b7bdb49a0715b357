//! The blocks near the surfels, and the exact distance there. Their number follows the surface's area.

use fearless_simd::prelude::*;
use fearless_simd::u32x8;
use fearless_simd_macros::simd;
use glam::{IVec3, Vec3};
use rayon::prelude::*;
use rustc_hash::FxHashMap;

use crate::recon::space::grid::{BLOCK, Grid, LAYER, SIDE, span};
use crate::recon::space::lanes::{Lanes, Vectors, vectorised};
use crate::recon::space::{Dimension, floor};
use crate::recon::surfel::Surfel;

/// Consecutive surfels that share one entry in a block's list, as the bits of a word.
const RUN: usize = u64::BITS as usize;

/// The owner of a node that no surfel reaches.
pub const UNOWNED: u32 = u32::MAX;

/// A node's coordinates within its block. Reading them is quicker than converting an integer.
const ORDINATES: [f32; SIDE] = [0.0, 1.0, 2.0, 3.0, 4.0, 5.0, 6.0, 7.0];

/// Some of one run's surfels, all of which reach one block.
#[derive(Clone, Copy)]
struct Entry {
    block: IVec3,
    run: u32,
    members: u64,
}

pub struct Band {
    /// Sorted by z, then y, then x.
    pub grid: Grid,
    entries: Vec<Entry>,
    starts: Vec<usize>,
}

/// For each node of a block, the nearest of the surfels that reach it.
pub struct Nearest {
    pub owner: [u32; BLOCK],
    pub distance_squared: [f32; BLOCK],
}

impl Band {
    pub fn new(dimension: Dimension, surfels: &[Surfel]) -> Self {
        let runs = surfels.par_chunks(RUN).enumerate();
        let mut entries: Vec<Entry> = runs.flat_map_iter(|(run, members)| entries(dimension, run, members)).collect();
        entries.par_sort_unstable_by_key(|entry| (entry.block.z, entry.block.y, entry.block.x, entry.run));
        let first_of_block = |&at: &usize| at == 0 || at == entries.len() || entries[at - 1].block != entries[at].block;
        let starts: Vec<usize> = (0..=entries.len()).filter(first_of_block).collect();
        let grid = Grid::new(dimension, starts[..starts.len() - 1].iter().map(|&at| entries[at].block));
        Self { grid, entries, starts }
    }

    /// The indices of the surfels that reach a block, in order.
    #[inline(always)]
    pub fn members(&self, slot: usize) -> impl Iterator<Item = usize> {
        self.entries[self.starts[slot]..self.starts[slot + 1]].iter().flat_map(|entry| {
            std::iter::successors(Some(entry.members), |word| Some(word & word.wrapping_sub(1)))
                .take_while(|&word| word != 0)
                .map(|word| entry.run as usize * RUN + word.trailing_zeros() as usize)
        })
    }

    pub fn nearest(&self, slot: usize, surfels: &[Surfel]) -> Nearest {
        vectorised!(nearest(self, slot, surfels))
    }
}

fn entries(dimension: Dimension, run: usize, surfels: &[Surfel]) -> Vec<Entry> {
    let mut members = FxHashMap::<IVec3, u64>::with_capacity_and_hasher(32, Default::default());
    for (bit, surfel) in surfels.iter().enumerate() {
        let (centre, reach) = (surfel.position, surfel.reach());
        let node = floor(centre + 0.5).as_vec3();
        let extent = Vec3::new(reach, reach, dimension.pick(0.0, reach));
        let (low, high) = (floor(centre - extent) + 1, floor(centre + extent));
        for block in span(IVec3::new(low.x, low.y, dimension.pick(0, low.z)) >> 3, high >> 3) {
            let corner = (block * SIDE as i32).as_vec3();
            if centre.distance_squared(node.max(corner).min(corner + (SIDE - 1) as f32)) < reach * reach {
                *members.entry(block).or_default() |= 1 << bit;
            }
        }
    }
    members.into_iter().map(|(block, members)| Entry { block, run: run as u32, members }).collect()
}

/// The rows of a block that a ball may touch.
pub struct Rows {
    pub ys: std::ops::Range<usize>,
    pub zs: std::ops::Range<usize>,
}

impl Rows {
    /// `centre` is relative to the block's first node.
    #[inline(always)]
    pub fn within(centre: Vec3, reach: f32, layers: usize) -> Self {
        let outside = (-centre.x).max(centre.x - (SIDE - 1) as f32).max(0.0);
        let radius = (reach * reach - outside * outside).max(0.0).sqrt();
        // Casts round towards zero and saturate there.
        let range =
            |at: f32, len: usize| (at - radius + 1.0) as u8 as usize..((at + radius + 1.0) as u8 as usize).min(len);
        Self { ys: range(centre.y, SIDE), zs: range(centre.z, layers) }
    }

    /// The offsets of one row's nodes from `centre`.
    #[inline(always)]
    pub fn offsets<S: Simd>(simd: S, centre: Vec3, y: usize, z: usize) -> Vectors<S> {
        Vectors::row(simd, Vec3::new(0.0, ORDINATES[y % SIDE], ORDINATES[z % SIDE]) - centre)
    }
}

#[simd]
fn nearest<S: Simd>(simd: S, band: &Band, slot: usize, surfels: &[Surfel]) -> Nearest {
    let mut nearest = Nearest { owner: [UNOWNED; BLOCK], distance_squared: [f32::INFINITY; BLOCK] };
    let owners = nearest.owner.as_chunks_mut::<SIDE>().0;
    let distances = nearest.distance_squared.as_chunks_mut::<SIDE>().0;
    let corner = band.grid.corner(slot);
    for index in band.members(slot) {
        let (centre, reach) = (surfels[index].position - corner, surfels[index].reach());
        let owner = u32x8::splat(simd, index as u32);
        let Rows { ys, zs } = Rows::within(centre, reach, band.grid.layers());
        for z in zs {
            for y in ys.clone() {
                let (row, distance) = ((z * SIDE + y) % LAYER, Rows::offsets(simd, centre, y, z).length_squared());
                let least = Lanes::load_array_ref(simd, &distances[row]);
                let nearer = distance.simd_lt(least.min(reach * reach));
                nearer.select(distance, least).store_array(&mut distances[row]);
                nearer.select(owner, u32x8::load_array_ref(simd, &owners[row])).store_array(&mut owners[row]);
            }
        }
    }
    nearest
}
