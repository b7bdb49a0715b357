//! Condenses the samples into surfels, each at the scale that was chosen for its place.

use std::ops::Range;

use super::denoise::{Estimate, estimate};
use super::outliers::is_stray;
use super::patches::Fit;
use super::samples::{NEIGHBOURS, Sample, Samples};
use super::scales::{Scale, choose, pyramid};
use super::sheets::{Basis, extend_sheets};
use crate::recon::space::{Dimension, quantile, ramp};
use crate::recon::study::Part;
use crate::recon::surfel::{Matter, Patch, REACH, Surfel};
use crate::recon::watch::Watch;
use crate::recon::{Error, Settings, Surface};

/// The thickness, in radii, of most neighbourhoods at every scale if the points fill a volume.
const SOLID: f32 = 0.2;

/// The share by which a count of the neighbours overstates the spacing on a strip that is two samples wide.
const NARROWING: f32 = 0.55;

/// The shares of the samples around a place that lie on a rim, between which it becomes a strip.
const STRIP: [f32; 2] = [0.25, 0.5];

/// Surfels, in the order of the samples at their positions.
pub struct Condensed {
    pub samples: Samples,
    pub surfels: Vec<Surfel>,
    /// The sources of the finest samples that each stands for.
    pub sources: Vec<Range<u32>>,
    /// Those finest samples.
    pub finest: Samples,
    /// Whether they fill a volume.
    pub solid: bool,
}

/// `keys` are those of the samples' voxels, by source.
pub fn condense(
    samples: Samples,
    keys: &[u64],
    drop_strays: bool,
    settings: &Settings,
    watch: &Watch,
) -> Result<Condensed, Error> {
    let study = &settings.study;
    let mut scales = pyramid(samples, keys, study.runs(Part::Scales), watch)?;
    if fills_volume(&scales, settings.surface)? {
        return particles(scales.swap_remove(0).samples, watch);
    }
    let (mut chosen, finest) = (choose(&scales), &scales[0]);
    if drop_strays {
        chosen[0] = finest.samples.map(|at| chosen[0][at] && !is_stray(&finest.samples, &finest.fits, at));
    }
    let mut estimates: Vec<Vec<Estimate>> = vec![Vec::new(); scales.len()];
    for (rank, scale) in scales.iter().enumerate().rev() {
        estimates[rank] = estimate(scale, scales.get(rank + 1).map(|above| (above, &estimates[rank + 1][..])));
        watch.check()?;
    }

    let places = chosen
        .iter()
        .enumerate()
        .rev()
        .flat_map(|(rank, chosen)| (0..chosen.len()).filter(|&at| chosen[at]).map(move |at| (rank, at)));
    let places: Vec<(usize, usize)> = places.collect();
    let items = places.iter().zip(0..).map(|(&(rank, at), source)| {
        let sample =
            Sample { position: estimates[rank][at].patch.position, mass: scales[rank].samples.items[at].mass, source };
        (sample, (rank == 0).then_some(at as u32))
    });
    let samples = finest.samples.successors(items.collect(), watch)?;
    let place = |index: usize| places[samples.items[index].source as usize];
    let matters = samples.map(|index| matter(&scales[place(index).0].samples, place(index).1, place(index).0 > 0));
    // The job's memory peaks here, and these have served.
    scales.iter_mut().for_each(|scale| scale.samples.neighbours = Vec::new());
    let sources = samples.map(|index| {
        let (rank, at) = place(index);
        let source = scales[rank].samples.items[at].source as usize;
        scales[rank].starts[source]..scales[rank].starts[source + 1]
    });
    // A narrow strip, such as a pipe seen from one side, fills little of the disc from which the spacing was estimated.
    let linear = samples.averaged(samples.map(|index| scales[place(index).0].fits[place(index).1].linear), 1);
    // It also needs several cells across it.
    let rims = samples.averaged(samples.map(|index| scales[place(index).0].fits[place(index).1].rim.length()), 2);
    let mut surfels = samples.map(|index| {
        let (rank, at) = place(index);
        let (Estimate { patch, softness, confidence, .. }, fit) = (estimates[rank][at], &scales[rank].fits[at]);
        let scatter = (scales[rank].removed[at] + (fit.thickness * fit.radius).powi(2)).sqrt();
        let matter = matters[index];
        let spacing = samples.spacing[index] * (1.0 - NARROWING * linear[index]);
        // Beside finer surfels, a merged one stands for more than its neighbours' distances say.
        let spacing = if rank > 0 { spacing.max(matter.radius / REACH) } else { spacing };
        let cell = (spacing * (1.0 - NARROWING * ramp(rims[index], STRIP))).min(1.3 * matter.radius / REACH);
        Surfel { patch, spacing, scatter, confidence, softness, rim: fit.rim, cell, matter, ..Surfel::default() }
    });
    let bases = samples.map(|index| {
        let (rank, at) = place(index);
        let Fit { spread, radius, .. } = scales[rank].fits[at];
        Basis {
            position: scales[rank].samples.items[at].position,
            thickness: spread * radius,
            noise: estimates[rank][at].noise,
        }
    });
    let finest = scales.swap_remove(0).samples;
    drop((scales, estimates));
    if study.runs(Part::Sheets) {
        surfels = extend_sheets(&samples, &surfels, &bases);
    }
    Ok(Condensed { samples, surfels, sources, finest, solid: false })
}

/// The space that a sample fills. `merged` samples lie evenly, so their second neighbours tell their distance whether they
/// form a line or a sheet.
fn matter(samples: &Samples, at: usize, merged: bool) -> Matter {
    let gaps = || samples.near(at).take(6).map(|other| samples.gap(other, 2)).sum::<f32>() / 6.0;
    let radius = REACH * if merged { 1.1 * gaps() } else { samples.spacing[at] };
    let kernel = |rank: usize| (1.0 - (samples.gap(at, rank) / radius).powi(2)).max(0.0).powi(2);
    Matter { radius, weight: 1.0 / (0..NEIGHBOURS).map(kernel).sum::<f32>() }
}

/// A surfel for each sample of a volume, which only says that there is matter about.
fn particles(finest: Samples, watch: &Watch) -> Result<Condensed, Error> {
    let samples =
        finest.successors(finest.items.iter().zip(0..).map(|(&sample, at)| (sample, Some(at))).collect(), watch)?;
    let usual = samples.median_spacing();
    let surfels = samples.map(|at| {
        // Neighbours lie farther off at the skin, where half of them are missing.
        let spacing = 1.1 * usual.max(samples.spacing[at] / 1.5);
        let patch = Patch { position: samples.tree.points[at], normal: glam::Vec3::Z, bend: [0.0; 6] };
        let matter = Matter { radius: REACH * spacing, weight: 3.0 / (std::f32::consts::PI * REACH * REACH) };
        Surfel { patch, spacing, matter, cell: spacing, confidence: 1.0, ..Surfel::default() }
    });
    let sources = samples.items.iter().map(|sample| sample.source..sample.source + 1).collect();
    Ok(Condensed { samples, surfels, sources, finest, solid: true })
}

/// Whether points in space are a volume at every scale. Refuses that unless its skin is asked for, and refuses a line.
fn fills_volume(scales: &[Scale], surface: Surface) -> Result<bool, Error> {
    let everywhere = |scales: &[Scale], share: f32, test: fn(&Fit) -> bool| {
        let holds =
            |Scale { fits, .. }: &Scale| fits.iter().filter(|fit| test(fit)).count() as f32 > share * fits.len() as f32;
        scales[0].samples.dimension == Dimension::Three && scales.iter().all(holds)
    };
    // Among fewer samples, nearly all of a volume is its skin.
    let deep = scales.partition_point(|scale| scale.samples.len() > 300);
    let reason = if everywhere(scales, 0.9, |fit| fit.linear > 0.9) {
        "the points lie along a line, which spans no surface; for a curve in a plane, upload two columns"
    } else if deep > 1 && everywhere(&scales[..deep], 0.5, |fit| fit.spread > SOLID) {
        if surface == Surface::Closed {
            // A volume ends sharply. Points that thin out instead are the noise around a rod or a wall.
            let samples = &scales[0].samples;
            return Ok(quantile(&mut samples.spacing.clone(), 0.95) < 1.22 * samples.median_spacing());
        }
        "the points fill a volume instead of lying on a surface; surface=closed gives its skin"
    } else {
        return Ok(false);
    };
    Err(Error::DegenerateCloud(reason.into()))
}
