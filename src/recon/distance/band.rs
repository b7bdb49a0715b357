//! The blocks near the surfels, and the exact distance there. Their number follows the surface's area.

use fearless_simd::prelude::*;
use fearless_simd::u32x8;
use fearless_simd_macros::simd;
use glam::{IVec3, Vec3};
use rayon::prelude::*;
use rustc_hash::FxHashMap;

use crate::recon::space::grid::{Grid, LAYER, SIDE, set_bits, span};
use crate::recon::space::lanes::{LANES, Lanes, Vectors, splat, vectorised};
use crate::recon::space::{Dimension, floor};
use crate::recon::surfel::Surfel;

/// Consecutive surfels that share one entry in a block's list, as the bits of a word.
const RUN: usize = u64::BITS as usize;

/// The owner of a node that no surfel reaches.
const UNOWNED: u32 = u32::MAX;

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

    /// The surfels that reach a block.
    pub fn reaching(&self, slot: usize, surfels: &[Surfel]) -> Reaching {
        let (entries, corner) = (&self.entries[self.starts[slot]..self.starts[slot + 1]], self.grid.corner(slot));
        let mut members = Vec::with_capacity(entries.iter().map(|entry| entry.members.count_ones() as usize).sum());
        for entry in entries {
            members.extend(set_bits(entry.members).map(|bit| {
                let index = entry.run as usize * RUN + bit;
                Member {
                    index,
                    centre: surfels[index].position - corner,
                    reach_squared: surfels[index].reach().powi(2),
                }
            }));
        }
        Reaching { rows: vectorised!(rows(&members, self.grid.layers())), members }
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

/// A surfel, as one block sees it.
#[derive(Clone, Copy)]
pub struct Member {
    pub index: usize,
    /// From the block's first node.
    pub centre: Vec3,
    pub reach_squared: f32,
}

/// The surfels that reach one block, and which of them reach each of its rows.
pub struct Reaching {
    /// In order.
    pub members: Vec<Member>,
    /// For every 64 members and each row, a bit for each member.
    rows: Vec<[[u8; 8]; LAYER]>,
}

impl Reaching {
    /// Fills `found` with the places in `members` of those that reach a row.
    #[inline(always)]
    pub fn list(&self, row: usize, found: &mut Vec<usize>) {
        found.clear();
        for (word, rows) in self.rows.iter().enumerate() {
            let mut bits = u64::from_le_bytes(rows[row]);
            // Of a known length, it needs no check of the capacity for each member.
            found.extend((0..bits.count_ones()).map(|_| {
                let bit = bits.trailing_zeros() as usize;
                bits &= bits.wrapping_sub(1);
                word * RUN + bit
            }));
        }
    }

    /// For each of eight nodes, the place of the nearest of the `listed` members that reach it, and the squared distance.
    #[inline(always)]
    pub fn nearest<S: Simd>(&self, simd: S, nodes: Vectors<S>, listed: &[usize]) -> ([u32; SIDE], Lanes<S>) {
        let (mut owners, mut least) = (u32x8::splat(simd, UNOWNED), splat(simd, f32::INFINITY));
        for &place in listed {
            let member = &self.members[place];
            let distance = (nodes - member.centre).length_squared();
            let distance = distance.simd_lt(member.reach_squared).select(distance, splat(simd, f32::INFINITY));
            owners = distance.simd_lt(least).select(u32x8::splat(simd, place as u32), owners);
            least = least.min(distance);
        }
        (owners.to_array(), least)
    }
}

#[simd]
fn rows<S: Simd>(simd: S, members: &[Member], layers: usize) -> Vec<[[u8; 8]; LAYER]> {
    let mut all = vec![[[0; 8]; LAYER]; members.len().div_ceil(RUN)];
    for (packet, members) in members.chunks(LANES).enumerate() {
        let Vectors { x, y, z } = Vectors::from_fn(simd, |lane| members[lane.min(members.len() - 1)].centre);
        let reach_squared = Lanes::from_fn(simd, |lane| members.get(lane).map_or(0.0, |member| member.reach_squared));
        let beside = (-x).max(x - (SIDE - 1) as f32).max(0.0);
        for (layer, rows) in all[packet / 8].chunks_exact_mut(SIDE).take(layers).enumerate() {
            let above = z - layer as f32;
            let room = reach_squared - beside * beside - above * above;
            for (row, bits) in rows.iter_mut().enumerate() {
                let across = y - row as f32;
                bits[packet % 8] = (across * across).simd_lt(room).to_bitmask() as u8;
            }
        }
    }
    all
}
