//! Continues the surface smoothly across holes, with the slope and curvature that it has at their rims.
//!
//! Each hole gets a polyharmonic spline (kernel r³ with a quadratic tail) through points just in front of and behind the
//! surfels around it. That is exact for planes, plates, cylinders and spheres. Where the rim does not head into the hole,
//! as at the end of a pipe or an unseen base, continuing it would invent a dome; such a hole gets no spline.

use fearless_simd::prelude::*;
use fearless_simd_macros::simd;
use glam::{DVec3, Vec3};
use ndarray::{Array2, s};
use rayon::prelude::*;

use crate::disjoint_sets::DisjointSets;
use crate::recon::space::grid::SIDE;
use crate::recon::space::lanes::{Lanes, Vectors, splat, vectorised};
use crate::recon::space::point_tree::PointTree;
use crate::recon::space::{Bounds, Dimension};
use crate::recon::surfel::Surfel;
use crate::recon::watch::Watch;

/// Terms of a quadratic in three variables.
const TAIL: usize = 10;

pub struct Spline {
    centre: Vec3,
    /// The rim lies within this distance of the centre. Positions below are in this unit.
    radius: f32,
    knots: Vec<(Vec3, f32)>,
    tail: [f32; TAIL],
}

/// Radii from a hole's centre at which its spline begins to fade, and has faded.
const FADE: [f32; 2] = [1.15, 1.5];

struct Hole {
    rim: Vec<u32>,
    centre: Vec3,
    radius: f32,
}

impl Hole {
    fn new(rim: Vec<u32>, surfels: &[Surfel]) -> Self {
        let positions = || rim.iter().map(|&index| surfels[index as usize].position);
        let centre = Bounds::around(positions()).centre();
        let radius = positions().map(|position| position.distance(centre)).fold(1.0, f32::max);
        Self { rim, centre, radius }
    }

    /// The mean sine of the angle by which the rim misses the hole's centre.
    fn steepness(&self, surfels: &[Surfel]) -> f32 {
        let sine = |surfel: &Surfel| surfel.normal.dot((surfel.position - self.centre).normalize_or_zero()).abs();
        self.rim.iter().map(|&index| sine(&surfels[index as usize])).sum::<f32>() / self.rim.len() as f32
    }
}

/// The splines of the holes that the `rim` surfels border.
pub fn splines(dimension: Dimension, rim: &[u32], tree: &PointTree, surfels: &[Surfel], watch: &Watch) -> Vec<Spline> {
    let size = tree.bounds().size().length();
    let holes = group(dimension, rim, tree, surfels, size);
    let gentle = |hole: &&Hole| {
        hole.rim.len() >= dimension.pick(2, 6)
            && hole.radius < 0.25 * size
            && hole.steepness(surfels) < 0.75
            && !watch.cancelled()
    };
    holes.par_iter().filter(gentle).filter_map(|hole| Spline::fit(dimension, hole, tree, surfels)).collect()
}

/// Gathers rim surfels into holes. Two rims that face each other across a gap, as on a cut limb, make one hole.
fn group(dimension: Dimension, rim: &[u32], tree: &PointTree, surfels: &[Surfel], size: f32) -> Vec<Hole> {
    let collect = |sets: DisjointSets| {
        let (labels, count) = sets.into_labels();
        let mut rims = vec![Vec::new(); count];
        labels.iter().zip(rim).for_each(|(&label, &index)| rims[label as usize].push(index));
        rims.into_iter().map(|rim| Hole::new(rim, surfels)).collect::<Vec<_>>()
    };
    let sets = DisjointSets::new(rim.len());
    rim.par_iter().enumerate().for_each(|(at, &index)| {
        let surfel = &surfels[index as usize];
        let near = tree.within(surfel.position, dimension.pick(4.0, 2.0) * surfel.reach());
        near.iter()
            .filter_map(|other| rim.binary_search(other).ok())
            .for_each(|other| sets.join(at as u32, other as u32));
    });
    let mut holes = collect(sets);

    // A steep rim's mouth: the direction in which its data ends.
    let mouth = |hole: &Hole| {
        let behind = tree.within(hole.centre, hole.radius + 2.0 * surfels[hole.rim[0] as usize].reach());
        let mean = behind.iter().map(|&index| tree.points[index as usize]).sum::<Vec3>() / behind.len() as f32;
        (hole.centre - mean).normalize_or_zero()
    };
    let stump = |hole: &Hole| {
        hole.radius < 0.1 * size
            && (dimension == Dimension::Two || hole.rim.len() >= 4 && hole.steepness(surfels) > 0.5)
    };
    let stumps: Vec<(usize, Vec3)> = holes
        .iter()
        .enumerate()
        .filter(|(_, hole)| stump(hole))
        .map(|(at, hole)| (at, mouth(hole)))
        .take(256)
        .collect();
    let mut pairs = Vec::new();
    for (first, &(a, a_mouth)) in stumps.iter().enumerate() {
        for &(b, b_mouth) in &stumps[first + 1..] {
            let (direction, gap) = (holes[b].centre - holes[a].centre).normalize_and_length();
            if gap < dimension.pick(0.5, 0.15) * size && direction.dot(a_mouth) > 0.6 && direction.dot(b_mouth) < -0.6 {
                pairs.push((gap, a, b));
            }
        }
    }
    pairs.sort_by(|a, b| a.0.total_cmp(&b.0));
    let mut paired = vec![false; holes.len()];
    for (_, a, b) in pairs {
        if !paired[a] && !paired[b] {
            (paired[a], paired[b]) = (true, true);
            let rim = [std::mem::take(&mut holes[a].rim), std::mem::take(&mut holes[b].rim)].concat();
            holes[a] = Hole::new(rim, surfels);
        }
    }
    holes.retain(|hole| !hole.rim.is_empty());
    holes
}

fn monomials(p: DVec3) -> [f64; TAIL] {
    [1.0, p.x, p.y, p.z, p.x * p.x, p.y * p.y, p.z * p.z, p.x * p.y, p.y * p.z, p.z * p.x]
}

impl Spline {
    fn fit(dimension: Dimension, hole: &Hole, tree: &PointTree, surfels: &[Surfel]) -> Option<Self> {
        let reach = surfels[hole.rim[0] as usize].reach();
        let radius = hole.radius + 0.5 * reach;
        let mut around = tree.within(hole.centre, 1.2 * hole.radius + reach);
        around.retain(|&index| surfels[index as usize].trust > 0.1);
        let count = (2 * hole.rim.len()).clamp(12, 128);
        let chosen = spread_out(around, count, |index| {
            let position = surfels[index as usize].position;
            // Surfels nearer the hole matter more, so they are chosen more densely.
            (position, 1.0 / (0.3 + (position.distance(hole.centre) / radius).powi(4)))
        });
        if chosen.len() < dimension.pick(2, 6) {
            return None;
        }
        let pairs = chosen.iter().map(|&index| &surfels[index as usize]).flat_map(|surfel| {
            let step = 0.3 * surfel.spacing / radius;
            [-step, step]
                .map(|step| (((surfel.position - hole.centre) / radius + surfel.normal * step).as_dvec3(), step))
        });
        let knots: Vec<(DVec3, f32)> = pairs.collect();

        let size = knots.len() + TAIL;
        let mut system = Array2::<f64>::zeros((size, size + 1));
        for (row, &(position, value)) in knots.iter().enumerate() {
            for (column, &(other, _)) in knots.iter().enumerate() {
                system[[row, column]] = position.distance(other).powi(3);
            }
            system[[row, row]] = 1e-4;
            system[[row, size]] = value.into();
            for (term, monomial) in monomials(position).into_iter().enumerate() {
                (system[[row, knots.len() + term]], system[[knots.len() + term, row]]) = (monomial, monomial);
            }
        }
        // A slight cost on the tail settles the terms that the knots leave open, such as those in z of a 2-D problem.
        for term in 0..TAIL {
            system[[knots.len() + term; 2]] = if term < 4 { -1e-9 } else { -1e-3 };
        }
        let weights = solve(system)?;
        Some(Self {
            centre: hole.centre,
            radius,
            tail: std::array::from_fn(|term| weights[knots.len() + term] as f32),
            knots: knots.iter().zip(weights).map(|(knot, weight)| (knot.0.as_vec3(), weight as f32)).collect(),
        })
    }

    /// The box beyond which the spline has no say.
    pub fn bounds(&self) -> Bounds {
        Bounds::at(self.centre).grown(FADE[1] * self.radius)
    }

    /// Blends the spline into one block's `values`.
    pub fn overlay(&self, corner: Vec3, values: &mut [f32]) {
        vectorised!(overlay(self, corner, values));
    }
}

/// Up to `count` of `candidates`, each the farthest from those before it, with distances scaled by its importance.
fn spread_out(candidates: Vec<u32>, count: usize, place: impl Fn(u32) -> (Vec3, f32)) -> Vec<u32> {
    let thinned = candidates.iter().step_by(candidates.len().div_ceil(32 * count).max(1));
    let mut rest: Vec<(u32, (Vec3, f32), f32)> = thinned.map(|&index| (index, place(index), 1e12)).collect();
    let mut chosen = Vec::new();
    while chosen.len() < count
        && let Some(best) =
            (0..rest.len()).max_by(|&a, &b| (rest[a].2 * rest[a].1.1).total_cmp(&(rest[b].2 * rest[b].1.1)))
    {
        let (index, (position, _), _) = rest.swap_remove(best);
        chosen.push(index);
        rest.iter_mut().for_each(|(_, (other, _), gap)| *gap = gap.min(other.distance_squared(position)));
    }
    chosen
}

/// Gaussian elimination with row pivoting on an augmented matrix.
fn solve(mut system: Array2<f64>) -> Option<Vec<f64>> {
    let size = system.nrows();
    for pivot in 0..size {
        let best = (pivot..size).max_by(|&a, &b| system[[a, pivot]].abs().total_cmp(&system[[b, pivot]].abs()))?;
        (pivot..=size).for_each(|column| system.swap([pivot, column], [best, column]));
        let (leading, mut below) = system.multi_slice_mut((s![pivot, pivot..], s![pivot + 1.., pivot..]));
        for mut row in below.rows_mut() {
            let factor = -row[0] / leading[0];
            row.scaled_add(factor, &leading);
        }
    }
    let mut solution = vec![0.0; size];
    for row in (0..size).rev() {
        let known: f64 = (row + 1..size).map(|column| system[[row, column]] * solution[column]).sum();
        solution[row] = (system[[row, size]] - known) / system[[row, row]];
    }
    solution.iter().all(|weight| weight.abs() < 1e6).then_some(solution)
}

#[simd]
fn overlay<S: Simd>(simd: S, spline: &Spline, corner: Vec3, values: &mut [f32]) {
    for (row, values) in values.chunks_exact_mut(SIDE).enumerate() {
        let start = corner + Vec3::new(0.0, (row % SIDE) as f32, (row / SIDE) as f32) - spline.centre;
        let p = Vectors::row(simd, start) * splat(simd, 1.0 / spline.radius);
        let say = ((FADE[1] - p.length_squared().sqrt()) * (1.0 / (FADE[1] - FADE[0]))).max(0.0).min(1.0);
        if say.simd_le(0.0).all_true() {
            continue;
        }
        let t = &spline.tail;
        let mut height = t[0]
            + p.x * (t[1] + p.x * t[4] + p.y * t[7])
            + p.y * (t[2] + p.y * t[5] + p.z * t[8])
            + p.z * (t[3] + p.z * t[6] + p.x * t[9]);
        for &(knot, weight) in &spline.knots {
            let distance_squared = (p - knot).length_squared();
            height += distance_squared * distance_squared.sqrt() * weight;
        }
        let before = Lanes::from_slice(simd, values);
        (before + say * ((height * spline.radius).max(-4.0).min(4.0) - before)).store_slice(values);
    }
}
