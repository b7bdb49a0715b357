//! The distance from a point to a triangle, for eight pairs at once.

use fearless_simd::prelude::*;

use crate::recon::space::lanes::{Lanes, TINY, Vectors, splat};

/// The squared distance from the origin to triangles, which may be flat.
#[inline(always)]
pub fn to_triangles<S: Simd>(simd: S, [a, b, c]: [Vectors<S>; 3]) -> Lanes<S> {
    let normal = (b - a).cross(c - a);
    let (mut to_edges, mut clearance) = (splat(simd, f32::INFINITY), splat(simd, f32::INFINITY));
    for (from, edge) in [(a, b - a), (b, c - b), (c, a - c)] {
        let along = (-from.dot(edge) / (edge.length_squared() + TINY)).max(0.0).min(1.0);
        to_edges = to_edges.min((from + edge * along).length_squared());
        clearance = clearance.min(from.cross(edge).dot(normal));
    }
    let height = a.dot(normal);
    clearance.simd_gt(0.0).select(height * height / (normal.length_squared() + TINY), to_edges)
}
