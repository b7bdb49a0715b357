use std::f64::consts::PI;

use glam::DVec3;

use super::clouds::{cloud, flower, off_torus, sphere, torus};
use super::run;
use super::soundness::euler_number;
use super::thresholding::Trace;
use crate::cloud::Cloud;
use crate::mesh::Mesh;
use crate::recon::{Algorithm, Distance, Init, Settings, reconstruct};

fn mean_error(mesh: &Mesh, error: fn(DVec3) -> f64) -> f64 {
    mesh.vertices.iter().map(|&vertex| error(vertex.into())).sum::<f64>() / mesh.vertices.len() as f64
}

fn off_unit_sphere(point: DVec3) -> f64 {
    (point.length() - 1.0).abs()
}

#[test]
fn the_error_falls_as_the_grid_is_refined() {
    let shapes = [
        (Cloud::planar(flower(0, 400)), off_unit_sphere as fn(DVec3) -> f64),
        (cloud(sphere(6000)), off_unit_sphere),
        (cloud(torus(6000)), off_torus),
    ];
    for ((cloud, error), refine) in shapes.iter().flat_map(|shape| [(shape, false), (shape, true)]) {
        let [coarse, fine] = [24, 48].map(|cells| {
            let result = run(cloud, |settings| (settings.refine, settings.resolution) = (refine, Some(cells)));
            assert!(result.measures.watertight && result.measures.components == 1);
            (mean_error(&result.mesh, *error), result.measures.cell_size)
        });
        assert!(fine.0 < 0.75 * coarse.0, "refine={refine}: {coarse:?} then {fine:?}");
        assert!(fine.0 < fine.1 * if refine { 0.03 } else { 0.6 }, "refine={refine}: {fine:?}");
    }
}

#[test]
fn every_first_guess_algorithm_and_distance_finds_the_flower() {
    let cloud = Cloud::planar(flower(3, 200));
    for init in [Init::Ball(2.0), Init::Box(vec![1.7, 1.7]), Init::Offset(0.3)] {
        for (algorithm, distance) in [(Algorithm::Split, Distance::Sweep), (Algorithm::Averaged, Distance::Exact)] {
            let paper = Settings {
                domain: Some([-PI, PI]),
                resolution: Some(128),
                tau: vec![0.01, 0.005, 0.0025],
                ..Settings::default()
            };
            let measures = run(&cloud, |settings| {
                *settings = Settings { refine: false, init: init.clone(), algorithm, distance, ..paper }
            })
            .measures;
            assert!(measures.converged && measures.components == 1);
            assert!(measures.deviation.mean < measures.cell_size, "{init:?}, {algorithm:?}: {:?}", measures.deviation);
        }
    }
}

#[test]
fn algorithm_3_stops_at_the_first_tau_that_changes_nothing() {
    let (trace, tau) = (Trace::default(), vec![0.01, 0.005, 0.005, 0.001]);
    let settings = Settings {
        refine: false,
        domain: Some([-PI, PI]),
        resolution: Some(128),
        init: Init::Ball(2.0),
        tau,
        ..Settings::default()
    };
    let result = reconstruct(&Cloud::planar(flower(3, 200)), &settings, &trace).unwrap();
    let steps = trace.0.into_inner().unwrap();
    assert!(steps.iter().zip(0..).all(|(step, number)| step.iteration == number));
    assert_eq!(steps.len(), result.measures.iterations as usize);
    let last: Vec<_> = steps[steps.len() - 2..].iter().map(|step| (step.tau, step.changed)).collect();
    assert_eq!(last, [(0.005, 0); 2]);
}

#[test]
fn a_first_guess_of_the_paper_also_starts_the_default_pipeline() {
    let trace = Trace::default();
    let settings = Settings { init: Init::Offset(0.25), ..Settings::default() };
    let result = reconstruct(&cloud(torus(2000)), &settings, &trace).unwrap();
    assert_eq!(euler_number(&result.mesh), 0);
    assert!(mean_error(&result.mesh, off_torus) < 0.002);
    let mut levels: Vec<u32> = trace.0.into_inner().unwrap().iter().map(|step| step.level).collect();
    levels.dedup();
    assert!(levels.len() > 1 && levels.into_iter().zip(0..).all(|(level, number)| level == number));
}
