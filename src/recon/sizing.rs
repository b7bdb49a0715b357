//! Chooses the cell from the sampling, the settings and the memory limit, and estimates the memory that a job needs.
//!
//! `cargo bench --bench stages -- memory` compares the estimate with the real peak.

use super::space::Dimension;
use super::space::grid::SIDE;
use super::surfel::MOST_CELLS_PER_SPACING;
use super::watch::Watch;
use super::{Error, Init, Settings};
use crate::cloud::Cloud;

/// Bytes that any job holds: the program itself, and its threads.
const BASE_BYTES: f64 = 12e6;

/// Bytes per point: the cloud with its colours and weights, and each point's place in the order of the voxels.
const POINT_BYTES: f64 = 40.0;

/// Further bytes per point, at a time when there is no grid yet: its key while the points are sorted.
const SORTING_BYTES: f64 = 12.0;

/// Bytes per point for the bare method, which keeps them all in a tree.
const BARE_POINT_BYTES: f64 = 76.0;

/// Bytes per node of a whole cube.
const CUBE_NODE_BYTES: f64 = 24.0;

/// Bytes per node of the band: its value and evidence, the sets, and its share of thresholding.
const BAND_NODE_BYTES: f64 = 19.0;

/// Bytes per sample while the band exists: its surfel, its neighbours and its place in two trees.
const SAMPLE_BYTES: f64 = 340.0;

/// What those two come to for each cell of the surface's area, when there is about one sample to a cell.
const CELL_BYTES: f64 = 760.0;

/// Scratch space, and freed memory that the allocator keeps: this share of the grid's bytes, up to this many.
const SCRATCH: (f64, f64) = (0.6, 45e6);

/// Bytes for each cell of the surface's area while its three faces are simplified.
const SIMPLIFYING_BYTES: f64 = 680.0;

/// Further bytes for each such cell under `max_error`: the full mesh's triangles in a tree, and those that are checked.
const TOLERANCE_BYTES: f64 = 700.0;

/// The area of a typical object, in squares of its longest side. A sphere has 3.1, a statue 2, and a cube 6.
const TYPICAL_AREA: f64 = 3.3;

/// The most cells of area that a default grid has, which it reaches at 100 million points.
const MOST_DEFAULT_AREA: f64 = 2e6;

/// The points that are held for each cell of the surface's area, so that a sample is made of several.
const HELD_PER_CELL: f64 = 6.0;

/// The points that are held however coarse the grid is, and however low the memory limit.
const FEWEST_HELD: [f64; 2] = [4e6, 65_536.0];

/// The bytes of the memory limit for each point that is held. Pooling takes up to 73 of them, and meshing 52.
const LIMIT_BYTES_PER_POINT: f64 = 128.0;

/// The most points of its files that a job holds. More are pooled, since its grid could not tell them apart.
pub(crate) fn most_held(settings: &Settings) -> Option<usize> {
    let area = match (settings.resolution, settings.cell_size) {
        (_, Some(_)) => f64::INFINITY,
        (Some(cells), _) => TYPICAL_AREA * f64::from(cells).powi(2),
        (None, None) => MOST_DEFAULT_AREA,
    };
    let affordable = (settings.max_memory as f64 / LIMIT_BYTES_PER_POINT).clamp(FEWEST_HELD[1], i32::MAX.into());
    let most = (HELD_PER_CELL * area).max(FEWEST_HELD[0]).min(affordable);
    // The paper's iteration is defined on the points themselves.
    (settings.refine && settings.init == Init::Auto).then_some(most as usize)
}

/// The most bytes that a 3-D job on this many points is expected to hold, the cloud included.
///
/// With a `resolution` the surface's area is a guess, and with a `cell_size` unknown, so the job may take the whole limit.
pub fn estimate_memory(points: u64, settings: &Settings) -> u64 {
    estimate_holding(points, points, settings)
}

/// The same for a job that reads its points from files, and so pools them if they are many.
pub(crate) fn estimate_memory_from_files(points: u64, settings: &Settings) -> u64 {
    estimate_holding(most_held(settings).map_or(points, |most| points.min(most as u64)), points, settings)
}

fn estimate_holding(points: u64, measured: u64, settings: &Settings) -> u64 {
    let plan = Plan { settings, dimension: Dimension::Three, points: points as usize, measured };
    let cube = |cells: Option<u32>| CUBE_NODE_BYTES * (1.4 * f64::from(cells.unwrap_or(96))).powi(3);
    let grid = match (settings.refine, settings.resolution, settings.cell_size) {
        (_, _, Some(_)) => f64::INFINITY,
        (false, cells, _) => cube(cells),
        (true, cells, _) => {
            let area = cells.map_or(plan.default_area(plan.points), |cells| TYPICAL_AREA * f64::from(cells).powi(2));
            // The band is thicker where samples lie several cells apart.
            let spacing = (area / points.max(1) as f64).sqrt().clamp(1.0, MOST_CELLS_PER_SPACING.into());
            let band = area * (CELL_BYTES * (0.85 + 0.15 * spacing)).max(plan.simplifying_bytes());
            if settings.init == Init::Auto { band } else { band + cube(None) }
        }
    };
    let grid = grid.min(plan.spare_bytes().unwrap_or(0.0));
    (plan.fixed_bytes() + (grid + (SCRATCH.0 * grid).min(SCRATCH.1)).max(SORTING_BYTES * points as f64)) as u64
}

pub struct Plan<'a> {
    pub settings: &'a Settings,
    pub dimension: Dimension,
    /// The points that are held, and how many they stand for.
    pub points: usize,
    pub measured: u64,
}

impl<'a> Plan<'a> {
    pub fn new(cloud: &Cloud, settings: &'a Settings) -> Self {
        Self { settings, dimension: Dimension::of(cloud), points: cloud.points().len(), measured: cloud.count() }
    }

    /// The cell that the settings ask for, given the cloud's longest side.
    pub fn requested(&self, extent: f64) -> Option<f64> {
        let side = self.settings.domain.map_or(extent, |[low, high]| high - low);
        self.settings.cell_size.or(self.settings.resolution.map(|cells| side / f64::from(cells)))
    }

    fn fixed_bytes(&self) -> f64 {
        let whole = !self.settings.refine || self.settings.init != Init::Auto;
        BASE_BYTES + self.points as f64 * if whole { BARE_POINT_BYTES } else { POINT_BYTES }
    }

    /// The bytes that are left for the grid once the points and the scratch space are provided for.
    fn spare_bytes(&self) -> Result<f64, Error> {
        let limit = self.settings.max_memory as f64;
        let least = self.fixed_bytes() + (SORTING_BYTES * self.points as f64).max(BASE_BYTES / 4.0);
        if least > limit {
            return Err(Error::MemoryLimit(format!(
                "{} points need at least {:.0} MB, and the limit is {:.0} MB; raise Settings::max_memory or thin the cloud",
                self.points,
                least / 1e6,
                limit / 1e6,
            )));
        }
        let spare = limit - self.fixed_bytes();
        Ok((spare - SCRATCH.1).max(spare / (1.0 + SCRATCH.0)))
    }

    /// The most nodes along the side of a whole cube that fit the memory; a multiple of eight.
    pub fn most_cube_nodes(&self) -> Result<f64, Error> {
        let side = (self.spare_bytes()? / CUBE_NODE_BYTES).min(4e9).powf(1.0 / self.dimension.axes() as f64);
        Ok((side / 8.0).floor() * 8.0)
    }

    /// The bytes that simplifying takes for each cell of the surface's area.
    fn simplifying_bytes(&self) -> f64 {
        match (self.settings.max_faces, self.settings.max_error) {
            (None, None) => 0.0,
            (_, None) => SIMPLIFYING_BYTES,
            (_, Some(_)) => SIMPLIFYING_BYTES + TOLERANCE_BYTES,
        }
    }

    /// The most cells of area whose faces can be simplified within the memory.
    pub fn most_area(&self) -> Result<f64, Error> {
        Ok(self.spare_bytes()? / self.simplifying_bytes())
    }

    /// The most blocks that fit the memory beside this many samples.
    pub fn most_blocks(&self, samples: usize) -> Result<usize, Error> {
        let nodes = (self.spare_bytes()? - SAMPLE_BYTES * samples as f64) / BAND_NODE_BYTES;
        Ok(nodes as usize / SIDE.pow(self.dimension.axes() as u32))
    }

    /// Warns that the memory limit raised the cell from `wanted` to `cell`, and returns the latter.
    pub fn coarsened(&self, wanted: f64, cell: f64, watch: &Watch) -> f64 {
        let limit = self.settings.max_memory as f64 / 1e6;
        let detail =
            format!("the cell is {cell:.3e} instead of {wanted:.3e}, to fit {limit:.0} MB; raise Settings::max_memory");
        watch.warn("coarsened", detail);
        cell
    }

    /// The surface's area in cells when the settings leave the choice open.
    ///
    /// A small cloud gets a grid three times finer than its spacing, which its surfels can fill. At 75,000 points the two
    /// are equal, and beyond that points are averaged, since a mesh with a vertex for each is rarely wanted.
    pub fn default_area(&self, samples: usize) -> f64 {
        let (points, samples) = (self.measured as f64, samples as f64);
        match self.dimension {
            Dimension::Two => (8.0 * samples).min(256.0 * points.sqrt()),
            Dimension::Three => {
                let detail = (900.0 * points.powf(0.4)).min(3300.0 * points.powf(0.28)).max(points / 50.0);
                (9.0 * samples).min(detail).min(MOST_DEFAULT_AREA)
            }
        }
    }

    /// How the points are merged, from a first estimate of their area and their longest side.
    pub fn voxel(&self, area: f64, extent: f64) -> Result<Voxel, Error> {
        let (dimension, points) = (self.dimension, self.points as f64);
        let wanted = self.requested(extent).unwrap_or_else(|| dimension.width(area / self.default_area(self.points)));
        let cell = wanted.max(dimension.width(area * CELL_BYTES / self.spare_bytes()?));
        // However coarse the grid, enough samples must remain to find the surface's sides.
        let samples = (0.8 * area / dimension.area(cell)).max(dimension.pick(256.0, 4096.0));
        let side = dimension.width(area / samples);
        Ok(Voxel {
            smallest: dimension.width(area / points) / 16.0,
            largest: 2.0 * side,
            points: (1.45 * points / samples) as usize,
        })
    }
}

/// Points are merged in any voxel up to the `smallest` side, and in one up to the `largest` that holds few enough.
pub struct Voxel {
    pub smallest: f64,
    pub largest: f64,
    pub points: usize,
}
