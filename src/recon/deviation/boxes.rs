//! Finds the nearest face to eight points at once, through a hierarchy of boxes. It serves any faces at any distance.

use fearless_simd::prelude::*;
use fearless_simd_macros::simd;
use glam::Vec3;
use rayon::prelude::*;

use crate::recon::Error;
use crate::recon::extract::Contour;
use crate::recon::space::Bounds;
use crate::recon::space::hierarchy::Hierarchy;
use crate::recon::space::lanes::{LANES, Lanes, TINY, Vectors, splat, vectorised};
use crate::recon::watch::Watch;

/// Consecutive faces under one box. Contouring leaves them side by side.
const RUN: usize = 8;

pub fn distances(
    contour: &Contour,
    count: usize,
    point: impl Fn(usize) -> Vec3 + Sync,
    watch: &Watch,
) -> Result<Vec<f32>, Error> {
    let runs = contour.corners.par_chunks(RUN * contour.dimension.axes());
    let boxed = |run: &[u32]| Bounds::around(run.iter().map(|&vertex| contour.vertices[vertex as usize]));
    let mut runs: Vec<(Bounds, &[u32])> = runs.map(|run| (boxed(run), run)).collect();
    let hierarchy = Hierarchy::build(&mut runs, 1, |run| run.0);
    let mut distances = vec![0.0; count];
    distances.par_chunks_mut(LANES).enumerate().try_for_each(|(packet, out)| {
        let points: [Vec3; LANES] = std::array::from_fn(|lane| point(packet * LANES + lane.min(out.len() - 1)));
        out.copy_from_slice(&vectorised!(nearest(contour, &hierarchy, &runs, &points))[..out.len()]);
        watch.check()
    })?;
    Ok(distances)
}

#[simd]
fn nearest<S: Simd>(
    simd: S,
    contour: &Contour,
    hierarchy: &Hierarchy,
    runs: &[(Bounds, &[u32])],
    points: &[Vec3; LANES],
) -> [f32; LANES] {
    let points = Vectors::load(simd, points);
    let (mut least, mut search) = (splat(simd, f32::INFINITY), hierarchy.search(points));
    while let Some(leaf) = search.next_leaf(least) {
        for face in runs[leaf].1.chunks_exact(contour.dimension.axes()) {
            least = least.min(to_triangle(simd, points, contour.triangle(face), least));
        }
    }
    least.sqrt().to_array()
}

/// The squared distance to a triangle, which may be flat, or any value above `bound` where it exceeds that.
#[inline(always)]
fn to_triangle<S: Simd>(simd: S, points: Vectors<S>, [a, b, c]: [Vec3; 3], bound: Lanes<S>) -> Lanes<S> {
    let (low, high) = (a.min(b).min(c), a.max(b).max(c));
    let Vectors { x, y, z } = points;
    let boxed = Vectors { x: x.max(low.x).min(high.x), y: y.max(low.y).min(high.y), z: z.max(low.z).min(high.z) };
    if (boxed - points).length_squared().simd_ge(bound).all_true() {
        return bound;
    }
    let normal = (b - a).cross(c - a);
    let (mut to_edges, mut clearance) = (bound, splat(simd, f32::INFINITY));
    for (from, to) in [(a, b), (b, c), (c, a)] {
        let (offset, edge) = (points - from, Vectors::splat(simd, to - from));
        let along = (offset.dot(edge) * (1.0 / (from.distance_squared(to) + TINY))).max(0.0).min(1.0);
        to_edges = to_edges.min((offset - edge * along).length_squared());
        clearance = clearance.min(offset.dot(Vectors::splat(simd, normal.cross(to - from))));
    }
    let height = (points - a).dot(Vectors::splat(simd, normal));
    clearance.simd_gt(0.0).select(height * height * (1.0 / (normal.length_squared() + TINY)), to_edges)
}
