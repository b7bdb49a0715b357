//! Estimates the scanner's noise from how the scatter about local quadrics grows with their radius.
//!
//! Scatter that is due to shape keeps growing. Scatter that is due to noise levels off once the radius exceeds it. Two
//! faces of a thin wall level off too, but their residuals have two peaks, which the kurtosis reveals.

use std::ops::Range;

use fearless_simd::prelude::*;
use fearless_simd_macros::simd;
use rayon::prelude::*;

use super::samples::Samples;
use crate::recon::space::lanes::{LANES, TINY, Vectors, splat, vectorised};
use crate::recon::space::patch::{quadric, spread};
use crate::recon::space::{quantile, scramble};

/// Runs of eight samples that the estimate looks at.
const WITNESS_RUNS: u64 = 64;

/// The radii tried, in spacings; each is √2 times the one before.
const RADII: [f32; 9] = [2.2, 3.1, 4.4, 6.2, 8.8, 12.4, 17.6, 24.9, 35.2];

/// Scatter, in spacings, below which smoothing would blur more than it mends.
const CLEAN: f32 = 0.03;

/// The growth from one radius to the next below which the scatter has levelled off.
const LEVEL: f32 = 1.3;

/// The kurtosis above which residuals have one peak. Gaussian noise gives 3, and two sheets 1.
const ONE_PEAK: f32 = 2.15;

/// The scatter at one radius, as a share of it, above which the samples fill the ball: an even filling gives 0.42.
const FILLED: f32 = 0.3;

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Scatter {
    /// No noise worth smoothing.
    Clean,
    /// Noise of this standard deviation across the surface.
    Noisy(f32),
    /// The samples fill a volume.
    Volume,
}

#[derive(Clone, Copy)]
struct Residuals {
    deviation: f32,
    kurtosis: f32,
}

pub fn estimate(samples: &Samples) -> Scatter {
    let (leaves, spacing) = (samples.len().div_ceil(LANES) as u64, samples.median_spacing());
    // Edges and detail raise the scatter in places, and noise everywhere, so a low quantile sees the noise alone.
    let measure = |radius: f32| {
        let runs = (0..WITNESS_RUNS).into_par_iter().map(|run| samples.tree.leaf((scramble(run) % leaves) as usize));
        let mut all: Vec<Residuals> = runs.flat_map_iter(|run| vectorised!(residuals(samples, run, radius))).collect();
        all.sort_by(|a, b| a.deviation.total_cmp(&b.deviation));
        let mut kurtoses: Vec<f32> = all[..all.len() / 2].iter().map(|residuals| residuals.kurtosis).collect();
        let typical = Residuals { deviation: all[all.len() / 4].deviation, kurtosis: quantile(&mut kurtoses, 0.5) };
        (all[all.len() / 10].deviation, typical)
    };
    // A curve needs a longer reach to hold enough samples for a fit.
    let radii = &RADII[samples.dimension.pick(1, 0)..];
    let (least, mut narrow) = measure(radii[0]);
    if least < CLEAN * spacing {
        return Scatter::Clean;
    }
    let (mut best, mut filled) = (None, 0);
    for &radius in &radii[1..] {
        let wide = measure(radius).1;
        let growth = wide.deviation / narrow.deviation;
        if best.is_some_and(|(least, _, _)| growth > least && least < LEVEL) {
            break;
        }
        if best.is_none_or(|(least, _, _)| growth < least) {
            best = Some((growth, narrow.deviation, wide.kurtosis));
        }
        if wide.deviation > FILLED * radius * spacing {
            filled += 1;
        } else if growth > 1.45 {
            break;
        }
        narrow = wide;
    }
    match best {
        Some((growth, sigma, kurtosis)) if growth < LEVEL && kurtosis > samples.dimension.pick(1.9, ONE_PEAK) => {
            Scatter::Noisy(1.05 * sigma)
        }
        _ if filled >= 3 => Scatter::Volume,
        _ => Scatter::Clean,
    }
}

#[simd]
fn residuals<S: Simd>(simd: S, samples: &Samples, run: Range<usize>, spacings: f32) -> [Residuals; LANES] {
    let centre = Vectors::load(simd, &samples.tree.points[run.clone()]);
    let radius = samples.spacings(simd, run) * spacings;
    let around = samples.within(simd, centre, radius);
    let up = spread(simd, samples.dimension, &around).normal;
    let fit = quadric(simd, samples.dimension, up, &around, splat(simd, 0.0));
    let [mut total, mut weights_squared, mut second, mut fourth] = [splat(simd, TINY); 4];
    for neighbour in &around {
        let residual = fit.residual(neighbour.offset);
        let square = residual * residual;
        total += neighbour.weight;
        weights_squared += neighbour.weight * neighbour.weight;
        second += neighbour.weight * square;
        fourth += neighbour.weight * square * square;
    }
    let count = total * total / weights_squared;
    let spare = count - samples.dimension.pick(3.0, 6.0);
    let deviation = spare.simd_ge(2.0).select((second / total * count / spare).sqrt() * radius, radius);
    let kurtosis = fourth * total / (second * second + TINY);
    std::array::from_fn(|lane| Residuals { deviation: deviation[lane], kurtosis: kurtosis[lane] })
}
