//! Meshes for tests, and plain measures of them.

use std::collections::HashMap;
use std::f64::consts::TAU;

use glam::DVec3;

use super::geometry::normal;
use super::{Faces, Mesh};

pub(super) const SURVEY: DVec3 = DVec3::new(512_345.678, 5_403_210.987, 301.5);

/// A surface over a grid of `n` by `n` cells, closed along each axis that `wraps`.
pub(super) fn sheet(n: u32, wraps: [bool; 2], place: impl Fn(f64, f64) -> [f64; 3]) -> Mesh {
    let [columns, rows] = wraps.map(|wraps| n + u32::from(!wraps));
    let at = |i: u32, j: u32| i % columns * rows + j % rows;
    let vertices =
        (0..columns * rows).map(|k| place(f64::from(k / rows) / f64::from(n), f64::from(k % rows) / f64::from(n)));
    let cell = |(i, j)| [[at(i, j), at(i + 1, j), at(i + 1, j + 1)], [at(i, j), at(i + 1, j + 1), at(i, j + 1)]];
    let faces = Faces::Triangles((0..n * n).map(|k| (k / n, k % n)).flat_map(cell).collect());
    Mesh { vertices: vertices.collect(), faces, distances: Vec::new(), colours: None }
}

/// A torus of radii 1 and `tube`.
pub(super) fn torus(n: u32, tube: f64) -> Mesh {
    sheet(n, [true; 2], |u, v| {
        let reach = 1.0 + tube * (TAU * v).cos();
        [reach * (TAU * u).cos(), reach * (TAU * u).sin(), tube * (TAU * v).sin()]
    })
}

/// An anticlockwise ring with `radius` at each angle.
pub(super) fn ring(n: u32, radius: impl Fn(f64) -> f64) -> Mesh {
    let vertices =
        (0..n).map(|i| TAU * f64::from(i) / f64::from(n)).map(|t| [radius(t) * t.cos(), radius(t) * t.sin(), 0.0]);
    let faces = Faces::Segments((0..n).map(|i| [i, (i + 1) % n]).collect());
    Mesh { vertices: vertices.collect(), faces, distances: Vec::new(), colours: None }
}

/// `outer`, with `inner` turned inside out as a cavity.
pub(super) fn hollowed(mut outer: Mesh, inner: Mesh) -> Mesh {
    let first = outer.vertices.len() as u32;
    outer.vertices.extend(inner.vertices);
    match (&mut outer.faces, inner.faces) {
        (Faces::Segments(all), Faces::Segments(more)) => {
            all.extend(more.iter().map(|&[a, b]| [b, a].map(|v| v + first)))
        }
        (Faces::Triangles(all), Faces::Triangles(more)) => {
            all.extend(more.iter().map(|&[a, b, c]| [c, b, a].map(|v| v + first)))
        }
        _ => panic!("the dimensions differ"),
    }
    outer
}

pub(super) fn moved(mesh: Mesh, by: DVec3) -> Mesh {
    Mesh { vertices: mesh.positions().map(|position| (position + by).to_array()).collect(), ..mesh }
}

/// With a different colour and distance at neighbouring vertices.
pub(super) fn painted(mesh: Mesh) -> Mesh {
    let indices = 0..mesh.vertices.len();
    let colours = indices.clone().map(|i| [i as u8, (i * 7) as u8, 200]).collect();
    Mesh { colours: Some(colours), distances: indices.map(|i| i as f32 / 64.0).collect(), ..mesh }
}

pub(super) fn triangles(mesh: &Mesh) -> &[[u32; 3]] {
    mesh.faces.indices().as_chunks().0
}

pub(super) fn volume(mesh: &Mesh) -> f64 {
    let corners = |triangle: &[u32; 3]| triangle.map(|vertex| mesh.position(vertex) - mesh.position(0));
    triangles(mesh).iter().map(corners).map(|corners| corners[0].dot(normal(corners)) / 6.0).sum()
}

/// The Euler characteristic and the edges on rims. Panics if two triangles run along an edge in the same direction.
pub(super) fn topology(mesh: &Mesh) -> (i64, Vec<[u32; 2]>) {
    let mut edges = HashMap::new();
    for edge in triangles(mesh).iter().flat_map(|&[a, b, c]| [[a, b], [b, c], [c, a]]) {
        assert!(edges.insert(edge, ()).is_none(), "edge {edge:?} is not manifold or not oriented");
    }
    let rims: Vec<_> = edges.keys().copied().filter(|&[a, b]| !edges.contains_key(&[b, a])).collect();
    ((mesh.vertices.len() + mesh.faces.len()) as i64 - (edges.len() + rims.len()) as i64 / 2, rims)
}
