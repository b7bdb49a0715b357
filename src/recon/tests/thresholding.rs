use std::f64::consts::PI;
use std::sync::Mutex;

use glam::IVec3;
use proptest::prelude::*;

use super::clouds::Random;
use super::seeded;
use crate::recon::space::Dimension;
use crate::recon::space::grid::{Grid, NodeSet, offset_of, span};
use crate::recon::threshold::heat::{HeatKernel, Patchwork};
use crate::recon::threshold::iteration::{Problem, threshold};
use crate::recon::watch::Watch;
use crate::recon::{Algorithm, Observer, Settings, Step};

#[derive(Default)]
pub struct Trace(pub Mutex<Vec<Step>>);

impl Observer for Trace {
    fn step(&self, step: Step) {
        self.0.lock().unwrap().push(step);
    }
}

fn nodes(grid: &Grid) -> Vec<IVec3> {
    grid.blocks().iter().flat_map(|&block| (0..grid.block_len()).map(move |at| block * 8 + offset_of(at))).collect()
}

fn cube(dimension: Dimension, side: i32) -> (Grid, IVec3) {
    let period = IVec3::new(side, side, dimension.pick(1, side));
    (Grid::new(dimension, span(IVec3::ZERO, (period - 1) >> 3)), period)
}

/// The kernel's result at every node of `grid`.
fn heat(kernel: &HeatKernel, grid: &Grid, values: &[f32]) -> Vec<f32> {
    let result = kernel.apply(
        Patchwork { blocks: grid.blocks().to_vec(), values: values.to_vec() },
        grid,
        &mut Default::default(),
    );
    let reached = Grid::new(grid.dimension, result.blocks);
    let value = |node| reached.locate(node).map_or(0.0, |(slot, index)| reached.part(&result.values, slot)[index]);
    nodes(grid).into_iter().map(value).collect()
}

/// A sampled Gaussian, summed over every pair of nodes.
fn plain_heat(nodes: &[IVec3], values: &[f64], sigma: f64, period: Option<i32>, axes: i32) -> Vec<f64> {
    let factor = |step: i32| {
        let step = period.map_or(step.abs(), |period| step.abs().min(period - step.abs()));
        (-f64::from(step * step) / (2.0 * sigma * sigma)).exp()
    };
    let factors: Vec<f64> = (0..period.unwrap_or(64)).map(factor).collect();
    let weight = |step: IVec3| step.abs().to_array().map(|step| factors[step as usize]).iter().product::<f64>();
    let sum = |node: &IVec3| nodes.iter().zip(values).map(|(other, value)| weight(node - other) * value).sum::<f64>();
    nodes.iter().map(|node| sum(node) / ((2.0 * PI).sqrt() * sigma).powi(axes)).collect()
}

#[test]
fn the_separable_kernel_agrees_with_the_fft_and_wraps_as_it_does() {
    for (dimension, side, sigma) in [(Dimension::Two, 64, 5.0), (Dimension::Two, 16, 4.0), (Dimension::Three, 24, 1.5)]
    {
        let ((grid, period), mut random) = (cube(dimension, side), Random(1));
        let step = |node: IVec3| f32::from(node.x < 3 || node.y + node.z > side) + random.unit() as f32 * 0.2;
        let values: Vec<f32> = nodes(&grid).into_iter().map(step).collect();
        let tuned = HeatKernel::new(sigma, 2.0, Some(period));
        assert!(matches!(tuned, HeatKernel::Separable(_)));
        for (tuned, dense) in
            heat(&tuned, &grid, &values).iter().zip(heat(&HeatKernel::spectral(sigma, period), &grid, &values))
        {
            assert!((tuned - dense).abs() < 5e-3, "{tuned} against {dense}");
        }
    }
}

#[test]
fn the_fft_serves_a_side_that_is_no_multiple_of_a_block() {
    let ((grid, period), mut random) = (cube(Dimension::Two, 21), Random(2));
    let within = |node: &IVec3| node.max_element() < 21;
    let values: Vec<f32> = nodes(&grid).iter().map(|node| f32::from(within(node)) * random.unit() as f32).collect();
    let found = heat(&HeatKernel::new(2.0, 2.0, Some(period)), &grid, &values);
    let real =
        nodes(&grid).into_iter().zip(values.into_iter().map(f64::from).zip(found)).filter(|(node, _)| within(node));
    let (nodes, (values, found)): (Vec<_>, (Vec<_>, Vec<_>)) = real.unzip();
    for (found, expected) in found.into_iter().zip(plain_heat(&nodes, &values, 2.0, Some(21), 2)) {
        assert!((f64::from(found) - expected).abs() < 1e-4);
    }
}

#[test]
fn heat_crosses_absent_blocks_on_a_sparse_grid() {
    let grid = Grid::new(Dimension::Three, [[0, 0, 0], [1, 1, 0], [1, 1, 1], [-1, 0, 1]].map(IVec3::from));
    let mut random = Random(3);
    let values: Vec<f32> = nodes(&grid).iter().map(|_| random.unit() as f32).collect();
    let expected = plain_heat(&nodes(&grid), &values.iter().map(|&x| x.into()).collect::<Vec<_>>(), 2.0, None, 3);
    for (found, expected) in heat(&HeatKernel::new(2.0, 2.0, None), &grid, &values).into_iter().zip(expected) {
        assert!((f64::from(found) - expected).abs() < 4e-3, "{found} against {expected}");
    }
}

/// The paper's iteration with φ and the energy computed afresh at every step.
fn plain_steps(
    grid: &Grid,
    kernel: &HeatKernel,
    distance: &[f32],
    mut inside: Vec<bool>,
    algorithm: Algorithm,
) -> Vec<(f64, u64)> {
    let mut steps = Vec::new();
    while steps.last().is_none_or(|&(_, changed)| changed > 0) {
        let apply = |field: &dyn Fn(bool) -> f32| -> Vec<f32> {
            let weighted =
                |power| inside.iter().zip(distance).map(|(&u, d)| field(u) * d.powi(power)).collect::<Vec<_>>();
            let [plain, once, twice] = [0, 1, 2].map(|power| heat(kernel, grid, &weighted(power)));
            let both = |at: usize| (distance[at].powi(2) * plain[at] + twice[at]) / 2.0;
            (0..inside.len())
                .map(|at| if algorithm == Algorithm::Split { distance[at] * once[at] } else { both(at) })
                .collect()
        };
        let energy =
            apply(&|u| f32::from(!u)).iter().zip(&inside).map(|(&heat, &u)| f64::from(heat * f32::from(u))).sum();
        let next: Vec<bool> = apply(&|u| if u { -1.0 } else { 1.0 }).iter().map(|&phi| phi <= 0.0).collect();
        steps.push((energy, next.iter().zip(&inside).filter(|(a, b)| a != b).count() as u64));
        inside = next;
    }
    steps
}

fn sets(grid: &Grid, members: &[bool]) -> Vec<NodeSet> {
    members.chunks(grid.block_len()).map(|block| NodeSet::from_fn(block.len(), |at| block[at])).collect()
}

#[test]
fn updating_from_the_flips_gives_the_steps_that_recomputing_gives() {
    let (grid, period) = cube(Dimension::Two, 48);
    let radius = |node: &IVec3| (node.as_vec3() - glam::Vec3::new(23.3, 24.1, 0.0)).length();
    let distance: Vec<f32> = nodes(&grid).iter().map(|node| (radius(node) - 11.0).abs() + 0.1).collect();
    let inside: Vec<bool> = nodes(&grid).iter().map(|node| radius(node) < 19.0).collect();
    for algorithm in [Algorithm::Split, Algorithm::Averaged] {
        let (trace, free) = (Trace::default(), vec![grid.full(); grid.len()]);
        let problem = Problem {
            grid: &grid,
            period: Some(period),
            cell: 1.0,
            distance: distance.clone(),
            evidence: None,
            free: &free,
            taus: &[2.0],
            level: 0,
        };
        threshold(problem, sets(&grid, &inside), &Settings { algorithm, ..Settings::default() }, &Watch::new(&trace))
            .unwrap();
        let expected =
            plain_steps(&grid, &HeatKernel::new(2.0, 2.0, Some(period)), &distance, inside.clone(), algorithm);
        let steps = trace.0.into_inner().unwrap();
        assert!(steps.len() > 4 && steps.len() == expected.len());
        for (step, (energy, changed)) in steps.iter().zip(expected) {
            assert_eq!(step.changed, changed);
            assert!((step.energy / (energy * (PI / 2.0).sqrt()) - 1.0).abs() < 1e-4);
        }
    }
}

proptest! {
    #![proptest_config(seeded(24))]

    #[test]
    fn algorithm_2_never_raises_the_energy_or_flips_a_pinned_node(
        seed: u32, spatial: bool, periodic: bool, evident: bool, tau in 0.3..6.0, p in 0.5..5.0, pinned_share in 0.0..0.3,
    ) {
        let dimension = if spatial { Dimension::Three } else { Dimension::Two };
        let ((whole, period), mut random) = (cube(dimension, dimension.pick(40, 16)), Random(seed.into()));
        let grid = Grid::new(dimension, whole.blocks().iter().copied().filter(|block| periodic || block.x != block.y));
        let mut draw = |share: f64| nodes(&grid).iter().map(|_| random.unit() < share).collect::<Vec<_>>();
        let (inside, free) = (sets(&grid, &draw(0.5)), sets(&grid, &draw(1.0 - pinned_share)));
        let distance = nodes(&grid).iter().map(|_| 5.0 * random.unit() as f32).collect();
        let evidence = evident.then(|| (nodes(&grid).iter().map(|_| random.gaussian() as f32).collect(), 1.0));
        let problem = Problem { grid: &grid, period: periodic.then_some(period), cell: 1.0, distance, evidence, free: &free, taus: &[tau], level: 0 };
        let trace = Trace::default();
        let solution = threshold(problem, inside.clone(), &Settings { p, ..Settings::default() }, &Watch::new(&trace)).unwrap();
        let steps = trace.0.into_inner().unwrap();
        prop_assert!(solution.converged && steps.len() > 1);
        for pair in steps.windows(2) {
            prop_assert!(pair[1].energy <= pair[0].energy + 1e-6 * steps[0].energy.abs());
        }
        for ((&before, &after), &free) in inside.iter().zip(&solution.inside).zip(&free) {
            prop_assert!(!((before ^ after) & !free).any());
        }
    }
}
