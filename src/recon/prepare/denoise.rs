//! Moves noisy samples onto the surface that they scatter about.
//!
//! Each sample is projected onto robust quadrics of several radii. A narrow fit keeps detail and a wide one averages
//! more noise away. The difference between two is kept only as far as it exceeds what noise alone would cause nearby, so
//! plain areas come out smooth and detailed ones stay detailed.

use std::ops::Range;

use fearless_simd::prelude::*;
use fearless_simd_macros::simd;
use glam::Vec3;
use rayon::prelude::*;

use super::masses::{Masses, merged};
use super::noise::local_levels;
use super::samples::{Sample, Samples};
use crate::recon::Error;
use crate::recon::space::lanes::{LANES, Lanes, TINY, Vectors, bell, splat, vectorised};
use crate::recon::space::patch::{Quadric, quadric, spread};
use crate::recon::space::point_tree::PointTree;
use crate::recon::space::{Dimension, quantile};
use crate::recon::watch::Watch;

/// Fits per sample, and the ratio of each one's radius to the one before.
const SCALES: usize = 3;
const WIDENING: f32 = 1.6;

/// Spacings and standard deviations that make up the narrowest fit's radius: enough samples, and the whole noise band.
const NARROWEST: (f32, f32) = (2.2, 2.8);

/// Standard deviations off a fit at which a neighbour counts as another sheet, in 2-D and 3-D. A curve's fits have too
/// few samples to tell sheets apart so finely.
const OTHER_SHEET: [f32; 2] = [5.0, 4.0];

/// Holds a fit's curvature towards zero, just enough to keep it finite where the neighbours do not fix it.
const STIFFNESS: f32 = 3e-5;

/// The share of the noise's expected power that is taken from each detail. Below one, since a fit's variance is only
/// estimated, and lost detail costs more than kept noise.
const SHRINKAGE: f32 = 0.8;

/// The share of its neighbours' support that a sample needs. One with less lies between two sheets or off a corner, and
/// would only leave a pit.
const LEAST_SUPPORT: f32 = 0.7;

/// Standard deviations, and spacings of the densest part, within which the narrowest fit cannot tell samples apart.
const MERGED: (f32, f32) = (1.3, 0.7);

/// Room for the neighbours of eight samples' fits.
const USUAL_NEIGHBOURS: usize = 256;

/// One fit's idea of where a sample belongs.
#[derive(Clone, Copy, Default)]
struct Projection {
    position: Vec3,
    normal: Vec3,
    /// The weighted number of points that agree with the fit.
    support: f32,
}

/// `sigma` is the noise's standard deviation.
pub fn denoise(mut samples: Samples, sigma: f32, watch: &Watch) -> Result<Samples, Error> {
    let dimension = samples.dimension;
    // Samples much closer together than the noise add only time to each fit.
    if dimension == Dimension::Three && sigma > 0.9 * samples.median_spacing() {
        samples = Samples::new(dimension, merged(&samples.items, MERGED.0 * sigma), watch)?;
    }
    let levels = local_levels(&samples, sigma, watch)?;
    // A wider fit needs no more neighbours than a narrow one, so it takes them from samples that are merged to match.
    let close = quantile(&mut samples.spacing.iter().step_by(7).copied().collect::<Vec<_>>(), 0.05);
    let coarser = |scale: usize| {
        let side = (MERGED.0 * sigma).max(MERGED.1 * close) * WIDENING.powi(scale as i32);
        (dimension == Dimension::Three && scale > 0 && side > samples.median_spacing()).then(|| {
            let mut items = merged(&samples.items, side);
            (PointTree::build(&mut items, |sample| sample.position), items)
        })
    };
    let coarser: Vec<_> = (0..SCALES).into_par_iter().map(coarser).collect();
    let masses: [Masses; SCALES] = std::array::from_fn(|scale| {
        coarser[scale].as_ref().map_or(samples.masses(), |(tree, items)| Masses { items, tree })
    });
    let fits = samples.map_packets(watch, |run| vectorised!(project(&samples, &masses, run, &levels)))?;
    // The height of a fit above the next wider one.
    let detail = |fits: &[Projection; SCALES], scale: usize| {
        (fits[scale].position - fits[scale + 1].position).dot(fits[scale].normal)
    };
    let powers =
        [0, 1].map(|scale| samples.averaged(fits.par_iter().map(|fits| detail(fits, scale).powi(2)).collect(), 4));
    let usual_support = samples.averaged(fits.par_iter().map(|fits| fits[0].support).collect(), 1);
    watch.check()?;

    let kept =
        (0..samples.len()).into_par_iter().filter(|&at| fits[at][0].support >= LEAST_SUPPORT * usual_support[at]);
    let moved = kept.map(|at| {
        // A quadric's height varies this many times as much as a plain mean of the same points would.
        let variance = |scale: usize| dimension.pick(1.7, 2.6) * levels[at].powi(2) / fits[at][scale].support;
        let (Projection { mut position, normal, .. }, mut dropped) = (fits[at][0], 1.0f32);
        for (scale, power) in powers.iter().enumerate() {
            dropped = dropped.min(SHRINKAGE * (variance(scale) - variance(scale + 1)).max(0.0) / (power[at] + TINY));
            position -= normal * normal.dot(fits[at][scale].normal) * dropped * detail(&fits[at], scale);
        }
        Sample { position, ..samples.items[at] }
    });
    let moved = Samples::new(dimension, moved.collect(), watch)?;
    if dimension == Dimension::Three {
        return Ok(moved);
    }
    // On a curve, samples from across the noise band land side by side, and the least disagreement would be a zigzag.
    let mut keep = vec![true; moved.len()];
    for (at, source) in samples.tree.nearest_each(&moved.tree.points, watch)?.into_iter().enumerate() {
        if keep[at] {
            let crowd = moved.tree.within(moved.tree.points[at], levels[source.index as usize]);
            crowd.into_iter().filter(|&other| other as usize > at).for_each(|other| keep[other as usize] = false);
        }
    }
    moved.retain(&keep, watch)
}

#[simd]
fn project<S: Simd>(
    simd: S,
    samples: &Samples,
    masses: &[Masses; SCALES],
    run: Range<usize>,
    levels: &[f32],
) -> [[Projection; SCALES]; LANES] {
    let dimension = samples.dimension;
    let sigma = Lanes::from_fn(simd, |lane| levels[(run.start + lane).min(run.end - 1)]);
    let mut centre = Vectors::load(simd, &samples.tree.points[run.clone()]);
    let mut radius = samples.spacings(simd, run) * NARROWEST.0 + sigma * NARROWEST.1;
    let mut all = [[Projection::default(); SCALES]; LANES];
    let (mut previous, mut around, mut closeness) = (None, Vec::with_capacity(USUAL_NEIGHBOURS), Vec::new());
    for scale in 0..SCALES {
        masses[scale].within(simd, centre, radius, &mut around);
        closeness.resize(around.len(), radius);
        for (neighbour, closeness) in around.iter_mut().zip(&mut closeness) {
            neighbour.weight *= (1.0 - neighbour.offset.length_squared()).max(0.0);
            *closeness = neighbour.weight;
        }
        // The first fit starts at the sample itself, so that on a thin wall it settles on the nearer face.
        let mut fit = previous.unwrap_or_else(|| Quadric::plane(simd, spread(simd, dimension, &around).normal));
        let strictness = radius / (sigma * dimension.pick(OTHER_SHEET[0], OTHER_SHEET[1]));
        for _ in 0..if scale == 0 { 3 } else { 2 } {
            for (neighbour, &closeness) in around.iter_mut().zip(&closeness) {
                let residual = fit.residual(neighbour.offset) * strictness;
                neighbour.weight = closeness * bell(residual * residual);
            }
            fit = quadric(simd, dimension, fit.normal(), &around, STIFFNESS);
        }
        let mut support = splat(simd, TINY);
        around.iter().for_each(|neighbour| support += neighbour.weight);
        centre = centre + fit.foot() * radius;
        let normal = fit.normal();
        for (lane, fits) in all.iter_mut().enumerate() {
            fits[scale] = Projection { position: centre.lane(lane), normal: normal.lane(lane), support: support[lane] };
        }
        fit.terms[0] = splat(simd, 0.0);
        (3..6).for_each(|term| fit.terms[term] *= WIDENING);
        (previous, radius) = (Some(fit), radius * WIDENING);
    }
    all
}
