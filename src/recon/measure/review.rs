//! What a whole job needs of a reconstruction beyond its mesh: to complete its cloud, to measure it again, and to show
//! the points that count against it.

use glam::DVec3;

use super::warnings::{Sampling, warn};
use super::{Gauge, Reconstruction};
use crate::cloud::Cloud;
use crate::geometry::spread_over;
use crate::mesh::Mesh;
use crate::recon::prepare::data::Data;
use crate::recon::watch::Watch;
use crate::recon::{Error, Settings};

/// The most dropped points that are listed, and the most missed ones.
const LISTED: usize = 100_000;

/// A cloud that ends in stand-ins for what was not seen. They shape the mesh, which is not measured against them.
#[derive(Clone, Copy)]
pub(crate) struct Completed<'a> {
    /// How many points come before them.
    pub measured: usize,
    /// What to keep of a mesh with this cell size. It is applied before simplifying and measuring.
    pub cut: &'a (dyn Fn(Mesh, f64) -> Result<Mesh, Error> + Sync),
}

/// The points that count against a mesh, or an even sample of them if they are very many.
#[derive(Clone, Debug, Default, PartialEq)]
pub(crate) struct Faults {
    /// Left out as outliers.
    pub dropped: Vec<DVec3>,
    /// Kept, but off the mesh.
    pub missed: Vec<DVec3>,
}

impl Faults {
    /// `missed` are places in `kept`, which lists some of the `measured` points.
    pub(super) fn new(measured: &[[f64; 3]], kept: &[u32], missed: &[u32]) -> Self {
        let mut is_dropped = vec![true; if kept.len() < measured.len() { measured.len() } else { 0 }];
        if !is_dropped.is_empty() {
            kept.iter().for_each(|&point| is_dropped[point as usize] = false);
        }
        let dropped: Vec<u32> = (0..).zip(is_dropped).filter_map(|(point, is)| is.then_some(point)).collect();
        let place = |point: u32| DVec3::from(measured[point as usize]);
        Self {
            dropped: spread_over(dropped.len(), LISTED).map(|at| place(dropped[at])).collect(),
            missed: spread_over(missed.len(), LISTED).map(|at| place(kept[missed[at] as usize])).collect(),
        }
    }
}

/// A reconstruction whose measures may still be revised, and which therefore lacks the warnings that follow from them.
pub(crate) struct Unjudged {
    pub made: Reconstruction,
    pub faults: Faults,
    /// If the cloud was pooled, what measures its files' own points.
    pub gauge: Option<Gauge>,
    pub(super) sampling: Sampling,
    /// How many points were measured.
    pub(super) points: u64,
}

impl Unjudged {
    pub(crate) fn judged(mut self, settings: &Settings) -> Reconstruction {
        let watch = Watch::new(&());
        warn(&self.made.measures, self.sampling, self.points as usize, settings, &watch);
        self.made.warnings.extend(watch.finish().1);
        self.made
    }
}

/// Takes the stand-ins out of the kept points.
pub(super) fn keep_measured(data: &mut Data, measured: usize) -> Result<(), Error> {
    let (mut start, mut count) = (0, 0);
    for (end, _) in &mut data.runs {
        let members = &data.kept[std::mem::replace(&mut start, *end as usize)..*end as usize];
        count += members.iter().filter(|&&point| (point as usize) < measured).count() as u32;
        *end = count;
    }
    data.kept.retain(|&point| (point as usize) < measured);
    if data.kept.is_empty() {
        return Err(Error::NoSurface("all points above the base are outliers; check the plane in `base`".into()));
    }
    Ok(())
}

/// How many of its files' points these points of a cloud stand for.
pub(super) fn count(cloud: &Cloud, points: impl Iterator<Item = usize>) -> u64 {
    points.map(|point| u64::from(cloud.weight(point))).sum()
}
