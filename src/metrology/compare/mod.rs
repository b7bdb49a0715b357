//! How a mesh differs from a reference: a CAD model, or an earlier scan.

mod facets;
mod fit;
mod sides;

use glam::{DAffine3, DVec3};
use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use self::facets::{Foot, facets, foot, samples};
use self::sides::Enclosure;
use crate::Warning;
use crate::control::{Budget, Error, Need, Reservation};
use crate::geometry::{FacetTree, Pose, quantile};
use crate::mesh::Mesh;

/// The points, each of an equal area, that the statistics are taken over. A share is then right to about 0.001.
const SAMPLES: usize = 100_000;
/// A fit has failed unless this share of the area lies within [`NEAR`] of the reference.
const MATCHED: f64 = 0.75;
/// As a share of the diagonal of the smaller of the two.
const NEAR: f64 = 0.01;
/// A reference this many times as large as the mesh has too much room for the search to be sure of the pose.
const DOUBTFUL_SIZE: f64 = 100.0;
/// One this many times as large is refused. Far beyond it, rounding would hide the mesh's whole shape.
const LARGEST_SIZE: f64 = 1e6;
const COMPARING: Need = Need { what: "the comparison", remedy: "export the reference with fewer triangles" };

/// Whether the reference is moved onto the mesh first.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Fit {
    /// It is turned and shifted to where it fits best, from any starting pose.
    Rigid,
    /// It stays where it is.
    None,
    /// `None` if the mesh and the reference are both open and both have a reference system, and otherwise `Rigid`.
    #[default]
    Auto,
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
    /// Between two terrains, the share of the mesh's plan that was compared. Their distances are then vertical.
    pub overlap: Option<f64>,
    /// Between two terrains, the volume below the reference.
    pub cut: Option<f64>,
    /// Between two terrains, the volume above the reference.
    pub fill: Option<f64>,
}

/// Sets aside what it takes to compare a mesh of this many vertices with `reference`.
pub(crate) fn reserve_comparison<'a>(
    vertices: usize,
    reference: &Mesh,
    budget: &'a Budget,
) -> Result<Reservation<'a>, Error> {
    budget.reserve(comparison_bytes(vertices, reference.faces.len()), COMPARING)
}

/// What it takes to compare a mesh of this many vertices with a reference of this many faces, beyond the two themselves.
pub(crate) fn comparison_bytes(vertices: usize, reference_faces: usize) -> usize {
    reference_faces
        .saturating_mul(FacetTree::ITEM_BYTES + 12)
        .saturating_add(12 * vertices + SAMPLES * (size_of::<Foot>() + 32))
}

/// Compares two surfaces, and gives each of the mesh's vertices its deviation. `watertight` is of the mesh.
pub(crate) fn compare(
    mesh: &mut Mesh,
    watertight: bool,
    reference: &Mesh,
    fit: Fit,
    tolerance: Option<f64>,
    warnings: &mut Vec<Warning>,
    budget: &Budget,
) -> Result<Comparison, Error> {
    let _held = reserve_comparison(mesh.vertices.len(), reference, budget)?;
    let wound = sides::wound_alike(reference);
    let mut nominal = Vec::with_capacity(wound.len());
    nominal.extend(facets(reference, &wound));
    drop(wound);
    budget.check()?;
    let (nominal, samples) = (FacetTree::bounded(nominal), samples(facets(mesh, mesh.triangles()), SAMPLES));
    let [own_size, nominal_size] = [&*mesh, reference].map(size);
    if samples.is_empty() || nominal.items().is_empty() && nominal_size <= LARGEST_SIZE * own_size {
        let which = if samples.is_empty() { "mesh" } else { "reference" };
        return Err(Error::InvalidSettings(format!(
            "the {which} has no triangles with an area, so it cannot be compared"
        )));
    }
    let sizes = format!("the mesh is {own_size:.3e} across and the reference {nominal_size:.3e}");
    let remedy = "check that both are in one unit, and remove any stray triangles from the reference";
    if nominal_size > LARGEST_SIZE * own_size {
        return Err(Error::InvalidSettings(format!("{sizes}, so they cannot be compared; {remedy}")));
    } else if nominal_size > DOUBTFUL_SIZE * own_size && fit != Fit::None {
        let detail = format!("{sizes}, so it may have been laid on the wrong part of it; {remedy}, or use fit=none");
        warnings.push(Warning::new("reference_too_large", detail));
    }
    let pose = match fit {
        Fit::Rigid | Fit::Auto => fit::best_fit(&samples, &nominal, budget)?,
        Fit::None => DAffine3::IDENTITY,
    };
    // The deviation of a point, and the cosine between `normal` there and the reference's.
    let against = |Foot { point, normal }: Foot| {
        let moved = pose.transform_point3(point);
        let foot = foot(&nominal, moved);
        (foot.offset(moved), foot.normal.dot(pose.transform_vector3(normal)))
    };
    let by_area = budget.map(SAMPLES, |index| against(samples[index]))?;
    let agreement = by_area.iter().map(|found| found.1).sum::<f64>() / SAMPLES as f64;
    let (sign, doubt) = Enclosure::of(nominal.items()).outward(agreement, watertight);
    warnings.extend(doubt);
    let by_area: Vec<_> = by_area.into_iter().map(|found| sign * found.0).collect();
    let at_vertex = |index: usize| sign * against(Foot { point: mesh.vertices[index].into(), normal: DVec3::ZERO }).0;
    let at_vertices = budget.map(mesh.vertices.len(), at_vertex)?;
    mesh.deviations = at_vertices.iter().map(|&deviation| deviation as f32).collect();

    let mean = |of: &dyn Fn(f64) -> f64| by_area.iter().map(|&x| of(x)).sum::<f64>() / SAMPLES as f64;
    let share_within = |distance: f64| mean(&|x| f64::from(u8::from(x.abs() <= distance)));
    let matched = share_within(NEAR * own_size.min(nominal_size));
    let fit_failed = fit != Fit::None && matched < MATCHED;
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
        overlap: None,
        cut: None,
        fill: None,
    })
}

/// The diagonal of the box around a mesh's faces.
fn size(mesh: &Mesh) -> f64 {
    let corners = mesh.faces.indices().iter().map(|&vertex| DVec3::from(mesh.vertices[vertex as usize]));
    let [min, max] = corners.fold([DVec3::INFINITY, DVec3::NEG_INFINITY], |[min, max], at| [min.min(at), max.max(at)]);
    min.distance(max)
}
