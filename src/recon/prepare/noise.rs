//! Estimates the scanner's noise from how the scatter about local quadrics grows with their radius.
//!
//! Scatter that is due to shape keeps growing. Scatter that is due to noise levels off once the radius exceeds it. Two
//! faces of a thin wall level off too, but their residuals have two peaks, which the kurtosis reveals.

use std::ops::Range;

use fearless_simd::prelude::*;
use fearless_simd_macros::simd;
use rayon::prelude::*;

use super::samples::{NEIGHBOURS, Samples};
use crate::recon::Error;
use crate::recon::space::lanes::{LANES, Lanes, TINY, Vectors, splat, vectorised};
use crate::recon::space::patch::{quadric, spread};
use crate::recon::space::{Dimension, quantile, scramble};
use crate::recon::watch::Watch;

/// Runs of eight samples that the estimate looks at.
const WITNESS_RUNS: u64 = 64;

/// The radii tried, in spacings; each is √2 times the one before.
const RADII: [f32; 9] = [2.2, 3.1, 4.4, 6.2, 8.8, 12.4, 17.6, 24.9, 35.2];

/// Scatter, in spacings, below which smoothing would blur more than it mends.
const CLEAN: f32 = 0.03;

/// The growth from one radius to the next below which the scatter has levelled off.
const LEVEL: f32 = 1.3;

/// The growth above which it is plainly due to shape, since even a ball full of samples gives only √2.
const SHAPE: f32 = 1.45;

/// The kurtosis above which residuals have one peak, in 2-D and in 3-D. Gaussian noise gives 3, less in a small sample,
/// and two sheets 1.
const ONE_PEAK: [f32; 2] = [1.9, 2.15];

/// Makes up for the low quantile, and for the tails that a ball cuts off.
const UNSEEN_TAILS: f32 = 1.05;

/// The median scatter, as a share of the radius, above which the samples fill the ball. A full cube gives 0.37.
const FILLED: f32 = 0.3;

/// The growth below which, or the kurtosis above which, samples that fill a ball are noise. A volume's scatter levels off
/// a little too, as the ball meets its boundary.
const PLAINLY_NOISE: (f32, f32) = (1.2, 2.4);

/// The most that noise can be, as a share of the cloud's diagonal. Anything thicker is a volume.
const THICKEST_BAND: f32 = 0.03;

/// A stretch of curve is a band if its neighbourhoods are this thick (see `Shape`), and its scatter this many times the
/// noise elsewhere. Corners and narrow parts stay below one or the other.
const BAND: (f32, f32) = (0.33, 2.2);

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

pub fn estimate(samples: &Samples, watch: &Watch) -> Result<Scatter, Error> {
    let (leaves, spacing) = (samples.len().div_ceil(LANES) as u64, samples.median_spacing());
    // Edges and detail raise the scatter in places, and noise everywhere, so a low quantile sees the noise alone.
    let measure = |radius: f32| {
        let runs = (0..WITNESS_RUNS).into_par_iter().map(|run| samples.tree.leaf((scramble(run) % leaves) as usize));
        let mut all: Vec<Residuals> =
            runs.flat_map_iter(|run| vectorised!(residuals(samples, run, |at| radius * samples.spacing[at]))).collect();
        all.sort_by(|a, b| a.deviation.total_cmp(&b.deviation));
        let mut kurtoses: Vec<f32> = all[..all.len() / 2].iter().map(|residuals| residuals.kurtosis).collect();
        let typical = Residuals { deviation: all[all.len() / 4].deviation, kurtosis: quantile(&mut kurtoses, 0.5) };
        ([10, 2].map(|part| all[all.len() / part].deviation), typical)
    };
    // A curve needs a longer reach to hold enough samples for a fit.
    let radii = &RADII[samples.dimension.pick(1, 0)..];
    let ([least, _], mut narrow) = measure(radii[0]);
    if least < CLEAN * spacing {
        return Ok(Scatter::Clean);
    }
    let (mut best, mut filled) = (None, false);
    for &radius in &radii[1..] {
        watch.check()?;
        let ([_, median], wide) = measure(radius);
        let growth = wide.deviation / narrow.deviation;
        if best.is_some_and(|(least, _, _)| growth > least && least < LEVEL) {
            break;
        }
        if best.is_none_or(|(least, _, _)| growth < least) {
            best = Some((growth, narrow.deviation, wide.kurtosis));
        }
        let full = median > FILLED * radius * spacing;
        filled |= full && radius == radii[1];
        if !full && growth > SHAPE && (samples.dimension == Dimension::Three || radius > RADII[3]) {
            break;
        }
        narrow = wide;
    }
    let (planar, thickest) =
        (samples.dimension == Dimension::Two, THICKEST_BAND * samples.tree.bounds().size().length());
    let levelled = best.filter(|&(growth, sigma, kurtosis)| {
        let plainly = sigma < thickest && (growth < PLAINLY_NOISE.0 || kurtosis > PLAINLY_NOISE.1);
        growth < LEVEL && kurtosis > samples.dimension.pick(ONE_PEAK[0], ONE_PEAK[1]) && (plainly || !filled)
    });
    Ok(match levelled {
        Some((_, sigma, _)) if planar && median_turn(samples) < (sigma / spacing).min(0.5) => Scatter::Clean,
        Some((_, sigma, _)) => Scatter::Noisy(UNSEEN_TAILS * sigma),
        None if filled => Scatter::Volume,
        None => Scatter::Clean,
    })
}

/// The noise at each sample: `sigma`, or more along a stretch of curve where the samples form a thick band.
///
/// In 3-D such a stretch cannot be told from thin walls or fine detail, which must not be smoothed.
pub fn local_levels(samples: &Samples, sigma: f32, watch: &Watch) -> Result<Vec<f32>, Error> {
    let mut levels = vec![sigma; samples.len()];
    if samples.dimension == Dimension::Three {
        return Ok(levels);
    }
    let thickness = samples.map_packets(watch, |run| samples.shapes(run, NEIGHBOURS).map(|shape| shape.thickness))?;
    let thickness = samples.averaged(thickness, 12);
    let most = THICKEST_BAND * samples.tree.bounds().size().length();
    // Each round widens the ball with the scatter found in it, until it spans the band.
    for _ in 0..5 {
        let radius = |at: usize| 3.0 * samples.spacing[at] + 4.0 * levels[at];
        let found = samples
            .map_packets(watch, |run| vectorised!(residuals(samples, run, radius)).map(|found| found.deviation))?;
        let banded = found
            .iter()
            .zip(&thickness)
            .map(|(found, &thickness)| if thickness > BAND.0 { found.min(most).max(sigma) } else { sigma });
        levels = samples.averaged(banded.collect(), 4);
    }
    Ok(levels.into_iter().map(|level| if level > BAND.1 * sigma { level } else { sigma }).collect())
}

/// The median sine of the turn that a curve makes at a sample. Noise of σ spacings makes it about 1.6 σ, up to 0.8; a
/// sparse outline scatters about wide fits as much, but turns far less.
fn median_turn(samples: &Samples) -> f32 {
    let turn = |index: usize| {
        let mut steps =
            samples.neighbours[index][1..].iter().map(|&at| samples.position(at) - samples.tree.points[index]);
        let before = steps.next().unwrap_or_default();
        steps
            .find(|step| step.dot(before) < 0.0)
            .map_or(1.0, |after| before.cross(after).z.abs() / (before.length() * after.length()))
    };
    let mut turns: Vec<f32> = (0..samples.len()).step_by(samples.len().div_ceil(4096)).map(turn).collect();
    quantile(&mut turns, 0.5)
}

#[simd]
fn residuals<S: Simd>(
    simd: S,
    samples: &Samples,
    run: Range<usize>,
    radius: impl Fn(usize) -> f32,
) -> [Residuals; LANES] {
    let centre = Vectors::load(simd, &samples.tree.points[run.clone()]);
    let radius = Lanes::from_fn(simd, |lane| radius((run.start + lane).min(run.end - 1)));
    let mut around = Vec::new();
    samples.masses().within(simd, centre, radius, &mut around);
    let up = spread(simd, samples.dimension, &around).normal;
    let fit = quadric(simd, samples.dimension, up, &around, 0.0);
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
