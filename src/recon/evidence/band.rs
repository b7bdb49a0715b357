//! The blocks of each level that the surfels reach, and the exact distance there. Their number follows the detail.

use fearless_simd::prelude::*;
use fearless_simd::u32x8;
use fearless_simd_macros::simd;
use glam::{IVec3, Vec3};
use rayon::prelude::*;
use rustc_hash::FxHashMap;

use crate::recon::space::grid::{LAYER, SIDE, set_bits, span};
use crate::recon::space::lanes::{LANES, Lanes, Vectors, splat, vectorised};
use crate::recon::space::octree::{Level, graded};
use crate::recon::space::{Bounds, Dimension, floor};
use crate::recon::surfel::Surfel;

/// Consecutive surfels that share one entry in a block's list, as the bits of a word.
const RUN: usize = u64::BITS as usize;

/// The owner of a node that no surfel reaches.
const UNOWNED: u32 = u32::MAX;

/// Some of one run's surfels.
#[derive(Clone, Copy)]
struct Entry {
    run: u32,
    members: u64,
}

impl Entry {
    fn indices(self) -> impl Iterator<Item = usize> {
        set_bits(self.members).map(move |bit| self.run as usize * RUN + bit)
    }
}

/// For each block of a level, the surfels of that level or a coarser one that may reach it.
pub struct Band(Vec<Vec<Entry>>);

/// An octree that is as fine as each surfel's cell wherever that surfel reaches, and each level's band. If `enclosing`,
/// it also covers the space between the surfels.
pub fn bands(dimension: Dimension, surfels: &[Surfel], enclosing: bool) -> Vec<(Level, Band)> {
    let runs = surfels.par_chunks(RUN).enumerate();
    let mut entries: Vec<(usize, IVec3, Entry)> =
        runs.flat_map_iter(|(run, members)| entries(dimension, run, members)).collect();
    entries.par_sort_unstable_by_key(|&(rank, block, entry)| (rank, block.z, block.y, block.x, entry.run));
    let lists = || entries.chunk_by(|a, b| (a.0, a.1) == (b.0, b.1));
    let mut wanted = vec![Vec::new(); entries.last().map_or(0, |entry| entry.0) + 1];
    lists().for_each(|list| wanted[list[0].0].push(list[0].1));
    if enclosing {
        let bounds = Bounds::around(surfels.iter().map(|surfel| surfel.patch.position));
        // At the root the surfels are two to four cells across, so their force reaches every node between them.
        let rank = wanted.len().max((bounds.size().max_element() as u32 / 2).max(1).ilog2() as usize);
        let Bounds { min, max } = bounds.grown(2.0 * (1 << rank) as f32);
        wanted.resize(rank, Vec::new());
        wanted.push(blocks(dimension, min / (1 << rank) as f32, max / (1 << rank) as f32).collect());
    }
    let levels = graded(dimension, wanted);

    let mut bands: Vec<Band> = levels.iter().map(|level| Band(vec![Vec::new(); level.grid.len()])).collect();
    for list in lists() {
        let (rank, block, _) = list[0];
        if let Some(slot) = levels[rank].grid.slot(block) {
            bands[rank].0[slot] = list.iter().map(|entry| entry.2).collect();
        }
    }
    for rank in (1..levels.len()).rev() {
        let (below, above) = bands.split_at_mut(rank);
        let (level, parents) = (&levels[rank - 1], &above[0].0);
        below[rank - 1].0.par_iter_mut().enumerate().for_each(|(slot, list)| {
            let min = level.position(slot, 0);
            let block = Bounds { min, max: min + SIDE as f32 * level.cell };
            let reaches =
                |&at: &usize| block.distance_squared(surfels[at].patch.position) < surfels[at].reach().powi(2);
            let parent = levels[rank].grid.slot(level.grid.blocks()[slot] >> 1);
            let inherited = parent.iter().flat_map(|&parent| &parents[parent]).map(|&entry| Entry {
                members: entry.indices().filter(reaches).fold(0, |members, at| members | 1 << (at % RUN)),
                ..entry
            });
            list.extend(inherited.filter(|entry| entry.members != 0));
        });
    }
    levels.into_iter().zip(bands).collect()
}

/// The blocks that hold the nodes of a box.
fn blocks(dimension: Dimension, low: Vec3, high: Vec3) -> impl Iterator<Item = IVec3> {
    let flat = IVec3::new(1, 1, dimension.pick(0, 1));
    span((floor(low) >> 3) * flat, (floor(high) >> 3) * flat)
}

fn entries(dimension: Dimension, run: usize, surfels: &[Surfel]) -> Vec<(usize, IVec3, Entry)> {
    let mut members = FxHashMap::<(u32, IVec3), u64>::with_capacity_and_hasher(32, Default::default());
    for (bit, surfel) in surfels.iter().enumerate() {
        let (centre, reach) = (surfel.patch.position / surfel.cell, surfel.reach() / surfel.cell);
        // A cell needs the nodes after it, and the first of a pair those after the second too.
        for block in blocks(dimension, centre - reach + 0.5, centre + reach + 1.0) {
            *members.entry(((surfel.cell as u32).ilog2(), block)).or_default() |= 1 << bit;
        }
    }
    members
        .into_iter()
        .map(|((rank, block), members)| (rank as usize, block, Entry { run: run as u32, members }))
        .collect()
}

impl Band {
    pub fn is_empty(&self, slot: usize) -> bool {
        self.0[slot].is_empty()
    }

    /// The surfels that reach a block, in that level's cells and from the block's first node.
    pub fn reaching(&self, level: &Level, slot: usize, surfels: &[Surfel]) -> Reaching {
        let (scale, shift) = (1.0 / level.cell, -level.grid.corner(slot));
        let block = Bounds { min: Vec3::ZERO, max: Vec3::splat((SIDE - 1) as f32) };
        let mut members =
            Vec::with_capacity(self.0[slot].iter().map(|entry| entry.members.count_ones() as usize).sum());
        for index in self.0[slot].iter().flat_map(|entry| entry.indices()) {
            let (centre, reach) = (surfels[index].patch.position * scale + shift, surfels[index].reach() * scale);
            if block.distance_squared(centre) < reach * reach {
                members.push(Member { index, centre, reach_squared: reach * reach });
            }
        }
        Reaching { rows: vectorised!(rows(&members, level.grid.layers())), members }
    }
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
