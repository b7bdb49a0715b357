//! 2-D curves as strokes, with their inside tinted.

use glam::DVec3;

use super::raster::Camera;
use super::{Light, OVERSAMPLING};
use crate::mesh::geometry::{bounds, distance_to_segment};
use crate::mesh::polyline::polylines;
use crate::mesh::{Mesh, Viewpoint, linear};

const INK: [u8; 3] = [0xE8, 0x59, 0x0C];
const TINT_OPACITY: f32 = 0.18;
/// Half a stroke's width, as a share of the picture's height.
const STROKE: f64 = 0.0025;

/// What is seen at each sample of a picture of `size`.
pub(super) fn draw(mesh: &Mesh, segments: &[[u32; 2]], size: [usize; 2]) -> impl Fn(usize, usize) -> Light + Sync {
    let (Viewpoint { up, eye }, [width, height]) = (Viewpoint::of(mesh), size);
    let camera = Camera::framing(mesh, eye, up, size);
    let reach = (STROKE * height as f64).max(0.6 * OVERSAMPLING as f64) + 0.5;
    let (mut stroke, mut inside) = (vec![0.0f32; width * height], vec![false; width * height]);
    for curve in polylines(segments, mesh.vertices.len()) {
        for pair in curve.0.windows(2) {
            let [from, to] = [pair[0], pair[1]].map(|vertex| camera.project(mesh.position(vertex)));
            let [min, max] = bounds([from, to]);
            let span = |axis: usize, pad: f64| {
                (min[axis] - pad + 0.5) as usize..((max[axis] + pad + 0.5) as usize).min(size[axis])
            };
            for (x, y) in span(1, reach).flat_map(|y| span(0, reach).map(move |x| (x, y))) {
                let cover = reach - distance_to_segment(DVec3::new(x as f64 + 0.5, y as f64 + 0.5, from.z), [from, to]);
                stroke[y * width + x] = stroke[y * width + x].max(cover.min(1.0) as f32);
            }
            for y in span(1, 0.0).filter(|_| curve.is_closed()) {
                let x = from.x + (y as f64 + 0.5 - from.y) / (to.y - from.y) * (to.x - from.x);
                inside[y * width + (x as usize).min(width - 1)] ^= true;
            }
        }
    }
    // Each mark so far is a crossing; a sample is inside if an odd number lie to its left.
    for row in inside.chunks_mut(width) {
        (1..width).for_each(|x| row[x] ^= row[x - 1]);
    }
    let [red, green, blue] = INK.map(linear);
    move |x, y| {
        let opacity = stroke[y * width + x].max(if inside[y * width + x] { TINT_OPACITY } else { 0.0 });
        [red, green, blue, 1.0].map(|light| light * opacity)
    }
}
