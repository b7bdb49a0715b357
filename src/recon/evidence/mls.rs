//! The signed distance at one row of nodes: a weighted mean of the heights above the surfels that reach it.
//!
//! Surfels that face as the nearest one does are averaged. Those that face another way lie across an edge or a thin
//! wall; they are averaged apart, and the sheets are then intersected (convex) or united (concave), so edges stay sharp.
//! A row that only one smooth sheet reaches skips that sorting.

use fearless_simd::prelude::*;
use glam::Vec3;

use crate::recon::space::lanes::{LANES, Lanes, Mask, TINY, Vectors, bell, splat, unit_interval};
use crate::recon::surfel::{Patch, Surfel, TRUSTED};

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

/// In deviations of the noise: the offsets between two sheets' surfels from which they begin to show, and plainly show,
/// whether the sheets meet convexly. A wrong guess would raise a bump beside the crease.
const PLAIN_TURN: [f32; 2] = [1.0, 2.0];

/// Another sheet has its full say once its weight is this share of the nearest sheet's.
const FULL_SAY: f32 = 0.125;

/// How far, in spacings, the surfels' centroid lies to one side of a node when belief in its value begins to fade, and
/// has faded. Such a node lies beyond an edge of the data.
const ASIDE: [f32; 2] = [0.6, 1.0];

/// Cells added to the thinnest wall or gap that the grid can hold, for the error in its direction.
const MARGIN: f32 = 0.15;

/// The mean confidences between which a node becomes certain of its side, wherever it lies.
const CERTAIN: [f32; 2] = [0.7, 0.925];

/// What the surfels make of a row.
pub struct Blended<S: Simd> {
    pub value: Lanes<S>,
    pub reached: Mask<S>,
    /// From 1 among the surfels to 0 beyond a rim of the data.
    pub support: Lanes<S>,
    /// From 0 to 1: how well the surfels there agree with their neighbours.
    pub certainty: Lanes<S>,
    /// The distance to the nearest surfel as a share of its reach, or one beyond every reach.
    pub remoteness: Lanes<S>,
    /// The mean of the surfels' sureness.
    pub sureness: Lanes<S>,
    /// That of the nearest surfels, in cells.
    pub spacing: Lanes<S>,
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
pub struct Influence {
    /// Placed relative to the block's first node.
    pub surfel: Surfel,
    /// Whether it is smooth, and faces as the block's surfels do on the whole.
    pub plain: bool,
    /// One over the squared reach.
    falloff: f32,
    core: f32,
    sag: f32,
    rim: f32,
    /// One over the noise in its position.
    precision: f32,
}

impl Influence {
    #[inline(always)]
    pub fn new(surfel: Surfel, mean_normal: Vec3) -> Self {
        let core = CORE * (surfel.spacing * surfel.spacing + 1.0) + surfel.softness * surfel.spacing * surfel.spacing;
        let rim = surfel.rim.length();
        let plain = surfel.certainty == 1.0
            && surfel.confidence > 0.85
            && rim < 0.5
            && surfel.patch.normal.dot(mean_normal) > 0.8;
        let precision = 1.0 / (surfel.scatter * surfel.softness + TINY);
        Self {
            surfel,
            plain,
            falloff: surfel.reach().powi(-2),
            core,
            sag: SAG * surfel.patch.curvature(),
            rim,
            precision,
        }
    }

    #[inline(always)]
    fn weight<S: Simd>(&self, distance_squared: Lanes<S>) -> Lanes<S> {
        let importance = self.surfel.confidence + UNTRUSTED_WEIGHT;
        bell(distance_squared * self.falloff) * importance / (distance_squared + self.core)
    }

    #[inline(always)]
    fn height<S: Simd>(&self, offset: Vectors<S>) -> Lanes<S> {
        self.surfel.patch.height(offset) + self.sag
    }
}

/// The quick form, for a row whose `listed` influences are all plain.
#[inline(always)]
pub fn one_sheet<S: Simd>(simd: S, nodes: Vectors<S>, influences: &[Influence], listed: &[usize]) -> Blended<S> {
    let (mut mean, mut nearest) = (Mean::new(simd), splat(simd, 1.0));
    for &place in listed {
        let influence = &influences[place];
        let offset = nodes - influence.surfel.patch.position;
        mean.add(influence.weight(offset.length_squared()), influence.height(offset));
        nearest = nearest.min(offset.length_squared() * influence.falloff);
    }
    Blended {
        value: mean.value(),
        reached: mean.weight.simd_gt(0.0),
        support: splat(simd, 1.0),
        certainty: splat(simd, 1.0),
        remoteness: nearest.sqrt(),
        sureness: splat(simd, 1.0),
        spacing: splat(simd, influences[listed[0]].surfel.scale()),
    }
}

/// The full form. `nearest` gives each node's nearest influence, if any reaches it, and the squared distance to that.
#[inline(always)]
pub fn several_sheets<S: Simd>(
    simd: S,
    nodes: Vectors<S>,
    influences: &[Influence],
    listed: &[usize],
    (owners, distance_squared): ([u32; LANES], Lanes<S>),
) -> Blended<S> {
    let owners = owners.map(|place| influences.get(place as usize).unwrap_or(&influences[listed[0]]));
    let (none, origin) = (Mean::new(simd), Vectors::splat(simd, Vec3::ZERO));
    let mut sheets = Sheets {
        normal: Vectors::from_fn(simd, |lane| owners[lane].surfel.patch.normal),
        position: Vectors::from_fn(simd, |lane| owners[lane].surfel.patch.position),
        own: none,
        all: none,
        doubt: origin.x,
        certainty: origin.x,
        confidence: origin.x,
        convex: none,
        concave: none,
        trust: origin.x,
        rim: origin.x,
        opposite: origin.x,
        shift: origin,
    };
    for &place in listed {
        sheets.add(simd, &influences[place], nodes);
    }
    let spacing = Lanes::from_fn(simd, |lane| owners[lane].surfel.scale());
    let share = 1.0 / (sheets.own.weight + sheets.convex.weight + sheets.concave.weight + TINY);
    let value = sheets.value();
    let aside = ((sheets.shift * share).length_squared() - value * value).max(0.0).sqrt() / spacing;
    let support = 1.0
        - unit_interval(aside, ASIDE)
            * unit_interval(sheets.rim * share, [0.05, 0.3])
                .max(unit_interval(aside, ASIDE.map(|spacings| spacings + 0.3)));
    let reached = distance_squared.simd_lt(f32::INFINITY) & sheets.own.weight.simd_gt(0.0);
    let trust = sheets.trust * share;
    let remoteness = (distance_squared * Lanes::from_fn(simd, |lane| owners[lane].falloff)).min(1.0).sqrt();
    let certainty = ((1.0 - unit_interval(aside, ASIDE)) * (trust + 0.3).min(0.9)).max(unit_interval(trust, CERTAIN))
        * sheets.certainty
        / (sheets.all.weight + TINY);
    let value = value + (sheets.all.value() - value) * (1.0 - unit_interval(sheets.confidence * share, TRUSTED));
    let sureness = 1.0 - sheets.doubt / (sheets.all.weight + TINY);
    Blended { value, reached, support, certainty, remoteness, sureness, spacing }
}

/// The sums of the full form.
#[derive(Clone, Copy)]
struct Sheets<S: Simd> {
    /// The nearest surfel's normal, and its position within the block.
    normal: Vectors<S>,
    position: Vectors<S>,
    own: Mean<S>,
    all: Mean<S>,
    /// The weighted sum of what the surfels lack in sureness.
    doubt: Lanes<S>,
    certainty: Lanes<S>,
    confidence: Lanes<S>,
    convex: Mean<S>,
    concave: Mean<S>,
    /// The weighted sum of the trust in the nearest sheet and the one opposite it.
    trust: Lanes<S>,
    rim: Lanes<S>,
    /// The weight of the surfels that face the opposite way: positive across a wall, and negative across a gap.
    opposite: Lanes<S>,
    /// The weighted sum of the offsets from all surfels.
    shift: Vectors<S>,
}

impl<S: Simd> Sheets<S> {
    #[inline(always)]
    fn add(&mut self, simd: S, influence: &Influence, nodes: Vectors<S>) {
        let (Patch { position: centre, normal, .. }, trust) = (influence.surfel.patch, influence.surfel.confidence);
        let offset = nodes - centre;
        let (normal, zero) = (Vectors::splat(simd, normal), splat(simd, 0.0));
        let (height, facing) = (influence.height(offset), self.normal.dot(normal));
        let weight = influence.weight(offset.length_squared());
        let own = weight * unit_interval(facing, SAME_SHEET);
        let turn = (self.position - centre).dot(self.normal - normal);
        let convex = turn.simd_gt(0.0);
        let other = (weight - own) * unit_interval(turn.abs() * influence.precision, PLAIN_TURN);
        self.own.add(own, height);
        self.all.add(weight, height);
        self.certainty += weight * influence.surfel.certainty;
        self.doubt += weight * (1.0 - influence.surfel.sureness);
        self.confidence += weight * trust;
        self.convex.add(convex.select(other, zero), height);
        self.concave.add(convex.select(zero, other), height);
        let opposite = facing.simd_lt(-SAME_SHEET[1]).select(weight, zero);
        self.trust += (own + opposite) * trust;
        self.opposite += convex.select(opposite, -opposite);
        self.rim += weight * influence.rim;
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

/// The thinnest wall, and the thinnest gap, that the other side cannot pass through on the grid. They differ because
/// contouring joins inside nodes across the diagonal of a cell's face.
#[inline(always)]
fn thinnest<S: Simd>(Vectors { x, y, z }: Vectors<S>) -> [Lanes<S>; 2] {
    [x.abs().max(y.abs()).max(z.abs()) + MARGIN, x.abs() + y.abs() + z.abs() + MARGIN]
}
