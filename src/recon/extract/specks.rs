//! Drops the parts of a surface that hardly any sample lies on.

use super::Contour;
use crate::recon::space::point_tree::Hit;

/// The samples that a part needs, in 2-D and in 3-D: fewer cannot even fit one surfel.
const LEAST_VOTES: [u32; 2] = [4, 12];

/// Each sample votes for the part of the nearest of the vertices that it is nearest to. `nearest` holds each vertex's
/// nearest sample, and loses the entries of dropped vertices.
pub fn drop_specks(contour: &mut Contour, nearest: &mut Vec<Hit>, samples: usize) {
    let (parts, count) = contour.parts(|_| true);
    if count <= 1 {
        return;
    }
    let mut choices = vec![(f32::INFINITY, 0); samples];
    for (hit, &part) in nearest.iter().zip(&parts) {
        let choice = &mut choices[hit.index as usize];
        if hit.distance_squared < choice.0 {
            *choice = (hit.distance_squared, part);
        }
    }
    let mut votes = vec![0; count];
    choices.iter().filter(|choice| choice.0.is_finite()).for_each(|&(_, part)| votes[part as usize] += 1);
    let most = votes.iter().copied().max().unwrap_or(0);
    let least = contour.dimension.pick(LEAST_VOTES[0], 12).min(most);
    let keep: Vec<bool> = parts.iter().map(|&part| votes[part as usize] >= least).collect();
    if keep.contains(&false) {
        contour.retain(&keep);
        let mut kept = keep.iter();
        nearest.retain(|_| kept.next() == Some(&true));
    }
}
