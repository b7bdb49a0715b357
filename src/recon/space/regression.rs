//! Planes and quadrics fitted to eight weighted neighbourhoods at once.
//!
//! Offsets are expected in units of the neighbourhood's radius, so that every sum is of order one.

use fearless_simd::prelude::*;
use fearless_simd_macros::simd;
use glam::Vec3;

use super::Dimension;
use super::lanes::{Lanes, Mask, TINY, Vectors, splat};

/// One neighbour in each of eight neighbourhoods.
#[derive(Clone, Copy)]
pub struct Neighbour<S: Simd> {
    pub offset: Vectors<S>,
    pub weight: Lanes<S>,
}

/// Principal components. In 2-D the middle axis is z, with no variance.
#[derive(Clone, Copy)]
pub struct Pca<S: Simd> {
    /// The axis of least variance.
    pub normal: Vectors<S>,
    /// Along the normal, the middle axis and the major axis.
    pub variances: [Lanes<S>; 3],
}

#[simd]
pub fn pca<S: Simd>(simd: S, dimension: Dimension, neighbours: &[Neighbour<S>]) -> Pca<S> {
    let zero = Vectors::splat(simd, Vec3::ZERO);
    let (mut total, mut sum, mut rows) = (splat(simd, TINY), zero, [zero; 3]);
    for &Neighbour { offset, weight } in neighbours {
        let weighted = offset * weight;
        total += weight;
        sum = sum + weighted;
        rows = [rows[0] + weighted * offset.x, rows[1] + weighted * offset.y, rows[2] + weighted * offset.z];
    }
    let share = 1.0 / total;
    let centroid = sum * share;
    let covariance = [
        rows[0] * share - centroid * centroid.x,
        rows[1] * share - centroid * centroid.y,
        rows[2] * share - centroid * centroid.z,
    ];
    let normal = least_axis(dimension, covariance);
    let (u, v) = tangents(simd, dimension, normal);
    let (uu, uv, vv) = (u.dot(apply(covariance, u)), v.dot(apply(covariance, u)), v.dot(apply(covariance, v)));
    let (mean, half) = ((uu + vv) * 0.5, (uu - vv) * 0.5);
    let root = (half * half + uv * uv).sqrt();
    let variances = [normal.dot(apply(covariance, normal)).max(0.0), (mean - root).max(0.0), (mean + root).max(TINY)];
    Pca { normal, variances }
}

#[inline(always)]
fn apply<S: Simd>(rows: [Vectors<S>; 3], vector: Vectors<S>) -> Vectors<S> {
    Vectors { x: rows[0].dot(vector), y: rows[1].dot(vector), z: rows[2].dot(vector) }
}

/// The eigenvector of the least eigenvalue. It dominates the adjugate, and more so with each squaring.
#[inline(always)]
fn least_axis<S: Simd>(dimension: Dimension, mut rows: [Vectors<S>; 3]) -> Vectors<S> {
    let trace = rows[0].x + rows[1].y + rows[2].z + TINY;
    rows = [rows[0] * (1.0 / trace), rows[1] * (1.0 / trace), rows[2] * (1.0 / trace)];
    // The shifts differ so that points on a line, or at one place, still give an axis.
    rows[0].x += 1e-5;
    rows[1].y += 2e-5;
    rows[2].z += dimension.pick(2.0, 3e-5);
    let mut power = [rows[1].cross(rows[2]), rows[2].cross(rows[0]), rows[0].cross(rows[1])];
    for _ in 0..5 {
        let scale = 1.0 / (power[0].x + power[1].y + power[2].z).max(TINY);
        let unit = [power[0] * scale, power[1] * scale, power[2] * scale];
        power = [apply(unit, unit[0]), apply(unit, unit[1]), apply(unit, unit[2])];
    }
    let best = power[0].or_else(power[0].x.simd_ge(power[1].y), power[1]);
    best.or_else(power[0].x.max(power[1].y).simd_ge(power[2].z), power[2]).normalised()
}

/// Two unit vectors that make a right angle with `normal` and with each other. In 2-D the second is along z.
#[inline(always)]
pub fn tangents<S: Simd>(simd: S, dimension: Dimension, normal: Vectors<S>) -> (Vectors<S>, Vectors<S>) {
    let upright = normal.z.abs().simd_lt(dimension.pick(2.0, 0.8));
    let u = Vectors::splat(simd, Vec3::Z).or_else(upright, Vectors::splat(simd, Vec3::X)).cross(normal).normalised();
    (u, normal.cross(u))
}

/// The height c₀ + c₁x + c₂y + c₃x² + c₄xy + c₅y² above the plane through the origin that `u` and `v` span.
#[derive(Clone, Copy)]
pub struct Quadric<S: Simd> {
    pub u: Vectors<S>,
    pub v: Vectors<S>,
    pub up: Vectors<S>,
    pub terms: [Lanes<S>; 6],
}

impl<S: Simd> Quadric<S> {
    /// The plane through the origin.
    #[inline(always)]
    pub fn plane(simd: S, up: Vectors<S>) -> Self {
        Self { u: up, v: up, up, terms: [splat(simd, 0.0); 6] }
    }

    /// How far `offset` lies above the quadric.
    #[inline(always)]
    pub fn residual(&self, offset: Vectors<S>) -> Lanes<S> {
        let (x, y, c) = (self.u.dot(offset), self.v.dot(offset), &self.terms);
        self.up.dot(offset) - (c[0] + x * (c[1] + x * c[3] + y * c[4]) + y * (c[2] + y * c[5]))
    }

    /// The quadric's point above the origin.
    #[inline(always)]
    pub fn foot(&self) -> Vectors<S> {
        self.up * self.terms[0]
    }

    /// The unit normal there.
    #[inline(always)]
    pub fn normal(&self) -> Vectors<S> {
        (self.up - self.u * self.terms[1] - self.v * self.terms[2]).normalised()
    }

    /// `self` in the lanes of `mask`, and `other` in the rest.
    #[inline(always)]
    pub fn or_else(self, mask: Mask<S>, mut other: Self) -> Self {
        for (term, own) in other.terms.iter_mut().zip(self.terms) {
            *term = mask.select(own, *term);
        }
        let (u, v) = (self.u.or_else(mask, other.u), self.v.or_else(mask, other.v));
        Self { u, v, up: self.up.or_else(mask, other.up), terms: other.terms }
    }

    /// The weighted mean of the squared residuals.
    #[inline(always)]
    pub fn misfit(&self, simd: S, neighbours: &[Neighbour<S>]) -> Lanes<S> {
        let (mut sum, mut total) = (splat(simd, 0.0), splat(simd, TINY));
        for neighbour in neighbours {
            let residual = self.residual(neighbour.offset);
            sum += neighbour.weight * residual * residual;
            total += neighbour.weight;
        }
        sum / total
    }
}

/// The least-squares quadric over the plane with normal `up`. `stiffness`, as a share of the total weight, holds the
/// curvature towards zero.
#[simd]
pub fn quadric<S: Simd>(
    simd: S,
    dimension: Dimension,
    up: Vectors<S>,
    neighbours: &[Neighbour<S>],
    stiffness: f32,
) -> Quadric<S> {
    let (u, v) = tangents(simd, dimension, up);
    let zero = splat(simd, 0.0);
    // Moments Σ w xⁱ yʲ in graded order, and the right-hand sides.
    let (mut m, mut b) = ([zero; 15], [zero; 6]);
    for &Neighbour { offset, weight } in neighbours {
        let (x, y, z) = (u.dot(offset), v.dot(offset), up.dot(offset));
        let (wx, wy) = (weight * x, weight * y);
        let low = [weight, wx, wy, wx * x, wx * y, wy * y];
        let cubic = [low[3] * x, low[3] * y, low[5] * x, low[5] * y];
        let quartic = [cubic[0] * x, cubic[0] * y, cubic[1] * y, cubic[3] * x, cubic[3] * y];
        for i in 0..6 {
            m[i] += low[i];
            b[i] += low[i] * z;
        }
        for i in 0..4 {
            m[6 + i] += cubic[i];
        }
        for i in 0..5 {
            m[10 + i] += quartic[i];
        }
    }
    let (slack, stiff) = (m[0] * 1e-6 + 1e-12, m[0] * (stiffness + 1e-6) + 1e-12);
    let normal_equations = [
        [m[0] + 1e-12, zero, zero, zero, zero, zero],
        [m[1], m[3] + slack, zero, zero, zero, zero],
        [m[2], m[4], m[5] + slack, zero, zero, zero],
        [m[3], m[6], m[7], m[10] + stiff, zero, zero],
        [m[4], m[7], m[8], m[11], m[12] + stiff * 0.5, zero],
        [m[5], m[8], m[9], m[12], m[13], m[14] + stiff],
    ];
    Quadric { u, v, up, terms: solve(normal_equations, [b])[0] }
}

/// The surface `gradient` · Δ + Δ · A Δ = 0 through the origin. Unlike a height field it can be a tube, a blunt tip or
/// both faces of a wall.
#[derive(Clone, Copy)]
pub struct Implicit<S: Simd> {
    /// Of unit length.
    pub gradient: Vectors<S>,
    /// The rows of the symmetric matrix A.
    pub form: [Vectors<S>; 3],
}

impl<S: Simd> Implicit<S> {
    /// The weighted mean of the squared distances to the surface, to first order.
    #[inline(always)]
    pub fn misfit(&self, simd: S, neighbours: &[Neighbour<S>]) -> Lanes<S> {
        let (mut sum, mut total) = (splat(simd, 0.0), splat(simd, TINY));
        for &Neighbour { offset, weight } in neighbours {
            let bent = apply(self.form, offset);
            let value = (self.gradient + bent).dot(offset);
            sum += weight * value * value / ((self.gradient + bent + bent).length_squared() + 0.01);
            total += weight;
        }
        sum / total
    }

    /// The second derivative along two directions, halved.
    #[inline(always)]
    pub fn bend(&self, a: Vectors<S>, b: Vectors<S>) -> Lanes<S> {
        apply(self.form, a).dot(b)
    }
}

/// The least-squares implicit quadric. For each gradient the best A follows linearly, which leaves a 3 × 3 eigenproblem.
#[simd]
pub fn implicit<S: Simd>(simd: S, dimension: Dimension, neighbours: &[Neighbour<S>], stiffness: f32) -> Implicit<S> {
    let (zero, nowhere) = (splat(simd, 0.0), Vectors::splat(simd, Vec3::ZERO));
    let (mut total, mut linear, mut mixed, mut square) = (zero, [nowhere; 3], [nowhere; 6], [[zero; 6]; 6]);
    for &Neighbour { offset, weight } in neighbours {
        let (Vectors { x, y, z }, weighted) = (offset, offset * weight);
        let products = [x * x, y * y, z * z, x * y, y * z, z * x];
        total += weight;
        linear = [linear[0] + weighted * x, linear[1] + weighted * y, linear[2] + weighted * z];
        for row in 0..6 {
            mixed[row] = mixed[row] + weighted * products[row];
            let scaled = products[row] * weight;
            for column in 0..=row {
                square[row][column] += scaled * products[column];
            }
        }
    }
    for (row, entries) in square.iter_mut().enumerate() {
        entries[row] += total * stiffness * if row < 3 { 1.0 } else { 0.5 } + 1e-12;
    }
    let sides = [mixed.map(|row| row.x), mixed.map(|row| row.y), mixed.map(|row| row.z)];
    let responses = solve(square, sides);
    for (row, response) in linear.iter_mut().zip(&responses) {
        for term in 0..6 {
            *row = *row - mixed[term] * response[term];
        }
    }
    let gradient = least_axis(dimension, linear);
    let mut a = [zero; 6];
    for (term, a) in a.iter_mut().enumerate() {
        *a = -gradient.dot(Vectors { x: responses[0][term], y: responses[1][term], z: responses[2][term] });
    }
    let (xy, yz, zx) = (a[3] * 0.5, a[4] * 0.5, a[5] * 0.5);
    let form =
        [Vectors { x: a[0], y: xy, z: zx }, Vectors { x: xy, y: a[1], z: yz }, Vectors { x: zx, y: yz, z: a[2] }];
    Implicit { gradient, form }
}

/// Solves a positive definite system, given its lower triangle, for several right-hand sides.
#[inline(always)]
#[expect(clippy::needless_range_loop, reason = "elimination reads one row while it writes another")]
fn solve<S: Simd, const N: usize>(mut a: [[Lanes<S>; 6]; 6], mut sides: [[Lanes<S>; 6]; N]) -> [[Lanes<S>; 6]; N] {
    let floor = a[0][0] * 1e-7;
    for pivot in 0..6 {
        a[pivot][pivot] = 1.0 / a[pivot][pivot].max(floor);
        for row in pivot + 1..6 {
            let factor = a[row][pivot] * a[pivot][pivot];
            for column in pivot + 1..=row {
                a[row][column] -= factor * a[column][pivot];
            }
            for b in &mut sides {
                b[row] -= factor * b[pivot];
            }
        }
    }
    for b in &mut sides {
        for pivot in (0..6).rev() {
            for row in pivot + 1..6 {
                b[pivot] -= a[row][pivot] * b[row];
            }
            b[pivot] *= a[pivot][pivot];
        }
    }
    sides
}
