//! The kept points as they were measured, which the mesh is judged against.

use std::ops::Range;

use glam::{DVec3, Vec3};
use rayon::prelude::*;

use super::samples::Samples;
use crate::cloud::Cloud;
use crate::recon::space::Frame;
use crate::recon::space::point_tree::{Hit, PointTree};
use crate::recon::surfel::Surfel;

/// A point lies on the mesh within this many cells, or within this many standard deviations of its surfel's scatter.
pub const ON_MESH_CELLS: f32 = 0.5;
const ON_MESH_DEVIATIONS: f32 = 3.0;

pub struct Data {
    /// Their indices in the cloud, nearby points together.
    pub kept: Vec<u32>,
    /// Runs of `kept`: where each ends, and within what distance of the mesh its points count as covered.
    pub runs: Vec<(u32, f32)>,
    /// The centroids of their voxels.
    pub tree: PointTree,
    /// The number of distinct points in each of those. Empty if that is one.
    pub masses: Vec<f32>,
    /// The run that each of those lies in.
    pub owners: Vec<u32>,
    /// By run: how far from its points the surface counts as measured.
    pub support: Vec<f32>,
    /// The mean colour of each of those.
    pub colours: Option<Vec<[u8; 3]>>,
}

impl Data {
    /// Every point of the cloud, each in a voxel of its own.
    pub fn whole(cloud: &Cloud, frame: Frame, reach: f32) -> Self {
        let mut points: Vec<(Vec3, u32)> = cloud.points().iter().map(|&point| frame.local(point)).zip(0..).collect();
        let tree = PointTree::build(&mut points, |point| point.0);
        let kept: Vec<u32> = points.iter().map(|point| point.1).collect();
        let colours = cloud.colours().map(|colours| kept.iter().map(|&index| colours[index as usize]).collect());
        Self {
            runs: vec![(kept.len() as u32, ON_MESH_CELLS)],
            owners: vec![0; kept.len()],
            support: vec![reach],
            masses: Vec::new(),
            kept,
            tree,
            colours,
        }
    }

    /// The points of the `finest` samples that are among the `sources` of a surfel, with one run for each surfel.
    pub fn condensed<'a>(
        cloud: &Cloud,
        finest: Samples,
        members: impl Fn(u32) -> &'a [u32] + Sync,
        surfels: &[Surfel],
        sources: &[Range<u32>],
    ) -> Self {
        let (mut kept, mut owners) = (Vec::with_capacity(cloud.points().len()), vec![None; finest.len()]);
        let runs = surfels.iter().zip(sources).zip(0..).map(|((surfel, sources), run)| {
            for source in sources.clone() {
                kept.extend_from_slice(members(source));
                owners[source as usize] = Some(run);
            }
            (kept.len() as u32, (ON_MESH_CELLS * surfel.cell).max(ON_MESH_DEVIATIONS * surfel.scatter))
        });
        let runs = runs.collect();
        let Samples { mut items, mut tree, .. } = finest;
        if owners.contains(&None) {
            items.retain(|sample| owners[sample.source as usize].is_some());
            tree = PointTree::build(&mut items, |sample| sample.position);
        }
        let colours = cloud.colours().map(|colours| {
            let mean = |members: &[u32]| {
                let sum: DVec3 = members.iter().map(|&at| DVec3::from(colours[at as usize].map(f64::from))).sum();
                (sum / members.len() as f64).round().to_array().map(|channel| channel as u8)
            };
            items.par_iter().map(|sample| mean(members(sample.source))).collect()
        });
        let owners = items.iter().filter_map(|sample| owners[sample.source as usize]).collect();
        let masses = items.iter().map(|sample| sample.mass).collect();
        Self { kept, runs, tree, masses, owners, support: surfels.iter().map(Surfel::support).collect(), colours }
    }

    /// The same data, of only these runs and in their order.
    pub fn select(&self, runs: &[usize]) -> Self {
        let (mut kept, mut numbers) = (Vec::with_capacity(self.kept.len()), vec![None; self.runs.len()]);
        let ends = runs.iter().zip(0..).map(|(&run, number)| {
            kept.extend_from_slice(self.members(run));
            numbers[run] = Some(number);
            (kept.len() as u32, self.runs[run].1)
        });
        let ends = ends.collect();
        let voxels = self.owners.iter().enumerate().filter_map(|(at, &run)| Some((at, numbers[run as usize]?)));
        let mut voxels: Vec<(usize, u32)> = voxels.collect();
        Self {
            kept,
            runs: ends,
            tree: PointTree::build(&mut voxels, |&(at, _)| self.tree.points[at]),
            masses: voxels.iter().map(|&(at, _)| self.masses[at]).collect(),
            owners: voxels.iter().map(|&(_, owner)| owner).collect(),
            support: runs.iter().map(|&run| self.support[run]).collect(),
            colours: self.colours.as_ref().map(|colours| voxels.iter().map(|&(at, _)| colours[at]).collect()),
        }
    }

    /// The points of a run.
    pub fn members(&self, run: usize) -> &[u32] {
        &self.kept[run.checked_sub(1).map_or(0, |before| self.runs[before].0) as usize..self.runs[run].0 as usize]
    }

    /// The run of the voxel that was hit.
    pub fn owner(&self, hit: Hit) -> usize {
        self.owners[hit.index as usize] as usize
    }
}
