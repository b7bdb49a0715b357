//! The rigid motion that lays a scan onto its reference, from any starting pose.
//!
//! Point-to-plane ICP (Chen and Medioni, 1992) runs from many starts, on few points at first and on more for the starts
//! that do best. Tukey's biweight, at a scale that shrinks to the median residual, then gives a defect no say.

use std::f64::consts::TAU;

use glam::{DAffine3, DMat3, DQuat, DVec3};
use rayon::prelude::*;

use super::facets::{Foot, foot, samples};
use crate::control::{Budget, Error};
use crate::geometry::{Body, Equations, Facet, FacetTree, SIGMAS_PER_MEDIAN, Spread, Tree, quantile, scatter, thinned};

/// One round of the search.
struct Round {
    /// The points of the scan that are used.
    points: usize,
    steps: usize,
    /// The first width of the weights, as a share of the scan's size. It halves with each step.
    width: f64,
}

/// For all starts, against points of the reference.
const HEATS: Round = Round { points: 64, steps: 10, width: 4.0 };
/// For the best of them, against its triangles.
const SEMIFINAL: Round = Round { points: 600, steps: 12, width: 0.5 };
const FINAL: Round = Round { points: 8000, steps: 16, width: 0.1 };
/// The points that stand for the reference in the heats.
const REFERENCE_POINTS: usize = 3000;
/// The starts that lay one point of the scan on one of the reference. They find a scan of only a part of it.
const POINT_STARTS: usize = 1000;
/// How many of those go on, beside the starts from the principal axes.
const PROMOTED: usize = 16;
/// Two poses are one if they put the scan within this share of its size of each other.
const SAME_POSE: f64 = 0.1;
/// A pose is as good as the best if its misfit is larger by no more than this share.
const TIE: f64 = 0.02;
/// Distances beyond this share of the scan's size count alike when poses are ranked.
const FAR: f64 = 0.1;
/// A triangle is vast if it is this many times as long as the scan and as the median triangle.
const VAST: f64 = 20.0;
/// The width of Tukey's biweight, in standard deviations, at which it is 95% efficient.
const TUKEY: f64 = 4.685;
/// A motion that changes distances by less than the root of this share of its length is not made, so that a ball or a
/// shaft does not spin.
const CUTOFF: f64 = 1e-4;

/// The motion from the frame of `scan` to that of `reference`.
pub(super) fn best_fit(scan: &[Foot], reference: &FacetTree, budget: &Budget) -> Result<DAffine3, Error> {
    let points: Vec<_> = scan.iter().map(|sample| sample.point).collect();
    let own = Spread::of(points.iter().copied());
    let size = own.variances.iter().sum::<f64>().sqrt();
    let coarse = Tree::new(samples(searched(reference.items(), size), REFERENCE_POINTS));
    let other = Spread::of(coarse.items().iter().map(|sample| sample.point));
    let run = |round: &Round, starts: Vec<DAffine3>, target: &(dyn Fn(DVec3) -> Foot + Sync)| {
        let points = thinned(&points, round.points);
        let follow = |start| descend(&points, start, round, size, target, budget);
        starts.into_par_iter().map(follow).collect::<Result<Vec<_>, _>>()
    };
    let roughly = |point| coarse.items()[coarse.nearest(point, f64::INFINITY).map_or(0, |found| found.0)];
    let exactly = |point| foot(reference, point);
    let probes = thinned(&points, HEATS.points);
    let apart = |a: DAffine3, b: DAffine3| {
        probes.iter().map(|&point| a.transform_point3(point).distance(b.transform_point3(point))).fold(0.0, f64::max)
    };

    let mut ranked = run(&HEATS, (0..POINT_STARTS).map(|i| point_start(i, scan, coarse.items())).collect(), &roughly)?;
    ranked.sort_by(|a, b| a.misfit.total_cmp(&b.misfit));
    let mut starts: Vec<DAffine3> = Vec::new();
    for found in ranked {
        if starts.len() < PROMOTED && starts.iter().all(|&start| apart(start, found.pose) > SAME_POSE * size) {
            starts.push(found.pose);
        }
    }
    // A nearly symmetric part has several good poses, which only its details tell apart.
    starts.extend(run(&HEATS, axis_starts(&own, &other), &roughly)?.iter().map(|found| found.pose));
    starts.push(DAffine3::IDENTITY);

    let ranked = run(&SEMIFINAL, starts, &exactly)?;
    let judges = thinned(&points, FINAL.points);
    let misfits = ranked.iter().map(|found| misfit(&judges, found.pose, size, &exactly, budget));
    let misfits = misfits.collect::<Result<Vec<_>, _>>()?;
    let least = misfits.iter().copied().fold(f64::INFINITY, f64::min);
    let tied =
        ranked.iter().zip(misfits).filter(|(_, misfit)| *misfit <= least * (1.0 + TIE)).map(|(found, _)| found.pose);
    let nearest = tied.min_by(|&a, &b| apart(a, DAffine3::IDENTITY).total_cmp(&apart(b, DAffine3::IDENTITY)));
    Ok(run(&FINAL, vec![nearest.unwrap_or_default()], &exactly)?[0].pose)
}

/// The triangles on which poses are looked for. A few that dwarf both the scan and the rest would take every start.
fn searched(facets: &[Facet], size: f64) -> impl Iterator<Item = Facet> + Clone {
    let length =
        |facet: &Facet| (0..3).map(|i| facet.corners[i].distance(facet.corners[(i + 1) % 3])).fold(0.0, f64::max);
    let usual = quantile(facets.iter().map(length), 0.5).unwrap_or_default();
    facets.iter().copied().filter(move |facet| length(facet) <= VAST * size.max(usual))
}

struct Found {
    pose: DAffine3,
    misfit: f64,
}

fn descend(
    points: &[DVec3],
    mut pose: DAffine3,
    round: &Round,
    size: f64,
    target: &(dyn Fn(DVec3) -> Foot + Sync),
    budget: &Budget,
) -> Result<Found, Error> {
    for step in 0..round.steps {
        let moved: Vec<_> = points.iter().map(|&point| pose.transform_point3(point)).collect();
        let feet = budget.map(moved.len(), |index| target(moved[index]))?;
        let offsets: Vec<_> = feet.iter().zip(&moved).map(|(foot, &point)| foot.offset(point)).collect();
        let sigma = SIGMAS_PER_MEDIAN * quantile(offsets.iter().map(|offset| offset.abs()), 0.5).unwrap_or_default();
        let width = (TUKEY * sigma).max(round.width * size / f64::from(1 << step));
        let (body, mut equations) = (Body::of(moved.iter().copied()), Equations::new(6));
        for ((foot, point), offset) in feet.iter().zip(moved).zip(offsets) {
            let weight = (1.0 - (offset / width).powi(2)).max(0.0).powi(2) / points.len() as f64;
            let leverage = body.leverage(point, foot.normal);
            equations.add(&std::array::from_fn::<_, 6, _>(|i| (i, leverage[i])), -offset, weight);
        }
        let twist = equations.solve(CUTOFF);
        pose = body.motion(std::array::from_fn(|i| twist[i])) * pose;
    }
    Ok(Found { pose, misfit: misfit(points, pose, size, target, budget)? })
}

/// The root mean square distance from the moved points to the target, each counting for no more than [`FAR`].
fn misfit(
    points: &[DVec3],
    pose: DAffine3,
    size: f64,
    target: &(dyn Fn(DVec3) -> Foot + Sync),
    budget: &Budget,
) -> Result<f64, Error> {
    let squares = budget.map(points.len(), |index| {
        let point = pose.transform_point3(points[index]);
        target(point).point.distance_squared(point).min((FAR * size).powi(2))
    })?;
    Ok((squares.iter().sum::<f64>() / points.len() as f64).sqrt())
}

/// The 24 ways to lay one set of principal axes on another.
fn axis_starts(from: &Spread, to: &Spread) -> Vec<DAffine3> {
    let own = DMat3::from_cols(from.axes[0], from.axes[1], from.axes[2]).transpose();
    let signed = || (0..3).flat_map(|i| [(i, to.axes[i]), (i, -to.axes[i])]);
    let pairs = signed().flat_map(|(i, a)| signed().filter(move |&(j, _)| i != j).map(move |(_, b)| (a, b)));
    pairs.map(|(a, b)| taking(from.centre, to.centre, DMat3::from_cols(a, b, a.cross(b)) * own)).collect()
}

/// Lays a point of the scan on one of the reference, with their normals in line. An open scan may face either way.
fn point_start(index: usize, scan: &[Foot], reference: &[Foot]) -> DAffine3 {
    let [a, b, spin, side] = [0, 1, 2, 3].map(|draw| scatter(4 * index + draw));
    let (from, to) = (scan[(a * scan.len() as f64) as usize], reference[(b * reference.len() as f64) as usize]);
    let level = DQuat::from_rotation_arc(from.normal * (side - 0.25).signum(), to.normal);
    taking(from.point, to.point, DMat3::from_quat((DQuat::from_axis_angle(to.normal, TAU * spin) * level).normalize()))
}

fn taking(from: DVec3, to: DVec3, turn: DMat3) -> DAffine3 {
    DAffine3::from_mat3_translation(turn, to - turn * from)
}
