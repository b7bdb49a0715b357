//! The first guess of inside and outside.

mod patches;
pub(super) mod shapes;
mod sides;
mod signed_graph;

use super::distance::band::Band;
use super::prepare::samples::Samples;
use super::space::Frame;
use super::surfel::Surfel;
use super::watch::Watch;
use super::{Error, Settings, Stage, Surface, SurfaceKind, bare};
use crate::cloud::Cloud;
use sides::Basins;

/// `surface=auto` closes a surface if that invents less than this share of the sampled area. A statue without its
/// base needs about a tenth, a box without its base a fifth, and a hemisphere a half.
const MOST_INVENTED: f64 = 0.18;

/// Whether the space behind a surfel, and the space in front of it, is inside.
pub(super) type Sides = [bool; 2];

pub(super) struct Guess {
    pub surface: SurfaceKind,
    /// By surfel.
    pub sides: Vec<Sides>,
}

/// The guess for `init=auto`.
pub(super) fn from_basins(
    band: &Band,
    samples: &Samples,
    surfels: &[Surfel],
    wanted: Surface,
    watch: &Watch,
) -> Result<Guess, Error> {
    let basins = Basins::new(band, samples, surfels, watch)?;
    watch.enter(Stage::Guess, 0.4)?;
    if wanted != Surface::Open {
        let (sides, spanned) = basins.label(SurfaceKind::Closed, watch)?;
        let area = |surfel: &Surfel| samples.dimension.area(surfel.spacing.into());
        let total: f64 = surfels.iter().map(area).sum();
        // A single sheet with the outside on both faces would need a second face invented for it.
        let sheets = surfels
            .iter()
            .zip(&sides)
            .filter(|(surfel, sides)| **sides == [false; 2] && surfel.lean.abs() < 0.15 * surfel.spacing);
        let doubled: f64 = sheets.map(|(surfel, _)| area(surfel)).sum();
        if wanted == Surface::Closed || spanned + doubled < MOST_INVENTED * total {
            return Ok(Guess { surface: SurfaceKind::Closed, sides });
        }
    }
    Ok(Guess { surface: SurfaceKind::Open, sides: basins.label(SurfaceKind::Open, watch)?.0 })
}

/// The guess for any other `init`: the bare method runs from it on a coarse cube, and each surfel looks to either side.
pub(super) fn from_init(
    cloud: &Cloud,
    frame: Frame,
    surfels: &[Surfel],
    settings: &Settings,
    watch: &Watch,
) -> Result<Guess, Error> {
    let coarse = Settings { resolution: None, cell_size: None, ..settings.clone() };
    let cube = bare::solve(cloud, &coarse, watch)?;
    watch.enter(Stage::Guess, 0.4)?;
    let sides = surfels.iter().map(|surfel| {
        let centre = cube.frame.local(frame.world(surfel.position.as_dvec3()));
        // The bare surface lies within about a cell of the points.
        [-2.0, 2.0].map(|cells| cube.is_inside(centre + surfel.normal * cells))
    });
    let surface = if settings.surface == Surface::Open { SurfaceKind::Open } else { SurfaceKind::Closed };
    Ok(Guess { surface, sides: sides.collect() })
}
