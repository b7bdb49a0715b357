//! Origins that are sensors, and origins that are not.

use glam::DVec3;

use super::specimens::e57_of;
use super::*;
use crate::geometry::{scatter, scramble};

const SIDE: usize = 40;

fn grid(point: impl Fn(f64, f64, f64) -> DVec3) -> Vec<DVec3> {
    let share = |step: usize| step as f64 / SIDE as f64;
    (0..SIDE * SIDE).map(|at| point(share(at % SIDE), share(at / SIDE), scatter(at) - 0.5)).collect()
}

fn shuffled(points: Vec<DVec3>) -> Vec<DVec3> {
    let mut numbered: Vec<_> = (0..).zip(points).collect();
    numbered.sort_by_key(|&(at, _)| scramble(at));
    numbered.into_iter().map(|(_, point)| point).collect()
}

/// A hill 100 m wide and 10 m high, whose foot has a `corner`.
fn hill(corner: [f64; 3]) -> Vec<DVec3> {
    let height = |u: f64, v: f64| 160.0 * u * (1.0 - u) * v * (1.0 - v);
    grid(|u, v, noise| DVec3::from(corner) + DVec3::new(100.0 * u, 100.0 * v, height(u, v) + 0.05 * noise))
}

/// What a camera at the origin sees of a wavy surface at this depth.
fn depth_image(depth: f64) -> Vec<DVec3> {
    grid(|u, v, noise| DVec3::new(u - 0.5, v - 0.5, 1.0) * depth * (1.0 + 0.1 * (5.0 * u + v).sin() + 0.003 * noise))
}

/// What a tripod at the origin sees of a room.
fn room() -> Vec<DVec3> {
    grid(|u, v, _| {
        let (elevation, azimuth) = (2.6 * u - 1.05, std::f64::consts::TAU * v);
        let ray = DVec3::new(azimuth.cos() * elevation.cos(), azimuth.sin() * elevation.cos(), elevation.sin());
        ray / (ray.abs() / DVec3::new(4.0, 3.0, 1.5)).max_element()
    })
}

fn e57(scans: &[(&[DVec3], [f64; 3])], turn: f64) -> Vec<u8> {
    use e57::RecordName::*;
    let scan = |&(points, [x, y, z]): &(&[DVec3], [f64; 3])| {
        let fields = [CartesianX, CartesianY, CartesianZ].map(|name| (name, e57::RecordDataType::F64)).to_vec();
        let rotation = e57::Quaternion { w: (turn / 2.0).cos(), x: 0.0, y: 0.0, z: (turn / 2.0).sin() };
        let records = points.iter().map(|point| point.to_array().map(e57::RecordValue::Double).to_vec());
        (fields, Some(e57::Transform { rotation, translation: e57::Translation { x, y, z } }), records.collect())
    };
    e57_of(scans.iter().map(scan).collect())
}

/// The points as a shifted E57, an identity PTX and an organised PCD.
fn views(points: &[DVec3]) -> [usize; 3] {
    let rows: String = points.iter().map(|DVec3 { x, y, z }| format!("{x:.5} {y:.5} {z:.5} 1\n")).collect();
    let ptx = format!("{SIDE}\n{SIDE}\n0 0 0\n1 0 0\n0 1 0\n0 0 1\n1 0 0 0\n0 1 0 0\n0 0 1 0\n0 0 0 1\n{rows}");
    let pcd = format!("FIELDS x y z intensity\nWIDTH {SIDE}\nHEIGHT {SIDE}\nDATA ascii\n{rows}");
    [e57(&[(points, [5e5, 42e5, 0.0])], 0.0), ptx.into(), pcd.into()].map(|file| read(file).unwrap().summary.views)
}

#[test]
fn an_origin_under_terrain_or_far_from_it_is_no_sensor() {
    for corner in [[0.0, 0.0, 300.0], [0.0; 3], [-50.0, -50.0, -4.0], [5e5, 42e5, 300.0], [5e5, 42e5, -80.0]] {
        let mut with_stray = shuffled(hill(corner));
        with_stray[7] = DVec3::new(1.0, 1.0, -1e6);
        assert_eq!([views(&hill(corner)), views(&with_stray)], [[0; 3]; 2], "{corner:?}");
    }
    let small: Vec<_> = hill([-50.0, -50.0, 40.0]).into_iter().map(|point| point / 100.0).collect();
    assert_eq!(views(&small), [0; 3]);
}

#[test]
fn a_sensor_at_an_unturned_origin_is_kept() {
    for (name, points) in [
        ("camera", depth_image(4.0)),
        ("camera in millimetres", depth_image(800.0)),
        ("shuffled close-up", shuffled(depth_image(0.6))),
        ("tripod", room()),
        ("shuffled tripod", shuffled(room())),
        ("mast", shuffled(hill([-50.0, -50.0, -30.0]))),
    ] {
        assert_eq!(views(&points), [1; 3], "{name}");
    }
}

#[test]
fn a_turned_pose_is_believed_and_scans_with_no_sensor_stay_apart() {
    let land = shuffled(hill([0.0, 0.0, 300.0]));
    assert_eq!(read(e57(&[(&land, [0.0; 3])], 0.7)).unwrap().summary.views, 1);
    let mixed = read(e57(&[(&land, [0.0; 3]), (&room(), [9.0; 3])], 0.0)).unwrap();
    assert_eq!(mixed.scans(), [(0..1600, None), (1600..3200, Some([9.0; 3]))]);
}
