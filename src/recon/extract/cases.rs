//! The piece of surface in a cell, for each pattern of inside corners, derived from one rule about its faces.
//!
//! Corner c lies at (c & 1, c >> 1 & 1, c >> 2). On each face a segment cuts off every run of outside corners, so inside
//! corners that are diagonal on a face stay joined. Two cells therefore agree about the face that they share. The
//! segments chain into loops, and each loop is filled with triangles that have no other edge in a face of the cell.
//! Hence every edge of the mesh has two triangles, and every vertex one fan.

use std::sync::LazyLock;

use glam::{IVec3, Vec3};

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
        IVec3::new((self.corner & 1).into(), (self.corner >> 1 & 1).into(), (self.corner >> 2).into())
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
    LazyLock::new(|| (0..16).map(|pattern| segments(pattern, [0, 1, 3, 2])).collect());

/// The segments on the face with these corners. The inside is on their left, seen from where the corners run anticlockwise.
fn segments(pattern: u8, corners: [u8; 4]) -> Vec<[CellEdge; 2]> {
    let corner = |at: usize| corners[at % 4];
    let inside = |at: usize| pattern >> corner(at) & 1 == 1;
    let exits = (0..4).filter(|&at| inside(at) && !inside(at + 1));
    let segments = exits.filter_map(|exit| {
        let entry = (exit + 1..exit + 4).find(|&at| inside(at + 1))?;
        Some([exit, entry].map(|at| CellEdge::between(corner(at), corner(at + 1))))
    });
    segments.collect()
}

fn triangles(pattern: u8) -> Vec<[CellEdge; 3]> {
    // Each face's corners run anticlockwise when seen from within the cell.
    const FACES: [[u8; 4]; 6] = [[0, 1, 3, 2], [4, 6, 7, 5], [0, 4, 5, 1], [2, 3, 7, 6], [0, 2, 6, 4], [1, 5, 7, 3]];
    let mut unused: Vec<[CellEdge; 2]> = FACES.into_iter().flat_map(|face| segments(pattern, face)).collect();
    let mut triangles = Vec::new();
    while let Some([first, mut next]) = unused.pop() {
        let mut ring = vec![first];
        while let Some(at) = unused.iter().position(|segment| segment[0] == next) {
            ring.push(next);
            next = unused.swap_remove(at)[1];
        }
        triangles.extend(fill(&ring).1);
    }
    triangles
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
