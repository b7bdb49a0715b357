//! How a mesh differs from a reference: a CAD model, or an earlier scan.

mod facets;
mod fit;

use glam::{DAffine3, DVec3};
use rayon::prelude::*;
use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use self::facets::{facets, foot, samples};
use crate::Warning;
use crate::geometry::{Item, Pose, Segment, Tree, quantile};
use crate::mesh::{Faces, Mesh};
use crate::recon::Error;

/// The points, each of an equal area, that the statistics are taken over. A share is then right to about 0.001.
const SAMPLES: usize = 100_000;
/// A fit has failed unless this share of the area lies within [`NEAR`] of the reference.
const MATCHED: f64 = 0.75;
/// As a share of the diagonal of the smaller of the two.
const NEAR: f64 = 0.01;
/// The points that are measured between looks at cancellation.
const RUN: usize = 1024;

/// Whether the reference is moved onto the mesh first.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Fit {
    /// It is turned and shifted to where it fits best, from any starting pose.
    #[default]
    Rigid,
    /// It stays where it is.
    None,
}

/// The signed distance from the mesh to the reference: positive outside the reference, and weighted by the mesh's area.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, ToSchema)]
#[non_exhaustive]
pub struct Comparison {
    /// The least distance: the deepest dent.
    pub min: f64,
    /// The greatest distance: the highest bump.
    pub max: f64,
    /// The mean.
    pub mean: f64,
    /// The root of the mean square.
    pub rms: f64,
    /// The 95th percentile of its size.
    pub p95: f64,
    /// The share of the area within `tolerance`. Null if none was given.
    pub within: Option<f64>,
    /// The motion that was applied to the reference.
    pub transform: Pose,
    /// Whether no pose lays the reference on the mesh, so that the figures are those of a poor fit.
    pub fit_failed: bool,
}

/// Compares two surfaces, and gives each of the mesh's vertices its deviation.
pub(crate) fn compare(
    mesh: &mut Mesh,
    reference: &Mesh,
    fit: Fit,
    tolerance: Option<f64>,
    warnings: &mut Vec<Warning>,
    cancelled: &(dyn Fn() -> bool + Sync),
) -> Result<Comparison, Error> {
    let (own, nominal) = (facets(mesh), Tree::new(facets(reference)));
    if own.is_empty() || nominal.items().is_empty() {
        let which = if own.is_empty() { "mesh" } else { "reference" };
        return Err(Error::InvalidSettings(format!(
            "the {which} has no triangles with an area, so it cannot be compared"
        )));
    }
    let samples = samples(&own, SAMPLES);
    drop(own);
    let pose = match fit {
        Fit::Rigid => fit::best_fit(&samples, &nominal, cancelled).ok_or(Error::Cancelled)?,
        Fit::None => DAffine3::IDENTITY,
    };
    let deviation = |point: &DVec3| {
        let moved = pose.transform_point3(*point);
        foot(&nominal, moved).offset(moved)
    };
    let deviations = |points: Vec<DVec3>| {
        let runs = points.par_chunks(RUN).map(|run| (!cancelled()).then(|| run.iter().map(deviation).collect()));
        Ok(runs.collect::<Option<Vec<Vec<f64>>>>().ok_or(Error::Cancelled)?.concat())
    };
    let by_area = deviations(samples.iter().map(|sample| sample.point).collect())?;
    let at_vertices = deviations(mesh.positions().collect())?;
    mesh.deviations = at_vertices.iter().map(|&deviation| deviation as f32).collect();

    let mean = |of: &dyn Fn(f64) -> f64| by_area.iter().map(|&x| of(x)).sum::<f64>() / SAMPLES as f64;
    let share_within = |distance: f64| mean(&|x| f64::from(u8::from(x.abs() <= distance)));
    let [own_size, nominal_size] = [&*mesh, reference].map(Mesh::bounds).map(|[min, max]| min.distance(max));
    let matched = share_within(NEAR * own_size.min(nominal_size));
    let fit_failed = fit == Fit::Rigid && matched < MATCHED;
    if fit_failed {
        let detail = format!(
            "at the best pose that was found, only {:.0}% of the mesh lies near the reference; check that it is the same \
             part in the same unit (the mesh is {own_size:.3} across and the reference {nominal_size:.3}), and leave \
             out anything else with `crop` or `base`",
            100.0 * matched
        );
        warnings.push(Warning::new("fit_failed", detail));
    }
    let all = || by_area.iter().chain(&at_vertices).copied();
    Ok(Comparison {
        min: all().fold(f64::INFINITY, f64::min),
        max: all().fold(f64::NEG_INFINITY, f64::max),
        mean: mean(&|x| x),
        rms: mean(&|x| x * x).sqrt(),
        p95: quantile(by_area.iter().map(|x| x.abs()), 0.95).unwrap_or_default(),
        within: tolerance.map(share_within),
        transform: Pose::of(pose.inverse()),
        fit_failed,
    })
}

/// The distance of each point from a surface, or in 2-D from a curve.
pub(crate) fn distances(mesh: &Mesh, points: &[DVec3]) -> Vec<f64> {
    fn to_nearest(faces: Vec<impl Item>, points: &[DVec3]) -> Vec<f64> {
        let tree = Tree::new(faces);
        points.par_iter().filter_map(|&point| Some(tree.nearest(point, f64::INFINITY)?.1.sqrt())).collect()
    }
    match &mesh.faces {
        Faces::Segments(segments) => {
            to_nearest(segments.iter().map(|&ends| Segment(mesh.corners(ends))).collect(), points)
        }
        Faces::Triangles(_) => to_nearest(facets(mesh), points),
    }
}
