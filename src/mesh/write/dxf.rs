//! 2-D curves as polylines in DXF R12, which every CAD program reads. Each lies at the height of its vertices.

use std::io;

use glam::DVec3;

use super::{Sink, origin_note};
use crate::mesh::Mesh;
use crate::mesh::polyline::polylines;

pub(super) fn write(mesh: &Mesh, segments: &[[u32; 2]], origin: DVec3, sink: &mut Sink) -> io::Result<()> {
    let place = |sink: &mut Sink, at: DVec3| {
        for (code, value) in [("10\n", at.x), ("20\n", at.y), ("30\n", at.z)] {
            sink.text(code);
            sink.reals(&[value], "");
            sink.text("\n");
        }
    };
    sink.text(&origin_note(origin).map(|note| format!("999\n{note}\n")).unwrap_or_default());
    sink.text("0\nSECTION\n2\nHEADER\n9\n$ACADVER\n1\nAC1009\n0\nENDSEC\n0\nSECTION\n2\nENTITIES\n");
    for line in polylines(segments, mesh.vertices.len()) {
        let closed = usize::from(line.is_closed());
        sink.text(&format!("0\nPOLYLINE\n8\n0\n66\n1\n70\n{closed}\n"));
        place(sink, DVec3::ZERO.with_z(mesh.position(line.0[0]).z - origin.z));
        for &vertex in &line.0[..line.0.len() - closed] {
            sink.text("0\nVERTEX\n8\n0\n");
            place(sink, mesh.position(vertex) - origin);
            sink.end_record()?;
        }
        sink.text("0\nSEQEND\n8\n0\n");
    }
    sink.text("0\nENDSEC\n0\nEOF\n");
    Ok(())
}
