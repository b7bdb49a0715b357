//! Continues the surface across holes.
//!
//! A surfel on a rim looks out of the data for another that looks back at it from the same sheet. The cubic Hermite curve
//! between the two is laid with new surfels. Each face of a plate, and each side of a crease, is thus continued on its
//! own. A limb that ends, or a base, has nothing ahead of it and is not continued.

use glam::IVec3;
use rayon::prelude::*;
use rustc_hash::FxHashMap;

use super::rims::rims;
use crate::recon::space::grid::span;
use crate::recon::space::point_tree::PointTree;
use crate::recon::space::{Bounds, floor};
use crate::recon::surfel::{Patch, Surfel};

/// The longest bridge, as a share of the cloud's diagonal.
const LONGEST: f32 = 0.25;

/// The most that a bridge may rise from its chord, as a share of the cloud's diagonal.
const HIGHEST: f32 = 0.02;

/// The cosine of the angle, 45°, within which two ends must look at each other, and lie on one arc.
const FACING: f32 = 0.7;

/// The share of a rim's surfels that must find a partner. A few do on any ragged base.
const WHOLE: f32 = 0.3;

/// Adds the surfels of the bridges to `surfels`. `tree` holds the positions of the data.
pub fn bridge(surfels: &mut Vec<Surfel>, tree: &PointTree) {
    let size = tree.bounds().size().length();
    let loops = rims(surfels);
    let widths = loops.iter().flat_map(|rim| {
        let width = Bounds::around(rim.iter().map(|&at| surfels[at].patch.position)).size().length();
        rim.iter().map(move |&at| (at, (0.9 * width).min(LONGEST * size)))
    });
    let mut rim: Vec<(usize, f32)> = widths.filter(|&(at, _)| surfels[at].confidence > 0.2).collect();
    // Where much of the data is rim, it is clutter and not a surface with holes.
    if rim.is_empty() || rim.len() > 2000 + surfels.len() / 20 {
        return;
    }
    let ends = PointTree::build(&mut rim, |&(at, _)| surfels[at].patch.position);
    let partner = |&(at, longest): &(usize, f32)| {
        let from = &surfels[at];
        let radii =
            std::iter::successors(Some(8.0 * from.spacing), |radius| (*radius < longest).then_some(radius * 2.0));
        let best = radii.into_iter().find_map(|radius| {
            let near =
                ends.within(from.patch.position, radius.min(longest)).into_iter().map(|other| rim[other as usize]);
            let near =
                near.filter(|&(other, longest)| from.patch.position.distance(surfels[other].patch.position) < longest);
            let costs = near.filter_map(|(other, _)| Some((cost(from, &surfels[other], size)?, other)));
            costs.filter(|&(cost, _)| cost < radius || radius >= longest).min_by(|a, b| a.0.total_cmp(&b.0))
        });
        best.filter(|&(_, other)| {
            let probes = [0.3, 0.5, 0.7].map(|share| along(from, &surfels[other], share).position);
            let length = from.patch.position.distance(surfels[other].patch.position);
            tree.nearest(&probes)[..3]
                .iter()
                .all(|hit| hit.distance_squared.sqrt() > (0.05 * length).max(0.8 * from.spacing))
        })
        .map(|(cost, other)| (cost, at, other))
    };
    let mut bridges: Vec<(f32, usize, usize)> = rim.par_iter().filter_map(partner).collect();
    // A rim is continued as a whole or not at all.
    let mut bridged = vec![false; surfels.len()];
    bridges.iter().for_each(|&(_, from, _)| bridged[from] = true);
    for rim in &loops {
        let whole = rim.iter().filter(|&&at| bridged[at]).count() as f32 >= WHOLE * rim.len() as f32;
        rim.iter().for_each(|&at| bridged[at] = whole);
    }
    bridges.retain(|&(_, from, to)| bridged[from] && bridged[to]);
    bridges.sort_by(|a, b| a.0.total_cmp(&b.0));

    // Bridges cross each other, and where they do their surfels are averaged.
    let mut laid: Vec<(Surfel, f32)> = Vec::new();
    let mut places: FxHashMap<(u32, IVec3), Vec<usize>> = FxHashMap::default();
    for &(cost, a, b) in &bridges {
        let (from, to) = (&surfels[a], &surfels[b]);
        let spacing = 1.2 * from.scale().max(to.scale());
        let steps = (from.patch.position.distance(to.patch.position) / spacing).ceil();
        let side = ((2.0 * spacing) as u32).next_power_of_two();
        for step in 1..steps as u32 {
            let share = step as f32 / steps;
            let (patch, weight) = (along(from, to, share), cost.powi(-4));
            let (low, high) =
                (floor((patch.position - spacing) / side as f32), floor((patch.position + spacing) / side as f32));
            let near = span(low, high).filter_map(|place| places.get(&(side, place))).flatten().copied();
            let beside = |&other: &usize| {
                let (theirs, offset) = (laid[other].0.patch, laid[other].0.patch.position - patch.position);
                theirs.normal.dot(patch.normal) > 0.7
                    && offset.reject_from_normalized(theirs.normal).length() < 0.8 * spacing
            };
            if let Some(other) = { near }.find(beside) {
                let (surfel, total) = &mut laid[other];
                *total += weight;
                surfel.patch = surfel.patch.towards(patch.under(surfel.patch.position), weight / *total);
                continue;
            }
            places.entry((side, floor(patch.position / side as f32))).or_default().push(laid.len());
            let cell = from.cell.max(to.cell);
            laid.push((
                Surfel {
                    patch,
                    spacing,
                    cell,
                    confidence: 0.3,
                    softness: 1.0,
                    sureness: 1.0,
                    certainty: 0.0,
                    ..Surfel::default()
                },
                weight,
            ));
        }
    }
    bridges.iter().flat_map(|&(_, a, b)| [a, b]).for_each(|end| surfels[end].rim *= 0.5);
    surfels.extend(laid.into_iter().map(|(surfel, _)| surfel));
}

/// The length of the bridge between two surfels, and more the less straight it is. `None` if there can be none.
fn cost(from: &Surfel, to: &Surfel, size: f32) -> Option<f32> {
    let (chord, length) = (to.patch.position - from.patch.position).normalize_and_length();
    let (a, b) = (from.patch.normal, to.patch.normal);
    let ahead = chord.dot(from.rim.normalize()).min(-chord.dot(to.rim.normalize()));
    // On an arc, each end's normal is the mirror image of the other's.
    let alike = (a - chord * 2.0 * a.dot(chord)).dot(b);
    let rise = length * (a - b).dot(chord).abs() / 8.0;
    let possible =
        length > 2.5 * from.spacing && ahead > FACING && alike > FACING && a.dot(b) > 0.0 && rise < HIGHEST * size;
    possible.then(|| length * (1.0 + (1.0 - ahead) + 4.0 * (1.0 - alike) + (1.0 - a.dot(b))))
}

/// The surface at `share` of the way along a bridge.
fn along(from: &Surfel, to: &Surfel, share: f32) -> Patch {
    let (a, b, t, s) = (from.patch, to.patch, share, 1.0 - share);
    let chord = b.position - a.position;
    // How far the tangents at the two ends depart from the chord.
    let [start, end] = [a.normal, b.normal]
        .map(|normal| chord.reject_from_normalized(normal).normalize_or_zero() * chord.length() - chord);
    let position = a.position + chord * t + start * (t * s * s) - end * (t * t * s);
    let tangent = chord + start * (s * (s - 2.0 * t)) + end * (t * (t - 2.0 * s));
    Patch { position, normal: a.normal.lerp(b.normal, t).reject_from(tangent).normalize_or(a.normal), bend: [0.0; 6] }
}
