//! Seeded clouds on known shapes.

use std::f64::consts::TAU;

use glam::{DQuat, DVec3};

use crate::cloud::Cloud;
use crate::recon::space::scramble;

pub struct Random(pub u64);

impl Random {
    pub fn unit(&mut self) -> f64 {
        self.0 += 1;
        (scramble(scramble(self.0)) >> 11) as f64 / (1u64 << 53) as f64
    }

    pub fn gaussian(&mut self) -> f64 {
        (-2.0 * (1.0 - self.unit()).ln()).sqrt() * (TAU * self.unit()).cos()
    }

    pub fn in_cube(&mut self) -> DVec3 {
        DVec3::new(self.unit(), self.unit(), self.unit()) * 2.0 - 1.0
    }

    pub fn scatter(&mut self) -> DVec3 {
        DVec3::new(self.gaussian(), self.gaussian(), self.gaussian())
    }
}

pub fn cloud(points: impl IntoIterator<Item = DVec3>) -> Cloud {
    Cloud::spatial(points.into_iter().map(DVec3::into))
}

pub fn sphere(count: usize) -> Vec<DVec3> {
    let mut random = Random(count as u64 * 1000);
    (0..count).map(|_| random.scatter().normalize()).collect()
}

/// The paper's torus: radii 1 and a half.
pub fn torus(count: usize) -> Vec<DVec3> {
    let mut random = Random(1);
    let point =
        |(a, b): (f64, f64)| DVec3::new(b.cos(), b.sin(), 0.0) * (1.0 + 0.5 * a.cos()) + DVec3::Z * 0.5 * a.sin();
    (0..count).map(|_| point((TAU * random.unit(), TAU * random.unit()))).collect()
}

pub fn off_torus(point: DVec3) -> f64 {
    ((point.truncate().length() - 1.0).hypot(point.z) - 0.5).abs()
}

/// A box with these sides about the origin, evenly sampled.
pub fn cuboid(sides: DVec3, count: usize) -> Vec<DVec3> {
    let (mut random, areas) = (Random(2), sides.recip() / sides.recip().element_sum());
    let mut point = || {
        let (mut point, draw) = (random.in_cube(), random.unit());
        let axis = usize::from(draw > areas.x) + usize::from(draw > areas.x + areas.y);
        point[axis] = point[axis].signum();
        point * sides / 2.0
    };
    (0..count).map(|_| point()).collect()
}

pub fn tilted(points: Vec<DVec3>) -> Vec<DVec3> {
    points.into_iter().map(|point| DQuat::from_scaled_axis(DVec3::new(0.4, 0.7, 0.2)) * point).collect()
}

/// The paper's flower, at evenly spaced angles. With no petals it is a circle of radius 1.
pub fn flower(petals: u32, count: usize) -> Vec<[f64; 2]> {
    let point = |angle: f64| [angle.cos(), angle.sin()].map(|x| x * (1.0 + 0.4 * (f64::from(petals) * angle).sin()));
    (0..count).map(|at| point(TAU * at as f64 / count as f64)).collect()
}
