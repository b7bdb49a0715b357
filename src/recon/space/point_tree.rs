//! Exact nearest-neighbour queries on a fixed set of points.

use std::ops::Range;

use fearless_simd::prelude::*;
use fearless_simd::u32x8;
use fearless_simd_macros::simd;
use glam::Vec3;
use rayon::prelude::*;

use super::Bounds;
use super::hierarchy::Hierarchy;
use super::lanes::{LANES, Vectors, splat, vectorised};
use crate::recon::Error;
use crate::recon::watch::Watch;

/// Points in an order that keeps neighbours together, and the boxes over them.
#[derive(Clone)]
pub struct PointTree {
    pub points: Vec<Vec3>,
    pub hierarchy: Hierarchy,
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
        let hierarchy = Hierarchy::build(items, LANES, |item| Bounds::at(position(item)));
        Self { points: items.iter().map(position).collect(), hierarchy }
    }

    pub fn bounds(&self) -> Bounds {
        self.hierarchy.bounds(self.hierarchy.root())
    }

    /// The indices of a leaf's points.
    #[inline(always)]
    pub fn leaf(&self, leaf: usize) -> Range<usize> {
        leaf * LANES..self.points.len().min((leaf + 1) * LANES)
    }

    /// Moves every point by a map that keeps their order along every axis.
    pub fn transform(&mut self, map: impl Fn(Vec3) -> Vec3) {
        self.points.iter_mut().for_each(|point| *point = map(*point));
        self.hierarchy.transform(map);
    }

    /// The `K` nearest points, nearest first, to each of up to eight queries. The tree must hold `K` points.
    pub fn nearest<const K: usize>(&self, queries: &[Vec3]) -> [[Hit; K]; LANES] {
        vectorised!(nearest(self, queries))
    }

    /// The nearest point to each query. Quickest when successive queries lie close together.
    pub fn nearest_each(&self, queries: &[Vec3], watch: &Watch) -> Result<Vec<Hit>, Error> {
        let mut hits = vec![Hit::default(); queries.len()];
        hits.par_chunks_mut(LANES).zip(queries.par_chunks(LANES)).try_for_each(|(hits, queries)| {
            hits.copy_from_slice(&self.nearest::<1>(queries).as_flattened()[..hits.len()]);
            watch.check()
        })?;
        Ok(hits)
    }

    /// The indices of the points within `radius` of `centre`.
    pub fn within(&self, centre: Vec3, radius: f32) -> Vec<u32> {
        let (mut found, mut stack) = (Vec::new(), vec![self.hierarchy.root()]);
        while let Some(node) = stack.pop() {
            if self.hierarchy.bounds(node).distance_squared(centre) > radius * radius {
                continue;
            }
            if let Some(children) = node.children() {
                stack.extend(children);
            } else {
                let near = |&index: &usize| self.points[index].distance_squared(centre) <= radius * radius;
                found.extend(self.leaf(node.leaves().start).filter(near).map(|index| index as u32));
            }
        }
        found
    }
}

#[simd]
fn nearest<S: Simd, const K: usize>(simd: S, tree: &PointTree, queries: &[Vec3]) -> [[Hit; K]; LANES] {
    let queries = Vectors::load(simd, queries);
    let mut distances = [splat(simd, f32::INFINITY); K];
    let mut indices = [u32x8::splat(simd, 0); K];
    let mut search = tree.hierarchy.search(queries);
    while let Some(leaf) = search.next_leaf(distances[K - 1]) {
        for candidate in tree.leaf(leaf) {
            let distance = (queries - tree.points[candidate]).length_squared();
            let mut precedes = distance.simd_lt(distances[K - 1]);
            if K > 1 && precedes.all_false() {
                continue;
            }
            // Insertion into eight sorted lists at once: each slot takes its predecessor, the candidate, or stays.
            let index = u32x8::splat(simd, candidate as u32);
            for slot in (1..K).rev() {
                let shifts = distance.simd_lt(distances[slot - 1]);
                indices[slot] = shifts.select(indices[slot - 1], precedes.select(index, indices[slot]));
                distances[slot] = distances[slot].min(distance.max(distances[slot - 1]));
                precedes = shifts;
            }
            indices[0] = precedes.select(index, indices[0]);
            distances[0] = distances[0].min(distance);
        }
    }
    std::array::from_fn(|lane| {
        std::array::from_fn(|slot| Hit { index: indices[slot][lane], distance_squared: distances[slot][lane] })
    })
}
