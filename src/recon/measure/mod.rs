//! Turns a contour into the mesh that is served, and measures that mesh against the data.

pub(super) mod deviation;
mod gauge;
mod handles;
mod review;
mod warnings;

use gauge::Gauge;
pub(crate) use review::{Completed, Faults, Unjudged};
pub(super) use warnings::Sampling;

use rayon::prelude::*;

use super::extract::Contour;
use super::prepare::data::Data;
use super::space::Frame;
use super::space::point_tree::Hit;
use super::watch::Watch;
use super::{Error, Measures, Reconstruction, Settings, Stage, SurfaceKind};
use crate::cloud::Cloud;
use crate::mesh::measure::measure;
use crate::mesh::{Goal, simplify};
use deviation::agreement;

/// Values summed on one thread. The runs are fixed, so the sums do not depend on the number of threads.
const RUN: usize = 1 << 14;

/// What a pipeline hands over. Lengths are in cells.
pub(super) struct Draft {
    pub contour: Contour,
    /// Each vertex's nearest point of `data.tree`, if it is known already.
    pub nearest: Option<Vec<Hit>>,
    pub frame: Frame,
    pub data: Data,
    pub surface: SurfaceKind,
    pub converged: bool,
    pub flakes: u64,
    pub sampling: Sampling,
    /// By run of `data`: whether the evidence there is too weak to say what is joined. Empty if that is not known.
    pub doubtful: Vec<bool>,
}

pub(super) fn finish(
    draft: Draft,
    cloud: &Cloud,
    completed: Option<Completed>,
    settings: &Settings,
    watch: Watch,
) -> Result<Unjudged, Error> {
    let Draft { mut contour, mut nearest, frame, mut data, surface, converged, flakes, sampling, doubtful } = draft;
    if contour.corners.is_empty() {
        return Err(Error::NoSurface(
            "no surface was left between the points; try a higher resolution, a smaller tau or another init".into(),
        ));
    }
    let mut mesh = contour.to_mesh(frame);
    let (mut measured, mut gaps) = (cloud.points(), None);
    if let Some(completed) = completed {
        // The face that closes the cut spans no gap in the data.
        let hits = nearest.take().map_or_else(|| data.tree.nearest_each(&contour.vertices, &watch), Ok)?;
        (measured, gaps) = (&measured[..completed.measured], Some(filled(&contour, &hits, &data)));
        review::keep_measured(&mut data, measured.len())?;
        mesh = (completed.cut)(mesh, frame.unit)?;
        contour = Contour::from_mesh(&mesh, frame);
    }
    if let Some(goal) = Goal::of(&mesh, settings.max_faces, settings.max_error) {
        let progress = |share: f64| drop(watch.enter(Stage::Extract, 0.78 + 0.17 * share));
        mesh = simplify(&mesh, goal, &progress, &watch.budget)?;
        (contour, nearest) = (Contour::from_mesh(&mesh, frame), None);
    }

    watch.enter(Stage::Measure, 0.85)?;
    let nearest = nearest.map_or_else(|| data.tree.nearest_each(&contour.vertices, &watch), Ok)?;
    mesh.distances = nearest.par_iter().map(|hit| hit.distance_squared.sqrt() * frame.unit as f32).collect();
    mesh.colours = data.colours.as_ref().map(|colours| nearest.iter().map(|hit| colours[hit.index as usize]).collect());
    let point = |at: usize| frame.local(cloud.points()[data.kept[at] as usize]);
    // Side by side, each fills the gaps in the other's parallel work.
    let (agreement, (shape, filled)) = rayon::join(
        || agreement(&contour, point, &data.runs, frame.unit, &watch),
        || (measure(&mesh), gaps.unwrap_or_else(|| filled(&contour, &nearest, &data))),
    );
    let (deviation, coverage, missed) = agreement?;
    let (faults, points) = (Faults::new(measured, &data.kept, &missed), review::count(cloud, 0..measured.len()));
    let mut measures = Measures {
        surface,
        vertices: mesh.vertices.len() as u64,
        faces: mesh.faces.len() as u64,
        components: shape.components as u64,
        handles: handles::handles(&contour, shape.components, shape.volume.is_some()),
        watertight: shape.volume.is_some(),
        area: shape.area,
        volume: shape.volume,
        cell_size: frame.unit,
        iterations: watch.steps(),
        converged,
        outliers: points - review::count(cloud, data.kept.iter().map(|&at| at as usize)),
        flakes,
        deviation,
        coverage,
        filled,
        seconds: Default::default(),
    };
    if measures.handles > 0 && !doubtful.is_empty() {
        let is_doubtful =
            |&hit: &Hit| doubtful[data.owner(hit)] || hit.distance_squared > data.support[data.owner(hit)].powi(2);
        let keep: Vec<bool> = nearest.par_iter().map(is_doubtful).collect();
        warnings::warn_of_handles(measures.handles, handles::among(contour, &keep), &watch);
    }
    watch.enter(Stage::Measure, 1.0)?;
    let warnings;
    (measures.seconds, warnings) = watch.finish();
    let gauge = cloud.is_pooled().then(|| Gauge::new(frame, data));
    Ok(Unjudged { made: Reconstruction { mesh, measures, warnings }, faults, gauge, sampling, points })
}

fn ordered_sum<T: Sync>(items: &[T], run: usize, sum: impl Fn(&[T]) -> f64 + Sync + Send) -> f64 {
    items.par_chunks(run).map(sum).collect::<Vec<f64>>().iter().sum()
}

/// The share of the area that lies beyond the reach of every point.
fn filled(contour: &Contour, nearest: &[Hit], data: &Data) -> f64 {
    let unsupported = |&&vertex: &&u32| {
        let hit = nearest[vertex as usize];
        hit.distance_squared > data.support[data.owner(hit)].powi(2)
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
