//! Gives a side to the nodes that no surfel reaches, from the coarsest level to the finest.
//!
//! Most take the side of the known nodes around them. Where that would put a surface among them, the surface crosses a
//! gap in the data, and is taken from the winding number and the caps.

use glam::Vec3;
use rayon::prelude::*;

use super::caps::Cap;
use super::winding::Winding;
use crate::recon::Error;
use crate::recon::field::{Field, Reliance};
use crate::recon::space::grid::{BLOCK, NodeSet};
use crate::recon::space::lanes::LANES;
use crate::recon::space::octree::Level;
use crate::recon::space::ramp;
use crate::recon::watch::Watch;

/// How far from a half the winding number lies where a side is beyond doubt.
const DECISIVE: f32 = 0.3;

/// The size, in cells, of the value at a node far from the surface.
const FAR: f32 = 4.0;

/// The certainty of a side that the winding number gave. Thresholding may smooth such a surface, but not shrink it away.
const CERTAINTY: f32 = 0.7;

pub struct Gaps {
    pub winding: Winding,
    pub caps: Vec<Cap>,
    /// The length, in the finest cells, over which the winding number is taken to change by one.
    pub width: f32,
}

impl Gaps {
    /// Makes every corner of the field's leaves known.
    pub fn fill(&self, field: &mut Field, reliance: &mut [Reliance], watch: &Watch) -> Result<(), Error> {
        let Field { level, values, inside, known } = field;
        let (needed, len) = (level.corners_of(&level.leaves()), level.grid.block_len());
        let mut guessed = level.sets(|slot| needed[slot] & !known[slot]);
        let guesses = (0..level.grid.len())
            .into_par_iter()
            .map(|slot| self.guess(level, slot, guessed[slot], known[slot], inside[slot]));
        let guesses: Vec<Option<NodeSet>> = guesses.collect();
        values.par_chunks_mut(len).zip(inside.par_iter_mut()).enumerate().for_each(|(slot, (values, inside))| {
            let within = guesses[slot].unwrap_or_default();
            *inside = *inside & known[slot] | within;
            guessed[slot].iter().for_each(|index| values[index] = if within.contains(index) { -FAR } else { FAR });
        });
        let mut doubtful: Vec<bool> = guesses.iter().map(Option::is_none).collect();
        let mut done = vec![false; doubtful.len()];
        loop {
            let blocks =
                values.par_chunks_mut(len).zip(reliance.par_chunks_mut(len)).zip(inside.par_iter_mut()).enumerate();
            blocks.filter(|(slot, _)| doubtful[*slot]).try_for_each(|(slot, ((values, reliance), inside))| {
                let unsupported = NodeSet::from_fn(len, |index| reliance[index].support < u8::MAX);
                guessed[slot]
                    .iter()
                    .for_each(|index| reliance[index] = Reliance { support: 0, certainty: 0, remoteness: u8::MAX });
                self.evaluate(level, slot, guessed[slot] | unsupported & needed[slot], |index, value| {
                    values[index] = value + (values[index] - value) * f32::from(reliance[index].support) / 255.0;
                    inside.set(index, values[index] < 0.0);
                    let Reliance { support, certainty, .. } = &mut reliance[index];
                    *certainty = (*certainty).max((f32::from(u8::MAX - *support) * CERTAINTY) as u8);
                });
                watch.check()
            })?;
            for slot in (0..doubtful.len()).filter(|&slot| doubtful[slot]) {
                (guessed[slot], done[slot]) = (NodeSet::default(), true);
            }
            // The surface has left the data in any cell that it crosses and that has a corner that was only guessed.
            let (crossed, beside) = (level.crossed(inside), level.touching(&guessed));
            let suspects = level.corners_of(&level.sets(|slot| crossed[slot] & beside[slot]));
            doubtful = suspects.iter().zip(&done).map(|(nodes, done)| nodes.any() && !done).collect();
            if !doubtful.contains(&true) {
                *known = level.sets(|slot| known[slot] | needed[slot]);
                return Ok(());
            }
        }
    }

    /// Those of a block's `open` nodes that are inside, or `None` if a surface passes between them.
    fn guess(&self, level: &Level, slot: usize, open: NodeSet, known: NodeSet, inside: NodeSet) -> Option<NodeSet> {
        let mut within = NodeSet::default();
        let mut rest = open;
        // Beside finer cells, the known nodes lie too far apart to enclose the others.
        if open.any() && !level.refined[slot].any() {
            let [inner, outer] = [known & inside, known & !inside].map(|seeds| seeds.flooded(open) & open);
            if (inner & outer).any() {
                return None;
            }
            (within, rest) = (inner, open & !inner & !outer);
        }
        while let Some(first) = rest.iter().next() {
            let mut region = NodeSet::default();
            region.insert(first);
            region = region.flooded(rest);
            let probes = region.iter().step_by((region.count() as usize).div_ceil(LANES) | 1);
            let numbers = self.winding.at(&probes.map(|index| level.position(slot, index)).collect::<Vec<_>>());
            if numbers.iter().all(|&number| number > 0.5 + DECISIVE) {
                within = within | region;
            } else if numbers.iter().any(|&number| number > 0.5 - DECISIVE) {
                return None;
            }
            rest = rest & !region;
        }
        Some(within)
    }

    /// Finds the signed distance, in the level's cells, from some nodes of a block to the surface across the gaps.
    fn evaluate(&self, level: &Level, slot: usize, nodes: NodeSet, mut found: impl FnMut(usize, f32)) {
        // The corners of a cell lie closer together than the nodes of a row.
        for first in (0..BLOCK).filter(|index| index & 0o111 == 0) {
            let (mut indices, mut points, mut count) = ([0; LANES], [Vec3::ZERO; LANES], 0);
            for index in [0, 1, 0o10, 0o11, 0o100, 0o101, 0o110, 0o111].map(|step| first + step) {
                (indices[count], points[count]) = (index, level.position(slot, index));
                count += usize::from(nodes.contains(index));
            }
            if count > 0 {
                for ((&index, &point), number) in
                    indices[..count].iter().zip(&points).zip(self.winding.at(&points[..count]))
                {
                    found(index, self.distance(point, number) / level.cell);
                }
            }
        }
    }

    fn distance(&self, point: Vec3, winding_number: f32) -> f32 {
        let smooth = (0.5 - winding_number) * self.width;
        let near = self.caps.iter().filter_map(|cap| cap.height_of(point)).min_by(|a, b| a.abs().total_cmp(&b.abs()));
        near.map_or(smooth, |flat| flat + (smooth - flat) * ramp((winding_number - 0.5).abs(), [0.15, DECISIVE]))
    }
}
