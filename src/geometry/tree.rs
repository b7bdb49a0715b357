//! A bounding volume hierarchy over points or triangles, for nearest-neighbour and range queries.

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

    /// The place by which it is sorted into the tree.
    #[inline]
    fn centre(&self) -> DVec3 {
        let [min, max] = self.bounds();
        min.midpoint(max)
    }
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

/// The shape that a tree puts around a run of items.
pub(crate) trait Volume<T>: Copy + Default + Send + Sync {
    /// The volume around `items`, and the direction along which they are best halved.
    fn around(items: &[T]) -> (Self, DVec3);

    /// The squared distance from a point to it.
    fn gap(&self, point: DVec3) -> f64;
}

/// The least and the greatest corner of a box along the axes.
impl<T: Item> Volume<T> for [DVec3; 2] {
    fn around(items: &[T]) -> (Self, DVec3) {
        let union = |[min, max]: Self, [low, high]: Self| [min.min(low), max.max(high)];
        let [min, max] = items.iter().map(T::bounds).fold([DVec3::INFINITY, DVec3::NEG_INFINITY], union);
        ([min, max], DVec3::AXES[(max - min).max_position()])
    }

    #[inline]
    fn gap(&self, point: DVec3) -> f64 {
        (self[0] - point).max(point - self[1]).max(DVec3::ZERO).length_squared()
    }
}

/// A balanced binary tree. Each node halves its run of items, and is followed by its left subtree and then its right.
pub(crate) struct Tree<T, V = [DVec3; 2]> {
    items: Vec<T>,
    boxes: Vec<V>,
}

/// A subtree: where its box is, how many nodes it has, and its run of items.
#[derive(Clone, Copy)]
struct Node {
    index: usize,
    nodes: usize,
    start: usize,
    end: usize,
}

impl Node {
    #[inline]
    fn children(self) -> [Self; 2] {
        let Self { index, nodes, start, end } = self;
        let (nodes, middle) = (nodes / 2, start + (end - start) / 2);
        [
            Self { index: index + 1, nodes, start, end: middle },
            Self { index: index + 1 + nodes, nodes, start: middle, end },
        ]
    }
}

impl<T: Item> Tree<T> {
    pub fn new(items: Vec<T>) -> Self {
        Self::bounded(items)
    }
}

impl<T: Item, V: Volume<T>> Tree<T, V> {
    /// The most bytes that a tree holds for each item.
    pub const ITEM_BYTES: usize = size_of::<T>() + 4 * size_of::<V>() / LEAF;

    /// A tree with any kind of volume.
    pub fn bounded(mut items: Vec<T>) -> Self {
        let mut boxes = vec![V::default(); 2 * items.len().div_ceil(LEAF).next_power_of_two() - 1];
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

    /// Shows `found` each item that is closer than `reach`.
    pub fn within(&self, point: DVec3, reach: f64, mut found: impl FnMut(usize)) {
        self.search(point, reach * reach, |index, _| {
            found(index);
            reach * reach
        });
    }

    /// Shows `found` the items of each leaf whose volume, and every volume above it, `meets` some region.
    pub fn visit(&self, meets: impl Fn(&V) -> bool, mut found: impl FnMut(usize)) {
        fn visit<V>(boxes: &[V], node: Node, meets: &impl Fn(&V) -> bool, found: &mut impl FnMut(usize)) {
            match meets(&boxes[node.index]) {
                true if node.nodes == 1 => (node.start..node.end).for_each(found),
                true => node.children().into_iter().for_each(|child| visit(boxes, child, meets, found)),
                false => {}
            }
        }
        visit(&self.boxes, self.root(), &meets, &mut found);
    }

    fn root(&self) -> Node {
        Node { index: 0, nodes: self.boxes.len(), start: 0, end: self.items.len() }
    }

    /// Shows `found` each item whose squared distance is below `bound`, which it answers with a new bound.
    fn search(&self, point: DVec3, mut bound: f64, mut found: impl FnMut(usize, f64) -> f64) {
        let root = self.root();
        if self.gap(root, point) < bound {
            self.descend(root, point, &mut bound, &mut found);
        }
    }

    fn descend(&self, node: Node, point: DVec3, bound: &mut f64, found: &mut impl FnMut(usize, f64) -> f64) {
        let Node { nodes, start, end, .. } = node;
        if nodes == 1 {
            for (index, item) in (start..).zip(&self.items[start..end]) {
                let square = item.distance_squared_to(point);
                if square < *bound {
                    *bound = found(index, square);
                }
            }
            return;
        }
        let [left, right] = node.children();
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
        self.boxes[node.index].gap(point)
    }
}

fn build<T: Item, V: Volume<T>>(items: &mut [T], boxes: &mut [V]) {
    let direction;
    (boxes[0], direction) = V::around(items);
    if boxes.len() == 1 {
        return;
    }
    let (middle, place) = (items.len() / 2, |item: &T| item.centre().dot(direction));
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
