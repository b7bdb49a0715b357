//! A signed distance across one hole: a polyharmonic spline (kernel r³ with a quadratic tail) through points just in
//! front of and behind the surfels around it. It is exact for planes, plates, cylinders and spheres.

use fearless_simd::prelude::*;
use fearless_simd_macros::simd;
use glam::{DVec3, IVec3, Vec3};
use ndarray::{Array2, s};

use super::FAR;
use super::holes::Hole;
use super::winding::{IN_DOUBT, Winding};
use crate::recon::space::Bounds;
use crate::recon::space::grid::{SIDE, span};
use crate::recon::space::lanes::{LANES, Lanes, Vectors, splat, unit_interval, vectorised};

/// Terms of a quadratic in three variables.
const TAIL: usize = 10;

/// Radii from a hole's centre at which its spline begins to fade, and has faded.
const FADE: [f32; 2] = [1.15, 1.5];

/// The most surfels that a spline passes through; solving for it costs the cube of this.
const MOST_SURFELS: usize = 128;

/// How far the knots lie off their surfels, in spacings: within the thinnest wall that the surfels can describe.
const KNOT_OFFSET: f32 = 0.3;

/// How far the spline may miss its knots, and the cost of its quadratic terms. Both are slight; the second settles
/// the terms that the knots leave open, such as those in z of a 2-D problem.
const SLACK: f64 = 1e-4;
const TAIL_COST: f64 = 1e-3;

/// The share of the directions in which a spline may contradict the winding number where it fades.
const MOST_CONTRADICTIONS: f32 = 0.03;

pub struct Spline {
    centre: Vec3,
    /// The rim lies within this distance of the centre. Positions below are in this unit.
    radius: f32,
    knots: Vec<(Vec3, f32)>,
    tail: [f32; TAIL],
}

fn monomials(p: DVec3) -> [f64; TAIL] {
    [1.0, p.x, p.y, p.z, p.x * p.x, p.y * p.y, p.z * p.z, p.x * p.y, p.y * p.z, p.z * p.x]
}

impl Spline {
    /// `None` if the surfels do not settle a spline, or it would not rejoin the surface.
    pub fn fit(hole: &Hole, winding: &Winding) -> Option<Self> {
        let Winding { dimension, tree, surfels, .. } = *winding;
        let reach = surfels[hole.rim[0] as usize].reach();
        let radius = hole.radius + 0.5 * reach;
        let mut around = tree.within(hole.centre, 1.2 * hole.radius + reach);
        around.retain(|&index| surfels[index as usize].trust > 0.1);
        let count = (2 * hole.rim.len()).clamp(12, MOST_SURFELS);
        let chosen = spread_out(around, count, |index| {
            let position = surfels[index as usize].position;
            // Surfels nearer the hole matter more, so they are chosen more densely.
            (position, 1.0 / (0.3 + (position.distance(hole.centre) / radius).powi(4)))
        });
        if chosen.len() < dimension.pick(2, 6) {
            return None;
        }
        let pairs = chosen.iter().map(|&index| &surfels[index as usize]).flat_map(|surfel| {
            let step = KNOT_OFFSET * surfel.spacing / radius;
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
            system[[row, row]] = SLACK;
            system[[row, size]] = value.into();
            for (term, monomial) in monomials(position).into_iter().enumerate() {
                (system[[row, knots.len() + term]], system[[knots.len() + term, row]]) = (monomial, monomial);
            }
        }
        for term in 0..TAIL {
            system[[knots.len() + term; 2]] = if term < 4 { -1e-9 } else { -TAIL_COST };
        }
        let weights = solve(system)?;
        let spline = Self {
            centre: hole.centre,
            radius,
            tail: std::array::from_fn(|term| weights[knots.len() + term] as f32),
            knots: knots.iter().zip(weights).map(|(knot, weight)| (knot.0.as_vec3(), weight as f32)).collect(),
        };
        spline.rejoins(winding).then_some(spline)
    }

    /// Whether the spline agrees with the rest of the surface where it fades, rather than running off into a balloon.
    fn rejoins(&self, winding: &Winding) -> bool {
        let steps = IVec3::new(2, 2, winding.dimension.pick(0, 2));
        let directions: Vec<Vec3> = span(-steps, steps)
            .filter(|step| step.abs().max_element() == 2)
            .map(|step| step.as_vec3().normalize() * FADE[0])
            .collect();
        let contradictions = directions.chunks(LANES).map(|directions| {
            let heights = vectorised!(heights(self, directions));
            let contradicts = |(&direction, height): (&Vec3, f32)| {
                let side = 0.5 - winding.at(self.centre + direction * self.radius);
                height.abs() > 0.1 && side.abs() > IN_DOUBT && height * side < 0.0
            };
            directions.iter().zip(heights).filter(|&pair| contradicts(pair)).count()
        });
        contradictions.sum::<usize>() as f32 <= MOST_CONTRADICTIONS * directions.len() as f32
    }

    /// The spline at positions in its own unit.
    #[inline(always)]
    fn height<S: Simd>(&self, p: Vectors<S>) -> Lanes<S> {
        let t = &self.tail;
        let mut height = t[0]
            + p.x * (t[1] + p.x * t[4] + p.y * t[7])
            + p.y * (t[2] + p.y * t[5] + p.z * t[8])
            + p.z * (t[3] + p.z * t[6] + p.x * t[9]);
        for &(knot, weight) in &self.knots {
            let distance_squared = (p - knot).length_squared();
            height += distance_squared * distance_squared.sqrt() * weight;
        }
        height
    }

    /// Whether the spline has a say anywhere in `bounds`.
    pub fn reaches(&self, bounds: Bounds) -> bool {
        bounds.distance_squared(self.centre) < (FADE[1] * self.radius).powi(2)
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
fn heights<S: Simd>(simd: S, spline: &Spline, positions: &[Vec3]) -> [f32; LANES] {
    spline.height(Vectors::load(simd, positions)).to_array()
}

#[simd]
fn overlay<S: Simd>(simd: S, spline: &Spline, corner: Vec3, values: &mut [f32]) {
    for (row, values) in values.chunks_exact_mut(SIDE).enumerate() {
        let p = (Vectors::row(simd, row) - (spline.centre - corner)) * splat(simd, 1.0 / spline.radius);
        let say = 1.0 - unit_interval(p.length_squared().sqrt(), FADE);
        if say.simd_le(0.0).all_true() {
            continue;
        }
        let height = spline.height(p);
        let before = Lanes::from_slice(simd, values);
        (before + say * ((height * spline.radius).max(-FAR).min(FAR) - before)).store_slice(values);
    }
}
