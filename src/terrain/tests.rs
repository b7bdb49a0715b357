//! Simulated surveys whose ground is known.

use std::f64::consts::PI;

use glam::{DVec2, DVec3, Vec3Swizzles, dvec2};
use proptest::prelude::*;
use proptest::test_runner::RngSeed;

use super::*;
use crate::geometry::{scatter, thinned};
use crate::mesh::measure::measure;

const SITE: DVec3 = DVec3::new(431_000.0, 6_200_000.0, 40.0);
const METRES: Survey = Survey { metres: 1.0, labelled: false, cell_size: None, resolution: None };

/// Points over a square about `SITE`, with 2 cm of noise. `height` also gets a random number.
fn flown(half: f64, count: usize, seed: usize, height: impl Fn(DVec2, f64) -> f64) -> Vec<[f64; 3]> {
    let point = |at: usize| {
        let [x, y, chance, a, b, c] = std::array::from_fn(|part| scatter(6 * (seed << 24 | at) + part));
        let place = (2.0 * dvec2(x, y) - 1.0) * half;
        (SITE + place.extend(height(place, chance) + 0.04 * (a + b + c - 1.5))).to_array()
    };
    (0..count).map(point).collect()
}

fn hillside(at: DVec2) -> f64 {
    0.2 * at.x + 1.2 * (at.x / 19.0 + 1.0).sin() * (at.y / 23.0).cos()
}

fn cone(at: DVec2, radius: f64, height: f64) -> f64 {
    (height * (1.0 - at.length() / radius)).max(0.0)
}

fn earth(points: &[[f64; 3]]) -> BareEarth {
    METRES.bare_earth(points, &mut Vec::new(), &Budget::unlimited()).unwrap()
}

/// The median and the greatest error of the vertices, once the mesh is seen to be one sheet that faces up.
#[track_caller]
fn errors(mesh: &Mesh, land: impl Fn(DVec2) -> f64) -> [f64; 2] {
    assert!(mesh.triangles().iter().map(|&face| mesh.corners(face)).all(|[a, b, c]| (b - a).cross(c - a).z > 0.0));
    assert_eq!(measure(mesh).components, 1);
    let errors = || mesh.positions().map(|at| (at.z - SITE.z - land((at - SITE).xy())).abs());
    [0.5, 1.0].map(|share| quantile(errors(), share).unwrap())
}

#[test]
fn the_ground_is_found_under_trees_and_roofs_and_over_low_outliers() {
    let points = flown(40.0, 20_000, 1, |at, chance| {
        hillside(at)
            + match () {
                _ if chance < 0.002 => -8.0,
                _ if (at - 15.0).abs().cmplt(dvec2(9.0, 6.0)).all() => 9.0 - 0.2 * (at.x - 15.0),
                _ if at.distance(dvec2(-15.0, -10.0)) < 18.0 && chance > 0.25 => 20.0 * chance - 3.0,
                _ => 0.0,
            }
    });
    let [median, worst] = errors(&earth(&points).mesh, hillside);
    assert!(median < 0.02 && worst < 0.4, "{median} {worst}");
}

#[test]
fn a_terrace_and_a_steep_pile_stay_and_a_wide_low_hall_goes() {
    let land = |at: DVec2| 4.0 * ((at.x - 40.0) / 5.0).clamp(0.0, 1.0) + cone(at - dvec2(-48.0, 0.0), 8.0, 5.6);
    let points = flown(60.0, 30_000, 2, |at, _| land(at) + if at.abs().max_element() < 30.0 { 4.0 } else { 0.0 });
    // The tip of the pile lies between points that are 0.7 apart.
    let [median, worst] = errors(&earth(&points).mesh, land);
    assert!(median < 0.02 && worst < 0.7, "{median} {worst}");
}

#[test]
fn the_terrain_ends_at_the_outline_and_spans_a_lake_but_not_the_gap_between_two_surveys() {
    let all = flown(30.0, 20_000, 3, |_, _| 0.0);
    let area = |wanted: &dyn Fn(DVec2) -> bool| {
        let points: Vec<_> = all.iter().copied().filter(|&point| wanted((DVec3::from(point) - SITE).xy())).collect();
        let shape = measure(&earth(&points).mesh);
        (shape.components, (shape.area / 100.0).round())
    };
    assert_eq!(area(&|at| (at.x < 0.0 || at.y < 0.0) && at.distance(DVec2::splat(-15.0)) > 8.0), (1, 27.0));
    assert_eq!(area(&|at| at.x.abs() > 10.0), (2, 24.0));
}

#[test]
fn order_threads_strays_and_units_do_not_change_the_terrain() {
    let points = flown(20.0, 4000, 4, |at, chance| hillside(at) + if chance < 0.2 { 5.0 } else { 0.0 });
    let (plain, reversed) = (earth(&points), points.iter().rev().copied().collect::<Vec<_>>());
    let alone = rayon::ThreadPoolBuilder::new().num_threads(1).build().unwrap();
    assert!(alone.install(|| earth(&reversed)).mesh == plain.mesh);

    let strayed = earth(&[&points[..], &[[0.0; 3], [1e9, 6.2e6, 40.0], (SITE + DVec3::X * 35.0).into()]].concat());
    assert!(errors(&strayed.mesh, hillside)[1] < 0.15 && strayed.mesh.bounds()[1].x < SITE.x + 22.0);
    let mut mesh = earth(&points.iter().map(|point| point.map(|x| x * 1000.0)).collect::<Vec<_>>()).mesh;
    mesh.vertices.as_flattened_mut().iter_mut().for_each(|x| *x /= 1000.0);
    assert!(errors(&mesh, hillside)[1] < 0.15);
}

#[test]
fn a_wall_a_line_and_a_cell_in_another_unit_are_refused() {
    let slip = Survey { cell_size: Some(500.0), ..METRES };
    let refusal = slip.bare_earth(&flown(9.0, 200, 0, |_, _| 0.0), &mut Vec::new(), &Budget::unlimited()).err();
    assert_eq!(refusal.map(|error| error.code()), Some("invalid_parameter"));
    for point in [|i: f64| [i % 10.0, 5.0, i], |i: f64| [i, i, 0.0], |_: f64| [1.0; 3]] {
        let points: Vec<_> = (0..200).map(f64::from).map(point).collect();
        assert!(METRES.bare_earth(&points, &mut Vec::new(), &Budget::unlimited()).is_err());
    }
}

fn volumes(points: &[[f64; 3]], boundary: Option<&Boundary>) -> Result<(usize, f64, Vec<Warning>), Error> {
    let mut warnings = Vec::new();
    let shape = measure(&piles(&earth(points), boundary, &mut warnings, &Budget::unlimited())?);
    Ok((shape.components, shape.volume.expect("piles are closed"), warnings))
}

#[test]
fn piles_are_measured_above_curved_ground() {
    let land = |at: DVec2| hillside(at) - 0.001 * at.length_squared();
    let two = |at: DVec2| cone(at + 9.0, 10.0, 5.0).min(3.0) + cone(at - 12.0, 6.0, 4.0);
    let points = flown(25.0, 25_000, 5, |at, _| land(at) + two(at));
    let [large, small] = [100.0 * 5.0 - 16.0 * 2.0, 36.0 * 4.0].map(|volume| volume * PI / 3.0);
    let (parts, volume, warnings) = volumes(&points, None).unwrap();
    assert!(parts == 2 && (volume / (large + small) - 1.0).abs() < 0.02 && warnings.is_empty(), "{parts} {volume}");

    let square = [[5.0, 5.0], [19.0, 5.0], [19.0, 19.0], [5.0, 19.0]].map(|[x, y]| [SITE.x + x, SITE.y + y]);
    let (parts, volume, _) = volumes(&points, Some(&format!("{square:?}").parse().unwrap())).unwrap();
    assert!(parts == 1 && (volume / small - 1.0).abs() < 0.02, "{parts} {volume}");
    let elsewhere = volumes(&points, Some(&"[[0, 0], [9, 0], [9, 9]]".parse().unwrap()));
    assert!(elsewhere.unwrap_err().to_string().contains("holds none of the survey"));
}

#[test]
fn a_pile_that_is_cut_off_is_in_doubt_and_a_pit_is_no_pile() {
    let (.., warnings) = volumes(&flown(15.0, 9000, 6, |at, _| cone(at - dvec2(12.0, 0.0), 9.0, 5.0)), None).unwrap();
    assert_eq!(warnings[0].code, "toe_not_seen");
    assert_eq!(volumes(&flown(15.0, 9000, 6, |at, _| -cone(at, 6.0, 3.0)), None).unwrap_err().code(), "no_surface");
}

#[test]
fn a_plane_is_doubted_under_a_pile_in_a_hollow_and_not_on_flat_ground() {
    let doubt = |curve: f64, thickness: f64| {
        let points = flown(22.0, 20_000, 9, |at, _| curve * at.length_squared() + cone(at, 12.0, 6.0));
        let plane = crate::geometry::Plane::through(SITE + DVec3::Z * curve * 300.0, DVec3::Z);
        unevenness(&thinned(&points, 20_000), plane, thickness).map(|warning| warning.remedies)
    };
    assert_eq!(
        [doubt(0.0, 0.08), doubt(0.001, 0.3)],
        [None, Some(vec![crate::warning::Remedy::set("base", "ground")])]
    );
}

#[test]
fn cut_and_fill_count_change_where_both_surveys_are_and_no_noise() {
    let before = earth(&flown(20.0, 16_000, 7, |at, _| hillside(at))).mesh;
    let change = |rise: &dyn Fn(DVec2) -> f64| {
        let mut after = earth(&flown(25.0, 25_000, 8, |at, _| hillside(at) + rise(at))).mesh;
        let found = compare(&mut after, &before, None, &Budget::unlimited()).unwrap();
        let beyond = |(at, rise): (DVec3, &f32)| (at - SITE).xy().abs().max_element() < 20.5 || rise.is_nan();
        assert!(after.positions().zip(&after.deviations).all(beyond) && (found.overlap.unwrap() - 0.64).abs() < 0.02);
        [found.cut.unwrap(), found.fill.unwrap()]
    };
    // Summed as it is, the noise would make about 4 of each.
    let unchanged = change(&|_| 0.0);
    assert!(unchanged.iter().all(|&volume| volume < 0.2), "{unchanged:?}");
    let [cut, fill] = change(&|at| cone(at + 9.0, 8.0, 3.0) - cone(at - 10.0, 6.0, 2.0));
    assert!((cut / (24.0 * PI) - 1.0).abs() < 0.02 && (fill / (64.0 * PI) - 1.0).abs() < 0.02, "{cut} {fill}");
    let [cut, fill] = change(&|_| 0.1);
    assert!(cut == 0.0 && (fill / 160.0 - 1.0).abs() < 0.03, "{cut} {fill}");
}

#[test]
fn a_boundary_is_read_from_a_list_or_from_geojson_with_holes() {
    let rings = "[[[0,0],[9,0],[9,9],[0,9],[0,0]], [[3,3],[6,3],[6,6],[3,6],[3,3]]]";
    let feature = format!(r#"{{"features": [{{"geometry": {{"type": "Polygon", "coordinates": {rings}}}}}]}}"#);
    let boundary: Boundary = feature.parse().unwrap();
    assert_eq!([1.0, 4.0, 11.0].map(|x| boundary.depth(dvec2(x, 4.5))), [1.0, -1.0, -2.0]);
    for bad in ["[]", "[[0,0],[1,1],[2,2]]", "[[0,0],[1,0],[1]]", "[1,2]", r#"{"coordinates": [1,2]}"#, "x"] {
        assert!(bad.parse::<Boundary>().is_err(), "{bad}");
    }
}

proptest! {
    #![proptest_config(ProptestConfig { rng_seed: RngSeed::Fixed(1), cases: 64, ..Default::default() })]

    #[test]
    fn a_raster_has_a_triangle_exactly_where_a_plain_test_finds_it(corners in prop::array::uniform6(-3.0..23.0)) {
        let [a, b, c] = [0, 2, 4].map(|at| dvec2(corners[at], corners[at + 1]));
        let plane = |at: DVec2| 2.0 * at.x - at.y;
        let mesh = Mesh::new([a, b, c].map(|at| at.extend(plane(at)).to_array()).into(), Faces::Triangles(vec![[0, 1, 2]]));
        let lattice = Lattice::over([DVec2::ZERO, DVec2::splat(20.0)], 0.7);
        for (index, height) in raster::heights(&mesh, &lattice, &Budget::unlimited()).unwrap().into_iter().enumerate() {
            let at = lattice.centre(index);
            let sides = [(a, b), (b, c), (c, a)].map(|(from, to)| (to - from).perp_dot(at - from) > 0.0);
            let inside = sides == [sides[0]; 3];
            let is_right = if inside { (height - plane(at)).abs() < 1e-6 } else { height.is_nan() };
            prop_assert!(is_right);
        }
    }

    #[test]
    fn spreading_gives_the_least_of_each_window(values in prop::collection::vec(0..99_u8, 35), radius in 0..9_usize) {
        let lattice = Lattice { corner: DVec2::ZERO, cell: 1.0, columns: 7, rows: 5 };
        let plain: Vec<_> = (0..35).map(|at| lattice.around(at, radius).map(|other| values[other]).min().unwrap()).collect();
        prop_assert_eq!(lattice.spread(&values, radius, u8::min), plain);
    }
}
