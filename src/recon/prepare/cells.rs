//! Gives each surfel the cell that its spacing calls for. Cells are powers of two of the finest, so they nest.

use rayon::prelude::*;

use super::samples::Samples;
use crate::recon::Error;
use crate::recon::settings::MAX_RESOLUTION;
use crate::recon::sizing::Plan;
use crate::recon::space::grid::SIDE;
use crate::recon::surfel::{MOST_CELLS_PER_SPACING, REACH, Surfel};
use crate::recon::watch::Watch;

/// The cell halves where the spacing falls below the median over this, and doubles at twice that spacing. An evenly
/// sampled cloud then stays on one level for the most part.
const FINER: f32 = 1.6;

/// Single precision then still resolves a sixteenth of a cell.
const MOST_CELLS_ACROSS: f64 = (1 << 20) as f64;

/// Turns each surfel's cell from the length that it should follow into a multiple of the finest, whose side it returns.
/// `unit` is the length of the surfels' unit, and `extent` their longest side.
pub fn cells(
    plan: &Plan,
    samples: &Samples,
    surfels: &mut [Surfel],
    unit: f64,
    extent: f64,
    watch: &Watch,
) -> Result<f64, Error> {
    let dimension = plan.dimension;
    let spacings = samples.averaged(surfels.iter().map(|surfel| surfel.cell).collect(), 2);
    let median = f64::from(samples.median_spacing()) * unit;
    let finest = (median / f64::from(MOST_CELLS_PER_SPACING)).max(extent / f64::from(MAX_RESOLUTION));
    let wanted = match plan.requested(extent) {
        Some(cell) if cell > extent => {
            return Err(Error::InvalidSettings(format!(
                "a cell of {cell:.3e} is larger than the cloud, which is {extent:.3e} across; \
                     lower cell_size, raise resolution or narrow the domain"
            )));
        }
        Some(cell) if cell < 0.999 * finest => {
            let detail = format!("the cell is {finest:.3e} instead of {cell:.3e}: the points show nothing finer");
            watch.warn("coarsened", detail);
            finest
        }
        Some(cell) => cell,
        None => median * dimension.width(surfels.len() as f64 / plan.default_area(surfels.len())),
    };
    let lowest = -((wanted / extent * f64::from(MAX_RESOLUTION)).max(1.0) as u64).ilog2().cast_signed();
    let rank = |spacing: f32| match plan.requested(extent) {
        Some(_) => 0,
        None => {
            (((f64::from(spacing) * unit / median * f64::from(FINER) * 1024.0).max(1.0) as u64).ilog2().cast_signed()
                - 10)
                .max(lowest)
        }
    };
    let least = spacings.iter().map(|&spacing| rank(spacing)).min().unwrap_or(0);
    surfels
        .par_iter_mut()
        .zip(&spacings)
        .for_each(|(surfel, &spacing)| surfel.cell = (1 << (rank(spacing) - least)) as f32);
    let mut wanted = wanted * 2f64.powi(least);
    if plan.requested(extent).is_none() {
        // Rims and thin parts take finer cells, and clutter is mostly those. They may double the default area.
        let area =
            surfels.iter().map(|surfel| dimension.area(f64::from(surfel.spacing / surfel.cell) * unit)).sum::<f64>();
        wanted = wanted.max(dimension.width(area / (2.0 * plan.default_area(plan.points))));
    }
    if wanted < extent / MOST_CELLS_ACROSS {
        let cell = extent / MOST_CELLS_ACROSS;
        let detail = format!(
            "the cell is {cell:.3e} instead of {wanted:.3e}, since the points lie so far apart; crop each group"
        );
        watch.warn("coarsened", detail);
        wanted = cell;
    }

    let (most_blocks, most_area) = (plan.most_blocks(surfels.len())? as f64, plan.most_area()?);
    let fits = |cell: f64| {
        let (mut nodes, mut area) = (0.0, 0.0);
        for surfel in &*surfels {
            let spacing = f64::from(surfel.spacing) * unit / (cell * f64::from(surfel.cell));
            // A surfel's share of the band is its area times the band's thickness, which whole blocks round up.
            let thickness =
                2.6 * SIDE as f64 + 2.0 * f64::from(REACH) * spacing.clamp(1.0, MOST_CELLS_PER_SPACING.into());
            (nodes, area) = (nodes + dimension.area(spacing) * thickness, area + dimension.area(spacing));
        }
        nodes / SIDE.pow(dimension.axes() as u32) as f64 <= most_blocks && area <= most_area
    };
    let cells = std::iter::successors(Some(wanted), |cell| Some(cell * 1.1));
    match cells.take_while(|&cell| cell == wanted || cell < extent / 8.0).find(|&cell| fits(cell)) {
        Some(cell) if cell == wanted => Ok(cell),
        Some(cell) => Ok(plan.coarsened(wanted, cell, watch)),
        None => Err(Error::MemoryLimit(format!(
            "no grid for this cloud fits the limit of {:.0} MB; raise Settings::max_memory",
            plan.settings.max_memory as f64 / 1e6
        ))),
    }
}
