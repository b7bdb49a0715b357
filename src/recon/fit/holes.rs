//! Finds the holes across which the surface should continue with the slope and curvature that it has at their rims.
//!
//! Where a rim does not head into its hole, as at the end of a pipe or an unseen base, continuing it would invent a
//! dome. Such a hole gets no spline, and keeps the winding number's flat cap.

use glam::Vec3;
use rayon::prelude::*;

use super::Rim;
use super::spline::Spline;
use super::winding::{IN_DOUBT, Winding};
use crate::disjoint_sets::DisjointSets;
use crate::recon::space::{Bounds, Dimension};
use crate::recon::surfel::Surfel;
use crate::recon::watch::Watch;

/// The radius, as a share of the cloud's diagonal, from which a hole is a whole unseen side.
const LARGEST: f32 = 0.25;

/// The steepness (see [`Hole::steepness`]) from which a rim misses its hole. A pipe's end has 1 and a box's base 0.88.
const STEEPEST: f32 = 0.82;

/// The share of a hole's radius that is empty around its centre. Otherwise the rim is just the edge of a thin fin.
const EMPTY: f32 = 0.2;

/// Two steep rims this small are the stumps of one limb if they lie within this gap (in 2-D and in 3-D), both as shares
/// of the cloud's diagonal, and each opens towards the other to within this cosine.
const STUMP_RADIUS: f32 = 0.1;
const STUMP_GAP: [f32; 2] = [0.5, 0.15];
const STUMP_ALIGNMENT: f32 = 0.6;

/// The most stumps that are tried against each other.
const MOST_STUMPS: usize = 256;

pub struct Hole {
    /// The surfels that border it.
    pub rim: Vec<u32>,
    pub centre: Vec3,
    pub radius: f32,
}

impl Hole {
    fn new(rim: Vec<u32>, surfels: &[Surfel]) -> Self {
        let positions = || rim.iter().map(|&index| surfels[index as usize].position);
        let centre = Bounds::around(positions()).centre();
        let radius = positions().map(|position| position.distance(centre)).fold(1.0, f32::max);
        Self { rim, centre, radius }
    }

    /// The mean sine of the angle by which the rim misses the hole's centre.
    fn steepness(&self, surfels: &[Surfel]) -> f32 {
        let sine = |surfel: &Surfel| surfel.normal.dot((surfel.position - self.centre).normalize_or_zero()).abs();
        self.rim.iter().map(|&index| sine(&surfels[index as usize])).sum::<f32>() / self.rim.len() as f32
    }
}

/// The splines of the holes that `rim` borders.
pub fn splines(rim: &[Rim], winding: &Winding, watch: &Watch) -> Vec<Spline> {
    let Winding { dimension, tree, surfels, .. } = *winding;
    // Past a sharp edge a surfel's plane runs on into the open too, but only in a hole is the side in doubt.
    let in_hole = rim.par_iter().filter(|rim| !watch.cancelled() && (winding.at(rim.beyond) - 0.5).abs() < IN_DOUBT);
    let size = tree.bounds().size().length();
    let holes = join_stumps(group(&in_hole.map(|rim| rim.surfel).collect::<Vec<_>>(), winding), winding, size);
    let continued = holes.par_iter().filter(|hole| {
        hole.rim.len() >= dimension.pick(2, 6)
            && hole.radius < LARGEST * size
            && hole.steepness(surfels) < STEEPEST
            && tree.within(hole.centre, EMPTY * hole.radius).is_empty()
            && !watch.cancelled()
    });
    continued.filter_map(|hole| Spline::fit(hole, winding)).collect()
}

/// Gathers the sorted `rim` surfels that lie within a few reaches of each other.
fn group(rim: &[u32], &Winding { dimension, tree, surfels, .. }: &Winding) -> Vec<Hole> {
    let sets = DisjointSets::new(rim.len());
    rim.par_iter().enumerate().for_each(|(at, &index)| {
        let surfel = &surfels[index as usize];
        let near = tree.within(surfel.position, dimension.pick(4.0, 2.0) * surfel.reach());
        near.iter()
            .filter_map(|other| rim.binary_search(other).ok())
            .for_each(|other| sets.join(at as u32, other as u32));
    });
    let (labels, count) = sets.into_labels();
    let mut rims = vec![Vec::new(); count];
    labels.iter().zip(rim).for_each(|(&label, &index)| rims[label as usize].push(index));
    rims.into_iter().map(|rim| Hole::new(rim, surfels)).collect()
}

/// Makes one hole of two rims that face each other across a gap, as on a cut limb; the nearest pairs first.
fn join_stumps(mut holes: Vec<Hole>, &Winding { dimension, tree, surfels, .. }: &Winding, size: f32) -> Vec<Hole> {
    let is_stump = |hole: &Hole| {
        let steep = dimension == Dimension::Two || hole.rim.len() >= 4 && hole.steepness(surfels) > 0.5;
        steep && hole.radius < STUMP_RADIUS * size
    };
    // The direction in which a stump's data ends.
    let mouth = |hole: &Hole| {
        let behind = tree.within(hole.centre, hole.radius + 2.0 * surfels[hole.rim[0] as usize].reach());
        behind.iter().map(|&index| hole.centre - tree.points[index as usize]).sum::<Vec3>().normalize_or_zero()
    };
    let stumps = holes.iter().enumerate().filter(|(_, hole)| is_stump(hole)).take(MOST_STUMPS);
    let stumps: Vec<(usize, Vec3)> = stumps.map(|(at, hole)| (at, mouth(hole))).collect();
    let mut pairs = Vec::new();
    for (first, &(a, a_mouth)) in stumps.iter().enumerate() {
        for &(b, b_mouth) in &stumps[first + 1..] {
            let (direction, gap) = (holes[b].centre - holes[a].centre).normalize_and_length();
            let aligned = direction.dot(a_mouth).min(-direction.dot(b_mouth)) > STUMP_ALIGNMENT;
            if aligned && gap < dimension.pick(STUMP_GAP[0], STUMP_GAP[1]) * size {
                pairs.push((gap, a, b));
            }
        }
    }
    pairs.sort_by(|a, b| a.0.total_cmp(&b.0));
    let mut paired = vec![false; holes.len()];
    for (_, a, b) in pairs {
        if !paired[a] && !paired[b] {
            (paired[a], paired[b]) = (true, true);
            let rim = [std::mem::take(&mut holes[a].rim), std::mem::take(&mut holes[b].rim)].concat();
            holes[a] = Hole::new(rim, surfels);
        }
    }
    holes.retain(|hole| !hole.rim.is_empty());
    holes
}
