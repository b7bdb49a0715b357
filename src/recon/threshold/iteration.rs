//! Heat-kernel thresholding: Algorithms 1, 2 and 3 of the paper.
//!
//! With u the indicator of the inside and d the distance to the cloud, both algorithms descend on an energy
//! E = √(π/τ) ∫ u · K(1 − u) that approximates ∫ dᵖ over the surface. A step sets u to 1 where φ ≤ 0:
//!
//! | algorithm | K | φ |
//! | --- | --- | --- |
//! | 2, split | w G w, with w = d^(p/2) | G(w (1 − 2u)) |
//! | 1, averaged | (w G + G w) / 2, with w = dᵖ | K(1 − 2u) |
//!
//! φ is linear in u, so after the first step only the flips are convolved, and the energy follows from them too.
//!
//! Under Algorithm 2 the energy never rises within one τ. Pinning nodes is a box constraint, and keeps that.

use std::f64::consts::PI;

use fearless_simd::prelude::*;
use fearless_simd_macros::simd;
use glam::IVec3;
use rayon::prelude::*;

use super::heat::{Buffers, HeatKernel, Patchwork};
use crate::recon::space::grid::{BLOCK, Grid, NodeSet, SIDE};
use crate::recon::space::lanes::{Lanes, Mask, splat, vectorised};
use crate::recon::space::lengthened;
use crate::recon::watch::Watch;
use crate::recon::{Algorithm, Error, Settings};

/// Nodes that one task visits at the least; smaller tasks cost more to hand over than to run.
const TASK_NODES: usize = 64 * BLOCK;

/// What stays fixed while thresholding runs.
pub struct Problem<'a> {
    pub grid: &'a Grid,
    /// Nodes after which each axis wraps; without it, nodes beyond the grid carry no weight.
    pub period: Option<IVec3>,
    /// The length of a cell.
    pub cell: f64,
    /// In cells; a negative value marks a node that is not part of the domain.
    pub distance: Vec<f32>,
    /// The linear term, in units of the weight at the given distance: positive where a node should be outside.
    pub evidence: Option<(Vec<f32>, f32)>,
    /// The nodes that may flip.
    pub free: &'a [NodeSet],
    /// The values of τ in squared units, in order.
    pub taus: &'a [f64],
    /// How many grid refinements came before.
    pub level: u32,
}

pub struct Solution {
    pub inside: Vec<NodeSet>,
    /// The last φ, up to a positive factor.
    pub phi: Vec<f32>,
    /// Whether every τ came to rest within the allowed steps.
    pub converged: bool,
    weighting: Weighting,
}

impl Solution {
    /// The weight that φ gave to a node at this distance.
    pub fn weight(&self, distance: f32) -> f32 {
        self.weighting.of(distance)
    }
}

/// Runs Algorithm 3 from the first guess `inside`: each τ until no node flips, and no further τ once one changes nothing.
pub fn threshold(
    problem: Problem,
    inside: Vec<NodeSet>,
    settings: &Settings,
    watch: &Watch,
) -> Result<Solution, Error> {
    let Problem { grid, period, cell, distance: mut weights, evidence, free, taus, level } = problem;
    let weighting =
        Weighting { exponent: settings.p as f32 / if settings.algorithm == Algorithm::Split { 2.0 } else { 1.0 } };
    weights
        .par_chunks_mut(TASK_NODES)
        .for_each(|chunk| chunk.iter_mut().for_each(|value| *value = weighting.of(*value)));
    let evidence = evidence.map_or_else(Vec::new, |(mut evidence, distance)| {
        let unit = weighting.of(distance);
        evidence.par_iter_mut().with_min_len(TASK_NODES).for_each(|value| *value *= unit);
        evidence
    });
    let mut state = State {
        evidence,
        grid,
        algorithm: settings.algorithm,
        weights,
        free,
        inside,
        phi: Vec::new(),
        spare: Buffers::default(),
        watch,
    };
    let (mut previous, mut converged) = (None, true);
    for &tau in taus {
        let kernel = HeatKernel::new((2.0 * tau).sqrt() / cell, settings.p, period);
        let factor = (PI / tau).sqrt()
            * cell.powi(grid.dimension.axes() as i32)
            * (f64::from(Weighting::UNIT) * cell).powf(settings.p);
        let (mut energy, mut flips) = state.start(&kernel)?;
        for step in 1.. {
            let changed = flips.iter().map(|flip| u64::from(flip.nodes.count())).sum();
            watch.step(level, tau, factor * energy.max(0.0), changed);
            if changed == 0 {
                break;
            }
            if step >= settings.max_iterations {
                state.flip(&flips);
                converged = false;
                break;
            }
            let change;
            (change, flips) = state.advance(&kernel, &flips)?;
            energy += change;
        }
        if previous.as_ref() == Some(&state.inside) {
            break;
        }
        previous = Some(state.inside.clone());
    }
    Ok(Solution { inside: state.inside, phi: state.phi, converged, weighting })
}

/// The weight w as a power of the distance.
#[derive(Clone, Copy)]
struct Weighting {
    exponent: f32,
}

impl Weighting {
    /// The unit of distance, in cells. It lies amid the distances that occur, so that no power of them overflows.
    const UNIT: f32 = 16.0;

    #[inline]
    fn of(self, distance: f32) -> f32 {
        let distance = distance.max(0.0) / Self::UNIT;
        if self.exponent == 1.0 { distance } else { distance.powf(self.exponent) }
    }
}

/// Some nodes of one block.
#[derive(Clone, Copy)]
struct Selection {
    slot: usize,
    nodes: NodeSet,
}

/// One product in φ: whether the weight is applied before the kernel or after it, and a constant factor.
#[derive(Clone, Copy)]
struct Term {
    weigh_source: bool,
    factor: f32,
}

struct State<'a> {
    grid: &'a Grid,
    algorithm: Algorithm,
    weights: Vec<f32>,
    /// Empty if there is none.
    evidence: Vec<f32>,
    free: &'a [NodeSet],
    inside: Vec<NodeSet>,
    phi: Vec<f32>,
    spare: Buffers,
    watch: &'a Watch<'a>,
}

impl State<'_> {
    /// Computes φ afresh. Returns the energy and the first flips.
    fn start(&mut self, kernel: &HeatKernel) -> Result<(f64, Vec<Selection>), Error> {
        self.phi.clone_from(&self.evidence);
        self.phi = lengthened(std::mem::take(&mut self.phi), self.weights.len(), 0.0);
        let full = self.grid.full();
        let (inside, outside) = (self.select(|_, inside| inside), self.select(|_, inside| full & !inside));
        // The linear term counts from its least value, where every node is on the side that the evidence gives it.
        let favoured = self.select(|slot, _| NodeSet::negative(self.grid.part(&self.phi, slot)));
        let least = self.gradient_sum(&favoured, |_| NodeSet::default());
        // With only the outside's heat in φ, the energy is a sum of positive terms: nothing cancels.
        self.spread(kernel, &outside, 1.0)?;
        let energy = self.gradient_sum(&inside, |slot| self.inside[slot]);
        self.spread(kernel, &inside, 1.0)?;
        Ok((-energy - least, self.flips(0..self.grid.len())))
    }

    /// Applies `flips`. Returns the change in the energy and the next flips.
    fn advance(&mut self, kernel: &HeatKernel, flips: &[Selection]) -> Result<(f64, Vec<Selection>), Error> {
        self.flip(flips);
        // The energy is quadratic, so the mean of its gradients before and after gives its change exactly.
        let before = self.gradient_sum(flips, |slot| self.inside[slot]);
        let touched = self.spread(kernel, flips, 2.0)?;
        let change = -(before + self.gradient_sum(flips, |slot| self.inside[slot])) / 2.0;
        Ok((change, self.flips((0..self.grid.len()).filter(|&slot| touched[slot]))))
    }

    fn flip(&mut self, flips: &[Selection]) {
        flips.iter().for_each(|flip| self.inside[flip.slot] = self.inside[flip.slot] ^ flip.nodes);
    }

    fn select(&self, nodes: impl Fn(usize, NodeSet) -> NodeSet) -> Vec<Selection> {
        let all = self.inside.iter().enumerate().map(|(slot, &inside)| Selection { slot, nodes: nodes(slot, inside) });
        all.filter(|selection| selection.nodes.any()).collect()
    }

    fn task_blocks(&self) -> usize {
        TASK_NODES / self.grid.block_len()
    }

    /// The free nodes of these blocks that φ puts on the other side.
    fn flips(&self, slots: impl Iterator<Item = usize>) -> Vec<Selection> {
        let mut candidates = Vec::with_capacity(self.grid.len());
        candidates.extend(slots.filter(|&slot| self.free[slot].any()));
        let flips = candidates.into_par_iter().with_min_len(self.task_blocks()).filter_map(|slot| {
            let wanted = NodeSet::below(self.grid.part(&self.phi, slot), 0f32.next_up());
            let nodes = (wanted ^ self.inside[slot]) & self.free[slot];
            nodes.any().then_some(Selection { slot, nodes })
        });
        flips.collect()
    }

    /// The sum of (1 − 2u) times the energy's gradient over the selected nodes.
    fn gradient_sum(&self, selections: &[Selection], inside: impl Fn(usize) -> NodeSet + Sync) -> f64 {
        let sum = |&Selection { slot, nodes }: &Selection| {
            let weights = (self.algorithm == Algorithm::Split).then(|| self.grid.part(&self.weights, slot));
            vectorised!(signed_sum(weights, &nodes, &inside(slot), self.grid.part(&self.phi, slot)))
        };
        let sums: Vec<f64> = selections.par_iter().with_min_len(self.task_blocks()).map(sum).collect();
        sums.iter().sum()
    }

    /// Adds to φ the heat of `amount` · (1 − 2u) on the selected nodes. Returns which blocks it reached.
    fn spread(&mut self, kernel: &HeatKernel, selections: &[Selection], amount: f32) -> Result<Vec<bool>, Error> {
        let terms: &[Term] = match self.algorithm {
            Algorithm::Split => &[Term { weigh_source: true, factor: 1.0 }],
            Algorithm::Averaged => {
                &[Term { weigh_source: true, factor: 0.5 }, Term { weigh_source: false, factor: 0.5 }]
            }
        };
        let (grid, len, task) = (self.grid, self.grid.block_len(), self.task_blocks());
        let mut touched = vec![false; grid.len()];
        for (batch, term) in selections.chunks(kernel.batch()).flat_map(|batch| terms.iter().map(move |t| (batch, t))) {
            self.watch.check()?;
            let mut values = self.spare.take(batch.len() * len);
            values.par_chunks_mut(len).zip(batch).with_min_len(task).for_each(|(source, selection)| {
                let weights = term.weigh_source.then(|| grid.part(&self.weights, selection.slot));
                let inside = &self.inside[selection.slot];
                vectorised!(signed(weights, &selection.nodes, inside, amount * term.factor, source));
            });
            let blocks = batch.iter().map(|selection| grid.blocks()[selection.slot]).collect();
            let heat = kernel.apply(Patchwork { blocks, values }, grid, &mut self.spare);

            let mut parts: Vec<Option<&mut [f32]>> = self.phi.chunks_mut(len).map(Some).collect();
            let mut targets = Vec::with_capacity(heat.blocks.len());
            for (&block, heat) in heat.blocks.iter().zip(heat.values.chunks(len)) {
                if let Some(slot) = grid.slot(block) {
                    touched[slot] = true;
                    targets.extend(parts[slot].take().map(|phi| (slot, phi, heat)));
                }
            }
            targets.into_par_iter().with_min_len(task).for_each(|(slot, phi, heat)| {
                let weights = (!term.weigh_source).then(|| grid.part(&self.weights, slot));
                vectorised!(accumulate(phi, heat, weights));
            });
            self.spare.give(heat.values);
        }
        Ok(touched)
    }
}

/// `values` times 1 − 2u on one row's `nodes`, and zero elsewhere.
#[inline(always)]
fn signed_row<S: Simd>(simd: S, values: Lanes<S>, nodes: &NodeSet, inside: &NodeSet, row: usize) -> Lanes<S> {
    let values = Mask::from_bitmask(simd, inside.row(row)).select(-values, values);
    Mask::from_bitmask(simd, nodes.row(row)).select(values, splat(simd, 0.0))
}

/// Writes `amount` · weight · (1 − 2u) on `nodes`, and zero elsewhere.
#[simd]
fn signed<S: Simd>(simd: S, weights: Option<&[f32]>, nodes: &NodeSet, inside: &NodeSet, amount: f32, out: &mut [f32]) {
    let weights = weights.unwrap_or(&[1.0; BLOCK]).chunks_exact(SIDE);
    for (row, (out, weights)) in out.chunks_exact_mut(SIDE).zip(weights).enumerate() {
        signed_row(simd, Lanes::from_slice(simd, weights) * amount, nodes, inside, row).store_slice(out);
    }
}

/// The sum of φ · weight · (1 − 2u) over `nodes`.
#[simd]
fn signed_sum<S: Simd>(simd: S, weights: Option<&[f32]>, nodes: &NodeSet, inside: &NodeSet, phi: &[f32]) -> f64 {
    let (weights, mut sum) = (weights.unwrap_or(&[1.0; BLOCK]).chunks_exact(SIDE), splat(simd, 0.0));
    for (row, (phi, weights)) in phi.chunks_exact(SIDE).zip(weights).enumerate() {
        sum += signed_row(simd, Lanes::from_slice(simd, weights) * Lanes::from_slice(simd, phi), nodes, inside, row);
    }
    sum.reduce_sum().into()
}

#[simd]
fn accumulate<S: Simd>(simd: S, phi: &mut [f32], heat: &[f32], weights: Option<&[f32]>) {
    let rows = heat.chunks_exact(SIDE).zip(weights.unwrap_or(&[1.0; BLOCK]).chunks_exact(SIDE));
    for (phi, (heat, weights)) in phi.chunks_exact_mut(SIDE).zip(rows) {
        (Lanes::from_slice(simd, phi) + Lanes::from_slice(simd, heat) * Lanes::from_slice(simd, weights))
            .store_slice(phi);
    }
}
