//! The one stage that decides what is inside: thresholding on the octree, from the coarsest level to the finest.
//!
//! Each level descends on the paper's weighted area plus one linear term, ∫ f · u, where f is the force of the evidence.
//! It starts from the sign of f where that is strong and from the level above elsewhere, so large shapes settle where
//! they are a few cells wide, and details appear on the first level that resolves them. Within a level the energy never
//! rises. The surface then moves onto the fitted distance as far as it can while keeping its topology.

use rayon::prelude::*;

use super::heat::WIDEST_SPARSE;
use super::homotopy::approach;
use super::iteration::{Problem, Solution, threshold};
use crate::recon::evidence::{Confidence, Evidence};
use crate::recon::field::Field;
use crate::recon::space::grid::{Grid, NodeSet, SIDE};
use crate::recon::space::octree::{Sets, doubled};
use crate::recon::study::Part;
use crate::recon::watch::Watch;
use crate::recon::{Error, Settings, SurfaceKind};

/// The kernel's standard deviation in spacings. A wider one cuts off limbs, and a narrower one stalls.
const WIDTH: f32 = 0.6;

/// The force below which a node starts on the side that the level above gave it.
const WEAK: f32 = 0.3;

/// The certainty, in 255ths, below which the surface is in doubt.
const UNSURE: u8 = 215;

/// What the levels share.
pub struct Solver<'a> {
    /// The surfels' usual spacing in their own cells.
    pub spacing: f32,
    /// The length of the finest cell.
    pub unit: f64,
    pub surface: SurfaceKind,
    /// Without the area term, the nodes keep the sides that they start on.
    pub with_area: bool,
    pub settings: &'a Settings,
    pub watch: &'a Watch<'a>,
}

impl Solver<'_> {
    /// Labels the nodes of every level, and leaves values that place the surface. Returns whether all came to rest.
    pub fn solve(&self, fields: &mut [Field], evidence: Vec<Evidence>) -> Result<bool, Error> {
        let most = self.tau(WIDEST_SPARSE);
        if let Some(given) = self.settings.tau.iter().find(|&&given| given > most) {
            return Err(Error::InvalidSettings(format!(
                "tau={given} is too wide for this grid, where it may be at most {most:.3e}; lower it, or try refine=false"
            )));
        }
        let (mut converged, mut number) = (true, u32::from(self.watch.steps() > 0));
        for (rank, evidence) in evidence.into_iter().enumerate().rev() {
            let Some((field, above)) = fields[rank..].split_first_mut() else { continue };
            self.start(field, &evidence, above.first());
            let free = free_nodes(field, &evidence);
            if self.with_area && (rank == 0 || free.iter().any(NodeSet::any)) {
                converged &= self.descend(field, &evidence, &free, number)?;
                number += 1;
            }
        }
        Ok(converged)
    }

    /// The τ of a kernel that is this many of the finest cells wide.
    fn tau(&self, width: f64) -> f64 {
        (width * self.unit).powi(2) / 2.0
    }

    /// Gives every node its first side. In a closed surface, all are then known.
    fn start(&self, field: &mut Field, evidence: &Evidence, above: Option<&Field>) {
        let Field { level, values, inside, known } = field;
        let (grid, closed) = (&level.grid, self.surface == SurfaceKind::Closed);
        values.par_chunks_mut(grid.block_len()).zip(&mut *inside).enumerate().for_each(|(slot, (values, inside))| {
            let (force, confidence) = (grid.part(&evidence.force, slot), grid.part(&evidence.confidence, slot));
            let (block, negative) = (grid.blocks()[slot], NodeSet::negative(values));
            let is_fitted = |index: usize| confidence[index].fitted > 127;
            if closed {
                let parent = above.and_then(|above| Some(&above.inside[above.level.grid.slot(block >> 1)?]));
                let parent = parent.map_or_else(NodeSet::default, |parent| doubled(parent, (block & 1) * 4));
                let weak = NodeSet::below(force, WEAK) & NodeSet::at_least(force, -WEAK);
                *inside = NodeSet::below(force, -WEAK) | parent & weak;
                // On the surface itself the force passes through zero.
                let near = (weak & known[slot]).iter().filter(|&index| confidence[index].remoteness < 200);
                near.filter(|&index| is_fitted(index)).for_each(|index| inside.set(index, negative.contains(index)));
            } else {
                let fitted = NodeSet::from_fn(values.len(), is_fitted);
                *inside = fitted & negative | !fitted & NodeSet::negative(force);
            }
            for (row, (values, confidence)) in values.chunks_mut(SIDE).zip(confidence.chunks(SIDE)).enumerate() {
                for (lane, (value, confidence)) in values.iter_mut().zip(confidence).enumerate() {
                    let far = if inside.row(row) >> lane & 1 == 1 { -4.0 } else { 4.0 };
                    *value = if confidence.fitted == 0 { far } else { *value };
                }
            }
        });
        if closed {
            let (nodes, border) = (level.corners_of(&level.cells), level.border());
            match above {
                // Nodes of the border that no surfel reaches take their values from above.
                Some(_) => *known = level.sets(|slot| nodes[slot] & (known[slot] | !border[slot])),
                None => (*inside, *known) = (level.sets(|slot| inside[slot] & !border[slot]), nodes),
            }
        }
        if let Some(above) = above {
            field.conform(above);
        }
    }

    /// Thresholds the `free` nodes, on only the blocks around them. Returns whether they came to rest.
    fn descend(&self, field: &mut Field, evidence: &Evidence, free: &Sets, number: u32) -> Result<bool, Error> {
        let Field { level, inside, known, .. } = &*field;
        let near = level.dilated(free.clone(), 2);
        let slots: Vec<usize> = (0..level.grid.len()).filter(|&slot| near[slot].any()).collect();
        let own = |sets: &Sets| slots.iter().map(|&slot| sets[slot]).collect::<Sets>();
        let grid = Grid::new(level.grid.dimension, slots.iter().map(|&slot| level.grid.blocks()[slot]));
        let (distance, force) = self.terms(&level.grid, &slots, known, evidence);
        // A level without surfels of its own has only the force of finer ones, which is a cell or two wide.
        let has_surfels = evidence.confidence.iter().any(|confidence| confidence.remoteness < 128);
        let default = [self.tau(if has_surfels { (WIDTH * self.spacing).clamp(1.0, 4.0).into() } else { 1.0 })];
        let taus = if self.settings.tau.is_empty() { &default } else { &self.settings.tau[..] };
        let taus: Vec<f64> = taus.iter().map(|tau| tau * f64::from(level.cell).powi(2)).collect();
        let (cell, usual) = (self.unit * f64::from(level.cell), self.distance(128));
        let problem = Problem {
            grid: &grid,
            period: None,
            cell,
            distance,
            evidence: Some((force, usual)),
            free: &own(free),
            taus: &taus,
            level: number,
        };
        let solution = threshold(problem, own(inside), self.settings, self.watch)?;
        // Across the surface φ rises by about 1.4 / σ a cell, half from the area and half from the force.
        let scale = ((2.0 * taus[taus.len() - 1]).sqrt() / (1.4 * cell)) as f32 / solution.weight(usual);
        adopt(field, evidence, free, &slots, &solution, scale);
        if self.settings.study.runs(Part::Fit) {
            let Field { level, values, inside, known } = field;
            let amid = level.amid(&level.within(known));
            let wanted = level.sets(|slot| {
                let misplaced =
                    (NodeSet::negative(level.grid.part(values, slot)) ^ inside[slot]) & free[slot] & amid[slot];
                // Far from every surfel, the fitted distance would raise spikes beyond tips.
                let (confidence, mut wanted) = (level.grid.part(&evidence.confidence, slot), misplaced);
                let is_measured = |own: Confidence| own.remoteness < if own.fitted == u8::MAX { 150 } else { 80 };
                (misplaced & !inside[slot]).iter().for_each(|index| wanted.set(index, is_measured(confidence[index])));
                wanted
            });
            approach(&level.grid, inside, &wanted, self.watch)?;
        }
        Ok(solution.converged)
    }

    /// The paper's distance, with a floor: a surface among noisy points would otherwise cost nothing.
    fn distance(&self, remoteness: u8) -> f32 {
        (f32::from(remoteness) / 255.0).hypot(1.0) * self.spacing
    }

    /// The distance and the force in some of a grid's blocks.
    fn terms(&self, grid: &Grid, slots: &[usize], known: &Sets, evidence: &Evidence) -> (Vec<f32>, Vec<f32>) {
        let (len, distances): (_, [f32; 256]) = (grid.block_len(), std::array::from_fn(|at| self.distance(at as u8)));
        let (mut distance, mut force) = (vec![0.0; slots.len() * len], vec![0.0; slots.len() * len]);
        let blocks = distance.par_chunks_mut(len).zip(force.par_chunks_mut(len));
        blocks.zip(slots).for_each(|((distance, force), &slot)| {
            let nodes = grid.part(&evidence.force, slot).iter().zip(grid.part(&evidence.confidence, slot));
            for ((distance, force), (&own, &Confidence { remoteness, .. })) in distance.iter_mut().zip(force).zip(nodes)
            {
                *distance = distances[usize::from(remoteness)];
                // The mean force of many finer sheets pulls no harder than one.
                *force = if remoteness == u8::MAX { own.clamp(-1.5, 1.5) } else { own };
            }
            (grid.full() & !known[slot]).iter().for_each(|index| distance[index] = -1.0);
        });
        (distance, force)
    }
}

/// The nodes that may flip: those up to three cells from a place where the surface is in doubt.
fn free_nodes(Field { level, inside, known, .. }: &Field, evidence: &Evidence) -> Sets {
    let (movable, whole) = (level.amid(&level.cells), level.within(known));
    let (any, all) = (level.touching(inside), level.within(inside));
    let crossed = level.corners_of(&level.sets(|slot| any[slot] & !all[slot] & whole[slot]));
    let less_certain = |slot: usize, nodes: NodeSet, limit: u8| {
        let (nodes, confidence) = (nodes & movable[slot] & known[slot], level.grid.part(&evidence.confidence, slot));
        let below = |index: usize| confidence[index].certainty < limit;
        if nodes.any() { nodes & NodeSet::from_fn(confidence.len(), below) } else { nodes }
    };
    let near = level.dilated(level.sets(|slot| less_certain(slot, crossed[slot], UNSURE)), 3);
    level.sets(|slot| less_certain(slot, near[slot], u8::MAX))
}

/// Takes the sides of a solution on the blocks at `slots`, and blends its φ into the values that are not fitted.
fn adopt(field: &mut Field, evidence: &Evidence, free: &Sets, slots: &[usize], solution: &Solution, scale: f32) {
    let grid = &field.level.grid;
    slots.iter().zip(&solution.inside).for_each(|(&slot, &found)| field.inside[slot] = found);
    field.values.par_chunks_mut(grid.block_len()).enumerate().for_each(|(slot, values)| {
        let Ok(at) = slots.binary_search(&slot) else { return };
        let (confidence, phi) = (grid.part(&evidence.confidence, slot), grid.part(&solution.phi, at));
        for index in free[slot].iter() {
            let fitted = f32::from(confidence[index].fitted) / 255.0;
            values[index] = fitted * values[index] + (1.0 - fitted) * phi[index] * scale;
        }
    });
}
