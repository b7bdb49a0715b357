//! Eight problems at a time: SIMD numbers and vectors, on the widest instructions that the processor has.
//!
//! No kernel fuses a multiplication with an addition or uses an approximate instruction, so every instruction set
//! gives the same bits.

use std::ops::{Add, Mul, Sub};

use fearless_simd::prelude::*;
use fearless_simd::{f32x8, mask32x8};
use glam::Vec3;

use super::Bounds;

pub const LANES: usize = 8;

pub type Lanes<S> = f32x8<S>;
pub type Mask<S> = mask32x8<S>;

/// Keeps a divisor above zero without changing any meaningful one.
pub const TINY: f32 = 1e-20;

/// Calls a `#[simd]` function, less its first argument, on the best instruction set of this processor.
macro_rules! vectorised {
    ($kernel:ident($($argument:expr),* $(,)?)) => {
        fearless_simd::dispatch!($crate::recon::space::lanes::level(), simd => $kernel(simd, $($argument),*))
    };
}
pub(in crate::recon) use vectorised;

#[cfg(not(test))]
pub fn level() -> fearless_simd::Level {
    fearless_simd::Level::new()
}

#[cfg(test)]
thread_local! {
    /// Lets a test run the kernels on another instruction set.
    pub static FORCED_LEVEL: std::cell::Cell<Option<fearless_simd::Level>> = const { std::cell::Cell::new(None) };
}

#[cfg(test)]
pub fn level() -> fearless_simd::Level {
    FORCED_LEVEL.get().unwrap_or_else(fearless_simd::Level::new)
}

#[inline(always)]
pub fn splat<S: Simd>(simd: S, value: f32) -> Lanes<S> {
    Lanes::splat(simd, value)
}

/// 0, 1, ... 7.
#[inline(always)]
pub fn ramp<S: Simd>(simd: S) -> Lanes<S> {
    Lanes::load_array(simd, [0.0, 1.0, 2.0, 3.0, 4.0, 5.0, 6.0, 7.0])
}

/// (1 − x)² up to x = 1 and zero beyond: a bell with compact support when x is a squared distance.
#[inline(always)]
pub fn bell<S: Simd>(x: Lanes<S>) -> Lanes<S> {
    let rest = (1.0 - x).max(0.0);
    rest * rest
}

/// Rises in a straight line from 0 at `from` to 1 at `to`, and is level beyond them.
#[inline(always)]
pub fn unit_interval<S: Simd>(x: Lanes<S>, [from, to]: [f32; 2]) -> Lanes<S> {
    ((x - from) * (1.0 / (to - from))).max(0.0).min(1.0)
}

/// Eight vectors.
#[derive(Clone, Copy)]
pub struct Vectors<S: Simd> {
    pub x: Lanes<S>,
    pub y: Lanes<S>,
    pub z: Lanes<S>,
}

impl<S: Simd> Vectors<S> {
    #[inline(always)]
    pub fn splat(simd: S, vector: Vec3) -> Self {
        Self { x: splat(simd, vector.x), y: splat(simd, vector.y), z: splat(simd, vector.z) }
    }

    #[inline(always)]
    pub fn from_fn(simd: S, vector: impl Fn(usize) -> Vec3) -> Self {
        let [mut x, mut y, mut z] = [[0.0; LANES]; 3];
        for (lane, ((x, y), z)) in x.iter_mut().zip(&mut y).zip(&mut z).enumerate() {
            [*x, *y, *z] = vector(lane).to_array();
        }
        Self::from_axes(simd, &[x, y, z])
    }

    #[inline(always)]
    pub fn from_axes(simd: S, &[x, y, z]: &[[f32; LANES]; 3]) -> Self {
        Self { x: Lanes::load_array(simd, x), y: Lanes::load_array(simd, y), z: Lanes::load_array(simd, z) }
    }

    /// Up to eight points; the last one fills any spare lanes.
    #[inline(always)]
    pub fn load(simd: S, points: &[Vec3]) -> Self {
        Self::from_fn(simd, |lane| points[lane.min(points.len() - 1)])
    }

    /// The eight nodes of one of a block's rows, from the block's first node.
    #[inline(always)]
    pub fn row(simd: S, row: usize) -> Self {
        Self { x: ramp(simd), y: splat(simd, (row % LANES) as f32), z: splat(simd, (row / LANES) as f32) }
    }

    #[inline(always)]
    pub fn lane(&self, lane: usize) -> Vec3 {
        Vec3::new(self.x[lane], self.y[lane], self.z[lane])
    }

    #[inline(always)]
    pub fn dot(self, other: Self) -> Lanes<S> {
        self.x * other.x + self.z * other.z + self.y * other.y
    }

    #[inline(always)]
    pub fn length_squared(self) -> Lanes<S> {
        self.dot(self)
    }

    #[inline(always)]
    pub fn cross(self, other: Self) -> Self {
        Self {
            x: self.y * other.z - self.z * other.y,
            y: self.z * other.x - self.x * other.z,
            z: self.x * other.y - self.y * other.x,
        }
    }

    #[inline(always)]
    pub fn min(self, other: Self) -> Self {
        Self { x: self.x.min(other.x), y: self.y.min(other.y), z: self.z.min(other.z) }
    }

    #[inline(always)]
    pub fn max(self, other: Self) -> Self {
        Self { x: self.x.max(other.x), y: self.y.max(other.y), z: self.z.max(other.z) }
    }

    #[inline(always)]
    pub fn equals(self, other: Self) -> Mask<S> {
        self.x.simd_eq(other.x) & self.y.simd_eq(other.y) & self.z.simd_eq(other.z)
    }

    /// The squared distances from these points to a box.
    #[inline(always)]
    pub fn gap_squared(self, Bounds { min, max }: Bounds) -> Lanes<S> {
        let Self { x, y, z } = self;
        (Self { x: x.max(min.x).min(max.x), y: y.max(min.y).min(max.y), z: z.max(min.z).min(max.z) } - self)
            .length_squared()
    }

    /// Unit vectors; a zero vector stays zero.
    #[inline(always)]
    pub fn normalised(self) -> Self {
        self * (1.0 / (self.length_squared() + TINY).sqrt())
    }

    /// `self` in the lanes of `mask`, and `other` in the rest.
    #[inline(always)]
    pub fn or_else(self, mask: Mask<S>, other: Self) -> Self {
        Self { x: mask.select(self.x, other.x), y: mask.select(self.y, other.y), z: mask.select(self.z, other.z) }
    }
}

impl Bounds {
    /// Which of eight boxes it meets.
    #[inline(always)]
    pub fn meets_each<S: Simd>(self, min: Vectors<S>, max: Vectors<S>) -> Mask<S> {
        let below = min.x.simd_le(self.max.x) & min.y.simd_le(self.max.y) & min.z.simd_le(self.max.z);
        below & max.x.simd_ge(self.min.x) & max.y.simd_ge(self.min.y) & max.z.simd_ge(self.min.z)
    }
}

/// The corners of eight triangles, corner by corner and axis by axis.
#[derive(Clone, Copy, Default)]
pub struct Triangles([[[f32; LANES]; 3]; 3]);

impl Triangles {
    #[inline(always)]
    pub fn set(&mut self, lane: usize, triangle: [Vec3; 3]) {
        for (axes, corner) in self.0.iter_mut().zip(triangle) {
            [axes[0][lane], axes[1][lane], axes[2][lane]] = corner.to_array();
        }
    }

    #[inline(always)]
    pub fn corners<S: Simd>(&self, simd: S) -> [Vectors<S>; 3] {
        [
            Vectors::from_axes(simd, &self.0[0]),
            Vectors::from_axes(simd, &self.0[1]),
            Vectors::from_axes(simd, &self.0[2]),
        ]
    }
}

impl<S: Simd> Add for Vectors<S> {
    type Output = Self;

    #[inline(always)]
    fn add(self, other: Self) -> Self {
        Self { x: self.x + other.x, y: self.y + other.y, z: self.z + other.z }
    }
}

impl<S: Simd> Sub for Vectors<S> {
    type Output = Self;

    #[inline(always)]
    fn sub(self, other: Self) -> Self {
        Self { x: self.x - other.x, y: self.y - other.y, z: self.z - other.z }
    }
}

impl<S: Simd> Sub<Vec3> for Vectors<S> {
    type Output = Self;

    #[inline(always)]
    fn sub(self, other: Vec3) -> Self {
        Self { x: self.x - other.x, y: self.y - other.y, z: self.z - other.z }
    }
}

impl<S: Simd> Mul<Lanes<S>> for Vectors<S> {
    type Output = Self;

    #[inline(always)]
    fn mul(self, factor: Lanes<S>) -> Self {
        Self { x: self.x * factor, y: self.y * factor, z: self.z * factor }
    }
}
