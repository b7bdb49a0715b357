//! `{"vertices": [...], "faces": [...]}`, with two numbers in each entry in 2-D and three in 3-D.

use std::io;

use glam::DVec3;

use super::{Sink, origin_member, placed};
use crate::mesh::Mesh;

pub(super) fn write(mesh: &Mesh, origin: DVec3, sink: &mut Sink) -> io::Result<()> {
    let dimension = mesh.dimension();
    sink.text(&format!("{{{}\"vertices\":", origin_member(origin, dimension)));
    sink.array(placed(mesh, origin), |sink, vertex| sink.position(&vertex[..dimension]))?;
    sink.text(",\"faces\":");
    sink.array(mesh.faces.indices().chunks(dimension), |sink, face| {
        sink.text("[");
        sink.integers(face.iter().copied(), ",");
        sink.text("]");
        Ok(())
    })?;
    sink.text("}\n");
    Ok(())
}
