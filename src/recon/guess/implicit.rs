//! The signed distance near the surfels, block by block on every level.

use fearless_simd::prelude::*;
use fearless_simd_macros::simd;
use glam::Vec3;
use rayon::prelude::*;

use super::mls::{Influence, one_sheet, several_sheets};
use crate::recon::Error;
use crate::recon::distance::band::Band;
use crate::recon::field::{Field, Reliance, negative};
use crate::recon::space::grid::{NodeSet, SIDE};
use crate::recon::space::lanes::{Vectors, vectorised};
use crate::recon::space::octree::Level;
use crate::recon::space::repeated;
use crate::recon::surfel::Surfel;
use crate::recon::watch::Watch;

/// The field on one level, which is known wherever a surfel reaches.
pub fn blend(level: Level, band: &Band, surfels: &[Surfel], watch: &Watch) -> Result<(Field, Vec<Reliance>), Error> {
    let (len, full) = (level.grid.block_len(), Reliance { support: u8::MAX, certainty: u8::MAX, remoteness: u8::MAX });
    let (mut values, mut reliance) = (repeated(0.0, level.grid.len() * len), repeated(full, level.grid.len() * len));
    let blocks = values.par_chunks_mut(len).zip(reliance.par_chunks_mut(len)).enumerate();
    let known = blocks.map(|(slot, (values, reliance))| {
        let reached = if band.is_empty(slot) {
            NodeSet::default()
        } else {
            vectorised!(fill(&level, band, slot, surfels, values, reliance))
        };
        watch.check().map(|()| reached)
    });
    let known = known.collect::<Result<_, _>>()?;
    Ok((Field { inside: negative(&level, &values), level, values, known }, reliance))
}

/// Returns the nodes that a surfel reaches.
#[simd]
fn fill<S: Simd>(
    simd: S,
    level: &Level,
    band: &Band,
    slot: usize,
    surfels: &[Surfel],
    values: &mut [f32],
    reliance: &mut [Reliance],
) -> NodeSet {
    let reaching = band.reaching(level, slot, surfels);
    let members = || reaching.members.iter().map(|member| &surfels[member.index]);
    let mean_normal = members().map(|surfel| surfel.patch.normal).sum::<Vec3>().normalize_or_zero();
    let (scale, shift) = (1.0 / level.cell, -level.grid.corner(slot));
    let influences: Vec<Influence> =
        members().map(|surfel| Influence::new(surfel.rescaled(scale, shift), mean_normal)).collect();
    let (mut reached, mut listed) = (NodeSet::default(), Vec::with_capacity(influences.len()));
    for (row, (values, reliance)) in values.chunks_exact_mut(SIDE).zip(reliance.chunks_exact_mut(SIDE)).enumerate() {
        reaching.list(row, &mut listed);
        if listed.is_empty() {
            continue;
        }
        let nodes = Vectors::row(simd, row);
        let blended = if listed.iter().all(|&place| influences[place].plain) {
            one_sheet(simd, nodes, &influences, &listed)
        } else {
            several_sheets(simd, nodes, &influences, &listed, reaching.nearest(simd, nodes, &listed))
        };
        let [support, certainty, remoteness] =
            [blended.support * 255.0, blended.certainty * 255.0, blended.remoteness * 255.0];
        for (lane, reliance) in reliance.iter_mut().enumerate() {
            *reliance = Reliance {
                support: support[lane] as u8,
                certainty: certainty[lane] as u8,
                remoteness: remoteness[lane] as u8,
            };
        }
        blended.reached.select(blended.value, blended.value * 0.0).store_slice(values);
        reached.insert_row(row, blended.reached.to_bitmask());
    }
    reached
}
