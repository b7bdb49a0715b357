use std::f64::consts::PI;

use glam::{DAffine3, DQuat, DVec3};
use proptest::prelude::*;
use proptest::test_runner::RngSeed;

use super::*;
use crate::control::Budget;
use crate::geometry::Plane;
use crate::mesh::specimens::*;
use crate::mesh::{Faces, Format, Mesh, Up, WriteOptions};

fn placed(mesh: Mesh, pose: DAffine3) -> Mesh {
    Mesh { vertices: mesh.positions().map(|vertex| pose.transform_point3(vertex).into()).collect(), ..mesh }
}

fn pose(turn: [f64; 3], shift: DVec3) -> DAffine3 {
    DAffine3::from_rotation_translation(DQuat::from_scaled_axis(turn.into()), shift)
}

fn plane(coefficients: &str) -> Plane {
    coefficients.parse().unwrap()
}

/// A ring that no turn maps onto itself.
fn lopsided(n: u32) -> Mesh {
    let mesh = torus(n, 0.3);
    let bent = |DVec3 { x, y, z }| [1.3 * x + 0.2 * y * y, y + 0.15 * x * x * x, z * (1.0 + 0.4 * x) + 0.3 * x * y];
    Mesh { vertices: mesh.positions().map(bent).collect(), ..mesh }
}

fn compared(mesh: &mut Mesh, reference: &Mesh, fit: Fit) -> (Comparison, Vec<String>) {
    let mut warnings = Vec::new();
    let watertight = crate::mesh::measure::measure(mesh).volume.is_some();
    let found = compare(mesh, watertight, reference, fit, Some(0.01), &mut warnings, &Budget::unlimited()).unwrap();
    (found, warnings.into_iter().map(|warning| warning.code).collect())
}

#[track_caller]
fn assert_near(found: &[f64], wanted: &[f64], within: f64) {
    let near = found.len() == wanted.len() && found.iter().zip(wanted).all(|(a, b)| (a - b).abs() <= within);
    assert!(near, "{found:?} is not {wanted:?}");
}

#[test]
fn an_upright_box_keeps_its_axis_and_a_flat_one_has_two_sides() {
    let leaning = placed(cuboid([4.0, 2.0, 2.0], 1), pose([PI / 4.0, 0.0, 0.0], SURVEY));
    assert_near(&smallest_box(&leaning.vertices, 3, Some(DVec3::Z)).sides, &[4.0, 8f64.sqrt(), 8f64.sqrt()], 1e-6);
    let flat = smallest_box(&[[0.0; 3], [3.0, 4.0, 0.0], [-1.0, 7.0, 0.0], [-4.0, 3.0, 0.0]], 2, None);
    assert_near(&[flat.sides, flat.centre].concat(), &[5.0, 5.0, -0.5, 3.5], 1e-9);
}

#[test]
fn parts_come_largest_first_and_a_cavity_has_no_volume() {
    let found =
        parts(&hollowed(cuboid([1.0; 3], 2), moved(cuboid([2.0, 3.0, 4.0], 2), SURVEY)), None, &Budget::unlimited())
            .unwrap();
    assert_near(&[found[0].area, found[1].area, found[1].volume.unwrap()], &[52.0, 6.0, 1.0], 1e-6);
    assert_near(&found[0].smallest_box.sides, &[4.0, 3.0, 2.0], 1e-4);
    assert_eq!((found.len(), found[0].volume), (2, None));
}

#[test]
fn a_section_of_a_torus_is_a_ring_with_a_hole_even_through_its_vertices() {
    let found = section(&moved(torus(200, 0.25), SURVEY), plane(&format!("0,0,2,{}", -2.0 * SURVEY.z))).unwrap();
    let [outer, inner] = &found.curves[..] else { panic!("{} curves", found.curves.len()) };
    let sizes = [outer.length, outer.area.unwrap(), inner.length, inner.area.unwrap()];
    assert_near(&sizes, &[2.5 * PI, 1.5625 * PI, 1.5 * PI, 0.5625 * PI], 2e-3);
    assert_eq!((outer.hole, inner.hole, outer.points.len()), (false, true, 200));
    assert_near(&[crate::mesh::measure::measure(&found.drawing()).volume.unwrap()], &[PI], 2e-3);
}

#[test]
fn a_section_may_be_open_or_empty_or_lie_along_a_face() {
    let open = section(&sheet(4, [false; 2], |u, v| [u, v, 0.0]), plane("1,0,0,-0.3")).unwrap().curves;
    assert_eq!((open.len(), open[0].closed, open[0].area, open[0].length), (1, false, None, 1.0));
    let block = cuboid([2.0, 3.0, 4.0], 3);
    assert_eq!(section(&block, plane("0,0,1,9")).unwrap().curves, []);
    assert_near(&[section(&block, plane("0,0,1,2")).unwrap().curves[0].area.unwrap()], &[6.0], 1e-9);
    assert_eq!(section(&ring(9, |_| 1.0), plane("1,0,0,0")), None);
}

#[test]
fn deviation_is_positive_outside_also_beyond_edges_and_corners() {
    let (block, mut larger) = (cuboid([2.0; 3], 1), cuboid([2.2; 3], 4));
    let turned = Faces::Triangles(block.triangles().iter().map(|&[a, b, c]| [c, b, a]).collect());
    for reference in [Mesh { faces: turned, ..block.clone() }, block.clone()] {
        let (found, _) = compared(&mut larger, &reference, Fit::None);
        assert_near(&[found.min, found.max, found.within.unwrap()], &[0.1, 0.03f64.sqrt(), 0.0], 1e-9);
        assert!(larger.deviations.len() == larger.vertices.len() && larger.deviations.iter().all(|&x| x > 0.099));
    }
    assert_near(&[compared(&mut cuboid([1.8; 3], 1), &block, Fit::None).0.mean], &[-0.1], 1e-9);
}

fn with_faces(mesh: &Mesh, face: impl Fn(usize, [u32; 3]) -> Option<[u32; 3]>) -> Mesh {
    let faces = mesh.triangles().iter().enumerate().filter_map(|(index, &triangle)| face(index, triangle));
    Mesh::of_used(&mesh.vertices, Faces::Triangles(faces.collect()))
}

#[test]
fn the_sign_does_not_depend_on_how_the_reference_is_wound_or_on_a_few_missing_faces() {
    let (block, larger) = (cuboid([2.0; 3], 3), cuboid([2.2; 3], 4));
    let from_above = with_faces(&larger, |_, face| larger.corners(face).iter().all(|at| at.z > 0.0).then_some(face));
    for (missing, turned) in [(0, 1), (3, 1), (18, 1), (0, 2), (3, 3), (3, 1000)] {
        let wound =
            |index: usize, [a, b, c]: [u32; 3]| if index.is_multiple_of(turned) { [c, b, a] } else { [a, b, c] };
        let reference = with_faces(&block, |index, face| (index >= missing).then(|| wound(index, face)));
        for mut mesh in [larger.clone(), from_above.clone()] {
            let (found, warnings) = compared(&mut mesh, &reference, Fit::None);
            let outside = mesh.deviations.iter().filter(|&&deviation| deviation > 0.099).count();
            assert!(
                outside * 10 > mesh.vertices.len() * 8 && warnings.is_empty(),
                "{missing} {turned}: {found:?} {warnings:?}"
            );
        }
    }
}

#[test]
fn an_open_reference_keeps_its_side_and_is_named_if_that_is_not_the_mesh_s() {
    let pit = |lift: f64| sheet(12, [false; 2], move |u, v| [u, v, lift + 6.0 * (u - 0.5).hypot(v - 0.5).min(0.5)]);
    let (found, warnings) = compared(&mut pit(0.01), &pit(0.0), Fit::None);
    assert!(found.min > 0.0 && warnings.is_empty(), "{found:?} {warnings:?}");
    let ground = |lift: f64| sheet(2, [false; 2], move |u, v| [u, v, lift]);
    let (found, warnings) =
        compared(&mut ground(0.1), &with_faces(&ground(0.0), |_, [a, b, c]| Some([c, b, a])), Fit::None);
    assert!(found.max < 0.0 && warnings == ["reference_faces_away"], "{found:?} {warnings:?}");
}

#[test]
fn a_vast_triangle_in_the_reference_gives_no_better_score() {
    let with_stray = |size: f64| {
        let stray = [[size, 0.0, 0.0], [0.0, size, 0.0], [0.0, 0.0, size]];
        hollowed(cuboid([3.0, 2.0, 1.0], 1), Mesh::new(stray.into(), Faces::Triangles(vec![[0, 1, 2]])))
    };
    let mut scan = placed(cuboid([3.2, 2.2, 1.2], 2), pose([0.4, -1.0, 0.5], DVec3::splat(9.0)));
    let (found, warnings) = compared(&mut scan, &with_stray(1e5), Fit::Rigid);
    assert!(found.within < Some(0.6) && (0.09..0.15).contains(&found.mean), "{found:?}");
    assert_eq!(warnings[0], "reference_too_large");
    for size in [1e9, 1e30, 1e200] {
        let refusal =
            compare(&mut scan, true, &with_stray(size), Fit::Rigid, None, &mut Vec::new(), &Budget::unlimited());
        assert!(refusal.unwrap_err().to_string().contains("stray triangles"), "{size}");
    }
}

#[test]
fn a_section_is_converted_and_placed_as_its_mesh_is() {
    let mesh =
        Mesh { unit: Some(crate::Unit::Millimetre), ..moved(cuboid([200.0, 400.0, 600.0], 1), DVec3::splat(1000.0)) };
    let options = WriteOptions { recentre: true, unit: Some(crate::Unit::Metre), up: Up::Y };
    let mut bytes = Vec::new();
    section(&mesh, plane("0,0,1,-1100")).unwrap().write_like(&mesh, &options, Format::Json, &mut bytes).unwrap();
    let written: serde_json::Value = serde_json::from_slice(&bytes).unwrap();
    let numbers = |value: &serde_json::Value| serde_json::from_value::<Vec<f64>>(value.clone()).unwrap();
    let curve = &written["curves"][0];
    assert_near(&numbers(&written["plane"]), &[0.0, 1.0, 0.0, -0.1], 1e-12);
    assert_near(&[curve["length"].as_f64().unwrap(), curve["area"].as_f64().unwrap()], &[1.2, 0.08], 1e-12);
    for point in curve["points"].as_array().unwrap().iter().map(numbers) {
        assert_near(&[point[1], (2.0 * point[0].abs()).max(point[2].abs())], &[0.1, 0.2], 1e-12);
    }
}

#[test]
fn a_dent_does_not_drag_the_fit() {
    let mut scan = cuboid([3.0, 2.0, 1.0], 30);
    for [x, y, z] in scan.vertices.iter_mut().filter(|vertex| vertex[2] == 0.5) {
        *z -= 0.1 * (1.0 - x.hypot(*y) / 0.8).max(0.0);
    }
    let (found, warnings) =
        compared(&mut placed(scan, pose([2.0, -1.0, 0.5], SURVEY)), &cuboid([3.0, 2.0, 1.0], 1), Fit::Rigid);
    assert_near(&[found.min, found.max], &[-0.1, 0.0], 5e-4);
    assert_near(&[found.within.unwrap()], &[1.0 - PI * 0.72 * 0.72 / 22.0], 3e-3);
    assert!(warnings.is_empty() && !found.fit_failed);
}

#[test]
fn the_pose_is_found_for_the_whole_of_a_part_and_for_a_piece_of_it() {
    let (reference, truth) = (lopsided(32), pose([0.3, 2.5, -1.0], DVec3::new(40.0, -7.0, 3.0)));
    for reach in [9.0, 0.0] {
        let seen = reference.triangles().iter().copied().filter(|&face| reference.corners(face)[0].x < reach).collect();
        let mut scan = placed(Mesh::of_used(&reference.vertices, Faces::Triangles(seen)), truth);
        let (found, _) = compared(&mut scan, &reference, Fit::Rigid);
        assert!(found.transform.motion().abs_diff_eq(truth, 1e-4), "{reach}: {found:?}");
    }
}

#[test]
fn another_part_is_a_failed_fit() {
    let (found, warnings) = compared(&mut lopsided(16), &cuboid([3.0, 2.0, 1.0], 1), Fit::Rigid);
    assert!(found.fit_failed && warnings == ["fit_failed"]);
}

proptest! {
    #![proptest_config(ProptestConfig { cases: 24, rng_seed: RngSeed::Fixed(1), ..ProptestConfig::default() })]

    #[test]
    fn the_box_of_a_block_is_the_block(turn in prop::array::uniform3(-3.0..3.0), mut sides in prop::array::uniform3(0.1..5.0)) {
        let found = smallest_box(&placed(cuboid(sides, 20), pose(turn, SURVEY)).vertices, 3, None);
        sides.sort_by(|a, b| b.total_cmp(a));
        assert_near(&found.sides, &sides, 1e-3);
        assert_near(&found.centre, &SURVEY.to_array(), 1e-3);
    }

    #[test]
    fn a_box_holds_every_point(points in prop::collection::vec(prop::array::uniform3(-5.0..5.0), 1..40)) {
        let OrientedBox { sides, centre, axes } = smallest_box(&points, 3, None);
        for (side, axis) in sides.iter().zip(axes) {
            let along = |&point: &[f64; 3]| (DVec3::from(point) - DVec3::from_slice(&centre)).dot(DVec3::from_slice(&axis));
            prop_assert!(points.iter().all(|point| along(point).abs() <= side / 2.0 + 1e-9));
        }
    }
}
