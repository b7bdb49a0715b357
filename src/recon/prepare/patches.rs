//! Two local fits at each sample, and how far its neighbourhood is a surface at all.
//!
//! The *mean* patch is a least-squares quadric through all the neighbours, and is right where they are noisy.
//! The *sharp* patch all but passes through the sample, and is right where they are not: on a thin limb it comes from an
//! implicit quadric, and beside a crease or on a thin wall from the sample's own sheet alone.
//!
//! Lengths here are in radii of the neighbourhood, which is about 2.2 spacings.

use std::ops::Range;

use fearless_simd::prelude::*;
use fearless_simd_macros::simd;
use glam::{Vec2, Vec3};

use super::samples::{NEIGHBOURS, Neighbourhoods, Samples};
use crate::recon::Error;
use crate::recon::space::Dimension;
use crate::recon::space::lanes::{LANES, Lanes, TINY, Vectors, bell, splat, unit_interval, vectorised};
use crate::recon::space::regression::{Neighbour, Quadric, implicit, pca, quadric, tangents};
use crate::recon::surfel::Patch;
use crate::recon::watch::Watch;

/// The squared distance at which a neighbour's weight in a sharp patch has fallen to a quarter.
const CORE: f32 = 0.06;

/// The sample's own weight in its sharp patch, beside its neighbours' of at most one.
const OWN_WEIGHT: f32 = 60.0;

/// The ridge penalty on bending: for a sharp patch, for a fit with few points to spare, and for a mean patch. It only
/// settles what the points leave open, such as the bend across two scan lines.
const STIFFNESS: [f32; 3] = [1e-5, 1e-4, 1e-3];

/// The misfit within which a plain quadric is good enough. An implicit one is only taken at twice that.
const GOOD: f32 = 0.01;

/// The misfit at which a patch has half of the confidence.
pub const DOUBTFUL: f32 = 0.05;

/// The share of a plain quadric's misfit that a freer fit must get below. Noise alone gets below it in a few cases
/// of a hundred. A sheet of fewer than half the neighbours must do three times as well.
const WINS: f32 = 0.35;

/// How far from a sheet a neighbour may lie and still be on it: this share of its distance, and this much more.
const ON_SHEET: [f32; 2] = [0.08, 0.01];

/// The greatest bend, which is that of a limb half a spacing in radius.
const SHARPEST: f32 = 2.0;

/// The thickness from which a neighbourhood may hold the two faces of a wall.
const TWO_FACED: f32 = 0.07;

/// How far the neighbours reach in some direction at a sample that is wholly on a rim, and at one that is not at all.
const RIM: [f32; 2] = [0.1, 0.25];

/// What the neighbours of one sample show.
#[derive(Clone, Copy, Debug, Default)]
pub struct Fit {
    pub mean: Patch,
    pub sharp: Patch,
    /// The distance to the farthest neighbour.
    pub radius: f32,
    /// The deviation, in radii, of all the neighbours from one smooth patch.
    pub spread: f32,
    /// The same from the mean patch, which leaves out those that plainly lie on another sheet.
    pub thickness: f32,
    /// In 3-D the thickness. A curve has too few neighbours to show one, so in 2-D it is how sharply the nearest turn.
    pub roughness: f32,
    /// The deviation, in radii, of the nearest neighbours from the sharp patch.
    pub misfit: f32,
    /// Points out of the data. Its length runs from 0 for a sample with neighbours all around to 1 on a rim or a line.
    pub rim: Vec3,
    /// From 0 to 1: how nearly the neighbours lie on one line.
    pub linear: f32,
}

pub fn fit_patches(samples: &Samples, watch: &Watch) -> Result<Vec<Fit>, Error> {
    samples.map_packets(watch, |run| vectorised!(fit(samples, run)))
}

#[simd]
fn fit<S: Simd>(simd: S, samples: &Samples, run: Range<usize>) -> [Fit; LANES] {
    let (dimension, size) = (samples.dimension, Samples::patch_size(samples.dimension));
    let Neighbourhoods { centre, radius, members } = Neighbourhoods::gather(simd, samples, run, size);
    let members = &members[..size];
    let (whole, spread) = mean_patch(simd, dimension, members);
    let (sharp, misfit) = sharp_patch(simd, dimension, members, spread);
    let (mut mean, mut thickness, mut face) = (whole, spread, [members[0]; NEIGHBOURS]);
    let face = &mut face[..size];
    face.copy_from_slice(members);
    if spread.simd_gt(TWO_FACED).any_true() {
        // The mean patch is fitted again without the neighbours that plainly lie off the sharp one.
        let apart = (misfit * 50.0 + 0.1).min(0.6);
        let (mut own, mut own_thickness, mut count) = (sharp, spread, spread);
        for _ in 0..2 {
            count = splat(simd, 0.0);
            for (on_face, member) in face.iter_mut().zip(members) {
                on_face.weight =
                    member.weight * (1.0 - unit_interval(own.residual(member.offset).abs() / apart, [0.85, 1.15]));
                count += on_face.weight;
            }
            (own, own_thickness) = mean_patch(simd, dimension, face);
        }
        let wins =
            own_thickness.simd_lt(spread * WINS) & count.simd_gt(dimension.pick(3.5, 7.5)) & spread.simd_gt(TWO_FACED);
        (mean, thickness) = (own.or_else(wins, whole), wins.select(own_thickness, spread));
        for (on_face, member) in face.iter_mut().zip(members) {
            on_face.offset = member.offset * wins.select(on_face.weight / member.weight, splat(simd, 1.0));
        }
    }
    let (rim, linear) = rim(simd, dimension, mean.up, face);
    let turn = members[1].offset.normalised().cross(members[2].offset.normalised()).z.abs();
    let roughness = dimension.pick(turn * 0.5, thickness);
    let (mean, sharp) = (patches(&mean, centre, radius), patches(&sharp, centre, radius));
    std::array::from_fn(|lane| Fit {
        mean: mean[lane],
        sharp: sharp[lane],
        radius: radius[lane],
        thickness: thickness[lane],
        roughness: roughness[lane],
        misfit: misfit[lane],
        spread: spread[lane],
        rim: rim.lane(lane),
        linear: linear[lane],
    })
}

/// The quadrics in the samples' own frame.
#[inline(always)]
fn patches<S: Simd>(fit: &Quadric<S>, centre: Vectors<S>, radius: Lanes<S>) -> [Patch; LANES] {
    let (position, normal, u, v, scale) = (centre + fit.foot() * radius, fit.normal(), fit.u, fit.v, 1.0 / radius);
    let (uu, uv, vv) = (fit.terms[3] * scale, fit.terms[4] * scale * 0.5, fit.terms[5] * scale);
    let (a, b) = (u * uu + v * uv, u * uv + v * vv);
    let (x, y, z) = (a * u.x + b * v.x, a * u.y + b * v.y, a * u.z + b * v.z);
    let bend = [x.x, y.y, z.z, x.y * 2.0, y.z * 2.0, z.x * 2.0];
    let mut patches = [Patch::default(); LANES];
    for (lane, patch) in patches.iter_mut().enumerate() {
        (patch.position, patch.normal) = (position.lane(lane), normal.lane(lane));
        patch.bend.iter_mut().zip(&bend).for_each(|(entry, lanes)| *entry = lanes[lane]);
    }
    patches
}

/// A least-squares quadric that favours the nearer neighbours, and the deviation about it.
#[inline(always)]
fn mean_patch<S: Simd>(simd: S, dimension: Dimension, members: &[Neighbour<S>]) -> (Quadric<S>, Lanes<S>) {
    let mut weighted = [members[0]; NEIGHBOURS];
    let weighted = &mut weighted[..members.len()];
    for (weighted, &Neighbour { offset, weight }) in weighted.iter_mut().zip(members) {
        *weighted = Neighbour { offset, weight: weight * (1.0 - offset.length_squared() * 0.6).max(0.05) };
    }
    let plain = quadric(simd, dimension, pca(simd, dimension, weighted).normal, weighted, STIFFNESS[2]);
    (plain, plain.misfit(simd, weighted).sqrt())
}

/// The best of three fits through the sample, and its misfit.
#[inline(always)]
fn sharp_patch<S: Simd>(
    simd: S,
    dimension: Dimension,
    members: &[Neighbour<S>],
    thickness: Lanes<S>,
) -> (Quadric<S>, Lanes<S>) {
    let mut weighted = [members[0]; NEIGHBOURS];
    let weighted = &mut weighted[..members.len()];
    // A quadric's error grows quickly with distance, so near neighbours count for much more.
    for (weighted, &Neighbour { offset, weight }) in weighted.iter_mut().zip(members) {
        let closeness = CORE / (offset.length_squared() + CORE);
        *weighted = Neighbour { offset, weight: weight * closeness * closeness };
    }
    weighted[0].weight *= OWN_WEIGHT;
    let rough = quadric(simd, dimension, pca(simd, dimension, weighted).normal, weighted, STIFFNESS[0]);
    let mut best = quadric(simd, dimension, rough.normal(), weighted, STIFFNESS[0]);
    let mut misfit = best.misfit(simd, &weighted[1..]).sqrt();
    let doubtful = misfit.simd_gt(GOOD);
    if misfit.simd_gt(2.0 * GOOD).any_true() {
        let (wrapped, wrapped_misfit) = match dimension {
            Dimension::Two => through_adjacent(simd, weighted),
            Dimension::Three => wrapped(simd, weighted),
        };
        let better = wrapped_misfit.simd_lt(misfit * WINS) & misfit.simd_gt(2.0 * GOOD);
        // Its extra terms have absorbed about a third of the real error.
        (best, misfit) = (wrapped.or_else(better, best), better.select(wrapped_misfit * 1.5, misfit));
    }
    let doubtful = doubtful & thickness.simd_gt(1.5 * GOOD);
    if doubtful.any_true() {
        let (sheet, sheet_misfit, support) = own_sheet(simd, dimension, weighted);
        let better = support.simd_ge(dimension.pick(3.5, 5.0))
            & thickness.simd_gt(1.5 * GOOD)
            & sheet_misfit.simd_lt(misfit * (support.simd_gt(7.5).select(splat(simd, WINS), splat(simd, WINS / 3.0))));
        (best, misfit) = (sheet.or_else(better, best), better.select(sheet_misfit, misfit));
    }
    (best, misfit)
}

/// Finds the direction in the tangent plane in which the neighbours reach least far, and how narrow they are.
#[inline(always)]
fn rim<S: Simd>(simd: S, dimension: Dimension, normal: Vectors<S>, members: &[Neighbour<S>]) -> (Vectors<S>, Lanes<S>) {
    /// Half a turn in eight steps.
    const DIRECTIONS: [Vec2; 8] = {
        let (a, b, c) = (0.923_879_5, std::f32::consts::FRAC_1_SQRT_2, 0.382_683_43);
        [
            Vec2::X,
            Vec2::new(a, c),
            Vec2::new(b, b),
            Vec2::new(c, a),
            Vec2::Y,
            Vec2::new(-c, a),
            Vec2::new(-b, b),
            Vec2::new(-a, c),
        ]
    };
    let ((u, v), zero) = (tangents(simd, dimension, normal), splat(simd, 0.0));
    // The first direction is the one along which they spread most, so that a line is seen as one however it lies.
    let (mut cosine, mut sine) = (zero, zero);
    for member in &members[1..] {
        let (x, y) = (u.dot(member.offset), v.dot(member.offset));
        (cosine, sine) = (cosine + x * x - y * y, sine + x * y * 2.0);
    }
    let u = (u * (cosine + (cosine * cosine + sine * sine).sqrt() + 1e-6) + v * sine).normalised();
    let v = normal.cross(u);
    let (mut least, mut narrowest, mut outward) = (splat(simd, 1.0), splat(simd, 1.0), u);
    for direction in &DIRECTIONS[..dimension.pick(1, 8)] {
        let direction = u * splat(simd, direction.x) + v * splat(simd, direction.y);
        let (mut ahead, mut behind) = (zero, zero);
        for member in &members[1..] {
            let along = direction.dot(member.offset);
            (ahead, behind) = (ahead.max(along), behind.max(-along));
        }
        let forward = ahead.simd_lt(behind).select(splat(simd, 1.0), splat(simd, -1.0));
        outward = (direction * forward).or_else(ahead.min(behind).simd_lt(least), outward);
        (least, narrowest) = (least.min(ahead.min(behind)), narrowest.min(ahead.max(behind)));
    }
    (outward * (1.0 - unit_interval(least, RIM)), 1.0 - unit_interval(narrowest, RIM.map(|reach| 2.0 * reach)))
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
        let tolerance = member.offset.length_squared().sqrt() * ON_SHEET[0] + ON_SHEET[1];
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
