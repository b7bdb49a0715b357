//! The mesh of things that stand on a base, and its measures.
//!
//! The reconstruction sees points that stand in for hidden sides and bottoms, and its surface goes on below the base.
//! So what it measured is taken again, on the mesh that is cut off there and against the measured points alone.

use glam::DVec3;
use rayon::prelude::*;

use super::early::Early;
use crate::Warning;
use crate::cloud::Cloud;
use crate::geometry::{Item, Tree, quantile, thinned};
use crate::mesh::measure::measure;
use crate::mesh::{Goal, Mesh, simplify};
use crate::metrology::distances;
use crate::recon::{self, Error, Measures, Observer, Reconstruction, Settings, Stage, Surface};
use crate::scene::Footing;

/// The share of the progress that comes before simplifying.
const UNSIMPLIFIED: f64 = 0.75;
/// The measured points over which the mean deviation and its 95th percentile are taken.
const DEVIATION_POINTS: usize = 50_000;
/// The most measured points among which each vertex finds its nearest.
const NEAREST_POINTS: usize = 8 << 20;

/// `cloud` is the one that `footing` completed.
pub(super) fn reconstruct(
    cloud: &Cloud,
    footing: &Footing,
    settings: &Settings,
    observer: &dyn Observer,
) -> Result<Reconstruction, Error> {
    let whole = Settings { surface: Surface::Closed, max_faces: None, max_error: None, ..settings.clone() };
    let share = if settings.max_faces.is_none() && settings.max_error.is_none() { 1.0 } else { UNSIMPLIFIED };
    let mut made = recon::reconstruct(cloud, &whole, &Early { observer, share })?;
    made.mesh = footing.cut_off(made.mesh, made.measures.cell_size);
    if made.mesh.faces.is_empty() {
        return Err(Error::NoSurface(
            "no surface was left above the base; check `base`, or try a higher resolution".into(),
        ));
    }
    if let Some(goal) = Goal::of(&made.mesh, settings.max_faces, settings.max_error) {
        let progress = |done: f64| observer.progress(Stage::Measure, share + (1.0 - share) * done);
        made.mesh = simplify(&made.mesh, goal, &progress, &|| observer.cancelled()).ok_or(Error::Cancelled)?;
        let faces = made.mesh.faces.len();
        if settings.max_faces.is_some_and(|most| faces > most) {
            made.warnings.push(Warning::new("max_faces_exceeded", Goal::shortfall(faces as u64, settings.max_error)));
        }
    }
    paint(&mut made.mesh, cloud, footing.measured);
    measure_again(&mut made.measures, &made.mesh, cloud, footing);
    Ok(made)
}

/// A measured point, and its number.
struct Numbered(DVec3, usize);

impl Item for Numbered {
    fn bounds(&self) -> [DVec3; 2] {
        [self.0; 2]
    }

    fn distance_squared_to(&self, point: DVec3) -> f64 {
        self.0.distance_squared(point)
    }
}

/// Gives each vertex its distance to the nearest measured point, and that point's colour.
fn paint(mesh: &mut Mesh, cloud: &Cloud, measured: usize) {
    let numbers = (0..measured).step_by(measured.div_ceil(NEAREST_POINTS).max(1));
    let tree = Tree::new(numbers.map(|number| Numbered(cloud.points()[number].into(), number)).collect());
    let nearest =
        mesh.vertices.par_iter().map(|&vertex| tree.nearest(vertex.into(), f64::INFINITY).unwrap_or_default());
    let nearest: Vec<_> = nearest.collect();
    mesh.distances = nearest.iter().map(|(_, square)| square.sqrt() as f32).collect();
    mesh.colours =
        cloud.colours().map(|colours| nearest.iter().map(|&(index, _)| colours[tree.items()[index].1]).collect());
}

fn measure_again(measures: &mut Measures, mesh: &Mesh, cloud: &Cloud, footing: &Footing) {
    let shape = measure(mesh);
    (measures.vertices, measures.faces) = (mesh.vertices.len() as u64, mesh.faces.len() as u64);
    (measures.components, measures.area) = (shape.components as u64, shape.area);
    (measures.watertight, measures.volume) = (shape.volume.is_some(), shape.volume);
    if measures.watertight {
        // By Euler's formula, with three edges to every two faces.
        measures.handles = (2 * measures.components + measures.faces / 2).saturating_sub(measures.vertices) / 2;
    }

    let unseen = |&triangle: &[u32; 3]| {
        let corners @ [a, b, c] = mesh.corners(triangle);
        let is_cap = corners.iter().all(|&corner| footing.plane.height(corner) < footing.reach * 1e-3);
        let far =
            triangle.iter().filter(|&&vertex| is_cap || f64::from(mesh.distances[vertex as usize]) > footing.reach);
        (b - a).cross(c - a).length() / 2.0 * far.count() as f64 / 3.0
    };
    measures.filled = (mesh.triangles().iter().map(unseen).sum::<f64>() / shape.area).min(1.0);

    // Whatever was dropped or missed is put down to the measured points, which errs on the side of doubt.
    let count: u64 = (0..footing.measured).map(|point| u64::from(cloud.weight(point))).sum();
    let (all, measured) = (cloud.count() as f64, count as f64);
    let missed = (1.0 - measures.coverage) * (all - measures.outliers as f64);
    measures.outliers = measures.outliers.min(count);
    let kept = measured - measures.outliers as f64;
    measures.coverage = (1.0 - missed / kept.max(1.0)).max(0.0);
    let mut offsets = distances(mesh, &thinned(&cloud.points()[..footing.measured], DEVIATION_POINTS));
    offsets.sort_by(f64::total_cmp);
    offsets.truncate((offsets.len() as f64 * kept / measured).ceil() as usize);
    measures.deviation.mean = offsets.iter().sum::<f64>() / offsets.len().max(1) as f64;
    measures.deviation.max = measures.deviation.max.max(offsets.last().copied().unwrap_or_default());
    measures.deviation.p95 = quantile(offsets, 0.95).unwrap_or_default();
}
