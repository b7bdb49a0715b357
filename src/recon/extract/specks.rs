//! Drops the parts of a surface that hardly any sample lies on, and the crumbs that have broken off a closed one.

use rayon::prelude::*;

use super::Contour;
use crate::recon::SurfaceKind;
use crate::recon::prepare::samples::NEIGHBOURS;
use crate::recon::space::point_tree::{Hit, PointTree};

/// The samples that a part needs, in 2-D and in 3-D: fewer cannot even fit one surfel.
const LEAST_VOTES: [usize; 2] = [4, 12];

/// A crumb has at most this many samples, and this share of the largest part's.
const CRUMB: (usize, f32) = (256, 0.02);

/// Each sample votes for the part of the nearest of the vertices that it is nearest to. `nearest` holds each vertex's
/// nearest sample, and loses the entries of dropped vertices.
pub fn drop_specks(contour: &mut Contour, nearest: &mut Vec<Hit>, tree: &PointTree, surface: SurfaceKind) {
    let (parts, count) = contour.parts(|_| true);
    if count <= 1 {
        return;
    }
    let mut choices: Vec<Option<(f32, u32)>> = vec![None; tree.points.len()];
    for (hit, &part) in nearest.iter().zip(&parts) {
        let choice = &mut choices[hit.index as usize];
        if choice.is_none_or(|(least, _)| hit.distance_squared < least) {
            *choice = Some((hit.distance_squared, part));
        }
    }
    let mut voters = vec![Vec::new(); count];
    for (point, choice) in tree.points.iter().zip(&choices) {
        choice.iter().for_each(|&(_, part)| voters[part as usize].push(*point));
    }
    let most = voters.iter().map(Vec::len).max().unwrap_or(0);
    let least = contour.dimension.pick(LEAST_VOTES[0], LEAST_VOTES[1]).min(most);
    let kept = voters.par_iter().map(|own| {
        // A small object of its own has no samples of a larger part among its neighbours.
        let larger =
            |hit: &Hit| choices[hit.index as usize].is_some_and(|(_, part)| voters[part as usize].len() > own.len());
        let touches = || own.iter().any(|&point| tree.nearest::<{ NEIGHBOURS / 2 }>(&[point])[0].iter().any(larger));
        let small = own.len() <= CRUMB.0.min((CRUMB.1 * most as f32) as usize);
        own.len() >= least && !(surface == SurfaceKind::Closed && small && touches())
    });
    let kept: Vec<bool> = kept.collect();
    if kept.contains(&false) {
        let keep: Vec<bool> = parts.iter().map(|&part| kept[part as usize]).collect();
        contour.retain(&keep);
        let mut keep = keep.iter();
        nearest.retain(|_| keep.next() == Some(&true));
    }
}
