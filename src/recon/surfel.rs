//! A small curved disc of surface at each sample. Which of its sides is outside is left to the first guess.
//!
//! Most are quadrics fitted to all of a sample's neighbours. On a thin limb those wrap around, and an implicit quadric
//! fits better. Beside a sharp edge or on a thin wall some lie on another sheet; there the plane through the sample that
//! most neighbours agree with picks out those to fit.

use std::ops::Range;

use fearless_simd::prelude::*;
use fearless_simd_macros::simd;
use glam::Vec3;

use super::Error;
use super::prepare::samples::{NEIGHBOURS, Neighbourhoods, Samples};
use super::space::Dimension;
use super::space::lanes::{LANES, Lanes, TINY, Vectors, bell, splat, vectorised};
use super::space::patch::{Neighbour, Quadric, implicit, quadric, spread, tangents};
use super::watch::Watch;

/// How far a surfel describes the surface, in spacings. Random samples leave one wider gap in several million.
pub const REACH: f32 = 2.4;

// Lengths below are in radii of the neighbourhood, which is about 2.2 spacings.

/// The squared distance at which a neighbour's weight has fallen to a quarter.
const CORE: f32 = 0.06;

/// The sample's own weight, beside its neighbours' of at most one: the surfel all but passes through it.
const OWN_WEIGHT: f32 = 60.0;

/// Holds a fit's curvature towards zero, just enough to keep it finite. A fit to all neighbours needs less than one to
/// some of them, or one with more terms.
const STIFFNESS: [f32; 2] = [1e-5, 1e-4];

/// The misfit below which no other kind of fit is tried.
const GOOD: f32 = 0.01;

/// The misfit, and the variance across the plane, below which a neighbourhood is one gently curved sheet.
const SMOOTH: (f32, f32) = (0.02, 0.003);

/// The misfit at which trust has fallen to a half.
const DOUBTFUL: f32 = 0.05;

/// The share of the plain fit's misfit that an implicit quadric, and a fit to one sheet, must get below. Both would
/// otherwise win by their extra freedom alone.
const WINS: [f32; 2] = [0.4, 0.1];

/// The neighbours that a sheet must hold, in 2-D and in 3-D.
const LEAST_SUPPORT: [f32; 2] = [3.5, 5.0];

/// A neighbour lies on a sheet if its height above it is within this slope, plus this much.
const ON_SHEET: (f32, f32) = (0.08, 0.01);

/// The sharpest bend that a surfel keeps from an implicit quadric, whose crease or tip it cannot follow.
const SHARPEST: f32 = 2.0;

/// A surfel's reach in cells, from its spacing in cells. It covers the cells that the surface cuts however dense the
/// samples are, and is bounded so that a few lone samples cannot fill all space with blocks.
#[inline(always)]
pub fn reach(spacing: f32) -> f32 {
    REACH * spacing.clamp(1.0, 32.0)
}

#[derive(Clone, Copy, Debug, Default)]
pub struct Surfel {
    pub position: Vec3,
    pub normal: Vec3,
    /// The surface rises above the tangent plane by Δ · B Δ at offset Δ; these are B's xx, yy, zz, and twice xy, yz, zx.
    pub bend: [f32; 6],
    /// The local spacing of the samples.
    pub spacing: f32,
    /// From 0 to 1: how well the neighbours agree with it.
    pub trust: f32,
    /// The height of the neighbours' centroid above the tangent plane.
    pub lean: f32,
    /// Where the material behind a wall too thin for the grid ends: positive for solid, negative for a gap, else zero.
    pub wall: f32,
    /// Whether all its neighbours lie close to one gently curved sheet with it.
    pub smooth: bool,
}

impl Surfel {
    /// The same disc, facing the other way.
    pub fn flip(&mut self) {
        (self.normal, self.bend, self.lean) = (-self.normal, self.bend.map(|entry| -entry), -self.lean);
    }

    /// How far from it a surfel describes the surface, in cells.
    pub fn reach(&self) -> f32 {
        reach(self.spacing)
    }

    /// The signed height of `point` above the curved disc.
    pub fn height_of(&self, point: Vec3) -> f32 {
        let (offset, [xx, yy, zz, xy, yz, zx]) = (point - self.position, self.bend);
        let bent = offset * Vec3::new(xx, yy, zz) + Vec3::new(offset.y * xy, offset.z * yz, offset.x * zx);
        offset.dot(self.normal - bent)
    }

    /// The signed height of the points at `offset` above the curved disc.
    #[inline(always)]
    pub fn height<S: Simd>(&self, Vectors { x, y, z }: Vectors<S>) -> Lanes<S> {
        let (n, [xx, yy, zz, xy, yz, zx]) = (self.normal, self.bend);
        x * (n.x - x * xx - z * zx) + z * (n.z - z * zz) + y * (n.y - x * xy - z * yz - y * yy)
    }
}

pub fn fit_surfels(samples: &Samples, watch: &Watch) -> Result<Vec<Surfel>, Error> {
    samples.map_packets(watch, |run| vectorised!(fit(samples, run)))
}

#[simd]
fn fit<S: Simd>(simd: S, samples: &Samples, run: Range<usize>) -> [Surfel; LANES] {
    let (dimension, size) = (samples.dimension, Samples::patch_size(samples.dimension));
    let Neighbourhoods { centre, radius, mut members } = Neighbourhoods::gather(simd, samples, run.clone(), size);
    let members = &mut members[..size];
    let even = spread(simd, dimension, members);

    // A quadric's error grows quickly with distance, so near neighbours count for much more.
    for member in members.iter_mut() {
        let closeness = CORE / (member.offset.length_squared() + CORE);
        member.weight = closeness * closeness;
    }
    members[0].weight = splat(simd, OWN_WEIGHT);
    let rough = quadric(simd, dimension, spread(simd, dimension, members).normal, members, STIFFNESS[0]);
    let mut best = quadric(simd, dimension, rough.normal(), members, STIFFNESS[0]);
    let mut misfit = best.misfit(simd, &members[1..]).sqrt();

    let smooth = (misfit.simd_lt(SMOOTH.0) & even.variances[0].simd_lt(SMOOTH.1)).to_bitmask();
    if misfit.simd_gt(GOOD).any_true() {
        let (wrapped, wrapped_misfit) = match dimension {
            Dimension::Two => through_adjacent(simd, members),
            Dimension::Three => wrapped(simd, members),
        };
        let better = wrapped_misfit.simd_lt(misfit * WINS[0]) & misfit.simd_gt(SMOOTH.0);
        // Its extra terms have absorbed about a third of the real error.
        (best, misfit) = (wrapped.or_else(better, best), better.select(wrapped_misfit * 1.5, misfit));

        let (sheet, sheet_misfit, support) = own_sheet(simd, dimension, members);
        let better = support.simd_ge(dimension.pick(LEAST_SUPPORT[0], LEAST_SUPPORT[1]))
            & sheet_misfit.simd_lt(misfit * WINS[1]);
        (best, misfit) = (sheet.or_else(better, best), better.select(sheet_misfit, misfit));
    }

    let (position, normal) = (centre + best.foot() * radius, best.normal());
    let doubt = misfit * (1.0 / DOUBTFUL);
    let trust = 1.0 / (doubt * doubt + 1.0);
    let lean = even.centroid.dot(normal) * radius;
    let (u, v, scale) = (best.u, best.v, 1.0 / radius);
    let (uu, uv, vv) = (best.terms[3] * scale, best.terms[4] * scale * 0.5, best.terms[5] * scale);
    let (a, b) = (u * uu + v * uv, u * uv + v * vv);
    let (x, y, z) = (a * u.x + b * v.x, a * u.y + b * v.y, a * u.z + b * v.z);
    let bend = [x.x, y.y, z.z, x.y * 2.0, y.z * 2.0, z.x * 2.0];
    std::array::from_fn(|lane| Surfel {
        position: position.lane(lane),
        normal: normal.lane(lane),
        bend: bend.map(|entry| entry[lane]),
        spacing: samples.spacing[(run.start + lane).min(run.end - 1)],
        trust: trust[lane],
        lean: lean[lane],
        wall: 0.0,
        smooth: smooth >> lane & 1 == 1,
    })
}

/// The part near the sample of an implicit quadric through all its neighbours, and that quadric's misfit.
#[inline(always)]
fn wrapped<S: Simd>(simd: S, members: &[Neighbour<S>]) -> (Quadric<S>, Lanes<S>) {
    let whole = implicit(simd, Dimension::Three, &members[1..], STIFFNESS[1]);
    let (up, zero) = (whole.gradient, splat(simd, 0.0));
    let (u, v) = tangents(simd, Dimension::Three, up);
    let bend = |a, b| (-whole.bend(a, b)).max(-SHARPEST).min(SHARPEST);
    let terms = [zero, zero, zero, bend(u, u), bend(u, v) * 2.0, bend(v, v)];
    (Quadric { u, v, up, terms }, whole.misfit(simd, &members[1..]).sqrt())
}

/// In 2-D, the arc through the sample and the two beside it on the curve: its nearest neighbour, and the nearest on the
/// other side (Dey and Kumar's nearest-neighbour crust). The misfit grows with the turn that they make.
#[inline(always)]
fn through_adjacent<S: Simd>(simd: S, members: &[Neighbour<S>]) -> (Quadric<S>, Lanes<S>) {
    let before = members[1].offset;
    let mut after = members[2].offset;
    for member in members[2..].iter().rev() {
        after = member.offset.or_else(member.offset.dot(before).simd_lt(0.0), after);
    }
    let (near, far) = (before.length_squared() + TINY, after.length_squared() + TINY);
    let u = (after * (1.0 / far) - before * (1.0 / near)).normalised();
    let v = Vectors::splat(simd, Vec3::Z);
    let (up, zero) = (u.cross(v), splat(simd, 0.0));
    let turn = before.normalised().dot(after.normalised()) + 1.0;
    (Quadric { u, v, up, terms: [zero, zero, zero, up.dot(after) / far, zero, zero] }, turn * 0.6 * DOUBTFUL)
}

/// The quadric of the sheet that the sample itself lies on, its misfit, and how many neighbours lie on it.
#[inline(always)]
fn own_sheet<S: Simd>(simd: S, dimension: Dimension, members: &[Neighbour<S>]) -> (Quadric<S>, Lanes<S>, Lanes<S>) {
    let zero = splat(simd, 0.0);
    let mut strictness = [zero; NEIGHBOURS];
    for (strictness, member) in strictness.iter_mut().zip(members) {
        let tolerance = member.offset.length_squared().sqrt() * ON_SHEET.0 + ON_SHEET.1;
        *strictness = 1.0 / (tolerance * tolerance);
    }
    let (mut up, mut most) = (Vectors::splat(simd, Vec3::X), splat(simd, -1.0));
    for first in 1..dimension.pick(4, 8) {
        for second in 0..dimension.pick(1, first - 1) {
            let other = dimension.pick(Vectors::splat(simd, Vec3::Z), members[second + 1].offset);
            let normal = members[first].offset.cross(other).normalised();
            let mut agreeing = zero;
            for (member, &strictness) in members.iter().zip(&strictness).skip(1) {
                let height = normal.dot(member.offset);
                agreeing += bell(height * height * strictness);
            }
            let better = agreeing.simd_gt(most) & normal.length_squared().simd_gt(0.5);
            (up, most) = (normal.or_else(better, up), better.select(agreeing, most));
        }
    }
    let mut sheet = Quadric::plane(simd, up);
    let mut chosen = [members[0]; NEIGHBOURS];
    let chosen = &mut chosen[..members.len()];
    let mut support = zero;
    for _ in 0..2 {
        support = zero;
        for ((chosen, member), &strictness) in chosen.iter_mut().zip(members).zip(&strictness).skip(1) {
            let height = sheet.residual(member.offset);
            let agreement = bell(height * height * strictness);
            *chosen = Neighbour { offset: member.offset, weight: member.weight * agreement * agreement };
            support += agreement;
        }
        sheet = quadric(simd, dimension, sheet.normal(), chosen, STIFFNESS[1]);
    }
    (sheet, (sheet.misfit(simd, &chosen[1..]) + TINY).sqrt(), support)
}
