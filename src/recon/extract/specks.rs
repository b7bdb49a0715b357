//! Drops the parts of a surface that hardly any sample lies on, and the crumbs that have broken off a closed one.

use rayon::prelude::*;

use super::Contour;
use crate::recon::SurfaceKind;
use crate::recon::prepare::samples::NEIGHBOURS;
use crate::recon::space::point_tree::{Hit, PointTree};

/// The samples that a part needs, in 2-D and in 3-D: fewer cannot even fit one surfel.
const LEAST_VOTES: [usize; 2] = [4, 12];

/// A crumb has at most this many samples, and in 2-D and in 3-D this share of the largest part's.
const CRUMB: (usize, [f32; 2]) = (256, [0.14, 0.02]);

/// Each sample votes for the part of the nearest of the vertices that it is nearest to. `nearest` holds each vertex's
/// nearest sample, and loses the entries of dropped vertices. Returns how many parts were dropped.
pub fn drop_specks(contour: &mut Contour, nearest: &mut Vec<Hit>, tree: &PointTree, surface: SurfaceKind) -> u64 {
    let (parts, count) = contour.parts(|_| true);
    if count <= 1 {
        return 0;
    }
    let mut choices: Vec<Option<(f32, u32)>> = vec![None; tree.points.len()];
    for (hit, &part) in nearest.iter().zip(&parts) {
        let choice = &mut choices[hit.index as usize];
        if choice.is_none_or(|(least, _)| hit.distance_squared < least) {
            *choice = Some((hit.distance_squared, part));
        }
    }
    let mut votes = vec![0; count];
    choices.iter().flatten().for_each(|&(_, part)| votes[part as usize] += 1);
    let most = votes.iter().copied().max().unwrap_or(0);
    let least = contour.dimension.pick(LEAST_VOTES[0], LEAST_VOTES[1]).min(most);
    let mut kept: Vec<bool> = votes.iter().map(|&votes| votes >= least).collect();
    let crumb = if surface == SurfaceKind::Closed {
        CRUMB.0.min((contour.dimension.pick(CRUMB.1[0], CRUMB.1[1]) * most as f32) as usize)
    } else {
        0
    };
    // A small object of its own has no samples of a larger part among its neighbours.
    let votes_of = |index: usize| choices[index].map_or(0, |(_, part)| votes[part as usize]);
    let broken_off = tree.points.par_iter().enumerate().filter(|&(index, &point)| {
        let touches = |near: &[u32]| near.iter().any(|&other| votes_of(other as usize) > votes_of(index));
        (least..=crumb).contains(&votes_of(index)) && touches(&tree.neighbours::<{ NEIGHBOURS / 2 }>(&[point])[0])
    });
    let broken_off: Vec<(f32, u32)> = broken_off.filter_map(|(index, _)| choices[index]).collect();
    broken_off.into_iter().for_each(|(_, part)| kept[part as usize] = false);
    if kept.contains(&false) {
        let keep: Vec<bool> = parts.iter().map(|&part| kept[part as usize]).collect();
        contour.retain(&keep);
        let mut keep = keep.iter();
        nearest.retain(|_| keep.next() == Some(&true));
    }
    kept.iter().filter(|&&kept| !kept).count() as u64
}
