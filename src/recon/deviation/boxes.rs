//! Finds the nearest face to eight points at once, through a hierarchy of boxes. It serves any faces at any distance.

use fearless_simd::prelude::*;
use fearless_simd_macros::simd;
use glam::Vec3;
use rayon::prelude::*;

use super::triangles::to_triangles;
use crate::recon::Error;
use crate::recon::extract::Contour;
use crate::recon::space::Bounds;
use crate::recon::space::hierarchy::Hierarchy;
use crate::recon::space::lanes::{LANES, Vectors, splat, vectorised};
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
            let [a, b, c] = contour.triangle(face);
            if points.gap_squared(Bounds::around([a, b, c])).simd_lt(least).any_true() {
                least = least.min(to_triangles(simd, [points - a, points - b, points - c]));
            }
        }
    }
    least.sqrt().to_array()
}
