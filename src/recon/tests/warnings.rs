//! A poor mesh says so, and the advice helps.

use std::f64::consts::TAU;
use std::sync::Mutex;

use glam::{DVec2, DVec3};

use super::clouds::{Random, cloud, flower, sphere};
use super::run;
use crate::cloud::Cloud;
use crate::recon::{Init, Observer, Outliers, Reconstruction, Settings, Stage, Surface, reconstruct};

#[track_caller]
fn advice<'a>(result: &'a Reconstruction, code: &str) -> &'a str {
    let warning = result.warnings.iter().find(|warning| warning.code == code);
    &warning.unwrap_or_else(|| panic!("no {code} among {:?}", result.warnings)).detail
}

/// With the `poor` settings the warning's advice holds `words`, and with the `advised` ones it is gone.
#[track_caller]
fn assert_helps(cloud: &Cloud, code: &str, words: &str, poor: fn(&mut Settings), advised: fn(&mut Settings)) {
    assert!(advice(&run(cloud, poor), code).contains(words));
    let after = run(cloud, advised).warnings;
    assert!(after.iter().all(|warning| warning.code != code), "{after:?}");
}

fn lattice(side: u32) -> impl Iterator<Item = DVec3> + Clone {
    (0..side * side).map(move |at| DVec3::new(f64::from(at % side), f64::from(at / side), 0.0))
}

#[test]
fn a_cell_too_coarse_for_the_detail_is_named() {
    let petals = Cloud::planar(flower(24, 3000));
    assert_helps(&petals, "low_coverage", "leave out resolution", |settings| settings.resolution = Some(8), |_| {});
}

#[test]
fn invented_surface_is_named_whatever_strays_lie_near_it() {
    let mut random = Random(1);
    let strays: Vec<DVec3> = (0..12).map(|_| random.in_cube() * 1.5).collect();
    let dome = cloud(sphere(6000).into_iter().filter(|point| point.z > 0.0).chain(strays));
    let closed = |settings: &mut Settings| (settings.surface, settings.outliers) = (Surface::Closed, Outliers::Keep);
    assert_helps(&dome, "much_filled", "surface=open", closed, |settings| settings.surface = Surface::Open);
}

#[test]
fn many_outliers_are_named() {
    let mut random = Random(2);
    let points = cloud(sphere(2000).into_iter().chain((0..300).map(|_| random.in_cube() * 2.0)));
    assert_helps(&points, "many_outliers", "outliers=keep", |_| {}, |settings| settings.outliers = Outliers::Keep);
}

#[test]
fn a_surface_seen_twice_is_named() {
    let passes = |gap: f64| {
        let points = lattice(50).chain(lattice(50).map(|point| point + DVec3::new(0.3, 0.4, gap)));
        run(&cloud(points), |settings| settings.surface = Surface::Open)
    };
    assert!(advice(&passes(1.5), "doubled_surface").contains("align"));
    assert_eq!(passes(0.1).warnings, []);
}

#[test]
fn a_surface_in_shreds_is_named() {
    let tiles = cloud(lattice(6).flat_map(|tile| lattice(9).map(move |point| point + tile * 17.0)));
    let joined = |settings: &mut Settings| (settings.surface, settings.resolution) = (Surface::Open, Some(8));
    assert_helps(&tiles, "shredded", "lower resolution", |settings| settings.surface = Surface::Open, joined);
}

#[test]
fn rings_too_far_apart_for_their_tube_are_named() {
    let tube = |pitch: f64| {
        let rings = (0..12 * 300)
            .map(|at| DVec2::from_angle(TAU * f64::from(at % 300) / 300.0).extend(pitch * f64::from(at / 300)));
        run(&cloud(rings), |settings| settings.surface = Surface::Open)
    };
    assert!(advice(&tube(3.0), "undersampled").contains("closer together"));
    assert_eq!(tube(0.3).warnings, []);
}

#[test]
fn too_few_faces_and_a_useless_distance_are_named() {
    let ring = cloud(super::clouds::torus(2000));
    assert_helps(
        &ring,
        "max_faces_exceeded",
        "raise max_faces",
        |settings| settings.max_faces = Some(4),
        |settings| settings.max_faces = Some(400),
    );
    let swept = run(&ring, |settings| settings.distance = crate::recon::Distance::Sweep);
    assert!(advice(&swept, "ignored").contains("refine=false"));
}

#[test]
fn a_surface_that_meets_the_domain_is_named() {
    fn within(half: f64, settings: &mut Settings) {
        (settings.refine, settings.domain, settings.max_iterations) = (false, Some([-half, half]), 1);
        settings.init = Init::Ball(1.6);
    }
    let circle = Cloud::planar(flower(0, 200));
    assert_helps(
        &circle,
        "not_watertight",
        "larger domain",
        |settings| within(1.3, settings),
        |settings| within(2.0, settings),
    );
}

#[test]
fn progress_never_steps_backwards() {
    struct Log(Mutex<Vec<(Stage, f64)>>);
    impl Observer for Log {
        fn progress(&self, stage: Stage, fraction: f64) {
            self.0.lock().unwrap().push((stage, fraction));
        }
    }
    for init in [Init::Auto, Init::Ball(1.6)] {
        let log = Log(Mutex::default());
        reconstruct(&Cloud::planar(flower(3, 200)), &Settings { init, ..Settings::default() }, &log).unwrap();
        let log = log.0.into_inner().unwrap();
        assert!(log.windows(2).all(|pair| pair[0].0 <= pair[1].0 && pair[0].1 <= pair[1].1), "{log:?}");
        assert_eq!(log.last(), Some(&(Stage::Measure, 1.0)));
    }
}
