//! What only the measured points can tell of a mesh that was closed down to a base: each vertex's distance and colour,
//! and how much of the surface was not seen.

use glam::DVec3;

use crate::cloud::Cloud;
use crate::control::{Budget, Error, Need};
use crate::geometry::{Item, Tree, spread_over};
use crate::mesh::Mesh;
use crate::scene::Footing;

/// The most measured points among which each vertex finds its nearest, and the fewest that a lack of memory leaves.
const NEAREST_POINTS: [usize; 2] = [8 << 20, 20_000];
const PAINTING: Need = Need { what: "measuring the mesh on its base", remedy: "lower the `resolution`" };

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
pub(super) fn paint(mesh: &mut Mesh, cloud: &Cloud, measured: usize, budget: &Budget) -> Result<(), Error> {
    let point_bytes = Tree::<Numbered>::ITEM_BYTES;
    let most = NEAREST_POINTS[0].min(budget.affordable(point_bytes)).max(NEAREST_POINTS[1]);
    let _held = budget.reserve(measured.min(most) * point_bytes + 24 * mesh.vertices.len(), PAINTING)?;
    let tree =
        Tree::new(spread_over(measured, most).map(|number| Numbered(cloud.points()[number].into(), number)).collect());
    let nearest = |vertex: usize| tree.nearest(mesh.vertices[vertex].into(), f64::INFINITY).unwrap_or_default();
    let nearest = budget.map(mesh.vertices.len(), nearest)?;
    mesh.distances = nearest.iter().map(|(_, square)| square.sqrt() as f32).collect();
    mesh.colours =
        cloud.colours().map(|colours| nearest.iter().map(|&(index, _)| colours[tree.items()[index].1]).collect());
    Ok(())
}

/// The area of a painted mesh that lies on the base or far from the measured points.
pub(super) fn unseen_area(mesh: &Mesh, footing: &Footing) -> f64 {
    let unseen = |&triangle: &[u32; 3]| {
        let corners @ [a, b, c] = mesh.corners(triangle);
        let is_cap = corners.iter().all(|&corner| footing.plane.height(corner) < footing.reach * 1e-3);
        let far =
            triangle.iter().filter(|&&vertex| is_cap || f64::from(mesh.distances[vertex as usize]) > footing.reach);
        (b - a).cross(c - a).length() / 2.0 * far.count() as f64 / 3.0
    };
    mesh.triangles().iter().map(unseen).sum()
}
