use std::f64::consts::PI;
use std::path::PathBuf;

use glam::{DAffine3, DVec3};

use super::*;
use crate::cloud::{Crop, Span, View};
use crate::geometry::scatter;
use crate::mesh::specimens::{cuboid, ring};
use crate::mesh::{self, Format, WriteOptions};

pub(super) struct Folder(tempfile::TempDir);

impl Folder {
    pub fn new() -> Self {
        Self(tempfile::tempdir().unwrap())
    }

    pub fn file(&self, name: &str, bytes: impl AsRef<[u8]>) -> PathBuf {
        std::fs::write(self.0.path().join(name), bytes).unwrap();
        self.0.path().join(name)
    }
}

fn shifted(x: f64) -> Pose {
    Pose::of(DAffine3::from_translation(DVec3::X * x))
}

#[track_caller]
fn assert_refused<T>(outcome: Result<T, Error>, code: &str, words: &str) {
    let error = outcome.map(drop).unwrap_err();
    assert!(error.code() == code && error.to_string().contains(words), "{}: {error}", error.code());
}

#[test]
fn files_of_any_format_join_in_the_frame_of_their_poses_and_are_cropped_there() {
    let folder = Folder::new();
    let files = [
        folder.file("a", "x y z r g b\n1 2 3 9 8 7\n2 2 3 9 8 7\n"),
        folder.file("b", "[[1, 2, 3], [NaN, 0, 0]]"),
        folder.file("c", "FIELDS x y z\nPOINTS 1\nVIEWPOINT 0 0 5 1 0 0 0\nDATA ascii\n1 2 4\n"),
    ];
    let crop = Some(Crop::new(&[1.5, 0.0, 25.0, 9.0]).unwrap());
    let mut options = Options { poses: [0.0, 90.0, 20.0].map(shifted).into(), crop, ..Options::default() };
    let Input { cloud, summary, warnings, .. } = Input::read(&files, &options, &()).unwrap();
    assert_eq!(cloud.points(), [[2.0, 2.0, 3.0], [21.0, 2.0, 4.0]]);
    assert_eq!(cloud.views(), [View::new([0.0; 3], 0..1), View::new([20.0, 0.0, 5.0], 1..2)]);
    assert_eq!(cloud.colours(), Some(&[[9, 8, 7], [160; 3]][..]));
    assert_eq!((summary.points, summary.skipped, summary.excluded, summary.views), (2, 1, 2, 2));
    assert_eq!((summary.bounds.min, summary.bounds.max), (vec![2.0, 2.0, 3.0], vec![21.0, 2.0, 4.0]));
    assert!(warnings[0].detail.starts_with("cloud 2: skipped 1"), "{warnings:?}");

    options.viewpoint = Some([7.0; 3]);
    assert_eq!(Input::read(&files, &options, &()).unwrap().cloud.views(), [View::new([7.0; 3], 0..2)]);
}

#[test]
fn what_does_not_fit_the_files_is_refused_by_name() {
    let folder = Folder::new();
    let (solid, flat) = (folder.file("a", "1.5 2 3\n4 5 6\n"), folder.file("b", "1.5 2\n"));
    let read = |files: &[&PathBuf], change: &dyn Fn(&mut Options)| {
        let mut options = Options::default();
        change(&mut options);
        Input::read(files, &options, &())
    };
    let against = |reference: Reference| read(&[&solid], &|options| options.reference = Some(reference.clone()));
    assert_refused(read(&[&solid, &solid], &|o| o.poses = vec![shifted(0.0)]), "invalid_parameter", "it has 1 for 2");
    assert_refused(
        read(&[&solid, &solid], &|o| o.limits.points = 3),
        "too_many_points",
        "cloud 2: the file holds more than 3",
    );
    assert_refused(read(&[&solid, &flat], &|_| ()), "invalid_parameter", "cloud 2: it is 2-D");
    assert_refused(read(&[&flat], &|o| o.base = Base::Auto), "invalid_parameter", "base needs a 3-D cloud");
    assert_refused(read(&[&solid], &|o| o.tolerance = Some(1.0)), "invalid_parameter", "tolerance needs a reference");
    assert_refused(read(&[&solid], &|o| o.crop = Crop::new(&[7.0, 7.0, 8.0, 8.0]).ok()), "empty_cloud", "`crop`");
    assert_refused(against(Reference::File(solid.clone())), "invalid_parameter", "the reference has no faces");
    assert_refused(
        against(Reference::Mesh(ring(4, |_| 1.0).into())),
        "invalid_parameter",
        "the reference has no faces",
    );
    assert_refused(
        against(Reference::File(folder.file("c", "v 0 0 0\nf 1 2 3\n"))),
        "malformed_cloud",
        "the reference: a face",
    );
}

#[test]
fn a_failure_keeps_the_warnings_that_came_before_it() {
    let folder = Folder::new();
    let polar = folder.file("a", "angle,distance,quality\n1.5,2,3\n");
    let cropped = Options { crop: Crop::new(&[7.0, 7.0, 8.0, 8.0]).ok(), ..Options::default() };
    for options in [Options::default(), cropped] {
        assert_eq!(run(&[&polar], &options, &()).unwrap_err().warnings()[0].code, "columns_assumed");
    }
}

#[test]
fn a_reference_is_the_same_surface_in_every_format() {
    let (folder, block) = (Folder::new(), cuboid([1.0, 2.0, 3.0], 2));
    let load =
        |bytes: &[u8]| reference::read(&Span::whole(folder.file("a", bytes)), Default::default(), &|| false).unwrap();
    for format in [Format::Ply, Format::Stl, Format::Obj] {
        let mut bytes = Vec::new();
        mesh::write(&block, format, &WriteOptions::default(), &mut bytes).unwrap();
        assert_eq!(mesh::measure::measure(&load(&bytes)), mesh::measure::measure(&block), "{format}");
    }
    // An L, whose fan from its first corner would reach across the notch.
    let corners = "2 1 0\n1 1 0\n1 2 0\n0 2 0\n0 0 0\n2 0 0\n";
    let ply = "ply\nformat ascii 1.0\nelement vertex 6\nproperty float x\nproperty float y\nproperty float z\n\
               element face 1\nproperty uchar flags\nproperty list uchar int vertex_indices\nend_header\n";
    for text in [
        format!("OFF\n6 1 0\n{corners}6 0 1 2 3 4 5 255 0 0\n"),
        format!("{ply}{corners}7 6 0 1 2 3 4 5\n"),
        corners.lines().map(|line| format!("v {line}\n")).collect::<String>() + "f 1/1 2/1 3/1 -3 -2 -1\n",
    ] {
        assert_eq!(mesh::measure::measure(&load(text.as_bytes())).area, 3.0, "{text}");
    }
}

#[test]
fn a_pile_is_closed_down_to_the_ground_and_measured_alike_on_any_number_of_threads() {
    let point = |i: usize| {
        let [x, y, noise] = [0, 1, 2].map(|draw| 2.0 * scatter(3 * i + draw) - 1.0);
        format!("{x} {y} {} 200 9 9\n", 0.1 * x + (0.5 - 0.8 * x.hypot(y)).max(0.0) + 0.001 * noise)
    };
    let folder = Folder::new();
    let pile = folder.file("pile", (0..12_000).map(point).collect::<String>());
    let mut options = Options { base: Base::Auto, ..Options::default() };
    options.settings.max_faces = Some(2000);
    let on = |threads| {
        rayon::ThreadPoolBuilder::new()
            .num_threads(threads)
            .build()
            .unwrap()
            .install(|| run(&[&pile], &options, &()).unwrap())
    };
    let (Outcome { mesh, result, .. }, again) = (on(1), on(3));
    assert_eq!((&mesh, &result.parts), (&again.mesh, &again.result.parts));
    assert!((result.volume.unwrap() / (PI * 0.625 * 0.625 * 0.5 / 3.0) - 1.0).abs() < 0.01, "{result:?}");
    assert!(result.faces <= 2000 && result.coverage > 0.95 && (0.4..0.5).contains(&result.filled), "{result:?}");
    assert!(mesh.positions().all(|vertex| result.base.unwrap().height(vertex) > -2e-3));
    assert_eq!(mesh.colours, Some(vec![[200, 9, 9]; mesh.vertices.len()]));
}

#[test]
fn pooled_views_give_the_mesh_and_the_measures_of_their_own_points_on_any_number_of_threads() {
    let point = |i: usize| {
        let [z, turn, noise] = [0, 1, 2].map(|draw| 2.0 * scatter(3 * i + draw) - 1.0);
        let radius = if i.is_multiple_of(1000) { 2.0 + noise / 2.0 } else { 1.0 + 0.004 * noise };
        DVec3::new((1.0 - z * z).sqrt(), 0.0, z).rotate_z(PI * turn) * radius
    };
    let rows = |points: std::ops::Range<usize>, shift: f64| {
        points.map(point).map(|DVec3 { x, y, z }| format!("{:.5} {y:.5} {z:.5}\n", x - shift)).collect::<String>()
    };
    let folder = Folder::new();
    let files = [folder.file("a", rows(0..400_000, 0.0)), folder.file("b", rows(400_000..500_000, 5.0))];
    let mut options = Options { poses: vec![shifted(0.0), shifted(5.0)], ..Options::default() };
    options.settings.resolution = Some(40);
    let whole = run(&files, &options, &()).unwrap();

    options.settings.max_memory = 24_000_000;
    assert!(Input::read(&files, &options, &()).unwrap().cloud.points().len() < 200_000);
    let on = |threads| {
        let pool = rayon::ThreadPoolBuilder::new().num_threads(threads).build().unwrap();
        pool.install(|| run(&files, &options, &()).unwrap())
    };
    let (pooled, again) = (on(1), on(3));
    let (found, expected) = (&pooled.result.measures, &whole.result.measures);
    assert_eq!((&pooled.mesh, found.deviation), (&again.mesh, again.result.measures.deviation));
    assert_eq!((&pooled.cloud, found.outliers, found.watertight), (&whole.cloud, expected.outliers, true));
    let near = |found: f64, expected: f64, share: f64| (found / expected - 1.0).abs() < share;
    assert!(near(found.volume.unwrap(), 4.0 / 3.0 * PI, 0.003), "{found:?}");
    assert!(near(found.deviation.mean, expected.deviation.mean, 0.03), "{found:?} for {expected:?}");
    assert!(near(found.deviation.max, expected.deviation.max, 0.2) && found.coverage > 0.99, "{found:?}");
}

#[test]
fn the_points_that_are_listed_as_dropped_and_missed_are_those_that_the_job_counted() {
    let circle = (0..400).map(|step| DVec3::X.rotate_z(f64::from(step) * PI / 200.0));
    let strays = (0..5).map(|step| DVec3::X.rotate_z(f64::from(step)) * 3.0);
    let rows: String = circle.chain(strays).map(|point| format!("{} {}\n", point.x, point.y)).collect();
    let folder = Folder::new();
    let (files, mut options) = ([folder.file("circle", rows)], Options::default());
    options.settings.max_faces = Some(8);
    let Outcome { result, faults: crate::recon::Faults { dropped, missed }, .. } = run(&files, &options, &()).unwrap();
    assert!(result.outliers == 5 && dropped.len() == 5 && dropped.iter().all(|point| point.length() > 2.0));
    assert!(result.coverage < 0.9 && (missed.len() as f64 - 400.0 * (1.0 - result.coverage)).abs() < 2.0);
}

/// A parcel of 300 by 200 by 150 on a belt, from above, whose top has waves of this height. Each frame has the same
/// pixels, and its own noise.
pub(super) fn parcel(frames: usize, waves: f64) -> Vec<DVec3> {
    let point = |i: usize| {
        let pixel = i % (110 * 80);
        let [x, y] =
            [(pixel % 110, 0), (pixel / 110, 1)].map(|(at, axis)| 4.0 * (at as f64 + 0.6 * scatter(2 * pixel + axis)));
        let (x, y) = (x - 220.0, y - 160.0);
        let top = if x.abs() < 150.0 && y.abs() < 100.0 { 150.0 + waves * (x / 20.0).sin() } else { 0.0 };
        DVec3::new(x, y, top + scatter(1 << 30 | i) - scatter(1 << 31 | i))
    };
    (0..110 * 80 * frames).map(point).collect()
}

pub(super) fn rows(points: &[DVec3]) -> String {
    points.iter().map(|DVec3 { x, y, z }| format!("{x:.3} {y:.3} {z:.3}\n")).collect()
}

fn on_its_base(points: &[DVec3], max_faces: Option<usize>) -> Outcome {
    let mut options = Options { base: Base::Auto, ..Options::default() };
    options.settings.max_faces = max_faces;
    run(&[Folder::new().file("belt", rows(points))], &options, &()).unwrap()
}

#[test]
fn a_parcel_keeps_its_size_among_strays_over_many_frames_and_in_any_order() {
    let strays = [[10.0, 10.0, 600.0], [10.0, 50.0, 1e6], [1e5, 10.0, 100.0], [158.0, 0.0, 400.0]].map(DVec3::from);
    let mut sorted = parcel(1, 0.0);
    sorted.sort_by(|a, b| a.z.total_cmp(&b.z));
    let clouds =
        [[&parcel(1, 0.0)[..], &strays].concat(), sorted, parcel(3, 0.0), parcel(12, 0.0), parcel(1, 0.0).repeat(9)];
    for (index, points) in clouds.iter().enumerate() {
        let Outcome { result, warnings, .. } = on_its_base(points, None);
        // The box holds every vertex, and one on a hidden side can stick out by two spacings of the points.
        let sides = DVec3::from_slice(&result.smallest_box.as_ref().unwrap().sides);
        assert!((sides / DVec3::new(300.0, 200.0, 150.0)).abs_diff_eq(DVec3::ONE, 0.05), "{index}: {sides}");
        assert!(
            (result.volume.unwrap() / 9e6 - 1.0).abs() < 0.04 && warnings.is_empty(),
            "{index}: {result:?} {warnings:?}"
        );
        assert!(index > 0 || result.outliers == 4, "{result:?}");
    }
}

#[test]
fn on_a_base_the_coverage_and_the_warnings_are_those_of_the_simplified_mesh() {
    let points = parcel(1, 30.0);
    let full = on_its_base(&points, None);
    assert!(full.result.coverage > 0.97 && full.warnings.is_empty(), "{:?} {:?}", full.result, full.warnings);
    let Outcome { result, warnings, faults, .. } = on_its_base(&points, Some(12));
    let missed = faults.missed.len() as f64 / points.iter().filter(|point| point.z > 50.0).count() as f64;
    assert!(result.coverage < 0.5 && (1.0 - result.coverage - missed).abs() < 0.01, "{result:?}");
    assert!(warnings.iter().any(|warning| warning.code == "low_coverage" && warning.detail.contains("max_faces")));
}
