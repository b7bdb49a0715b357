//! A first look at a few thousand points, for the place, size and area of a cloud that may be huge and hold anything.

use std::collections::BTreeMap;

use glam::{DVec3, Vec3};
use rayon::prelude::*;

use super::samples::{NEIGHBOURS, Sample, Samples};
use crate::cloud::Cloud;
use crate::recon::Error;
use crate::recon::space::{Bounds, Dimension, Frame, hashed};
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

/// Up to [`PROBES`] distinct points from all over the cloud, whatever its order: those whose places hash lowest.
fn distinct(cloud: &Cloud) -> Vec<DVec3> {
    let points = cloud.points();
    // A stray is never pooled, and must not be drawn more often for that.
    let usual = (cloud.count() / points.len().max(1) as u64).max(1);
    let mut limit = (u64::MAX / points.len().max(1) as u64).saturating_mul(2 * PROBES as u64);
    loop {
        let draws = points.par_iter().enumerate().with_min_len(PROBES).filter_map(|(index, &point)| {
            let draw = hashed(point.into());
            let counts = || draw % usual < cloud.weight(index).into();
            (limit == u64::MAX || draw <= limit && counts()).then_some((draw, index))
        });
        // Repeated points are dropped as they come, so that they take no memory.
        let lowest = |mut all: BTreeMap<u64, usize>, (draw, index)| {
            all.insert(draw, index);
            if all.len() > PROBES {
                all.pop_last();
            }
            all
        };
        let draws = draws.fold(BTreeMap::new, lowest).reduce(BTreeMap::new, |a, b| b.into_iter().fold(a, lowest));
        if draws.len() == PROBES || limit == u64::MAX {
            return draws.into_values().map(|index| points[index].into()).collect();
        }
        limit = limit.saturating_mul(16);
    }
}
