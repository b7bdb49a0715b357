//! A signed field on the octree, and how its levels are kept in step.

use glam::IVec3;
use rayon::prelude::*;

use super::space::grid::{index_of, offset_of, span};
use super::space::octree::{Level, Sets, doubled};

/// The field on one level.
pub struct Field {
    pub level: Level,
    /// About the signed distance in this level's cells, negative inside.
    pub values: Vec<f32>,
    /// Overrules the sign of the values.
    pub inside: Sets,
    /// The nodes that have a value.
    pub known: Sets,
}

impl Field {
    /// Whether a node is inside, and its value; `None` if it has none.
    #[inline]
    pub fn at(&self, node: IVec3) -> Option<(bool, f32)> {
        let (slot, index) = self.level.grid.locate(node).filter(|&(slot, index)| self.known[slot].contains(index))?;
        Some((self.inside[slot].contains(index), self.level.grid.part(&self.values, slot)[index]))
    }

    /// Makes this level's border agree with the leaves `above` that it lies on, so that the contour has no cracks.
    ///
    /// A border node lies on a node, an edge or a face of theirs. It keeps a value of its own unless all the corners of
    /// that lie on the other side, and otherwise takes their mean.
    pub fn conform(&mut self, above: &Self) {
        let (grid, border) = (&self.level.grid, self.level.border());
        let blocks = self.values.par_chunks_mut(grid.block_len()).zip(&mut self.inside).zip(&mut self.known);
        blocks.enumerate().filter(|(slot, _)| border[*slot].any()).for_each(|(slot, ((values, inside), known))| {
            let first: IVec3 = grid.blocks()[slot] * 4;
            // The block covers five nodes of the level above along each axis.
            let octet = above.level.grid.slot(first >> 3).map_or([None; 8], |parent| above.level.octets[parent]);
            // Most nodes already have the side of their lowest corner, and so may keep it.
            let Some(parent) = octet[0].map(|parent| parent as usize) else { return };
            let lowest = |sets: &Sets| doubled(&sets[parent], first & 7);
            let open = border[slot] & lowest(&above.known) & (!*known | *inside ^ lowest(&above.inside));
            if !open.any() {
                return;
            }
            let mut corners = [None; 125];
            let last = IVec3::new(4, 4, grid.dimension.pick(0, 4));
            let place = |offset: IVec3| offset.dot(IVec3::new(1, 5, 25)) as usize;
            for offset in span(IVec3::ZERO, last) {
                let node: IVec3 = (first & 7) + offset;
                let index = index_of(node & 7);
                let parent = octet[(node / 8).dot(IVec3::new(1, 2, 4)) as usize].map(|parent| parent as usize);
                corners[place(offset)] = parent.filter(|&parent| above.known[parent].contains(index)).map(|parent| {
                    (above.inside[parent].contains(index), above.level.grid.part(&above.values, parent)[index])
                });
            }
            'nodes: for index in open.iter() {
                let (low, odd) = (place(offset_of(index) >> 1), offset_of(index) & 1);
                let steps = (odd * IVec3::new(1, 5, 25)).to_array().map(|step| step as usize);
                // At most two coordinates are odd, so these are all its corners, some of them twice.
                let (a, b) = (steps[0].max(steps[1]), if steps[2] > 0 { steps[2] } else { steps[0].min(steps[1]) });
                let (mut sum, mut insiders) = (0.0, 0);
                for corner in [low, low + a, low + b, low + a + b] {
                    let Some((is_inside, value)) = corners[corner] else { continue 'nodes };
                    (sum, insiders) = (sum + value, insiders + u8::from(is_inside));
                }
                let side = if insiders % 4 == 0 { insiders > 0 } else { sum < 0.0 };
                if !known.contains(index) || insiders % 4 == 0 && inside.contains(index) != side {
                    values[index] = sum / 2.0;
                    known.insert(index);
                    inside.set(index, side);
                }
            }
        });
    }
}
