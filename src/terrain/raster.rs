//! A mesh's heights, or any value of its vertices, at the centres of a lattice's cells.

use glam::Vec3Swizzles;
use rayon::prelude::*;

use super::lattice::{Lattice, plan_bounds};
use crate::control::{Budget, Error};
use crate::mesh::Mesh;

/// What a cell costs while it is drawn.
pub(super) const CELL_BYTES: usize = 16;
/// A centre this far outside a triangle, in barycentric coordinates, is on its edge for all that rounding can tell.
const ON_EDGE: f64 = -1e-9;

/// For each cell, `value` of the vertices interpolated on the highest triangle over its centre; NaN if there is none.
pub(super) fn sample(
    mesh: &Mesh,
    lattice: &Lattice,
    value: impl Fn(usize) -> f64 + Sync,
    budget: &Budget,
) -> Result<Vec<f64>, Error> {
    let mut cells = vec![[f64::NEG_INFINITY, f64::NAN]; lattice.len()];
    let band_rows = lattice.rows.div_ceil(rayon::current_num_threads());
    cells.par_chunks_mut(band_rows * lattice.columns).enumerate().try_for_each(|(band, cells)| {
        let rows = band * band_rows..band * band_rows + cells.len() / lattice.columns;
        for &triangle in mesh.triangles() {
            budget.check()?;
            let corners = mesh.corners(triangle);
            // In these coordinates the centres are the whole numbers.
            let [a, b, c] = corners.map(|corner| (corner.xy() - lattice.corner) / lattice.cell - 0.5);
            let ([low, high], area) = (plan_bounds([a, b, c].map(|at| at.extend(0.0))), (b - a).perp_dot(c - a));
            let (first, end) = (low.ceil().as_usizevec2(), (high.floor() + 1.0).as_usizevec2());
            for row in first.y.max(rows.start)..end.y.min(rows.end) {
                // Each weight is linear along the row, so a long, thin triangle costs only the cells that it covers.
                let at = |x: f64| {
                    let centre = glam::DVec2::new(x, row as f64);
                    [(b, c), (c, a), (a, b)].map(|(from, to)| (from - centre).perp_dot(to - centre) / area)
                };
                let (mut from, mut to) = (first.x as f64, end.x.min(lattice.columns) as f64);
                for (start, next) in at(low.x).into_iter().zip(at(low.x + 1.0)) {
                    let zero = low.x + start / (start - next);
                    (from, to) = if next > start {
                        (from.max(zero - 1.0), to)
                    } else if next < start {
                        (from, to.min(zero + 2.0))
                    } else {
                        (from, to)
                    };
                }
                for column in from as usize..to as usize {
                    let weights = at(column as f64);
                    let blend = |values: [f64; 3]| (0..3).map(|corner| weights[corner] * values[corner]).sum::<f64>();
                    let (cell, height) =
                        (&mut cells[(row - rows.start) * lattice.columns + column], blend(corners.map(|at| at.z)));
                    if weights.iter().all(|&weight| weight >= ON_EDGE) && height > cell[0] {
                        *cell = [height, blend(triangle.map(|vertex| value(vertex as usize)))];
                    }
                }
            }
        }
        Ok(())
    })?;
    Ok(cells.into_iter().map(|[_, value]| value).collect())
}

pub(super) fn heights(mesh: &Mesh, lattice: &Lattice, budget: &Budget) -> Result<Vec<f64>, Error> {
    sample(mesh, lattice, |vertex| mesh.vertices[vertex][2], budget)
}
