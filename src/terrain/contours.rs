//! The lines along which a mesh is at the multiples of an interval.

use std::ops::Range;

use glam::DVec3;

use crate::mesh::{Cut, Faces, Mesh, cut, polylines};

/// The multiples of `interval` that may cross a triangle.
fn levels(mesh: &Mesh, triangle: [u32; 3], interval: f64) -> Range<i64> {
    let [a, b, c] = mesh.corners(triangle).map(|corner| corner.z / interval);
    (a.min(b).min(c) - 1e-6).ceil() as i64..((a.max(b).max(c) + 1e-6).floor() as i64).saturating_add(1)
}

/// About how many points the lines have, without making them.
pub(super) fn points(mesh: &Mesh, interval: f64) -> f64 {
    let crossings = |&triangle: &[u32; 3]| {
        let [a, b, c] = mesh.corners(triangle).map(|corner| corner.z);
        let (levels, rise) = (levels(mesh, triangle, interval), a.max(b).max(c) - a.min(b).min(c));
        (levels.end.saturating_sub(levels.start) as f64).max(rise / interval - 1.0)
    };
    mesh.triangles().iter().map(crossings).sum()
}

/// Lowest first, with the higher ground on their left. A closed line ends with its first point again.
pub(super) fn lines(mesh: &Mesh, interval: f64) -> Vec<Vec<DVec3>> {
    let crossed =
        mesh.triangles().iter().flat_map(|&face| levels(mesh, face, interval).map(move |level| (level, face)));
    let mut crossed: Vec<_> = crossed.collect();
    crossed.sort_by_key(|&(level, _)| level);
    let (mut heights, mut lines) = (vec![0.0; mesh.vertices.len()], Vec::new());
    for group in crossed.chunk_by(|a, b| a.0 == b.0) {
        // Three times 0.1 is written as 0.3.
        let level = group[0].0 as f64 * interval;
        let level = format!("{level:.13e}").parse().unwrap_or(level);
        let triangles: Vec<_> = group.iter().map(|&(_, triangle)| triangle).collect();
        triangles
            .as_flattened()
            .iter()
            .for_each(|&vertex| heights[vertex as usize] = mesh.vertices[vertex as usize][2] - level);
        let Cut { points, segments } = cut(mesh, &triangles, &heights, |_| ());
        for line in polylines(&segments, points.len()) {
            let mut line: Vec<_> = line.0.iter().map(|&point| points[point as usize].with_z(level)).collect();
            line.dedup();
            lines.extend(Some(line).filter(|line| line.len() > 1));
        }
    }
    lines
}

/// The lines as a mesh of segments, each at its height.
pub(super) fn drawing(lines: &[Vec<DVec3>]) -> Mesh {
    let (mut vertices, mut segments) = (Vec::new(), Vec::new());
    for line in lines {
        let (first, count) = (vertices.len() as u32, (line.len() - usize::from(line.first() == line.last())) as u32);
        vertices.extend(line[..count as usize].iter().map(DVec3::to_array));
        segments.extend((1..line.len() as u32).map(|to| [first + to - 1, first + to % count]));
    }
    Mesh::new(vertices, Faces::Segments(segments))
}
