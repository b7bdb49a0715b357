//! From a raw cloud to clean samples on a grid of the right size.

mod bins;
mod denoise;
mod noise;
mod outliers;
pub(super) mod samples;
mod scan_lines;
mod survey;

use glam::{DVec3, Vec3};

use super::space::point_tree::PointTree;
use super::space::{Dimension, Frame};
use super::watch::Watch;
use super::{Error, Outliers, Settings, sizing};
use crate::cloud::Cloud;
use bins::Bins;
use noise::Scatter;
use samples::Samples;

/// Where the first node lies, in cells from the cloud's median. A flat or round-numbered cloud then passes through no node.
const LATTICE_SHIFT: Vec3 = Vec3::new(0.377, 0.293, 0.431);

/// A cloud made ready, in a frame whose unit is the grid's cell.
pub(super) struct Prepared {
    pub frame: Frame,
    /// What the surface is fitted to: without outliers, noise or crowded scan lines.
    pub samples: Samples,
    /// The standard deviation of the noise that was smoothed away, in cells.
    pub noise: f32,
    pub data: Data,
}

/// The kept points as they were measured, which the mesh is judged against.
pub(super) struct Data {
    /// Their indices in the cloud, nearby points together.
    pub kept: Vec<u32>,
    /// The centroids of their bins.
    pub tree: PointTree,
    /// The mean colour of each of those bins.
    pub colours: Option<Vec<[u8; 3]>>,
}

pub(super) fn prepare(cloud: &Cloud, settings: &Settings, watch: &Watch) -> Result<Prepared, Error> {
    let (points, dimension) = (cloud.points(), Dimension::of(cloud));
    let survey = survey::survey(points, dimension, watch)?;
    let (extent, range) = match settings.outliers {
        Outliers::Auto => (survey.extent, survey.range),
        Outliers::Keep => (sizing::extent(points), sizing::extent(points)),
    };
    let plan = sizing::Plan { settings, dimension, points: points.len() };
    let bin = plan.bin(survey.area, extent).max(2.0 * range / bins::REACH);
    let mut frame = Frame { origin: survey.centre, unit: bin };
    let bins = Bins::new(points, frame, watch)?;
    let mut samples = Samples::new(dimension, bins.samples(points, frame), watch)?;

    if settings.outliers == Outliers::Auto {
        let keep = outliers::inliers(&samples);
        samples = samples.retain(|index| keep[index], watch)?;
    }
    let mut data = Data::new(cloud, &bins, &samples);
    drop(bins);
    let samples = scan_lines::thin(samples, watch)?;
    let (mut samples, noise) = match noise::estimate(&samples) {
        Scatter::Clean => (samples, 0.0),
        Scatter::Noisy(sigma) => (denoise::denoise(samples, sigma, watch)?, sigma),
        Scatter::Volume => {
            return Err(Error::DegenerateCloud(
                "the points fill a volume instead of lying on a surface; upload only those on its boundary, \
                 or wrap them with refine=false"
                    .into(),
            ));
        }
    };

    let cell = plan.cell(&samples, bin, f64::from(data.tree.bounds().size().max_element()) * bin, watch)?;
    let scale = (bin / cell) as f32;
    let mut shift = match settings.domain {
        Some([low, _]) => ((frame.origin - low) / cell).fract_gl().as_vec3(),
        None => LATTICE_SHIFT,
    };
    shift.z *= dimension.pick(0.0, 1.0);
    samples.rescale(scale, shift);
    data.tree.transform(|point| point * scale + shift);
    frame = Frame { origin: frame.origin - shift.as_dvec3() * cell, unit: cell };
    Ok(Prepared { frame, samples, noise: noise * scale, data })
}

/// The typical distance between neighbouring points. Fails if the points are too few to have one.
pub(super) fn mean_spacing(cloud: &Cloud, watch: &Watch) -> Result<f64, Error> {
    let dimension = Dimension::of(cloud);
    let area = survey::survey(cloud.points(), dimension, watch)?.area;
    Ok(dimension.width(area / cloud.points().len() as f64))
}

impl Data {
    /// Every point of the cloud, each in a bin of its own.
    pub fn whole(cloud: &Cloud, frame: Frame, watch: &Watch) -> Result<Self, Error> {
        let mut points: Vec<(Vec3, u32)> = cloud.points().iter().map(|&point| frame.local(point)).zip(0..).collect();
        watch.check()?;
        let tree = PointTree::build(&mut points, |point| point.0);
        let kept: Vec<u32> = points.iter().map(|point| point.1).collect();
        let colours = cloud.colours().map(|colours| kept.iter().map(|&index| colours[index as usize]).collect());
        Ok(Self { kept, tree, colours })
    }

    fn new(cloud: &Cloud, bins: &Bins, samples: &Samples) -> Self {
        let mut keep = vec![false; bins.len()];
        samples.items.iter().for_each(|sample| keep[sample.bin as usize] = true);
        let colours = cloud.colours().map(|colours| {
            let mean = |members: &[u32]| {
                let sum: DVec3 = members.iter().map(|&at| DVec3::from(colours[at as usize].map(f64::from))).sum();
                (sum / members.len() as f64).round().to_array().map(|channel| channel as u8)
            };
            samples.items.iter().map(|sample| mean(bins.members(sample.bin))).collect()
        });
        Self { kept: bins.points(&keep), tree: samples.tree.clone(), colours }
    }
}
