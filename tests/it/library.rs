//! Every released public item, used as another crate would. A change that breaks this file breaks a user.

use std::f64::consts::PI;
use std::io::{self, Read};
use std::sync::Mutex;

use heatwrap::Warning;
use heatwrap::cloud::{self, Bounds, Cloud, Columns, Limits, ReadOptions, Reading, Summary, View};
use heatwrap::mesh::{self, Faces, Mesh, WriteOptions};
use heatwrap::recon::{
    self, Algorithm, Deviation, Distance, Init, Measures, Observer, Outliers, Reconstruction, Seconds, Settings, Stage,
    Step, Surface, SurfaceKind,
};

use crate::harness::scenes::{ball, xyz};

fn points() -> impl Iterator<Item = [f64; 3]> {
    ball(1000).map(Into::into)
}

#[derive(Default)]
struct Diary {
    stages: Mutex<Vec<Stage>>,
    steps: Mutex<Vec<Step>>,
    stop: bool,
}

impl Observer for Diary {
    fn progress(&self, stage: Stage, fraction: f64) {
        assert!((0.0..=1.0).contains(&fraction));
        self.stages.lock().unwrap().push(stage);
    }

    fn step(&self, step: Step) {
        self.steps.lock().unwrap().push(step);
    }

    fn cancelled(&self) -> bool {
        self.stop
    }
}

#[test]
fn a_file_is_read_with_every_option() {
    let file = tempfile::NamedTempFile::new().unwrap();
    std::fs::write(&file, "1 2 3 255 0 0\n4 5 6 0 255 0\nnan 0 0 0 0 255\n").unwrap();
    let columns: Columns = "3,2,1,4,5,6".parse().unwrap();
    assert_eq!(Columns::try_from(String::from(columns.clone())).unwrap().to_string(), "3,2,1,4,5,6");
    let mut limits = Limits::default();
    (limits.points, limits.decompressed_bytes, limits.memory) = (3_u64, 1_u64 << 20, 1_u64 << 30);
    (limits.line_bytes, limits.json_depth) = (100_usize, 4_usize);
    let mut options = ReadOptions::default();
    (options.format, options.columns, options.limits) = (Some(cloud::Format::Text), Some(columns), limits);

    let Reading { cloud, summary, warnings, .. } = cloud::read(file.path(), &options).unwrap();
    assert_eq!((cloud.dimension(), cloud.points()), (3, &[[3.0, 2.0, 1.0], [6.0, 5.0, 4.0]][..]));
    assert_eq!(cloud.colours(), Some(&[[255, 0, 0], [0, 255, 0]][..]));
    let Summary { format, dimension, points, skipped, colour, bounds: Bounds { min, max, .. }, .. } = summary;
    assert_eq!((format.name(), dimension, points, skipped, colour), ("text", 3_usize, 2_u64, 1_u64, true));
    assert_eq!((min, max), (vec![3.0, 2.0, 1.0], vec![6.0, 5.0, 4.0]));
    let Warning { code, detail, .. } = &warnings[0];
    assert!(code == "skipped_points" && detail.contains("1 of 3"), "{warnings:?}");

    options.limits.points = 2;
    let refusal = cloud::read(file.path(), &options).unwrap_err();
    assert!(matches!(refusal, cloud::Error::TooManyPoints(2)) && !refusal.to_string().contains("--"), "{refusal}");
    options.cancelled = &|| true;
    assert!(matches!(cloud::read(file.path(), &options), Err(cloud::Error::Cancelled)));
}

#[test]
fn formats_and_errors_keep_their_names() {
    use cloud::Error::*;
    let inputs = {
        use cloud::Format::*;
        [Ply, Las, Laz, E57, Pcd, Pts, Ptx, Text, Obj, Off, Stl, Npy, Json]
    };
    for format in inputs {
        assert!(cloud::Format::ALL.contains(&format) && format.to_string().parse().ok() == Some(format));
        assert_eq!(cloud::Format::try_from(format.name().to_owned()).ok(), Some(format));
    }
    let outputs = {
        use mesh::Format::*;
        [Ply, Obj, Stl, Glb, Json, Svg, GeoJson]
    };
    for format in outputs {
        assert!(mesh::Format::ALL.contains(&format) && format.extension().parse().ok() == Some(format));
        assert_eq!(serde_json::json!(format), format.to_string());
    }
    let worded = [Empty, Unsupported, Truncated, Malformed, AmbiguousColumns, LimitExceeded].map(|e| e(String::new()));
    let others = [TooManyPoints(1), MemoryLimit(1), Cancelled, Io(io::Error::other("")), io::Error::other("").into()];
    let codes: Vec<_> = worded.iter().chain(&others).map(cloud::Error::code).collect();
    assert_eq!(
        codes.join(" "),
        "empty_cloud unsupported_format truncated_cloud malformed_cloud ambiguous_columns limit_exceeded \
         too_many_points memory_limit cancelled io_error io_error"
    );
    use recon::Error::{DegenerateCloud, InvalidSettings, NoSurface};
    let codes =
        [InvalidSettings, DegenerateCloud, NoSurface, recon::Error::MemoryLimit].map(|e| e(String::new()).code());
    assert_eq!(codes, ["invalid_parameter", "degenerate_cloud", "no_surface", "memory_limit"]);
}

#[test]
fn a_cloud_is_meshed_measured_and_written() {
    let (cloud, diary) = (Cloud::spatial(points()), Diary::default());
    let Reconstruction { mesh, measures, warnings, .. } =
        recon::reconstruct(&cloud, &Settings::default(), &diary).unwrap();
    let Measures { surface, vertices, faces, components, watertight, area, volume, cell_size, .. } = measures;
    let Measures { iterations, converged, outliers, deviation, coverage, filled, seconds, .. } = measures;
    assert!(surface == SurfaceKind::Closed && surface != SurfaceKind::Open && watertight && warnings.is_empty());
    assert!((area / (4.0 * PI) - 1.0).abs() < 0.02 && (volume.unwrap() / (4.0 / 3.0 * PI) - 1.0).abs() < 0.02);
    assert_eq!((components, outliers, converged), (1_u64, 0_u64, true));
    assert_eq!(iterations, diary.steps.lock().unwrap().len() as u32);
    let Deviation { mean, p95, max, .. } = deviation;
    assert!(mean <= max && p95 <= max && max < cell_size && coverage > 0.99 && filled < 0.01);
    let Seconds { read, prepare, distance, guess, threshold, fit, extract, measure, total, .. } = seconds;
    assert!((read + prepare + distance + guess + threshold + fit + extract + measure - total).abs() < 1e-6);
    use Stage::*;
    assert!([Read, Prepare, Distance, Guess, Threshold, Fit, Extract, Measure].is_sorted());
    assert_eq!(diary.stages.lock().unwrap().last(), Some(&Measure));

    let Mesh { vertices: positions, faces: Faces::Triangles(triangles), distances, colours: None, .. } = &mesh else {
        panic!("not a plain 3-D mesh")
    };
    assert_eq!([positions.len(), distances.len(), triangles.len()].map(|n| n as u64), [vertices, vertices, faces]);
    assert!(mesh::Format::Stl.supports(mesh.dimension()) && !mesh.faces.is_empty());
    let (mut options, mut bytes) = (WriteOptions::default(), Vec::new());
    options.recentre = true;
    mesh::write(&mesh, mesh::Format::Stl, &options, &mut bytes).unwrap();
    assert_eq!(bytes.len(), 84 + 50 * mesh.faces.len());

    let stopped = recon::reconstruct(&cloud, &Settings::default(), &Diary { stop: true, ..Diary::default() });
    assert_eq!(stopped.unwrap_err(), recon::Error::Cancelled);
}

#[test]
fn every_setting_can_be_set() {
    let circle = Cloud::planar((0..200).map(|step| (f64::from(step) * PI / 100.0).sin_cos().into()));
    let mut settings = Settings::default();
    assert_eq!((settings.surface, settings.outliers, &settings.init), (Surface::Auto, Outliers::Auto, &Init::Auto));
    assert_eq!((settings.algorithm, settings.distance), (Algorithm::Split, Distance::Exact));
    (settings.resolution, settings.cell_size, settings.max_faces) = (Some(128_u32), None::<f64>, Some(60_usize));
    (settings.surface, settings.outliers, settings.refine) = (Surface::Closed, Outliers::Keep, false);
    (settings.algorithm, settings.distance, settings.p) = (Algorithm::Averaged, Distance::Sweep, 2.0);
    (settings.tau, settings.domain) = (vec![0.02, 0.01, 0.005], Some([-PI, PI]));
    (settings.max_iterations, settings.max_memory) = (500_u32, 1_u64 << 30);
    for init in [Init::Ball(2.0), Init::Box(vec![1.5, 1.5]), Init::Offset(0.3)] {
        let diary = Diary::default();
        settings.init = init;
        let made = recon::reconstruct(&circle, &settings, &diary).unwrap();
        assert!(matches!(&made.mesh.faces, Faces::Segments(segments) if segments.len() == 60));
        assert!((made.measures.volume.unwrap() / PI - 1.0).abs() < 0.15, "{:?}", made.measures);
        let Step { iteration, level, tau, energy, changed, .. } = diary.steps.lock().unwrap()[0];
        assert!((iteration, level) == (0, 0) && (tau - 0.02).abs() < 1e-6 && energy > 0.0 && changed > 0);
    }
    settings.surface = Surface::Open;
    assert!(matches!(recon::reconstruct(&circle, &settings, &()), Err(recon::Error::InvalidSettings(_))));
    assert!(recon::estimate_memory(1_000_000, &Settings::default()) > 24_000_000);
}

#[test]
fn points_in_memory_become_a_lean_painted_mesh() {
    let cloud = Cloud::spatial(points()).with_colours(points().map(|_| [200, 10, 10])).unwrap();
    let cloud = cloud.with_normals(points()).unwrap().with_views([View::new([0.0, 0.0, 5.0], 0..300)]).unwrap();
    let settings = Settings::default().with_resolution(40).with_surface(Surface::Closed).with_max_faces(500);
    let made = recon::reconstruct(&cloud, &settings, &()).unwrap();
    assert_eq!((made.mesh.faces.len(), made.mesh.colours.unwrap()[0]), (500, [200, 10, 10]));

    let refusal = recon::reconstruct(&cloud, &settings.with_max_memory(1000), &()).unwrap_err();
    assert!(refusal.code() == "memory_limit" && !refusal.to_string().contains("--"), "{refusal}");
}

#[test]
fn any_reader_gives_a_cloud() {
    let text = xyz(ball(100));
    let (first, second) = text.split_at(1001);
    assert_eq!(cloud::read_from(first.chain(second), &ReadOptions::default()).unwrap().summary.points, 100);
    let mut options = ReadOptions::default();
    options.limits.memory = 10_000;
    assert_eq!(cloud::read_from(io::repeat(b'1'), &options).unwrap_err().code(), "memory_limit");
}

#[test]
fn a_mesh_is_built_and_simplified() {
    let vertices = (0..22).map(|index| [f64::from(index / 2), f64::from(index % 2), 0.0]).collect();
    let cells = (0..10).flat_map(|cell| [[0, 2, 3], [0, 3, 1]].map(|face| face.map(|corner| 2 * cell + corner)));
    let mut strip = Mesh::new(vertices, Faces::Triangles(cells.collect()));
    assert_eq!(strip.simplified_to(10).unwrap().faces.len(), 10);
    assert_eq!(strip.simplified_within(0.01).unwrap().faces.len(), 2);
    assert!(strip.simplified_within(f64::NAN).is_err());
    strip.vertices.pop();
    assert_eq!(strip.simplified_to(10).unwrap_err().kind(), io::ErrorKind::InvalidInput);
}
