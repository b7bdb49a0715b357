//! The piece of surface in a cell, for each pattern of inside corners, derived from one rule about its faces.
//!
//! Corner c lies at (c & 1, c >> 1 & 1, c >> 2). On each face a segment cuts off every run of outside corners, so inside
//! corners that are diagonal on a face stay joined. Two cells therefore agree about the face that they share. The
//! segments chain into loops, and each loop is filled with triangles that have no other edge in a face of the cell.
//! Hence every edge of the mesh has two triangles, and every vertex one fan.

use std::sync::LazyLock;

use glam::{IVec3, Vec3};

use crate::recon::space::octree::corner_offset;

/// An edge of the cell: its lower corner and its axis.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct CellEdge {
    pub corner: u8,
    pub axis: u8,
}

impl CellEdge {
    fn between(a: u8, b: u8) -> Self {
        Self { corner: a & b, axis: (a ^ b).trailing_zeros() as u8 }
    }

    pub fn start(self) -> IVec3 {
        corner_offset(self.corner.into())
    }

    fn middle(self) -> Vec3 {
        self.start().as_vec3() + Vec3::AXES[usize::from(self.axis)] * 0.5
    }

    fn shares_face(self, other: Self) -> bool {
        (0..3).any(|axis| axis != self.axis && axis != other.axis && (self.corner ^ other.corner) >> axis & 1 == 0)
    }
}

/// Triangles by pattern, anticlockwise from outside. Bit c of a pattern is set when corner c is inside.
pub static TRIANGLES: LazyLock<Vec<Vec<[CellEdge; 3]>>> = LazyLock::new(|| (0..=255).map(triangles).collect());

/// Segments by pattern of a square's corners, with the inside on their left.
pub static SEGMENTS: LazyLock<Vec<Vec<[CellEdge; 2]>>> =
    LazyLock::new(|| (0..16).map(|pattern| segments(pattern, FACES[0])).collect());

/// Each face's corners, anticlockwise when seen from within the cell.
pub const FACES: [[u8; 4]; 6] = [[0, 1, 3, 2], [4, 6, 7, 5], [0, 4, 5, 1], [2, 3, 7, 6], [0, 2, 6, 4], [1, 5, 7, 3]];

/// The segments on a square whose corners are `inside` or not, each from one side to another. Side s runs from corner s to
/// the next. The inside is on their left, seen from where the corners run anticlockwise.
pub fn cuts(inside: [bool; 4]) -> impl Iterator<Item = [usize; 2]> {
    let exits = (0..4).filter(move |&at| inside[at] && !inside[(at + 1) % 4]);
    exits.filter_map(move |exit| Some([exit, (exit + 1..exit + 4).find(|&at| inside[(at + 1) % 4])? % 4]))
}

/// Chains segments into loops.
pub fn loops<T: Copy + PartialEq>(mut segments: Vec<[T; 2]>) -> impl Iterator<Item = Vec<T>> {
    std::iter::from_fn(move || {
        let [first, mut next] = segments.pop()?;
        let mut ring = vec![first];
        while let Some(at) = segments.iter().position(|segment| segment[0] == next) {
            ring.push(next);
            next = segments.swap_remove(at)[1];
        }
        Some(ring)
    })
}

fn segments(pattern: u8, corners: [u8; 4]) -> Vec<[CellEdge; 2]> {
    let edge = |side: usize| CellEdge::between(corners[side], corners[(side + 1) % 4]);
    cuts(corners.map(|corner| pattern >> corner & 1 == 1)).map(|sides| sides.map(edge)).collect()
}

fn triangles(pattern: u8) -> Vec<[CellEdge; 3]> {
    loops(FACES.into_iter().flat_map(|face| segments(pattern, face)).collect()).flat_map(|ring| fill(&ring).1).collect()
}

/// The triangulation of a polygon that encloses the most volume, among those with no diagonal in a face of the cell.
/// Returns a cost with it, which is infinite if there is none.
fn fill(ring: &[CellEdge]) -> (f32, Vec<[CellEdge; 3]>) {
    let last = ring.len() - 1;
    let choices = (1..last).map(|apex| {
        let in_face = |from: usize, to: usize| to - from > 1 && ring[from].shares_face(ring[to]);
        let triangle = [ring[0], ring[apex], ring[last]];
        let [a, b, c] = triangle.map(CellEdge::middle);
        let cost = if in_face(0, apex) || in_face(apex, last) { f32::INFINITY } else { -a.dot(b.cross(c)) };
        let (before, after) = (fill(&ring[..=apex]), fill(&ring[apex..]));
        (cost + before.0 + after.0, [vec![triangle], before.1, after.1].concat())
    });
    choices.min_by(|a, b| a.0.total_cmp(&b.0)).unwrap_or_default()
}
