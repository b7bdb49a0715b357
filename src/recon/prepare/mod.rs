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

use glam::DVec3;
use rayon::prelude::*;

use super::sizing::Plan;
use super::space::{Dimension, Frame};
use super::surfel::Surfel;
use super::watch::Watch;
use super::{Error, Outliers, Settings, Stage};
use crate::cloud::Cloud;
use condense::{Condensed, condense};
use data::Data;
use samples::{Sample, Samples};

/// Where the world's origin lies, in cells from a node. A flat or round-numbered cloud then passes through no node.
const LATTICE_SHIFT: DVec3 = DVec3::new(0.377, 0.293, 0.431);

/// The lattice is fixed in the world, for a given cell, on all levels whose blocks are up to this many cells wide.
const LATTICE_PERIOD: f64 = 256.0;

/// The share of outliers above which more are looked for close to the surface. In a clean cloud that would only cost tips.
const CONTAMINATED: f64 = 0.001;

/// A cloud made ready, in a frame whose unit is the finest cell.
pub(super) struct Prepared {
    pub frame: Frame,
    /// The surfels' positions and neighbours.
    pub samples: Samples,
    pub surfels: Vec<Surfel>,
    pub data: Data,
    /// Whether the points fill a volume, whose skin is wanted.
    pub solid: bool,
}

impl Prepared {
    /// Keeps the surfels that pass `keep`, and their points. Returns the former index of each.
    pub fn retain(&mut self, keep: &[bool], watch: &Watch) -> Result<Vec<usize>, Error> {
        let kept = self.samples.items.iter().zip(0..).filter(|&(_, old)| keep[old as usize]);
        let kept = kept.map(|(&sample, old)| (Sample { source: old, ..sample }, Some(old)));
        let placed =
            kept.map(|(sample, old)| (Sample { position: self.samples.position(sample.source), ..sample }, old));
        self.samples = self.samples.successors(placed.collect(), watch)?;
        let former: Vec<usize> = self.samples.items.iter().map(|sample| sample.source as usize).collect();
        self.surfels = former.iter().map(|&old| self.surfels[old]).collect();
        self.data = self.data.select(&former);
        Ok(former)
    }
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
    let Condensed { mut samples, mut surfels, sources, finest, solid } =
        condense(samples, &voxels.keys, contaminated, settings, watch)?;

    let extent = f64::from(samples.tree.bounds().size().max_element()) * frame.unit;
    let cell = cells::cells(&plan, &samples, &mut surfels, frame.unit, extent, watch)?;
    let shift = match settings.domain {
        Some([low, _]) => ((frame.origin - low) / cell).fract_gl().as_vec3(),
        None => {
            (((frame.origin / cell + LATTICE_SHIFT) / LATTICE_PERIOD + 0.5).fract_gl() - 0.5).as_vec3()
                * LATTICE_PERIOD as f32
        }
    };
    let (scale, shift) = ((frame.unit / cell) as f32, shift.with_z(dimension.pick(0.0, shift.z)));
    surfels.par_iter_mut().for_each(|surfel| *surfel = Surfel { cell: surfel.cell, ..surfel.rescaled(scale, shift) });
    samples.tree.transform(|point| point * scale + shift);
    let mut data = Data::condensed(cloud, finest, |source| voxels.members(source), &surfels, &sources);
    if solid {
        // Every point belongs to the solid, however deep it lies.
        data.runs.iter_mut().for_each(|(_, tolerance)| *tolerance = f32::INFINITY);
    }
    data.tree.transform(|point| point * scale + shift);
    Ok(Prepared {
        frame: Frame { origin: frame.origin - shift.as_dvec3() * cell, unit: cell },
        samples,
        surfels,
        data,
        solid,
    })
}
