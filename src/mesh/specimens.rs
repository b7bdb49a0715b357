//! Meshes for tests, and plain measures of them.

use std::collections::HashMap;
use std::f64::consts::TAU;

use glam::DVec3;

use super::geometry::normal;
use super::{Faces, Mesh};

pub(crate) const SURVEY: DVec3 = DVec3::new(512_345.678, 5_403_210.987, 301.5);

/// A surface over a grid of `n` by `n` cells, closed along each axis that `wraps`.
pub(crate) fn sheet(n: u32, wraps: [bool; 2], place: impl Fn(f64, f64) -> [f64; 3]) -> Mesh {
    let [columns, rows] = wraps.map(|wraps| n + u32::from(!wraps));
    let at = |i: u32, j: u32| i % columns * rows + j % rows;
    let vertices =
        (0..columns * rows).map(|k| place(f64::from(k / rows) / f64::from(n), f64::from(k % rows) / f64::from(n)));
    let cell = |(i, j)| [[at(i, j), at(i + 1, j), at(i + 1, j + 1)], [at(i, j), at(i + 1, j + 1), at(i, j + 1)]];
    let faces = Faces::Triangles((0..n * n).map(|k| (k / n, k % n)).flat_map(cell).collect());
    Mesh::new(vertices.collect(), faces)
}

/// A torus of radii 1 and `tube`.
pub(crate) fn torus(n: u32, tube: f64) -> Mesh {
    sheet(n, [true; 2], |u, v| {
        let reach = 1.0 + tube * (TAU * v).cos();
        [reach * (TAU * u).cos(), reach * (TAU * u).sin(), tube * (TAU * v).sin()]
    })
}

/// A block about the origin, with `n` by `n` cells on each face.
pub(crate) fn cuboid(sides: [f64; 3], n: u32) -> Mesh {
    let (mut numbers, mut vertices, mut faces) = (HashMap::new(), Vec::new(), Vec::new());
    for (axis, side) in (0..3).flat_map(|axis| [(axis, 0.0), (axis, 1.0)]) {
        let face = sheet(n, [false; 2], |u, v| {
            let place = if side > 0.0 { [side, u, v] } else { [side, v, u] };
            std::array::from_fn(|i| (place[(i + 3 - axis) % 3] - 0.5) * sides[i])
        });
        let mut number = |vertex: u32| {
            *numbers.entry(face.vertices[vertex as usize].map(f64::to_bits)).or_insert_with(|| {
                vertices.push(face.vertices[vertex as usize]);
                vertices.len() as u32 - 1
            })
        };
        faces.extend(face.triangles().iter().map(|triangle| triangle.map(&mut number)));
    }
    Mesh::new(vertices, Faces::Triangles(faces))
}

/// An anticlockwise ring with `radius` at each angle.
pub(crate) fn ring(n: u32, radius: impl Fn(f64) -> f64) -> Mesh {
    let vertices =
        (0..n).map(|i| TAU * f64::from(i) / f64::from(n)).map(|t| [radius(t) * t.cos(), radius(t) * t.sin(), 0.0]);
    let faces = Faces::Segments((0..n).map(|i| [i, (i + 1) % n]).collect());
    Mesh::new(vertices.collect(), faces)
}

/// `outer`, with `inner` turned inside out as a cavity.
pub(crate) fn hollowed(mut outer: Mesh, inner: Mesh) -> Mesh {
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

pub(crate) fn moved(mesh: Mesh, by: DVec3) -> Mesh {
    Mesh { vertices: mesh.positions().map(|position| (position + by).to_array()).collect(), ..mesh }
}

/// With a different colour and distance at neighbouring vertices.
pub(crate) fn painted(mesh: Mesh) -> Mesh {
    let indices = 0..mesh.vertices.len();
    let colours = indices.clone().map(|i| [i as u8, (i * 7) as u8, 200]).collect();
    Mesh { colours: Some(colours), distances: indices.map(|i| i as f32 / 64.0).collect(), ..mesh }
}

pub(crate) fn triangles(mesh: &Mesh) -> &[[u32; 3]] {
    mesh.faces.indices().as_chunks().0
}

pub(crate) fn volume(mesh: &Mesh) -> f64 {
    let corners = |triangle: &[u32; 3]| triangle.map(|vertex| mesh.position(vertex) - mesh.position(0));
    triangles(mesh).iter().map(corners).map(|corners| corners[0].dot(normal(corners)) / 6.0).sum()
}

/// The Euler characteristic and the edges on rims. Panics if two triangles run along an edge in the same direction.
pub(crate) fn topology(mesh: &Mesh) -> (i64, Vec<[u32; 2]>) {
    let mut edges = HashMap::new();
    for edge in triangles(mesh).iter().flat_map(|&[a, b, c]| [[a, b], [b, c], [c, a]]) {
        assert!(edges.insert(edge, ()).is_none(), "edge {edge:?} is not manifold or not oriented");
    }
    let rims: Vec<_> = edges.keys().copied().filter(|&[a, b]| !edges.contains_key(&[b, a])).collect();
    ((mesh.vertices.len() + mesh.faces.len()) as i64 - (edges.len() + rims.len()) as i64 / 2, rims)
}
