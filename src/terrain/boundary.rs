//! A region of the plan, as a user draws it.

use std::str::FromStr;

use glam::{DVec2, Vec3Swizzles};
use serde_json::Value;

use crate::control::{Budget, Error};
use crate::mesh::{Cut, Faces, Mesh, cut};

/// Polygons seen from above. A place is inside if an odd number of them surround it, so one in another is a hole.
///
/// It is parsed from `[[x, y], ...]`, or from GeoJSON with polygons.
#[derive(Clone, Debug, PartialEq)]
pub struct Boundary {
    edges: Vec<[DVec2; 2]>,
}

impl FromStr for Boundary {
    type Err = &'static str;

    fn from_str(text: &str) -> Result<Self, Self::Err> {
        let mut edges = Vec::new();
        let read = serde_json::from_str(text).ok().and_then(|json| gather(&json, &mut edges));
        read.filter(|()| !edges.is_empty())
            .map(|()| Self { edges })
            .ok_or("it must be three or more corners around an area, as [[x, y], ...] or as GeoJSON polygons")
    }
}

fn gather(json: &Value, edges: &mut Vec<[DVec2; 2]>) -> Option<()> {
    if json.is_object() {
        return gather(
            ["features", "geometries", "geometry", "coordinates"].iter().find_map(|key| json.get(key))?,
            edges,
        );
    }
    let items = json.as_array()?;
    if !json[0][0].is_number() {
        return items.iter().try_for_each(|item| gather(item, edges));
    }
    let corners = items.iter().map(|corner| Some(DVec2::new(corner[0].as_f64()?, corner[1].as_f64()?)));
    let corners: Vec<_> = corners.collect::<Option<_>>()?;
    let spans_area = corners.array_windows().any(|[a, b]| (a - corners[0]).perp_dot(b - corners[0]).is_normal());
    let ring = (0..corners.len()).map(|at| [corners[at], corners[(at + 1) % corners.len()]]);
    spans_area.then(|| edges.extend(ring.filter(|[from, to]| from != to)))
}

impl Boundary {
    pub(crate) fn holds(&self, place: DVec2) -> bool {
        let crosses = |[a, b]: &&[DVec2; 2]| {
            (a.y > place.y) != (b.y > place.y) && place.x < a.x + (place.y - a.y) / (b.y - a.y) * (b.x - a.x)
        };
        self.edges.iter().filter(crosses).count() % 2 == 1
    }

    /// The distance to the nearest edge, positive inside.
    pub(super) fn depth(&self, place: DVec2) -> f64 {
        let away = |&[a, b]: &[DVec2; 2]| {
            place.distance_squared(a.lerp(b, ((place - a).dot(b - a) / a.distance_squared(b)).clamp(0.0, 1.0)))
        };
        self.edges.iter().map(away).fold(f64::INFINITY, f64::min).sqrt() * if self.holds(place) { 1.0 } else { -1.0 }
    }

    /// The part of a terrain that is inside.
    pub(crate) fn clip(&self, mesh: &Mesh, budget: &Budget) -> Result<Mesh, Error> {
        let depths =
            budget.map(mesh.vertices.len(), |vertex| self.depth(glam::DVec3::from(mesh.vertices[vertex]).xy()))?;
        let mut inside = Vec::new();
        let Cut { points, .. } = cut(mesh, mesh.triangles(), &depths, |triangle| inside.push(triangle));
        if inside.is_empty() {
            return Err(misses(mesh));
        }
        Ok(Mesh::of_used(&mesh.positions().chain(points).collect::<Vec<_>>(), Faces::Triangles(inside)))
    }
}

/// The error for a boundary that holds nothing of a terrain.
pub(super) fn misses(mesh: &Mesh) -> Error {
    let [min, max] = mesh.bounds();
    Error::InvalidSettings(format!(
        "`boundary` holds none of the survey, which reaches from {:.1}, {:.1} to {:.1}, {:.1}; give it in the cloud's own \
         coordinates",
        min.x, min.y, max.x, max.y
    ))
}
