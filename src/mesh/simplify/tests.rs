use std::collections::HashSet;
use std::f64::consts::TAU;

use glam::DVec3;
use proptest::prelude::*;
use proptest::test_runner::RngSeed;

use super::{crossing, simplify};
use crate::mesh::geometry::normal;
use crate::mesh::polyline::polylines;
use crate::mesh::specimens::*;
use crate::mesh::{Faces, Mesh};

fn simplified(mesh: &Mesh, max_faces: usize) -> Mesh {
    simplify(mesh, max_faces, &|| false).unwrap()
}

/// Every pair, with nothing passed over.
fn assert_sound(mesh: &Mesh) {
    let placed: Vec<_> = triangles(mesh).iter().map(|&t| (t, mesh.corners(t))).collect();
    for (index, &first) in placed.iter().enumerate() {
        assert!(normal(first.1).length() > 0.0, "{first:?} has no area");
        assert_eq!(placed[..index].iter().find(|&&second| crossing::cross([first, second])), None, "crosses {first:?}");
    }
    let distinct: HashSet<_> = mesh.vertices.iter().map(|vertex| vertex.map(f64::to_bits)).collect();
    assert_eq!(distinct.len(), mesh.vertices.len());
}

#[test]
fn a_torus_keeps_its_genus_and_its_shape() {
    let mesh = simplified(&torus(64, 0.4), 600);
    assert_eq!((mesh.faces.len(), topology(&mesh)), (600, (0, vec![])));
    assert!((volume(&mesh) / volume(&torus(64, 0.4)) - 1.0).abs() < 0.02);
    assert!(mesh.vertices.iter().all(|[x, y, z]| ((x.hypot(*y) - 1.0).hypot(*z) - 0.4).abs() < 0.03));
    assert_sound(&mesh);
}

#[test]
fn a_target_that_the_topology_forbids_is_missed() {
    let mesh = simplified(&torus(16, 0.4), 1);
    assert!((14..60).contains(&mesh.faces.len()), "{}", mesh.faces.len());
    assert_eq!(topology(&mesh), (0, vec![]));
    assert!(volume(&mesh) > 0.0);
    assert_sound(&mesh);
}

#[test]
fn a_thin_shell_loses_half_its_faces_and_its_walls_do_not_cross() {
    let mesh = simplified(&hollowed(torus(32, 0.4), torus(32, 0.39)), 500);
    assert!(mesh.faces.len() < 2048, "{}", mesh.faces.len());
    assert_eq!(topology(&mesh), (0, vec![]));
    assert_sound(&mesh);
}

#[test]
fn a_flat_sheet_keeps_its_rim_and_its_corners() {
    let mesh = simplified(&sheet(30, [false; 2], |u, v| [u, v, 0.0]), 40);
    let (euler, rims) = topology(&mesh);
    assert!(euler == 1 && mesh.faces.len() <= 40);
    for DVec3 { x, y, .. } in rims.iter().map(|[from, _]| mesh.position(*from)) {
        assert!(((x - 0.5).abs().max((y - 0.5).abs()) - 0.5).abs() < 1e-3, "({x}, {y}) left the rim");
    }
    let area: f64 = triangles(&mesh).iter().map(|t| normal(mesh.corners(*t)).z.abs() / 2.0).sum();
    assert!((area - 1.0).abs() < 2e-3, "{area}");
}

#[test]
fn survey_coordinates_simplify_as_well_as_local_ones() {
    let far = simplified(&moved(torus(32, 0.4), SURVEY), 400);
    assert!((volume(&far) / volume(&simplified(&torus(32, 0.4), 400)) - 1.0).abs() < 0.01);
    assert!((far.bounds()[1].y - SURVEY.y - 1.4).abs() < 0.05);
}

#[test]
fn the_result_is_the_same_on_any_number_of_threads() {
    let on = |threads| {
        let pool = rayon::ThreadPoolBuilder::new().num_threads(threads).build().unwrap();
        pool.install(|| simplified(&torus(100, 0.3), 12_000))
    };
    assert_eq!(on(1), on(3));
}

#[test]
fn cancelling_gives_no_mesh() {
    assert_eq!(simplify(&torus(16, 0.4), 100, &|| true), None);
    assert_eq!(simplify(&ring(100, |_| 1.0), 10, &|| true), None);
}

#[test]
fn close_rings_stay_closed_and_apart() {
    let petals = |size: f64| ring(400, move |angle| size * (1.0 + 0.3 * (5.0 * angle).cos()));
    let mesh = simplified(&hollowed(petals(1.0), petals(0.99)), 100);
    let Faces::Segments(segments) = &mesh.faces else { panic!("not 2-D") };
    assert!(segments.len() < 200, "{}", segments.len());
    let curves = polylines(segments, mesh.vertices.len());
    assert!(curves.len() == 2 && curves.iter().all(|curve| curve.is_closed()));
    let splits = |[a, b]: [u32; 2], ends: [u32; 2]| {
        ends.iter().map(|&end| normal(mesh.corners([a, b, end])).z).product::<f64>() < 0.0
    };
    assert!(
        segments.iter().all(|&first| segments.iter().all(|&second| !(splits(first, second) && splits(second, first))))
    );
}

#[test]
fn a_ring_stops_at_a_triangle_and_an_arc_keeps_its_ends() {
    assert_eq!(simplified(&ring(50, |_| 1.0), 1).faces.len(), 3);
    let arc = Mesh { faces: Faces::Segments((0..25).map(|i| [i, i + 1]).collect()), ..ring(50, |_| 1.0) };
    assert_eq!(simplified(&arc, 1).vertices, [arc.vertices[0], arc.vertices[25]]);
}

proptest! {
    #![proptest_config(ProptestConfig { cases: 12, rng_seed: RngSeed::Fixed(1), ..ProptestConfig::default() })]

    #[test]
    fn a_rippled_tube_keeps_its_two_rims(waves in 1..5u8, depth in 0.0..0.6, max_faces in 8..300usize) {
        let tube = sheet(20, [true, false], |u, v| {
            let radius = 1.0 + depth * (TAU * (f64::from(waves) * u + v)).sin();
            [radius * (TAU * u).cos(), radius * (TAU * u).sin(), 2.0 * v]
        });
        let mesh = simplified(&tube, max_faces);
        let (euler, rims) = topology(&mesh);
        prop_assert_eq!((euler, polylines(&rims, mesh.vertices.len()).len()), (0, 2));
        prop_assert!(mesh.faces.len() <= max_faces.max(40));
        assert_sound(&mesh);
    }
}
