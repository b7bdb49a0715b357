//! Triangles for a region of the plane, by constrained Delaunay triangulation.

use glam::DVec2;
use spade::{ConstrainedDelaunayTriangulation, Point2, Triangulation};

/// The anticlockwise triangles that cover what lies to the left of `edges`. None unless those bound a region.
pub(crate) fn fill(places: impl Iterator<Item = DVec2>, edges: &[[u32; 2]]) -> Option<Vec<[u32; 3]>> {
    let mut plan = ConstrainedDelaunayTriangulation::<Point2<f64>>::new();
    let handles = places.map(|place| plan.insert(spade::mitigate_underflow(Point2::new(place.x, place.y))).ok());
    let handles: Vec<_> = handles.collect::<Option<_>>()?;
    let ends = |edge: &[u32; 2]| edge.map(|end| handles[end as usize]);
    for [from, to] in edges.iter().map(ends) {
        if plan.num_vertices() < handles.len() || !plan.can_add_constraint(from, to) {
            return None;
        }
        plan.add_constraint(from, to);
    }
    let sides = edges.iter().map(ends).map(|[from, to]| plan.get_edge_from_neighbors(from, to));
    let sides: Vec<_> = sides.collect::<Option<_>>()?;
    let (mut inside, mut next, mut triangles) = (vec![false; plan.num_all_faces()], sides.clone(), Vec::new());
    while let Some(edge) = next.pop() {
        let face = edge.face().as_inner()?;
        if !std::mem::replace(&mut inside[face.index()], true) {
            triangles.push(face.vertices().map(|vertex| vertex.index() as u32));
            next.extend(
                face.adjacent_edges().into_iter().filter(|edge| !edge.is_constraint_edge()).map(|edge| edge.rev()),
            );
        }
    }
    sides.iter().all(|side| !inside[side.rev().face().index()]).then_some(triangles)
}
