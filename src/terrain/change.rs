//! The change in height between two terrains, where both are known.

use glam::{DAffine3, DVec2, Vec3Swizzles};

use super::lattice::{Lattice, plan_bounds};
use super::raster;
use crate::control::{Budget, Error, Need};
use crate::geometry::{Pose, SIGMAS_PER_MEDIAN, quantile};
use crate::mesh::Mesh;
use crate::metrology::Comparison;

/// The heights are compared in this many cells for each of the mesh's triangles, and within these bounds.
const CELLS_PER_FACE: f64 = 2.0;
const CELLS: [f64; 2] = [250e3, 16e6];
const CELL_BYTES: usize = raster::CELL_BYTES + 48;
/// Noise is judged on the change averaged over this many triangles to each side.
const AVERAGED: f64 = 2.0;
/// A region counts towards the volumes if its averaged change is above the first of these many standard deviations of the
/// noise throughout, and somewhere above the second.
const DETECTED: [f64; 2] = [1.0, 6.0];
/// A surface is a height field if no more than this share of its plan faces the other way.
const OVERHANGING: f64 = 0.05;
const COMPARING: Need = Need { what: "comparing the terrains", remedy: "`crop` the survey" };

/// Whether a surface has about one height over each position, whichever way it is wound.
pub(crate) fn is_height_field(mesh: &Mesh) -> bool {
    let (mut up, mut down, mut area) = (0.0, 0.0, 0.0);
    for [a, b, c] in mesh.triangles().iter().map(|&triangle| mesh.corners(triangle)) {
        let normal = (b - a).cross(c - a);
        (up, down, area) = (up + normal.z.max(0.0), down - normal.z.min(0.0), area + normal.length());
    }
    // A facade has hardly any plan.
    up.min(down) <= OVERHANGING * up.max(down) && up.max(down) > area / 2.0
}

/// Compares heights, and gives each of the mesh's vertices its rise above the reference: NaN beyond that.
pub(crate) fn compare(
    mesh: &mut Mesh,
    reference: &Mesh,
    tolerance: Option<f64>,
    budget: &Budget,
) -> Result<Comparison, Error> {
    let [own, other] = [&*mesh, reference].map(|mesh| plan_bounds(mesh.positions()));
    let shared = [own[0].max(other[0]), own[1].min(other[1])];
    let apart = || {
        let [own, other] =
            [own, other].map(|[min, max]| format!("{:.1}, {:.1} to {:.1}, {:.1}", min.x, min.y, max.x, max.y));
        Error::InvalidSettings(format!(
            "the mesh ({own}) and the reference ({other}) do not overlap in plan; export both in one reference system and \
             unit, or use fit=rigid"
        ))
    };
    if !shared[0].cmplt(shared[1]).all() {
        return Err(apart());
    }
    let cells = (CELLS_PER_FACE * mesh.faces.len() as f64).clamp(CELLS[0], CELLS[1]);
    let cells = cells.min((budget.affordable(CELL_BYTES) as f64).max(CELLS[0]));
    let lattice = Lattice::over(shared, Lattice::finest(shared, cells));
    let _held = budget.reserve(lattice.len() * CELL_BYTES + 4 * mesh.vertices.len(), COMPARING)?;
    let before = raster::heights(reference, &lattice, budget)?;
    let mut rises = raster::heights(mesh, &lattice, budget)?;
    rises.iter_mut().zip(&before).for_each(|(rise, before)| *rise -= before);
    let known = || rises.iter().copied().filter(|rise| !rise.is_nan());
    let (count, cell_area) = (known().count() as f64, lattice.cell * lattice.cell);
    if count == 0.0 {
        return Err(apart());
    }
    mesh.deviations = mesh.positions().map(|at| (at.z - between_centres(&before, &lattice, at.xy())) as f32).collect();

    let plan = |triangle: &[u32; 3]| {
        let [a, b, c] = mesh.corners(*triangle).map(|corner| corner.xy());
        (b - a).perp_dot(c - a).abs() / 2.0
    };
    let usual_side = quantile(mesh.triangles().iter().map(plan), 0.5).unwrap_or(0.0).sqrt();
    // Simplified meshes have wide triangles and no noise.
    let radius = ((AVERAGED * usual_side / lattice.cell) as usize).clamp(1, 8);
    let [cut, fill] = detected(&rises, &lattice, radius, budget)?.map(|sum| sum * cell_area);
    let mean = |of: &dyn Fn(f64) -> f64| known().map(of).sum::<f64>() / count;
    Ok(Comparison {
        min: known().fold(f64::INFINITY, f64::min),
        max: known().fold(f64::NEG_INFINITY, f64::max),
        mean: mean(&|rise| rise),
        rms: mean(&|rise| rise * rise).sqrt(),
        p95: quantile(known().map(f64::abs), 0.95).unwrap_or_default(),
        within: tolerance.map(|tolerance| mean(&|rise| f64::from(u8::from(rise.abs() <= tolerance)))),
        transform: Pose::of(DAffine3::IDENTITY),
        fit_failed: false,
        overlap: Some((count * cell_area / mesh.triangles().iter().map(plan).sum::<f64>()).min(1.0)),
        cut: Some(cut),
        fill: Some(fill),
    })
}

/// The value at a place, from those of the four centres around it that have one. NaN if its own cell has none.
fn between_centres(values: &[f64], lattice: &Lattice, place: DVec2) -> f64 {
    let own = lattice.index(place);
    let weight =
        |index| (1.0 - (lattice.centre(index) - place).abs() / lattice.cell).max(DVec2::ZERO).element_product();
    let known = || lattice.around(own, 1).filter(|&index| !values[index].is_nan() && !values[own].is_nan());
    known().map(|index| weight(index) * values[index]).sum::<f64>() / known().map(weight).sum::<f64>()
}

/// The sums of the falls and of the rises that noise does not explain.
fn detected(rises: &[f64], lattice: &Lattice, radius: usize, budget: &Budget) -> Result<[f64; 2], Error> {
    let averaged = budget.map(lattice.len(), |index| {
        let known = lattice.around(index, radius).map(|other| rises[other]).filter(|rise| !rise.is_nan());
        let (sum, count) = known.fold((0.0, 0.0), |(sum, count), rise| (sum + rise, count + 1.0));
        if rises[index].is_nan() { f64::NAN } else { sum / count }
    })?;
    // Second differences see the noise, and not a lift or a slope that covers much of the site.
    let lag = 2 * radius + 1;
    let bends = averaged.chunks(lattice.columns).flat_map(|row| row.windows(2 * lag + 1));
    let bends = bends.map(|run| (run[0] - 2.0 * run[lag] + run[2 * lag]).abs()).filter(|bend| !bend.is_nan());
    let noise = SIGMAS_PER_MEDIAN * quantile(bends, 0.5).unwrap_or(0.0) / 6f64.sqrt();
    Ok([-1.0, 1.0].map(|sign| {
        let mut open: Vec<_> = averaged.iter().map(|rise| sign * rise > DETECTED[0] * noise).collect();
        let seeds = (0..lattice.len()).filter(|&index| sign * averaged[index] > DETECTED[1] * noise);
        // An empty sum is a negative zero.
        lattice.flood(seeds, &mut open).into_iter().map(|index| sign * rises[index]).sum::<f64>().max(0.0).abs()
    }))
}
