//! The fitted distance and the force near the surfels, block by block on every level.

use fearless_simd::prelude::*;
use fearless_simd_macros::simd;
use glam::Vec3;
use rayon::prelude::*;

use super::band::Band;
use super::flux::{Source, force};
use super::mls::{Influence, one_sheet, several_sheets};
use super::{Confidence, Evidence};
use crate::recon::field::Field;
use crate::recon::space::grid::{NodeSet, SIDE};
use crate::recon::space::lanes::{Vectors, splat, unit_interval, vectorised};
use crate::recon::space::octree::Level;
use crate::recon::space::repeated;
use crate::recon::surfel::Surfel;
use crate::recon::watch::Watch;
use crate::recon::{Error, SurfaceKind};

/// The certainty from which the fitted distance alone gives the force, and flux and matter have no part in it.
const FITTED_ALONE: f32 = 0.8;

/// The force in an open surface, as a share of that in a closed one. An open sheet cannot shrink away, so the area term
/// may count for more. At 1, real rooms have about twice as many handles.
const OPEN_FORCE: f32 = 0.45;

/// One block's part of the results.
struct Block<'a> {
    slot: usize,
    values: &'a mut [f32],
    force: &'a mut [f32],
    confidence: &'a mut [Confidence],
}

/// The field on one level, which is known wherever a surfel reaches, and the evidence there.
pub fn blend(
    level: Level,
    band: &Band,
    surfels: &[Surfel],
    surface: SurfaceKind,
    watch: &Watch,
) -> Result<(Field, Evidence), Error> {
    let (len, nodes) = (level.grid.block_len(), level.grid.len() * level.grid.block_len());
    let mut values = repeated(0.0, nodes);
    let mut evidence = Evidence { force: repeated(0.0, nodes), confidence: repeated(Confidence::NONE, nodes) };
    let blocks = values.par_chunks_mut(len).zip(evidence.force.par_chunks_mut(len));
    let blocks = blocks.zip(evidence.confidence.par_chunks_mut(len)).enumerate();
    let known = blocks.map(|(slot, ((values, force), confidence))| {
        let reached = if band.is_empty(slot) {
            NodeSet::default()
        } else {
            vectorised!(fill(&level, band, surfels, surface, Block { slot, values, force, confidence }))
        };
        watch.check().map(|()| reached)
    });
    let known = known.collect::<Result<_, _>>()?;
    Ok((Field { inside: vec![NodeSet::default(); level.grid.len()], level, values, known }, evidence))
}

/// Returns the nodes that a surfel reaches.
#[simd]
fn fill<S: Simd>(
    simd: S,
    level: &Level,
    band: &Band,
    surfels: &[Surfel],
    surface: SurfaceKind,
    block: Block,
) -> NodeSet {
    let reaching = band.reaching(level, block.slot, surfels);
    let members = || reaching.members.iter().map(|member| &surfels[member.index]);
    let mean_normal = members().map(|surfel| surfel.patch.normal).sum::<Vec3>().normalize_or_zero();
    let (scale, shift) = (1.0 / level.cell, -level.grid.corner(block.slot));
    let influences: Vec<Influence> =
        members().map(|surfel| Influence::new(surfel.rescaled(scale, shift), mean_normal)).collect();
    let doubtful = if influences.iter().any(|influence| !influence.plain) { &influences[..] } else { &[] };
    let sources: Vec<Source> =
        doubtful.iter().map(|own| Source::new(level.grid.dimension, surface, &own.surfel)).collect();
    let (mut reached, mut listed) = (NodeSet::default(), Vec::with_capacity(influences.len()));
    let rows = block.values.chunks_exact_mut(SIDE).zip(block.force.chunks_exact_mut(SIDE));
    for (row, ((values, forces), confidence)) in rows.zip(block.confidence.chunks_exact_mut(SIDE)).enumerate() {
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
        // An open surface goes on beyond the data until it is trimmed.
        // A closed one may turn there, though hardly outward.
        let in_front = unit_interval(blended.value / blended.spacing, [0.0, 0.5]);
        let support = if surface == SurfaceKind::Closed { blended.support.max(in_front) } else { splat(simd, 1.0) };
        let fitted = blended.reached.select(blended.sureness * support, splat(simd, 0.0));
        let certainty = blended.certainty * fitted;
        // The fitted distance pulls with about half the odds that it is right. At the full odds, small false handles stay.
        let odds = certainty * 0.45 / (1.02 - certainty);
        let fade = 1.0 - unit_interval(blended.remoteness, [0.7, 1.0]);
        let mut pull = (blended.value / blended.spacing).max(-1.0).min(1.0) * odds * fade;
        if !sources.is_empty() && (blended.reached & certainty.simd_lt(FITTED_ALONE)).any_true() {
            pull += force(simd, nodes, &sources, &listed) * (1.0 - certainty / FITTED_ALONE).max(0.0);
        }
        if surface == SurfaceKind::Open {
            pull *= OPEN_FORCE;
        }
        let [certainty, fitted, remoteness] =
            [certainty * 255.0 + 0.5, fitted * 255.0 + 0.5, blended.remoteness * 255.0];
        for (lane, confidence) in confidence.iter_mut().enumerate() {
            *confidence = Confidence {
                certainty: certainty[lane] as u8,
                fitted: fitted[lane] as u8,
                remoteness: remoteness[lane] as u8,
            };
        }
        blended.reached.select(blended.value, splat(simd, 0.0)).store_slice(values);
        blended.reached.select(pull, splat(simd, 0.0)).store_slice(forces);
        reached.insert_row(row, blended.reached.to_bitmask());
    }
    reached
}
