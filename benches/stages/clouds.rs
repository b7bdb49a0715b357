//! Seeded clouds, and the settings of the paper's experiments.

use std::f64::consts::{PI, TAU};

use heatwrap::cloud::Cloud;
use heatwrap::recon::{Init, Settings};

/// Numbers in [0, 1) from a linear congruential generator.
fn random() -> impl FnMut() -> f64 {
    let mut state = 1u64;
    move || {
        state = state.wrapping_mul(6_364_136_223_846_793_005).wrapping_add(1_442_695_040_888_963_407);
        (state >> 11) as f64 / (1u64 << 53) as f64
    }
}

/// A lumpy solid about 2.3 across, with noise of standard deviation `noise`.
pub fn pebble(points: usize, noise: f64) -> Cloud {
    let mut random = random();
    Cloud::spatial((0..points).map(|_| {
        let (z, angle) = (2.0 * random() - 1.0, TAU * random());
        let (x, y) = ((1.0 - z * z).sqrt() * angle.cos(), (1.0 - z * z).sqrt() * angle.sin());
        let lumps = 0.2 * (4.0 * x).sin() * (3.0 * y + 1.0).sin() + 0.05 * (11.0 * z + 7.0 * x).sin();
        let radius = 1.0 + lumps + noise * (-2.0 * (1.0 - random()).ln()).sqrt() * (TAU * random()).cos();
        [radius * x, radius * y, 0.7 * radius * z]
    }))
}

pub fn torus() -> Cloud {
    let mut random = random();
    Cloud::spatial((0..2000).map(|_| {
        let (a, b) = (TAU * random(), TAU * random());
        [(1.0 + 0.5 * a.cos()) * b.cos(), (1.0 + 0.5 * a.cos()) * b.sin(), 0.5 * a.sin()]
    }))
}

pub fn paper_torus() -> Settings {
    let mut settings = Settings::default();
    settings.refine = false;
    settings.domain = Some([-PI, PI]);
    settings.resolution = Some(128);
    settings.init = Init::Box(vec![1.6, 1.6, 0.6]);
    settings.tau = vec![0.02, 0.01, 0.005, 0.0025];
    settings
}
