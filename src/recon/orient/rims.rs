//! Groups the surfels on the edge of the data into rims: one for each hole, base or loose end.

use glam::Vec3;
use rayon::prelude::*;

use crate::disjoint_sets::DisjointSets;
use crate::recon::space::point_tree::PointTree;
use crate::recon::surfel::Surfel;

/// Spacings between two neighbours on one rim, at the most.
const STEP: f32 = 5.0;

/// The fewest surfels of a rim. Random samples leave smaller groups everywhere.
const FEWEST: usize = 5;

/// The indices of each rim's surfels. Also evens out the directions in which those leave the data.
pub fn rims(surfels: &mut [Surfel]) -> Vec<Vec<usize>> {
    let mut members: Vec<usize> = (0..surfels.len()).filter(|&at| surfels[at].rim.length() > 0.3).collect();
    if members.is_empty() {
        return Vec::new();
    }
    let tree = PointTree::build(&mut members, |&at| surfels[at].patch.position);
    let sets = DisjointSets::new(members.len());
    let directions = members.par_iter().zip(0..members.len() as u32).map(|(&at, place)| {
        let own = &surfels[at];
        let mut sum = Vec3::ZERO;
        for other in tree.within(own.patch.position, STEP * own.spacing) {
            let theirs = &surfels[members[other as usize]];
            if theirs.rim.dot(own.rim) > -0.3 {
                sets.join(place, other);
                sum += theirs.rim * theirs.patch.normal.dot(own.patch.normal).max(0.0);
            }
        }
        sum.reject_from_normalized(own.patch.normal).normalize_or(own.rim.normalize()) * own.rim.length()
    });
    let directions: Vec<Vec3> = directions.collect();
    let (labels, count) = sets.into_labels();
    let mut rims = vec![Vec::new(); count];
    for ((&at, label), direction) in members.iter().zip(labels).zip(directions) {
        surfels[at].rim = direction;
        rims[label as usize].push(at);
    }
    rims.retain(|rim| rim.len() >= FEWEST);
    rims
}
