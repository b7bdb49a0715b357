//! Surfaces with one height over each position and z up: the bare earth, the piles on it, its change between two
//! surveys, and the files that a GIS opens.

mod boundary;
mod change;
#[cfg(feature = "service")]
mod contours;
#[cfg(feature = "service")]
mod export;
mod flatness;
#[cfg(feature = "service")]
mod geotiff;
mod ground;
mod lattice;
mod objects;
mod pad;
mod piles;
mod raster;
mod solid;
mod surface;
#[cfg(test)]
mod tests;
mod tin;

use glam::{DVec2, DVec3, Vec3Swizzles};
use rayon::prelude::*;

pub use boundary::Boundary;
pub(crate) use change::{compare, is_height_field};
#[cfg(feature = "service")]
pub(crate) use export::{Export, Value};
pub(crate) use flatness::unevenness;
pub(crate) use piles::piles;

use self::lattice::{Lattice, plan_bounds, plan_spacing};
use self::tin::Tin;
use crate::Warning;
use crate::control::{Budget, Error, Need};
use crate::geometry::quantile;
use crate::mesh::{Faces, Mesh};

/// The ground is sought in cells of this many spacings, or of `FINEST_SEARCH` metres if that is more: in finer cells the
/// widest opening would not span a building.
const SEARCH_SPACINGS: f64 = 0.8;
const FINEST_SEARCH: f64 = 0.5;
/// A survey that is small for its unit is still searched in this many cells across.
const LEAST_ACROSS: f64 = 64.0;
/// As for `resolution`.
const FEWEST_CELLS: f64 = 8.0;
/// The most cells for each point, and besides. A corridor that runs aslant fills little of its box.
const CELLS_PER_POINT: f64 = 16.0;
const SPARE_CELLS: f64 = 4e6;
/// What a point costs in its copies, its keys for sorting and its marks.
const POINT_BYTES: usize = 112;
const FINDING: Need = Need { what: "finding the ground", remedy: "`crop` the survey" };

/// How to find the bare earth.
pub(crate) struct Survey {
    /// The length of the cloud's unit, in metres.
    pub metres: f64,
    /// Whether all the points are known to be ground.
    pub labelled: bool,
    /// In place of the cell that the sampling gives.
    pub cell_size: Option<f64>,
    pub resolution: Option<u32>,
}

pub(crate) struct BareEarth {
    pub mesh: Mesh,
    /// For each of the survey's points.
    pub is_ground: Vec<bool>,
    /// The least distance at which vertices are set.
    pub cell: f64,
    /// The standard deviation of the ground's points about the mesh.
    pub noise: f64,
}

impl Survey {
    pub(crate) fn bare_earth(
        &self,
        cloud: &[[f64; 3]],
        warnings: &mut Vec<Warning>,
        budget: &Budget,
    ) -> Result<BareEarth, Error> {
        let _points = budget.reserve(cloud.len() * POINT_BYTES, FINDING)?;
        let [min, max] = core_bounds(cloud);
        let origin = min.midpoint(max).extend(quantile(cloud.iter().map(|point| point[2]), 0.5).unwrap_or(0.0));
        let local = |number: u32| DVec3::from(cloud[number as usize]) - origin;
        let is_near = |at: DVec2| at.cmpge(min).all() && at.cmple(max).all();
        let mut order: Vec<u32> =
            (0..).zip(cloud).filter(|(_, at)| is_near(DVec3::from(**at).xy())).map(|(number, _)| number).collect();
        let mut points: Vec<_> = order.iter().map(|&number| local(number)).collect();
        let bounds = plan_bounds(points.iter().copied());
        let size = bounds[1] - bounds[0];
        if points.len() < 3 || size.min_element() <= 0.0 || !size.element_product().is_normal() {
            return Err(Error::DegenerateCloud("the points span no area in x and y; terrain needs z to be up".into()));
        }
        let spacing = plan_spacing(&points);
        budget.check()?;

        let cell_bytes = ground::CELL_BYTES as f64;
        let most_cells =
            (CELLS_PER_POINT * points.len() as f64 + SPARE_CELLS).min(budget.free() as f64 / 4.0 / cell_bytes);
        let most_vertices = budget.free() as f64 / 4.0 / Tin::VERTEX_BYTES as f64;
        let excess = points.len() as f64 / most_vertices;
        let finest = Lattice::finest(bounds, most_cells).max(if excess > 1.0 { spacing * excess.sqrt() } else { 0.0 });
        let asked = self.cell_size.or(self.resolution.map(|cells| size.max_element() / f64::from(cells)));
        if let Some(asked) = asked.filter(|asked| asked * FEWEST_CELLS > size.max_element()) {
            return Err(Error::InvalidSettings(format!(
                "cell_size={asked} leaves fewer than {FEWEST_CELLS} cells across the survey, which is {:.3e} wide; give it \
                 in the cloud's units",
                size.max_element()
            )));
        }
        // Cells finer than the spacing would only hold what is interpolated.
        let wanted = asked.map_or(spacing, |asked| asked.max(spacing));
        let cell = wanted.max(finest);
        if cell > wanted {
            let detail = format!(
                "the cell is {cell:.3e} instead of {wanted:.3e}, since the survey is too wide for its points or for the \
                 memory; `crop` it into parts, or raise Settings::max_memory"
            );
            warnings.push(Warning::new("coarsened", detail));
        }
        let search =
            (FINEST_SEARCH / self.metres).min(size.max_element() / LEAST_ACROSS).max(SEARCH_SPACINGS * spacing);
        let lattice = Lattice::over(bounds, search.max(finest));
        let cells = lattice.len().max(surface::blocks(bounds, cell).len());
        let vertices = (points.len() as f64).min(most_vertices) as usize;
        let _cells = budget.reserve(
            cells.saturating_mul(ground::CELL_BYTES).saturating_add(2 * vertices * Tin::VERTEX_BYTES),
            FINDING,
        )?;

        // With the coordinates in the key, nothing depends on the order of the file.
        order.par_sort_by_cached_key(|&number| {
            (lattice.index(local(number).xy()), cloud[number as usize].map(f64::to_bits))
        });
        points.iter_mut().zip(&order).for_each(|(point, &number)| *point = local(number));
        let found = if self.labelled { vec![true; points.len()] } else { ground::find(&points, &lattice, budget)? };
        let (mut is_ground, mut ground) = (vec![false; cloud.len()], Vec::new());
        for ((&number, &point), _) in order.iter().zip(&points).zip(found).filter(|(_, found)| *found) {
            is_ground[number as usize] = true;
            ground.push(point);
        }
        let surface = surface::of(&mut ground, &points, &surface::blocks(bounds, cell), budget)?;
        if surface.triangles.is_empty() {
            return Err(Error::NoSurface("no ground was found; terrain needs z to be up".into()));
        }
        let vertices: Vec<_> = surface.tin.points().map(|point| point + origin).collect();
        Ok(BareEarth {
            mesh: Mesh::of_used(&vertices, Faces::Triangles(surface.triangles)),
            is_ground,
            cell,
            noise: surface.noise,
        })
    }
}

/// The box in plan that holds nearly all the points, with a wide margin. What lies beyond it is astray.
fn core_bounds(cloud: &[[f64; 3]]) -> [DVec2; 2] {
    const ASTRAY: f64 = 0.002;
    let corner =
        |share| DVec2::from([0, 1].map(|axis| quantile(cloud.iter().map(|point| point[axis]), share).unwrap_or(0.0)));
    let [min, max] = [ASTRAY, 1.0 - ASTRAY].map(corner);
    let margin = (max - min).max_element() / 2.0;
    [min - margin, max + margin]
}
