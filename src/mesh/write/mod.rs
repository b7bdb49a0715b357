//! One writer per format. Each streams, and the same mesh always gives the same bytes.

mod geojson;
mod glb;
mod json;
mod obj;
pub(super) mod ply;
mod sink;
mod stl;
mod svg;
#[cfg(test)]
mod tests;

use std::io::{self, Write};

use glam::DVec3;

pub(super) use sink::Sink;
pub(crate) use stl::stl_warning;

use super::{Faces, Format, Mesh};

/// How to write a mesh.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct WriteOptions {
    /// Moves the centre of the mesh's bounding box to the origin, where single precision holds it best.
    pub recentre: bool,
}

/// Writes a mesh in large pieces, so `to` needs no buffer.
///
/// Fails with [`io::ErrorKind::InvalidInput`] if the format cannot hold the mesh.
pub fn write(mesh: &Mesh, format: Format, options: &WriteOptions, mut to: impl Write) -> io::Result<()> {
    if !mesh.is_consistent() {
        return Err(invalid("the mesh's faces, colours or distances do not match its vertices"));
    }
    let origin = if options.recentre { mesh.centre() } else { DVec3::ZERO };
    let mut sink = Sink::new(&mut to);
    match (format, &mesh.faces) {
        (Format::Ply, Faces::Triangles(_)) => ply::write(mesh, origin, &mut sink),
        (Format::Stl, Faces::Triangles(triangles)) => stl::write(mesh, triangles, origin, &mut sink),
        (Format::Glb, Faces::Triangles(triangles)) => glb::write(mesh, triangles, origin, &mut sink),
        (Format::Svg, Faces::Segments(segments)) => svg::write(mesh, segments, origin, &mut sink),
        (Format::GeoJson, Faces::Segments(segments)) => geojson::write(mesh, segments, origin, &mut sink),
        (Format::Obj, _) => obj::write(mesh, origin, &mut sink),
        (Format::Json, _) => json::write(mesh, origin, &mut sink),
        _ => Err(invalid(&format!("a {}-D result cannot be written as {format}", mesh.dimension()))),
    }?;
    sink.finish()
}

/// The vertices as seen from `origin`.
fn placed(mesh: &Mesh, origin: DVec3) -> impl Iterator<Item = [f64; 3]> {
    mesh.positions().map(move |position| (position - origin).to_array())
}

/// What a file says of the centre that recentring took away.
fn origin_note(origin: DVec3) -> Option<String> {
    (origin != DVec3::ZERO).then(|| format!("origin {:?} {:?} {:?}", origin.x, origin.y, origin.z))
}

fn invalid(message: &str) -> io::Error {
    io::Error::new(io::ErrorKind::InvalidInput, message)
}
