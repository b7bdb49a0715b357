use std::collections::HashSet;
use std::f64::consts::TAU;

use glam::DVec3;
use proptest::prelude::*;
use proptest::test_runner::RngSeed;

use super::{Goal, crossing, simplify};
use crate::control::Budget;
use crate::geometry::{Facet, Tree, scatter};
use crate::mesh::geometry::normal;
use crate::mesh::polyline::polylines;
use crate::mesh::specimens::*;
use crate::mesh::{Faces, Mesh};

fn simplified(mesh: &Mesh, max_faces: usize) -> Mesh {
    mesh.simplified_to(max_faces).unwrap()
}

/// The farthest that any of `n` by `n` points on each face of `from` lies from `to`.
fn farthest(from: &Mesh, to: &Mesh, n: u32) -> f64 {
    let tree = Tree::new(triangles(to).iter().filter_map(|&triangle| Facet::new(to.corners(triangle))).collect());
    let shares = (0..n * n).map(|k| [k / n, k % n].map(|step| f64::from(step) / f64::from(n - 1)));
    let points = triangles(from).iter().flat_map(|&triangle| {
        let [a, b, c] = from.corners(triangle);
        shares.clone().map(move |[u, v]| a.lerp(b.lerp(c, u), v))
    });
    points.map(|point| tree.nearest(point, f64::INFINITY).unwrap().1.sqrt()).fold(0.0, f64::max)
}

fn roughened(mut mesh: Mesh, by: f64) -> Mesh {
    mesh.vertices.as_flattened_mut().iter_mut().enumerate().for_each(|(i, x)| *x += by * (scatter(i * i) - 0.5));
    mesh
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
        pool.install(|| [simplified(&torus(150, 0.3), 12_000), torus(100, 0.3).simplified_within(2e-3).unwrap()])
    };
    assert_eq!(on(1), on(3));
}

#[test]
fn many_blocks_meet_the_target_exactly_and_report_progress() {
    let (full, heard) = (torus(200, 0.4), std::cell::RefCell::new(Vec::new()));
    let goal = Goal { faces: 2000, error: None };
    let mesh = simplify(&full, goal, &|share| heard.borrow_mut().push(share), &Budget::unlimited()).unwrap();
    assert_eq!((mesh.faces.len(), topology(&mesh)), (2000, (0, vec![])));
    assert!(farthest(&mesh, &full, 4) < 0.012, "{}", farthest(&mesh, &full, 4));
    let heard = heard.into_inner();
    assert!(heard.len() > 1 && heard.is_sorted() && heard.ends_with(&[1.0]), "{heard:?}");
}

#[test]
fn a_tolerance_holds_both_ways_and_is_used_up() {
    let dome = sheet(50, [false; 2], |u, v| [u, v, 0.2 * (5.0 * u).sin() * (3.0 * v).cos()]);
    for full in [torus(64, 0.4), roughened(torus(64, 0.4), 0.006), dome] {
        let mesh = full.simplified_within(0.01).unwrap();
        let errors = [farthest(&full, &mesh, 3), farthest(&mesh, &full, 12)];
        assert!(errors.iter().all(|error| (0.007..=0.01).contains(error)), "{errors:?}");
        assert!(mesh.faces.len() < full.faces.len() / 4, "{}", mesh.faces.len());
        assert_eq!(topology(&mesh).0, topology(&full).0);
        assert_sound(&mesh);
    }
}

#[test]
fn a_tolerance_holds_between_the_vertices_of_a_rough_mesh_and_of_a_thin_one() {
    let ripples = sheet(40, [false; 2], |u, v| [u, v, 0.02 * (31.0 * u + 5.0 * v * v).sin().abs()]);
    let shell = hollowed(roughened(torus(28, 0.4), 0.004), torus(28, 0.385));
    for (full, error) in [(roughened(torus(40, 0.4), 0.03), 0.012), (roughened(ripples, 0.004), 0.003), (shell, 0.02)] {
        let mesh = full.simplified_within(error).unwrap();
        let errors = [farthest(&full, &mesh, 7), farthest(&mesh, &full, 14)];
        assert!(errors.iter().all(|&found| found <= error), "{errors:?} for {error}");
        assert!(mesh.faces.len() < full.faces.len() * 9 / 10, "{}", mesh.faces.len());
    }
}

#[test]
fn a_rough_box_keeps_its_corners_with_few_faces() {
    let full = roughened(cuboid([1.0, 0.7, 0.4], 30), 0.001);
    let mesh = full.simplified_within(0.004).unwrap();
    assert!(mesh.faces.len() <= 40, "{}", mesh.faces.len());
    assert!(farthest(&full, &mesh, 2).max(farthest(&mesh, &full, 40)) <= 0.004);
}

#[test]
fn a_tolerance_stops_short_of_the_number_of_faces() {
    let lean =
        |faces| simplify(&torus(32, 0.4), Goal { faces, error: Some(0.03) }, &|_| (), &Budget::unlimited()).unwrap();
    assert_eq!(lean(1500).faces.len(), 1500);
    assert!(farthest(&lean(20), &torus(32, 0.4), 6) <= 0.03);
}

#[test]
fn a_ring_keeps_the_chords_that_its_tolerance_needs() {
    // A chord over an angle t passes 1 - cos(t / 2) from the unit circle, so 23 are the fewest.
    let mesh = ring(1000, |_| 1.0).simplified_within(0.01).unwrap();
    let Faces::Segments(segments) = &mesh.faces else { panic!("not 2-D") };
    assert!((23..46).contains(&segments.len()), "{}", segments.len());
    assert!(segments.iter().all(|&[a, b]| mesh.position(a).midpoint(mesh.position(b)).length() >= 0.99));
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
