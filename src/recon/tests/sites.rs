//! Rooms and terrain: the cell follows the sampling, and an open mesh faces its sensor.

use glam::{DQuat, DVec3};

use super::clouds::{Random, cloud, sphere};
use super::run;
use super::scanner::{Scene, Shot, bare, block, mean_over, normal, panorama, posed, range};
use super::soundness::assert_embedded;
use crate::mesh::Mesh;
use crate::recon::{Surface, SurfaceKind};

const BALL: DVec3 = DVec3::new(0.35, 0.1, -0.1);

/// Six metres by four by three, with a ball 16 cm across beside the origin.
fn room(point: DVec3) -> f64 {
    let walls = -block(DQuat::from_rotation_z(0.4) * point - DVec3::new(1.0, 0.3, 0.1), DVec3::new(3.0, 2.0, 1.5));
    walls.min(point.distance(BALL) - 0.08)
}

/// A slope with a house on it.
fn hillside(point: DVec3) -> f64 {
    let ground = point.z - 0.1 * point.x - 0.2 * (point.y * 0.8).sin();
    (0.9 * ground).min(block(DQuat::from_rotation_z(0.5) * point, DVec3::new(1.2, 0.8, 1.0)))
}

fn share_facing_the_air(mesh: &Mesh, scene: Scene) -> f64 {
    mean_over(mesh, |point, own| f64::from(own.dot(normal(scene, point)) > 0.0))
}

#[test]
fn an_open_room_faces_its_tripod_and_keeps_a_small_thing_beside_it() {
    let shots = [panorama(room, DVec3::ZERO, 100, 0.001, &mut Random(1))];
    for cloud in [posed(&shots), cloud(bare(&shots))] {
        let result = run(&cloud, |settings| settings.surface = Surface::Open);
        assert!(share_facing_the_air(&result.mesh, room) > 0.995);
        assert!(mean_over(&result.mesh, |point, _| room(point).abs()) < 0.002);
        let on_ball =
            result.mesh.vertices.iter().map(|&vertex| BALL.distance(vertex.into())).filter(|&radius| radius < 0.2);
        assert!(on_ball.clone().count() > 150 && on_ball.map(|radius| (radius - 0.08).abs()).all(|off| off < 0.01));
        assert!(result.measures.cell_size < 0.015 && result.measures.faces < 200_000);
        // The ball's shadow on the wall stays open.
        let behind =
            |&vertex: &[f64; 3]| DVec3::from(vertex).length() > 1.0 && BALL.angle_between(vertex.into()) < 0.15;
        assert!(!result.mesh.vertices.iter().any(behind));
        assert_embedded(&result.mesh, 0.05);
    }
}

#[test]
fn a_whole_room_closes_and_faces_outward_even_with_its_pose() {
    let empty: Scene = |point| -block(point - 0.3, DVec3::new(3.0, 2.0, 1.5));
    let measures = run(&posed(&[panorama(empty, DVec3::ZERO, 70, 0.001, &mut Random(2))]), |_| {}).measures;
    assert!((measures.volume.unwrap() / 72.0 - 1.0).abs() < 0.01);
}

#[test]
fn terrain_is_one_open_sheet_that_faces_up() {
    let mut random = Random(3);
    let pulses = (0..15_000).filter_map(|at| {
        let ray = DVec3::new([0.3, -0.3, 0.0, 0.0][at % 4], [0.0, 0.0, 0.3, -0.3][at % 4], -1.0).normalize();
        let eye = (random.in_cube() * 5.0).with_z(0.0) - ray * 10.0;
        Some(eye + ray * (range(hillside, eye, ray)? + 0.005 * random.gaussian()))
    });
    let result = run(&cloud(pulses), |_| {});
    assert_eq!((result.measures.surface, result.measures.components), (SurfaceKind::Open, 1));
    assert!(share_facing_the_air(&result.mesh, hillside) > 0.98);
}

#[test]
fn normals_turn_an_open_surface_but_neither_they_nor_a_false_pose_spoil_a_solid() {
    let (ball, mut random) = (sphere(3000), Random(4));
    let dome: Vec<DVec3> = ball.iter().copied().filter(|point| point.z > 0.0).collect();
    let inward = cloud(dome.clone()).with_normals(dome.iter().map(|&point| (-point).into())).unwrap();
    assert!(mean_over(&run(&inward, |_| {}).mesh, |point, own| point.dot(own)) < -0.99);

    let muddled =
        cloud(ball.clone()).with_normals(ball.iter().map(|&point| (point * random.gaussian()).into())).unwrap();
    for cloud in [muddled, posed(&[Shot { eye: DVec3::X * 3.0, points: ball }])] {
        assert!((run(&cloud, |_| {}).measures.volume.unwrap() / 4.189 - 1.0).abs() < 0.005);
    }
}
