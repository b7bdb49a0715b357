//! The signed distance near the data: a weighted mean of the heights above nearby surfels.
//!
//! Surfels that face as the nearest one does are averaged. Those that face another way lie across an edge or a thin
//! wall; they are averaged apart, and the sheets are then intersected (convex) or united (concave), so edges stay sharp.
//! A block that holds one smooth sheet skips that sorting.

use fearless_simd::prelude::*;
use fearless_simd_macros::simd;
use glam::Vec3;
use rayon::prelude::*;

use super::walls::{Core, thinnest};
use super::{Field, Rim};
use crate::recon::Error;
use crate::recon::distance::band::{Band, Rows, UNOWNED};
use crate::recon::space::grid::{BLOCK, LAYER, NodeSet, SIDE, offset_of};
use crate::recon::space::lanes::{Lanes, Mask, TINY, Vectors, bell, splat, unit_interval, vectorised};
use crate::recon::surfel::Surfel;
use crate::recon::watch::Watch;

/// The squared distance, in spacings and again in cells, within which a surfel's weight stops growing. It is small, so
/// the surface all but passes through each surfel.
const CORE: f32 = 0.03;

/// The weight of a wholly untrusted surfel, which counts only where there is no other.
const UNTRUSTED_WEIGHT: f32 = 0.1;

/// Flat faces cut across a curved surface. Their vertices move out by this many cells per unit of bend, which is as far
/// as their middles fall in.
const SAG: f32 = 0.16;

/// The cosines of the angles (45° and 18°) at which a surfel begins to count as the nearest one's sheet, and fully does.
const SAME_SHEET: [f32; 2] = [0.7, 0.95];

/// Another sheet has its full say once its weight is this share of the nearest sheet's.
const FULL_SAY: f32 = 0.125;

/// How far, in spacings, the surfels' centroid lies to one side of a node when belief in its value begins to fade, and
/// has faded. Such a node lies beyond an edge of the data.
const ASIDE: [f32; 2] = [0.6, 1.0];

/// The trust above which surfels are believed wherever they reach, and pin the nodes nearer than [`PINNED_REMOTENESS`].
const TRUSTED: f32 = 0.8;
const PINNED_REMOTENESS: f32 = 0.7;

/// The depth, in spacings, beyond which a believed node is pinned however little its surfels are trusted.
const PINNED_DEPTH: f32 = 0.4;

/// A node within this many cells of the surface and beyond this remoteness shows that the surface leaves the band.
const RIM: (f32, f32) = (0.7, 0.85);

/// The field on the band, and the surfels that border a gap wider than their reach.
pub fn blend(band: Band, surfels: &[Surfel], cores: &[(u32, Core)], watch: &Watch) -> Result<(Field, Vec<Rim>), Error> {
    let (blocks, len) = (band.grid.len(), band.grid.block_len());
    // Spare capacity is never touched, and saves a copy when gaps add blocks.
    let zeros = || {
        let mut zeros = vec![0.0; 2 * blocks * len];
        zeros.truncate(blocks * len);
        zeros
    };
    let (mut values, mut remoteness, mut credence) = (zeros(), zeros(), vec![0; blocks * len]);
    let parts = values.par_chunks_mut(len).zip(remoteness.par_chunks_mut(len)).zip(credence.par_chunks_mut(len));
    let summaries = parts.enumerate().map(|(slot, ((values, remoteness), credence))| {
        let mut block = Block { band: &band, slot, surfels, values, remoteness, credence };
        let quick = if block.holds_one_sheet() { vectorised!(one_sheet(&mut block)) } else { None };
        let mut summary = quick.unwrap_or_else(|| vectorised!(several_sheets(&mut block, cores)));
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

impl Block<'_> {
    /// Whether every surfel is smooth, and they all face within 45° of their mean.
    fn holds_one_sheet(&self) -> bool {
        let members = || self.band.members(self.slot).map(|index| &self.surfels[index]);
        let mean = members().map(|surfel| surfel.normal).sum::<Vec3>().normalize_or_zero();
        members().all(|surfel| surfel.smooth && surfel.normal.dot(mean) > SAME_SHEET[0])
    }
}

/// A weighted mean in the making.
#[derive(Clone, Copy)]
struct Mean<S: Simd> {
    weight: Lanes<S>,
    sum: Lanes<S>,
}

impl<S: Simd> Mean<S> {
    #[inline(always)]
    fn new(simd: S) -> Self {
        Self { weight: splat(simd, 0.0), sum: splat(simd, 0.0) }
    }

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

/// What one surfel adds to the field.
#[derive(Clone, Copy)]
struct Influence {
    surfel: Surfel,
    /// One over the squared reach.
    falloff: f32,
    core: f32,
    sag: f32,
}

impl Influence {
    #[inline(always)]
    fn new(surfel: Surfel) -> Self {
        let (core, [xx, yy, zz, ..]) = (CORE * (surfel.spacing * surfel.spacing + 1.0), surfel.bend);
        Self { surfel, falloff: surfel.reach().powi(-2), core, sag: SAG * (xx + yy + zz) }
    }

    /// The weight ends a little beyond the reach, so that every reached node has some.
    #[inline(always)]
    fn weight<S: Simd>(&self, distance_squared: Lanes<S>) -> Lanes<S> {
        let importance = self.surfel.trust + UNTRUSTED_WEIGHT;
        bell(distance_squared * (0.98 * self.falloff)) * importance / (distance_squared + self.core)
    }

    #[inline(always)]
    fn height<S: Simd>(&self, offset: Vectors<S>) -> Lanes<S> {
        self.surfel.height(offset) + self.sag
    }
}

#[inline(always)]
fn on_rim<S: Simd>(value: Lanes<S>, remoteness: Lanes<S>) -> Mask<S> {
    value.abs().simd_lt(RIM.0) & remoteness.simd_gt(RIM.1) & remoteness.simd_lt(1.0)
}

/// The quick form. It gives up on a block with a rim, whose nodes' nearest surfels are needed.
#[simd]
fn one_sheet<S: Simd>(simd: S, block: &mut Block) -> Option<Summary> {
    let mut rows = [(Mean::new(simd), splat(simd, 1.0)); LAYER];
    let (corner, layers) = (block.band.grid.corner(block.slot), block.band.grid.layers());
    for index in block.band.members(block.slot) {
        let influence = Influence::new(block.surfels[index]);
        let centre = influence.surfel.position - corner;
        let Rows { ys, zs } = Rows::within(centre, influence.surfel.reach(), layers);
        for z in zs {
            for y in ys.clone() {
                let (mean, nearest) = &mut rows[(z * SIDE + y) % LAYER];
                let offset = Rows::offsets(simd, centre, y, z);
                let distance = offset.length_squared();
                mean.add(influence.weight(distance), influence.height(offset));
                *nearest = nearest.min(distance * influence.falloff);
            }
        }
    }
    let mut summary = Summary::default();
    let parts = block.values.chunks_exact_mut(SIDE).zip(block.remoteness.chunks_exact_mut(SIDE));
    for (at, ((values, remotenesses), (mean, nearest))) in parts.zip(rows).enumerate() {
        let (value, remoteness) = (mean.value(), nearest.sqrt());
        if on_rim(value, remoteness).any_true() {
            return None;
        }
        value.store_slice(values);
        remoteness.store_slice(remotenesses);
        summary.reached.insert_row(at, nearest.simd_lt(1.0).to_bitmask());
        summary
            .pinned
            .insert_row(at, (remoteness.simd_lt(PINNED_REMOTENESS) | value.abs().simd_gt(RIM.0)).to_bitmask());
    }
    block.credence.fill(u8::MAX);
    Some(summary)
}

/// What is known at one row of nodes.
#[derive(Clone, Copy)]
struct Row<S: Simd> {
    /// The nearest surfel's normal, and its position within the block.
    normal: Vectors<S>,
    position: Vectors<S>,
    own: Mean<S>,
    convex: Mean<S>,
    concave: Mean<S>,
    /// The weighted sum of the trust in the nearest sheet and the one opposite it.
    trust: Lanes<S>,
    /// The weight of the surfels that face the opposite way: positive across a wall, and negative across a gap.
    opposite: Lanes<S>,
    /// The weighted sum of the offsets from all surfels.
    shift: Vectors<S>,
}

impl<S: Simd> Row<S> {
    #[inline(always)]
    fn add(&mut self, simd: S, influence: &Influence, centre: Vec3, offset: Vectors<S>) {
        let Surfel { normal, wall, trust, .. } = influence.surfel;
        let (normal, zero) = (Vectors::splat(simd, normal), splat(simd, 0.0));
        let (mut height, mut facing) = (influence.height(offset), self.normal.dot(normal));
        if wall != 0.0 {
            let back = -offset.dot(normal) - wall;
            (height, facing) = (if wall > 0.0 { height.max(back) } else { height.min(back) }, facing.abs());
        }
        let weight = influence.weight(offset.length_squared());
        let own = weight * unit_interval(facing, SAME_SHEET);
        let convex = (self.position - centre).dot(self.normal - normal).simd_gt(0.0);
        self.own.add(own, height);
        self.convex.add(convex.select(weight - own, zero), height);
        self.concave.add(convex.select(zero, weight - own), height);
        let opposite = facing.simd_lt(-SAME_SHEET[1]).select(weight, zero);
        self.trust += (own + opposite) * trust;
        self.opposite += convex.select(opposite, -opposite);
        self.shift = self.shift + offset * weight;
    }

    #[inline(always)]
    fn value(&self) -> Lanes<S> {
        let (own, scale) = (self.own.value(), 1.0 / (self.own.weight * FULL_SAY + TINY));
        let (convex, concave) = (self.convex.value(), self.concave.value());
        let value = own
            + (self.convex.weight * scale).min(1.0) * (convex - own).max(0.0)
            + (self.concave.weight * scale).min(1.0) * (concave - own).min(0.0);
        // A wall or gap too thin for the grid would be full of pinholes, so it is widened to the least that holds.
        let [thinnest_wall, thinnest_gap] = thinnest(self.normal);
        value - widening(self.opposite, &self.convex, scale, thinnest_wall - (-own - convex).max(0.0))
            + widening(-self.opposite, &self.concave, scale, thinnest_gap - (own + concave).max(0.0))
    }
}

/// Half of the thickness that is `lacking`, where the other `sheet` has a say and is mostly `opposite`.
#[inline(always)]
fn widening<S: Simd>(opposite: Lanes<S>, sheet: &Mean<S>, say: Lanes<S>, lacking: Lanes<S>) -> Lanes<S> {
    unit_interval(opposite / (sheet.weight + TINY), [0.5, 0.9])
        * (opposite * say * 4.0).min(1.0)
        * lacking.max(0.0)
        * 0.5
}

#[simd]
fn several_sheets<S: Simd>(simd: S, block: &mut Block, cores: &[(u32, Core)]) -> Summary {
    let Block { band, slot, surfels, .. } = *block;
    let (nearest, corner) = (band.nearest(slot, surfels), band.grid.corner(slot));
    let (none, origin) = (Mean::new(simd), Vectors::splat(simd, Vec3::ZERO));
    let blank = Row {
        normal: origin,
        position: origin,
        own: none,
        convex: none,
        concave: none,
        trust: origin.x,
        opposite: origin.x,
        shift: origin,
    };
    let (mut rows, mut spacings, mut summary) = ([blank; LAYER], [1.0; BLOCK], Summary::default());
    block.remoteness.fill(1.0);
    for (index, &owner) in nearest.owner.iter().enumerate().filter(|&(_, &owner)| owner != UNOWNED) {
        let (surfel, row, lane) = (&surfels[owner as usize], &mut rows[index / SIDE], index % SIDE);
        [row.normal.x[lane], row.normal.y[lane], row.normal.z[lane]] = surfel.normal.to_array();
        [row.position.x[lane], row.position.y[lane], row.position.z[lane]] = (surfel.position - corner).to_array();
        block.remoteness[index] = nearest.distance_squared[index].sqrt() / surfel.reach();
        spacings[index] = surfel.spacing.max(1.0);
        summary.reached.insert(index);
    }
    for index in band.members(slot) {
        let influence = Influence::new(surfels[index]);
        let centre = influence.surfel.position - corner;
        let Rows { ys, zs } = Rows::within(centre, influence.surfel.reach(), band.grid.layers());
        for z in zs {
            for y in ys.clone() {
                rows[(z * SIDE + y) % LAYER].add(simd, &influence, centre, Rows::offsets(simd, centre, y, z));
            }
        }
    }

    for (at, (row, values)) in rows.iter().zip(block.values.chunks_exact_mut(SIDE)).enumerate() {
        let nodes = at * SIDE..(at + 1) * SIDE;
        let (value, share) = (row.value(), 1.0 / (row.own.weight + row.convex.weight + row.concave.weight + TINY));
        let (trust, spacing) = (row.trust * share, Lanes::from_slice(simd, &spacings[nodes.clone()]));
        let aside = ((row.shift * share).length_squared() - value * value).max(0.0).sqrt() / spacing;
        let belief = (1.0 - unit_interval(aside, ASIDE)).max(unit_interval(trust, [TRUSTED, 0.925]));
        let remoteness = Lanes::from_slice(simd, &block.remoteness[nodes.clone()]);
        let settled = trust.simd_gt(TRUSTED) & remoteness.simd_lt(PINNED_REMOTENESS);
        let deep = value.abs().simd_gt(spacing * PINNED_DEPTH) & belief.simd_gt(0.5);
        value.store_slice(values);
        summary.pinned.insert_row(at, (settled | deep).to_bitmask());
        block.credence[nodes.clone()].copy_from_slice(&(belief * 255.0).to_array().map(|belief| belief as u8));
        let rim = on_rim(value, remoteness).to_bitmask();
        let rim = nodes.filter(|index| rim >> (index % SIDE) & 1 == 1);
        summary
            .rim
            .extend(rim.map(|index| Rim { surfel: nearest.owner[index], beyond: corner + offset_of(index).as_vec3() }));
    }

    for index in band.members(slot).filter(|&index| surfels[index].wall != 0.0) {
        if let Ok(at) = cores.binary_search_by_key(&(index as u32), |core| core.0) {
            summary.pinned = summary.pinned | impose(simd, block, &surfels[index], &cores[at].1);
        }
    }
    summary
}

/// Makes a wall's core solid, or a gap's core empty. Returns its nodes.
#[inline(always)]
fn impose<S: Simd>(simd: S, block: &mut Block, surfel: &Surfel, core: &Core) -> NodeSet {
    let (corner, side, mut nodes) = (block.band.grid.corner(block.slot), surfel.wall.signum(), NodeSet::default());
    let Rows { ys, zs } = Rows::within(surfel.position - corner, surfel.reach(), block.band.grid.layers());
    for (z, y) in zs.flat_map(|z| ys.clone().map(move |y| (z, y))) {
        let (row, height) = (z * SIDE + y, core.height(simd, Rows::offsets(simd, core.centre - corner, y, z)));
        let values = &mut block.values[row * SIDE..][..SIDE];
        ((Lanes::from_slice(simd, values) * side).min(height) * side).store_slice(values);
        nodes.insert_row(row, height.simd_lt(0.0).to_bitmask());
        for (credence, height) in block.credence[row * SIDE..].iter_mut().zip(height.to_array()) {
            *credence = if height < 1.0 { u8::MAX } else { *credence };
        }
    }
    nodes
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::recon::space::Dimension;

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
