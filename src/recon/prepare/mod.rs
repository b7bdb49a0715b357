//! From a raw cloud to surfels, in the frame of a grid of the right size.

mod cells;
mod condense;
pub(super) mod data;
mod denoise;
mod merge;
mod outliers;
mod patches;
pub(super) mod samples;
mod scales;
mod sheets;
pub(super) mod survey;
mod voxels;

use glam::{DVec3, Vec3};
use rayon::prelude::*;

use super::sizing::Plan;
use super::space::{Dimension, Frame};
use super::surfel::Surfel;
use super::watch::Watch;
use super::{Error, Outliers, Settings, Stage};
use crate::cloud::Cloud;
use condense::{Condensed, condense};
use data::Data;
use samples::Samples;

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
    let (plan, dimension) = (Plan::new(cloud, settings), Dimension::of(cloud));
    let survey = survey::survey(cloud, watch)?;
    let [low, high] = cloud.bounds().map(DVec3::from);
    let farthest = (survey.centre - low).max(high - survey.centre).max_element();
    let (extent, range) = match settings.outliers {
        Outliers::Auto => (survey.extent, farthest.min(8.0 * survey.range)),
        Outliers::Keep => ((high - low).max_element(), farthest),
    };
    let frame = Frame { origin: survey.centre, unit: range / voxels::REACH * merge::STEPS };
    let (mut samples, mut voxels) = merge::merge(cloud, frame, plan.voxel(survey.area, extent)?, watch)?;
    watch.enter(Stage::Prepare, 0.1)?;
    let before = samples.len();
    if settings.outliers == Outliers::Auto {
        let keep = outliers::inliers(&samples);
        samples = samples.retain(&keep, watch)?;
        voxels.retain(&mut samples.items);
    }
    let contaminated = (before - samples.len()) as f64 > CONTAMINATED * before as f64;
    let Condensed { mut samples, mut surfels, sources, finest } =
        condense(samples, &voxels.keys, contaminated, &settings.study, watch)?;

    let extent = f64::from(samples.tree.bounds().size().max_element()) * frame.unit;
    let cell = cells::cells(&plan, &samples, &mut surfels, frame.unit, extent, watch)?;
    let shift = settings.domain.map_or(LATTICE_SHIFT, |[low, _]| ((frame.origin - low) / cell).fract_gl().as_vec3());
    let (scale, shift) = ((frame.unit / cell) as f32, shift.with_z(dimension.pick(0.0, shift.z)));
    surfels.par_iter_mut().for_each(|surfel| *surfel = Surfel { cell: surfel.cell, ..surfel.rescaled(scale, shift) });
    samples.tree.transform(|point| point * scale + shift);
    let mut data = Data::condensed(cloud, finest, |source| voxels.members(source), &surfels, &sources);
    data.tree.transform(|point| point * scale + shift);
    Ok(Prepared { frame: Frame { origin: frame.origin - shift.as_dvec3() * cell, unit: cell }, samples, surfels, data })
}
