//! Simulated instruments, which march their rays through a signed distance function.

use std::f64::consts::{PI, TAU};

use glam::{DQuat, DVec2, DVec3};

use super::clouds::Random;
use super::soundness::triangles;
use crate::cloud::{Cloud, View};
use crate::mesh::Mesh;

/// A signed distance, negative within matter.
pub type Scene = fn(DVec3) -> f64;

pub fn block(point: DVec3, half_sides: DVec3) -> f64 {
    let beyond = point.abs() - half_sides;
    beyond.max(DVec3::ZERO).length() + beyond.max_element().min(0.0)
}

pub fn normal(scene: Scene, point: DVec3) -> DVec3 {
    DVec3::from(DVec3::AXES.map(|axis| scene(point + axis * 1e-5) - scene(point - axis * 1e-5))).normalize()
}

/// The range of the first return. A surface that is met at a grazing angle gives none.
pub fn range(scene: Scene, eye: DVec3, ray: DVec3) -> Option<f64> {
    let mut ranges = std::iter::successors(Some(0.0), |range| Some(range + scene(eye + ray * range))).take(400);
    let range = ranges.find(|&range| range > 30.0 || scene(eye + ray * range) < 1e-6)?;
    (range <= 30.0 && normal(scene, eye + ray * range).dot(ray) < -0.15).then_some(range)
}

/// What was measured from one position.
pub struct Shot {
    pub eye: DVec3,
    pub points: Vec<DVec3>,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Rig {
    StructuredLight,
    /// Each view is off by a fifth of a spacing.
    Misaligned,
    /// Ripples, and depth in steps.
    DepthCamera,
    /// Ten points along a line to each step across.
    LineLaser,
    /// Three of the eight views are ten times as noisy.
    TwoSensors,
}

/// Eight views of a solid that fits the unit ball, from the corners of a cube.
pub fn around(scene: Scene, rig: Rig, random: &mut Random) -> Vec<Shot> {
    let (rows, columns) = if rig == Rig::LineLaser { (24, 240) } else { (64, 64) };
    let shot = |corner: u32| {
        let signs = DVec3::from([1, 2, 4].map(|bit| if corner & bit == 0 { -1.0 } else { 1.0 }));
        let eye = (signs + random.in_cube() * 0.2).normalize() * 4.0;
        let turn = DQuat::from_rotation_arc(DVec3::Z, -eye / 4.0) * DQuat::from_rotation_z(TAU * random.unit());
        let slip = if rig == Rig::Misaligned { random.scatter().normalize() * 0.006 } else { DVec3::ZERO };
        let points = (0..rows * columns).filter_map(|at| {
            let pixel =
                DVec2::new(f64::from(at % columns) / f64::from(columns), f64::from(at / columns) / f64::from(rows));
            let ray = turn * (pixel - 0.5).extend(1.9).normalize();
            let exact = range(scene, eye, ray)?;
            let range = match rig {
                Rig::DepthCamera => {
                    let ripple = (pixel.x * 70.0).sin() * (pixel.y * 55.0).sin();
                    (exact / 0.008 + ripple + 0.5 * random.gaussian()).round() * 0.008
                }
                Rig::TwoSensors if corner.is_multiple_of(3) => exact + 0.01 * random.gaussian(),
                _ => exact + 0.001 * random.gaussian(),
            };
            Some(eye + ray * range + slip)
        });
        Shot { eye, points: points.collect() }
    };
    (0..8).map(shot).collect()
}

/// A tripod's whole turn, with rays evenly spaced in angle.
pub fn panorama(scene: Scene, eye: DVec3, rows: u32, noise: f64, random: &mut Random) -> Shot {
    let points = (0..2 * rows * rows).filter_map(|at| {
        let [turn, tilt] = [at / rows, at % rows].map(|step| (f64::from(step) + 0.5) * PI / f64::from(rows));
        let ray = (DVec2::from_angle(turn) * tilt.sin()).extend(tilt.cos());
        Some(eye + ray * (range(scene, eye, ray)? + noise * random.gaussian()))
    });
    Shot { eye, points: points.collect() }
}

pub fn bare(shots: &[Shot]) -> Vec<DVec3> {
    shots.iter().flat_map(|shot| shot.points.iter().copied()).collect()
}

pub fn posed(shots: &[Shot]) -> Cloud {
    let views = shots.iter().scan(0, |end, shot| {
        *end += shot.points.len();
        Some(View::new(shot.eye.into(), *end - shot.points.len()..*end))
    });
    super::clouds::cloud(bare(shots)).with_views(views).unwrap()
}

/// The mean over the mesh's area of a function of position and normal.
pub fn mean_over(mesh: &Mesh, value: impl Fn(DVec3, DVec3) -> f64) -> f64 {
    let (sum, area) = triangles(mesh).iter().fold((0.0, 0.0), |(sum, total), face| {
        let [a, b, c] = face.map(|at| DVec3::from(mesh.vertices[at as usize]));
        let (normal, area) = (b - a).cross(c - a).normalize_and_length();
        (sum + area * value((a + b + c) / 3.0, normal), total + area)
    });
    sum / area
}
