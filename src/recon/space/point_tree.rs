//! Nearest-neighbour queries on a fixed set of points.

use std::ops::Range;

use fearless_simd::prelude::*;
use fearless_simd::{i32x8, u32x8};
use fearless_simd_macros::simd;
use glam::Vec3;
use rayon::prelude::*;

use super::Bounds;
use super::bvh::Bvh;
use super::lanes::{LANES, Vectors, splat, vectorised};
use super::packets::in_packets;
use crate::recon::Error;
use crate::recon::watch::Watch;

/// Points in an order that keeps neighbours together, and the boxes over them.
#[derive(Clone, Debug)]
pub struct PointTree {
    pub points: Vec<Vec3>,
    pub bvh: Bvh,
}

/// A point of the tree, as seen from a query.
#[derive(Clone, Copy, Debug, Default)]
pub struct Hit {
    pub index: u32,
    pub distance_squared: f32,
}

impl PointTree {
    /// Reorders `items` into the order of [`Self::points`].
    pub fn build<T: Send>(items: &mut [T], position: impl Fn(&T) -> Vec3 + Sync) -> Self {
        let bvh = Bvh::build(items, LANES, |item| Bounds::at(position(item)));
        Self { points: items.par_iter_mut().with_min_len(4096).map(|item| position(item)).collect(), bvh }
    }

    pub fn bounds(&self) -> Bounds {
        self.bvh.bounds(self.bvh.root())
    }

    /// The indices of a leaf's points.
    #[inline(always)]
    pub fn leaf(&self, leaf: usize) -> Range<usize> {
        leaf * LANES..self.points.len().min((leaf + 1) * LANES)
    }

    /// Moves every point by a map that keeps their order along every axis.
    pub fn transform(&mut self, map: impl Fn(Vec3) -> Vec3) {
        self.points.iter_mut().for_each(|point| *point = map(*point));
        self.bvh.transform(map);
    }

    /// The `K` nearest points, nearest first, to each of up to eight queries. The tree must hold `K` points.
    ///
    /// Distances that differ by less than one part in 65,000 count as equal.
    pub fn neighbours<const K: usize>(&self, queries: &[Vec3]) -> [[u32; K]; LANES] {
        vectorised!(neighbours(self, queries))
    }

    /// The nearest point to each of up to eight queries.
    pub fn nearest(&self, queries: &[Vec3]) -> [Hit; LANES] {
        vectorised!(nearest(self, queries))
    }

    /// The nearest point to each query.
    pub fn nearest_each(&self, queries: &[Vec3], watch: &Watch) -> Result<Vec<Hit>, Error> {
        in_packets(queries, watch, |packet| self.nearest(packet))
    }

    /// The indices of the points within `radius` of `centre`.
    pub fn within(&self, centre: Vec3, radius: f32) -> Vec<u32> {
        let mut found = Vec::new();
        self.bvh.visit(self.bvh.root(), &|bounds| bounds.distance_squared(centre) <= radius * radius, &mut |leaf| {
            let near = |&index: &usize| self.points[index].distance_squared(centre) <= radius * radius;
            found.extend(self.leaf(leaf).filter(near).map(|index| index as u32));
        });
        found
    }
}

#[simd]
fn nearest<S: Simd>(simd: S, tree: &PointTree, queries: &[Vec3]) -> [Hit; LANES] {
    let queries = Vectors::load(simd, queries);
    let (mut least, mut indices) = (splat(simd, f32::INFINITY), u32x8::splat(simd, 0));
    let mut search = tree.bvh.search(queries);
    while let Some(leaf) = search.next_leaf(least) {
        for candidate in tree.leaf(leaf) {
            let distance = (queries - tree.points[candidate]).length_squared();
            indices = distance.simd_lt(least).select(u32x8::splat(simd, candidate as u32), indices);
            least = least.min(distance);
        }
    }
    std::array::from_fn(|lane| Hit { index: indices[lane], distance_squared: least[lane] })
}

/// Keeps eight sorted lists of keys. A key is the bits of a squared distance, whose lowest byte gives way to the point's
/// number in a list of candidates, so that an insertion needs only minima and maxima.
#[simd]
fn neighbours<S: Simd, const K: usize>(simd: S, tree: &PointTree, queries: &[Vec3]) -> [[u32; K]; LANES] {
    const NUMBER: i32 = u8::MAX as i32;
    const { assert!(K * LANES < NUMBER as usize) };
    let queries = Vectors::load(simd, queries);
    let mut keys = [i32x8::splat(simd, f32::INFINITY.to_bits() as i32); K];
    let (mut candidates, mut count) = ([0; NUMBER as usize + 1], 0);
    let mut search = tree.bvh.search(queries);
    while let Some(leaf) = search.next_leaf((keys[K - 1] & !NUMBER).bitcast()) {
        if count + LANES > candidates.len() {
            // Those still listed get new numbers, which rise along each list as the keys do.
            let earlier = candidates;
            for (slot, keys) in keys.iter_mut().enumerate() {
                for lane in 0..LANES {
                    candidates[slot * LANES + lane] = earlier[(keys[lane] & NUMBER) as usize];
                    keys[lane] = keys[lane] & !NUMBER | (slot * LANES + lane) as i32;
                }
            }
            count = K * LANES;
        }
        // The leaf's points are sifted first, without a branch that would be mispredicted for each.
        let (mut entering, mut entrants) = ([keys[0]; LANES], 0);
        for candidate in tree.leaf(leaf) {
            let distance: i32x8<S> = (queries - tree.points[candidate]).length_squared().bitcast();
            let key = distance & !NUMBER | (count + entrants) as i32;
            (entering[entrants % LANES], candidates[(count + entrants) & NUMBER as usize]) = (key, candidate as u32);
            entrants += usize::from(key.simd_lt(keys[K - 1]).any_true());
        }
        for &key in &entering[..entrants] {
            for slot in (1..K).rev() {
                keys[slot] = keys[slot].min(key.max(keys[slot - 1]));
            }
            keys[0] = keys[0].min(key);
        }
        count += entrants;
    }
    std::array::from_fn(|lane| std::array::from_fn(|slot| candidates[(keys[slot][lane] & NUMBER) as usize]))
}
