//! A sparse grid: nodes at integer positions, stored in blocks of 8 × 8 × 8 (8 × 8 in 2-D) only where needed.
//!
//! A field is a plain slice with [`Grid::block_len`] values per block, x running fastest. A row of a block is one SIMD
//! vector, and a layer of a block is one word of a [`NodeSet`].

use std::ops::{BitAnd, BitOr, BitXor, Not};

use fearless_simd::prelude::*;
use fearless_simd_macros::simd;
use glam::{IVec3, Vec3};
use rustc_hash::FxHashMap;

use super::Dimension;
use super::lanes::{Lanes, vectorised};

/// Nodes along a block's side.
pub const SIDE: usize = 8;

/// Nodes in a layer of a block.
pub const LAYER: usize = SIDE * SIDE;

/// Nodes in a 3-D block.
pub const BLOCK: usize = LAYER * SIDE;

/// The step in a node's index along each axis.
pub const STRIDES: [usize; 3] = [1, SIDE, LAYER];

/// The nodes of a layer with x = 0.
const FIRST_COLUMN: u64 = 0x0101_0101_0101_0101;

/// The blocks that are stored, in the order that they were added.
#[derive(Clone)]
pub struct Grid {
    pub dimension: Dimension,
    blocks: Vec<IVec3>,
    slots: FxHashMap<IVec3, u32>,
}

impl Grid {
    pub fn new(dimension: Dimension, blocks: impl IntoIterator<Item = IVec3>) -> Self {
        let blocks = blocks.into_iter();
        let slots = FxHashMap::with_capacity_and_hasher(blocks.size_hint().0, Default::default());
        let mut grid = Self { dimension, blocks: Vec::new(), slots };
        blocks.for_each(|block| _ = grid.insert(block));
        grid
    }

    /// The block's slot, which is a new one at the end unless it is already stored.
    pub fn insert(&mut self, block: IVec3) -> usize {
        *self.slots.entry(block).or_insert_with(|| {
            self.blocks.push(block);
            self.blocks.len() as u32 - 1
        }) as usize
    }

    #[inline]
    pub fn slot(&self, block: IVec3) -> Option<usize> {
        self.slots.get(&block).map(|&slot| slot as usize)
    }

    /// Block coordinates by slot.
    pub fn blocks(&self) -> &[IVec3] {
        &self.blocks
    }

    pub fn len(&self) -> usize {
        self.blocks.len()
    }

    /// Layers in a block.
    pub fn layers(&self) -> usize {
        self.dimension.pick(1, SIDE)
    }

    /// Nodes in a block.
    pub fn block_len(&self) -> usize {
        self.layers() * LAYER
    }

    /// Every node of a block.
    pub fn full(&self) -> NodeSet {
        NodeSet(std::array::from_fn(|layer| if layer < self.layers() { u64::MAX } else { 0 }))
    }

    /// One block's part of a field.
    #[inline]
    pub fn part<'a, T>(&self, field: &'a [T], slot: usize) -> &'a [T] {
        &field[slot * self.block_len()..][..self.block_len()]
    }

    /// The position of a block's first node.
    pub fn corner(&self, slot: usize) -> Vec3 {
        (self.blocks[slot] * SIDE as i32).as_vec3()
    }

    /// A node's slot and its index in that block.
    #[inline]
    pub fn locate(&self, node: IVec3) -> Option<(usize, usize)> {
        Some((self.slot(node >> 3)?, index_of(node & 7)))
    }
}

/// Every integer position from `low` to `high` inclusive, x running fastest.
pub fn span(low: IVec3, high: IVec3) -> impl Iterator<Item = IVec3> {
    (low.z..=high.z)
        .flat_map(move |z| (low.y..=high.y).flat_map(move |y| (low.x..=high.x).map(move |x| IVec3::new(x, y, z))))
}

/// Orders blocks by their line along `axis`, and then along it. Blocks of different lines lie far apart in this order,
/// since coordinates need fewer than 20 bits.
#[inline]
pub fn place_along(block: IVec3, axis: usize) -> i64 {
    block.as_i64vec3().dot([[1, 1 << 21, 1 << 42], [1 << 21, 1, 1 << 42], [1 << 21, 1 << 42, 1]][axis].into())
}

/// A node's position within its block.
#[inline]
pub fn offset_of(index: usize) -> IVec3 {
    IVec3::new((index % SIDE) as i32, (index / SIDE % SIDE) as i32, (index / LAYER) as i32)
}

/// The inverse of [`offset_of`].
#[inline]
pub fn index_of(offset: IVec3) -> usize {
    offset.x as usize + SIDE * offset.y as usize + LAYER * offset.z as usize
}

/// The places of a word's ones, lowest first.
#[inline(always)]
pub fn set_bits(mut word: u64) -> impl Iterator<Item = usize> {
    std::iter::from_fn(move || {
        let bit = (word != 0).then_some(word.trailing_zeros() as usize);
        word &= word.wrapping_sub(1);
        bit
    })
}

/// A subset of one block's nodes.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct NodeSet(pub [u64; SIDE]);

impl NodeSet {
    /// The nodes whose values lie below `limit`.
    pub fn below(values: &[f32], limit: f32) -> Self {
        vectorised!(below(values, limit))
    }

    pub fn negative(values: &[f32]) -> Self {
        Self::below(values, 0.0)
    }

    /// The nodes whose values reach `limit`.
    pub fn at_least(values: &[f32], limit: f32) -> Self {
        Self::below(values, limit) ^ Self(std::array::from_fn(|z| if z * LAYER < values.len() { u64::MAX } else { 0 }))
    }

    #[inline]
    pub fn from_fn(len: usize, test: impl Fn(usize) -> bool) -> Self {
        let mut set = Self::default();
        for (layer, word) in set.0[..len / LAYER].iter_mut().enumerate() {
            *word = (0..LAYER).fold(0, |word, bit| word | u64::from(test(layer * LAYER + bit)) << bit);
        }
        set
    }

    /// The nodes that touch the neighbouring block one `step` away.
    #[inline]
    pub fn facing(step: IVec3) -> Self {
        let along = |step: i32, low: u64, high: u64| [low, u64::MAX, high][(step + 1) as usize];
        let layer = along(step.x, FIRST_COLUMN, FIRST_COLUMN << 7) & along(step.y, 0xff, 0xff << 56);
        Self(std::array::from_fn(|z| if along(step.z, 1, 0x80) >> z & 1 == 1 { layer } else { 0 }))
    }

    #[inline(always)]
    pub fn contains(&self, index: usize) -> bool {
        self.0[index / LAYER] >> (index % LAYER) & 1 == 1
    }

    #[inline(always)]
    pub fn insert(&mut self, index: usize) {
        self.0[index / LAYER] |= 1 << (index % LAYER);
    }

    #[inline(always)]
    pub fn toggle(&mut self, index: usize) {
        self.0[index / LAYER] ^= 1 << (index % LAYER);
    }

    #[inline(always)]
    pub fn set(&mut self, index: usize, member: bool) {
        if self.contains(index) != member {
            self.toggle(index);
        }
    }

    /// The eight bits of one row.
    #[inline(always)]
    pub fn row(&self, row: usize) -> u64 {
        self.0[row / SIDE] >> (row % SIDE * SIDE) & 0xff
    }

    /// Adds nodes to one row.
    #[inline(always)]
    pub fn insert_row(&mut self, row: usize, bits: u64) {
        self.0[row / SIDE] |= bits << (row % SIDE * SIDE);
    }

    #[inline(always)]
    pub fn any(&self) -> bool {
        self.0.iter().fold(0, |all, word| all | word) != 0
    }

    pub fn count(&self) -> u32 {
        self.0.iter().map(|word| word.count_ones()).sum()
    }

    /// The members' indices, in order.
    pub fn iter(self) -> impl Iterator<Item = usize> {
        (0..SIDE).flat_map(move |layer| set_bits(self.0[layer]).map(move |bit| layer * LAYER + bit))
    }

    /// The nodes whose successor along `axis` is a member; `next` is the set of the next block along it.
    #[inline]
    pub fn before(&self, axis: usize, next: &Self) -> Self {
        Self(std::array::from_fn(|z| match axis {
            0 => (self.0[z] & !FIRST_COLUMN) >> 1 | (next.0[z] & FIRST_COLUMN) << 7,
            1 => self.0[z] >> 8 | next.0[z] << 56,
            _ => *self.0.get(z + 1).unwrap_or(&next.0[0]),
        }))
    }

    /// The nodes whose predecessor along `axis` is a member; `previous` is the set of the previous block along it.
    #[inline]
    pub fn after(&self, axis: usize, previous: &Self) -> Self {
        Self(std::array::from_fn(|z| match axis {
            0 => self.0[z] << 1 & !FIRST_COLUMN | previous.0[z] >> 7 & FIRST_COLUMN,
            1 => self.0[z] << 8 | previous.0[z] >> 56,
            _ => *self.0.get(z.wrapping_sub(1)).unwrap_or(&previous.0[SIDE - 1]),
        }))
    }

    /// The members, and the nodes of `open` that they can reach through `open` within the block.
    pub fn flooded(mut self, open: Self) -> Self {
        loop {
            let grown = self | self.dilated() & open;
            if grown == self {
                return self;
            }
            self = grown;
        }
    }

    /// The members and their neighbours along the axes, within the block.
    #[inline]
    fn dilated(&self) -> Self {
        Self(std::array::from_fn(|z| {
            let word = self.0[z];
            let across = self.0[z.saturating_sub(1)] | self.0[(z + 1).min(SIDE - 1)];
            word | (word & !FIRST_COLUMN) >> 1 | (word << 1 & !FIRST_COLUMN) | word >> 8 | word << 8 | across
        }))
    }
}

#[simd]
fn below<S: Simd>(simd: S, values: &[f32], limit: f32) -> NodeSet {
    let mut nodes = NodeSet::default();
    for (word, layer) in nodes.0.iter_mut().zip(values.as_chunks::<LAYER>().0) {
        for (y, row) in layer.as_chunks().0.iter().enumerate() {
            *word |= Lanes::load_array_ref(simd, row).simd_lt(limit).to_bitmask() << (y * SIDE);
        }
    }
    nodes
}

macro_rules! wordwise {
    ($trait:ident, $method:ident) => {
        impl $trait for NodeSet {
            type Output = Self;

            #[inline(always)]
            fn $method(self, other: Self) -> Self {
                Self(std::array::from_fn(|layer| self.0[layer].$method(other.0[layer])))
            }
        }
    };
}
wordwise!(BitAnd, bitand);
wordwise!(BitOr, bitor);
wordwise!(BitXor, bitxor);

impl Not for NodeSet {
    type Output = Self;

    #[inline(always)]
    fn not(self) -> Self {
        Self(self.0.map(|word| !word))
    }
}
