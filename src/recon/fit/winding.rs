//! The winding number of the oriented surfels: the share of all directions in which a point sees their backs.
//!
//! It is one inside a closed surface and zero outside. Across a hole it passes smoothly through a half, on a membrane
//! that is flat if the rim is. Far surfels are summed in clusters, and far clusters only at a block's corners.

use std::f32::consts::PI;

use fearless_simd::prelude::*;
use fearless_simd_macros::simd;
use glam::Vec3;

use crate::recon::space::grid::{NodeSet, SIDE};
use crate::recon::space::hierarchy::Node;
use crate::recon::space::lanes::{Lanes, Vectors, ramp, splat, vectorised};
use crate::recon::space::point_tree::PointTree;
use crate::recon::space::{Bounds, Dimension};
use crate::recon::surfel::Surfel;

/// A cluster stands for its surfels from this many of its diagonals away.
const SEPARATION: f32 = 1.2;

/// Cells from a block beyond which a term is smooth enough to interpolate across it.
const SMOOTH_BEYOND: f32 = 10.0;

/// Leaves up to which a cluster is summed on one thread.
const TASK_LEAVES: usize = 512;

/// How near a half the winding number is where it leaves the side in doubt. Errors in the surfels' areas stay below the rest.
pub const IN_DOUBT: f32 = 0.38;

#[derive(Clone, Copy, Default)]
struct Dipole {
    position: Vec3,
    /// The normal times the area.
    moment: Vec3,
    area: f32,
}

pub struct Winding<'a> {
    pub dimension: Dimension,
    pub tree: &'a PointTree,
    pub surfels: &'a [Surfel],
    /// By node of the tree.
    clusters: Vec<Dipole>,
}

impl<'a> Winding<'a> {
    pub fn new(dimension: Dimension, tree: &'a PointTree, surfels: &'a [Surfel]) -> Self {
        let winding = Self { dimension, tree, surfels, clusters: Vec::new() };
        let mut clusters = vec![Dipole::default(); tree.hierarchy.nodes()];
        winding.summarise(tree.hierarchy.root(), &mut clusters);
        Self { clusters, ..winding }
    }

    fn dipole(&self, index: usize) -> Dipole {
        let surfel = &self.surfels[index];
        let area = self.dimension.area(surfel.spacing.into()) as f32;
        // The two faces of a thin wall cancel.
        Dipole {
            position: surfel.position,
            moment: if surfel.wall == 0.0 { surfel.normal * area } else { Vec3::ZERO },
            area,
        }
    }

    /// Fills `clusters`, which are those of `node` and all below it.
    fn summarise(&self, node: Node, clusters: &mut [Dipole]) -> Dipole {
        let merge = |a: Dipole, b: Dipole| Dipole {
            position: a.position.lerp(b.position, b.area / (a.area + b.area)),
            moment: a.moment + b.moment,
            area: a.area + b.area,
        };
        clusters[0] = match node.children() {
            Some([left, right]) => {
                let (low, high) = clusters[1..].split_at_mut(right.index() - left.index());
                let (mut low, mut high) = (|| self.summarise(left, low), || self.summarise(right, high));
                let (low, high) =
                    if node.leaves().len() > TASK_LEAVES { rayon::join(low, high) } else { (low(), high()) };
                merge(low, high)
            }
            None => self.tree.leaf(node.leaves().start).map(|index| self.dipole(index)).fold(Dipole::default(), merge),
        };
        clusters[0]
    }

    pub fn at(&self, point: Vec3) -> f32 {
        let (near, far) = self.terms(Bounds::at(point));
        vectorised!(at(self.dimension, point, &[near, far].concat()))
    }

    /// Writes the winding number on the rows of a block that hold a node of `wanted`.
    pub fn evaluate(&self, corner: Vec3, wanted: &NodeSet, out: &mut [f32]) {
        let block = Bounds { min: corner, max: corner + Vec3::new(8.0, 8.0, self.dimension.pick(0.0, 8.0)) };
        let (near, far) = self.terms(block);
        vectorised!(evaluate(self.dimension, block, &near, &far, wanted, out));
    }

    /// The dipoles that stand for all the surfels within `block`: those near it, and those far from it.
    fn terms(&self, block: Bounds) -> (Vec<Dipole>, Vec<Dipole>) {
        let (mut near, mut far, mut pending) = (Vec::new(), Vec::new(), vec![self.tree.hierarchy.root()]);
        while let Some(node) = pending.pop() {
            let (cluster, size) = (self.clusters[node.index()], self.tree.hierarchy.bounds(node).size());
            let distance_squared = block.distance_squared(cluster.position);
            let list = if distance_squared > SMOOTH_BEYOND * SMOOTH_BEYOND { &mut far } else { &mut near };
            if distance_squared > SEPARATION * SEPARATION * size.length_squared() {
                list.push(cluster);
            } else if let Some(children) = node.children() {
                pending.extend(children);
            } else {
                list.extend(self.tree.leaf(node.leaves().start).map(|index| self.dipole(index)));
            }
        }
        (near, far)
    }
}

#[simd]
fn at<S: Simd>(simd: S, dimension: Dimension, point: Vec3, dipoles: &[Dipole]) -> f32 {
    sum(simd, dimension, Vectors::splat(simd, point), dipoles)[0]
}

#[simd]
fn evaluate<S: Simd>(
    simd: S,
    dimension: Dimension,
    block: Bounds,
    near: &[Dipole],
    far: &[Dipole],
    wanted: &NodeSet,
    out: &mut [f32],
) {
    let corner = |c: usize| block.min + block.size() * Vec3::new((c & 1) as f32, (c >> 1 & 1) as f32, (c >> 2) as f32);
    let corners = sum(simd, dimension, Vectors::from_fn(simd, corner), far);
    let mix = |a: f32, b: f32, at: usize| a + (b - a) * at as f32 / SIDE as f32;
    for (row, out) in out.chunks_exact_mut(SIDE).enumerate().filter(|(row, _)| wanted.row(*row) != 0) {
        let (y, z) = (row % SIDE, row / SIDE);
        let [start, end] =
            [0, 1].map(|x| mix(mix(corners[x], corners[x + 2], y), mix(corners[x + 4], corners[x + 6], y), z));
        let nodes = Vectors::row(simd, row) + Vectors::splat(simd, block.min);
        (sum(simd, dimension, nodes, near) + ramp(simd) * ((end - start) / SIDE as f32) + start).store_slice(out);
    }
}

#[inline(always)]
fn sum<S: Simd>(simd: S, dimension: Dimension, points: Vectors<S>, dipoles: &[Dipole]) -> Lanes<S> {
    let mut angle = splat(simd, 0.0);
    for dipole in dipoles {
        let offset = points - dipole.position;
        let distance_squared = offset.length_squared() + 0.25;
        let falloff =
            if dimension == Dimension::Two { distance_squared } else { distance_squared * distance_squared.sqrt() };
        angle -= offset.dot(Vectors::splat(simd, dipole.moment)) / falloff;
    }
    angle * dimension.pick(0.5 / PI, 0.25 / PI)
}
