//! The lossless form in which a mesh is kept: binary PLY, so that the usual download is the stored file itself.

use std::io::{self, BufRead, BufReader, Read, Write};

use glam::DVec3;

use super::write::Sink;
use super::write::ply::{self, Shape};
use super::{Faces, Mesh};

/// More than any header that is stored.
const HEADER_BYTES: u64 = 1024;

/// Writes a mesh of either dimension so that [`read_stored`] gives it back, bar its unit and reference system.
pub(crate) fn write_stored(mesh: &Mesh, mut to: impl Write) -> io::Result<()> {
    let mut sink = Sink::new(&mut to);
    ply::write(mesh, DVec3::ZERO, &mut sink)?;
    sink.finish()
}

/// Reads what [`write_stored`] wrote, and nothing else.
pub(crate) fn read_stored(from: impl Read) -> io::Result<Mesh> {
    let damaged = || io::Error::new(io::ErrorKind::InvalidData, "the stored mesh is damaged");
    let mut from = BufReader::with_capacity(Sink::BYTES, from);
    let mut header = String::new();
    let mut head = from.by_ref().take(HEADER_BYTES);
    while !header.ends_with("end_header\n") && head.read_line(&mut header)? > 0 {}
    let shape = Shape::parse(&header).ok_or_else(damaged)?;

    let (mut vertices, mut colours, mut distances, mut deviations) = (Vec::new(), Vec::new(), Vec::new(), Vec::new());
    for _ in 0..shape.vertices {
        vertices.push(array(&mut from)?.map(f64::from_le_bytes));
        if shape.colours {
            colours.push(array(&mut from)?.map(u8::from_le_bytes));
        }
        for (_, values) in
            [(shape.distances, &mut distances), (shape.deviations, &mut deviations)].into_iter().filter(|has| has.0)
        {
            values.extend(array::<4, 1>(&mut from)?.map(f32::from_le_bytes));
        }
    }
    let faces = if shape.planar {
        let segment = |_| Ok(array(&mut from)?.map(u32::from_le_bytes));
        Faces::Segments((0..shape.faces).map(segment).collect::<io::Result<_>>()?)
    } else {
        let triangle = |_| array::<1, 1>(&mut from).and_then(|_| Ok(array(&mut from)?.map(u32::from_le_bytes)));
        Faces::Triangles((0..shape.faces).map(triangle).collect::<io::Result<_>>()?)
    };
    let mesh = Mesh { distances, deviations, colours: shape.colours.then_some(colours), ..Mesh::new(vertices, faces) };
    if mesh.is_consistent() { Ok(mesh) } else { Err(damaged()) }
}

/// `N` numbers of `BYTES` each.
#[inline]
fn array<const BYTES: usize, const N: usize>(from: &mut impl Read) -> io::Result<[[u8; BYTES]; N]> {
    let mut array = [[0; BYTES]; N];
    from.read_exact(array.as_flattened_mut())?;
    Ok(array)
}
