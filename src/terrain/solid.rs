//! The closed mesh between a terrain and a base under it.

use glam::DVec3;

use crate::disjoint_sets::DisjointSets;
use crate::geometry::scramble;
use crate::mesh::{Cut, Faces, Mesh, cut};

/// A part with fewer triangles on top is a bump of noise.
const LEAST_TRIANGLES: usize = 32;

/// The solid over the part of `terrain` where its vertices' `levels` are positive, down to their `bases`. Where that part
/// meets the terrain's rim it is cut off as if the level there were `-margin`. None if nothing is left.
pub(super) fn between(terrain: &Mesh, bases: &[f64], mut levels: Vec<f64>, margin: f64) -> Option<Mesh> {
    // Around an inner vertex, each neighbour follows it in one triangle and precedes it in another.
    let mut imbalance = vec![0_u64; levels.len()];
    for [own, next, last] in terrain.triangles().iter().flat_map(|&[a, b, c]| [[a, b, c], [b, c, a], [c, a, b]]) {
        imbalance[own as usize] ^= scramble(next.into()) ^ scramble(last.into());
    }
    levels.iter_mut().zip(imbalance).filter(|(_, imbalance)| *imbalance != 0).for_each(|(level, _)| *level = -margin);

    let mut top = Vec::new();
    let Cut { points: toe, .. } = cut(terrain, terrain.triangles(), &levels, |triangle| top.push(triangle));
    let (own, lower) = (levels.len() as u32, (levels.len() + toe.len()) as u32);
    let sets = DisjointSets::new(lower as usize);
    top.iter().for_each(|&[a, b, c]| [b, c].into_iter().for_each(|other| sets.join(a, other)));
    let (parts, count) = sets.into_labels();
    let (part, mut sizes) = (|triangle: &[u32; 3]| parts[triangle[0] as usize] as usize, vec![0; count]);
    top.iter().for_each(|triangle| sizes[part(triangle)] += 1);
    top.retain(|triangle| sizes[part(triangle)] >= LEAST_TRIANGLES);

    // The top and the bottom share the toe.
    let bottom =
        top.iter().map(|&[a, b, c]| [a, c, b].map(|vertex| if vertex < own { lower + vertex } else { vertex }));
    let triangles: Vec<_> = top.iter().copied().chain(bottom).collect();
    let beneath = terrain.positions().zip(bases).map(|(position, &base)| position.with_z(base));
    let vertices: Vec<DVec3> = terrain.positions().chain(toe).chain(beneath).collect();
    (!triangles.is_empty()).then(|| Mesh::of_used(&vertices, Faces::Triangles(triangles)))
}
