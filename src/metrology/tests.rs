use std::f64::consts::PI;

use glam::{DAffine3, DQuat, DVec3};
use proptest::prelude::*;
use proptest::test_runner::RngSeed;

use super::*;
use crate::geometry::Plane;
use crate::mesh::specimens::*;
use crate::mesh::{Faces, Mesh};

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
    let found = compare(mesh, reference, fit, Some(0.01), &mut warnings, &|| false).unwrap();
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
    let found = parts(&hollowed(cuboid([1.0; 3], 2), moved(cuboid([2.0, 3.0, 4.0], 2), SURVEY)), None);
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
