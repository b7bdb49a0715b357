//! 2-D curves as GeoJSON, in the cloud's own coordinates: a polygon for each outer ring with its holes, and a line for
//! each open curve. With the inside on the left, the rings already wind as RFC 7946 asks.

use std::io;

use super::Sink;
use crate::mesh::Mesh;
use crate::mesh::polyline::{Polyline, polylines};
use crate::mesh::vector::{Vector, bounds, normal, sub};

struct Curve {
    points: Vec<Vector>,
    bounds: [Vector; 2],
    /// Positive for an outer ring, negative for a hole, zero for an open curve.
    area: f64,
}

pub(super) fn write(mesh: &Mesh, segments: &[[u32; 2]], origin: [f64; 3], sink: &mut Sink) -> io::Result<()> {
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
    let line = |sink: &mut Sink, curve: &Curve| sink.array(&curve.points, |sink, point| sink.position(&point[..2]));
    sink.text("{\"type\":\"FeatureCollection\",\"features\":");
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

impl Curve {
    fn new(line: &Polyline, mesh: &Mesh, origin: [f64; 3]) -> Self {
        let points: Vec<_> = line.0.iter().map(|&index| sub(mesh.vertices[index as usize], origin)).collect();
        let fan = points.windows(2).map(|pair| normal([points[0], pair[0], pair[1]])[2] / 2.0);
        Self { bounds: bounds(points.iter().copied()), area: if line.is_closed() { fan.sum() } else { 0.0 }, points }
    }

    fn contains(&self, [x, y, _]: Vector) -> bool {
        let [min, max] = self.bounds;
        let crosses = |pair: &&[Vector]| {
            let (a, b) = (pair[0], pair[1]);
            (a[1] > y) != (b[1] > y) && x < a[0] + (y - a[1]) / (b[1] - a[1]) * (b[0] - a[0])
        };
        (min[0]..=max[0]).contains(&x)
            && (min[1]..=max[1]).contains(&y)
            && self.points.windows(2).filter(crosses).count() % 2 == 1
    }
}
