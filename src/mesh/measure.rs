//! What can be read off a mesh alone: its size, its parts, and whether it is watertight.

use std::sync::atomic::{AtomicU32, Ordering::Relaxed};

use glam::DVec3;
use rayon::prelude::*;

use super::geometry::normal;
use super::{Faces, Mesh};
use crate::disjoint_sets::DisjointSets;

/// Faces summed on one thread. The runs are fixed, so the sums do not depend on the number of threads.
const RUN: usize = 4096;

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Measurement {
    /// In 2-D, the length.
    pub area: f64,
    /// In 2-D, the enclosed area. Only a closed, manifold mesh that faces outward has one.
    pub volume: Option<f64>,
    pub components: usize,
}

pub(crate) fn measure(mesh: &Mesh) -> Measurement {
    // Volumes are summed about a vertex, so that survey coordinates cost no precision.
    let origin = mesh.vertices.first().map_or(DVec3::ZERO, |&vertex| vertex.into());
    let at = |vertex: u32| DVec3::from(mesh.vertices[vertex as usize]) - origin;
    let count = mesh.vertices.len();
    let ((area, volume), closed, components) = match &mesh.faces {
        Faces::Segments(segments) => {
            let size = |segment: &[u32; 2]| {
                let [a, b] = segment.map(at);
                (a.distance(b), a.cross(b).z / 2.0)
            };
            (sum(segments, size), loops_close(segments, count), components(segments, count))
        }
        Faces::Triangles(triangles) => {
            let size = |triangle: &[u32; 3]| {
                let (a, b, c) = (at(triangle[0]), at(triangle[1]), at(triangle[2]));
                let normal = normal([a, b, c]);
                (normal.length() / 2.0, a.dot(normal) / 6.0)
            };
            let rest = || (sum(triangles, size), components(triangles, count));
            let (closed, (sizes, components)) = rayon::join(|| fans_close(triangles, count), rest);
            (sizes, closed, components)
        }
    };
    Measurement { area, volume: (closed && volume > 0.0).then_some(volume), components }
}

fn sum<T: Sync>(faces: &[T], size: impl Fn(&T) -> (f64, f64) + Sync) -> (f64, f64) {
    let add = |a: (f64, f64), b: (f64, f64)| (a.0 + b.0, a.1 + b.1);
    let runs: Vec<_> = faces.par_chunks(RUN).map(|run| run.iter().map(&size).fold((0.0, 0.0), add)).collect();
    runs.into_iter().fold((0.0, 0.0), add)
}

fn components<const N: usize>(faces: &[[u32; N]], vertices: usize) -> usize {
    let sets = DisjointSets::new(vertices);
    faces.par_iter().for_each(|face| face[1..].iter().for_each(|&other| sets.join(face[0], other)));
    sets.into_labels().1
}

/// Whether one segment enters and one leaves each vertex.
fn loops_close(segments: &[[u32; 2]], vertices: usize) -> bool {
    let mut degrees = vec![[0u32; 2]; vertices];
    for &[from, to] in segments {
        degrees[from as usize][0] += 1;
        degrees[to as usize][1] += 1;
    }
    degrees.iter().all(|&degree| degree == [1, 1]) && segments.iter().all(|[from, to]| from != to)
}

/// Whether the triangles around each vertex form one closed fan. Then each edge has two, which run along it in opposite
/// directions.
fn fans_close(triangles: &[[u32; 3]], vertices: usize) -> bool {
    // The corners at each vertex, as linked lists. The order within a list varies, and does not matter.
    const END: u32 = u32::MAX;
    let corners = triangles.as_flattened();
    let heads: Vec<AtomicU32> = (0..vertices).map(|_| AtomicU32::new(END)).collect();
    let links = corners.par_iter().enumerate().map(|(corner, &at)| heads[at as usize].swap(corner as u32, Relaxed));
    let links: Vec<u32> = links.collect();
    let closes = |sides: &mut Vec<[u32; 2]>, head: AtomicU32| {
        sides.clear();
        let mut corner = head.into_inner();
        while corner != END {
            let (triangle, at) = (triangles[corner as usize / 3], corner as usize % 3);
            sides.push([triangle[(at + 1) % 3], triangle[(at + 2) % 3]]);
            corner = links[corner as usize];
        }
        let Some(&[start, mut next]) = sides.first() else { return false };
        for _ in 1..sides.len() {
            match sides.iter().find(|side| side[0] == next) {
                Some(side) if next != start => next = side[1],
                _ => return false,
            }
        }
        next == start && sides.len() >= 3
    };
    heads.into_par_iter().map_init(Vec::new, closes).all(|closed| closed)
}

#[cfg(test)]
mod tests {
    use super::*;

    const TETRAHEDRON: [[u32; 3]; 4] = [[0, 2, 1], [0, 1, 3], [1, 2, 3], [2, 0, 3]];

    fn measured(vertices: &[[f64; 3]], triangles: Vec<[u32; 3]>) -> Measurement {
        let vertices = vertices.iter().map(|vertex| vertex.map(|x| x + 5e6)).collect();
        measure(&Mesh::new(vertices, Faces::Triangles(triangles)))
    }

    #[test]
    fn only_a_closed_manifold_that_faces_outward_has_a_volume() {
        let corners = [[0.0; 3], [6.0, 0.0, 0.0], [0.0, 1.0, 0.0], [0.0, 0.0, 1.0]];
        assert_eq!(measured(&corners, TETRAHEDRON.to_vec()).volume, Some(1.0));
        assert_eq!(measured(&corners, TETRAHEDRON[1..].to_vec()).volume, None);
        assert_eq!(measured(&corners, TETRAHEDRON.map(|[a, b, c]| [b, a, c]).to_vec()).volume, None);

        // Two solids that touch at one vertex are closed along every edge, and still not manifold.
        let both = [&corners[..], &[[-6.0, 0.0, 0.0], [0.0, -1.0, 0.0], [0.0, 0.0, 2.0]]].concat();
        let second = TETRAHEDRON.map(|face| face.map(|vertex| if vertex == 0 { 0 } else { vertex + 3 }));
        let pinched = measured(&both, [TETRAHEDRON, second].concat());
        assert_eq!((pinched.volume, pinched.components), (None, 1));
    }
}
