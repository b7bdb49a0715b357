//! The signed distance near the data: a weighted mean of the heights above nearby surfels.
//!
//! Surfels that face as the nearest one does are averaged. Those that face another way lie across an edge or a thin
//! wall; they are averaged apart, and the sheets are then intersected (convex) or united (concave), so edges stay sharp.

use fearless_simd::prelude::*;
use fearless_simd_macros::simd;
use rayon::prelude::*;

use super::Field;
use super::walls::Core;
use crate::recon::Error;
use crate::recon::distance::band::{Band, Rows, UNOWNED};
use crate::recon::space::grid::{BLOCK, LAYER, NodeSet, SIDE};
use crate::recon::space::lanes::{Lanes, TINY, Vectors, bell, ramp, splat, vectorised};
use crate::recon::surfel::Surfel;
use crate::recon::watch::Watch;

/// The field on the band, and the surfels that border a gap wider than their reach.
pub fn blend(
    band: &Band,
    surfels: &[Surfel],
    cores: &[(u32, Core)],
    watch: &Watch,
) -> Result<(Field, Vec<u32>), Error> {
    let (grid, len) = (band.grid.clone(), band.grid.block_len());
    // Spare capacity is never touched, and saves a copy when gaps add blocks.
    let zeros = || {
        let mut zeros = vec![0.0; 2 * grid.len() * len];
        zeros.truncate(grid.len() * len);
        zeros
    };
    let (mut values, mut remoteness) = (zeros(), zeros());
    let blocks = values.par_chunks_mut(len).zip(remoteness.par_chunks_mut(len)).enumerate();
    let summaries = blocks.map(|(slot, (values, remoteness))| {
        watch.check().map(|()| vectorised!(blend_block(band, slot, surfels, cores, values, remoteness)))
    });
    let summaries: Vec<Summary> = summaries.collect::<Result<_, _>>()?;
    let mut rim: Vec<u32> = summaries.iter().flat_map(|summary| &summary.rim).copied().collect();
    rim.sort_unstable();
    rim.dedup();
    let (reached, pinned) = summaries.iter().map(|summary| (summary.reached, summary.pinned)).unzip();
    Ok((Field { grid, values, remoteness, reached, pinned }, rim))
}

#[derive(Default)]
struct Summary {
    reached: NodeSet,
    pinned: NodeSet,
    rim: Vec<u32>,
}

/// A weighted mean in the making.
#[derive(Clone, Copy)]
struct Mean<S: Simd> {
    weight: Lanes<S>,
    sum: Lanes<S>,
}

impl<S: Simd> Mean<S> {
    #[inline(always)]
    fn add(&mut self, weight: Lanes<S>, value: Lanes<S>) {
        self.weight += weight;
        self.sum += weight * value;
    }

    #[inline(always)]
    fn value(&self) -> Lanes<S> {
        self.sum / (self.weight + TINY)
    }
}

/// What is known at one row of nodes.
#[derive(Clone, Copy)]
struct Row<S: Simd> {
    /// The nearest surfel's normal and its position within the block.
    normal: Vectors<S>,
    position: Vectors<S>,
    own: Mean<S>,
    convex: Mean<S>,
    concave: Mean<S>,
    trust: Lanes<S>,
}

#[simd]
fn blend_block<S: Simd>(
    simd: S,
    band: &Band,
    slot: usize,
    surfels: &[Surfel],
    cores: &[(u32, Core)],
    values: &mut [f32],
    remoteness: &mut [f32],
) -> Summary {
    let (nearest, corner) = (band.nearest(slot, surfels), band.grid.corner(slot));
    let zero = splat(simd, 0.0);
    let (nothing, origin) = (Mean { weight: zero, sum: zero }, Vectors::splat(simd, glam::Vec3::ZERO));
    let blank = Row { normal: origin, position: origin, own: nothing, convex: nothing, concave: nothing, trust: zero };
    let mut rows = [blank; LAYER];
    let mut summary = Summary::default();
    let mut spacings = [1.0; BLOCK];
    remoteness.fill(1.0);
    for (index, &owner) in nearest.owner.iter().enumerate().filter(|&(_, &owner)| owner != UNOWNED) {
        let (surfel, row, lane) = (&surfels[owner as usize], &mut rows[index / SIDE], index % SIDE);
        [row.normal.x[lane], row.normal.y[lane], row.normal.z[lane]] = surfel.normal.to_array();
        [row.position.x[lane], row.position.y[lane], row.position.z[lane]] = (surfel.position - corner).to_array();
        remoteness[index] = nearest.distance_squared[index].sqrt() / surfel.reach();
        spacings[index] = surfel.spacing;
        summary.reached.insert(index);
    }

    let (alike, ramp_width) = (0.6, 4.0);
    for index in band.members(slot) {
        let surfel = &surfels[index];
        let (centre, reach) = (surfel.position - corner, surfel.reach());
        let (normal, here) = (Vectors::splat(simd, surfel.normal), Vectors::splat(simd, centre));
        let core = 0.1 * surfel.spacing * surfel.spacing + 0.1;
        let importance = surfel.trust + 0.1;
        // Flat faces cut across a curved surface; this moves their vertices out by as much as their middles fall in.
        let sag = (surfel.bend[0] + surfel.bend[1] + surfel.bend[2]) * 0.2;
        let Rows { ys, zs } = Rows::within(centre, reach, band.grid.layers());
        for z in zs {
            for y in ys.clone() {
                let row = &mut rows[(z * SIDE + y) % LAYER];
                let offset = Vectors { x: ramp(simd), y: splat(simd, y as f32), z: splat(simd, z as f32) } - here;
                let distance = offset.length_squared();
                let weight = bell(distance * (1.0 / (reach * reach * 1.02))) * importance / (distance + core);
                let mut height = surfel.height(offset) + sag;
                let mut same = ((row.normal.dot(normal) - alike) * ramp_width).max(0.0).min(1.0);
                if surfel.wall != 0.0 {
                    let flat = offset.dot(normal);
                    let back = -flat - surfel.wall;
                    height = if surfel.wall > 0.0 { height.max(back) } else { height.min(back) };
                    same = ((row.normal.dot(normal).abs() - alike) * ramp_width).max(0.0).min(1.0);
                }
                let convex = (here - row.position).dot(normal - row.normal).simd_gt(0.0);
                let (own, other) = (weight * same, weight - weight * same);
                row.own.add(own, height);
                row.convex.add(convex.select(other, zero), height);
                row.concave.add(convex.select(zero, other), height);
                row.trust += own * surfel.trust;
            }
        }
    }

    for (at, (row, values)) in rows.iter().zip(values.chunks_exact_mut(SIDE)).enumerate() {
        let own = row.own.value();
        let say = |other: &Mean<S>| (other.weight * 20.0 / (row.own.weight + TINY)).min(1.0);
        let value = own
            + say(&row.convex) * (row.convex.value() - own).max(0.0)
            + say(&row.concave) * (row.concave.value() - own).min(0.0);
        value.store_slice(values);
        let trusted = (row.trust / (row.own.weight + TINY)).simd_gt(0.7);
        let deep = value.abs().simd_gt(Lanes::from_slice(simd, &spacings[at * SIDE..][..SIDE]) * 0.5);
        let near = Lanes::from_slice(simd, &remoteness[at * SIDE..][..SIDE]);
        summary.pinned.insert_row(at, (trusted & near.simd_lt(0.7) | deep).to_bitmask());
        let mut edge = (value.abs().simd_lt(0.7) & near.simd_gt(0.85) & near.simd_lt(1.0)).to_bitmask();
        while edge != 0 {
            summary.rim.push(nearest.owner[at * SIDE + edge.trailing_zeros() as usize]);
            edge &= edge - 1;
        }
    }

    for index in band.members(slot).filter(|&index| surfels[index].wall != 0.0) {
        let Ok(at) = cores.binary_search_by_key(&(index as u32), |core| core.0) else { continue };
        let (core, side) = (&cores[at].1, surfels[index].wall.signum());
        let Rows { ys, zs } =
            Rows::within(surfels[index].position - corner, surfels[index].reach(), band.grid.layers());
        for (z, y) in zs.flat_map(|z| ys.clone().map(move |y| (z, y))) {
            let start = corner + glam::Vec3::new(0.0, y as f32, z as f32);
            let height = core.height(simd, Vectors::row(simd, start - core.centre));
            let values = &mut values[(z * SIDE + y) * SIDE..][..SIDE];
            ((Lanes::from_slice(simd, values) * side).min(height) * side).store_slice(values);
            summary.pinned.insert_row(z * SIDE + y, height.simd_lt(0.0).to_bitmask());
        }
    }
    summary.pinned = summary.pinned & summary.reached;
    summary
}
