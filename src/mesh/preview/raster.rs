//! A parallel projection, and which triangle is nearest at each of its samples.

use std::sync::atomic::{AtomicU64, Ordering};

use rayon::prelude::*;

use super::FILL;
use crate::mesh::vector::{Vector, add, bounds, cross, dot, scale, sub, unit};

/// Takes positions to samples: x to the right, y down, and z from zero upwards towards the eye.
pub(super) struct Camera {
    axes: [Vector; 3],
    /// Samples per unit of length.
    zoom: f64,
    shift: Vector,
    pub size: [usize; 2],
}

impl Camera {
    /// Looks from the direction `eye`, with all `vertices` in view.
    pub fn framing(vertices: &[Vector], eye: Vector, up: Vector, size: [usize; 2]) -> Self {
        let right = unit(cross(up, eye));
        let mut camera = Self { axes: [right, cross(right, eye), eye], zoom: 1.0, shift: [0.0; 3], size };
        let [min, max] = bounds(vertices.iter().map(|&vertex| camera.turn(vertex)));
        let [width, height] = size.map(|side| side as f64);
        let zoom = FILL * (width / (max[0] - min[0])).min(height / (max[1] - min[1]));
        camera.zoom = if zoom.is_finite() { zoom } else { 1.0 };
        let anchor = [(min[0] + max[0]) / 2.0, (min[1] + max[1]) / 2.0, min[2]];
        camera.shift = sub([width / 2.0, height / 2.0, 1.0], scale(anchor, camera.zoom));
        camera
    }

    /// A direction in the camera's frame.
    #[inline]
    pub fn turn(&self, direction: Vector) -> Vector {
        self.axes.map(|axis| dot(axis, direction))
    }

    /// The direction that [`Self::turn`] takes to this one.
    pub fn turn_back(&self, [x, y, z]: Vector) -> Vector {
        add(add(scale(self.axes[0], x), scale(self.axes[1], y)), scale(self.axes[2], z))
    }

    #[inline]
    pub fn project(&self, position: Vector) -> Vector {
        add(scale(self.turn(position), self.zoom), self.shift)
    }
}

/// For each sample, its height and its triangle in one word, so that the greatest wins in any order of drawing.
pub(super) struct Raster {
    pub camera: Camera,
    samples: Vec<AtomicU64>,
}

impl Raster {
    pub fn draw(vertices: &[Vector], triangles: &[[u32; 3]], camera: Camera) -> Self {
        let [width, height] = camera.size;
        let samples: Vec<_> = (0..width * height).map(|_| AtomicU64::new(0)).collect();
        triangles.par_iter().enumerate().for_each(|(index, triangle)| {
            let corners = triangle.map(|vertex| camera.project(vertices[vertex as usize]));
            let [min, max] = bounds(corners);
            let span = |axis: usize| (min[axis] + 0.5) as usize..((max[axis] + 0.5) as usize).min(camera.size[axis]);
            for (x, y) in span(1).flat_map(|y| span(0).map(move |x| (x, y))) {
                let weights = weights(corners, x, y);
                if weights.iter().all(|weight| *weight >= 0.0) {
                    let z = dot(weights, corners.map(|corner| corner[2])) as f32;
                    samples[y * width + x].fetch_max(u64::from(z.to_bits()) << 32 | index as u64, Ordering::Relaxed);
                }
            }
        });
        Self { camera, samples }
    }

    /// The height and the triangle at a place, if anything is there.
    #[inline]
    pub fn at(&self, x: f64, y: f64) -> Option<(f64, usize)> {
        let [width, height] = self.camera.size;
        let inside = x >= 0.0 && y >= 0.0 && (x as usize) < width && (y as usize) < height;
        let word = inside.then(|| self.samples[y as usize * width + x as usize].load(Ordering::Relaxed))?;
        (word != 0).then(|| (f32::from_bits((word >> 32) as u32).into(), word as u32 as usize))
    }
}

/// The barycentric coordinates of a sample's centre.
#[inline]
pub(super) fn weights(corners: [Vector; 3], x: usize, y: usize) -> Vector {
    let [a, b, c] = corners.map(|corner| [corner[0] - x as f64 - 0.5, corner[1] - y as f64 - 0.5]);
    let areas = [b[0] * c[1] - b[1] * c[0], c[0] * a[1] - c[1] * a[0], a[0] * b[1] - a[1] * b[0]];
    scale(areas, (areas[0] + areas[1] + areas[2]).recip())
}
