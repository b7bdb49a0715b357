//! Samples as weighted points, for fits to everything within a radius.

use fearless_simd::prelude::*;
use glam::Vec3;
use rayon::prelude::*;

use super::samples::Sample;
use crate::recon::space::floor;
use crate::recon::space::lanes::{Lanes, Vectors, splat};
use crate::recon::space::patch::Neighbour;
use crate::recon::space::point_tree::PointTree;

/// Samples in the order of their tree.
#[derive(Clone, Copy)]
pub struct Masses<'a> {
    pub items: &'a [Sample],
    pub tree: &'a PointTree,
}

impl Masses<'_> {
    /// Fills `found` with every sample within `radius` of each of eight centres, weighted by its mass. Offsets are in radii.
    #[inline(always)]
    pub fn within<S: Simd>(&self, simd: S, centre: Vectors<S>, radius: Lanes<S>, found: &mut Vec<Neighbour<S>>) {
        let (mut search, scale) = (self.tree.hierarchy.search(centre), -1.0 / radius);
        found.clear();
        while let Some(leaf) = search.next_leaf(radius * radius) {
            for sample in &self.items[self.tree.leaf(leaf)] {
                let offset = (centre - sample.position) * scale;
                let within = offset.length_squared().simd_lt(1.0);
                if within.any_true() {
                    found.push(Neighbour { offset, weight: within.select(splat(simd, sample.mass), splat(simd, 0.0)) });
                }
            }
        }
    }
}

/// One sample for those in each cube of this side.
pub fn merged(items: &[Sample], side: f32) -> Vec<Sample> {
    let mut cubes: Vec<([i32; 3], u32)> = items
        .par_iter()
        .enumerate()
        .map(|(at, sample)| (floor(sample.position / side + 0.5).to_array(), at as u32))
        .collect();
    cubes.par_sort_unstable();
    let merge = |cube: &[([i32; 3], u32)]| {
        let (members, first) = (|| cube.iter().map(|&(_, at)| &items[at as usize]), items[cube[0].1 as usize]);
        let mass: f32 = members().map(|sample| sample.mass).sum();
        let shift: Vec3 = members().map(|sample| (sample.position - first.position) * sample.mass).sum();
        Sample { position: first.position + shift / mass, mass, ..first }
    };
    cubes.par_chunk_by(|a, b| a.0 == b.0).map(merge).collect()
}
