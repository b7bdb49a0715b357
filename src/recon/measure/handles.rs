//! The genus of a manifold surface, from Euler's formula: V − E + F = 2 · parts − 2 · handles − borders.

use rayon::prelude::*;

use crate::disjoint_sets::DisjointSets;
use crate::recon::extract::Contour;
use crate::recon::space::Dimension;

/// The handles of all `parts` of a surface together.
pub fn handles(contour: &Contour, parts: usize, closed: bool) -> u64 {
    if contour.dimension == Dimension::Two {
        return 0;
    }
    let border = if closed { Vec::new() } else { border_edges(contour) };
    let sets = DisjointSets::new(contour.vertices.len());
    border.iter().for_each(|&[from, to]| sets.join(from, to));
    // A loop has as many edges as vertices, and leaves one set of them.
    let loops = sets.into_labels().1 + border.len() - contour.vertices.len();
    let edges = (contour.corners.len() + border.len()) / 2;
    ((2 * parts + edges).saturating_sub(loops + contour.vertices.len() + contour.faces().len()) / 2) as u64
}

/// The edges that have only one triangle. They can only join vertices on the border.
fn border_edges(contour: &Contour) -> Vec<[u32; 2]> {
    let on_border = contour.border();
    let edges = contour.par_faces().flat_map_iter(|face| (0..3).map(|at| [face[at], face[(at + 1) % 3]]));
    let edges = edges.filter(|edge| edge.iter().all(|&end| on_border[end as usize]));
    let mut edges: Vec<[u32; 2]> = edges.map(|[a, b]| [a.min(b), a.max(b)]).collect();
    edges.sort_unstable();
    edges.chunk_by(|a, b| a == b).filter(|same| same.len() == 1).map(|same| same[0]).collect()
}

/// The handles that remain if only the vertices that pass `keep` do.
pub fn among(mut contour: Contour, keep: &[bool]) -> u64 {
    contour.retain(keep);
    let mut used = vec![false; contour.vertices.len()];
    contour.corners.iter().for_each(|&vertex| used[vertex as usize] = true);
    contour.retain(&used);
    handles(&contour, contour.parts(|_| true).1, false)
}
