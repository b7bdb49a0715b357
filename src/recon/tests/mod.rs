//! Tests that span stages. Each holds a fast path against a plain one, or a result against a known answer.

mod bare;
mod clouds;
mod contouring;
mod distances;
mod limits;
mod rigs;
mod scanner;
mod shapes;
mod sites;
mod soundness;
mod thresholding;
mod visibility;
mod warnings;
mod weak_evidence;

use proptest::test_runner::{Config, RngSeed};

use super::{Reconstruction, Settings, reconstruct};
use crate::cloud::Cloud;

fn seeded(cases: u32) -> Config {
    Config { cases, rng_seed: RngSeed::Fixed(7), failure_persistence: None, max_shrink_iters: 0, ..Config::default() }
}

fn run(cloud: &Cloud, change: impl FnOnce(&mut Settings)) -> Reconstruction {
    let mut settings = Settings::default();
    change(&mut settings);
    reconstruct(cloud, &settings, &()).unwrap()
}
