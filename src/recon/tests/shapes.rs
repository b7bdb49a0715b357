//! Small inputs of the kinds that break meshing tools, each with a known answer and no parameters.

use std::f64::consts::{PI, TAU};

use glam::DVec3;

use super::clouds::{Random, cloud, cuboid, flower, sphere, tilted, torus};
use super::run;
use super::soundness::{euler_number, triangles};
use crate::cloud::Cloud;
use crate::recon::{Reconstruction, Surface, SurfaceKind};

const BALL: f64 = 4.0 / 3.0 * PI;

#[track_caller]
fn assert_solid(result: &Reconstruction, volume: f64, within: f64, (parts, euler): (u64, i64)) {
    let error = result.measures.volume.expect("not watertight") / volume - 1.0;
    assert!(error.abs() < within, "the volume is off by {error:.4}");
    assert_eq!((result.measures.components, euler_number(&result.mesh)), (parts, euler));
}

#[track_caller]
fn assert_patch(result: &Reconstruction, area: f64) {
    assert_eq!((result.measures.surface, result.measures.volume), (SurfaceKind::Open, None));
    assert!((result.measures.area / area - 1.0).abs() < 0.05, "the area is {}", result.measures.area);
    assert_eq!((result.measures.components, euler_number(&result.mesh)), (1, 1));
}

fn auto(points: impl IntoIterator<Item = DVec3>) -> Reconstruction {
    run(&cloud(points), |_| {})
}

fn closed(points: impl IntoIterator<Item = DVec3>) -> Reconstruction {
    run(&cloud(points), |settings| settings.surface = Surface::Closed)
}

fn sheet(height: impl FnMut(usize) -> f64) -> Vec<DVec3> {
    (0..3600)
        .zip((0..3600).map(height))
        .map(|(at, z)| DVec3::new(f64::from(at % 60) / 59.0, f64::from(at / 60) / 59.0, z))
        .collect()
}

#[test]
fn any_unit_and_any_origin_give_the_same_ball() {
    for (unit, origin) in [(1.0, DVec3::new(512_434.0, 5_405_590.0, 348.0)), (1e-4, DVec3::ZERO), (1e5, DVec3::ZERO)] {
        let result = auto(sphere(2000).into_iter().map(|point| point * unit + origin));
        assert_solid(&result, BALL * unit.powi(3), 0.002, (1, 2));
        assert!(result.mesh.vertices.iter().all(|&vertex| (origin.distance(vertex.into()) / unit - 1.0).abs() < 0.005));
        assert!(result.measures.coverage == 1.0 && result.measures.filled == 0.0 && result.warnings.is_empty());
    }
}

#[test]
fn flat_faces_stay_flat_where_the_points_lie_closer_than_the_nodes() {
    let result = run(&cloud(cuboid(DVec3::ONE, 30_000)), |settings| settings.resolution = Some(32));
    assert_solid(&result, 1.0, 0.005, (1, 2));
    let off_cube = |&vertex: &[f64; 3]| (DVec3::from(vertex).abs().max_element() - 0.5).abs();
    assert!(result.mesh.vertices.iter().map(off_cube).all(|off| off < 0.8 * result.measures.cell_size));
}

#[test]
fn a_wide_hole_in_a_dense_noisy_scan_is_spanned_as_one() {
    let mut random = Random(4);
    let seen = sphere(30_000).into_iter().filter(|point| point.distance(DVec3::new(0.48, 0.6, 0.64)) > 0.3);
    let result =
        run(&cloud(seen.map(|point| point + random.scatter() * 0.002)), |settings| settings.resolution = Some(56));
    let off_sphere = |&vertex: &[f64; 3]| (DVec3::from(vertex).length() - 1.0).abs();
    assert!(result.mesh.vertices.iter().map(off_sphere).all(|off| off < 0.7 * result.measures.cell_size));
}

#[test]
fn repeated_and_non_finite_points_change_nothing() {
    let points = sphere(2000).into_iter().flat_map(|point| [point; 8]).chain([DVec3::NAN, DVec3::INFINITY]);
    assert_solid(&auto(points), BALL, 0.002, (1, 2));
}

#[test]
fn outliers_are_dropped_and_counted_whether_far_scattered_or_clumped() {
    let mut random = Random(1);
    let scattered: Vec<DVec3> = (0..200).map(|_| random.in_cube() * 2.0).collect();
    let clumped = (0..60).map(|at| DVec3::new(2.0, f64::from(at % 2), 0.0) + random.scatter() * 0.02).collect();
    for strays in [vec![DVec3::X * 1e4], vec![DVec3::splat(-1e300)], scattered, clumped] {
        let result = auto(sphere(4000).into_iter().chain(strays.iter().copied()));
        assert_solid(&result, BALL, 0.005, (1, 2));
        assert!(
            (strays.len() * 9 / 10..=strays.len()).contains(&(result.measures.outliers as usize))
                && result.measures.outliers > 0
        );
    }
}

#[test]
fn noise_is_smoothed_to_well_below_its_level() {
    let mut random = Random(2);
    let result = auto(sphere(6000).into_iter().map(|point| point + random.scatter() * 0.02));
    assert_solid(&result, BALL, 0.01, (1, 2));
    let errors = result.mesh.vertices.iter().map(|&vertex| (DVec3::from(vertex).length() - 1.0).abs());
    assert!(errors.sum::<f64>() / (result.mesh.vertices.len() as f64) < 0.004);
}

#[test]
fn separate_objects_cavities_and_tunnels_are_found() {
    let scaled = |count, radius: f64, centre: f64| sphere(count).into_iter().map(move |point| point * radius + centre);
    let three = scaled(3000, 1.0, 0.0).chain(scaled(800, 0.5, 2.0)).chain(scaled(250, 0.25, -2.0));
    assert_solid(&auto(three), BALL * (1.0 + 1.0 / 8.0 + 1.0 / 64.0), 0.005, (3, 6));
    assert_solid(&auto(scaled(3000, 1.0, 0.0).chain(scaled(1200, 0.6, 0.0))), BALL * (1.0 - 0.216), 0.005, (2, 4));
    assert_solid(&auto(torus(2000)), PI * PI / 2.0, 0.005, (1, 0));
}

#[test]
fn sharp_edges_thin_walls_and_slender_rods_keep_their_volume() {
    assert_solid(&auto(cuboid(DVec3::ONE, 5000)), 1.0, 0.005, (1, 2));
    assert_solid(&auto(tilted(cuboid(DVec3::new(1.0, 1.0, 0.03), 5000))), 0.03, 0.05, (1, 2));
    assert_solid(&auto(tilted(cuboid(DVec3::new(1.0, 1.0, 40.0), 6000))), 40.0, 0.02, (1, 2));
}

#[test]
fn uneven_density_and_contour_rings_are_followed() {
    let mut random = Random(3);
    let uneven = sphere(20_000).into_iter().filter(|point| random.unit() < 30f64.powf(-(point.x + 1.0) / 2.0));
    assert_solid(&auto(uneven), BALL, 0.005, (1, 2));
    let rings = (0..24 * 400).map(|at| {
        let (z, angle) = (0.97 * (f64::from(at / 400) / 11.5 - 1.0), TAU * f64::from(at % 400) / 400.0);
        (glam::DVec2::from_angle(angle) * (1.0 - z * z).sqrt()).extend(z)
    });
    assert_solid(&auto(rings), BALL, 0.01, (1, 2));
}

#[test]
fn holes_continue_the_curvature_and_are_reported_as_filled() {
    let result = closed(sphere(5000).into_iter().filter(|point| point.max_element() < 0.95));
    assert_solid(&result, BALL, 0.005, (1, 2));
    assert!((0.01..0.075).contains(&result.measures.filled));
    assert!(result.mesh.distances.iter().any(|&distance| (0.28..0.4).contains(&distance)));
}

#[test]
fn a_hole_through_a_plate_is_mended_on_both_faces() {
    let plate = cuboid(DVec3::new(1.0, 1.0, 0.06), 8000).into_iter().filter(|point| point.length() > 0.12);
    assert_solid(&auto(plate), 0.06, 0.02, (1, 2));
}

#[test]
fn a_wholly_unseen_side_gets_a_flat_cap() {
    assert_solid(&closed(cuboid(DVec3::ONE, 6000).into_iter().filter(|point| point.z > -0.4999)), 1.0, 0.03, (1, 2));
    let mut random = Random(4);
    let pipe = (0..5000).map(|_| glam::DVec2::from_angle(TAU * random.unit()).extend(6.0 * random.unit()));
    assert_solid(&closed(tilted(pipe.collect())), 6.0 * PI, 0.03, (1, 2));
}

#[test]
fn open_surfaces_end_where_the_data_ends_and_face_up() {
    let mut random = Random(5);
    let dome: Vec<DVec3> = sphere(8000).into_iter().filter(|point| point.z > 0.0).collect();
    for (points, area) in [(dome, TAU), (sheet(|_| 0.0), 1.0), (sheet(|_| 0.005 * random.gaussian()), 1.0)] {
        let result = auto(points);
        assert_patch(&result, area);
        let corners =
            triangles(&result.mesh).iter().map(|face| face.map(|at| DVec3::from(result.mesh.vertices[at as usize])));
        assert!(corners.map(|[a, b, c]| (b - a).cross(c - a).z).sum::<f64>() > 0.0);
    }
}

#[test]
fn outlines_close_whether_clean_noisy_or_two_at_once() {
    let mut random = Random(6);
    let noisy = flower(5, 400).into_iter().map(|point| point.map(|x| x + 0.015 * random.gaussian())).collect();
    let two = [-1.5, 1.5].into_iter().flat_map(|x| flower(0, 100).into_iter().map(move |p| [p[0] + x, p[1]])).collect();
    for (points, area, loops) in [(flower(8, 200), 1.08 * PI, 1), (noisy, 1.08 * PI, 1), (two, TAU, 2)] {
        let measures = run(&Cloud::planar(points), |_| {}).measures;
        assert_eq!(measures.components, loops);
        assert!((measures.volume.unwrap() / area - 1.0).abs() < 0.01);
    }
}

#[test]
fn an_open_curve_ends_at_its_last_points() {
    let measures = run(&Cloud::planar(flower(0, 200).into_iter().take(101)), |_| {}).measures;
    assert_eq!((measures.surface, measures.components, measures.vertices - measures.faces), (SurfaceKind::Open, 1, 1));
    assert!((measures.area / PI - 1.0).abs() < 0.02);
}
