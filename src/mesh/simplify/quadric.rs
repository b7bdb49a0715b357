//! The weighted sum of squared distances to a set of planes: pᵀAp + 2bᵀp + c.

use std::ops::Add;

use crate::mesh::vector::{Vector, add, cross, dot, scale};

/// The pull towards the edge's middle, as a share of the planes' weight. It settles the directions that they leave free.
const ANCHOR: f64 = 1e-3;

#[derive(Clone, Copy, Default)]
pub(super) struct Quadric {
    /// xx, xy, xz, yy, yz, zz.
    a: [f64; 6],
    b: Vector,
    c: f64,
}

impl Quadric {
    /// The plane through `point` with a unit `normal`.
    pub fn plane(normal: Vector, point: Vector, weight: f64) -> Self {
        let ([x, y, z], offset) = (normal, -dot(normal, point));
        let a = [x * x, x * y, x * z, y * y, y * z, z * z].map(|product| product * weight);
        Self { a, b: scale(normal, offset * weight), c: offset * offset * weight }
    }

    #[inline]
    pub fn weight(&self) -> f64 {
        self.a[0] + self.a[3] + self.a[5]
    }

    #[inline]
    pub fn error(&self, point: Vector) -> f64 {
        (dot(add(self.gradient(point), self.b), point) + self.c).max(0.0)
    }

    /// The place of least error near `anchor`.
    #[inline]
    pub fn minimum(&self, anchor: Vector) -> Vector {
        let ([xx, xy, xz, yy, yz, zz], pull) = (self.a, ANCHOR * self.weight());
        let [u, v, w] = [[xx + pull, xy, xz], [xy, yy + pull, yz], [xz, yz, zz + pull]];
        let (adjugate, gradient) = ([cross(v, w), cross(w, u), cross(u, v)], self.gradient(anchor));
        let determinant = dot(u, adjugate[0]);
        let step = [dot(adjugate[0], gradient), dot(adjugate[1], gradient), dot(adjugate[2], gradient)];
        if determinant.is_normal() { add(anchor, scale(step, -determinant.recip())) } else { anchor }
    }

    /// Ap + b, which is half the gradient.
    #[inline]
    fn gradient(&self, p: Vector) -> Vector {
        let [xx, xy, xz, yy, yz, zz] = self.a;
        add([dot([xx, xy, xz], p), dot([xy, yy, yz], p), dot([xz, yz, zz], p)], self.b)
    }
}

impl Add for Quadric {
    type Output = Self;

    #[inline]
    fn add(self, other: Self) -> Self {
        Self { a: std::array::from_fn(|i| self.a[i] + other.a[i]), b: add(self.b, other.b), c: self.c + other.c }
    }
}
