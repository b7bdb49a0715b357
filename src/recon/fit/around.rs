//! The 27 nodes around a node, as the bits of a word with x running fastest.

use glam::IVec3;

use crate::recon::space::grid::{Grid, NodeSet, SIDE, index_of, offset_of, set_bits};
use crate::recon::space::octree::corner_offset;

/// A slot and an index within its block.
pub type Place = (usize, usize);

pub struct Around {
    /// Those that the grid has.
    pub present: u32,
    offset: IVec3,
    /// The blocks that they lie in, each with the middle node's offset from its first.
    blocks: [Option<(usize, IVec3)>; 8],
}

impl Around {
    #[inline]
    pub fn new(grid: &Grid, (slot, index): Place) -> Self {
        let (offset, mut blocks) = (offset_of(index), [None; 8]);
        // There is at most one other block along each axis.
        let step: IVec3 = ((offset + 1) >> 3) + ((offset - 1) >> 3);
        let axes = step.cmpne(IVec3::ZERO).bitmask() as usize;
        blocks[0] = Some((slot, offset));
        for corner in (1..=axes).filter(|corner| corner & !axes == 0) {
            let step = corner_offset(corner) * step;
            blocks[corner] = grid.slot(grid.blocks()[slot] + step).map(|slot| (slot, offset - step * SIDE as i32));
        }
        let (around, full) = (Self { present: 0, offset, blocks }, grid.full());
        Self { present: around.bits(|_| full), ..around }
    }

    /// Those that are in the sets of their slots.
    #[inline(always)]
    pub fn bits(&self, set: impl Fn(usize) -> NodeSet) -> u32 {
        let mut bits = 0;
        for &(slot, IVec3 { x, y, z }) in self.blocks.iter().flatten() {
            let set = set(slot);
            for layer in 0..3 {
                // Two empty rows and columns go in front, since the offset may be minus one.
                let rows =
                    (u128::from(*set.0.get((z + layer - 1) as usize).unwrap_or(&0)) << 16 >> (8 * (y + 1))) as u32;
                let row = |row: u32| ((rows >> (8 * row) & 0xff) << 2 >> (x + 1) & 7) << (3 * row);
                bits |= (row(0) | row(1) | row(2)) << (9 * layer);
            }
        }
        bits
    }

    /// Where the present ones among `bits` are.
    #[inline]
    pub fn places(&self, bits: u32) -> impl Iterator<Item = Place> {
        set_bits(bits.into()).filter_map(|bit| {
            let node: IVec3 = self.offset + IVec3::new(bit as i32 % 3, bit as i32 / 3 % 3, bit as i32 / 9) - 1;
            let beyond: IVec3 = node >> 3;
            Some((self.blocks[beyond.cmpne(IVec3::ZERO).bitmask() as usize]?.0, index_of(node & 7)))
        })
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::recon::space::grid::{BLOCK, span};
    use crate::recon::space::{Dimension, scramble};

    #[test]
    fn the_bits_are_those_of_the_nodes_one_by_one() {
        let grid = Grid::new(Dimension::Three, span(IVec3::NEG_ONE, IVec3::ONE).filter(|block| block.x + block.y < 2));
        let set = |slot: usize| NodeSet::from_fn(BLOCK, |index| scramble((slot * BLOCK + index) as u64) & 1 == 1);
        for index in 0..BLOCK {
            let around = Around::new(&grid, (grid.slot(IVec3::ZERO).unwrap(), index));
            let present = || span(offset_of(index) - 1, offset_of(index) + 1).filter_map(|node| grid.locate(node));
            assert!(around.places(around.present).eq(present()));
            assert!(around.places(around.bits(set)).eq(present().filter(|&(slot, index)| set(slot).contains(index))));
        }
    }
}
