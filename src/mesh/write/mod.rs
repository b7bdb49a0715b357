//! One writer per format. Each streams, and the same mesh always gives the same bytes.

mod dxf;
mod geojson;
mod glb;
mod json;
mod landxml;
mod obj;
pub(super) mod ply;
mod sink;
mod stl;
mod svg;
#[cfg(test)]
mod tests;

use std::borrow::Cow;
use std::io::{self, Write};

use glam::DVec3;

pub(crate) use geojson::crs_member;
pub(super) use sink::Sink;
pub(crate) use stl::stl_warning;

use super::{Faces, Format, Mesh};
use crate::Unit;

/// How to write a mesh.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct WriteOptions {
    /// Moves the centre of the mesh's bounding box to the origin, where single precision holds it best.
    pub recentre: bool,
    /// Converts every length to this unit, from the mesh's own.
    pub unit: Option<Unit>,
    /// Which axis the mesh's z becomes.
    pub up: Up,
}

/// The axis that points up in a file.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Up {
    /// The axes stay as they are.
    #[default]
    Z,
    /// (x, y, z) becomes (x, z, −y), as glTF and game engines expect.
    Y,
}

impl std::str::FromStr for Up {
    type Err = &'static str;

    fn from_str(axis: &str) -> Result<Self, Self::Err> {
        match axis {
            "z" | "Z" => Ok(Self::Z),
            "y" | "Y" => Ok(Self::Y),
            _ => Err("expected y or z"),
        }
    }
}

impl WriteOptions {
    /// The factor for the lengths of a mesh of this unit and dimension, or why it cannot be written so.
    pub(crate) fn scale(&self, unit: Option<Unit>, dimension: usize) -> Result<f64, &'static str> {
        match (self.unit, unit) {
            _ if self.up == Up::Y && dimension == 2 => Err("up cannot be y for a 2-D result"),
            (Some(_), None) => {
                Err("the cloud's unit is not known, so it cannot be converted; name it in the job's `unit`")
            }
            (to, from) => Ok(to.zip(from).map_or(1.0, |(to, from)| from.metres() / to.metres())),
        }
    }

    /// The mesh in the unit and the axes that are asked for.
    pub(crate) fn convert<'a>(&self, mesh: &'a Mesh) -> io::Result<Cow<'a, Mesh>> {
        let scale = self.scale(mesh.unit, mesh.dimension()).map_err(invalid)?;
        if scale == 1.0 && self.up == Up::Z {
            return Ok(Cow::Borrowed(mesh));
        }
        let mut mesh = Mesh { unit: self.unit.or(mesh.unit), crs: None, ..mesh.clone() };
        for vertex in &mut mesh.vertices {
            let [x, y, z] = vertex.map(|x| x * scale);
            *vertex = if self.up == Up::Y { [x, z, 0.0 - y] } else { [x, y, z] };
        }
        mesh.distances.iter_mut().chain(&mut mesh.deviations).for_each(|length| *length *= scale as f32);
        Ok(Cow::Owned(mesh))
    }
}

/// Writes a mesh in large pieces, so `to` needs no buffer.
///
/// Fails with [`io::ErrorKind::InvalidInput`] if the format cannot hold the mesh, or if it cannot be converted as asked.
pub fn write(mesh: &Mesh, format: Format, options: &WriteOptions, mut to: impl Write) -> io::Result<()> {
    if !mesh.is_consistent() {
        return Err(invalid("the mesh's faces, colours or distances do not match its vertices"));
    }
    let mesh = &*options.convert(mesh)?;
    let origin = if options.recentre { mesh.centre() } else { DVec3::ZERO };
    let mut sink = Sink::new(&mut to);
    match (format, &mesh.faces) {
        (Format::Ply, Faces::Triangles(_)) => ply::write(mesh, origin, &mut sink),
        (Format::Stl, Faces::Triangles(triangles)) => stl::write(mesh, triangles, origin, &mut sink),
        (Format::Glb, Faces::Triangles(_)) => glb::write(mesh, origin, &mut sink),
        (Format::Svg, Faces::Segments(segments)) => svg::write(mesh, segments, origin, &mut sink),
        (Format::GeoJson, Faces::Segments(segments)) => geojson::write(mesh, segments, origin, &mut sink),
        (Format::Dxf, Faces::Segments(segments)) => dxf::write(mesh, segments, origin, &mut sink),
        (Format::LandXml, Faces::Triangles(triangles)) => landxml::write(mesh, triangles, origin, &mut sink),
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

/// The same as a member of a JSON object, with a comma after it.
fn origin_member(origin: DVec3, dimension: usize) -> String {
    if origin == DVec3::ZERO {
        String::new()
    } else {
        format!("\"origin\":{},", serde_json::json!(origin.to_array()[..dimension]))
    }
}

fn invalid(message: &str) -> io::Error {
    io::Error::new(io::ErrorKind::InvalidInput, message)
}
