//! A first look at a few thousand points, for the place, size and area of a cloud that may be huge and hold anything.

use glam::{DVec3, Vec3};
use rustc_hash::FxHashSet;

use super::samples::{NEIGHBOURS, Sample, Samples};
use crate::cloud::Cloud;
use crate::recon::Error;
use crate::recon::space::{Bounds, Dimension, Frame, scramble};
use crate::recon::watch::Watch;

/// Distinct points looked at: they give the area to within a few percent.
const PROBES: usize = 4096;

/// Probes spaced more widely than this many medians may be outliers, and count as if they were not.
const SPARSE: f32 = 3.0;

/// Sizes whose cubes double precision can hold.
const SIZES: std::ops::Range<f64> = 1e-90..1e90;

pub struct Survey {
    /// A point in the middle of the cloud.
    pub centre: DVec3,
    /// The longest side of the box around the dense part of the cloud.
    pub extent: f64,
    /// The longest side of the box around all but the farthest hundredth.
    pub range: f64,
    /// The area of the surface; in 2-D, its length.
    pub area: f64,
}

pub fn survey(cloud: &Cloud, watch: &Watch) -> Result<Survey, Error> {
    let (probes, dimension) = (distinct(cloud), Dimension::of(cloud));
    if probes.len() < NEIGHBOURS {
        return Err(Error::DegenerateCloud(format!(
            "the cloud has {} distinct point{}, and a surface needs at least {NEIGHBOURS}",
            probes.len(),
            if probes.len() == 1 { "" } else { "s" },
        )));
    }
    let rank = |mut values: Vec<f64>, share: f64| {
        let rank = ((values.len() - 1) as f64 * share) as usize;
        *values.select_nth_unstable_by(rank, f64::total_cmp).1
    };
    let centre = DVec3::from([0, 1, 2].map(|axis| rank(probes.iter().map(|probe| probe[axis]).collect(), 0.5)));
    let offsets: Vec<f64> = probes.iter().map(|&probe| (probe - centre).abs().max_element()).collect();
    let (unit, range) = (rank(offsets.clone(), 0.5), 2.0 * rank(offsets, 0.99));
    if !SIZES.contains(&unit) {
        return Err(Error::DegenerateCloud(format!(
            "the cloud is about {unit:.0e} across, too {} to measure in double precision; rescale its points",
            if unit < 1.0 { "small" } else { "large" },
        )));
    }

    let frame = Frame { origin: centre, unit };
    let far = Vec3::splat(1e9);
    let sample =
        |probe: &DVec3| Sample { position: frame.local(probe.to_array()).clamp(-far, far), mass: 1.0, source: 0 };
    let samples = Samples::new(dimension, probes.iter().map(sample).collect(), watch)?;
    let widest = SPARSE * samples.median_spacing();
    let area: f64 = samples.spacing.iter().map(|spacing| dimension.area(f64::from(spacing.min(widest)) * unit)).sum();
    let dense = (0..samples.len()).filter(|&index| samples.spacing[index].max(samples.gap(index, 2)) <= widest);
    let extent = Bounds::around(dense.map(|index| samples.tree.points[index])).size().max_element().max(1.0);
    Ok(Survey { centre, extent: f64::from(extent) * unit, range, area })
}

/// Up to [`PROBES`] distinct points from all over the cloud.
fn distinct(cloud: &Cloud) -> Vec<DVec3> {
    let (points, count) = (cloud.points(), cloud.points().len() as u64);
    let mut seen = FxHashSet::default();
    // Random draws first, since a fixed stride would lock on to the rows of an organised scan; then every point in turn.
    let draws = (0..4 * PROBES as u64).take_while(|_| count > PROBES as u64).map(|draw| scramble(draw) % count);
    // A stray is never pooled, and must not be drawn more often for that.
    let usual = (cloud.count() / count.max(1)).max(1);
    let draws = draws.filter(|&index| scramble(index) % usual < cloud.weight(index as usize).into());
    let candidates = draws.chain(0..count).map(|index| points[index as usize]);
    candidates.filter(|point| seen.insert(point.map(|x| (x + 0.0).to_bits()))).take(PROBES).map(DVec3::from).collect()
}
