//! The default pipeline: thresholding, between a first guess that keeps thin parts and a fit that removes its bias.

use rayon::prelude::*;

use super::distance::band::Band;
use super::extract::contour::{Level, contour};
use super::extract::specks::drop_specks;
use super::extract::trim::trim;
use super::fit::blend::blend;
use super::fit::span::span;
use super::fit::walls::orient;
use super::guess::Guess;
use super::pinned::Pinned;
use super::prepare::{Prepared, prepare};
use super::report::Draft;
use super::watch::Watch;
use super::{Distance, Error, Init, Settings, Stage, SurfaceKind, guess};
use crate::cloud::Cloud;

pub(super) fn run(cloud: &Cloud, settings: &Settings, watch: &Watch) -> Result<Draft, Error> {
    if settings.distance == Distance::Sweep && settings.init == Init::Auto {
        watch.warn(
            "ignored",
            "distance=sweep needs a whole cube of nodes; it applies with refine=false or another init",
        );
    }
    let Prepared { frame, samples, mut surfels, noise, data, most_blocks } = prepare(cloud, settings, watch)?;

    watch.enter(Stage::Distance, 0.25)?;
    let band = Band::new(samples.dimension, &surfels);
    let Guess { surface, sides } = match settings.init {
        Init::Auto => guess::from_basins(&band, &samples, &surfels, settings.surface, watch)?,
        _ => guess::from_init(cloud, frame, &surfels, settings, watch)?,
    };
    let cores = orient(&mut surfels, &sides, &samples);
    let tree = samples.into_tree();

    watch.enter(Stage::Fit, 0.45)?;
    let (mut field, rim) = blend(band, &surfels, &cores, watch)?;
    if surface == SurfaceKind::Closed {
        span(&mut field, &rim, &tree, &surfels, most_blocks, watch)?;
    }

    watch.enter(Stage::Threshold, 0.6)?;
    let converged = Pinned { tree: &tree, surfels: &surfels, cell: frame.unit, settings, watch }.run(&mut field)?;

    watch.enter(Stage::Extract, 0.75)?;
    let level = Level { grid: &field.grid, values: &field.values, inside: &field.inside, known: &field.known };
    let mut contour = contour(&level, watch)?;
    drop(field);
    if surface == SurfaceKind::Open {
        trim(&mut contour, &tree, &surfels, watch)?;
    }
    let mut nearest = data.tree.nearest_each(&contour.vertices, watch)?;
    drop_specks(&mut contour, &mut nearest, &data.tree, surface);
    let reach = if tree.points == data.tree.points {
        surfels.par_iter().map(|surfel| surfel.reach()).collect()
    } else {
        tree.nearest_each(&data.tree.points, watch)?.par_iter().map(|hit| surfels[hit.index as usize].reach()).collect()
    };
    Ok(Draft { contour, nearest: Some(nearest), frame, data, reach, noise, surface, converged })
}
