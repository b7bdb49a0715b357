//! The signed distance on the band, block by block, from the surfels and the cores of thin walls.

use fearless_simd::prelude::*;
use fearless_simd_macros::simd;
use glam::Vec3;
use rayon::prelude::*;

use super::sheets::{Blended, Influence, one_sheet, several_sheets};
use super::walls::Core;
use super::{Field, Rim};
use crate::recon::Error;
use crate::recon::distance::band::Band;
use crate::recon::space::grid::{NodeSet, SIDE, offset_of, set_bits};
use crate::recon::space::lanes::{Lanes, Vectors, vectorised};
use crate::recon::space::{lengthened, repeated};
use crate::recon::surfel::Surfel;
use crate::recon::watch::Watch;

/// A node within this many cells of the surface and beyond this remoteness shows that the surface leaves the band.
const RIM: (f32, f32) = (0.7, 0.85);

/// The field on the band, and the surfels that border a gap wider than their reach.
pub fn blend(band: Band, surfels: &[Surfel], cores: &[(u32, Core)], watch: &Watch) -> Result<(Field, Vec<Rim>), Error> {
    let (blocks, len) = (band.grid.len(), band.grid.block_len());
    // Spare capacity is never touched, and saves a copy when gaps add blocks.
    let roomy = |value: f32| lengthened(Vec::with_capacity(2 * blocks * len), blocks * len, value);
    let (mut values, mut remoteness, mut credence) = (roomy(0.0), roomy(1.0), repeated(u8::MAX, blocks * len));
    let parts = values.par_chunks_mut(len).zip(remoteness.par_chunks_mut(len)).zip(credence.par_chunks_mut(len));
    let summaries = parts.enumerate().map(|(slot, ((values, remoteness), credence))| {
        let mut block = Block { band: &band, slot, surfels, values, remoteness, credence };
        let mut summary = vectorised!(fill(&mut block, cores));
        summary.inside = NodeSet::negative(block.values) & summary.reached;
        watch.check().map(|()| summary)
    });
    let summaries: Vec<Summary> = summaries.collect::<Result<_, _>>()?;
    let mut rim: Vec<Rim> = summaries.iter().flat_map(|summary| &summary.rim).copied().collect();
    rim.sort_by_key(|rim| rim.surfel);
    rim.dedup_by_key(|rim| rim.surfel);
    let (known, pinned) = summaries.iter().map(|summary| (summary.reached, summary.pinned & summary.reached)).unzip();
    let inside = summaries.iter().map(|summary| summary.inside).collect();
    Ok((Field { grid: band.grid, values, remoteness, credence, inside, known, pinned }, rim))
}

/// One block's part of a [`Field`], and what it is made from.
struct Block<'a> {
    band: &'a Band,
    slot: usize,
    surfels: &'a [Surfel],
    values: &'a mut [f32],
    remoteness: &'a mut [f32],
    credence: &'a mut [u8],
}

#[derive(Default)]
struct Summary {
    inside: NodeSet,
    reached: NodeSet,
    pinned: NodeSet,
    rim: Vec<Rim>,
}

#[simd]
fn fill<S: Simd>(simd: S, block: &mut Block, cores: &[(u32, Core)]) -> Summary {
    let Block { band, slot, surfels, .. } = *block;
    let (reaching, corner) = (band.reaching(slot, surfels), band.grid.corner(slot));
    let members = || reaching.members.iter().map(|member| Surfel { position: member.centre, ..surfels[member.index] });
    let mean_normal = members().map(|surfel| surfel.normal).sum::<Vec3>().normalize_or_zero();
    let influences: Vec<Influence> = members().map(|surfel| Influence::new(surfel, mean_normal)).collect();
    let (mut summary, mut listed) = (Summary::default(), Vec::with_capacity(influences.len()));
    for row in 0..band.grid.layers() * SIDE {
        reaching.list(row, &mut listed);
        if listed.is_empty() {
            continue;
        }
        let nodes = Vectors::row(simd, row);
        if listed.iter().all(|&place| influences[place].plain) {
            let blended = one_sheet(simd, nodes, &influences, &listed);
            if on_rim(&blended) == 0 {
                store(block, &mut summary, row, &blended);
                continue;
            }
        }
        let nearest = reaching.nearest(simd, nodes, &listed);
        let blended = several_sheets(simd, nodes, &influences, &listed, nearest);
        store(block, &mut summary, row, &blended);
        summary.rim.extend(set_bits(on_rim(&blended)).map(|lane| Rim {
            surfel: reaching.members[nearest.0[lane] as usize].index as u32,
            beyond: corner + offset_of(row * SIDE + lane).as_vec3(),
        }));
        for &place in listed.iter().filter(|&&place| influences[place].surfel.wall != 0.0) {
            if let Ok(at) = cores.binary_search_by_key(&reaching.members[place].index, |core| core.0 as usize) {
                let (core, side) = (&cores[at].1, influences[place].surfel.wall.signum());
                let height = core.height(simd, nodes - (core.centre - corner));
                summary.pinned.insert_row(row, impose(simd, block, row, height, side));
            }
        }
    }
    summary
}

#[inline(always)]
fn on_rim<S: Simd>(&Blended { value, remoteness, .. }: &Blended<S>) -> u64 {
    (value.abs().simd_lt(RIM.0) & remoteness.simd_gt(RIM.1) & remoteness.simd_lt(1.0)).to_bitmask()
}

#[inline(always)]
fn store<S: Simd>(block: &mut Block, summary: &mut Summary, row: usize, blended: &Blended<S>) {
    let nodes = row * SIDE..(row + 1) * SIDE;
    blended.value.store_slice(&mut block.values[nodes.clone()]);
    blended.remoteness.store_slice(&mut block.remoteness[nodes.clone()]);
    if blended.belief.simd_lt(1.0).any_true() {
        block.credence[nodes].copy_from_slice(&(blended.belief * 255.0).to_array().map(|belief| belief as u8));
    }
    summary.reached.insert_row(row, blended.remoteness.simd_lt(1.0).to_bitmask());
    summary.pinned.insert_row(row, blended.pinned.to_bitmask());
}

/// Makes a wall's core solid (`side` 1), or a gap's core empty (−1), in a row that lies at `height` above it. Returns the
/// nodes within it.
#[inline(always)]
fn impose<S: Simd>(simd: S, block: &mut Block, row: usize, height: Lanes<S>, side: f32) -> u64 {
    let values = &mut block.values[row * SIDE..][..SIDE];
    ((Lanes::from_slice(simd, values) * side).min(height) * side).store_slice(values);
    set_bits(height.simd_lt(1.0).to_bitmask()).for_each(|lane| block.credence[row * SIDE + lane] = u8::MAX);
    height.simd_lt(0.0).to_bitmask()
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::recon::space::Dimension;
    use crate::recon::space::grid::BLOCK;

    #[test]
    fn the_quick_form_gives_the_field_that_the_full_form_gives() {
        // A Fibonacci lattice on a sphere of radius 20.
        let surfels = |smooth: bool| {
            let surfel = |at: u16| {
                let z = (f32::from(at) + 0.5) / 2000.0 - 1.0;
                let normal = (glam::Vec2::from_angle(f32::from(at) * 2.399_963) * (1.0 - z * z).sqrt()).extend(z);
                Surfel { position: normal * 20.0, normal, spacing: 1.12, trust: 1.0, smooth, ..Surfel::default() }
            };
            (0..4000).map(surfel).collect::<Vec<_>>()
        };
        let [quick, full] = [true, false].map(|smooth| {
            let surfels = surfels(smooth);
            blend(Band::new(Dimension::Three, &surfels), &surfels, &[], &Watch::new(&())).unwrap().0
        });
        assert_eq!((&quick.known, &quick.inside), (&full.known, &full.inside));
        for (slot, known) in full.known.iter().enumerate() {
            for at in known.iter().map(|index| slot * BLOCK + index) {
                assert!((quick.values[at] - full.values[at]).abs() < 1e-4);
                assert!((quick.remoteness[at] - full.remoteness[at]).abs() < 1e-4);
            }
        }
    }
}
