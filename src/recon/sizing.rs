//! Chooses the cell from the sampling, the settings and the memory limit, and estimates the memory that a job needs.

use glam::DVec3;
use rayon::prelude::*;

use super::prepare::samples::Samples;
use super::space::Dimension;
use super::watch::Watch;
use super::{Error, Settings};

/// The most cells along a side.
pub const MAX_RESOLUTION: u32 = 65536;

/// Bytes that any job holds: scratch space, and the smallest grid.
const BASE_BYTES: f64 = 16e6;

/// Bytes per node of a whole cube.
const NODE_BYTES: f64 = 28.0;

/// Bytes per cell of the surface's area.
const CELL_BYTES: f64 = 700.0;

/// Bytes per point: the cloud itself, and its keys while it is sorted.
fn point_bytes(settings: &Settings) -> f64 {
    if settings.refine { 48.0 } else { 72.0 }
}

/// The most bytes that a job on this many points will hold, the cloud included.
pub fn estimate_memory(points: u64, settings: &Settings) -> u64 {
    let plan = Plan { settings, dimension: Dimension::Three, points: points as usize };
    let grid = match (settings.refine, settings.resolution, settings.cell_size) {
        (_, _, Some(_)) => f64::INFINITY,
        (true, None, _) => CELL_BYTES * plan.default_area(),
        (true, Some(cells), _) => CELL_BYTES * 4.0 * f64::from(cells).powi(2),
        (false, cells, _) => NODE_BYTES * (1.4 * f64::from(cells.unwrap_or(96))).powi(3),
    };
    (BASE_BYTES + points as f64 * point_bytes(settings) + grid.min(plan.spare_bytes().unwrap_or(BASE_BYTES))) as u64
}

/// The longest side of the box around `points`.
pub fn extent(points: &[[f64; 3]]) -> f64 {
    let (low, high) = corners(points);
    (high - low).max_element()
}

/// The low and high corners of the box around `points`.
pub fn corners(points: &[[f64; 3]]) -> (DVec3, DVec3) {
    let corners = points.par_iter().map(|&point| (DVec3::from(point), DVec3::from(point)));
    corners.reduce(|| (DVec3::INFINITY, DVec3::NEG_INFINITY), |a, b| (a.0.min(b.0), a.1.max(b.1)))
}

pub struct Plan<'a> {
    pub settings: &'a Settings,
    pub dimension: Dimension,
    pub points: usize,
}

impl Plan<'_> {
    /// The cell that the settings ask for, given the cloud's longest side.
    pub fn requested(&self, extent: f64) -> Option<f64> {
        let side = self.settings.domain.map_or(extent, |[low, high]| high - low);
        self.settings.cell_size.or(self.settings.resolution.map(|cells| side / f64::from(cells)))
    }

    /// The bytes that are left for the grid once the points are provided for.
    fn spare_bytes(&self) -> Result<f64, Error> {
        let (needed, limit) = (BASE_BYTES + self.points as f64 * point_bytes(self.settings), self.settings.max_memory);
        if needed + BASE_BYTES > limit as f64 {
            return Err(Error::MemoryLimit(format!(
                "{} points need at least {:.0} MB, and the limit is {:.0} MB; raise --max-memory or thin the cloud",
                self.points,
                (needed + BASE_BYTES) / 1e6,
                limit as f64 / 1e6,
            )));
        }
        Ok(limit as f64 - needed)
    }

    /// The most nodes along the side of a whole cube that fit the memory; a multiple of eight.
    pub fn most_cube_nodes(&self) -> Result<f64, Error> {
        let side = (self.spare_bytes()? / NODE_BYTES).min(4e9).powf(1.0 / self.dimension.axes() as f64);
        Ok((side / 8.0).floor() * 8.0)
    }

    /// Warns that the memory limit raised the cell from `wanted` to `cell`, and returns the latter.
    pub fn coarsened(&self, wanted: f64, cell: f64, watch: &Watch) -> f64 {
        let limit = self.settings.max_memory as f64 / 1e6;
        let detail =
            format!("the cell is {cell:.3e} instead of {wanted:.3e}, to fit {limit:.0} MB; raise --max-memory");
        watch.warn("coarsened", detail);
        cell
    }

    /// The surface's area in cells when the settings leave the choice open.
    fn default_area(&self) -> f64 {
        let points = self.points as f64;
        match self.dimension {
            Dimension::Two => (8.0 * points).min(256.0 * points.sqrt()),
            Dimension::Three => 300.0 * points.sqrt(),
        }
    }

    /// The side of the cubes within which points are merged.
    pub fn bin(&self, area: f64, extent: f64) -> f64 {
        let cell = self.requested(extent).unwrap_or_else(|| self.dimension.width(area / self.default_area()));
        let spacing = self.dimension.width(area / self.points as f64);
        (0.3 * cell * cell / spacing).clamp(spacing / 8.0, (1.2 * cell).max(spacing / 8.0))
    }

    /// The side of the grid's cells. `unit` is the length of the samples' unit.
    pub fn cell(&self, samples: &Samples, unit: f64, extent: f64, _watch: &Watch) -> Result<f64, Error> {
        let area: f64 = samples.spacing.iter().map(|&spacing| self.dimension.area(f64::from(spacing) * unit)).sum();
        let cells = self.default_area().min(samples.len() as f64 * self.dimension.pick(8.0, 9.0));
        let cell = self.requested(extent).unwrap_or_else(|| self.dimension.width(area / cells));
        Ok(cell.max(extent / f64::from(MAX_RESOLUTION)))
    }
}
