//! Simplifying curves a vertex at a time. A vertex may go only if the triangle that it cuts off holds no other, which
//! keeps curves from crossing and from passing over each other.

use std::cmp::Reverse;
use std::collections::BinaryHeap;

use glam::DVec3;

use super::{Cancelled, Goal};
use crate::mesh::geometry::{bounds, distance_to_segment, normal};

/// The cost of a chord's length, relative to that of error. It spreads the vertices evenly along straight runs.
const LENGTH_WEIGHT: f64 = 1e-6;
const NONE: usize = usize::MAX;

struct Curves<'a> {
    vertices: &'a [DVec3],
    /// The vertex after each in the curve as it came.
    original: Vec<usize>,
    /// The first vertex of the curve as it came that the chord to each vertex passes or ends at.
    first: Vec<usize>,
    previous: Vec<usize>,
    next: Vec<usize>,
    /// Whether one segment enters a vertex and one leaves it.
    removable: Vec<bool>,
    removed: Vec<bool>,
    /// The vertices in order of x, and of y.
    sorted: [Vec<usize>; 2],
    /// The farthest that a chord may pass from a vertex. No point of the chord is then farther from the curve.
    reach: f64,
}

pub(super) fn simplify(
    vertices: &[DVec3],
    segments: &[[u32; 2]],
    goal: Goal,
    cancelled: Cancelled,
) -> Option<Vec<[u32; 2]>> {
    let (mut curves, mut count) =
        (Curves::new(vertices, segments, goal.error.unwrap_or(f64::INFINITY)), segments.len());
    // A vertex that was in the way may have gone since, so rounds repeat while they gain anything.
    loop {
        let before = count;
        let mut queue: BinaryHeap<_> = (0..vertices.len()).filter_map(|vertex| curves.candidate(vertex)).collect();
        while count > goal.faces
            && let Some(Reverse((_, vertex, [previous, next]))) = queue.pop()
        {
            if cancelled() {
                return None;
            } else if !curves.removed[vertex] && curves.ends(vertex) == [previous, next] && curves.is_clear(vertex) {
                (curves.next[previous], curves.previous[next], curves.removed[vertex]) = (next, previous, true);
                curves.first[next] = curves.first[vertex];
                queue.extend([previous, next].into_iter().filter_map(|vertex| curves.candidate(vertex)));
                count -= 1;
            }
        }
        if count == before || count <= goal.faces {
            break;
        }
    }
    let chord = |&[from, to]: &[u32; 2]| {
        let mut onward = std::iter::successors(Some(to as usize), |&vertex| Some(curves.original[vertex]));
        Some([from, onward.find(|&vertex| !curves.removed[vertex])? as u32])
    };
    Some(segments.iter().filter(|[from, _]| !curves.removed[*from as usize]).filter_map(chord).collect())
}

impl<'a> Curves<'a> {
    fn new(vertices: &'a [DVec3], segments: &[[u32; 2]], reach: f64) -> Self {
        let count = vertices.len();
        let (mut previous, mut next, mut degrees) = (vec![NONE; count], vec![NONE; count], vec![[0u32; 2]; count]);
        for [from, to] in segments.iter().map(|segment| segment.map(|vertex| vertex as usize)) {
            (next[from], previous[to]) = (to, from);
            degrees[from][0] += 1;
            degrees[to][1] += 1;
        }
        let sorted = [0, 1].map(|axis| {
            let mut order: Vec<_> = (0..count).collect();
            order.sort_by(|&a, &b| vertices[a][axis].total_cmp(&vertices[b][axis]));
            order
        });
        let removable = degrees.iter().map(|degree| *degree == [1, 1]).collect();
        let (original, first) = (next.clone(), (0..count).collect());
        Self { vertices, original, first, previous, next, removable, removed: vec![false; count], sorted, reach }
    }

    fn ends(&self, vertex: usize) -> [usize; 2] {
        [self.previous[vertex], self.next[vertex]]
    }

    /// The cost of removing a vertex: how far the original curve lies from the chord. Its bits sort as it does.
    fn candidate(&self, vertex: usize) -> Option<Reverse<(u64, usize, [usize; 2])>> {
        if !self.removable[vertex] || self.removed[vertex] {
            return None;
        }
        let [previous, next] = self.ends(vertex);
        let chord = [self.vertices[previous], self.vertices[next]];
        let onward = std::iter::successors(Some(self.first[vertex]), |&on| Some(self.original[on]));
        let passed = onward.take_while(|&on| on != next);
        let error = passed.map(|on| distance_to_segment(self.vertices[on], chord)).fold(0.0, f64::max);
        let cost = error + LENGTH_WEIGHT * (chord[1] - chord[0]).length();
        (error <= self.reach).then_some(Reverse((cost.to_bits(), vertex, [previous, next])))
    }

    fn is_clear(&self, vertex: usize) -> bool {
        let [previous, next] = self.ends(vertex);
        let [a, b, c] = [previous, vertex, next].map(|corner| self.vertices[corner]);
        let [min, max] = bounds([a, b, c]);
        let [by_x, by_y] = [0, 1].map(|axis| {
            let order = &self.sorted[axis];
            let end = order.partition_point(|&other| self.vertices[other][axis] <= max[axis]);
            &order[order.partition_point(|&other| self.vertices[other][axis] < min[axis])..end]
        });
        let inside = |p: DVec3| {
            let turns = [[a, b, p], [b, c, p], [c, a, p]].map(|triangle| normal(triangle).z);
            (0..2).all(|i| (min[i]..=max[i]).contains(&p[i]))
                && (turns.iter().all(|turn| *turn >= 0.0) || turns.iter().all(|turn| *turn <= 0.0))
        };
        let others = if by_x.len() < by_y.len() { by_x } else { by_y }.iter().copied();
        let mut others = others.filter(|other| !self.removed[*other] && ![previous, vertex, next].contains(other));
        // A triangle is as small as a ring can be.
        self.next[next] != previous && a != c && !others.any(|other| inside(self.vertices[other]))
    }
}
