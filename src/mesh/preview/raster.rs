//! A parallel projection, and which triangle is nearest at each of its samples.

use std::sync::atomic::{AtomicU64, Ordering};

use glam::{DMat3, DVec2, DVec3};
use rayon::prelude::*;

use super::FILL;
use crate::mesh::Mesh;
use crate::mesh::geometry::bounds;

/// Takes positions to samples: x to the right, y down, and z from zero upwards towards the eye.
pub(super) struct Camera {
    /// Its columns are the camera's axes.
    axes: DMat3,
    /// Samples per unit of length.
    zoom: f64,
    shift: DVec3,
    pub size: [usize; 2],
}

impl Camera {
    /// Looks from the direction `eye`, with all of the mesh in view.
    pub fn framing(mesh: &Mesh, eye: DVec3, up: DVec3, size: [usize; 2]) -> Self {
        let right = up.cross(eye).normalize_or_zero();
        let mut camera =
            Self { axes: DMat3::from_cols(right, right.cross(eye), eye), zoom: 1.0, shift: DVec3::ZERO, size };
        let [min, max] = bounds(mesh.positions().map(|position| camera.turn(position)));
        let [width, height] = size.map(|side| side as f64);
        let zoom = FILL * (width / (max.x - min.x)).min(height / (max.y - min.y));
        camera.zoom = if zoom.is_finite() { zoom } else { 1.0 };
        let anchor = min.midpoint(max).with_z(min.z);
        camera.shift = DVec3::new(width / 2.0, height / 2.0, 1.0) - anchor * camera.zoom;
        camera
    }

    /// A direction in the camera's frame.
    #[inline]
    pub fn turn(&self, direction: DVec3) -> DVec3 {
        self.axes.transpose() * direction
    }

    /// The direction that [`Self::turn`] takes to this one.
    pub fn turn_back(&self, direction: DVec3) -> DVec3 {
        self.axes * direction
    }

    #[inline]
    pub fn project(&self, position: DVec3) -> DVec3 {
        self.turn(position) * self.zoom + self.shift
    }
}

/// For each sample, its height and its triangle in one word, so that the greatest wins in any order of drawing.
pub(super) struct Raster {
    pub camera: Camera,
    samples: Vec<AtomicU64>,
}

impl Raster {
    pub fn draw(mesh: &Mesh, triangles: &[[u32; 3]], camera: Camera) -> Self {
        let [width, height] = camera.size;
        let samples: Vec<_> = (0..width * height).map(|_| AtomicU64::new(0)).collect();
        triangles.par_iter().enumerate().for_each(|(index, triangle)| {
            let corners = mesh.corners(*triangle).map(|corner| camera.project(corner));
            let [min, max] = bounds(corners);
            let span = |axis: usize| (min[axis] + 0.5) as usize..((max[axis] + 0.5) as usize).min(camera.size[axis]);
            for (x, y) in span(1).flat_map(|y| span(0).map(move |x| (x, y))) {
                let weights = weights(corners, x, y);
                if weights.cmpge(DVec3::ZERO).all() {
                    let z = weights.dot(corners.map(|corner| corner.z).into()) as f32;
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
pub(super) fn weights(corners: [DVec3; 3], x: usize, y: usize) -> DVec3 {
    let [a, b, c] = corners.map(|corner| corner.truncate() - DVec2::new(x as f64 + 0.5, y as f64 + 0.5));
    let areas = DVec3::new(b.perp_dot(c), c.perp_dot(a), a.perp_dot(b));
    areas / areas.element_sum()
}
