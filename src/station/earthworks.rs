//! The mesh and the measures of a job on terrain: the bare earth, or the piles on it.

use std::time::Instant;

use glam::{DVec3, Vec3Swizzles};

use super::{Base, Options, standing};
use crate::cloud::Cloud;
use crate::control::{Budget, Error, Need, Observer, Stage};
use crate::geometry::{Facet, Tree, quantile, spread_over};
use crate::mesh::measure::measure;
use crate::mesh::{Goal, Mesh, simplify};
use crate::recon::{Deviation, Faults, Measures, Seconds, SurfaceKind};
use crate::terrain::{Survey, piles};
use crate::warning::Warning;

/// The most points that are measured against the mesh, and the most dropped ones that are listed.
const SAMPLE: usize = 100_000;
/// A point lies on the mesh within a cell, or within this many standard deviations of the noise.
const ON_MESH: f64 = 3.0;
/// The surface counts as seen within this many cells of a point of the ground.
const SEEN: f64 = 3.0;
const HOLDING: Need = Need { what: "measuring the terrain", remedy: "give a larger `cell_size`" };

/// `cloud` is left with the points of the ground.
pub(super) fn run(
    cloud: &mut Cloud,
    survey: &Survey,
    options: &Options,
    warnings: &mut Vec<Warning>,
    observer: &dyn Observer,
    budget: &Budget,
) -> Result<(Mesh, Measures, Faults), Error> {
    let (start, boundary, settings) = (Instant::now(), options.boundary.as_ref(), &options.settings);
    let earth = survey.bare_earth(cloud.points(), warnings, budget)?;
    let (cell, noise, prepare) = (earth.cell, earth.noise, start.elapsed().as_secs_f64());
    let _earth = budget.reserve(3 * earth.mesh.bytes() + 16 * cloud.points().len(), HOLDING)?;
    let others: Vec<_> = (0..cloud.points().len()).filter(|&point| !earth.is_ground[point]).collect();
    let dropped = spread_over(others.len(), SAMPLE).map(|at| cloud.points()[others[at]].into()).collect();
    let outliers = cloud.keep(&earth.is_ground);

    observer.progress(Stage::Extract, 0.6);
    let on_piles = options.base == Base::Ground;
    let mut mesh = match boundary {
        _ if on_piles => piles(&earth, boundary, warnings, budget)?,
        Some(boundary) => boundary.clip(&earth.mesh, budget)?,
        None => earth.mesh,
    };
    // Of a part of the terrain, only the points that it was made from count.
    let mut sample: Vec<DVec3> =
        spread_over(cloud.points().len(), SAMPLE).map(|at| cloud.points()[at].into()).collect();
    if on_piles {
        let mut offsets = distances(&mesh, &sample, budget)?.into_iter();
        sample.retain(|_| offsets.next().is_some_and(|offset| offset <= cell.max(ON_MESH * noise)));
    }
    sample.retain(|point| boundary.is_none_or(|boundary| boundary.holds(point.xy())));
    if let Some(goal) = Goal::of(&mesh, settings.max_faces, settings.max_error) {
        mesh = simplify(&mesh, goal, &|share| observer.progress(Stage::Extract, 0.6 + 0.3 * share), budget)?;
        if settings.max_faces.is_some_and(|most| mesh.faces.len() > most) {
            warnings
                .push(Warning::new("max_faces_exceeded", Goal::shortfall(mesh.faces.len() as u64, settings.max_error)));
        }
    }
    let extract = start.elapsed().as_secs_f64() - prepare;

    observer.progress(Stage::Measure, 0.9);
    standing::paint(&mut mesh, cloud, cloud.points().len(), budget)?;
    let (offsets, shape) = (distances(&mesh, &sample, budget)?, measure(&mesh));
    let missed = sample.iter().zip(&offsets).filter(|(_, offset)| **offset > cell.max(ON_MESH * noise));
    let faults = Faults { dropped, missed: missed.map(|(&point, _)| point).collect() };
    let unseen = |&triangle: &[u32; 3]| {
        let [a, b, c] = mesh.corners(triangle);
        let far = triangle.iter().filter(|&&vertex| f64::from(mesh.distances[vertex as usize]) > SEEN * cell);
        (b - a).cross(c - a).length() / 2.0 * far.count() as f64 / 3.0
    };
    let [vertices, faces, components] =
        [mesh.vertices.len(), mesh.faces.len(), shape.components].map(|count| count as u64);
    let (count, total) = (offsets.len().max(1) as f64, start.elapsed().as_secs_f64());
    let measures = Measures {
        surface: if on_piles { SurfaceKind::Closed } else { SurfaceKind::Open },
        vertices,
        faces,
        components,
        // By Euler's formula, with three edges to every two faces.
        handles: if on_piles { (2 * components + faces / 2).saturating_sub(vertices) / 2 } else { 0 },
        watertight: shape.volume.is_some(),
        area: shape.area,
        volume: shape.volume,
        cell_size: cell,
        iterations: 0,
        converged: true,
        outliers,
        flakes: 0,
        deviation: Deviation {
            mean: offsets.iter().sum::<f64>().abs() / count,
            p95: quantile(offsets.iter().copied(), 0.95).unwrap_or_default(),
            max: offsets.iter().copied().fold(0.0, f64::max),
        },
        coverage: 1.0 - faults.missed.len() as f64 / count,
        filled: (mesh.triangles().iter().map(unseen).sum::<f64>() / shape.area).min(1.0),
        seconds: Seconds { prepare, extract, measure: total - prepare - extract, total, ..Seconds::default() },
    };
    Ok((mesh, measures, faults))
}

fn distances(mesh: &Mesh, points: &[DVec3], budget: &Budget) -> Result<Vec<f64>, Error> {
    let _held = budget.reserve(mesh.faces.len() * Tree::<Facet>::ITEM_BYTES, HOLDING)?;
    let mut facets = Vec::with_capacity(mesh.faces.len());
    facets.extend(mesh.triangles().iter().filter_map(|&triangle| Facet::new(mesh.corners(triangle))));
    let tree = Tree::new(facets);
    budget.map(points.len(), |at| tree.nearest(points[at], f64::INFINITY).map_or(0.0, |(_, square)| square.sqrt()))
}
