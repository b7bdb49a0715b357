//! Finds the faces that a change of the mesh would make cross others.

use std::ops::Range;

use fearless_simd::prelude::*;
use fearless_simd_macros::simd;
use glam::Vec3;
use rayon::prelude::*;

use super::Contour;
use super::face_tree::{Boxes, FaceTree};
use crate::recon::space::grid::set_bits;
use crate::recon::space::lanes::{LANES, Lanes, Mask, Triangles, Vectors, splat, vectorised};
use crate::recon::space::{Bounds, Dimension};

/// A segment repeats its end.
pub type Triangle = [Vec3; 3];

/// The faces that cross another, if they are among the ascending `suspects` or cross one of those.
pub fn crossed(contour: &Contour, suspects: &[usize]) -> Vec<usize> {
    let surroundings = Surroundings::new(contour.faces().len(), suspects, |faces| contour.bounds(faces));
    let triangle = |face: usize| contour.triangle(contour.face(face));
    let found = suspects.par_iter().enumerate().map_init(Obstacles::default, |obstacles, (place, &face)| {
        let others = || surroundings.of(place).filter(|&other| other != face);
        let mut crosses = |others: &mut dyn Iterator<Item = usize>| {
            obstacles.clear();
            others.for_each(|other| obstacles.push(triangle(other)));
            obstacles.cross(contour.dimension, &triangle(face))
        };
        if crosses(&mut others()) {
            others().filter(|&other| crosses(&mut [other].into_iter())).chain([face]).collect()
        } else {
            Vec::new()
        }
    });
    found.flatten_iter().collect()
}

/// For each of some faces, the others that it could come to touch.
pub struct Surroundings(Vec<Vec<u32>>);

impl Surroundings {
    /// Of the `changing` faces, which ascend. Each run of all the `faces` stays within its `room`.
    pub fn new(faces: usize, changing: &[usize], room: impl Fn(Range<usize>) -> Bounds + Sync) -> Self {
        let (tree, room) = (FaceTree::new(faces, &room), |face: usize| room(face..face + 1));
        // Faces that lie side by side share one search.
        let groups = changing.par_chunk_by(|&a, &b| a / 32 == b / 32 && room(a).grown(1.0).meets(room(b)));
        let around = groups.flat_map_iter(|group| {
            let rooms: Vec<Bounds> = group.iter().map(|&face| room(face)).collect();
            let near = tree.meeting(rooms.iter().copied().fold(Bounds::EMPTY, Bounds::union));
            let boxes = near.chunks(LANES).map(|faces| Boxes::new(faces.iter().map(|&face| room(face as usize))));
            let boxes: Vec<Boxes> = boxes.collect();
            rooms.into_iter().map(move |own| vectorised!(meeting(&near, &boxes, own)))
        });
        Self(around.collect())
    }

    /// Those around the changing face at this place in the list, itself included.
    pub fn of(&self, place: usize) -> impl Iterator<Item = usize> {
        self.0[place].iter().map(|&face| face as usize)
    }
}

#[simd]
fn meeting<S: Simd>(simd: S, faces: &[u32], boxes: &[Boxes], own: Bounds) -> Vec<u32> {
    let mut found = Vec::with_capacity(32);
    for (faces, boxes) in faces.chunks(LANES).zip(boxes) {
        for lane in set_bits(boxes.meet(simd, own).to_bitmask()) {
            found.push(faces[lane]);
        }
    }
    found
}

/// Faces that others are tested against, eight at a time.
#[derive(Default)]
pub struct Obstacles {
    packets: Vec<Triangles>,
    count: usize,
}

impl Obstacles {
    pub fn clear(&mut self) {
        self.packets.clear();
        self.count = 0;
    }

    /// A lane that gets no face holds a point, which nothing crosses.
    #[inline]
    pub fn push(&mut self, face: Triangle) {
        self.packets.resize(self.count / LANES + 1, Triangles::default());
        self.packets[self.count / LANES].set(self.count % LANES, face);
        self.count += 1;
    }

    /// Whether a face crosses one of them anywhere but at the corners that they share.
    pub fn cross(&self, dimension: Dimension, face: &Triangle) -> bool {
        vectorised!(cross(dimension, face, &self.packets))
    }
}

#[simd]
fn cross<S: Simd>(simd: S, dimension: Dimension, face: &Triangle, packets: &[Triangles]) -> bool {
    let own = [Vectors::splat(simd, face[0]), Vectors::splat(simd, face[1]), Vectors::splat(simd, face[2])];
    let bounds = Bounds::around(*face);
    for packet in packets {
        let theirs @ [a, b, c] = packet.corners(simd);
        let near = bounds.meets_each(a.min(b).min(c), a.max(b).max(c));
        if !near.any_true() {
            continue;
        }
        let (through_theirs, through_own) =
            (straddling(simd, dimension, own, theirs), straddling(simd, dimension, theirs, own));
        let mut crossing = near
            & (through_theirs[0] | through_theirs[1] | through_theirs[2])
            & (through_own[0] | through_own[1] | through_own[2]);
        if dimension == Dimension::Three && crossing.any_true() {
            // The way that each edge of one passes each edge of the other.
            let mut turns = [[a.x; 3]; 3];
            for (i, turns) in turns.iter_mut().enumerate() {
                for (j, turn) in turns.iter_mut().enumerate() {
                    *turn = (own[(i + 1) % 3] - own[i]).cross(theirs[(j + 1) % 3] - theirs[j]).dot(theirs[j] - own[i]);
                }
            }
            let mut pierces = near & !near;
            for edge in 0..3 {
                pierces |= through_theirs[edge] & alike(turns[edge]);
                pierces |= through_own[edge] & alike([turns[0][edge], turns[1][edge], turns[2][edge]]);
            }
            crossing &= pierces;
        }
        if crossing.any_true() {
            return true;
        }
    }
    false
}

/// For each of the `edges`, whether its ends lie on different sides of the plane of `face`.
#[inline(always)]
fn straddling<S: Simd>(
    simd: S,
    dimension: Dimension,
    edges: [Vectors<S>; 3],
    [a, b, c]: [Vectors<S>; 3],
) -> [Mask<S>; 3] {
    let normal = (b - a).cross(dimension.pick(Vectors::splat(simd, Vec3::Z), c - a));
    let mut heights = [a.x; 3];
    for (height, corner) in heights.iter_mut().zip(edges) {
        let shared = corner.equals(a) | corner.equals(b) | corner.equals(c);
        *height = shared.select(splat(simd, 0.0), normal.dot(corner - a));
    }
    let [p, q, r] = heights;
    [(p * q).simd_lt(0.0), (q * r).simd_lt(0.0), (r * p).simd_lt(0.0)]
}

/// Whether no two have opposite signs.
#[inline(always)]
fn alike<S: Simd>([a, b, c]: [Lanes<S>; 3]) -> Mask<S> {
    a.min(b).min(c).simd_ge(0.0) | a.max(b).max(c).simd_le(0.0)
}
