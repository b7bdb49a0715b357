//! The winding number of the oriented surfels: w(x) = Σ aᵢ nᵢ · (pᵢ − x) / (4π |pᵢ − x|³), and its like in 2-D.
//!
//! It is one inside a closed surface and zero outside, and across a gap it passes smoothly through a half. Distant
//! surfels are summed in clusters (Barill and others, *Fast winding numbers for soups and clouds*, 2018).

use std::f32::consts::PI;

use fearless_simd::prelude::*;
use fearless_simd_macros::simd;
use glam::Vec3;

use crate::recon::space::bvh::{Bvh, Node};
use crate::recon::space::lanes::{LANES, Vectors, splat, vectorised};
use crate::recon::space::{Bounds, Dimension};
use crate::recon::surfel::Surfel;

/// How many of its diagonals away a cluster counts as one dipole. The sum is then right to about 0.02.
const SEPARATION: f32 = 1.2;

#[derive(Clone, Copy, Default)]
pub struct Dipole {
    position: Vec3,
    moment: Vec3,
    area: f32,
}

pub struct Winding {
    dimension: Dimension,
    bvh: Bvh,
    /// In the order of the leaves.
    dipoles: Vec<Dipole>,
    /// By node.
    clusters: Vec<Dipole>,
}

impl Winding {
    pub fn new(dimension: Dimension, surfels: &[Surfel]) -> Self {
        let dipole = |surfel: &Surfel| {
            let area = dimension.area(surfel.spacing.into()) as f32;
            Dipole { position: surfel.patch.position, moment: surfel.patch.normal * area, area }
        };
        let mut dipoles: Vec<Dipole> = surfels.iter().map(dipole).collect();
        let bvh = Bvh::build(&mut dipoles, LANES, |dipole| Bounds::at(dipole.position));
        let mut winding = Self { dimension, clusters: vec![Dipole::default(); bvh.nodes()], bvh, dipoles };
        winding.summarise(winding.bvh.root());
        winding
    }

    fn leaf(&self, node: Node) -> &[Dipole] {
        self.dipoles.chunks(LANES).nth(node.leaves().start).unwrap_or_default()
    }

    fn summarise(&mut self, node: Node) -> Dipole {
        let merge = |a: Dipole, b: Dipole| Dipole {
            position: a.position.lerp(b.position, b.area / (a.area + b.area)),
            moment: a.moment + b.moment,
            area: a.area + b.area,
        };
        self.clusters[node.index()] = match node.children() {
            Some([left, right]) => merge(self.summarise(left), self.summarise(right)),
            None => self.leaf(node).iter().copied().fold(Dipole::default(), merge),
        };
        self.clusters[node.index()]
    }

    /// The winding number at each of up to eight points, which is quickest when they lie close together.
    pub fn at(&self, points: &[Vec3]) -> [f32; LANES] {
        vectorised!(at(self, points))
    }
}

#[simd]
fn at<S: Simd>(simd: S, winding: &Winding, points: &[Vec3]) -> [f32; LANES] {
    let (points, dimension) = (Vectors::load(simd, points), winding.dimension);
    let (mut angle, mut stack, mut depth) = (splat(simd, 0.0), [winding.bvh.root(); 40], 1);
    while depth > 0 {
        depth -= 1;
        let node = stack[depth];
        let cluster = &winding.clusters[node.index()];
        let near = SEPARATION * SEPARATION * winding.bvh.bounds(node).size().length_squared();
        let dipoles = match node.children() {
            _ if (points - cluster.position).length_squared().simd_gt(near).all_true() => std::slice::from_ref(cluster),
            Some(children) => {
                stack[depth..depth + 2].copy_from_slice(&children);
                depth += 2;
                continue;
            }
            None => winding.leaf(node),
        };
        for dipole in dipoles {
            let offset = points - dipole.position;
            // A dipole stands for a disc, whose field stays finite.
            let squared = offset.length_squared().max(dimension.pick(dipole.area * dipole.area, dipole.area) * 0.3);
            angle -=
                offset.dot(Vectors::splat(simd, dipole.moment)) / dimension.pick(squared, squared * squared.sqrt());
        }
    }
    (angle * dimension.pick(0.5 / PI, 0.25 / PI)).to_array()
}
