//! Turns each surfel outward, and keeps walls and fins that are thinner than the sampling can outline.
//!
//! A surfel with the outside on both sides lies on such a wall (with the inside on both, in a narrow gap). It faces away
//! from its neighbours' centroid, and describes a slab rather than a half-space. An ellipsoid fitted to those neighbours
//! is the wall's core: it is always solid, and thick enough for the grid to hold without pinholes.

use std::ops::Range;

use fearless_simd::prelude::*;
use fearless_simd_macros::simd;
use glam::Vec3;
use rayon::prelude::*;

use crate::recon::guess::Sides;
use crate::recon::prepare::samples::{Neighbourhoods, Samples};
use crate::recon::space::lanes::{Lanes, Vectors, vectorised};
use crate::recon::space::patch::spread;
use crate::recon::surfel::Surfel;

/// The share of its neighbours that must lie on the same wall as a surfel. With fewer, the guess merely missed it.
const LEAST_ALIKE: f32 = 0.25;

/// A core's radius in standard deviations of its neighbourhood. At a wall's rim it then just reaches the last samples.
const STRETCH: f32 = 1.6;

/// Cells added to the thinnest wall or gap that the grid can hold, for the error in its direction.
const MARGIN: f32 = 0.15;

/// The thinnest wall, and the thinnest gap, that the other side cannot pass through on the grid. They differ because
/// contouring joins inside nodes across the diagonal of a cell's face.
#[inline(always)]
pub fn thinnest<S: Simd>(Vectors { x, y, z }: Vectors<S>) -> [Lanes<S>; 2] {
    [x.abs().max(y.abs()).max(z.abs()) + MARGIN, x.abs() + y.abs() + z.abs() + MARGIN]
}

/// A flat ellipsoid in the middle of a thin wall or gap.
#[derive(Clone, Copy, Debug, Default)]
pub struct Core {
    pub centre: Vec3,
    /// The normal, then the two axes in the plane, each of which is divided by the radius along it.
    pub axes: [Vec3; 3],
    pub half_thickness: f32,
    /// The smaller radius in the plane.
    pub radius: f32,
}

impl Core {
    /// Roughly the signed distance from the core, at `offset` from its centre.
    #[inline(always)]
    pub fn height<S: Simd>(&self, simd: S, offset: Vectors<S>) -> Lanes<S> {
        let [up, u, v] = [0, 1, 2].map(|axis| Vectors::splat(simd, self.axes[axis]));
        let (u, v) = (offset.dot(u), offset.dot(v));
        (offset.dot(up).abs() - self.half_thickness).max(((u * u + v * v).sqrt() - 1.0) * self.radius)
    }
}

/// Orients `surfels`. Returns the cores of those that lie on thin walls, by surfel and in order.
pub fn orient(surfels: &mut [Surfel], sides: &[Sides], samples: &Samples) -> Vec<(u32, Core)> {
    let cores = surfels.par_iter_mut().zip(sides).enumerate().filter_map(|(index, (surfel, &[behind, front]))| {
        if behind != front {
            if front {
                surfel.flip();
            }
            return None;
        }
        surfel.smooth = false;
        let (gap, size) = (front, Samples::patch_size(samples.dimension));
        if (surfel.lean > 0.0) != gap {
            surfel.flip();
        }
        let alike =
            samples.neighbours[index][..size].iter().filter(|&&other| sides[other as usize] == [gap; 2]).count();
        if (alike as f32) < LEAST_ALIKE * size as f32 {
            surfel.trust = 0.0;
            return None;
        }
        surfel.wall = (2.0 * surfel.lean.abs()).max(0.01) * if gap { -1.0 } else { 1.0 };
        Some((index as u32, vectorised!(core(samples, index..index + 1, gap))))
    });
    cores.collect()
}

#[simd]
fn core<S: Simd>(simd: S, samples: &Samples, run: Range<usize>, gap: bool) -> Core {
    let size = Samples::patch_size(samples.dimension);
    let around = Neighbourhoods::gather(simd, samples, run, size);
    let spread = spread(simd, samples.dimension, &around.members[..size]);
    let (normal, major) = (spread.normal.lane(0), spread.major.lane(0));
    let [least, middle, most] = spread.variances.map(|variance| variance[0].sqrt() * around.radius[0]);
    let half_thickness = thinnest(spread.normal)[usize::from(gap)][0] / 2.0;
    // Across a tube the neighbours spread as far as they do through it, and the core must stay within them.
    let radii = [(STRETCH * (middle - least) + least).max(0.9), (STRETCH * most).max(0.9)];
    Core {
        centre: (around.centre + spread.centroid * around.radius).lane(0),
        axes: [normal, normal.cross(major) / radii[0], major / radii[1]],
        half_thickness: half_thickness.max(0.5 * least),
        radius: samples.dimension.pick(radii[1], radii[0]),
    }
}
