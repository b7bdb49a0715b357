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

/// The certainty, in 255ths, below which the surface is unsure of a node beside it.
const UNSURE: u8 = 153;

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
    // By certainty in 255ths. The divisor is 2% over a full one, so that the odds stop at 50.
    let odds: [f32; 256] = std::array::from_fn(|certainty| certainty as f32 / (260.1 - certainty as f32));
    descend(fields, |rank, field, _| {
        let Field { level, values, inside, known } = field;
        let (len, reliance) = (level.grid.block_len(), &reliance[rank]);
        let (movable, crossed) = (level.amid(&level.cells), level.corners_of(&level.crossed(inside)));
        let less_certain = |slot: usize, nodes: NodeSet, limit: u8| {
            let (nodes, reliance) = (nodes & movable[slot] & known[slot], level.grid.part(reliance, slot));
            if nodes.any() { nodes & NodeSet::from_fn(len, |index| reliance[index].certainty < limit) } else { nodes }
        };
        let widened = |nodes: Sets| (0..2).fold(nodes, |nodes, _| level.touching(&level.corners_of(&nodes)));
        // Nodes are free around the places where the surface is unsure, and only blocks that the kernel joins to those
        // take part.
        let unsure = widened(level.sets(|slot| less_certain(slot, crossed[slot], UNSURE)));
        let leafy = level.corners_of(&level.leaves());
        let free: Sets = level.sets(|slot| less_certain(slot, unsure[slot] & leafy[slot], u8::MAX));
        let near = widened(free.clone());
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
                for ((distance, evidence), (&value, reliance)) in distance.iter_mut().zip(evidence).zip(nodes) {
                    *distance = f32::from(reliance.remoteness) * (reach / 255.0);
                    *evidence = odds[usize::from(reliance.certainty)] * (value / spacing).clamp(-1.0, 1.0);
                }
                (level.grid.full() & !known[slot]).iter().for_each(|index| distance[index] = -1.0);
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
        slots.iter().zip(&solution.inside).for_each(|(&slot, &found)| inside[slot] = found);
        values.par_chunks_mut(len).zip(reliance.par_chunks(len)).enumerate().for_each(|(slot, (values, reliance))| {
            let Ok(at) = slots.binary_search(&slot) else { return };
            for index in free[at].iter() {
                let doubt = 1.0 - ramp(f32::from(reliance[index].certainty) / 255.0, DOUBT);
                values[index] += doubt * (solution.phi[at * len + index] * scale - values[index]);
            }
        });
        Ok(())
    })?;
    Ok(converged)
}
