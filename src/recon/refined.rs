//! The default pipeline: thresholding between a first guess that keeps thin parts and a fit that removes its bias.

use rayon::prelude::*;

use super::distance::band::Band;
use super::extract::contour::{Level, contour};
use super::extract::specks::drop_specks;
use super::extract::trim::trim;
use super::fit::blend::blend;
use super::fit::restore::restore;
use super::fit::span::span;
use super::fit::walls::orient;
use super::guess::sides::{Basins, Sides};
use super::prepare::{Prepared, prepare};
use super::report::Draft;
use super::space::grid::NodeSet;
use super::surfel::{Surfel, fit_surfels};
use super::threshold::{Problem, threshold};
use super::watch::Watch;
use super::{Error, Settings, Stage, Surface, SurfaceKind};
use crate::cloud::Cloud;

pub(super) fn run(cloud: &Cloud, settings: &Settings, watch: &Watch) -> Result<Draft, Error> {
    let Prepared { frame, samples, noise, data } = prepare(cloud, settings, watch)?;
    let dimension = samples.dimension;
    let mut surfels = fit_surfels(&samples, watch)?;

    watch.enter(Stage::Distance, 0.25)?;
    let band = Band::new(dimension, &surfels);
    let basins = Basins::new(&band, &samples, &surfels, watch)?;

    watch.enter(Stage::Guess, 0.4)?;
    let (surface, sides) = choose_sides(&basins, &surfels, dimension, settings.surface, watch)?;
    let cores = orient(&mut surfels, &sides, &samples);
    let spacing = samples.median_spacing();
    let tree = samples.tree;
    drop((basins, samples.neighbours, samples.items));

    watch.enter(Stage::Fit, 0.45)?;
    let (mut field, rim) = blend(&band, &surfels, &cores, watch)?;
    drop(band);
    let (guess, known) = match surface {
        SurfaceKind::Closed => {
            let inside = span(&mut field, &rim, &tree, &surfels, usize::MAX, watch)?;
            (inside, vec![field.grid.full(); field.grid.len()])
        }
        SurfaceKind::Open => {
            let blocks = field.values.par_chunks(field.grid.block_len());
            (blocks.map(|values| NodeSet::matching(values, |value| value < 0.0)).collect(), field.reached.clone())
        }
    };

    watch.enter(Stage::Threshold, 0.6)?;
    let mut distance = std::mem::take(&mut field.remoteness);
    let reach = 2.4 * spacing.max(1.0);
    distance.par_chunks_mut(field.grid.block_len()).zip(&known).for_each(|(distance, known)| {
        distance.iter_mut().enumerate().for_each(|(at, d)| *d = if known.contains(at) { *d * reach } else { -1.0 });
    });
    let free = free_nodes(&field, &known);
    let sigma = f64::from((0.6 * spacing).max(1.0)) * frame.unit;
    let taus = if settings.tau.is_empty() { vec![sigma * sigma / 2.0] } else { settings.tau.clone() };
    let problem =
        Problem { grid: &field.grid, period: None, cell: frame.unit, distance, free: &free, taus: &taus, level: 0 };
    let solution = threshold(problem, guess.clone(), settings, watch)?;
    let (mut inside, converged) = (solution.inside, solution.converged);
    drop(solution.phi);

    watch.enter(Stage::Fit, 0.7)?;
    restore(&mut field, &mut inside, &guess, watch)?;

    watch.enter(Stage::Extract, 0.75)?;
    let mut contour =
        contour(&Level { grid: &field.grid, values: &field.values, inside: &inside, known: &known }, watch)?;
    drop(field);
    if surface == SurfaceKind::Open {
        trim(&mut contour, &tree, &surfels, watch)?;
    }
    let mut nearest = data.tree.nearest_each(&contour.vertices, watch)?;
    drop_specks(&mut contour, &mut nearest, data.tree.points.len());
    let reach = if tree.points == data.tree.points {
        surfels.iter().map(Surfel::reach).collect()
    } else {
        tree.nearest_each(&data.tree.points, watch)?.iter().map(|hit| surfels[hit.index as usize].reach()).collect()
    };
    Ok(Draft { contour, nearest: Some(nearest), frame, data, reach, noise, surface, converged })
}

/// Nodes may flip unless they are pinned or lie against an absent block, where the surface must not arrive.
fn free_nodes(field: &super::fit::Field, known: &[NodeSet]) -> Vec<NodeSet> {
    let grid = &field.grid;
    let steps: Vec<_> = grid.around().map(|step| (step, NodeSet::facing(step))).collect();
    let free = (0..grid.len()).into_par_iter().map(|slot| {
        let absent = steps.iter().filter(|(step, _)| grid.slot(grid.blocks()[slot] + step).is_none());
        absent.fold(known[slot] & !field.pinned[slot], |free, &(_, facing)| free & !facing)
    });
    free.collect()
}

fn choose_sides(
    basins: &Basins,
    surfels: &[Surfel],
    dimension: super::space::Dimension,
    wanted: Surface,
    watch: &Watch,
) -> Result<(SurfaceKind, Vec<Sides>), Error> {
    if wanted != Surface::Open {
        let (sides, spanned) = basins.label(SurfaceKind::Closed, watch)?;
        let area = |surfel: &Surfel| dimension.area(surfel.spacing.into());
        let total: f64 = surfels.iter().map(area).sum();
        let sheets = surfels.iter().zip(&sides).filter(|(_, sides)| **sides == [false; 2]);
        let mut flat = 0.0;
        for (surfel, _) in sheets {
            flat += area(surfel) * f64::from(surfel.lean.abs() < 0.15 * surfel.spacing);
        }
        if wanted == Surface::Closed || spanned + flat < 0.25 * total {
            return Ok((SurfaceKind::Closed, sides));
        }
    }
    Ok((SurfaceKind::Open, basins.label(SurfaceKind::Open, watch)?.0))
}
