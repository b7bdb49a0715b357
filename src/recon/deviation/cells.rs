//! Finds a point's nearest face by grid cell. Contouring leaves each face within one cell, in the order of the cells.

use glam::{IVec3, Vec3};
use rayon::prelude::*;

use crate::recon::extract::Contour;
use crate::recon::space::floor;
use crate::recon::space::grid::{Grid, LAYER, SIDE, index_of};

/// How far the search goes, in cells. Beyond that a hierarchy is quicker.
const REACH: f32 = 2.0;

pub struct Cells<'a> {
    contour: &'a Contour,
    grid: Grid,
    /// For each block, the first face of each row of cells, and the end of the last.
    rows: Vec<[u32; LAYER + 1]>,
    /// Each face's cell within its block.
    cells: Vec<u16>,
}

impl<'a> Cells<'a> {
    /// `None` unless the faces lie and are ordered as contouring leaves them.
    pub fn new(contour: &'a Contour) -> Option<Self> {
        let arity = contour.dimension.axes();
        let low = |face: usize| {
            let [a, b, c] = contour.triangle(&contour.corners[face * arity..][..arity]);
            let cell = floor(a.min(b).min(c));
            (cell, a.max(b).max(c).cmple((cell + 1).as_vec3()).all())
        };
        // Per run of faces: their cells, and the faces that begin a block.
        let mut cells = vec![0; contour.corners.len() / arity];
        let runs = cells.par_chunks_mut(4096).enumerate().map(|(run, cells)| {
            let (first, mut starts) = (run * 4096, Vec::new());
            let mut previous = first.checked_sub(1).map(|face| low(face).0);
            for (face, out) in (first..).zip(cells) {
                let (cell, fits) = low(face);
                *out = index_of(cell & 7) as u16;
                match previous.replace(cell) {
                    _ if !fits => return None,
                    Some(before) if before >> 3 == cell >> 3 && index_of(before & 7) > index_of(cell & 7) => {
                        return None;
                    }
                    Some(before) if before >> 3 == cell >> 3 => {}
                    _ => starts.push((cell >> 3, face)),
                }
            }
            Some(starts)
        });
        let starts = runs.collect::<Option<Vec<_>>>()?.concat();
        let grid = Grid::new(contour.dimension, starts.iter().map(|start| start.0));
        let rows = (0..starts.len()).into_par_iter().map(|slot| {
            let (mut face, end) = (starts[slot].1, starts.get(slot + 1).map_or(cells.len(), |next| next.1));
            std::array::from_fn(|row| {
                face += cells[face..end].iter().take_while(|&&cell| usize::from(cell) < row * SIDE).count();
                face as u32
            })
        });
        let rows = rows.collect();
        (grid.len() == starts.len()).then_some(Self { contour, grid, rows, cells })
    }

    /// `None` if no face lies within [`REACH`].
    pub fn distance(&self, point: Vec3) -> Option<f32> {
        let (own, mut least) = (floor(point), REACH * REACH);
        self.search_row(point, own, own.x, &mut least);
        // Widening by steps keeps the search short when the point's own cell is empty.
        let mut searched = (own, own);
        for limit in [0.5, 1.0, REACH] {
            let radius = least.sqrt().min(limit);
            let (low, high) = (floor(point - radius), floor(point + radius));
            if (low, high) != searched {
                for (z, y) in (low.z..=high.z).flat_map(|z| (low.y..=high.y).map(move |y| (z, y))) {
                    let split = low.x | 7;
                    self.search_row(point, IVec3::new(low.x, y, z), high.x.min(split), &mut least);
                    if high.x > split {
                        self.search_row(point, IVec3::new(split + 1, y, z), high.x, &mut least);
                    }
                }
                searched = (low, high);
            }
            if least < limit * limit {
                return Some(least.sqrt());
            }
        }
        None
    }

    /// Lowers `least` to the squared distance of the faces from cell `first` to x = `last`, within one block.
    #[inline]
    fn search_row(&self, point: Vec3, first: IVec3, last: i32, least: &mut f32) {
        let Some((slot, index)) = self.grid.locate(first) else { return };
        let (row, wanted) = (index / SIDE, index..=index + (last - first.x) as usize);
        let arity = self.contour.dimension.axes();
        for face in self.rows[slot][row] as usize..self.rows[slot][row + 1] as usize {
            if wanted.contains(&self.cells[face].into()) {
                let triangle = self.contour.triangle(&self.contour.corners[face * arity..][..arity]);
                *least = to_triangle(point, triangle, *least);
            }
        }
    }
}

/// The squared distance to a triangle, which may be flat, or `bound` if that is less.
#[inline]
pub fn to_triangle(point: Vec3, corners: [Vec3; 3], bound: f32) -> f32 {
    let [a, b, c] = corners.map(|corner| corner - point);
    let normal = (b - a).cross(c - a);
    let (height, size) = (a.dot(normal).powi(2), normal.length_squared());
    if height > bound * size {
        return bound;
    }
    let (mut least, mut within) = (bound, true);
    for (from, to) in [(a, b), (b, c), (c, a)] {
        // The nearest point lies on an edge that has the point's foot beyond it, if any has.
        if from.cross(to).dot(normal) <= 0.0 {
            let edge = to - from;
            let along = (-from.dot(edge) / (edge.length_squared() + f32::MIN_POSITIVE)).clamp(0.0, 1.0);
            (least, within) = (least.min((from + edge * along).length_squared()), false);
        }
    }
    if within { height / size } else { least }
}
