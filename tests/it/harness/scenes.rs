//! Clouds of simple scenes, and the files that hold them.

use std::f64::consts::PI;

use glam::DVec3;
use reqwest::{Method, RequestBuilder};

use super::Replica;

pub fn xyz(points: impl IntoIterator<Item = DVec3>) -> Vec<u8> {
    points.into_iter().flat_map(|DVec3 { x, y, z }| format!("{x:.5} {y:.5} {z:.5}\n").into_bytes()).collect()
}

/// Evenly spread over the unit sphere.
pub fn ball(count: usize) -> impl Iterator<Item = DVec3> + Clone {
    (0..count).map(move |index| {
        let (z, angle) = (1.0 - (2 * index + 1) as f64 / count as f64, index as f64 * PI * (3.0 - 5_f64.sqrt()));
        (glam::DVec2::from_angle(angle) * (1.0 - z * z).sqrt()).extend(z)
    })
}

/// One point in each square of side `step` of the rectangle about `centre` with these half-sides, a little off its plane.
pub fn rectangle(centre: DVec3, [across, along]: [DVec3; 2], step: f64, random: &mut fastrand::Rng) -> Vec<DVec3> {
    let [columns, rows] = [across, along].map(|half| (2.0 * half.length() / step).round() as usize);
    let off = across.cross(along).normalize() * step / 25.0;
    let point = |cell: usize| {
        let [u, v] = [(cell % columns, columns), (cell / columns, rows)]
            .map(|(index, count)| 2.0 * (index as f64 + random.f64()) / count as f64 - 1.0);
        centre + across * u + along * v + off * (random.f64() - random.f64())
    };
    (0..columns * rows).map(point).collect()
}

/// Each face of a block about the origin, as its centre and two half-sides that go anticlockwise from outside.
pub fn faces(sides: DVec3) -> impl Iterator<Item = (DVec3, [DVec3; 2])> {
    (0..3).flat_map(move |axis| {
        let [out, across, along] = [0, 1, 2].map(|turn| DVec3::AXES[(axis + turn) % 3] * sides / 2.0);
        [(out, [across, along]), (-out, [along, across])]
    })
}

/// That block as STL.
pub fn block_stl(sides: DVec3) -> Vec<u8> {
    let triangles =
        faces(sides).flat_map(|(c, [u, v])| [[c - u - v, c + u - v, c + u + v], [c - u - v, c + u + v, c - u + v]]);
    let facets = triangles.map(|corners| {
        let corners: String = corners.iter().map(|DVec3 { x, y, z }| format!("vertex {x} {y} {z}\n")).collect();
        format!("facet normal 0 0 0\nouter loop\n{corners}endloop\nendfacet\n")
    });
    format!("solid block\n{}endsolid block\n", facets.collect::<String>()).into_bytes()
}

/// A request for a job, as a form whose parts each have a kind, a file's name and their bytes.
pub fn form(service: &Replica, query: &str, parts: &[(&str, &str, &[u8])]) -> RequestBuilder {
    let mut body = Vec::new();
    for (kind, name, bytes) in parts {
        let head = format!("--edge\r\nContent-Disposition: form-data; name=\"{kind}\"; filename=\"{name}\"\r\n\r\n");
        body.extend([head.as_bytes(), bytes, b"\r\n"].concat());
    }
    body.extend(b"--edge--\r\n");
    let request = service.request(Method::POST, &format!("/v1/jobs?{query}"));
    request.header("content-type", "multipart/form-data; boundary=edge").body(body)
}

#[track_caller]
pub fn assert_near(found: &serde_json::Value, wanted: f64, share: f64) {
    assert!(found.as_f64().is_some_and(|found| (found / wanted - 1.0).abs() < share), "{found} instead of {wanted}");
}
