//! How far the points lie from the mesh.
//!
//! The nearest face is found for eight points at once, through a hierarchy of boxes. An even sample gives the mean, the
//! percentile and the coverage. Any other point only has to be shown nearer than the farthest so far, which the triangle
//! inequality or the first face usually does.

use fearless_simd::prelude::*;
use fearless_simd_macros::simd;
use glam::Vec3;
use rayon::prelude::*;

use crate::recon::extract::Contour;
use crate::recon::extract::face_tree::FaceTree;
use crate::recon::space::lanes::{LANES, Lanes, TINY, Vectors, splat, vectorised};
use crate::recon::space::packets::in_packets;
use crate::recon::space::{Bounds, quantile, scramble};
use crate::recon::watch::Watch;
use crate::recon::{Deviation, Error};

/// The fewest points that are sampled. They give the mean to about a percent.
pub const SAMPLE: usize = 16_384;

/// The deviation of the points, in cells of length `unit`, and the share of them that the mesh covers. `runs` gives where
/// each run of points ends, and its tolerance.
pub fn agreement(
    contour: &Contour,
    point: impl Fn(usize) -> Vec3 + Sync,
    runs: &[(u32, f32)],
    unit: f64,
    watch: &Watch,
) -> Result<(Deviation, f64), Error> {
    let (faces, count) = (Faces::new(contour), runs.last().map_or(0, |run| run.0 as usize));
    let stride = (count / SAMPLE).max(1);
    let chosen = |stratum: usize| (stratum * stride + scramble(stratum as u64) as usize % stride).min(count - 1);
    let sample: Vec<Vec3> = (0..count.div_ceil(stride)).into_par_iter().map(|stratum| point(chosen(stratum))).collect();
    let mut offsets = in_packets(&sample, watch, |points| faces.distances(points, 0.0))?;
    let farthest = offsets.iter().copied().fold(0.0, f32::max);
    let strata = sample.par_chunks(64).zip(offsets.par_chunks(64)).enumerate().map(|(task, (sample, offsets))| {
        let doubtful = sample.iter().zip(offsets).zip(64 * task..).flat_map(|((&known, &offset), stratum)| {
            let others = (stratum * stride..count.min((stratum + 1) * stride)).map(&point);
            others.filter(move |other| offset + other.distance(known) > farthest)
        });
        let doubtful: Vec<Vec3> = doubtful.collect();
        let most = doubtful
            .chunks(LANES)
            .fold(farthest, |most, points| faces.distances(points, most).into_iter().fold(most, f32::max));
        watch.check().map(|()| most)
    });
    let max = strata.try_reduce(|| 0.0, |a, b| Ok(a.max(b)))?;

    let mut run = 0;
    let covered = offsets.iter().enumerate().filter(|&(stratum, &offset)| {
        run += runs[run..].iter().take_while(|run| run.0 as usize <= chosen(stratum)).count();
        offset <= runs[run].1
    });
    let coverage = covered.count() as f64 / offsets.len() as f64;
    Ok((summary(&mut offsets, max, unit), coverage))
}

/// From a sample of the distances and the largest of all, in cells of length `unit`.
pub fn summary(offsets: &mut [f32], max: f32, unit: f64) -> Deviation {
    let mean = offsets.iter().map(|&offset| f64::from(offset)).sum::<f64>() / offsets.len() as f64 * unit;
    Deviation { mean, max: f64::from(max) * unit, p95: f64::from(quantile(offsets, 0.95)) * unit }
}

/// The faces of a contour, ready to be searched.
pub struct Faces<'a> {
    contour: &'a Contour,
    tree: FaceTree,
}

impl<'a> Faces<'a> {
    pub fn new(contour: &'a Contour) -> Self {
        let bounds = |face: usize| Bounds::around(contour.triangle(contour.face(face)));
        Self { contour, tree: FaceTree::new(contour.faces().len(), bounds) }
    }

    /// The distances of up to eight points. One that is below `enough` is only found to be so.
    pub fn distances(&self, points: &[Vec3], enough: f32) -> [f32; LANES] {
        vectorised!(nearest(self, points, enough))
    }
}

#[simd]
fn nearest<S: Simd>(simd: S, faces: &Faces, points: &[Vec3], enough: f32) -> [f32; LANES] {
    let Faces { contour, tree } = faces;
    let (points, zero) = (Vectors::load(simd, points), splat(simd, 0.0));
    let (mut least, mut search) = (splat(simd, f32::INFINITY), tree.bvh.search(points));
    while let Some(leaf) = search.next_leaf(least) {
        for face in tree.faces(leaf) {
            let [a, b, c] = contour.triangle(contour.face(face));
            if points.gap_squared(Bounds::around([a, b, c])).simd_lt(least).any_true() {
                least = least.min(to_triangles(simd, [points - a, points - b, points - c]));
                least = least.simd_lt(enough * enough).select(zero, least);
            }
        }
    }
    least.sqrt().to_array()
}

/// The squared distance from the origin to triangles, which may be flat.
#[inline(always)]
fn to_triangles<S: Simd>(simd: S, [a, b, c]: [Vectors<S>; 3]) -> Lanes<S> {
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
