//! Finds the faces that a change of the mesh would make cross others.

use glam::Vec3;
use rayon::prelude::*;
use rustc_hash::FxHashMap;

use super::Contour;
use super::face_tree::FaceTree;
use crate::recon::space::{Bounds, Dimension};

/// A segment repeats its end.
pub type Triangle = [Vec3; 3];

/// For each of some faces, the others that it could come to touch.
pub struct Surroundings(Vec<Vec<u32>>);

impl Surroundings {
    /// Each of the `changing` faces stays within its box, and the others stay as they are.
    pub fn new(contour: &Contour, changing: &[(usize, Bounds)]) -> Self {
        let rooms: FxHashMap<usize, Bounds> = changing.iter().copied().collect();
        let mut changes = vec![false; contour.faces().len()];
        changing.iter().for_each(|&(face, _)| changes[face] = true);
        let bounds = |face: usize| {
            if changes[face] { rooms[&face] } else { Bounds::around(contour.triangle(contour.face(face))) }
        };
        let tree = FaceTree::new(changes.len(), bounds);
        let around = |&(_, own): &(usize, Bounds)| {
            let mut found = Vec::new();
            tree.bvh.visit(tree.bvh.root(), &|bounds| bounds.meets(own), &mut |leaf| {
                found.extend(tree.faces(leaf).filter(|&face| bounds(face).meets(own)).map(|face| face as u32));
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
    let pierces = |edges: &Triangle, face: &Triangle| {
        let normal = (face[1] - face[0]).cross(dimension.pick(Vec3::Z, face[2] - face[0]));
        let height = |corner: Vec3| if face.contains(&corner) { 0.0 } else { normal.dot(corner - face[0]) };
        let heights = [height(edges[0]), height(edges[1]), height(edges[2])];
        [(0, 1), (1, 2), (2, 0)].into_iter().filter(|&(from, to)| heights[from] * heights[to] < 0.0).any(
            |(from, to)| {
                let (along, [a, b, c]) = (edges[to] - edges[from], face.map(|corner| corner - edges[from]));
                let turns = Vec3::new(a.cross(b).dot(along), b.cross(c).dot(along), c.cross(a).dot(along));
                dimension.pick(
                    along.cross(a).z * along.cross(b).z < 0.0,
                    turns.min_element() >= 0.0 || turns.max_element() <= 0.0,
                )
            },
        )
    };
    Bounds::around(*a).meets(Bounds::around(*b)) && (pierces(a, b) || pierces(b, a))
}
