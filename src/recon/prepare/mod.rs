//! From a raw cloud to surfels, in the frame of a grid of the right size.

mod cells;
mod condense;
pub(super) mod data;
mod denoise;
mod outliers;
mod patches;
pub(super) mod samples;
mod scales;
mod sheets;
pub(super) mod survey;
mod voxels;

use glam::{DVec3, Vec3};
use rayon::prelude::*;

use super::sizing::{self, Plan};
use super::space::{Dimension, Frame};
use super::surfel::Surfel;
use super::watch::Watch;
use super::{Error, Outliers, Settings, Stage};
use crate::cloud::Cloud;
use condense::{Condensed, condense};
use data::Data;
use samples::{Sample, Samples};
use voxels::{Curve, voxels};

/// Where the first node lies, in cells from the cloud's median. A flat or round-numbered cloud then passes through no node.
const LATTICE_SHIFT: Vec3 = Vec3::new(0.377, 0.293, 0.431);

/// The share of outliers above which more are looked for close to the surface. In a clean cloud that would only cost tips.
const CONTAMINATED: f64 = 0.001;

/// A cloud made ready, in a frame whose unit is the finest cell.
pub(super) struct Prepared {
    pub frame: Frame,
    /// The surfels' positions and neighbours.
    pub samples: Samples,
    pub surfels: Vec<Surfel>,
    pub data: Data,
}

pub(super) fn prepare(cloud: &Cloud, settings: &Settings, watch: &Watch) -> Result<Prepared, Error> {
    let (points, dimension) = (cloud.points(), Dimension::of(cloud));
    let plan = Plan { settings, dimension, points: points.len() };
    let survey = survey::survey(points, dimension, watch)?;
    let (low, high) = sizing::corners(points);
    let farthest = (survey.centre - low).max(high - survey.centre).max_element();
    let (extent, range) = match settings.outliers {
        Outliers::Auto => (survey.extent, farthest.min(8.0 * survey.range)),
        Outliers::Keep => ((high - low).max_element(), farthest),
    };
    let fine = Frame { origin: survey.centre, unit: range / voxels::REACH };
    let Curve { keys, order } = Curve::new(points, fine, watch)?;
    let voxel = plan.voxel(survey.area, extent)?;
    let (smallest, largest) = ((voxel.smallest / fine.unit) as f32, (voxel.largest / fine.unit) as f32);
    let starts = voxels(&keys, |range, side| side <= smallest || range.len() <= voxel.points && side <= largest);
    let frame = Frame { unit: 1024.0 * fine.unit, ..fine };
    let sample = |(ends, source): (&[u32], u32)| {
        let range = ends[0] as usize..ends[1] as usize;
        let sum: DVec3 =
            order[range.clone()].iter().map(|&index| DVec3::from(points[index as usize]) - frame.origin).sum();
        let mass = keys[range.clone()].chunk_by(u64::eq).count() as f32;
        Sample { position: (sum / (range.len() as f64 * frame.unit)).as_vec3(), mass, source }
    };
    let items = starts.par_windows(2).zip(0..starts.len() as u32).map(sample).collect();
    let mut ranges: Vec<_> = starts.windows(2).map(|ends| (keys[ends[0] as usize], ends[0]..ends[1])).collect();
    drop(keys);
    let mut samples = Samples::new(dimension, items, watch)?;
    watch.enter(Stage::Prepare, 0.1)?;
    let before = samples.len();
    if settings.outliers == Outliers::Auto {
        let keep = outliers::inliers(&samples);
        samples = samples.retain(&keep, watch)?;
        let mut kept = vec![false; before];
        samples.items.iter().for_each(|sample| kept[sample.source as usize] = true);
        let numbers: Vec<u32> =
            kept.iter().scan(0, |next, &kept| Some(std::mem::replace(next, *next + u32::from(kept)))).collect();
        samples.items.iter_mut().for_each(|sample| sample.source = numbers[sample.source as usize]);
        ranges = ranges.into_iter().zip(kept).filter(|(_, kept)| *kept).map(|(range, _)| range).collect();
    }
    let contaminated = (before - samples.len()) as f64 > CONTAMINATED * before as f64;
    let keys: Vec<u64> = ranges.iter().map(|range| range.0).collect();
    let Condensed { mut samples, mut surfels, sources, finest } =
        condense(samples, &keys, contaminated, &settings.study, watch)?;

    let extent = f64::from(samples.tree.bounds().size().max_element()) * frame.unit;
    let cell = cells::cells(&plan, &samples, &mut surfels, frame.unit, extent, watch)?;
    let shift = settings.domain.map_or(LATTICE_SHIFT, |[low, _]| ((frame.origin - low) / cell).fract_gl().as_vec3());
    let (scale, shift) = ((frame.unit / cell) as f32, shift.with_z(dimension.pick(0.0, shift.z)));
    surfels.par_iter_mut().for_each(|surfel| *surfel = Surfel { cell: surfel.cell, ..surfel.rescaled(scale, shift) });
    samples.tree.transform(|point| point * scale + shift);
    let members =
        |source: u32| &order[ranges[source as usize].1.start as usize..ranges[source as usize].1.end as usize];
    let mut data = Data::condensed(cloud, finest, members, &surfels, &sources);
    data.tree.transform(|point| point * scale + shift);
    Ok(Prepared { frame: Frame { origin: frame.origin - shift.as_dvec3() * cell, unit: cell }, samples, surfels, data })
}
