//! From a raw cloud to clean samples on a grid of the right size.

mod bins;
mod denoise;
mod masses;
mod noise;
mod outliers;
pub(super) mod samples;
mod scan_lines;
mod strays;
mod survey;

use glam::{DVec3, Vec3};
use rustc_hash::FxHashSet;

use super::sizing::{self, Plan};
use super::space::point_tree::PointTree;
use super::space::{Dimension, Frame};
use super::surfel::{Surfel, fit_surfels};
use super::watch::Watch;
use super::{Error, Outliers, Settings, Stage};
use crate::cloud::Cloud;
use bins::Bins;
use noise::Scatter;
use samples::Samples;

/// Where the first node lies, in cells from the cloud's median. A flat or round-numbered cloud then passes through no node.
const LATTICE_SHIFT: Vec3 = Vec3::new(0.377, 0.293, 0.431);

/// The share of outliers above which more are looked for close to the surface. In a clean cloud that would only cost tips.
const CONTAMINATED: f64 = 0.001;

/// The share of doubtful surfels above which the user is warned. Sharp edges alone stay well below it.
const UNDERSAMPLED: f64 = 0.25;

/// A cloud made ready, in a frame whose unit is the grid's cell.
pub(super) struct Prepared {
    pub frame: Frame,
    /// What the surface is fitted to: without outliers, noise or crowded scan lines.
    pub samples: Samples,
    /// One for each sample.
    pub surfels: Vec<Surfel>,
    /// The most blocks that the memory limit allows.
    pub most_blocks: usize,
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
    let plan = Plan { settings, dimension, points: points.len() };
    let survey = survey::survey(points, dimension, watch)?;
    let (extent, range) = match settings.outliers {
        Outliers::Auto => (survey.extent, survey.range),
        Outliers::Keep => [sizing::extent(points); 2].into(),
    };
    let bin = plan.bin(survey.area, extent)?.max(2.0 * range / bins::REACH);
    let frame = Frame { origin: survey.centre, unit: bin };
    let bins = Bins::new(points, frame, watch)?;
    let mut samples = Samples::new(dimension, bins.samples(points, frame), watch)?;
    watch.enter(Stage::Prepare, 0.1)?;
    if settings.outliers == Outliers::Auto {
        let keep = outliers::inliers(&samples);
        samples = samples.retain(&keep, watch)?;
    }
    let mut data = Data::new(cloud, &bins, &samples);
    let samples = scan_lines::thin(samples, watch)?;
    let (mut samples, noise) = match noise::estimate(&samples, watch)? {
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
    let shift = settings.domain.map_or(LATTICE_SHIFT, |[low, _]| ((frame.origin - low) / cell).fract_gl().as_vec3());
    let (scale, shift) = ((bin / cell) as f32, shift.with_z(dimension.pick(0.0, shift.z)));
    samples.rescale(scale, shift);
    data.tree.transform(|point| point * scale + shift);
    let frame = Frame { origin: frame.origin - shift.as_dvec3() * cell, unit: cell };
    let mut surfels = fit_surfels(&samples, watch)?;
    let scattered = (points.len() - data.kept.len()) as f64 > CONTAMINATED * points.len() as f64;
    if settings.outliers == Outliers::Auto
        && (scattered || noise > 0.0)
        && let Some(keep) = strays::on_surface(&samples, &surfels)
    {
        // Under noise a stray is only a sample that smoothing left behind, and its points still belong to the surface.
        let strays = samples.items.iter().zip(&keep).filter(|(_, kept)| !**kept && noise == 0.0);
        data.discard(&bins, strays.map(|(sample, _)| sample.bin));
        samples = samples.retain(&keep, watch)?;
        surfels = fit_surfels(&samples, watch)?;
    }
    let doubtful = surfels.iter().filter(|surfel| surfel.trust < 0.5).count() as f64 / surfels.len() as f64;
    if doubtful > UNDERSAMPLED {
        let detail = format!(
            "around {:.0}% of the points no surface is plain: the detail is finer than their spacing, or they are clutter. \
             Expect false handles and joined parts; scan more densely, or try a higher resolution",
            100.0 * doubtful,
        );
        watch.warn("undersampled", detail);
    }
    let most_blocks = plan.most_blocks(samples.len())?;
    Ok(Prepared { frame, samples, surfels, most_blocks, noise: noise * scale, data })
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

    /// Counts the points of these bins as outliers after all.
    fn discard(&mut self, bins: &Bins, discarded: impl Iterator<Item = u32>) {
        let points: FxHashSet<u32> = discarded.flat_map(|bin| bins.members(bin)).copied().collect();
        self.kept.retain(|point| !points.contains(point));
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
