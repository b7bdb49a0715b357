//! Cutting triangles along a level set.

use glam::DVec3;
use rustc_hash::FxHashMap;

use super::Mesh;

/// Where a surface passes through height zero.
#[derive(Default)]
pub(crate) struct Cut {
    /// One for each edge that crosses.
    pub points: Vec<DVec3>,
    /// Indices into `points`. Seen from above, the inside is on their left.
    pub segments: Vec<[u32; 2]>,
}

/// Cuts `triangles` at the zero of their vertices' `heights`; a vertex at zero counts as below.
///
/// `above` is shown the triangles that remain above the cut, whose points are numbered after the mesh's vertices.
pub(crate) fn cut(mesh: &Mesh, triangles: &[[u32; 3]], heights: &[f64], mut above: impl FnMut([u32; 3])) -> Cut {
    let (mut cut, mut known, first) = (Cut::default(), FxHashMap::default(), mesh.vertices.len() as u32);
    let mut crossing = |high: u32, low: u32| {
        *known.entry([high, low]).or_insert_with(|| {
            let share = heights[low as usize] / (heights[low as usize] - heights[high as usize]);
            cut.points.push(mesh.position(low) + (mesh.position(high) - mesh.position(low)) * share);
            cut.points.len() as u32 - 1
        })
    };
    for &[a, b, c] in triangles {
        let is_above = |vertex: u32| heights[vertex as usize] > 0.0;
        let turned = [[a, b, c], [b, c, a], [c, a, b]].into_iter().find(|&[a, _, c]| is_above(a) && !is_above(c));
        match turned {
            None if is_above(a) => above([a, b, c]),
            None => {}
            Some([a, b, c]) => {
                let (leaves, enters) = (if is_above(b) { crossing(b, c) } else { crossing(a, b) }, crossing(a, c));
                if is_above(b) {
                    above([a, b, first + leaves]);
                }
                above([a, first + leaves, first + enters]);
                cut.segments.push([leaves, enters]);
            }
        }
    }
    cut
}
