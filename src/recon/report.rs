//! Turns a contour into the mesh that is served, and measures that mesh against the data.

use rayon::prelude::*;

use super::deviation::distances;
use super::extract::Contour;
use super::prepare::Data;
use super::space::point_tree::Hit;
use super::space::{Frame, quantile};
use super::watch::Watch;
use super::{Deviation, Error, Measures, Reconstruction, Settings, Stage, SurfaceKind};
use crate::cloud::Cloud;
use crate::mesh::measure::measure;
use crate::mesh::simplify;

/// A point lies on the mesh within this many cells, or within this many standard deviations of the noise.
const ON_MESH: (f32, f32) = (0.5, 3.0);

/// Values summed on one thread. The runs are fixed, so the sums do not depend on the number of threads.
const RUN: usize = 1 << 14;

/// What a pipeline hands over. Lengths are in cells.
pub(super) struct Draft {
    pub contour: Contour,
    /// Each vertex's nearest point of `data.tree`, if it is known already.
    pub nearest: Option<Vec<Hit>>,
    pub frame: Frame,
    pub data: Data,
    /// How far each point of `data.tree` supports the surface.
    pub reach: Vec<f32>,
    pub noise: f32,
    pub surface: SurfaceKind,
    pub converged: bool,
}

pub(super) fn finish(draft: Draft, cloud: &Cloud, settings: &Settings, watch: Watch) -> Result<Reconstruction, Error> {
    let Draft { mut contour, mut nearest, frame, data, reach, noise, surface, converged } = draft;
    if contour.corners.is_empty() {
        return Err(Error::NoSurface(
            "no surface was left between the points; try a higher resolution, a smaller tau or another init".into(),
        ));
    }
    let mut mesh = contour.to_mesh(frame);
    if let Some(most) = settings.max_faces.filter(|&most| mesh.faces.len() > most) {
        mesh = simplify(&mesh, most, &|| watch.cancelled()).ok_or(Error::Cancelled)?;
        (contour, nearest) = (Contour::from_mesh(&mesh, frame), None);
    }

    watch.enter(Stage::Measure, 0.85)?;
    let nearest = nearest.map_or_else(|| data.tree.nearest_each(&contour.vertices, &watch), Ok)?;
    mesh.distances = nearest.par_iter().map(|hit| hit.distance_squared.sqrt() * frame.unit as f32).collect();
    mesh.colours = data.colours.map(|colours| nearest.iter().map(|hit| colours[hit.index as usize]).collect());
    let point = |at: usize| frame.local(cloud.points()[data.kept[at] as usize]);
    let tolerance = ON_MESH.0.max(ON_MESH.1 * noise);
    // Side by side, each fills the gaps in the other's parallel work.
    let (agreement, (shape, filled)) = rayon::join(
        || distances(&contour, data.kept.len(), point, &watch).map(|offsets| agreement(offsets, tolerance, frame.unit)),
        || (measure(&mesh), filled(&contour, &nearest, &reach)),
    );
    let (deviation, coverage) = agreement?;
    let mut measures = Measures {
        surface,
        vertices: mesh.vertices.len() as u64,
        faces: mesh.faces.len() as u64,
        components: shape.components as u64,
        watertight: shape.volume.is_some(),
        area: shape.area,
        volume: shape.volume,
        cell_size: frame.unit,
        iterations: watch.steps(),
        converged,
        outliers: (cloud.points().len() - data.kept.len()) as u64,
        deviation,
        coverage,
        filled,
        seconds: Default::default(),
    };
    warn(&measures, cloud.points().len(), settings, &watch);
    watch.enter(Stage::Measure, 1.0)?;
    let warnings;
    (measures.seconds, warnings) = watch.finish();
    Ok(Reconstruction { mesh, measures, warnings })
}

/// The deviation of points at these offsets, in cells of length `unit`, and the share of them within `tolerance`.
fn agreement(mut offsets: Vec<f32>, tolerance: f32, unit: f64) -> (Deviation, f64) {
    let count = offsets.len() as f64;
    let coverage = offsets.par_iter().filter(|&&offset| offset <= tolerance).count() as f64 / count;
    let mean = ordered_sum(&offsets, RUN, |run| run.iter().map(|&x| f64::from(x)).sum()) / count * unit;
    let max = f64::from(offsets.par_iter().copied().reduce(|| 0.0, f32::max)) * unit;
    (Deviation { mean, max, p95: f64::from(quantile(&mut offsets, 0.95)) * unit }, coverage)
}

fn ordered_sum<T: Sync>(items: &[T], run: usize, sum: impl Fn(&[T]) -> f64 + Sync + Send) -> f64 {
    items.par_chunks(run).map(sum).collect::<Vec<f64>>().iter().sum()
}

/// The share of the area that lies beyond the reach of every point.
fn filled(contour: &Contour, nearest: &[Hit], reach: &[f32]) -> f64 {
    let unsupported = |&&vertex: &&u32| {
        let hit = nearest[vertex as usize];
        hit.distance_squared > reach[hit.index as usize].powi(2)
    };
    let arity = contour.dimension.axes();
    let area = |share: &(dyn Fn(&[u32]) -> usize + Sync)| {
        ordered_sum(&contour.corners, RUN * arity, |run| {
            let shares = run.chunks_exact(arity).map(|face| (face, share(face))).filter(|&(_, share)| share > 0);
            shares.map(|(face, share)| f64::from(contour.area(face)) * share as f64).sum()
        })
    };
    // An empty sum is a negative zero.
    area(&|face| face.iter().filter(unsupported).count()).abs() / area(&|_| arity)
}

/// Names the cause of a poor result, and the parameter to try.
fn warn(measures: &Measures, points: usize, settings: &Settings, watch: &Watch) {
    let percent = |share: f64| format!("{:.0}%", 100.0 * share);
    if !measures.converged {
        let most = settings.max_iterations;
        watch.warn("not_converged", format!("nodes were still flipping after {most} steps; raise max_iterations"));
    }
    if measures.coverage < 0.9 {
        let remedy = match (settings.refine, settings.max_faces) {
            (false, _) => "the bare method shrinks surfaces and loses thin parts; try a smaller tau, or refine=true",
            (true, Some(_)) => "the mesh is too coarse for their detail; try a higher max_faces or resolution",
            (true, None) => "they hold detail or clutter finer than the cell or the sampling; try a higher resolution",
        };
        watch.warn(
            "low_coverage",
            format!("{} of the points lie off the mesh: {remedy}", percent(1.0 - measures.coverage)),
        );
    }
    if measures.filled > 0.1 {
        let share = percent(measures.filled);
        watch.warn(
            "much_filled",
            format!("{share} of the surface spans gaps in the data; surface=open leaves them open"),
        );
    }
    if measures.surface == SurfaceKind::Closed && !measures.watertight {
        watch.warn(
            "not_watertight",
            "the surface runs into the edge of the domain; try a larger domain or a smaller init",
        );
    }
    let dropped = measures.outliers as f64 / points as f64;
    if dropped > 0.1 {
        let share = percent(dropped);
        watch
            .warn("many_outliers", format!("{share} of the points were dropped as outliers; outliers=keep keeps them"));
    }
    if settings.max_faces.is_some_and(|most| measures.faces > most as u64) {
        let faces = measures.faces;
        watch.warn(
            "max_faces_exceeded",
            format!("the surface needs {faces} faces to keep its topology; raise max_faces"),
        );
    }
}
