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
use crate::recon::space::point_tree::PointTree;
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

/// Reaches within which two surfels border the same hole, in 2-D and in 3-D.
const SIDE_BY_SIDE: [f32; 2] = [4.0, 2.0];

/// Only some of a rim's surfels are found to be on it. Two within this many reaches border the same hole too if no sample
/// lies within this share of a reach of the point halfway between their ends.
const ACROSS: (f32, f32) = (5.0, 0.8);

/// The most stumps that are tried against each other.
const MOST_STUMPS: usize = 256;

pub struct Hole {
    /// The surfels that border it.
    pub rim: Vec<u32>,
    pub centre: Vec3,
    pub radius: f32,
    /// The unbroken stretches of a broken rim. They get splines of their own if the whole hole gets none.
    stretches: Vec<Hole>,
}

impl Hole {
    fn new(rim: Vec<u32>, surfels: &[Surfel]) -> Self {
        let positions = || rim.iter().map(|&index| surfels[index as usize].position);
        let centre = Bounds::around(positions()).centre();
        let radius = positions().map(|position| position.distance(centre)).fold(1.0, f32::max);
        Self { rim, centre, radius, stretches: Vec::new() }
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
    let holes = join_stumps(group(in_hole.copied().collect(), winding), winding, size);
    let spline = |hole: &Hole| {
        let continued = hole.rim.len() >= dimension.pick(2, 6)
            && hole.radius < LARGEST * size
            && hole.steepness(surfels) < STEEPEST
            && tree.within(hole.centre, EMPTY * hole.radius).is_empty()
            && !watch.cancelled();
        continued.then(|| Spline::fit(hole, winding)).flatten()
    };
    let splines = |hole: &Hole| match spline(hole) {
        Some(whole) => vec![whole],
        None => hole.stretches.par_iter().filter_map(spline).collect(),
    };
    holes.par_iter().flat_map_iter(splines).collect()
}

/// Gathers the surfels that border each hole.
fn group(mut rim: Vec<Rim>, &Winding { dimension, tree, surfels, .. }: &Winding) -> Vec<Hole> {
    if rim.is_empty() {
        return Vec::new();
    }
    let places = PointTree::build(&mut rim, |rim| surfels[rim.surfel as usize].position);
    let (stretches, wholes) = (DisjointSets::new(rim.len()), DisjointSets::new(rim.len()));
    let beside = dimension.pick(SIDE_BY_SIDE[0], SIDE_BY_SIDE[1]);
    rim.par_iter().enumerate().for_each(|(at, own)| {
        let surfel = &surfels[own.surfel as usize];
        for other in places.within(surfel.position, dimension.pick(beside, ACROSS.0) * surfel.reach()) {
            let (end, near) = (rim[other as usize].beyond, &surfels[rim[other as usize].surfel as usize]);
            let clear =
                || tree.nearest(&[own.beyond.midpoint(end)])[0].distance_squared > (ACROSS.1 * surfel.reach()).powi(2);
            if surfel.position.distance(near.position) <= beside * surfel.reach() {
                stretches.join(at as u32, other);
                wholes.join(at as u32, other);
            } else if clear() {
                wholes.join(at as u32, other);
            }
        }
    });
    let ((stretches, _), (wholes, _)) = (stretches.into_labels(), wholes.into_labels());
    let mut members: Vec<_> = rim.iter().enumerate().map(|(at, rim)| (wholes[at], stretches[at], rim.surfel)).collect();
    members.sort_unstable();
    let hole = |members: &[(u32, u32, u32)]| Hole::new(members.iter().map(|member| member.2).collect(), surfels);
    let whole = |members: &[(u32, u32, u32)]| {
        let stretches = members.chunk_by(|a, b| a.1 == b.1).filter(|stretch| stretch.len() < members.len());
        Hole { stretches: stretches.map(hole).collect(), ..hole(members) }
    };
    members.chunk_by(|a, b| a.0 == b.0).map(whole).collect()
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
