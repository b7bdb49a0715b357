//! Thresholding on the octree, from the coarsest level to the finest.
//!
//! Each level descends on the paper's energy plus a linear term, ∫ e · u, where e is the blended signed distance times
//! the odds that it is right. Where the surfels agree, that term holds the surface on them. Where they do not, and
//! across gaps, the paper's term alone decides, and removes handles and specks. A level's result is the boundary
//! condition of the next, and within one level the energy never rises.

use rayon::prelude::*;

use super::heat::WIDEST_SPARSE;
use super::iteration::{Problem, threshold};
use crate::recon::field::{Field, Reliance, descend};
use crate::recon::space::grid::{Grid, NodeSet};
use crate::recon::space::octree::Sets;
use crate::recon::space::ramp;
use crate::recon::surfel::REACH;
use crate::recon::watch::Watch;
use crate::recon::{Error, Settings};

/// The kernel's standard deviation in spacings. A wider one cuts off limbs, and a narrower one stalls.
const WIDTH: f32 = 0.6;

/// The certainties between which a node's value goes from being φ's to being the surfels'.
const DOUBT: [f32; 2] = [0.1, 0.5];

/// Thresholds every level, and blends φ into the values that are in doubt. `spacing` is the surfels' usual one in their own
/// cells, and `unit` the length of the finest cell. Returns whether every level came to rest.
pub fn threshold_levels(
    fields: &mut [Field],
    reliance: &[Vec<Reliance>],
    spacing: f32,
    unit: f64,
    settings: &Settings,
    watch: &Watch,
) -> Result<bool, Error> {
    let tau = |width: f64| (width * unit).powi(2) / 2.0;
    if let Some(given) = settings.tau.iter().find(|&&given| given > tau(WIDEST_SPARSE)) {
        let most = tau(WIDEST_SPARSE);
        return Err(Error::InvalidSettings(format!(
            "tau={given} is too wide for this grid, where it may be at most {most:.3e}; lower it, or try refine=false"
        )));
    }
    let default = [tau((WIDTH * spacing).clamp(1.0, 4.0).into())];
    let taus = if settings.tau.is_empty() { &default } else { &settings.tau[..] };
    let (mut converged, mut number) = (true, u32::from(watch.steps() > 0));
    descend(fields, |rank, field, _| {
        let Field { level, values, inside, known } = field;
        let (len, reliance) = (level.grid.block_len(), &reliance[rank]);
        let movable = level.amid(&level.cells);
        let leafy = level.corners_of(&level.leaves());
        let free: Sets = level.sets(|slot| {
            let doubtful = |index: usize| level.grid.part(reliance, slot)[index].certainty < u8::MAX;
            let candidates = movable[slot] & known[slot] & leafy[slot];
            if candidates.any() { candidates & NodeSet::from_fn(len, doubtful) } else { candidates }
        });
        // Only the blocks that the kernel joins to a free node take part.
        let mut near = free.clone();
        for _ in 0..3 {
            near = level.touching(&level.corners_of(&near));
        }
        let slots: Vec<usize> = (0..level.grid.len()).filter(|&slot| near[slot].any()).collect();
        if slots.is_empty() && rank > 0 {
            return Ok(());
        }
        let grid = Grid::new(level.grid.dimension, slots.iter().map(|&slot| level.grid.blocks()[slot]));
        let reach = REACH * spacing;
        let (mut distance, mut evidence) = (vec![0.0; slots.len() * len], vec![0.0; slots.len() * len]);
        distance.par_chunks_mut(len).zip(evidence.par_chunks_mut(len)).zip(&slots).for_each(
            |((distance, evidence), &slot)| {
                let nodes = level.grid.part(values, slot).iter().zip(level.grid.part(reliance, slot));
                for (index, (&value, reliance)) in nodes.enumerate() {
                    let (remoteness, certainty) =
                        (f32::from(reliance.remoteness) / 255.0, f32::from(reliance.certainty) / 255.0);
                    distance[index] = if known[slot].contains(index) { remoteness * reach } else { -1.0 };
                    evidence[index] = certainty / (1.02 - certainty) * (value / spacing).clamp(-1.0, 1.0);
                }
            },
        );
        let cell = unit * f64::from(level.cell);
        let taus: Vec<f64> = taus.iter().map(|tau| tau * f64::from(level.cell).powi(2)).collect();
        let free: Sets = slots.iter().map(|&slot| free[slot]).collect();
        let problem = Problem {
            grid: &grid,
            period: None,
            cell,
            distance,
            evidence: Some((evidence, 0.4 * reach)),
            free: &free,
            taus: &taus,
            level: number,
        };
        let solution = threshold(problem, slots.iter().map(|&slot| inside[slot]).collect(), settings, watch)?;
        (converged, number) = (converged && solution.converged, number + 1);

        // Across the surface φ rises by about 0.8 w / σ a cell, where w is the weight a third of the reach from the data.
        let width = ((2.0 * taus[taus.len() - 1]).sqrt() / cell) as f32;
        let scale = width * 1.25 / solution.weight(0.4 * reach);
        for (at, &slot) in slots.iter().enumerate() {
            inside[slot] = solution.inside[at];
            for index in free[at].iter() {
                let (value, certainty) =
                    (&mut values[slot * len + index], f32::from(reliance[slot * len + index].certainty) / 255.0);
                let doubt = 1.0 - ramp(certainty, DOUBT);
                *value += doubt * (solution.phi[at * len + index] * scale - *value);
            }
        }
        Ok(())
    })?;
    Ok(converged)
}
