//! Continues smooth sheets up to the creases where they meet.
//!
//! A patch that was fitted across a crease is wrong on both sides of it. The patches a little way off are right, so they
//! are passed on from neighbour to neighbour, and each sample takes the one that passes nearest to it. That stands only
//! where two sheets then explain the neighbourhood much better than one smooth patch did. Errors count only as far as
//! they exceed the noise.

use glam::Vec3;

use super::samples::Samples;
use crate::recon::space::ramp;
use crate::recon::surfel::{CREASE, Surfel};

/// The deviation from one smooth patch, in spacings, from which a neighbourhood may straddle a crease.
const STRADDLING: f32 = 0.04;

/// The share of a sample's own error below which another's patch is offered to it.
const SMOOTHER: f32 = 0.7;

/// How many times patches are passed on. The band of spoiled fits is about this many neighbours wide.
const ROUNDS: usize = 3;

/// The share of a smooth patch's squared error that two sheets must get below, if they are flat and if they are curved.
/// A rounded edge stays above it.
const WINS: [f32; 2] = [0.4, 0.08];

/// The cosine of the angle, 16°, within which two normals are of one sheet. On a crease few lie between that and
/// [`CREASE`], and on a curved surface many do.
const PARALLEL: f32 = 0.96;

/// The shares of a neighbourhood's variance that noise explains, between which it goes from clean to noisy. A noisy
/// patch is passed on as a plane, since its bend would be far off a few spacings away.
const NOISY: [f32; 2] = [0.2, 0.4];

/// The deviations of the noise, in spacings, between which it comes to drown any crease, and is not forgiven.
const DROWNING: [f32; 2] = [0.17, 0.22];

/// In variances of the noise: what is forgiven of a neighbourhood's error, what of one sample's, and the least error of
/// a neighbourhood that straddles a crease.
const FORGIVEN: [f32; 3] = [0.7, 2.0, 0.4];

/// The share of what is forgiven that still counts, so that the nearer of two sheets is still the better.
const RESIDUE: f32 = 0.1;

/// What a surfel was fitted to.
#[derive(Clone, Copy)]
pub struct Basis {
    /// Its sample, before any smoothing.
    pub position: Vec3,
    /// The deviation of the neighbours from one smooth patch.
    pub thickness: f32,
    /// The part of its square that noise explains.
    pub noise: f32,
}

/// The sheet that a sample is taken to lie on.
#[derive(Clone, Copy)]
struct Choice {
    /// The surfel whose patch it is.
    source: usize,
    /// The squared error that the patch is expected to have at the sample.
    cost: f32,
}

/// `samples` are at the `surfels`.
pub fn extend_sheets(samples: &Samples, surfels: &[Surfel], bases: &[Basis]) -> Vec<Surfel> {
    let own = samples.map(|at| bases[at].thickness.powi(2));
    let around = samples.averaged(own.clone(), 1);
    // A curve has too few neighbours to tell noise from a corner.
    let noisy = samples.map(|at| {
        let legible = 1.0 - ramp(bases[at].noise.sqrt() / surfels[at].spacing, DROWNING);
        samples.dimension.pick(0.0, legible) * ramp(bases[at].noise / (around[at] + f32::MIN_POSITIVE), NOISY)
    });
    let noise = |at: usize| bases[at].noise * noisy[at];
    let variances = samples.map(|at| {
        let steadied = own[at] + (around[at] - own[at]) * noisy[at];
        (steadied - FORGIVEN[0] * noise(at)).max(0.0) + RESIDUE * noise(at)
    });
    let variance = |at: usize| variances[at];
    let sheet = |at: usize| {
        let mut patch = surfels[at].patch;
        patch.bend.iter_mut().for_each(|entry| *entry *= 1.0 - noisy[at]);
        patch
    };
    let offset = |source: usize, at: usize| {
        let square = sheet(source).height_of(bases[at].position).powi(2);
        square - (1.0 - RESIDUE) * square.min(FORGIVEN[1] * noise(at))
    };
    let straddles =
        samples.map(|at| variance(at) > (STRADDLING * surfels[at].spacing).powi(2).max(FORGIVEN[2] * noise(at)));
    let mut choices = samples.map(|at| Choice { source: at, cost: variance(at) });
    for _ in 0..ROUNDS {
        choices = samples.map(|at| {
            let sources = samples.near(at).take(if straddles[at] { 12 } else { 0 }).map(|other| choices[other].source);
            let sources = sources.filter(|&source| variance(source) < SMOOTHER * variance(at));
            let offers = sources.map(|source| {
                let distance =
                    bases[source].position.distance_squared(bases[at].position) / surfels[at].spacing.powi(2);
                let drift = (variance(source) + (0.01 * surfels[at].spacing).powi(2)) * (1.0 + 0.1 * distance);
                Choice { source, cost: (drift + offset(source, at)) / 2.0 }
            });
            offers.fold(choices[at], |best, offer| if offer.cost < best.cost { offer } else { best })
        });
    }
    let extended = samples.map(|at| {
        if choices[at].source == at { surfels[at].patch } else { sheet(choices[at].source).under(bases[at].position) }
    });
    samples.map(|at| {
        let (own, Surfel { confidence, softness, .. }) = (extended[at], surfels[choices[at].source]);
        let cosines = || samples.near(at).map(|other| extended[other].normal.dot(own.normal).abs());
        let cost = || samples.near(at).map(|other| choices[other].cost).sum::<f32>() / samples.near(at).count() as f32;
        let curved = || cosines().filter(|cosine| (CREASE..PARALLEL).contains(cosine)).count() > 3;
        let creased = choices[at].source != at
            && cosines().any(|cosine| cosine < CREASE)
            && cost() < WINS[usize::from(curved())] * variance(at)
            && offset(choices[at].source, at) < variance(at);
        if creased { Surfel { patch: own, confidence, softness, ..surfels[at] } } else { surfels[at] }
    })
}
