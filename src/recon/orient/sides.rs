//! Decides whether the surface is closed, and which side of each surfel is outside.

use super::labelling::{Orientation, Sides};
use super::rays::Discs;
use super::sensors::{self, Sight};
use super::visibility::consistent;
use crate::cloud::Cloud;
use crate::recon::prepare::Prepared;
use crate::recon::prepare::samples::Samples;
use crate::recon::space::ramp;
use crate::recon::study::Part;
use crate::recon::surfel::Surfel;
use crate::recon::watch::Watch;
use crate::recon::{Error, Init, Outliers, Settings, Stage, Surface, SurfaceKind, bare};

/// `surface=auto` closes a surface if that invents less than this share of the sampled area. A statue without its
/// base needs about a tenth, a box without its base a fifth, and a hemisphere a half.
const MOST_INVENTED: f64 = 0.18;

/// The scatter, in spacings, from which clean points are the two faces of a wall and not one sheet.
const THINNEST_WALL: f32 = 0.15;

/// What it costs, in a closed surface, for a surfel to have the outside on both faces, per unit of its area: if it is
/// clean, and if its noise could hide a wall. Below one, a lone sheet is a thin wall and not one face of a balloon.
/// Capping a bowl invents 0.3 of its area, and closing a bottle 0.17.
const THIN_WALL_COST: [f32; 2] = [0.95, 0.22];

/// The scatter, as a share of the cloud's diagonal, over which noise comes to hide a wall.
const HIDES_WALL: [f32; 2] = [0.002, 0.005];

/// The outcome of orientation.
pub struct Labels {
    pub surface: SurfaceKind,
    pub sides: Vec<Sides>,
    /// Empty unless the sensors are known.
    pub sights: Vec<Sight>,
}

/// Decides the kind of surface, and each surfel's sides. Surfels that the sensors' rays contradict are dropped first.
pub fn sides(cloud: &Cloud, prepared: &mut Prepared, settings: &Settings, watch: &Watch) -> Result<Labels, Error> {
    if prepared.solid {
        let sides = vec![[false; 2]; prepared.surfels.len()];
        return Ok(Labels { surface: SurfaceKind::Closed, sides, sights: Vec::new() });
    }
    if settings.init != Init::Auto {
        return from_init(cloud, prepared, settings, watch);
    }
    watch.enter(Stage::Distance, 0.3)?;
    let sensed = settings.study.runs(Part::Sensors);
    let mut discs = Discs::new(&prepared.samples.tree, &prepared.surfels);
    let mut recorded = sensed.then(|| sensors::recorded(cloud, prepared, &discs)).flatten();
    if let Some(sights) = recorded.as_mut().filter(|_| settings.outliers == Outliers::Auto) {
        let keep = consistent(&prepared.samples, &prepared.surfels, sights, &discs, watch)?;
        if keep.contains(&false) {
            *sights = prepared.retain(&keep, watch)?.into_iter().map(|old| sights[old]).collect();
            discs = Discs::new(&prepared.samples.tree, &prepared.surfels);
        }
    }
    let Prepared { samples, surfels, .. } = &*prepared;
    watch.enter(Stage::Guess, 0.3)?;
    let orientation = Orientation::new(samples, surfels, &discs, watch)?;
    let area = |surfel: &Surfel| samples.dimension.area(surfel.spacing.into());
    let label = |surface: SurfaceKind, sights: &[Sight]| {
        let seen = surfels
            .iter()
            .zip(sights)
            .map(|(surfel, sight)| area(surfel) as f32 * surfel.patch.normal.dot(sight.towards));
        orientation.label(surface, seen, &wall_costs(samples, surfels, sights, surface), watch)
    };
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
            return Ok(Labels { surface: SurfaceKind::Closed, sides, sights: recorded.unwrap_or_default() });
        }
    }
    let sights = recorded.or_else(|| sensed.then(|| sensors::guessed(prepared, &discs))?).unwrap_or_default();
    Ok(Labels { surface: SurfaceKind::Open, sides: label(SurfaceKind::Open, &sights)?.0, sights })
}

/// What it costs for each surfel to have the same side on both faces. Sensors that saw both make it a gain.
fn wall_costs(samples: &Samples, surfels: &[Surfel], sights: &[Sight], surface: SurfaceKind) -> Vec<f32> {
    let (size, [clean, noisy]) = (samples.tree.bounds().size().length(), THIN_WALL_COST);
    samples.map(|at| {
        let unseen = match surface {
            SurfaceKind::Closed if sights.get(at).is_some_and(|sight| sight.range > 0.0) => clean,
            // The scatter about a lone point is the shape's, and not noise.
            SurfaceKind::Closed if samples.items[at].mass < 2.0 => clean,
            SurfaceKind::Closed => clean + (noisy - clean) * ramp(surfels[at].scatter / size, HIDES_WALL),
            SurfaceKind::Open => 100.0,
        };
        // Merged surfels have more witnesses, and so more say.
        let votes =
            samples.near(at).filter_map(|other| Some((sights.get(other)?.both_sides, samples.items[other].mass)));
        let (sum, mass) =
            votes.fold((0.0, f32::MIN_POSITIVE), |(sum, all), (both, mass)| (sum + both * mass, all + mass));
        let both = ramp(sum / mass, [0.05, 0.2]);
        samples.dimension.area(surfels[at].spacing.into()) as f32 * (unseen * (1.0 - both) - 0.5 * both)
    })
}

/// Reads the sides off the paper's iteration, run on a coarse cube from the first guess of the settings.
fn from_init(
    cloud: &Cloud,
    Prepared { frame, surfels, .. }: &Prepared,
    settings: &Settings,
    watch: &Watch,
) -> Result<Labels, Error> {
    let cube = bare::solve(cloud, &Settings { resolution: None, cell_size: None, ..settings.clone() }, watch)?;
    let sides = surfels.iter().map(|Surfel { patch, .. }| {
        let centre = cube.frame.local(frame.world(patch.position.as_dvec3()));
        // The bare surface lies within about a cell of the points.
        [-2.0, 2.0].map(|cells| cube.is_inside(centre + patch.normal * cells))
    });
    let surface = if settings.surface == Surface::Open { SurfaceKind::Open } else { SurfaceKind::Closed };
    Ok(Labels { surface, sides: sides.collect(), sights: Vec::new() })
}
