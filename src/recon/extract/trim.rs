//! Ends an open surface where the data ends.
//!
//! Within the data a vertex has samples all around it; beyond the rim they all lie to one side. That gives each vertex a
//! support, which is smoothed along the surface. Faces are then cut along its zero level, so the rim is a smooth curve
//! and the mesh stays manifold.

use glam::Vec3;
use rustc_hash::FxHashMap;

use super::Contour;
use crate::recon::Error;
use crate::recon::prepare::samples::NEIGHBOURS;
use crate::recon::space::packets::in_packets;
use crate::recon::space::point_tree::PointTree;
use crate::recon::space::{Dimension, scramble};
use crate::recon::surfel::Surfel;
use crate::recon::watch::Watch;

/// The least distance from a cut to a vertex, as a share of the edge, so that no face collapses.
const CLEARANCE: f32 = 0.1;

/// Rounds of averaging between neighbouring vertices; they spread over about two cells.
const SMOOTHING_ROUNDS: usize = 6;

/// The length of the mean direction to the nearest samples at which a vertex lies on the rim, in 2-D and in 3-D. At a
/// curve's end it is 1, and on a straight rim 2/π.
const RIM_PULL: [f32; 2] = [0.9, 0.66];

/// Spacings around a sample that the surface covers in any case.
const OWN_SHARE: f32 = 0.5;

pub fn trim(contour: &mut Contour, tree: &PointTree, surfels: &[Surfel], watch: &Watch) -> Result<(), Error> {
    let dimension = contour.dimension;
    let mut support = in_packets(&contour.vertices, watch, |vertices| {
        let (near, size) = (tree.neighbours::<NEIGHBOURS>(vertices), dimension.pick(6, NEIGHBOURS));
        std::array::from_fn(|lane| support_at(dimension, vertices[lane], &near[lane][..size], tree, surfels))
    })?;
    for _ in 0..SMOOTHING_ROUNDS {
        watch.check()?;
        smooth(contour, &mut support);
    }
    let border = border(contour);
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
    Ok(())
}

/// Positive within the data, in spacings.
fn support_at(dimension: Dimension, vertex: Vec3, near: &[u32], tree: &PointTree, surfels: &[Surfel]) -> f32 {
    let nearest = &surfels[near[0] as usize];
    let (distance, spacing) = (tree.points[near[0] as usize].distance(vertex), nearest.spacing.max(1.0));
    let directions = near.iter().map(|&index| (tree.points[index as usize] - vertex).normalize_or_zero());
    let pull = (directions.sum::<Vec3>() / near.len() as f32).reject_from_normalized(nearest.normal).length();
    // The pull changes by about a quarter for each spacing. The cap keeps the interior from outweighing a rim's slope.
    let surrounded = (dimension.pick(RIM_PULL[0], RIM_PULL[1]) - pull) * 4.0;
    surrounded.max(OWN_SHARE - distance / spacing).min((0.9 * nearest.reach() - distance) / spacing).min(0.6)
}

fn smooth(contour: &Contour, values: &mut [f32]) {
    let mut sums: Vec<(f32, f32)> = values.iter().map(|&value| (value, 1.0)).collect();
    for face in contour.faces() {
        let total: f32 = face.iter().map(|&vertex| values[vertex as usize]).sum();
        for &vertex in face {
            let sum = &mut sums[vertex as usize];
            *sum = (sum.0 + total, sum.1 + face.len() as f32);
        }
    }
    values.iter_mut().zip(sums).for_each(|(value, (sum, count))| *value = sum / count);
}

/// The vertices that faces do not surround. Around the others, each neighbour is entered once and left once.
fn border(contour: &Contour) -> Vec<bool> {
    let mut balance = vec![(0u64, false); contour.vertices.len()];
    for face in contour.faces() {
        for (at, &vertex) in face.iter().enumerate() {
            let mark = |other: usize| scramble(face[other % face.len()].into());
            let change = match contour.dimension {
                Dimension::Two => [1, u64::MAX][at],
                Dimension::Three => mark(at + 1).wrapping_sub(mark(at + 2)),
            };
            balance[vertex as usize] = (balance[vertex as usize].0.wrapping_add(change), true);
        }
    }
    balance.into_iter().map(|(balance, used)| balance != 0 || !used).collect()
}

/// Keeps the part of the surface where `support` is positive.
fn cut(contour: &mut Contour, support: &[f32]) {
    let mut keep: Vec<bool> = support.iter().map(|&support| support > 0.0).collect();
    let (mut added, mut cuts) = (Vec::with_capacity(contour.corners.len()), FxHashMap::default());
    let Contour { dimension, vertices, corners } = contour;
    for face in corners.chunks_exact(dimension.axes()) {
        let kept = |vertex: u32| support[vertex as usize] > 0.0;
        if face.iter().all(|&vertex| kept(vertex) == kept(face[0])) {
            added.extend(face);
            continue;
        }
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
    *corners = added;
    keep.resize(vertices.len(), true);
    contour.retain(&keep);
}
