//! The spatial structures that the stages share. They serve both dimensions: a 2-D problem lies in the plane z = 0.

pub(super) mod bvh;
pub(super) mod grid;
pub(super) mod lanes;
pub(super) mod octree;
pub(super) mod packets;
pub(super) mod point_tree;
pub(super) mod regression;

use glam::{DVec3, IVec3, Vec3};
use rayon::prelude::*;

use crate::cloud::Cloud;
pub(super) use crate::geometry::scramble;

/// Whether the surface is a curve in the plane or a surface in space.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Dimension {
    Two,
    Three,
}

impl Dimension {
    pub fn of(cloud: &Cloud) -> Self {
        if cloud.dimension() == 2 { Self::Two } else { Self::Three }
    }

    /// The number of axes.
    #[inline]
    pub fn axes(self) -> usize {
        self.pick(2, 3)
    }

    /// The first value in 2-D, the second in 3-D.
    #[inline]
    pub fn pick<T>(self, planar: T, spatial: T) -> T {
        match self {
            Self::Two => planar,
            Self::Three => spatial,
        }
    }

    /// The area of a piece of surface of this width; in 2-D, its length.
    pub fn area(self, width: f64) -> f64 {
        self.pick(width, width * width)
    }

    /// The inverse of [`Self::area`].
    pub fn width(self, area: f64) -> f64 {
        self.pick(area, area.sqrt())
    }
}

/// Local coordinates, small enough for `f32` wherever the cloud lies and whatever its unit.
#[derive(Clone, Copy, Debug)]
pub(super) struct Frame {
    pub origin: DVec3,
    /// The length of one local unit.
    pub unit: f64,
}

impl Frame {
    #[inline]
    pub fn local(&self, point: [f64; 3]) -> Vec3 {
        ((DVec3::from(point) - self.origin) / self.unit).as_vec3()
    }

    pub fn world(&self, local: DVec3) -> [f64; 3] {
        (self.origin + local * self.unit).into()
    }
}

/// An axis-aligned box.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) struct Bounds {
    pub min: Vec3,
    pub max: Vec3,
}

impl Bounds {
    pub const EMPTY: Self = Self { min: Vec3::INFINITY, max: Vec3::NEG_INFINITY };

    #[inline]
    pub fn at(point: Vec3) -> Self {
        Self { min: point, max: point }
    }

    #[inline]
    pub fn around(points: impl IntoIterator<Item = Vec3>) -> Self {
        points.into_iter().map(Self::at).fold(Self::EMPTY, Self::union)
    }

    #[inline]
    pub fn union(self, other: Self) -> Self {
        Self { min: self.min.min(other.min), max: self.max.max(other.max) }
    }

    #[inline]
    pub fn grown(self, margin: f32) -> Self {
        Self { min: self.min - margin, max: self.max + margin }
    }

    #[inline]
    pub fn meets(&self, other: Self) -> bool {
        self.min.cmple(other.max).all() && other.min.cmple(self.max).all()
    }

    #[inline]
    pub fn size(&self) -> Vec3 {
        self.max - self.min
    }

    #[inline]
    pub fn distance_squared(&self, point: Vec3) -> f32 {
        point.distance_squared(point.max(self.min).min(self.max))
    }
}

/// `point.floor()`, without the library call that baseline x86-64 makes for it.
#[inline(always)]
pub(super) fn floor(point: Vec3) -> IVec3 {
    let whole = point.as_ivec3();
    whole - IVec3::from(whole.as_vec3().cmpgt(point))
}

/// Interleaves the bits of three 21-bit coordinates.
#[inline]
pub(super) fn z_order(cube: IVec3) -> u64 {
    let spaced = |coordinate: i32| {
        let x = coordinate as u64;
        let x = (x | x << 32) & 0x001f_0000_0000_ffff;
        let x = (x | x << 16) & 0x001f_0000_ff00_00ff;
        let x = (x | x << 8) & 0x100f_00f0_0f00_f00f;
        let x = (x | x << 4) & 0x10c3_0c30_c30c_30c3;
        (x | x << 2) & 0x1249_2492_4924_9249
    };
    spaced(cube.x) | spaced(cube.y) << 1 | spaced(cube.z) << 2
}

/// A random number that depends on a place alone, and so on no order of the points.
#[inline]
pub(super) fn hashed(point: DVec3) -> u64 {
    let [x, y, z] = (point + 0.0).to_array().map(f64::to_bits);
    scramble(scramble(scramble(x) ^ y) ^ z)
}

/// The value below which `share` of `values` lie. Reorders them.
pub(super) fn quantile(values: &mut [f32], share: f32) -> f32 {
    let rank = ((values.len() - 1) as f32 * share) as usize;
    *values.select_nth_unstable_by(rank.min(values.len() - 1), f32::total_cmp).1
}

/// Lengthens `items` to `len` with copies of `value`, on all threads. `vec!` would clear reused memory on one.
pub(super) fn lengthened<T: Copy + Send>(mut items: Vec<T>, len: usize, value: T) -> Vec<T> {
    /// Below this, handing the work over costs more than doing it.
    const TASK_BYTES: usize = 1 << 17;
    items.par_extend(
        rayon::iter::repeat_n(value, len.saturating_sub(items.len())).with_min_len(TASK_BYTES / size_of::<T>()),
    );
    items
}

/// `len` copies of `value`.
pub(super) fn repeated<T: Copy + Send>(value: T, len: usize) -> Vec<T> {
    lengthened(Vec::new(), len, value)
}

/// Cuts a slice into consecutive parts of these lengths.
pub(super) fn split<T>(mut all: &mut [T], lengths: impl Iterator<Item = usize>) -> Vec<&mut [T]> {
    lengths.map(|len| all.split_off_mut(..len).unwrap_or_default()).collect()
}

/// Runs in a straight line from 0 at `from` to 1 at `to`, and is level beyond them.
#[inline]
pub(super) fn ramp(x: f32, [from, to]: [f32; 2]) -> f32 {
    ((x - from) / (to - from)).clamp(0.0, 1.0)
}
