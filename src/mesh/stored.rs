//! The lossless form in which a mesh is kept: binary PLY, so that the usual download is the stored file itself.

use std::io::{self, BufRead, BufReader, Read, Write};

use glam::DVec3;

use super::write::{Sink, placed};
use super::{Faces, Mesh};

/// More than any header that [`Shape::header`] makes.
const HEADER_BYTES: u64 = 1024;

/// All that a header says.
#[derive(Clone, Copy)]
struct Shape {
    vertices: usize,
    faces: usize,
    planar: bool,
    distances: bool,
    colours: bool,
}

impl Shape {
    fn of(mesh: &Mesh) -> Self {
        Self {
            vertices: mesh.vertices.len(),
            faces: mesh.faces.len(),
            planar: mesh.dimension() == 2,
            distances: !mesh.distances.is_empty(),
            colours: mesh.colours.is_some(),
        }
    }

    fn header(self) -> String {
        let Self { vertices, faces, .. } = self;
        let mut header = format!("ply\nformat binary_little_endian 1.0\ncomment heatwrap\nelement vertex {vertices}\n");
        header += "property double x\nproperty double y\nproperty double z\n";
        if self.colours {
            header += "property uchar red\nproperty uchar green\nproperty uchar blue\n";
        }
        if self.distances {
            header += "property float distance\n";
        }
        header += &match self.planar {
            true => format!("element edge {faces}\nproperty int vertex1\nproperty int vertex2\n"),
            false => format!("element face {faces}\nproperty list uchar int vertex_indices\n"),
        };
        header + "end_header\n"
    }

    fn parse(header: &str) -> Option<Self> {
        let count = |element: &str| header.lines().find_map(|line| line.strip_prefix(element)?.parse().ok());
        let edges = count("element edge ");
        let shape = Self {
            vertices: count("element vertex ")?,
            faces: edges.or(count("element face "))?,
            planar: edges.is_some(),
            distances: header.contains(" distance\n"),
            colours: header.contains(" red\n"),
        };
        (shape.header() == header).then_some(shape)
    }
}

/// Writes a mesh of either dimension so that [`read_stored`] gives it back.
pub(crate) fn write_stored(mesh: &Mesh, mut to: impl Write) -> io::Result<()> {
    let mut sink = Sink::new(&mut to);
    write_ply(mesh, DVec3::ZERO, &mut sink)?;
    sink.finish()
}

pub(super) fn write_ply(mesh: &Mesh, origin: DVec3, sink: &mut Sink) -> io::Result<()> {
    sink.text(&Shape::of(mesh).header());
    for (index, vertex) in placed(mesh, origin).enumerate() {
        sink.bytes(vertex.map(f64::to_le_bytes).as_flattened());
        if let Some(colours) = &mesh.colours {
            sink.bytes(&colours[index]);
        }
        if let Some(distance) = mesh.distances.get(index) {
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

/// Reads what [`write_stored`] wrote, and nothing else.
pub(crate) fn read_stored(from: impl Read) -> io::Result<Mesh> {
    let damaged = || io::Error::new(io::ErrorKind::InvalidData, "the stored mesh is damaged");
    let mut from = BufReader::with_capacity(Sink::BYTES, from);
    let mut header = String::new();
    let mut head = from.by_ref().take(HEADER_BYTES);
    while !header.ends_with("end_header\n") && head.read_line(&mut header)? > 0 {}
    let shape = Shape::parse(&header).ok_or_else(damaged)?;

    let (mut vertices, mut colours, mut distances) = (Vec::new(), Vec::new(), Vec::new());
    for _ in 0..shape.vertices {
        vertices.push(array(&mut from)?.map(f64::from_le_bytes));
        if shape.colours {
            colours.push(array(&mut from)?.map(u8::from_le_bytes));
        }
        if shape.distances {
            distances.extend(array::<4, 1>(&mut from)?.map(f32::from_le_bytes));
        }
    }
    let faces = if shape.planar {
        let segment = |_| Ok(array(&mut from)?.map(u32::from_le_bytes));
        Faces::Segments((0..shape.faces).map(segment).collect::<io::Result<_>>()?)
    } else {
        let triangle = |_| array::<1, 1>(&mut from).and_then(|_| Ok(array(&mut from)?.map(u32::from_le_bytes)));
        Faces::Triangles((0..shape.faces).map(triangle).collect::<io::Result<_>>()?)
    };
    let mesh = Mesh { vertices, faces, distances, colours: shape.colours.then_some(colours) };
    if mesh.is_consistent() { Ok(mesh) } else { Err(damaged()) }
}

/// `N` numbers of `BYTES` each.
#[inline]
fn array<const BYTES: usize, const N: usize>(from: &mut impl Read) -> io::Result<[[u8; BYTES]; N]> {
    let mut array = [[0; BYTES]; N];
    from.read_exact(array.as_flattened_mut())?;
    Ok(array)
}
