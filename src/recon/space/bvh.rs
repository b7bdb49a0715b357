//! A balanced hierarchy of bounding boxes, searched for eight nearby points at once.

use std::ops::Range;

use fearless_simd::prelude::*;
use glam::Vec3;

use super::Bounds;
use super::lanes::{Lanes, Vectors};

/// Items below which a subtree is built on one thread.
const SERIAL_ITEMS: usize = 2048;

/// Items that decide the axis of a split; more would rarely choose another.
const AXIS_WITNESSES: usize = 64;

/// Boxes in preorder, over leaves that are runs of consecutive items.
#[derive(Clone, Debug)]
pub struct Bvh {
    boxes: Vec<Bounds>,
}

/// A node of a [`Bvh`], and the leaves below it.
#[derive(Clone, Copy, Default)]
pub struct Node {
    index: u32,
    first_leaf: u32,
    leaves: u32,
}

impl Node {
    /// Below [`Bvh::nodes`], and below the index of each of its children.
    pub fn index(self) -> usize {
        self.index as usize
    }

    pub fn leaves(self) -> Range<usize> {
        self.first_leaf as usize..(self.first_leaf + self.leaves) as usize
    }

    #[inline(always)]
    pub fn children(self) -> Option<[Self; 2]> {
        (self.leaves > 1).then(|| {
            let left = left_share(self.leaves as usize) as u32;
            [
                Self { index: self.index + 1, leaves: left, ..self },
                Self { index: self.index + 2 * left, first_leaf: self.first_leaf + left, leaves: self.leaves - left },
            ]
        })
    }
}

/// The leaves of a left subtree. A multiple of eight where it can be, so that aligned runs of eight leaves are compact.
#[inline(always)]
fn left_share(leaves: usize) -> usize {
    if leaves > 8 { (leaves / 2).next_multiple_of(8) } else { leaves / 2 }
}

impl Bvh {
    /// Reorders `items`, of which there is at least one, so that each run of `leaf_size` is compact.
    pub fn build<T: Send>(items: &mut [T], leaf_size: usize, bounds: impl Fn(&T) -> Bounds + Sync) -> Self {
        let mut boxes = vec![Bounds::EMPTY; 2 * items.len().div_ceil(leaf_size) - 1];
        split(items, &mut boxes, leaf_size, &bounds);
        Self { boxes }
    }

    pub fn root(&self) -> Node {
        Node { index: 0, first_leaf: 0, leaves: self.boxes.len().div_ceil(2) as u32 }
    }

    #[inline]
    pub fn bounds(&self, node: Node) -> Bounds {
        self.boxes[node.index()]
    }

    /// Follows a map of the items that keeps their order along every axis.
    pub fn transform(&mut self, map: impl Fn(Vec3) -> Vec3) {
        self.boxes.iter_mut().for_each(|bounds| *bounds = Bounds { min: map(bounds.min), max: map(bounds.max) });
    }

    /// The same tree over other boxes for its leaves.
    pub fn refitted(&self, leaf: impl Fn(usize) -> Bounds) -> Self {
        fn fill(boxes: &mut [Bounds], node: Node, leaf: &impl Fn(usize) -> Bounds) -> Bounds {
            boxes[node.index()] = match node.children() {
                Some([left, right]) => fill(boxes, left, leaf).union(fill(boxes, right, leaf)),
                None => leaf(node.first_leaf as usize),
            };
            boxes[node.index()]
        }
        let mut boxes = self.boxes.clone();
        fill(&mut boxes, self.root(), &leaf);
        Self { boxes }
    }

    /// Visits the leaves whose boxes, and whose ancestors' boxes, pass `test`.
    pub fn visit(&self, node: Node, test: &impl Fn(Bounds) -> bool, leaf: &mut impl FnMut(usize)) {
        match node.children() {
            _ if !test(self.bounds(node)) => {}
            Some(children) => children.into_iter().for_each(|child| self.visit(child, test, leaf)),
            None => leaf(node.first_leaf as usize),
        }
    }

    /// Starts a search around `queries`, which is quickest when they lie close together.
    #[inline(always)]
    pub fn search<S: Simd>(&self, queries: Vectors<S>) -> Search<'_, S> {
        Search { bvh: self, queries, guide: queries.lane(3), stack: [self.root(); 40], depth: 1 }
    }
}

fn split<T: Send>(items: &mut [T], boxes: &mut [Bounds], leaf_size: usize, bounds: &(impl Fn(&T) -> Bounds + Sync)) {
    let (own, below) = boxes.split_at_mut(1);
    if items.len() <= leaf_size {
        own[0] = items.iter().map(bounds).fold(Bounds::EMPTY, Bounds::union);
        return;
    }
    let witnesses = items.iter().step_by(items.len().div_ceil(AXIS_WITNESSES));
    let axis = Bounds::around(witnesses.map(|item| bounds(item).min)).size().max_position();
    let left_leaves = left_share(items.len().div_ceil(leaf_size));
    let middle = left_leaves * leaf_size;
    match axis {
        0 => items.select_nth_unstable_by_key(middle, |item| ordinal(bounds(item).min.x)),
        1 => items.select_nth_unstable_by_key(middle, |item| ordinal(bounds(item).min.y)),
        _ => items.select_nth_unstable_by_key(middle, |item| ordinal(bounds(item).min.z)),
    };
    let parallel = items.len() > SERIAL_ITEMS;
    let (left, right) = items.split_at_mut(middle);
    let (left_boxes, right_boxes) = below.split_at_mut(2 * left_leaves - 1);
    if parallel {
        rayon::join(|| split(left, left_boxes, leaf_size, bounds), || split(right, right_boxes, leaf_size, bounds));
    } else {
        split(left, left_boxes, leaf_size, bounds);
        split(right, right_boxes, leaf_size, bounds);
    }
    own[0] = left_boxes[0].union(right_boxes[0]);
}

/// An integer that sorts as `value` does.
#[inline(always)]
fn ordinal(value: f32) -> i32 {
    let bits = value.to_bits() as i32;
    bits ^ ((bits >> 31) as u32 >> 1) as i32
}

/// A depth-first walk over the leaves near eight points, nearest first.
pub struct Search<'a, S: Simd> {
    bvh: &'a Bvh,
    queries: Vectors<S>,
    guide: Vec3,
    stack: [Node; 40],
    depth: usize,
}

impl<S: Simd> Search<'_, S> {
    /// The next leaf that comes within a query's reach. The reaches may shrink from call to call.
    #[inline(always)]
    pub fn next_leaf(&mut self, reach_squared: Lanes<S>) -> Option<usize> {
        while self.depth > 0 {
            self.depth -= 1;
            let node = self.stack[self.depth];
            if self.queries.gap_squared(self.bvh.bounds(node)).simd_ge(reach_squared).all_true() {
                continue;
            }
            let Some([left, right]) = node.children() else { return Some(node.first_leaf as usize) };
            let gap = |child| self.bvh.bounds(child).distance_squared(self.guide);
            let left_first = usize::from(gap(left) <= gap(right));
            self.stack[self.depth + left_first] = left;
            self.stack[self.depth + 1 - left_first] = right;
            self.depth += 2;
        }
        None
    }
}
