//! How near the heat kernel comes to the arithmetic that one core can do.

use std::hint::black_box;
use std::time::Instant;

use fearless_simd::prelude::*;
use fearless_simd::{Level, dispatch, f32x8};
use fearless_simd_macros::simd;
use heatwrap::recon::Init;

use crate::{clouds, quickest};

/// The taps of the kernel for τ = 0.02 on the paper's grid.
const TAPS: f64 = 33.0;

pub fn run() {
    // From a tiny ball, the one step allowed convolves the whole 128³ cube once, and next to nothing else.
    let mut settings = clouds::paper_torus();
    (settings.init, settings.tau, settings.max_iterations) = (Init::Ball(0.4), vec![0.02], 1);
    let single = rayon::ThreadPoolBuilder::new().num_threads(1).build().expect("a thread starts");
    let seconds = single.install(|| quickest(&clouds::torus(), &settings)).seconds.threshold;
    let achieved = 128f64.powi(3) * 3.0 * TAPS * 2.0 / seconds / 1e9;
    let limit = (0..5).map(|_| dispatch!(Level::new(), simd => multiply_and_add(simd))).fold(0.0, f64::max);
    println!(
        "one step on one core: {achieved:.1} GFLOP/s, {:.0}% of the {limit:.1} that it reaches in registers",
        100.0 * achieved / limit
    );
}

/// GFLOP/s of the kernel's own two instructions, unfused, with no loads.
#[simd]
fn multiply_and_add<S: Simd>(simd: S) -> f64 {
    const ROUNDS: u32 = 10_000_000;
    let mut sums: [f32x8<S>; 12] = black_box(std::array::from_fn(|at| f32x8::splat(simd, at as f32)));
    let (factor, term, start) = (black_box(0.5f32), black_box(1f32), Instant::now());
    for _ in 0..ROUNDS {
        for sum in &mut sums {
            *sum = *sum * factor + term;
        }
    }
    black_box(sums);
    f64::from(ROUNDS) * 12.0 * 8.0 * 2.0 / start.elapsed().as_secs_f64() / 1e9
}
