//! The ground under a pile, continued from a ring of ground around it.

use glam::{DVec2, DVec3, Vec3Swizzles};

use super::lattice::plan_bounds;
use crate::geometry::{Equations, thinned};

/// The most points of the ring that the cubic is fitted to, and of its inner edge that the pad is tied to.
const FITTED: usize = 4096;
const TIES: usize = 256;
/// Combinations of terms that the ring tells less of than this, for each of its points, are left out. A ring that is
/// broken then gives a flatter pad instead of a wild one.
const UNDETERMINED: f64 = 1e-4;

/// A cubic in x and y, which carries a crown or a hillside across, plus a correction that makes it meet the toe.
pub(super) struct Pad {
    centre: DVec3,
    radius: f64,
    coefficients: Vec<f64>,
    /// Places on the ring's inner edge, with their height above the cubic.
    ties: Vec<DVec3>,
    /// The distance over which the ties are averaged.
    blur: f64,
}

impl Pad {
    /// `edge` is the innermost part of `ring`. Neither is empty.
    pub fn through(ring: &[DVec3], edge: &[DVec3], blur: f64) -> Self {
        let (ring, [min, max]) = (thinned(ring, FITTED), plan_bounds(ring.iter().copied()));
        let centre = min.midpoint(max).extend(ring.iter().map(|point| point.z).sum::<f64>() / ring.len() as f64);
        let radius = ((max - min).max_element() / 2.0).max(blur);
        let mut pad = Self { centre, radius, coefficients: Vec::new(), ties: Vec::new(), blur };
        let mut equations = Equations::new(10);
        for point in &ring {
            let terms: Vec<_> = pad.terms(point.xy()).into_iter().enumerate().collect();
            equations.add(&terms, point.z - centre.z, 1.0);
        }
        pad.coefficients = equations.solve(UNDETERMINED * ring.len() as f64);
        pad.ties = thinned(edge, TIES).into_iter().map(|point| point.with_z(point.z - pad.cubic(point.xy()))).collect();
        pad
    }

    fn terms(&self, place: DVec2) -> [f64; 10] {
        let DVec2 { x, y } = (place - self.centre.xy()) / self.radius;
        [1.0, x, y, x * x, x * y, y * y, x * x * x, x * x * y, x * y * y, y * y * y]
    }

    fn cubic(&self, place: DVec2) -> f64 {
        self.centre.z
            + self.terms(place).iter().zip(&self.coefficients).map(|(term, factor)| term * factor).sum::<f64>()
    }

    pub fn height(&self, place: DVec2) -> f64 {
        // On a circle, these weights are Poisson's kernel, which gives the smoothest membrane.
        let weight = |tie: &DVec3| 1.0 / (tie.xy().distance_squared(place) + self.blur * self.blur);
        let (sum, total) =
            self.ties.iter().fold((0.0, 0.0), |(sum, total), tie| (sum + weight(tie) * tie.z, total + weight(tie)));
        self.cubic(place) + sum / total
    }
}
