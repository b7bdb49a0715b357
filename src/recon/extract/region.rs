//! The part of a contour around some of its vertices, with each vertex's neighbours.

use std::ops::{Add, Mul};

use glam::Vec3;
use rayon::prelude::*;

use super::Contour;

/// Vertices that one task visits at the least.
const TASK: usize = 2048;

pub struct Region {
    /// The faces that touch a chosen vertex, on vertices of their own.
    pub contour: Contour,
    /// The number of each of those vertices in the whole contour.
    pub numbers: Vec<u32>,
    /// The same for each face.
    pub faces: Vec<usize>,
    /// Where each vertex's neighbours start.
    starts: Vec<u32>,
    neighbours: Vec<u32>,
}

impl Region {
    pub fn new(whole: &Contour, chosen: &[bool]) -> Self {
        let touches = |&face: &usize| whole.face(face).iter().any(|&vertex| chosen[vertex as usize]);
        let faces: Vec<usize> = (0..whole.faces().len()).into_par_iter().filter(touches).collect();
        let mut corners: Vec<u32> = faces.iter().flat_map(|&face| whole.face(face)).copied().collect();
        let (mut own, mut numbers) = (vec![u32::MAX; chosen.len()], Vec::new());
        for corner in &mut corners {
            if own[*corner as usize] == u32::MAX {
                own[*corner as usize] = numbers.len() as u32;
                numbers.push(*corner);
            }
            *corner = own[*corner as usize];
        }
        // The faces around a vertex lead from it to each of its neighbours once.
        let mut starts = vec![0; numbers.len() + 1];
        corners.iter().for_each(|&vertex| starts[vertex as usize] += 1);
        (1..starts.len()).for_each(|at| starts[at] += starts[at - 1]);
        let mut neighbours = vec![0; corners.len()];
        for face in corners.chunks_exact(whole.dimension.axes()) {
            for (at, &vertex) in face.iter().enumerate() {
                starts[vertex as usize] -= 1;
                neighbours[starts[vertex as usize] as usize] = face[(at + 1) % face.len()];
            }
        }
        let vertices = numbers.iter().map(|&vertex| whole.vertices[vertex as usize]).collect();
        Self { contour: Contour { dimension: whole.dimension, vertices, corners }, numbers, faces, starts, neighbours }
    }

    /// All the neighbours of a chosen vertex that faces surround.
    #[inline]
    pub fn around(&self, vertex: usize) -> &[u32] {
        &self.neighbours[self.starts[vertex] as usize..self.starts[vertex + 1] as usize]
    }

    /// One value per vertex.
    pub fn map<T: Send>(&self, value: impl Fn(usize) -> T + Sync + Send) -> Vec<T> {
        (0..self.numbers.len()).into_par_iter().with_min_len(TASK).map(value).collect()
    }

    /// Moves each value, `rounds` times, by its `rate` towards the mean of itself and its neighbours.
    pub fn diffused<T>(&self, values: Vec<T>, rate: impl Fn(usize) -> f32 + Sync, rounds: usize) -> Vec<T>
    where
        T: Copy + Send + Sync + Add<Output = T> + Mul<f32, Output = T>,
    {
        (0..rounds).fold(values, |values, _| {
            self.map(|at| {
                let sum = self.around(at).iter().fold(values[at], |sum, &other| sum + values[other as usize]);
                values[at] * (1.0 - rate(at)) + sum * (rate(at) / (self.around(at).len() + 1) as f32)
            })
        })
    }

    /// The outward unit normal at each vertex.
    pub fn normals(&self) -> Vec<Vec3> {
        let mut sums = vec![Vec3::ZERO; self.numbers.len()];
        for face in self.contour.faces() {
            let normal = self.contour.normal(self.contour.triangle(face));
            face.iter().for_each(|&vertex| sums[vertex as usize] += normal);
        }
        sums.into_iter().map(Vec3::normalize_or_zero).collect()
    }
}
