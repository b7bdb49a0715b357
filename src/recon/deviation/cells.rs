//! Finds a point's nearest face by grid cell. Contouring leaves each face within one cell, in the order of the cells.

use fearless_simd::prelude::*;
use fearless_simd_macros::simd;
use glam::{IVec3, Vec3};
use rayon::prelude::*;

use super::triangles::to_triangles;
use crate::recon::extract::Contour;
use crate::recon::space::floor;
use crate::recon::space::grid::{Grid, LAYER, SIDE, index_of};
use crate::recon::space::lanes::{LANES, Vectors, vectorised};

/// How far the search goes, in cells. Beyond that a hierarchy is quicker.
const REACH: f32 = 2.0;

pub struct Cells<'a> {
    contour: &'a Contour,
    grid: Grid,
    /// By slot.
    rows: Vec<[Row; LAYER]>,
}

/// The faces of a row of cells.
#[derive(Clone, Copy)]
struct Row {
    first: u32,
    /// How many of them come before each cell, and how many there are. A cell has at most a dozen.
    before: [u8; SIDE + 1],
}

/// A point's place among those that are measured, and a face that may be its nearest.
type Pair = (u32, u32);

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
            let (mut first, end) = (starts[slot].1, starts.get(slot + 1).map_or(cells.len(), |next| next.1));
            let mut counts = [[0u8; SIDE]; LAYER];
            cells[first..end].iter().for_each(|&cell| counts.as_flattened_mut()[usize::from(cell)] += 1);
            counts.map(|counts| {
                let mut row = Row { first: first as u32, before: [0; SIDE + 1] };
                (0..SIDE).for_each(|x| row.before[x + 1] = row.before[x] + counts[x]);
                first += usize::from(row.before[SIDE]);
                row
            })
        });
        // Only a crowd that is no work of contouring could overflow a row's counts.
        let crowded = || {
            cells
                .par_windows(usize::from(u8::MAX) / SIDE + 1)
                .any(|run| run[0] == run[run.len() - 1] && run.iter().all(|&cell| cell == run[0]))
        };
        (grid.len() == starts.len() && !crowded()).then(|| Self { contour, grid, rows: rows.collect() })
    }

    /// Writes each point's distance, or NaN if no face lies within [`REACH`].
    pub fn distances(&self, points: &[Vec3], least: &mut [f32]) {
        let mut pairs = Vec::with_capacity(4 * points.len());
        let mut pending: Vec<(u32, [IVec3; 2])> =
            (0..).zip(points).map(|(at, &point)| (at, [floor(point); 2])).collect();
        pending.iter().for_each(|&(at, [own, _])| self.pair_row(at, own, own.x, &mut pairs));
        least.fill(REACH * REACH);
        vectorised!(lower(self.contour, points, &pairs, least));
        pending.retain(|&(at, [own, _])| {
            let within = points[at as usize] - own.as_vec3();
            least[at as usize] > within.min(1.0 - within).min_element().powi(2)
        });
        // Widening by steps keeps the search short when the point's own cell is empty.
        for limit in [0.5, 1.0, REACH] {
            pairs.clear();
            for (at, searched) in &mut pending {
                let (point, radius) = (points[*at as usize], least[*at as usize].sqrt().min(limit));
                let wanted = [floor(point - radius), floor(point + radius)];
                if std::mem::replace(searched, wanted) != wanted {
                    self.pair_box(*at, wanted, &mut pairs);
                }
            }
            vectorised!(lower(self.contour, points, &pairs, least));
            pending.retain(|&(at, _)| least[at as usize] >= limit * limit);
        }
        least.iter_mut().for_each(|least| *least = least.sqrt());
        pending.iter().for_each(|&(at, _)| least[at as usize] = f32::NAN);
    }

    /// Pairs a point with the faces of a box of cells that is narrower than a block.
    fn pair_box(&self, point: u32, [low, high]: [IVec3; 2], pairs: &mut Vec<Pair>) {
        let split = low.x | 7;
        for z in low.z..high.z + 1 {
            for y in low.y..high.y + 1 {
                self.pair_row(point, IVec3::new(low.x, y, z), high.x.min(split), pairs);
                if high.x > split {
                    self.pair_row(point, IVec3::new(split + 1, y, z), high.x, pairs);
                }
            }
        }
    }

    /// Pairs a point with the faces from cell `first` to x = `last`, within one block.
    #[inline(always)]
    fn pair_row(&self, point: u32, first: IVec3, last: i32, pairs: &mut Vec<Pair>) {
        if let Some((slot, index)) = self.grid.locate(first) {
            let row = &self.rows[slot][index / SIDE];
            let [from, to] = [first.x & 7, (last & 7) + 1].map(|x| row.first + u32::from(row.before[x as usize]));
            pairs.extend((from..to).map(|face| (point, face)));
        }
    }
}

/// Lowers each point's squared distance to that of the faces that it is paired with.
#[simd]
fn lower<S: Simd>(simd: S, contour: &Contour, points: &[Vec3], pairs: &[Pair], least: &mut [f32]) {
    let arity = contour.dimension.axes();
    // Gathered apart from their use, so that no vector is loaded while its parts are still being stored.
    let mut gathered = [[[[0.0; LANES]; 3]; 3]; 16];
    for pairs in pairs.chunks(gathered.len() * LANES) {
        for (at, &(point, face)) in pairs.iter().enumerate() {
            let corners = contour.triangle(&contour.corners[face as usize * arity..][..arity]);
            for ([x, y, z], corner) in gathered[at / LANES].iter_mut().zip(corners) {
                [x[at % LANES], y[at % LANES], z[at % LANES]] = (corner - points[point as usize]).to_array();
            }
        }
        for (pairs, [a, b, c]) in pairs.chunks(LANES).zip(&gathered) {
            let corners = [Vectors::from_axes(simd, a), Vectors::from_axes(simd, b), Vectors::from_axes(simd, c)];
            for (&(point, _), distance) in pairs.iter().zip(to_triangles(simd, corners).to_array()) {
                least[point as usize] = least[point as usize].min(distance);
            }
        }
    }
}
