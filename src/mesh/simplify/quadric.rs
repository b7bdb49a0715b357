//! The weighted sum of squared distances to a set of planes: pᵀAp + 2bᵀp + c.

use std::ops::Add;

use glam::{DMat3, DVec3};

/// The pull towards the edge's middle, as a share of the planes' weight. It settles the directions that they leave free.
const ANCHOR: f64 = 1e-3;

#[derive(Clone, Copy, Default)]
pub(super) struct Quadric {
    /// A is symmetric: xx, yy, zz, and xy, yz, zx.
    diagonal: DVec3,
    mixed: DVec3,
    b: DVec3,
    c: f64,
}

impl Quadric {
    /// The plane through `point` with a unit `normal`.
    pub fn plane(normal: DVec3, point: DVec3, weight: f64) -> Self {
        let (weighted, offset) = (normal * weight, -normal.dot(point));
        let mixed = weighted * DVec3::new(normal.y, normal.z, normal.x);
        Self { diagonal: weighted * normal, mixed, b: weighted * offset, c: offset * offset * weight }
    }

    #[inline]
    pub fn weight(&self) -> f64 {
        self.diagonal.element_sum()
    }

    #[inline]
    pub fn error(&self, point: DVec3) -> f64 {
        ((self.matrix(0.0) * point + 2.0 * self.b).dot(point) + self.c).max(0.0)
    }

    /// The place of least error near `anchor`.
    #[inline]
    pub fn minimum(&self, anchor: DVec3) -> DVec3 {
        let anchored = self.matrix(ANCHOR * self.weight());
        if !anchored.determinant().is_normal() {
            return anchor;
        }
        // The second step undoes what the pull has cost in the directions that the planes do settle, as at a corner.
        let inverse = anchored.inverse();
        let step = |from: DVec3| from - inverse * (self.matrix(0.0) * from + self.b);
        step(step(anchor))
    }

    /// A, with `pull` added along its diagonal.
    #[inline]
    fn matrix(&self, pull: f64) -> DMat3 {
        let ([xx, yy, zz], [xy, yz, zx]) = ((self.diagonal + pull).to_array(), self.mixed.to_array());
        DMat3::from_cols_array(&[xx, xy, zx, xy, yy, yz, zx, yz, zz])
    }
}

impl Add for Quadric {
    type Output = Self;

    #[inline]
    fn add(self, other: Self) -> Self {
        let (diagonal, mixed) = (self.diagonal + other.diagonal, self.mixed + other.mixed);
        Self { diagonal, mixed, b: self.b + other.b, c: self.c + other.c }
    }
}
