//! A hierarchy of boxes over a mesh's faces, eight to a node, so that one query tests a node's boxes at once.

use std::ops::Range;

use fearless_simd::prelude::*;
use fearless_simd_macros::simd;
use glam::Vec3;
use rayon::prelude::*;

use crate::recon::space::grid::set_bits;
use crate::recon::space::lanes::{LANES, Lanes, Mask, Vectors, vectorised};
use crate::recon::space::{Bounds, floor, z_order};

/// The faces that one task puts into leaves.
const TASK: usize = 2048;

/// The most that a leaf may span, in sizes of its first face.
const WIDEST: f32 = 8.0;

/// Room for the nodes that a search has put off: seven on each of eleven levels, which hold 2³² faces.
const PENDING: usize = 80;

/// Up to eight boxes. The others are empty.
#[derive(Clone, Copy)]
pub struct Boxes {
    min: [[f32; LANES]; 3],
    max: [[f32; LANES]; 3],
}

impl Boxes {
    #[inline]
    pub fn new(all: impl IntoIterator<Item = Bounds>) -> Self {
        let mut boxes = Self { min: [[f32::INFINITY; LANES]; 3], max: [[f32::NEG_INFINITY; LANES]; 3] };
        for (lane, Bounds { min, max }) in (0..LANES).zip(all) {
            (0..3).for_each(|axis| (boxes.min[axis][lane], boxes.max[axis][lane]) = (min[axis], max[axis]));
        }
        boxes
    }

    fn union(&self) -> Bounds {
        let min = self.min.map(|lanes| lanes.into_iter().fold(f32::INFINITY, f32::min));
        Bounds {
            min: min.into(),
            max: self.max.map(|lanes| lanes.into_iter().fold(f32::NEG_INFINITY, f32::max)).into(),
        }
    }

    #[inline(always)]
    pub fn meet<S: Simd>(&self, simd: S, other: Bounds) -> Mask<S> {
        other.meets_each(Vectors::from_axes(simd, &self.min), Vectors::from_axes(simd, &self.max))
    }

    #[inline(always)]
    fn gaps_squared<S: Simd>(&self, simd: S, point: Vec3) -> Lanes<S> {
        let (min, max) = (Vectors::from_axes(simd, &self.min), Vectors::from_axes(simd, &self.max));
        (Vectors::splat(simd, point).min(max).max(min) - point).length_squared()
    }
}

pub struct FaceTree {
    /// Lowest first. The boxes of a level's n-th node are those of the nodes or leaves below from the 8n-th on.
    levels: Vec<Vec<Boxes>>,
    /// Up to eight consecutive faces each.
    leaves: Vec<Range<u32>>,
}

impl FaceTree {
    /// `bounds` gives the box around a run of faces. Contouring leaves consecutive faces side by side, except where it
    /// goes on to another block. A leaf is halved there, since its box would otherwise meet every search between the two.
    pub fn new(faces: usize, bounds: impl Fn(Range<usize>) -> Bounds + Sync) -> Self {
        let leaves = (0..faces.div_ceil(TASK)).into_par_iter().flat_map_iter(|task| {
            let (mut leaves, end) = (Vec::with_capacity(TASK / 4), faces.min((task + 1) * TASK));
            let mut first = task * TASK;
            while first < end {
                let (own, mut count) = (bounds(first..first + 1), LANES.min(end - first));
                let (widest, mut all) = (WIDEST * own.size().max_element().max(1.0), bounds(first..first + count));
                while count > 1 && all.size().max_element() > widest {
                    count /= 2;
                    all = bounds(first..first + count);
                }
                leaves.push((all, first as u32..(first + count) as u32));
                first += count;
            }
            leaves
        });
        let leaves: Vec<_> = leaves.collect();
        let low = leaves.iter().fold(Vec3::INFINITY, |low, leaf| low.min(leaf.0.min));
        let place = |(at, (own, _)): (usize, &(Bounds, _))| (z_order(floor(own.min.midpoint(own.max) - low)), at);
        let mut order: Vec<(u64, usize)> = leaves.par_iter().enumerate().map(place).collect();
        order.par_sort_unstable();
        let lowest = order.par_chunks(LANES).map(|node| Boxes::new(node.iter().map(|&(_, at)| leaves[at].0)));
        let above = |level: &Vec<Boxes>| {
            let nodes = level.chunks(LANES).map(|node| Boxes::new(node.iter().map(Boxes::union)));
            (level.len() > 1).then(|| nodes.collect())
        };
        Self {
            levels: std::iter::successors(Some(lowest.collect()), above).collect(),
            leaves: order.into_iter().map(|(_, at)| leaves[at].1.clone()).collect(),
        }
    }

    #[inline(always)]
    pub fn faces(&self, leaf: u32) -> Range<u32> {
        self.leaves[leaf as usize].clone()
    }

    /// The faces of the leaves that meet a box.
    pub fn meeting(&self, bounds: Bounds) -> Vec<u32> {
        vectorised!(meeting(self, bounds))
    }

    /// A walk over the leaves near one point after another.
    #[inline(always)]
    pub fn search(&self) -> Search<'_> {
        Search { tree: self, point: Vec3::ZERO, first: None, pending: [(0.0, 0, 0); PENDING], depth: 0 }
    }
}

#[simd]
fn meeting<S: Simd>(simd: S, tree: &FaceTree, bounds: Bounds) -> Vec<u32> {
    let (mut faces, mut pending, mut depth) = (Vec::with_capacity(128), [(tree.levels.len() - 1, 0); PENDING], 1);
    while depth > 0 {
        depth -= 1;
        let (level, node) = pending[depth];
        for lane in set_bits(tree.levels[level][node].meet(simd, bounds).to_bitmask()) {
            match level.checked_sub(1) {
                Some(below) => (pending[depth], depth) = ((below, node * LANES + lane), depth + 1),
                None => faces.extend(tree.leaves[node * LANES + lane].clone()),
            }
        }
    }
    faces
}

/// A depth-first walk that takes the nearest box of each node first.
pub struct Search<'a> {
    tree: &'a FaceTree,
    point: Vec3,
    /// The lowest node that is taken before the root.
    first: Option<u32>,
    /// The squared gap to a box, its height above the leaves, and its place there.
    pending: [(f32, u32, u32); PENDING],
    depth: usize,
}

impl Search<'_> {
    /// Begins among the siblings of a leaf that is `likely` to be near.
    #[inline(always)]
    pub fn start(&mut self, point: Vec3, likely: Option<u32>) {
        (self.point, self.pending[0], self.depth) = (point, (0.0, self.tree.levels.len() as u32, 0), 1);
        self.first = likely.map(|leaf| leaf / LANES as u32).filter(|_| self.tree.levels.len() > 1);
        if let Some(node) = self.first {
            (self.pending[1], self.depth) = ((0.0, 1, node), 2);
        }
    }

    /// The next leaf within reach. The reach may shrink from call to call.
    #[inline(always)]
    pub fn next_leaf<S: Simd>(&mut self, simd: S, reach_squared: f32) -> Option<u32> {
        while self.depth > 0 {
            self.depth -= 1;
            let (gap, height, at) = self.pending[self.depth];
            if gap >= reach_squared {
                continue;
            }
            let Some(level) = height.checked_sub(1) else { return Some(at) };
            let gaps = self.tree.levels[level as usize][at as usize].gaps_squared(simd, self.point);
            let done = self.first.filter(|node| level == 1 && node / LANES as u32 == at);
            let within = gaps.simd_lt(reach_squared).to_bitmask() & !done.map_or(0, |node| 1 << (node % LANES as u32));
            let nearest = within & gaps.simd_le(gaps.reduce_min()).to_bitmask();
            let gaps = gaps.to_array();
            for lanes in [within & !nearest, nearest] {
                for lane in set_bits(lanes) {
                    self.pending[self.depth] = (gaps[lane % LANES], level, at * LANES as u32 + lane as u32);
                    self.depth += 1;
                }
            }
        }
        None
    }
}
