//! Square cells over the plan, and the filters that work on a value for each.

use glam::{DVec2, DVec3, Vec3Swizzles};
use rayon::prelude::*;
use rustc_hash::FxHashMap;

use crate::geometry::quantile;

/// Cells are numbered row by row, from the least x and y.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Lattice {
    /// The least corner of the first cell.
    pub corner: DVec2,
    pub cell: f64,
    pub columns: usize,
    pub rows: usize,
}

impl Lattice {
    /// The cells that cover a box, with their corners at multiples of `cell`.
    pub fn over([min, max]: [DVec2; 2], cell: f64) -> Self {
        let corner = (min / cell).floor() * cell;
        let counts = ((max - corner) / cell).floor() + 1.0;
        Self { corner, cell, columns: counts.x as usize, rows: counts.y as usize }
    }

    /// The cell with which a box has about `most` of them, however slender it is.
    pub fn finest([min, max]: [DVec2; 2], most: f64) -> f64 {
        /// The rows of a lattice that is only a line and its padding.
        const LEAST_ROWS: f64 = 16.0;
        ((max - min).element_product() / most).sqrt().max((max - min).max_element() * LEAST_ROWS / most)
    }

    /// The same with this many more cells on every side.
    pub fn padded(self, cells: usize) -> Self {
        let corner = self.corner - cells as f64 * self.cell;
        Self { corner, columns: self.columns + 2 * cells, rows: self.rows + 2 * cells, ..self }
    }

    pub fn len(&self) -> usize {
        self.columns.saturating_mul(self.rows)
    }

    /// The cell that holds `place`, or else the nearest.
    #[inline]
    pub fn index(&self, place: DVec2) -> usize {
        let steps = (place - self.corner) / self.cell;
        (steps.y as usize).min(self.rows - 1) * self.columns + (steps.x as usize).min(self.columns - 1)
    }

    #[inline]
    pub fn centre(&self, index: usize) -> DVec2 {
        self.corner + (DVec2::new((index % self.columns) as f64, (index / self.columns) as f64) + 0.5) * self.cell
    }

    /// The cells within `radius` columns and rows of one, which is among them.
    #[inline]
    pub fn around(&self, index: usize, radius: usize) -> impl Iterator<Item = usize> + use<> {
        let span = move |at: usize, count: usize| at.saturating_sub(radius)..count.min(at + radius + 1);
        let (columns, within_row) = (self.columns, span(index % self.columns, self.columns));
        span(index / columns, self.rows)
            .flat_map(move |row| within_row.clone().map(move |column| row * columns + column))
    }

    /// Each value combined by `pick` with those within `radius` cells. `pick` must not care for order or repeats.
    pub fn spread<T: Copy + Send + Sync>(
        &self,
        values: &[T],
        radius: usize,
        pick: impl Fn(T, T) -> T + Sync,
    ) -> Vec<T> {
        let combine = |own: &mut [T], other: &[T]| own.iter_mut().zip(other).for_each(|(a, &b)| *a = pick(*a, b));
        let mut along = values.to_vec();
        along.par_chunks_mut(self.columns).zip(values.par_chunks(self.columns)).for_each(|(own, row)| {
            for step in 1..=radius.min(self.columns - 1) {
                combine(own, &row[step..]);
                combine(&mut own[step..], row);
            }
        });
        let mut across = along.clone();
        across.par_chunks_mut(self.columns).enumerate().for_each(|(row, own)| {
            let rows = row.saturating_sub(radius)..self.rows.min(row + radius + 1);
            rows.for_each(|other| combine(own, &along[other * self.columns..]));
        });
        across
    }

    /// The cells that can be reached from `seeds` through neighbours that are `open`, which are then no longer so.
    pub fn flood(&self, seeds: impl IntoIterator<Item = usize>, open: &mut [bool]) -> Vec<usize> {
        let mut reached: Vec<_> = seeds.into_iter().filter(|&seed| std::mem::take(&mut open[seed])).collect();
        let mut done = 0;
        while let Some(&index) = reached.get(done) {
            reached.extend(self.around(index, 1).filter(|&next| std::mem::take(&mut open[next])));
            done += 1;
        }
        reached
    }

    /// `mask` with its holes filled, and its gaps of up to twice `radius`. It must keep that far from the lattice's edge.
    pub fn closed(&self, mask: &[bool], radius: usize) -> Vec<bool> {
        let mut open: Vec<_> = self.spread(mask, radius, |a, b| a | b).into_iter().map(|set| !set).collect();
        let mut filled = vec![true; self.len()];
        self.flood([0], &mut open).into_iter().for_each(|outside| filled[outside] = false);
        self.spread(&filled, radius, |a, b| a & b)
    }

    /// For each cell, how many steps to a neighbour lead to the nearest that is in `mask`.
    pub fn steps_to(&self, mask: &[bool]) -> Vec<u32> {
        let mut steps: Vec<u32> = mask.iter().map(|&set| if set { 0 } else { u32::MAX - 1 }).collect();
        for index in (0..self.len()).chain((0..self.len()).rev()).filter(|&index| !mask[index]) {
            steps[index] = self.around(index, 1).fold(steps[index], |least, other| least.min(steps[other] + 1));
        }
        steps
    }
}

/// The box around the plan of `points`.
pub(crate) fn plan_bounds(points: impl IntoIterator<Item = DVec3>) -> [DVec2; 2] {
    let widen = |[min, max]: [DVec2; 2], point: DVec3| [min.min(point.xy()), max.max(point.xy())];
    points.into_iter().fold([DVec2::INFINITY, DVec2::NEG_INFINITY], widen)
}

/// The side of the square that holds one point, in the middle of the area that has any.
pub(super) fn plan_spacing(points: &[DVec3]) -> f64 {
    /// Points are counted in cells of this many spacings, so that few of the cells among them are empty.
    const COUNTED: f64 = 4.0;
    let [min, max] = plan_bounds(points.iter().copied());
    (0..3).fold((max - min).max_element() / (points.len() as f64).sqrt(), |spacing, _| {
        let (cell, mut counts) = (COUNTED * spacing, FxHashMap::<_, u32>::default());
        points.iter().for_each(|point| *counts.entry(((point.xy() - min) / cell).as_uvec2()).or_default() += 1);
        cell / quantile(counts.into_values().map(f64::from), 0.5).unwrap_or(1.0).sqrt()
    })
}
