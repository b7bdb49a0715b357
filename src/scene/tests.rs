use std::f64::consts::{PI, TAU};

use glam::{DAffine3, DQuat, DVec3};

use super::*;
use crate::cloud::Cloud;
use crate::control::Budget;
use crate::geometry::scatter;
use crate::mesh::measure::measure;
use crate::mesh::specimens::{SURVEY, hollowed, torus};

/// `count` points of a surface over the unit square, each off by up to `noise` on each axis.
fn sampled(seed: usize, count: usize, noise: f64, surface: impl Fn(f64, f64) -> DVec3) -> Vec<DVec3> {
    let point = |i: usize| {
        let [u, v, error @ ..] = [0, 1, 2, 3, 4].map(|draw| scatter(5 * (seed * count + i) + draw));
        surface(u, v) + (2.0 * DVec3::from(error) - 1.0) * noise
    };
    (0..count).map(point).collect()
}

fn joined(views: &[Vec<DVec3>]) -> (Cloud, Vec<Scan>) {
    let scan = |i: usize| Scan { points: i * views[0].len()..(i + 1) * views[0].len(), position: None };
    (Cloud::spatial(views.concat().into_iter().map(Into::into)), (0..views.len()).map(scan).collect())
}

fn aligned(views: &[Vec<DVec3>]) -> (Vec<Alignment>, Vec<String>) {
    let ((mut cloud, scans), mut warnings) = (joined(views), Vec::new());
    let found = align(&mut cloud, &scans, &mut warnings, &Budget::unlimited()).unwrap();
    (found, warnings.into_iter().map(|warning| warning.code).collect())
}

fn hills(u: f64, v: f64) -> DVec3 {
    SURVEY + DVec3::new(u, v, 0.08 * (9.0 * u).sin() + 0.06 * (7.0 * v + 3.0 * u).cos())
}

#[test]
fn views_that_disagree_are_noticed_and_brought_together_in_place() {
    let view = |i: usize| sampled(i, 4000, 3e-4, |u, v| hills(u + 0.25 * i as f64, v));
    let mut views = [0, 1, 2].map(view);
    let (cloud, scans) = joined(&views);
    assert_eq!(disagreement(&cloud, &scans, &Budget::unlimited()), Ok(None));

    let error =
        |point: DVec3| SURVEY + DQuat::from_rotation_x(0.01) * (point - SURVEY) + DVec3::new(0.006, -0.004, 0.003);
    views[1].iter_mut().for_each(|point| *point = error(*point));
    let (cloud, scans) = joined(&views);
    let warning = disagreement(&cloud, &scans, &Budget::unlimited()).unwrap().unwrap();
    assert!(warning.code == "views_disagree" && warning.detail.starts_with("view 2"), "{warning:?}");

    let (found, warnings) = aligned(&views);
    assert!(
        warnings.is_empty() && found.iter().all(|view| view.after.unwrap() < view.before.unwrap() / 4.0),
        "{found:?}"
    );
    let [first, second, third] = [0, 1, 2].map(|i| found[i].matrix.motion());
    let probe = hills(0.75, 0.5);
    assert!(first.transform_point3(probe).distance(second.transform_point3(error(probe))) < 2e-4);
    assert!(first.transform_point3(probe).distance(third.transform_point3(probe)) < 2e-4);
    let shifts = views
        .iter()
        .zip([first, second, third])
        .flat_map(|(view, motion)| view.iter().map(move |&p| motion.transform_point3(p) - p));
    assert!(shifts.sum::<DVec3>().length() / 12_000.0 < 1e-5);
}

#[test]
fn views_do_not_slide_along_a_plane_or_a_cylinder() {
    let plane: fn(f64, f64) -> DVec3 = |u, v| DVec3::new(u, v - 0.5, 0.3);
    let cylinder: fn(f64, f64) -> DVec3 = |u, v| DVec3::new(u, 0.3 * (PI * v).cos(), 0.3 * (PI * v).sin());
    for surface in [plane, cylinder] {
        let view =
            |i: usize| sampled(i, 4000, 2e-3, |u, v| surface(u + 0.3 * i as f64, v) + DVec3::Z * 0.01 * i as f64);
        let (found, _) = aligned(&[view(0), view(1)]);
        let probe = surface(0.65, 0.5);
        let closing =
            found[0].matrix.motion().transform_point3(probe) - found[1].matrix.motion().transform_point3(probe);
        assert!(closing.truncate().length() < 1e-3 && (closing.z - 0.01).abs() < 2e-4, "{closing}");
    }
}

#[test]
fn a_view_that_overlaps_no_other_stays_and_is_named() {
    let (found, warnings) = aligned(&[0.0, 5.0].map(|shift| sampled(0, 500, 0.0, |u, v| hills(u + shift, v))));
    assert!(
        found.iter().all(|view| view.before.is_none() && view.matrix.motion().abs_diff_eq(DAffine3::IDENTITY, 1e-9))
    );
    assert_eq!(warnings, ["views_not_aligned"]);
}

/// What is left of a scene at a tilt once its base is taken: the measured points and the added ones, level again.
fn taken(points: Vec<DVec3>) -> Option<(Vec<DVec3>, Vec<DVec3>)> {
    let tilt = DAffine3::from_rotation_translation(DQuat::from_scaled_axis(DVec3::new(2.0, -0.7, 0.4)), SURVEY);
    let mut cloud = Cloud::spatial(points.into_iter().map(|point| tilt.transform_point3(point).into()));
    let footing = Footing::take(&mut cloud, None, true, &Budget::unlimited()).unwrap()?;
    assert!(footing.plane.normal().abs_diff_eq(tilt.matrix3.z_axis, 1e-3), "{:?}", footing.plane);
    let mut level: Vec<_> = cloud.points().iter().map(|&point| tilt.inverse().transform_point3(point.into())).collect();
    let added = level.split_off(footing.measured);
    Some((level, added))
}

/// The unit square from above, with things of this height on it.
fn from_above(height: impl Fn(f64, f64) -> f64) -> Vec<DVec3> {
    sampled(0, 40_000, 5e-4, |u, v| DVec3::new(u - 0.5, v - 0.5, height(u - 0.5, v - 0.5)))
}

#[test]
fn the_base_is_the_plane_around_a_parcel_even_if_its_top_is_larger() {
    let (measured, added) = taken(from_above(|x, y| if x.abs().max(y.abs()) < 0.4 { 0.2 } else { 0.0 })).unwrap();
    assert!(measured.iter().all(|point| point.z > 0.19) && (25_000..26_200).contains(&measured.len()));
    let sides: Vec<_> = added.iter().filter(|point| point.z > 0.0).collect();
    assert!(sides.len() > 10_000 && sides.iter().all(|point| (point.x.abs().max(point.y.abs()) - 0.395).abs() < 0.02));
}

#[test]
fn a_stacked_parcel_gets_sides_down_to_the_one_below_and_a_gap_in_a_top_gets_none() {
    let mut points =
        from_above(|x, y| [0.1, 0.3].iter().filter(|&&half| x.abs().max(y.abs()) < half).count() as f64 * 0.1);
    points.retain(|point| point.truncate().distance([0.2, 0.0].into()) > 0.05);
    let (_, added) = taken(points).unwrap();
    let reach = |point: &DVec3| point.x.abs().max(point.y.abs());
    assert!(
        added
            .iter()
            .filter(|point| point.z > 0.0)
            .all(|point| reach(point) > 0.27 || reach(point) < 0.11 && point.z > 0.1)
    );
    assert!(added.iter().filter(|point| point.z > 0.12).count() > 500);
}

#[test]
fn the_order_of_the_points_does_not_change_the_hidden_sides() {
    let mut points = from_above(|x, y| if x.abs().max(y.abs()) < 0.2 { 0.2 } else { 0.0 });
    let (_, added) = taken(points.clone()).unwrap();
    points.sort_by(|a, b| a.x.total_cmp(&b.x));
    assert!(added == taken(points).unwrap().1);
}

#[test]
fn nothing_hangs_from_strays_or_from_what_floats_over_a_top() {
    let mut points = from_above(|x, y| if x.abs().max(y.abs()) < 0.2 { 0.2 } else { 0.0 });
    points.extend(sampled(1, 200, 0.5, |_, _| DVec3::Z * 0.6));
    points.extend(sampled(2, 10, 0.002, |_, _| DVec3::new(0.21, 0.0, 0.5)));
    points.extend(sampled(3, 100, 0.0, |u, v| DVec3::new(0.05 * u, 0.05 * v, 0.7)));
    points.extend([DVec3::new(0.1, 0.1, 1e6), DVec3::new(1e5, 0.0, 0.1)]);
    let (measured, added) = taken(points).unwrap();
    assert!(added.iter().all(|point| point.z < 0.21 && point.x.abs().max(point.y.abs()) < 0.21));
    assert!(added.len() > 10_000 && measured.iter().any(|point| point.z > 1e5));
}

#[test]
fn things_far_apart_keep_their_narrow_columns() {
    let top = |seed, x: f64| sampled(seed, 2500, 1e-4, move |u, v| DVec3::new(x + u, x + v, 0.5));
    let mut cloud = Cloud::spatial([top(0, 0.0), top(1, 1e4)].concat().into_iter().map(Into::into));
    let footing = Footing::take(&mut cloud, "0,0,1,0".parse().ok(), true, &Budget::unlimited()).unwrap().unwrap();
    assert!(footing.reach < 0.06 && footing.measured == 5000, "{}", footing.reach);
}

#[test]
fn a_plane_in_another_unit_is_refused_by_name() {
    let mut cloud = Cloud::spatial(from_above(|_, _| 0.75).into_iter().map(Into::into));
    let refusal =
        Footing::take(&mut cloud, "0,0,1,-750".parse().ok(), true, &Budget::unlimited()).map(drop).unwrap_err();
    assert!(refusal.code() == "invalid_parameter" && refusal.to_string().contains("unit"), "{refusal}");
}

#[test]
fn sides_between_scan_lines_are_closed_too() {
    let line = |i: usize| (i / 600) as f64 / 80.0 - 0.5;
    let point = |i: usize| (line(i), (i % 600) as f64 / 600.0 - 0.5);
    let points =
        (0..48_000).map(point).map(|(x, y)| DVec3::new(x, y, if x.abs().max(y.abs()) < 0.26 { 0.2 } else { 0.0 }));
    let (_, added) = taken(points.collect()).unwrap();
    let sides: Vec<_> = added.iter().filter(|point| point.z > 0.0).collect();
    assert!(sides.len() > 2000 && sides.iter().all(|point| point.x.abs().max(point.y.abs()) > 0.23));
}

fn ball(seed: usize, lowest: f64) -> Vec<DVec3> {
    sampled(seed, 20_000, 5e-4, |u, v| {
        let z = lowest + (1.0 - lowest) * v;
        0.2 * (glam::DVec2::from_angle(TAU * u) * (1.0 - z * z).sqrt()).extend(z + 1.0)
    })
}

#[test]
fn nothing_hangs_from_an_overhang_under_which_the_base_was_seen() {
    let table = from_above(|_, _| 0.0).into_iter().filter(|point| point.length() > 0.05);
    let (_, added) = taken(table.chain(ball(1, -0.7)).collect()).unwrap();
    assert_eq!(added.iter().filter(|point| point.z > 0.0).count(), 0);
}

#[test]
fn a_lone_part_or_a_bare_table_has_no_base() {
    let face = |axis: usize, side: f64| {
        sampled(axis, 4000, 5e-4, move |u, v| DVec3::from(std::array::from_fn(|i| [u, v, side][(i + axis) % 3])))
    };
    let corner: Vec<_> = (0..3).flat_map(|axis| face(axis, 1.0)).collect();
    let block = (0..3).flat_map(|axis| face(axis, 0.0)).chain(corner.clone()).collect();
    for (index, points) in [ball(0, -1.0), ball(0, 0.0), block, corner, from_above(|_, _| 0.0)].into_iter().enumerate()
    {
        assert!(taken(points).is_none(), "{index}");
    }
}

#[test]
fn a_cut_is_closed_by_a_flat_face_with_its_holes() {
    let footing = Footing { thickness: 0.0, plane: "0,0,1,0".parse().unwrap(), measured: 0, reach: 0.0 };
    let whole = hollowed(torus(64, 0.4), torus(48, 0.2));
    let half = footing.cut_off(whole.clone(), 1e-3).unwrap();
    assert!(half.vertices.iter().all(|vertex| vertex[2] > -1e-12));
    assert!((measure(&half).volume.unwrap() / measure(&whole).volume.unwrap() - 0.5).abs() < 1e-4);
}
