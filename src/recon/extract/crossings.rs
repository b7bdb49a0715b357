//! Finds the faces that a change of the mesh would make cross others.

use glam::Vec3;
use rayon::prelude::*;

use super::Contour;
use crate::recon::space::bvh::Bvh;
use crate::recon::space::{Bounds, Dimension};

/// Consecutive faces under one box.
const RUN: usize = 8;

/// A segment repeats its end.
pub type Triangle = [Vec3; 3];

/// For each of some faces, the others that it could come to touch.
pub struct Surroundings(Vec<Vec<u32>>);

impl Surroundings {
    /// Each of the `changing` faces stays within its box, and the others stay as they are.
    pub fn new(contour: &Contour, changing: &[(usize, Bounds)]) -> Self {
        let mut boxes: Vec<Bounds> = contour.par_faces().map(|face| Bounds::around(contour.triangle(face))).collect();
        changing.iter().for_each(|&(face, bounds)| boxes[face] = bounds);
        let runs = boxes.par_chunks(RUN).map(|run| run.iter().copied().fold(Bounds::EMPTY, Bounds::union));
        let mut runs: Vec<(usize, Bounds)> = runs.enumerate().collect();
        let bvh = Bvh::build(&mut runs, 1, |run| run.1);
        let around = |&(_, own): &(usize, Bounds)| {
            let mut found = Vec::new();
            bvh.visit(bvh.root(), &|bounds| bounds.meets(own), &mut |leaf| {
                let faces = runs[leaf].0 * RUN..boxes.len().min((runs[leaf].0 + 1) * RUN);
                found.extend(faces.filter(|&face| boxes[face].meets(own)).map(|face| face as u32));
            });
            found
        };
        Self(changing.par_iter().map(around).collect())
    }

    /// Those around the changing face at this place in the list, itself included.
    pub fn of(&self, place: usize) -> impl Iterator<Item = usize> {
        self.0[place].iter().map(|&face| face as usize)
    }
}

/// Whether two faces cross anywhere but at the corners that they share.
pub fn cross(dimension: Dimension, a: &Triangle, b: &Triangle) -> bool {
    let through = |[p, q]: [Vec3; 2], face: &Triangle| {
        let [a, b, c] = face.map(|corner| corner - p);
        let (along, normal) = (q - p, (b - a).cross(dimension.pick(Vec3::Z, c - a)));
        let turns = || [a.cross(b), b.cross(c), c.cross(a)].map(|side| side.dot(along));
        !face.contains(&p)
            && !face.contains(&q)
            && normal.dot(a) * normal.dot(a - along) < 0.0
            && match dimension {
                Dimension::Two => along.cross(a).z * along.cross(b).z < 0.0,
                Dimension::Three => turns().iter().all(|&turn| turn >= 0.0) || turns().iter().all(|&turn| turn <= 0.0),
            }
    };
    let pierces =
        |&[p, q, r]: &Triangle, face: &Triangle| [[p, q], [q, r], [r, p]].into_iter().any(|edge| through(edge, face));
    Bounds::around(*a).meets(Bounds::around(*b)) && (pierces(a, b) || pierces(b, a))
}
