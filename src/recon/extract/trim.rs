//! Ends an open surface where the data ends.
//!
//! Within the data a vertex has samples all around it; beyond the rim they all lie to one side. That gives each vertex a
//! support, which is smoothed along the surface. Faces are then cut along its zero level, so the rim is a smooth curve
//! and the mesh stays manifold.

use glam::Vec3;
use rustc_hash::FxHashMap;

use super::Contour;
use crate::recon::Error;
use crate::recon::prepare::data::Data;
use crate::recon::prepare::samples::{NEIGHBOURS, Samples};
use crate::recon::space::Dimension;
use crate::recon::space::packets::in_packets;
use crate::recon::space::point_tree::{Hit, PointTree};
use crate::recon::surfel::Surfel;
use crate::recon::watch::Watch;
use rayon::prelude::*;

/// The least distance from a cut to a vertex, as a share of the edge, so that no face collapses.
const CLEARANCE: f32 = 0.1;

/// Rounds of averaging between neighbouring vertices; they spread over about two cells.
const SMOOTHING_ROUNDS: usize = 6;

/// The length of the mean direction to the nearest samples at which a vertex lies on the rim, in 2-D and in 3-D. At a
/// curve's end it is 1, and on a straight rim 2/π.
const RIM_PULL: [f32; 2] = [0.9, 0.66];

/// The support amid the data, in spacings. More would outweigh a rim's slope when it is smoothed.
const AMID: f32 = 0.6;

/// The support beyond which a vertex is surely surrounded, even if it lies in the gap between two scan lines.
const INNER: f32 = 1.2;

/// Spacings around a voxel that stay after smoothing.
const KEPT: f32 = 0.5;

/// Spacings around a sample that the surface covers in any case.
const OWN_SHARE: f32 = 0.5;

/// Cuts `contour` back, and keeps `nearest`, each vertex's nearest voxel of `data`, in step. `samples` are at the `surfels`.
pub fn trim(
    contour: &mut Contour,
    nearest: &mut Vec<Hit>,
    samples: &Samples,
    surfels: &[Surfel],
    data: &Data,
    watch: &Watch,
) -> Result<(), Error> {
    let (dimension, tree) = (contour.dimension, &samples.tree);
    let near_rim = samples.map(|at| samples.near(at).any(|other| surfels[other].rim != Vec3::ZERO));
    let measured = |&hit: &Hit| {
        let owner = data.owner(hit);
        ((0.9 * data.support[owner] - hit.distance_squared.sqrt()) / surfels[owner].scale()).min(AMID)
    };
    let mut support: Vec<f32> = nearest.par_iter().map(measured).collect();
    let doubtful: Vec<usize> = (0..nearest.len())
        .into_par_iter()
        .filter(|&at| support[at] < AMID || near_rim[data.owner(nearest[at])])
        .collect();
    let surrounded =
        in_packets(&doubtful.iter().map(|&at| contour.vertices[at]).collect::<Vec<_>>(), watch, |vertices| {
            let (near, size) = (tree.neighbours::<NEIGHBOURS>(vertices), dimension.pick(6, NEIGHBOURS));
            std::array::from_fn(|lane| support_at(dimension, vertices[lane], &near[lane][..size], tree, surfels))
        })?;
    let mut voxels = vec![0.0f32; surfels.len()];
    data.owners.iter().for_each(|&owner| voxels[owner as usize] += 1.0);
    for (at, (surrounded, outward)) in doubtful.into_iter().zip(surrounded) {
        // A surfel that merges many voxels does not show where they end, and the last of them does.
        let (owner, offset) =
            (data.owner(nearest[at]), contour.vertices[at] - data.tree.points[nearest[at].index as usize]);
        let margin = 1.0 / voxels[owner].sqrt() - offset.dot(outward) / surfels[owner].scale();
        support[at] = support[at].min(surrounded).min(margin.max(surrounded - INNER));
    }
    let sloping = contour.par_faces().filter(|face| face.iter().any(|&vertex| support[vertex as usize] < AMID));
    let sloping: Vec<&[u32]> = sloping.collect();
    smooth(&sloping, &mut support, watch)?;
    // Smoothing would wear a narrow strip away.
    support.par_iter_mut().zip(&*nearest).for_each(|(support, &hit)| {
        let owner = data.owner(hit);
        let own = (KEPT * surfels[owner].spacing / voxels[owner].sqrt()).min(data.support[owner]);
        *support = support.max((own - hit.distance_squared.sqrt()) / surfels[owner].scale());
    });
    let border = contour.border();
    support
        .iter_mut()
        .zip(&border)
        .filter(|(_, border)| **border)
        .for_each(|(support, _)| *support = support.min(-0.05));

    // A gap that the contour spans from side to side is narrower than the surfels' reach: a pinhole, not a rim.
    let (gaps, count) = contour.parts(|vertex| support[vertex as usize] <= 0.0);
    let mut is_rim = vec![false; count];
    gaps.iter().zip(&border).for_each(|(&gap, &border)| is_rim[gap as usize] |= border);
    support.iter_mut().zip(&gaps).filter(|(_, gap)| !is_rim[**gap as usize]).for_each(|(s, _)| *s = s.max(0.01));
    watch.check()?;
    cut(contour, &support);
    let mut kept = support.iter().map(|&support| support > 0.0);
    nearest.retain(|_| kept.next() == Some(true));
    nearest.append(&mut data.tree.nearest_each(&contour.vertices[nearest.len()..], watch)?);
    Ok(())
}

/// Positive within the data, in spacings; and the direction that leads out of it.
fn support_at(dimension: Dimension, vertex: Vec3, near: &[u32], tree: &PointTree, surfels: &[Surfel]) -> (f32, Vec3) {
    let nearest = &surfels[near[0] as usize];
    let (distance, spacing) = (tree.points[near[0] as usize].distance(vertex), nearest.scale());
    let directions = near.iter().map(|&index| (tree.points[index as usize] - vertex).normalize_or_zero());
    let pull = (directions.sum::<Vec3>() / near.len() as f32).reject_from_normalized(nearest.patch.normal);
    // The pull changes by about a quarter for each spacing.
    let surrounded = (dimension.pick(RIM_PULL[0], RIM_PULL[1]) - pull.length()) * 4.0;
    (
        surrounded.max(OWN_SHARE - distance / spacing).min((0.9 * nearest.reach() - distance) / spacing),
        -pull.normalize_or_zero(),
    )
}

fn smooth(faces: &[&[u32]], values: &mut [f32], watch: &Watch) -> Result<(), Error> {
    let mut counts = vec![1.0f32; values.len()];
    faces.iter().for_each(|face| face.iter().for_each(|&vertex| counts[vertex as usize] += face.len() as f32));
    for _ in 0..SMOOTHING_ROUNDS {
        watch.check()?;
        let total = |face: &&[u32]| face.iter().map(|&vertex| values[vertex as usize]).sum();
        let totals: Vec<f32> = faces.par_iter().with_min_len(4096).map(total).collect();
        for (face, total) in faces.iter().zip(totals) {
            face.iter().for_each(|&vertex| values[vertex as usize] += total);
        }
        values.iter_mut().zip(&counts).for_each(|(value, count)| *value /= count);
    }
    Ok(())
}

/// Keeps the part of the surface where `support` is positive.
fn cut(contour: &mut Contour, support: &[f32]) {
    let mut keep: Vec<bool> = support.iter().map(|&support| support > 0.0).collect();
    let kept = |vertex: u32| support[vertex as usize] > 0.0;
    let crossed = contour.par_faces().filter(|face| face.iter().any(|&vertex| kept(vertex) != kept(face[0])));
    let (crossed, mut cuts): (Vec<u32>, _) = (crossed.flatten_iter().copied().collect(), FxHashMap::default());
    let Contour { dimension, vertices, corners: added } = contour;
    for face in crossed.chunks_exact(dimension.axes()) {
        let mut outline = Vec::with_capacity(4);
        for (at, &vertex) in face.iter().enumerate() {
            outline.extend(kept(vertex).then_some(vertex));
            let next = face[(at + 1) % face.len()];
            if kept(vertex) != kept(next) && (face.len() == 3 || at == 0) {
                let (a, b) = (vertex.min(next) as usize, vertex.max(next) as usize);
                outline.push(*cuts.entry((a, b)).or_insert_with(|| {
                    let share = (support[a] / (support[a] - support[b])).clamp(CLEARANCE, 1.0 - CLEARANCE);
                    vertices.push(vertices[a].lerp(vertices[b], share));
                    vertices.len() as u32 - 1
                }));
            }
        }
        match outline[..] {
            [a, b, c, d] => added.extend([a, b, c, a, c, d]),
            _ => added.extend(outline),
        }
    }
    // The faces that were cut go with their lost corners.
    keep.resize(vertices.len(), true);
    contour.retain(&keep);
}
