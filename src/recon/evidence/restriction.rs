//! Carries the evidence from one level of the octree to the next coarser one.

use glam::IVec3;
use rayon::prelude::*;

use super::{Confidence, Evidence};
use crate::recon::Error;
use crate::recon::field::Field;
use crate::recon::space::grid::{Grid, SIDE, index_of};
use crate::recon::threshold::heat::{Buffers, HeatKernel, Patchwork};
use crate::recon::watch::Watch;

/// The indices of a block's nodes that lie on nodes of the level above.
fn even_nodes(grid: &Grid) -> impl Iterator<Item = usize> {
    let rows = (0..grid.layers()).step_by(2).flat_map(|z| [0, 2, 4, 6].map(|y| z * SIDE + y));
    rows.flat_map(|row| [0, 2, 4, 6].map(|x| row * SIDE + x))
}

/// Copies what is known below to the corners of this level's leaves, since the finer level sees more of the surfels.
pub fn inject((field, evidence): (&mut Field, &mut Evidence), (below, theirs): (&Field, &Evidence)) {
    let (level, grid, len) = (&field.level, &below.level.grid, below.level.grid.block_len());
    let (leafy, found) = (level.corners_of(&level.leaves()), level.coincident(&below.level, &below.known));
    let taken = level.sets(|slot| found[slot] & leafy[slot]);
    let blocks = field.values.par_chunks_mut(len).zip(evidence.force.par_chunks_mut(len));
    let blocks = blocks.zip(evidence.confidence.par_chunks_mut(len)).enumerate();
    blocks.filter(|(slot, _)| taken[*slot].any()).for_each(|(slot, ((values, force), confidence))| {
        for (child, first) in level.children(&below.level, slot) {
            for at in even_nodes(grid).filter(|at| taken[slot].contains(first + at / 2)) {
                let (to, from) = (first + at / 2, child * len + at);
                (values[to], force[to], confidence[to]) =
                    (below.values[from] / 2.0, theirs.force[from], theirs.confidence[from]);
            }
        }
    });
    field.known = level.sets(|slot| field.known[slot] | taken[slot]);
}

/// Gives the nodes amid finer cells the mean force around them, scaled so that a sheet pulls as hard on every level.
///
/// A wall or a gap too thin for this level cancels here, and appears on the first level that resolves it.
pub fn average(
    (field, evidence): (&Field, &mut Evidence),
    (below, theirs): (&Field, &Evidence),
    spacing: f32,
    watch: &Watch,
) -> Result<(), Error> {
    let (level, grid, len) = (&field.level, &below.level.grid, below.level.grid.block_len());
    let (amid, averaged) = (level.amid(&level.refined), below.level.amid(&below.level.refined));
    let blocks = evidence.force.par_chunks_mut(len).zip(evidence.confidence.par_chunks_mut(len)).zip(&amid);
    blocks.for_each(|((force, confidence), amid)| {
        amid.iter().for_each(|index| (force[index], confidence[index]) = (0.0, Confidence::NONE));
    });
    // A dipole layer keeps its moment if its force is multiplied by four when the cell doubles. That of the leaves
    // is as many cells wide as their surfels are apart.
    let (gain, leaf_gain) = (4.0, 4.0 * 1.5 / (spacing * spacing));
    let (kernel, mut spare) = (HeatKernel::new(1.2, 0.0, None), Buffers::default());
    let sources: Vec<usize> = (0..grid.len()).filter(|&slot| (below.known[slot] | averaged[slot]).any()).collect();
    for batch in sources.chunks(kernel.batch()) {
        watch.check()?;
        let mut values = spare.take(batch.len() * len);
        values.par_chunks_mut(len).zip(batch).for_each(|(source, &slot)| {
            let force = grid.part(&theirs.force, slot);
            source.iter_mut().zip(force).for_each(|(to, from)| *to = from.clamp(-1.0, 1.0) * leaf_gain);
            averaged[slot].iter().for_each(|index| source[index] = force[index] * gain);
        });
        let blocks = batch.iter().map(|&slot| grid.blocks()[slot]).collect();
        let heat = kernel.apply(Patchwork { blocks, values }, grid, &mut spare);
        for (&block, heat) in heat.blocks.iter().zip(heat.values.chunks(len)) {
            let Some(slot) = level.grid.slot(block >> 1) else { continue };
            let first = index_of((block & IVec3::ONE) * 4);
            for at in even_nodes(grid).filter(|at| amid[slot].contains(first + at / 2)) {
                evidence.force[slot * len + first + at / 2] += heat[at];
            }
        }
        spare.give(heat.values);
    }
    Ok(())
}
