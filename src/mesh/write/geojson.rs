//! 2-D curves as GeoJSON, in the cloud's own coordinates: a polygon for each outer ring with its holes, and a line for
//! each open curve. With the inside on the left, the rings already wind as RFC 7946 asks.

use std::io;

use glam::DVec3;

use super::{Sink, origin_member};
use crate::mesh::Mesh;
use crate::mesh::geometry::{bounds, normal};
use crate::mesh::polyline::{Polyline, polylines};

struct Curve {
    points: Vec<DVec3>,
    bounds: [DVec3; 2],
    /// Positive for an outer ring, negative for a hole, zero for an open curve.
    area: f64,
}

pub(super) fn write(mesh: &Mesh, segments: &[[u32; 2]], origin: DVec3, sink: &mut Sink) -> io::Result<()> {
    let curves: Vec<_> =
        polylines(segments, mesh.vertices.len()).iter().map(|line| Curve::new(line, mesh, origin)).collect();
    let mut features: Vec<Vec<&Curve>> =
        curves.iter().filter(|curve| curve.area >= 0.0).map(|curve| vec![curve]).collect();
    for hole in curves.iter().filter(|curve| curve.area < 0.0) {
        let around = features.iter_mut().filter(|rings| rings[0].area > 0.0 && rings[0].contains(hole.points[0]));
        match around.min_by(|a, b| a[0].area.total_cmp(&b[0].area)) {
            Some(rings) => rings.push(hole),
            None => features.push(vec![hole]),
        }
    }
    let line =
        |sink: &mut Sink, curve: &Curve| sink.array(&curve.points, |sink, point| sink.position(&[point.x, point.y]));
    sink.text("{\"type\":\"FeatureCollection\",");
    sink.text(&origin_member(origin, 2));
    sink.text(&mesh.crs.as_deref().filter(|_| origin == DVec3::ZERO).map(crs_member).unwrap_or_default());
    sink.text("\"features\":");
    sink.array(features, |sink, rings| {
        sink.text("{\"type\":\"Feature\",\"properties\":{},\"geometry\":{\"type\":");
        if rings[0].area > 0.0 {
            sink.text("\"Polygon\",\"coordinates\":");
            sink.array(rings, line)?;
        } else {
            sink.text("\"LineString\",\"coordinates\":");
            line(sink, rings[0])?;
        }
        sink.text("}}");
        Ok(())
    })?;
    sink.text("}\n");
    Ok(())
}

/// The member of 2008, which RFC 7946 dropped and GDAL still reads, with a comma after it.
pub(crate) fn crs_member(crs: &str) -> String {
    let name = crs.strip_prefix("EPSG:").map_or_else(|| crs.to_owned(), |code| format!("urn:ogc:def:crs:EPSG::{code}"));
    format!("\"crs\":{},", serde_json::json!({"type": "name", "properties": {"name": name}}))
}

impl Curve {
    fn new(line: &Polyline, mesh: &Mesh, origin: DVec3) -> Self {
        let points: Vec<_> = line.0.iter().map(|&index| mesh.position(index) - origin).collect();
        let fan = points.windows(2).map(|pair| normal([points[0], pair[0], pair[1]]).z / 2.0);
        Self { bounds: bounds(points.iter().copied()), area: if line.is_closed() { fan.sum() } else { 0.0 }, points }
    }

    fn contains(&self, DVec3 { x, y, .. }: DVec3) -> bool {
        let [min, max] = self.bounds;
        let crosses = |pair: &&[DVec3]| {
            let (a, b) = (pair[0], pair[1]);
            (a.y > y) != (b.y > y) && x < a.x + (y - a.y) / (b.y - a.y) * (b.x - a.x)
        };
        (min.x..=max.x).contains(&x)
            && (min.y..=max.y).contains(&y)
            && self.points.windows(2).filter(crosses).count() % 2 == 1
    }
}
