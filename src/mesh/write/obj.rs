//! Wavefront OBJ, with colour after each position as MeshLab and Blender read it. In 2-D, one `l` per segment.

use std::io;

use glam::DVec3;

use super::{Sink, origin_note, placed};
use crate::mesh::Mesh;

pub(super) fn write(mesh: &Mesh, origin: DVec3, sink: &mut Sink) -> io::Result<()> {
    // Rounded up, so that readers which truncate get the same byte back as those which round.
    let channels: Vec<_> = (0..=255).map(|byte| format!(" {}", (f64::from(byte) * 1e4 / 255.0).ceil() / 1e4)).collect();
    sink.text("# heatwrap\n");
    origin_note(origin).inspect(|note| sink.text(&format!("# {note}\n")));
    for (index, vertex) in placed(mesh, origin).enumerate() {
        sink.text("v ");
        sink.reals(&vertex, " ");
        for &byte in mesh.colours.iter().flat_map(|colours| &colours[index]) {
            sink.text(&channels[usize::from(byte)]);
        }
        sink.text("\n");
        sink.end_record()?;
    }
    mesh.faces.indices().chunks(mesh.dimension()).try_for_each(|face| {
        sink.text(if face.len() == 2 { "l " } else { "f " });
        sink.integers(face.iter().map(|index| index + 1), " ");
        sink.text("\n");
        sink.end_record()
    })
}
