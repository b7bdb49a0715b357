//! Cutting a surface off at its base, and closing the cut with a flat face.

use glam::DVec3;

use crate::geometry::{Plane, fill};
use crate::mesh::{Cut, Faces, Mesh, cut, polylines};

/// Vertices are kept this share of a cell away from the plane, so that the cut leaves no slivers.
const CLEARANCE: f64 = 0.02;

/// What lies above `plane` of a mesh whose edges are about `cell` long. It has positions and faces only.
pub(super) fn cut_off(mut mesh: Mesh, plane: Plane, cell: f64) -> Mesh {
    let mut heights = Vec::new();
    for vertex in &mut mesh.vertices {
        let height = plane.height((*vertex).into());
        let cleared = height.abs().max(CLEARANCE * cell).copysign(height);
        *vertex = (DVec3::from(*vertex) + plane.normal() * (cleared - height)).to_array();
        heights.push(cleared);
    }
    let mut triangles = Vec::new();
    let Cut { points, segments } = cut(&mesh, mesh.triangles(), &heights, |triangle| triangles.push(triangle));
    let (first, chart, centre) = (mesh.vertices.len() as u32, plane.chart(), mesh.centre());
    let rings = polylines(&segments, points.len()).into_iter().filter(|line| line.is_closed());
    let edges: Vec<_> = rings.flat_map(|ring| ring.0.array_windows().copied().collect::<Vec<_>>()).collect();
    match fill(points.iter().map(|&point| chart(point - centre)), &edges) {
        Some(cap) => {
            triangles.extend(cap.into_iter().map(|[a, b, c]| [c, b, a].map(|corner| first + corner)));
            mesh.vertices.extend(points.iter().map(DVec3::to_array));
            Mesh::of_used(&mesh.vertices, Faces::Triangles(triangles))
        }
        // Rings that cross bound no face. Pressing what is below onto the plane keeps the surface closed.
        None => {
            let pressed =
                mesh.positions().zip(heights).map(|(vertex, height)| vertex - plane.normal() * height.min(0.0));
            Mesh::new(pressed.map(Into::into).collect(), Faces::Triangles(mesh.triangles().to_vec()))
        }
    }
}
