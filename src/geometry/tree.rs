//! A bounding volume hierarchy over points or triangles, for nearest-neighbour queries.

use glam::DVec3;

/// The most items in a leaf.
const LEAF: usize = 8;
/// Fewer items than this are not worth another thread.
const TASK: usize = 1 << 13;

/// What a tree can hold.
pub(crate) trait Item: Send + Sync {
    /// The least and the greatest corner of the box around it.
    fn bounds(&self) -> [DVec3; 2];

    /// Its squared distance from a point, which is never less than that of its box.
    fn distance_squared_to(&self, point: DVec3) -> f64;
}

impl Item for DVec3 {
    #[inline]
    fn bounds(&self) -> [DVec3; 2] {
        [*self; 2]
    }

    #[inline]
    fn distance_squared_to(&self, point: DVec3) -> f64 {
        self.distance_squared(point)
    }
}

/// A balanced binary tree. Each node halves its run of items, and is followed by its left subtree and then its right.
pub(crate) struct Tree<T> {
    items: Vec<T>,
    boxes: Vec<[DVec3; 2]>,
}

/// A subtree: where its box is, how many nodes it has, and its run of items.
#[derive(Clone, Copy)]
struct Node {
    index: usize,
    nodes: usize,
    start: usize,
    end: usize,
}

impl<T: Item> Tree<T> {
    pub fn new(mut items: Vec<T>) -> Self {
        let mut boxes = vec![[DVec3::ZERO; 2]; 2 * items.len().div_ceil(LEAF).next_power_of_two() - 1];
        build(&mut items, &mut boxes);
        Self { items, boxes }
    }

    /// The items, in the tree's order, in which neighbours in the list are near in space.
    pub fn items(&self) -> &[T] {
        &self.items
    }

    /// The nearest item that is closer than `reach`, and its squared distance.
    pub fn nearest(&self, point: DVec3, reach: f64) -> Option<(usize, f64)> {
        let mut best = None;
        self.search(point, reach * reach, |index, square| best.insert((index, square)).1);
        best
    }

    /// The nearest `count` items and their squared distances, nearest first.
    pub fn nearest_few(&self, point: DVec3, count: usize) -> Vec<(usize, f64)> {
        let mut best: Vec<(usize, f64)> = Vec::with_capacity(count + 1);
        self.search(point, f64::INFINITY, |index, square| {
            best.insert(best.partition_point(|found| found.1 <= square), (index, square));
            best.truncate(count);
            best.get(count - 1).map_or(f64::INFINITY, |farthest| farthest.1)
        });
        best
    }

    /// Shows `found` each item whose squared distance is below `bound`, which it answers with a new bound.
    fn search(&self, point: DVec3, mut bound: f64, mut found: impl FnMut(usize, f64) -> f64) {
        let root = Node { index: 0, nodes: self.boxes.len(), start: 0, end: self.items.len() };
        if self.gap(root, point) < bound {
            self.descend(root, point, &mut bound, &mut found);
        }
    }

    fn descend(&self, node: Node, point: DVec3, bound: &mut f64, found: &mut impl FnMut(usize, f64) -> f64) {
        let Node { index, nodes, start, end } = node;
        if nodes == 1 {
            for (index, item) in (start..).zip(&self.items[start..end]) {
                let square = item.distance_squared_to(point);
                if square < *bound {
                    *bound = found(index, square);
                }
            }
            return;
        }
        let (nodes, middle) = (nodes / 2, start + (end - start) / 2);
        let left = Node { index: index + 1, nodes, start, end: middle };
        let right = Node { index: index + 1 + nodes, nodes, start: middle, end };
        let (left, right) = ((left, self.gap(left, point)), (right, self.gap(right, point)));
        for (child, gap) in if left.1 <= right.1 { [left, right] } else { [right, left] } {
            if gap < *bound {
                self.descend(child, point, bound, found);
            }
        }
    }

    /// The squared distance to a node's box.
    #[inline]
    fn gap(&self, node: Node, point: DVec3) -> f64 {
        let [min, max] = self.boxes[node.index];
        (min - point).max(point - max).max(DVec3::ZERO).length_squared()
    }
}

fn build<T: Item>(items: &mut [T], boxes: &mut [[DVec3; 2]]) {
    let union = |[min, max]: [DVec3; 2], [low, high]: [DVec3; 2]| [min.min(low), max.max(high)];
    let [min, max] = items.iter().map(T::bounds).fold([DVec3::INFINITY, DVec3::NEG_INFINITY], union);
    boxes[0] = [min, max];
    if boxes.len() == 1 {
        return;
    }
    let (axis, middle) = ((max - min).max_position(), items.len() / 2);
    let place = |item: &T| item.bounds()[0][axis] + item.bounds()[1][axis];
    items.select_nth_unstable_by(middle, |a, b| place(a).total_cmp(&place(b)));
    let half = boxes.len() / 2;
    let ((left, right), (left_boxes, right_boxes)) = (items.split_at_mut(middle), boxes[1..].split_at_mut(half));
    if middle < TASK {
        build(left, left_boxes);
        build(right, right_boxes);
    } else {
        rayon::join(|| build(left, left_boxes), || build(right, right_boxes));
    }
}
