//! The space over a base as a grid of columns, and which of them are solid down to it.
//!
//! A column is solid below the lowest thing that was seen in it, unless that is an underside or the base was seen
//! beneath it. Where a solid column stands beside a lower one, a side went unseen.

use glam::{DVec2, DVec3, Vec3Swizzles};
use rayon::prelude::*;

use super::axis::Axis;
use crate::control::{Budget, Error, Need, Reservation};

/// The most columns in the grid.
const MOST_COLUMNS: usize = 2048 * 2048;
/// The bytes that a column takes while the grid is made: where its points start, its kind, flags and a flood's stack.
const COLUMN_BYTES: usize = 24;
pub(super) const CLOSING: Need = Need {
    what: "closing the things down to the base",
    remedy: "`crop` to fewer of them, or check the plane in `base`",
};
/// Points of a column that are more than this many columns' widths apart are on separate surfaces.
const LAYER_GAP: f64 = 2.5;

/// What a column holds below the lowest thing that was seen in it.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Kind {
    /// Nothing stands there.
    Open,
    /// It is solid down to the base.
    Solid,
    /// Nothing was seen in it, but it lies among things: a gap in their top.
    Gap,
    /// There is, or may be, air beneath what was seen.
    Overhang,
}

pub(super) struct Columns {
    pub width: f64,
    /// Points of a column that are farther apart than this are on separate surfaces.
    pub gap: f64,
    axes: [Axis; 2],
    across: usize,
    /// The things' points, as a place on the base and a height: column after column, each from the bottom up.
    points: Vec<DVec3>,
    /// Where each column's points start, and where the last one's end.
    starts: Vec<usize>,
    pub kinds: Vec<Kind>,
}

impl Columns {
    /// `things` are points above `thickness`, of which there is at least one; `seen` are the places of the base's. The
    /// columns are `width` wide, or wider if there would be too many.
    pub fn new<'a>(
        mut things: Vec<DVec3>,
        mut width: f64,
        seen: impl Iterator<Item = DVec2>,
        thickness: f64,
        budget: &'a Budget,
    ) -> Result<(Self, Reservation<'a>), Error> {
        let most = MOST_COLUMNS.min(budget.affordable(COLUMN_BYTES)).max(MOST_COLUMNS / 256);
        let axes = loop {
            budget.check()?;
            let axes = [0, 1].map(|axis| Axis::new(things.iter().map(|point| point[axis]), width));
            match axes[0].count() as f64 * axes[1].count() as f64 / most as f64 {
                excess if excess > 1.0 => width *= excess.sqrt().clamp(1.05, 2.0),
                _ => break axes,
            }
        };
        let (across, count) = (axes[0].count(), axes[0].count() * axes[1].count());
        let held = budget.reserve(count * COLUMN_BYTES, CLOSING)?;
        let gap = (LAYER_GAP * width).max(2.0 * thickness);
        let (points, starts, kinds) = (Vec::new(), vec![0; count + 1], vec![Kind::Open; count]);
        let mut grid = Self { width, gap, axes, across, points, starts, kinds };

        let mut points: Vec<_> = things.iter().filter_map(|&point| Some((grid.index(point.xy())?, point))).collect();
        points.par_sort_unstable_by(|a, b| {
            a.0.cmp(&b.0).then(a.1.z.total_cmp(&b.1.z)).then(a.1.x.total_cmp(&b.1.x)).then(a.1.y.total_cmp(&b.1.y))
        });
        points.iter().for_each(|&(column, _)| grid.starts[column + 1] += 1);
        (0..count).for_each(|column| grid.starts[column + 1] += grid.starts[column]);
        things.clear();
        things.extend(points.into_iter().map(|(_, point)| point));
        grid.points = things;
        budget.check()?;

        let mut base_seen = vec![false; count];
        seen.filter_map(|place| grid.index(place)).for_each(|column| base_seen[column] = true);
        let covered = grid.covered(thickness);
        grid.kinds = covered.iter().map(|&covered| if covered { Kind::Solid } else { Kind::Gap }).collect();
        grid.open_from(&base_seen);
        budget.check()?;
        grid.find_overhangs(&base_seen, thickness);
        Ok((grid, held))
    }

    pub fn index(&self, place: DVec2) -> Option<usize> {
        Some(self.axes[1].index(place.y)? * self.across + self.axes[0].index(place.x)?)
    }

    /// The least corner of a column.
    pub fn place(&self, column: usize) -> DVec2 {
        DVec2::new(self.axes[0].place(column % self.across), self.axes[1].place(column / self.across))
    }

    /// A column's points, from the bottom up.
    pub fn points(&self, column: usize) -> &[DVec3] {
        &self.points[self.starts[column]..self.starts[column + 1]]
    }

    /// The same, split into the surfaces that lie over each other.
    pub fn layers(&self, column: usize) -> impl Iterator<Item = &[DVec3]> {
        let gap = self.gap;
        self.points(column).chunk_by(move |low, high| high.z - low.z <= gap)
    }

    /// The four columns that share a side with one, and the direction of each.
    pub fn beside(&self, column: usize) -> impl Iterator<Item = (usize, DVec2)> + use<> {
        let (row, count) = (self.across as isize, self.kinds.len());
        let steps = [(1, DVec2::X), (-1, DVec2::NEG_X), (row, DVec2::Y), (-row, DVec2::NEG_Y)].into_iter();
        steps.filter_map(move |(step, way)| Some((column.checked_add_signed(step).filter(|&next| next < count)?, way)))
    }

    /// The square of columns within `reach` of one that is not on the border.
    pub fn around(&self, column: usize, reach: usize) -> impl Iterator<Item = usize> + use<> {
        let (first, across) = (column - reach * (self.across + 1), self.across);
        (0..=2 * reach).flat_map(move |row| (0..=2 * reach).map(move |step| first + row * across + step))
    }

    /// Marks every column that can be reached from `seeds` through those that `admit`.
    fn flood(&self, seeds: impl Iterator<Item = usize>, admit: impl Fn(usize) -> bool) -> Vec<bool> {
        let (mut reached, mut next) = (vec![false; self.kinds.len()], Vec::new());
        for seed in seeds {
            next.push(seed);
            while let Some(column) = next.pop() {
                if !reached[column] && admit(column) {
                    reached[column] = true;
                    next.extend(self.beside(column).map(|(column, _)| column));
                }
            }
        }
        reached
    }

    /// The columns that things stand in. What nowhere rises to twice the base's thickness is the base's own noise.
    fn covered(&self, thickness: f64) -> Vec<bool> {
        let rises = |&column: &usize| self.points(column).last().is_some_and(|top| top.z > 2.0 * thickness);
        self.flood((0..self.kinds.len()).filter(rises), |column| !self.points(column).is_empty())
    }

    /// Opens the empty columns that join the border, or a place where the base was seen.
    fn open_from(&mut self, base_seen: &[bool]) {
        let seeds = (0..self.kinds.len()).filter(|&column| column == 0 || base_seen[column]);
        let open = self.flood(seeds, |column| self.kinds[column] == Kind::Gap);
        self.kinds.iter_mut().zip(open).filter(|(_, open)| *open).for_each(|(kind, _)| *kind = Kind::Open);
    }

    fn find_overhangs(&mut self, base_seen: &[bool], thickness: f64) {
        // At a thing's outline a column holds both it and the base beside it, and a sparse wall looks like layers.
        let airy = self.among_solid(|column| {
            (base_seen[column] || self.layers(column).count().is_multiple_of(2))
                && self.around(column, 1).all(|c| self.kinds[c] != Kind::Open)
        });
        self.overhang(self.among_solid(|column| self.around(column, 1).filter(|&column| airy[column]).count() > 5));
        // What is left of an overhang's outline is a thin shell, as is the column under a stray point.
        let stout =
            self.among_solid(|c| self.around(c, 1).all(|column| matches!(self.kinds[column], Kind::Solid | Kind::Gap)));
        let is_held =
            |column: usize| self.points(column)[0].z < thickness + self.gap || self.around(column, 2).any(|c| stout[c]);
        self.overhang(self.among_solid(|column| !is_held(column)));
    }

    fn among_solid(&self, test: impl Fn(usize) -> bool + Sync) -> Vec<bool> {
        (0..self.kinds.len()).into_par_iter().map(|column| self.kinds[column] == Kind::Solid && test(column)).collect()
    }

    fn overhang(&mut self, which: Vec<bool>) {
        self.kinds.iter_mut().zip(which).filter(|(_, is)| *is).for_each(|(kind, _)| *kind = Kind::Overhang);
    }
}
