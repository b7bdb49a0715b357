//! The points that the method works on, with their neighbours and their local spacing.

use std::f32::consts::PI;
use std::ops::Range;

use fearless_simd::prelude::*;
use glam::Vec3;
use rayon::prelude::*;

use crate::recon::Error;
use crate::recon::space::lanes::{LANES, Lanes, TINY, Vectors};
use crate::recon::space::point_tree::PointTree;
use crate::recon::space::regression::Neighbour;
use crate::recon::space::{Dimension, quantile, repeated};
use crate::recon::watch::Watch;

/// Points in a neighbourhood, its own point included: enough to fit a quadric with ten to spare.
pub const NEIGHBOURS: usize = 16;

/// One or more points of the cloud that lie too close together to tell apart.
#[derive(Clone, Copy, Debug)]
pub struct Sample {
    pub position: Vec3,
    /// How many distinct points it stands for.
    pub mass: f32,
    /// Its place in the list that it was made from.
    pub source: u32,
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

    pub fn len(&self) -> usize {
        self.items.len()
    }

    /// The index of the sample that comes from each source.
    pub fn by_source(&self) -> Vec<usize> {
        let mut indices = vec![0; self.len()];
        self.items.iter().enumerate().for_each(|(at, sample)| indices[sample.source as usize] = at);
        indices
    }

    #[inline]
    pub fn position(&self, index: u32) -> Vec3 {
        self.tree.points[index as usize]
    }

    /// The distance from a sample to its neighbour of this rank.
    #[inline]
    pub fn gap(&self, index: usize, rank: usize) -> f32 {
        self.tree.points[index].distance(self.position(self.neighbours[index][rank]))
    }

    pub fn median_spacing(&self) -> f32 {
        quantile(&mut self.spacing.iter().step_by(self.len().div_ceil(4096)).copied().collect::<Vec<_>>(), 0.5)
    }

    /// The samples that pass `keep`.
    pub fn retain(self, keep: &[bool], watch: &Watch) -> Result<Self, Error> {
        if !keep.contains(&false) {
            return Ok(self);
        }
        let kept = self.items.iter().zip(0..).filter(|&(_, old)| keep[old as usize]);
        self.successors(kept.map(|(&sample, old)| (sample, Some(old))).collect(), watch)
    }

    /// Other samples, of which some take the place of one of these, and lie about where it did. Only those that lose a
    /// neighbour search for new ones.
    pub fn successors(&self, mut items: Vec<(Sample, Option<u32>)>, watch: &Watch) -> Result<Self, Error> {
        const GONE: u32 = u32::MAX;
        require_enough(items.len())?;
        let tree = PointTree::build(&mut items, |(sample, _)| sample.position);
        let mut numbers = vec![GONE; self.len()];
        items.iter().zip(0..).for_each(|((_, old), new)| old.iter().for_each(|&old| numbers[old as usize] = new));
        let known = |at: usize| {
            let near = items[at].1.map(|old| self.neighbours[old as usize].map(|other| numbers[other as usize]));
            near.filter(|near| !near.contains(&GONE))
        };
        Self::on_tree(self.dimension, items.par_iter().map(|&(sample, _)| sample).collect(), tree, known, watch)
    }

    /// A sample and the neighbours that describe the surface there, nearest first.
    #[inline]
    pub fn near(&self, index: usize) -> impl Iterator<Item = usize> + Clone {
        self.neighbours[index][..Self::patch_size(self.dimension)].iter().map(|&other| other as usize)
    }

    /// One value per sample.
    pub fn map<T: Send>(&self, value: impl Fn(usize) -> T + Sync + Send) -> Vec<T> {
        (0..self.len()).into_par_iter().with_min_len(512).map(value).collect()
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

    /// One value per sample, replaced `rounds` times by its mean over the sample's neighbours.
    pub fn averaged(&self, values: Vec<f32>, rounds: usize) -> Vec<f32> {
        let size = Self::patch_size(self.dimension) as f32;
        (0..rounds)
            .fold(values, |values, _| self.map(|at| self.near(at).map(|other| values[other]).sum::<f32>() / size))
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

/// The neighbourhoods of a run of up to eight samples, each scaled to a radius of one and weighted by mass.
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
        let mut members = [Neighbour { offset: centre, weight: centre.x }; NEIGHBOURS];
        for (rank, member) in members[..size].iter_mut().enumerate() {
            member.offset = Vectors::from_fn(simd, |lane| samples.position(lists[lane][rank])) - centre;
            member.weight = Lanes::from_fn(simd, |lane| samples.items[lists[lane][rank] as usize].mass);
        }
        let radius = (members[size - 1].offset.length_squared() + TINY).sqrt();
        let mut mass = members[0].weight;
        for member in &members[1..size] {
            mass += member.weight;
        }
        let (scale, share) = (1.0 / radius, size as f32 / mass);
        for member in &mut members[..size] {
            *member = Neighbour { offset: member.offset * scale, weight: member.weight * share };
        }
        Self { centre, radius, members }
    }
}
