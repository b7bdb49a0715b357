//! A small curved disc of surface at each sample. Which of its sides is outside is left to the first guess.
//!
//! Most are quadrics fitted to all of a sample's neighbours. Beside a sharp edge or on a thin wall some neighbours lie
//! on another sheet; there the plane through the sample that most neighbours agree with picks out those to fit.

use std::ops::Range;

use fearless_simd::prelude::*;
use fearless_simd_macros::simd;
use glam::Vec3;

use super::Error;
use super::prepare::samples::{Neighbourhoods, Samples};
use super::space::Dimension;
use super::space::lanes::{LANES, Lanes, TINY, Vectors, bell, splat, vectorised};
use super::space::patch::{Neighbour, Quadric, quadric, spread};
use super::watch::Watch;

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
}

impl Surfel {
    /// The same disc, facing the other way.
    pub fn flip(&mut self) {
        (self.normal, self.bend, self.lean) = (-self.normal, self.bend.map(|entry| -entry), -self.lean);
    }

    /// How far from it a surfel describes the surface, in cells.
    pub fn reach(&self) -> f32 {
        (2.4 * self.spacing).clamp(2.4, 40.0)
    }

    /// The signed height of the points at `offset` above the curved disc.
    #[inline(always)]
    pub fn height<S: Simd>(&self, Vectors { x, y, z }: Vectors<S>) -> Lanes<S> {
        let (n, [xx, yy, zz, xy, yz, zx]) = (self.normal, self.bend);
        x * (n.x - x * xx - y * xy - z * zx) + y * (n.y - y * yy - z * yz) + z * (n.z - z * zz)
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
    let core = 0.1;
    for member in members.iter_mut() {
        let closeness = core / (member.offset.length_squared() + core);
        member.weight = closeness * closeness;
    }
    members[0].weight = splat(simd, 10.0);
    let stiffness = splat(simd, 1e-5);
    let rough = quadric(simd, dimension, spread(simd, dimension, members).normal, members, stiffness);
    let mut best = quadric(simd, dimension, rough.normal(), members, stiffness);
    let mut misfit = best.misfit(simd, &members[1..]).sqrt();

    if misfit.simd_gt(0.005).any_true() {
        let (sheet, sheet_misfit, support) = own_sheet(simd, dimension, members);
        let better = support.simd_ge(dimension.pick(3.5, 5.0)) & sheet_misfit.simd_lt(misfit * 0.25);
        misfit = better.select(sheet_misfit, misfit);
        best = Quadric {
            u: sheet.u.or_else(better, best.u),
            v: sheet.v.or_else(better, best.v),
            up: sheet.up.or_else(better, best.up),
            terms: std::array::from_fn(|term| better.select(sheet.terms[term], best.terms[term])),
        };
    }

    let (position, normal) = (centre + best.foot() * radius, best.normal());
    let doubt = misfit * (1.0 / 0.05);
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
    })
}

/// The quadric of the sheet that the sample itself lies on, its misfit, and how many neighbours lie on it.
#[inline(always)]
fn own_sheet<S: Simd>(simd: S, dimension: Dimension, members: &[Neighbour<S>]) -> (Quadric<S>, Lanes<S>, Lanes<S>) {
    let zero = splat(simd, 0.0);
    // A neighbour lies on a sheet if its height above it is within a small angle.
    let mut strictness = [zero; 16];
    let (slope, floor) = (0.08, 0.01);
    for (strictness, member) in strictness.iter_mut().zip(members) {
        let tolerance = member.offset.length_squared().sqrt() * slope + floor;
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
    let mut sheet = Quadric { u: up, v: up, up, terms: [zero; 6] };
    let mut chosen = [members[0]; 16];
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
        sheet = quadric(simd, dimension, sheet.normal(), chosen, splat(simd, 1e-4));
    }
    (sheet, (sheet.misfit(simd, &chosen[1..]) + TINY).sqrt(), support)
}
