use std::sync::atomic::{AtomicU32, Ordering::Relaxed};

use glam::DVec3;

use super::clouds::{Random, cloud, flower, sphere};
use super::run;
use crate::cloud::Cloud;
use crate::recon::{Error, Init, Observer, Outliers, Reconstruction, Settings, Surface, reconstruct};

fn refusal(cloud: &Cloud, change: impl FnOnce(&mut Settings)) -> Error {
    let mut settings = Settings::default();
    change(&mut settings);
    reconstruct(cloud, &settings, &()).map(|result| result.measures).unwrap_err()
}

fn codes(result: &Reconstruction) -> Vec<&str> {
    result.warnings.iter().map(|warning| warning.code.as_str()).collect()
}

#[test]
fn points_that_span_no_surface_are_refused_with_the_reason() {
    let mut random = Random(1);
    for (points, reason) in [
        (Vec::new(), "0 distinct points"),
        (sphere(3), "3 distinct points"),
        (vec![DVec3::ONE; 500], "1 distinct point,"),
        ((0..500).map(|at| DVec3::new(1.0, 2.0, 3.0) * f64::from(at)).collect(), "along a line"),
        ((0..20).map(|at| DVec3::X * f64::from(at)).collect(), "along a line"),
        ((0..20_000).map(|_| random.in_cube()).collect(), "fill a volume"),
        (sphere(100).into_iter().map(|point| point * 1e200).collect(), "too large"),
    ] {
        let error = refusal(&cloud(points), |_| {});
        assert!(error.code() == "degenerate_cloud" && error.to_string().contains(reason), "{error}");
    }
}

#[test]
fn settings_that_cannot_work_are_refused_by_name() {
    let ball = cloud(sphere(500));
    type Change = fn(&mut Settings);
    let changes: [(&str, Change); 8] = [
        ("resolution", |settings| settings.resolution = Some(7)),
        ("cell_size", |settings| settings.cell_size = Some(50.0)),
        ("not both", |settings| (settings.resolution, settings.cell_size) = (Some(32), Some(0.1))),
        ("p must", |settings| settings.p = f64::NAN),
        ("tau", |settings| settings.tau = vec![1e9]),
        ("init=box", |settings| settings.init = Init::Box(vec![1.0, 1.0])),
        ("outside domain", |settings| settings.domain = Some([0.0, 2.0])),
        ("surface=open", |settings| (settings.refine, settings.surface) = (false, Surface::Open)),
    ];
    for (name, change) in changes {
        let error = refusal(&ball, change);
        assert!(error.code() == "invalid_parameter" && error.to_string().contains(name), "{error}");
    }
}

#[test]
fn a_surface_that_shrinks_away_is_an_error_and_not_an_empty_mesh() {
    let error =
        refusal(&Cloud::planar(flower(0, 100)), |settings| (settings.refine, settings.tau) = (false, vec![5.0]));
    assert_eq!(error.code(), "no_surface");
}

#[test]
fn a_grid_beyond_the_memory_limit_is_coarsened_with_a_warning_or_refused() {
    let ball = cloud(sphere(3000));
    for refine in [true, false] {
        let result = run(&ball, |settings| {
            (settings.refine, settings.resolution, settings.max_memory) = (refine, Some(400), 20_000_000)
        });
        assert!(
            codes(&result).contains(&"coarsened") && result.measures.cell_size > 0.01 && result.measures.watertight
        );
        assert_eq!(
            refusal(&ball, |settings| (settings.refine, settings.max_memory) = (refine, 1_000_000)).code(),
            "memory_limit"
        );
    }
}

#[test]
fn poor_results_say_why() {
    let outline = Cloud::planar(flower(3, 200));
    let cut_short = run(&outline, |settings| {
        (settings.refine, settings.init, settings.max_iterations) = (false, Init::Ball(1.6), 1)
    });
    assert!(!cut_short.measures.converged);
    assert_eq!(codes(&cut_short), ["not_converged", "low_coverage", "much_filled"]);
    assert_eq!(codes(&run(&outline, |_| {})), [""; 0]);
}

#[test]
fn outliers_keep_drops_no_point() {
    let points = cloud(sphere(2000).into_iter().chain([DVec3::X * 3.0]));
    assert_eq!(run(&points, |_| {}).measures.outliers, 1);
    let kept = run(&points, |settings| settings.outliers = Outliers::Keep).measures;
    assert!(kept.outliers == 0 && kept.watertight);
}

#[test]
fn a_simplified_mesh_is_measured_as_it_is_served() {
    let ball = cloud(sphere(2000));
    let (whole, few) = (run(&ball, |_| {}), run(&ball, |settings| settings.max_faces = Some(100)));
    assert!(
        few.measures.watertight && few.mesh.faces.len() <= 100 && few.measures.faces == few.mesh.faces.len() as u64
    );
    assert_eq!(few.mesh.distances.len(), few.mesh.vertices.len());
    assert!(few.measures.deviation.mean > 10.0 * whole.measures.deviation.mean);
}

#[test]
fn a_job_stops_whenever_it_is_cancelled() {
    struct After(AtomicU32, u32);
    impl Observer for After {
        fn cancelled(&self) -> bool {
            self.0.fetch_add(1, Relaxed) >= self.1
        }
    }
    let (ball, settings) = (cloud(sphere(1000)), Settings { resolution: Some(24), ..Settings::default() });
    let counted = After(AtomicU32::new(0), u32::MAX);
    reconstruct(&ball, &settings, &counted).unwrap();
    let polls = counted.0.into_inner();
    for tenth in 0..10 {
        let observer = After(AtomicU32::new(0), polls * tenth / 10);
        assert_eq!(reconstruct(&ball, &settings, &observer).err(), Some(Error::Cancelled));
    }
}
