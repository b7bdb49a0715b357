//! Finding triangles that cross or fold onto each other.
//!
//! Sheets of an oriented surface face each other where they come close, so a pair of patches whose normals all agree is
//! passed over (Volino and Magnenat-Thalmann, 1994). That leaves little to test on a smooth surface.

use std::ops::Range;

use glam::DVec3;

use super::Cancelled;
use super::surface::{Surface, has_vanished};
use crate::mesh::geometry::{bounds, normal, union};

const LEAF_TRIANGLES: usize = 16;
/// Smaller runs are not worth a task of their own.
const TASK_TRIANGLES: usize = 4096;
/// The cosine above which two normals agree.
const AGREEMENT: f64 = 0.5;
/// The cosine below which two faces on one edge are folded together.
const FOLD: f64 = -0.99;

type Corners = [DVec3; 3];

/// Both triangles of each crossing pair that has a suspect in it.
pub(super) fn find(surface: &Surface, suspects: &[bool], cancelled: Cancelled) -> Option<Vec<usize>> {
    let (_, found) = Search { surface, suspects, cancelled }.within(0..suspects.len());
    (!cancelled()).then_some(found)
}

/// Boxes around the positions and the normals of some triangles.
#[derive(Clone, Copy)]
struct Extent {
    space: [DVec3; 2],
    normals: [DVec3; 2],
    suspect: bool,
}

impl Extent {
    const NONE: Self = {
        let empty = [DVec3::INFINITY, DVec3::NEG_INFINITY];
        Self { space: empty, normals: empty, suspect: false }
    };

    #[inline]
    fn join(self, other: Self) -> Self {
        Self {
            space: union(self.space, other.space),
            normals: union(self.normals, other.normals),
            suspect: self.suspect | other.suspect,
        }
    }

    #[inline]
    fn may_cross(&self, other: &Self) -> bool {
        let ([a, b], [c, d]) = (self.normals, other.normals);
        // Unit vectors at a distance r have the cosine 1 - r²/2.
        let farthest = (b - c).max(d - a);
        (self.suspect || other.suspect)
            && (self.space[0].cmple(other.space[1]) & other.space[0].cmple(self.space[1])).all()
            && 1.0 - farthest.length_squared() / 2.0 < AGREEMENT
    }
}

struct Node {
    triangles: Range<usize>,
    extent: Extent,
    halves: Option<Box<[Node; 2]>>,
}

struct Search<'a> {
    surface: &'a Surface,
    suspects: &'a [bool],
    cancelled: Cancelled<'a>,
}

impl Search<'_> {
    /// The tree over a run of triangles, and the crossings within it.
    fn within(&self, triangles: Range<usize>) -> (Node, Vec<usize>) {
        let large = triangles.len() > TASK_TRIANGLES;
        if large && (self.cancelled)() {
            return (Node { triangles, extent: Extent::NONE, halves: None }, Vec::new());
        } else if triangles.len() <= LEAF_TRIANGLES {
            let extent = triangles.clone().map(|triangle| self.extent(triangle)).fold(Extent::NONE, Extent::join);
            let (leaf, mut found) = (Node { triangles, extent, halves: None }, Vec::new());
            self.between(&leaf, &leaf, &mut found);
            return (leaf, found);
        }
        let keys = &self.surface.keys[triangles.clone()];
        let middle = triangles.start
            + match (keys[0] ^ keys[keys.len() - 1]).checked_ilog2() {
                Some(bit) => keys.partition_point(|key| key >> bit & 1 == 0),
                None => keys.len() / 2,
            };
        let (low, high) = (|| self.within(triangles.start..middle), || self.within(middle..triangles.end));
        let ((low, mut found), (high, more)) = if large { rayon::join(low, high) } else { (low(), high()) };
        found.extend(more);
        self.between(&low, &high, &mut found);
        (Node { triangles, extent: low.extent.join(high.extent), halves: Some(Box::new([low, high])) }, found)
    }

    /// `low` is `high`, or comes before it.
    fn between(&self, low: &Node, high: &Node, found: &mut Vec<usize>) {
        if !low.extent.may_cross(&high.extent) {
            return;
        }
        match (&low.halves, &high.halves) {
            (Some(halves), other) if other.is_none() || low.triangles.len() > high.triangles.len() => {
                halves.iter().for_each(|half| self.between(half, high, found));
            }
            (_, Some(halves)) => halves.iter().for_each(|half| self.between(low, half, found)),
            _ => {
                let mut extents = [Extent::NONE; LEAF_TRIANGLES];
                high.triangles.clone().zip(&mut extents).for_each(|(b, extent)| *extent = self.extent(b));
                for (a, extent) in low.triangles.clone().map(|a| (a, self.extent(a))) {
                    if !extent.may_cross(&high.extent) {
                        continue;
                    }
                    let near =
                        high.triangles.clone().zip(&extents).filter(|(b, other)| a < *b && extent.may_cross(other));
                    found.extend(near.filter(|(b, _)| self.cross(a, *b)).flat_map(|(b, _)| [a, b]));
                }
            }
        }
    }

    #[inline]
    fn extent(&self, triangle: usize) -> Extent {
        if has_vanished(&self.surface.triangles[triangle]) {
            return Extent::NONE;
        }
        let corners = self.surface.corners(triangle);
        Extent {
            space: bounds(corners),
            normals: [normal(corners).normalize_or_zero(); 2],
            suspect: self.suspects[triangle],
        }
    }

    fn cross(&self, a: usize, b: usize) -> bool {
        cross([a, b].map(|triangle| (self.surface.triangles[triangle], self.surface.corners(triangle))))
    }
}

/// Whether two triangles, given by their vertices and those vertices' positions, meet beyond what they share.
pub(super) fn cross([first, second]: [([u32; 3], Corners); 2]) -> bool {
    if first.0.iter().filter(|vertex| second.0.contains(vertex)).count() >= 2 {
        return normal(first.1).normalize_or_zero().dot(normal(second.1).normalize_or_zero()) < FOLD;
    }
    [(first, second), (second, first)].iter().any(|((vertices, corners), (others, triangle))| {
        let free = |&[i, j]: &[usize; 2]| !others.contains(&vertices[i]) && !others.contains(&vertices[j]);
        [[0, 1], [1, 2], [2, 0]].into_iter().filter(free).any(|[i, j]| pierces([corners[i], corners[j]], *triangle))
    })
}

/// Whether a segment passes through a triangle, or touches it from outside its plane.
fn pierces([p, q]: [DVec3; 2], [a, b, c]: Corners) -> bool {
    let side = |triangle: Corners, point: DVec3| normal(triangle).dot(point - triangle[0]);
    let (from, to) = (side([a, b, c], p), side([a, b, c], q));
    if from * to > 0.0 || from == to {
        return false;
    }
    let turns = [side([p, a, b], q), side([p, b, c], q), side([p, c, a], q)];
    turns.iter().all(|turn| *turn >= 0.0) || turns.iter().all(|turn| *turn <= 0.0)
}
