//! How far the points lie from the mesh.
//!
//! An even sample gives the mean, the percentile and the coverage. Any other point only has to be shown nearer than the
//! farthest so far, which the triangle inequality or the faces that were nearest to the point before it usually do.

use std::ops::Range;

use fearless_simd::prelude::*;
use fearless_simd_macros::simd;
use glam::Vec3;
use rayon::prelude::*;

use crate::recon::extract::Contour;
use crate::recon::extract::face_tree::FaceTree;
use crate::recon::space::lanes::{LANES, Lanes, TINY, Triangles, splat, vectorised};
use crate::recon::space::{quantile, scramble};
use crate::recon::watch::Watch;
use crate::recon::{Deviation, Error};

/// The fewest points that are sampled. They give the mean to about a percent.
pub const SAMPLE: usize = 16_384;

/// The points that one task measures.
pub const TASK: usize = 256;

/// For each sampled point that the mesh misses, this many of those that it stands for are listed if they are missed too.
const LISTED_PER_MISS: usize = 8;

/// The deviation of the points, in cells of length `unit`, the share of them that the mesh covers, and some that it
/// misses. `runs` gives where each run of points ends, and its tolerance.
pub fn agreement(
    contour: &Contour,
    point: impl Fn(usize) -> Vec3 + Sync,
    runs: &[(u32, f32)],
    unit: f64,
    watch: &Watch,
) -> Result<(Deviation, f64, Vec<u32>), Error> {
    let (faces, count) = (Faces::new(contour), runs.last().map_or(0, |run| run.0 as usize));
    let stride = (count / SAMPLE).max(1);
    let chosen = |stratum: usize| (stratum * stride + scramble(stratum as u64) as usize % stride).min(count - 1);
    let sample: Vec<Vec3> = (0..count.div_ceil(stride)).into_par_iter().map(|stratum| point(chosen(stratum))).collect();
    let mut offsets = faces.distances_of_many(&sample);
    watch.check()?;
    let farthest = offsets.iter().copied().fold(0.0, f32::max);
    let strata = sample.par_chunks(64).zip(offsets.par_chunks(64)).enumerate().map(|(task, (sample, offsets))| {
        let doubtful = sample.iter().zip(offsets).zip(64 * task..).flat_map(|((&known, &offset), stratum)| {
            let others = (stratum * stride..count.min((stratum + 1) * stride)).map(&point);
            others.filter(move |other| offset + other.distance(known) > farthest)
        });
        let most = faces.distances(&doubtful.collect::<Vec<_>>(), farthest).into_iter().fold(farthest, f32::max);
        watch.check().map(|()| most)
    });
    let max = strata.try_reduce(|| 0.0, |a, b| Ok(a.max(b)))?;

    let tolerance = |at: usize| runs[runs.partition_point(|run| run.0 as usize <= at)].1;
    let misses: Vec<usize> =
        (0..offsets.len()).filter(|&stratum| offsets[stratum] > tolerance(chosen(stratum))).collect();
    let coverage = (offsets.len() - misses.len()) as f64 / offsets.len() as f64;
    let missed = misses.par_chunks(TASK / LISTED_PER_MISS).flat_map_iter(|strata| {
        let members = |&stratum: &usize| {
            (stratum * stride..count.min((stratum + 1) * stride)).step_by(stride.div_ceil(LISTED_PER_MISS))
        };
        let members: Vec<usize> = strata.iter().flat_map(members).collect();
        let offsets = faces.distances(&members.iter().map(|&at| point(at)).collect::<Vec<_>>(), 0.0);
        members.into_iter().zip(offsets).filter(|&(at, offset)| offset > tolerance(at)).map(|(at, _)| at as u32)
    });
    let missed = missed.collect();
    Ok((summary(&mut offsets, max, unit), coverage, missed))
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
        Self { contour, tree: FaceTree::new(contour.faces().len(), |faces| contour.bounds(faces)) }
    }

    /// The distances of points that come in an order that keeps neighbours together. For one that is nearer than
    /// `enough`, the answer is only some distance below that.
    pub fn distances(&self, points: &[Vec3], enough: f32) -> Vec<f32> {
        vectorised!(nearest(self, points, enough))
    }

    /// The exact distances, on all threads.
    pub fn distances_of_many(&self, points: &[Vec3]) -> Vec<f32> {
        points.par_chunks(TASK).flat_map_iter(|points| self.distances(points, 0.0)).collect()
    }
}

#[simd]
fn nearest<S: Simd>(simd: S, Faces { contour, tree }: &Faces, points: &[Vec3], enough: f32) -> Vec<f32> {
    /// Boxes this much beyond the nearest face are searched too, so that rounding cannot make the order matter.
    const MARGIN: f32 = 1.001;
    let (mut search, mut distances) = (tree.search(), Vec::with_capacity(points.len()));
    let (mut best, mut best_leaf, mut triangles) = (Triangles::default(), None, Triangles::default());
    for &point in points {
        let (tried, mut least) = (best_leaf, f32::INFINITY);
        if tried.is_some() {
            least = to_triangles(simd, point, &best).reduce_min();
        }
        search.start(point, tried);
        while least >= enough * enough
            && let Some(leaf) = search.next_leaf(simd, least * MARGIN)
        {
            if Some(leaf) == tried {
                continue;
            }
            let Range { start, end } = tree.faces(leaf);
            for lane in 0..LANES {
                triangles.set(lane, contour.triangle(contour.face((start as usize + lane).min(end as usize - 1))));
            }
            let found = to_triangles(simd, point, &triangles).reduce_min();
            if found < least {
                (least, best, best_leaf) = (found, triangles, Some(leaf));
            }
        }
        distances.push(least.sqrt());
    }
    distances
}

/// The squared distance from a point to triangles, which may be flat.
#[inline(always)]
fn to_triangles<S: Simd>(simd: S, point: Vec3, triangles: &Triangles) -> Lanes<S> {
    let [a, b, c] = triangles.corners(simd);
    let (a, b, c) = (a - point, b - point, c - point);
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
