//! From a signed field to a surface in the grid's frame.

pub(super) mod cases;
pub(super) mod contour;
pub(super) mod creases;
pub(super) mod crossings;
pub(super) mod face_tree;
pub(super) mod fit;
mod region;
pub(super) mod specks;
pub(super) mod trim;

use std::ops::Range;

use glam::Vec3;
use rayon::prelude::*;

use super::space::{Bounds, Dimension, Frame, scramble};
use crate::disjoint_sets::DisjointSets;
use crate::mesh::{Faces, Mesh};

/// Faces that one task handles.
const RUN: usize = 4096;

/// Segments or triangles in the grid's frame.
#[derive(Clone)]
pub(super) struct Contour {
    pub dimension: Dimension,
    pub vertices: Vec<Vec3>,
    /// The faces' vertices, two or three to a face.
    pub corners: Vec<u32>,
}

impl Contour {
    pub fn faces(&self) -> std::slice::ChunksExact<'_, u32> {
        self.corners.chunks_exact(self.dimension.axes())
    }

    #[inline(always)]
    pub fn face(&self, index: usize) -> &[u32] {
        &self.corners[index * self.dimension.axes()..][..self.dimension.axes()]
    }

    pub fn par_faces(&self) -> rayon::slice::ChunksExact<'_, u32> {
        self.corners.par_chunks_exact(self.dimension.axes())
    }

    /// A face's corners; a segment repeats its end.
    #[inline(always)]
    pub fn triangle(&self, face: &[u32]) -> [Vec3; 3] {
        let vertex = |corner: usize| self.vertices[face[corner] as usize];
        [vertex(0), vertex(1), vertex(face.len() - 1)]
    }

    /// The box around a run of faces.
    #[inline]
    pub fn bounds(&self, faces: Range<usize>) -> Bounds {
        let corners = &self.corners[faces.start * self.dimension.axes()..faces.end * self.dimension.axes()];
        Bounds::around(corners.iter().map(|&vertex| self.vertices[vertex as usize]))
    }

    /// The outward normal of a face with these corners, at a length in proportion to its area.
    #[inline]
    pub fn normal(&self, [a, b, c]: [Vec3; 3]) -> Vec3 {
        (b - a).cross(self.dimension.pick(Vec3::Z, c - a))
    }

    /// A triangle's area, or a segment's length.
    #[inline]
    pub fn area(&self, face: &[u32]) -> f32 {
        let [a, b, c] = self.triangle(face);
        self.dimension.pick(a.distance(b), (b - a).cross(c - a).length() / 2.0)
    }

    /// Labels the parts that the edges between vertices that pass `joins` connect.
    pub fn parts(&self, joins: impl Fn(u32) -> bool + Sync) -> (Vec<u32>, usize) {
        let sets = DisjointSets::new(self.vertices.len());
        self.par_faces().for_each(|face| {
            let mut members = face.iter().filter(|&&vertex| joins(vertex));
            if let Some(&first) = members.next() {
                members.for_each(|&other| sets.join(first, other));
            }
        });
        sets.into_labels()
    }

    /// The vertices that faces do not surround. Around the others, each neighbour is entered once and left once.
    pub fn border(&self) -> Vec<bool> {
        let mut balance = vec![(0u64, false); self.vertices.len()];
        for face in self.faces() {
            for (at, &vertex) in face.iter().enumerate() {
                let mark = |other: usize| scramble(face[other % face.len()].into());
                let change = match self.dimension {
                    Dimension::Two => [1, u64::MAX][at],
                    Dimension::Three => mark(at + 1).wrapping_sub(mark(at + 2)),
                };
                balance[vertex as usize] = (balance[vertex as usize].0.wrapping_add(change), true);
            }
        }
        balance.into_iter().map(|(balance, used)| balance != 0 || !used).collect()
    }

    /// Keeps the vertices that pass `keep`, and the faces among them.
    pub fn retain(&mut self, keep: &[bool]) {
        let numbers: Vec<u32> =
            keep.iter().scan(0, |next, &kept| Some(std::mem::replace(next, *next + u32::from(kept)))).collect();
        let arity = self.dimension.axes();
        // Each run is compacted where it lies, and the runs are then moved together.
        let compact = |run: &mut [u32]| {
            let mut end = 0;
            for first in (0..run.len()).step_by(arity) {
                let mut kept = true;
                for corner in 0..arity {
                    let vertex = run[first + corner] as usize;
                    (run[end + corner], kept) = (numbers[vertex], kept & keep[vertex]);
                }
                end += if kept { arity } else { 0 };
            }
            end
        };
        let lengths: Vec<usize> = self.corners.par_chunks_mut(RUN * arity).map(compact).collect();
        let end = lengths.into_iter().enumerate().fold(0, |end, (run, len)| {
            self.corners.copy_within(run * RUN * arity..run * RUN * arity + len, end);
            end + len
        });
        self.corners.truncate(end);
        let mut kept = keep.iter();
        self.vertices.retain(|_| kept.next() == Some(&true));
    }

    /// The same surface in the cloud's frame, without distances or colours.
    pub fn to_mesh(&self, frame: Frame) -> Mesh {
        let vertices = self.vertices.par_iter().map(|vertex| frame.world(vertex.as_dvec3())).collect();
        let faces = match self.dimension {
            Dimension::Two => Faces::Segments(self.corners.as_chunks().0.to_vec()),
            Dimension::Three => Faces::Triangles(self.corners.as_chunks().0.par_iter().copied().collect()),
        };
        Mesh::new(vertices, faces)
    }

    /// The inverse of [`Self::to_mesh`].
    pub fn from_mesh(mesh: &Mesh, frame: Frame) -> Self {
        let vertices = mesh.vertices.par_iter().map(|&vertex| frame.local(vertex)).collect();
        match &mesh.faces {
            Faces::Segments(faces) => Self { dimension: Dimension::Two, vertices, corners: faces.concat() },
            Faces::Triangles(faces) => Self { dimension: Dimension::Three, vertices, corners: faces.concat() },
        }
    }
}
