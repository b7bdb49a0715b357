//! The points that the method works on, with their neighbours and their local spacing.

use std::f32::consts::PI;
use std::ops::Range;

use fearless_simd::prelude::*;
use fearless_simd_macros::simd;
use glam::Vec3;
use rayon::prelude::*;

use super::masses::Masses;
use crate::recon::Error;
use crate::recon::space::lanes::{LANES, Lanes, TINY, Vectors, splat, vectorised};
use crate::recon::space::patch::{Neighbour, spread};
use crate::recon::space::point_tree::PointTree;
use crate::recon::space::{Dimension, quantile, repeated};
use crate::recon::watch::Watch;

/// Points in a neighbourhood, its own point included: enough to fit a quadric with ten to spare.
pub const NEIGHBOURS: usize = 16;

/// One or more points of the cloud that lie too close together to tell apart.
#[derive(Clone, Copy, Debug)]
pub struct Sample {
    pub position: Vec3,
    /// How many points it stands for.
    pub mass: f32,
    /// The bin that holds those points.
    pub bin: u32,
}

/// The principal variances of a neighbourhood, as shares of the largest.
#[derive(Clone, Copy, Debug, Default)]
pub struct Shape {
    /// Near zero on a surface or a line, and about a third in a volume.
    pub thickness: f32,
    /// In 3-D, near zero only on a line.
    pub breadth: f32,
}

/// Samples in the order of their tree.
pub struct Samples {
    pub dimension: Dimension,
    pub items: Vec<Sample>,
    pub tree: PointTree,
    /// Nearest first, beginning with the sample itself.
    pub neighbours: Vec<[u32; NEIGHBOURS]>,
    /// The side of the square (in 2-D, the length) of surface that a sample stands for, averaged over its neighbours.
    pub spacing: Vec<f32>,
}

impl Samples {
    pub fn new(dimension: Dimension, mut items: Vec<Sample>, watch: &Watch) -> Result<Self, Error> {
        require_enough(items.len())?;
        let tree = PointTree::build(&mut items, |sample| sample.position);
        Self::on_tree(dimension, items, tree, |_| None, watch)
    }

    /// Searches for the neighbours of the samples for which they are not `known`.
    fn on_tree(
        dimension: Dimension,
        items: Vec<Sample>,
        tree: PointTree,
        known: impl Fn(usize) -> Option<[u32; NEIGHBOURS]> + Sync,
        watch: &Watch,
    ) -> Result<Self, Error> {
        let mut neighbours = repeated([0; NEIGHBOURS], items.len());
        neighbours.par_chunks_mut(LANES).enumerate().try_for_each(|(leaf, lists)| {
            let recalled =
                lists.iter_mut().zip(tree.leaf(leaf)).all(|(list, at)| known(at).map(|near| *list = near).is_some());
            if !recalled {
                lists.copy_from_slice(&tree.neighbours(&tree.points[tree.leaf(leaf)])[..lists.len()]);
            }
            watch.check()
        })?;
        let mut samples = Self { dimension, items, tree, neighbours, spacing: Vec::new() };
        // The ball out to the k-th neighbour holds the share of k samples.
        let area = |index: usize| match dimension {
            Dimension::Two => (samples.gap(index, 3) + samples.gap(index, 4)) / 3.8,
            Dimension::Three => samples.gap(index, NEIGHBOURS - 1).powi(2) * PI / (NEIGHBOURS - 1) as f32,
        };
        samples.spacing = samples.averaged((0..samples.len()).into_par_iter().map(area).collect(), 1);
        samples.spacing.iter_mut().for_each(|area| *area = dimension.pick(*area, area.sqrt()).max(1e-6));
        Ok(samples)
    }

    /// How many of a sample's neighbours describe the surface there. A curve has fewer within the same distance.
    pub fn patch_size(dimension: Dimension) -> usize {
        dimension.pick(7, NEIGHBOURS)
    }

    pub fn into_tree(self) -> PointTree {
        self.tree
    }

    pub fn len(&self) -> usize {
        self.items.len()
    }

    pub fn position(&self, index: u32) -> Vec3 {
        self.tree.points[index as usize]
    }

    /// The distance from a sample to its neighbour of this rank.
    pub fn gap(&self, index: usize, rank: usize) -> f32 {
        self.tree.points[index].distance(self.position(self.neighbours[index][rank]))
    }

    pub fn median_spacing(&self) -> f32 {
        quantile(&mut self.spacing.iter().step_by(self.len().div_ceil(4096)).copied().collect::<Vec<_>>(), 0.5)
    }

    /// The samples that pass `keep`. Only those that lose a neighbour search for new ones.
    pub fn retain(self, keep: &[bool], watch: &Watch) -> Result<Self, Error> {
        const GONE: u32 = u32::MAX;
        if !keep.contains(&false) {
            return Ok(self);
        }
        let mut kept: Vec<(Vec3, u32)> = Vec::with_capacity(self.len());
        kept.extend(self.tree.points.iter().copied().zip(0..).filter(|&(_, old)| keep[old as usize]));
        require_enough(kept.len())?;
        let tree = PointTree::build(&mut kept, |&(position, _)| position);
        let mut numbers = vec![GONE; self.len()];
        kept.iter().zip(0..).for_each(|(&(_, old), new)| numbers[old as usize] = new);
        let known = |at: usize| {
            Some(self.neighbours[kept[at].1 as usize].map(|old| numbers[old as usize]))
                .filter(|near| !near.contains(&GONE))
        };
        let items = kept.par_iter().map(|&(_, old)| self.items[old as usize]).collect();
        Self::on_tree(self.dimension, items, tree, known, watch)
    }

    /// Changes the frame: every position becomes `position · scale + shift`.
    pub fn rescale(&mut self, scale: f32, shift: Vec3) {
        self.tree.transform(|point| point * scale + shift);
        self.items.iter_mut().zip(&self.tree.points).for_each(|(sample, &point)| sample.position = point);
        self.spacing.iter_mut().for_each(|spacing| *spacing *= scale);
    }

    /// One value per sample, from a function that gives those of a run of up to eight.
    pub fn map_packets<T: Copy + Default + Send>(
        &self,
        watch: &Watch,
        values: impl Fn(Range<usize>) -> [T; LANES] + Sync,
    ) -> Result<Vec<T>, Error> {
        let mut all = repeated(T::default(), self.len());
        all.par_chunks_mut(LANES).enumerate().try_for_each(|(leaf, packet)| {
            packet.copy_from_slice(&values(self.tree.leaf(leaf))[..packet.len()]);
            watch.check()
        })?;
        Ok(all)
    }

    /// The spacings of a run of up to eight samples.
    #[inline(always)]
    pub fn spacings<S: Simd>(&self, simd: S, run: Range<usize>) -> Lanes<S> {
        Lanes::from_fn(simd, |lane| self.spacing[(run.start + lane).min(run.end - 1)])
    }

    pub fn masses(&self) -> Masses<'_> {
        Masses { items: &self.items, tree: &self.tree }
    }

    /// One value per sample, replaced `rounds` times by its mean over the sample's neighbours.
    pub fn averaged(&self, values: Vec<f32>, rounds: usize) -> Vec<f32> {
        let size = Self::patch_size(self.dimension);
        (0..rounds).fold(values, |values, _| {
            let mean = |near: &[u32]| near.iter().map(|&other| values[other as usize]).sum::<f32>() / size as f32;
            self.neighbours.par_iter().map(|near| mean(&near[..size])).collect()
        })
    }

    /// The shapes of a run's neighbourhoods of `size` samples.
    pub fn shapes(&self, packet: Range<usize>, size: usize) -> [Shape; LANES] {
        vectorised!(shapes(self, packet, size))
    }
}

fn require_enough(count: usize) -> Result<(), Error> {
    if count >= NEIGHBOURS {
        return Ok(());
    }
    Err(Error::DegenerateCloud(format!(
        "the cloud has only {count} points that can be told apart, and a surface needs at least {NEIGHBOURS}"
    )))
}

/// The neighbourhoods of a run of up to eight samples, each scaled to a radius of one and evenly weighted.
pub struct Neighbourhoods<S: Simd> {
    pub centre: Vectors<S>,
    pub radius: Lanes<S>,
    pub members: [Neighbour<S>; NEIGHBOURS],
}

impl<S: Simd> Neighbourhoods<S> {
    /// Fills the first `size` members.
    #[inline(always)]
    pub fn gather(simd: S, samples: &Samples, packet: Range<usize>, size: usize) -> Self {
        let lists: [_; LANES] =
            std::array::from_fn(|lane| &samples.neighbours[(packet.start + lane).min(packet.end - 1)]);
        let centre = Vectors::load(simd, &samples.tree.points[packet]);
        let mut members = [Neighbour { offset: centre, weight: splat(simd, 1.0) }; NEIGHBOURS];
        for (rank, member) in members[..size].iter_mut().enumerate() {
            member.offset = Vectors::from_fn(simd, |lane| samples.position(lists[lane][rank])) - centre;
        }
        let radius = (members[size - 1].offset.length_squared() + TINY).sqrt();
        let scale = 1.0 / radius;
        for member in &mut members[..size] {
            member.offset = member.offset * scale;
        }
        Self { centre, radius, members }
    }
}

#[simd]
fn shapes<S: Simd>(simd: S, samples: &Samples, packet: Range<usize>, size: usize) -> [Shape; LANES] {
    let around = Neighbourhoods::gather(simd, samples, packet, size);
    let [least, middle, most] = spread(simd, samples.dimension, &around.members[..size]).variances;
    std::array::from_fn(|lane| Shape { thickness: least[lane] / most[lane], breadth: middle[lane] / most[lane] })
}
