//! Binary PLY, with all that a mesh holds. A curve's segments are its edges.

use std::io;

use glam::DVec3;

use super::{Sink, origin_note, placed};
use crate::mesh::{Faces, Mesh};

/// All that a header says.
#[derive(Clone, Copy)]
pub struct Shape {
    pub vertices: usize,
    pub faces: usize,
    pub planar: bool,
    pub distances: bool,
    pub deviations: bool,
    pub colours: bool,
}

impl Shape {
    fn of(mesh: &Mesh) -> Self {
        Self {
            vertices: mesh.vertices.len(),
            faces: mesh.faces.len(),
            planar: mesh.dimension() == 2,
            distances: !mesh.distances.is_empty(),
            deviations: !mesh.deviations.is_empty(),
            colours: mesh.colours.is_some(),
        }
    }

    fn header(self, origin: DVec3) -> String {
        let Self { vertices, faces, .. } = self;
        let mut header = "ply\nformat binary_little_endian 1.0\ncomment heatwrap\n".to_owned();
        header.extend(origin_note(origin).map(|note| format!("comment {note}\n")));
        header += &format!("element vertex {vertices}\n");
        header += "property double x\nproperty double y\nproperty double z\n";
        if self.colours {
            header += "property uchar red\nproperty uchar green\nproperty uchar blue\n";
        }
        if self.distances {
            header += "property float distance\n";
        }
        if self.deviations {
            header += "property float deviation\n";
        }
        header += &match self.planar {
            true => format!("element edge {faces}\nproperty int vertex1\nproperty int vertex2\n"),
            false => format!("element face {faces}\nproperty list uchar int vertex_indices\n"),
        };
        header + "end_header\n"
    }

    /// The inverse of [`Self::header`] for a mesh that was not recentred.
    pub fn parse(header: &str) -> Option<Self> {
        let count = |element: &str| header.lines().find_map(|line| line.strip_prefix(element)?.parse().ok());
        let edges = count("element edge ");
        let shape = Self {
            vertices: count("element vertex ")?,
            faces: edges.or(count("element face "))?,
            planar: edges.is_some(),
            distances: header.contains(" distance\n"),
            deviations: header.contains(" deviation\n"),
            colours: header.contains(" red\n"),
        };
        (shape.header(DVec3::ZERO) == header).then_some(shape)
    }
}

pub fn write(mesh: &Mesh, origin: DVec3, sink: &mut Sink) -> io::Result<()> {
    sink.text(&Shape::of(mesh).header(origin));
    for (index, vertex) in placed(mesh, origin).enumerate() {
        sink.bytes(vertex.map(f64::to_le_bytes).as_flattened());
        if let Some(colours) = &mesh.colours {
            sink.bytes(&colours[index]);
        }
        for distance in [&mesh.distances, &mesh.deviations].into_iter().filter_map(|values| values.get(index)) {
            sink.bytes(&distance.to_le_bytes());
        }
        sink.end_record()?;
    }
    match &mesh.faces {
        Faces::Segments(segments) => segments.iter().try_for_each(|segment| {
            sink.bytes(segment.map(u32::to_le_bytes).as_flattened());
            sink.end_record()
        }),
        Faces::Triangles(triangles) => triangles.iter().try_for_each(|triangle| {
            sink.bytes(&[3]);
            sink.bytes(triangle.map(u32::to_le_bytes).as_flattened());
            sink.end_record()
        }),
    }
}
