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

use super::samples::{Sample, Samples};
use crate::recon::Error;
use crate::recon::space::lanes::{LANES, TINY, Vectors, bell, splat, vectorised};
use crate::recon::space::patch::{Neighbour, Quadric, quadric, spread};
use crate::recon::watch::Watch;

/// Fits per sample.
const SCALES: usize = 3;

/// One fit's idea of where a sample belongs.
#[derive(Clone, Copy, Default)]
struct Projection {
    position: Vec3,
    normal: Vec3,
    /// What the noise leaves in the height of `position`, as a share of its own variance.
    variance: f32,
}

/// `sigma` is the noise's standard deviation.
pub fn denoise(mut samples: Samples, sigma: f32, watch: &Watch) -> Result<Samples, Error> {
    // Samples much closer together than the noise add only time to each fit.
    if sigma > 0.9 * samples.median_spacing() {
        samples = samples.merged(1.3 * sigma, watch)?;
    }
    let fits = samples.map_packets(watch, |run| vectorised!(project(&samples, run, sigma)))?;
    // The height of each narrower fit above the next wider one, and how large such heights are nearby.
    let detail = |fits: &[Projection; SCALES], scale: usize| {
        (fits[scale].position - fits[scale + 1].position).dot(fits[scale].normal)
    };
    let mut powers: Vec<[f32; SCALES - 1]> =
        fits.par_iter().map(|fits| std::array::from_fn(|scale| detail(fits, scale).powi(2))).collect();
    let size = Samples::patch_size(samples.dimension);
    for _ in 0..4 {
        watch.check()?;
        let mean =
            |near: &[u32], scale: usize| near.iter().map(|&at| powers[at as usize][scale]).sum::<f32>() / size as f32;
        powers = samples
            .neighbours
            .par_iter()
            .map(|near| std::array::from_fn(|scale: usize| mean(&near[..size], scale)))
            .collect();
    }
    let moved = samples.items.par_iter().zip(&fits).zip(&powers).map(|((&sample, fits), powers)| {
        let (mut position, mut dropped) = (fits[0].position, 1.0f32);
        for (scale, power) in powers.iter().enumerate() {
            let expected = sigma * sigma * (fits[scale].variance - fits[scale + 1].variance).max(0.0);
            dropped = dropped.min(1.0 * expected / (power + TINY));
            position -= fits[0].normal * fits[0].normal.dot(fits[scale].normal) * dropped * detail(fits, scale);
        }
        Sample { position, ..sample }
    });
    Samples::new(samples.dimension, moved.collect(), watch)
}

#[simd]
fn project<S: Simd>(simd: S, samples: &Samples, run: Range<usize>, sigma: f32) -> [[Projection; SCALES]; LANES] {
    let dimension = samples.dimension;
    let mut centre = Vectors::load(simd, &samples.tree.points[run.clone()]);
    let mut radius = samples.spacings(simd, run) * dimension.pick(2.5, 2.2) + 3.6 * sigma;
    let mut all = [[Projection::default(); SCALES]; LANES];
    let (mut previous, mut chosen): (Option<Quadric<S>>, Vec<Neighbour<S>>) = (None, Vec::new());
    let widen = 1.6;
    for scale in 0..SCALES {
        let mut around = samples.within(simd, centre, radius);
        for neighbour in &mut around {
            neighbour.weight *= (1.0 - neighbour.offset.length_squared()).max(0.0);
        }
        let mut fit = previous.unwrap_or_else(|| {
            let up = spread(simd, dimension, &around).normal;
            Quadric { u: up, v: up, up, terms: [splat(simd, 0.0); 6] }
        });
        // Neighbours more than a few deviations off the fit lie on another sheet.
        let strictness = radius * (1.0 / (4.0 * sigma));
        for _ in 0..if scale == 0 { 3.0 } else { 1.0 } as usize {
            chosen.clear();
            for &Neighbour { offset, weight } in &around {
                let residual = fit.residual(offset) * strictness;
                chosen.push(Neighbour { offset, weight: weight * bell(residual * residual) });
            }
            fit = quadric(simd, dimension, fit.normal(), &chosen, splat(simd, 1e-3));
        }
        let mut total = splat(simd, TINY);
        chosen.iter().for_each(|neighbour| total += neighbour.weight);
        centre = centre + fit.foot() * radius;
        let (normal, variance) = (fit.normal(), dimension.pick(1.7, 2.6) / total);
        for (lane, fits) in all.iter_mut().enumerate() {
            fits[scale] =
                Projection { position: centre.lane(lane), normal: normal.lane(lane), variance: variance[lane] };
        }
        fit.terms[0] = splat(simd, 0.0);
        (3..6).for_each(|term| fit.terms[term] *= widen * 0.7);
        (previous, radius) = (Some(fit), radius * widen);
    }
    all
}
