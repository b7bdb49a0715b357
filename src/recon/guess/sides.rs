//! Decides whether the surface is closed, and which side of each surfel is outside.

use super::orientation::{Orientation, Sides};
use super::sensors::{self, Sight};
use crate::cloud::Cloud;
use crate::recon::distance::rays::Discs;
use crate::recon::prepare::Prepared;
use crate::recon::study::Part;
use crate::recon::surfel::Surfel;
use crate::recon::watch::Watch;
use crate::recon::{Error, Init, Settings, Stage, Surface, SurfaceKind, bare};

/// `surface=auto` closes a surface if that invents less than this share of the sampled area. A statue without its
/// base needs about a tenth, a box without its base a fifth, and a hemisphere a half.
const MOST_INVENTED: f64 = 0.18;

/// The scatter, in spacings, from which clean points are the two faces of a wall and not one sheet.
const THINNEST_WALL: f32 = 0.15;

/// The outcome of orientation.
pub struct Guess {
    pub surface: SurfaceKind,
    pub sides: Vec<Sides>,
    /// Empty unless the surface is open and its sensors are known.
    pub sights: Vec<Sight>,
}

/// Decides the kind of surface, and each surfel's sides.
pub fn sides(cloud: &Cloud, prepared: &Prepared, settings: &Settings, watch: &Watch) -> Result<Guess, Error> {
    let Prepared { samples, surfels, .. } = prepared;
    if settings.init != Init::Auto {
        return from_init(cloud, prepared, settings, watch);
    }
    watch.enter(Stage::Distance, 0.3)?;
    let discs = Discs::new(&samples.tree, surfels);
    watch.enter(Stage::Guess, 0.3)?;
    let orientation = Orientation::new(samples, surfels, &discs, watch)?;
    let area = |surfel: &Surfel| samples.dimension.area(surfel.spacing.into());
    let label = |surface: SurfaceKind, sights: &[Sight]| {
        let seen = surfels
            .iter()
            .zip(sights)
            .map(|(surfel, sight)| area(surfel) as f32 * surfel.patch.normal.dot(sight.towards));
        orientation.label(surface, seen, watch)
    };
    let sensed = settings.study.runs(Part::Sensors);
    let recorded = sensed.then(|| sensors::recorded(cloud, prepared, &discs)).flatten();
    // A single sheet with the outside on both faces would need a second face invented for it.
    let is_sheet = |surfel: &Surfel| surfel.scatter < THINNEST_WALL * surfel.spacing || surfel.softness > 0.5;
    let sheets = || surfels.iter().map(|surfel| if is_sheet(surfel) { area(surfel) } else { 0.0 });
    let allowed = match settings.surface {
        Surface::Open => 0.0,
        Surface::Closed => f64::INFINITY,
        Surface::Auto => MOST_INVENTED * surfels.iter().map(area).sum::<f64>(),
    };
    if orientation.least_invented(sheets()) < allowed {
        let (sides, spanned) = label(SurfaceKind::Closed, recorded.as_deref().unwrap_or_default())?;
        let doubled = sheets().zip(&sides).filter(|(_, sides)| **sides == [false; 2]).map(|(area, _)| area);
        if spanned + doubled.sum::<f64>() < allowed {
            return Ok(Guess { surface: SurfaceKind::Closed, sides, sights: Vec::new() });
        }
    }
    let sights = recorded.or_else(|| sensed.then(|| sensors::guessed(prepared, &discs))?).unwrap_or_default();
    Ok(Guess { surface: SurfaceKind::Open, sides: label(SurfaceKind::Open, &sights)?.0, sights })
}

/// Reads the sides off the paper's iteration, run on a coarse cube from the first guess of the settings.
fn from_init(
    cloud: &Cloud,
    Prepared { frame, surfels, .. }: &Prepared,
    settings: &Settings,
    watch: &Watch,
) -> Result<Guess, Error> {
    let cube = bare::solve(cloud, &Settings { resolution: None, cell_size: None, ..settings.clone() }, watch)?;
    let sides = surfels.iter().map(|Surfel { patch, .. }| {
        let centre = cube.frame.local(frame.world(patch.position.as_dvec3()));
        // The bare surface lies within about a cell of the points.
        [-2.0, 2.0].map(|cells| cube.is_inside(centre + patch.normal * cells))
    });
    let surface = if settings.surface == Surface::Open { SurfaceKind::Open } else { SurfaceKind::Closed };
    Ok(Guess { surface, sides: sides.collect(), sights: Vec::new() })
}
