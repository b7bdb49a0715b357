//! Bringing scans that nearly agree onto each other, and noticing when they do not agree.
//!
//! All scans move at once, by robust point-to-plane least squares. Each step solves for the whole motion so far, and
//! takes the shortest solution. So no scan slides where the surface would let it, and the scans together stay in place.

mod overlap;

use glam::DAffine3;
use rayon::prelude::*;
use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

pub(crate) use self::overlap::Scan;
use self::overlap::{PARTNERS, Pair, Sheet, pairs};
use crate::Warning;
use crate::cloud::Cloud;
use crate::control::{Budget, Error, Need, Reservation};
use crate::geometry::{Body, Equations, Patches, Pose, SIGMAS_PER_MEDIAN, Twist, quantile};

/// The most views that can be aligned.
pub const MOST_VIEWS: usize = 256;

/// How much of the scans is looked at: a total that they share, and the least that each gets.
struct Effort {
    points: usize,
    least_points: usize,
    probes: usize,
    least_probes: usize,
}

/// Small enough not to slow a job that only needs the warning.
const CHECK: Effort = Effort { points: 60_000, least_points: 2000, probes: 1000, least_probes: 60 };
const REFINE: Effort = Effort { points: 2_000_000, least_points: 20_000, probes: 16_000, least_probes: 200 };
/// However little memory there is, each scan keeps this many points.
const FEWEST_POINTS: usize = 500;
const COMPARING: Need = Need { what: "comparing the views", remedy: "send fewer of them" };
/// The width of the weights halves with each step, from the scans' reach down to their noise.
const STEPS: usize = 12;
/// The width of the Geman-McClure weight, in standard deviations.
const WIDTH: f64 = 4.0;
/// A motion is made if the square of its effect on the gaps is well above this share of its own square.
const CUTOFF: f64 = 5e-4;
/// Fewer pairs than this are no overlap.
const LEAST_PAIRS: usize = 20;
/// A scan disagrees with the others if its median gap is this many times what their noise explains.
const DISAGREEMENT: f64 = 2.0;

/// What alignment did to one view.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, ToSchema)]
#[non_exhaustive]
pub struct Alignment {
    /// The motion that was applied to it, after any poses.
    pub matrix: Pose,
    /// Its mean distance from the other views before that. Null if it overlaps none.
    pub before: Option<f64>,
    /// The same afterwards.
    pub after: Option<f64>,
}

/// Moves the scans of `cloud` onto each other.
pub(crate) fn align(
    cloud: &mut Cloud,
    scans: &[Scan],
    warnings: &mut Vec<Warning>,
    budget: &Budget,
) -> Result<Vec<Alignment>, Error> {
    if scans.len() > MOST_VIEWS {
        let views = scans.len();
        return Err(Error::InvalidSettings(format!(
            "align=refine takes up to {MOST_VIEWS} views, and there are {views}"
        )));
    }
    let _equations = budget.reserve(Equations::bytes(6 * scans.len()), COMPARING)?;
    let (sheets, _held) = sheets(cloud, scans, &REFINE, budget)?;
    let bodies: Vec<_> = sheets.iter().map(|sheet| Body::of(sheet.patches.points().iter().copied())).collect();
    let masses: Vec<_> =
        scans.iter().map(|scan| (scan.points.len() as f64 / cloud.points().len() as f64).sqrt()).collect();
    let (mut twists, mut motions) = (vec![Twist::default(); scans.len()], vec![DAffine3::IDENTITY; scans.len()]);
    let mut found = pairs(&sheets, &motions, budget)?;
    let before: Vec<_> = found.iter().map(|pairs| mean_gap(pairs)).collect();
    for step in 0..STEPS {
        twists = solve(&sheets, &bodies, &masses, &found, &twists, step);
        motions = bodies.iter().zip(&twists).map(|(body, &twist)| body.motion(twist)).collect();
        drop(found);
        found = pairs(&sheets, &motions, budget)?;
    }
    scans.iter().zip(&motions).for_each(|(scan, &motion)| cloud.move_points(scan.points.clone(), motion));

    let apart = (0..scans.len()).filter(|&scan| !scans[scan].points.is_empty() && found[scan].len() < LEAST_PAIRS);
    if let Some((first, count)) = apart.clone().next().zip(Some(apart.count())) {
        let detail = format!(
            "{count} of {} views, first view {}, lie near no other and were not aligned; align=refine needs views that \
             overlap and nearly agree, so check `poses`",
            scans.len(),
            first + 1
        );
        warnings.push(Warning::new("views_not_aligned", detail));
    }
    let remedy = "no rigid motion brings them together, so check the sensor's calibration, and that nothing moved";
    warnings.extend(judge(&sheets, &found, remedy));
    let report = |scan: usize| Alignment {
        matrix: Pose::of(motions[scan]),
        before: before[scan],
        after: mean_gap(&found[scan]),
    };
    Ok((0..scans.len()).map(report).collect())
}

/// A warning if the scans, or the first [`MOST_VIEWS`] of them, lie farther apart than their noise explains.
pub(crate) fn disagreement(cloud: &Cloud, scans: &[Scan], budget: &Budget) -> Result<Option<Warning>, Error> {
    let scans = &scans[..scans.len().min(MOST_VIEWS)];
    if scans.len() < 2 {
        return Ok(None);
    }
    let (sheets, _held) = sheets(cloud, scans, &CHECK, budget)?;
    let found = pairs(&sheets, &vec![DAffine3::IDENTITY; scans.len()], budget)?;
    Ok(judge(&sheets, &found, "align=refine moves them onto each other"))
}

/// A sample of each scan, as large as the effort asks for and the budget allows, and the memory for it and its pairs.
fn sheets<'a>(
    cloud: &Cloud,
    scans: &[Scan],
    effort: &Effort,
    budget: &'a Budget,
) -> Result<(Vec<Sheet>, Reservation<'a>), Error> {
    let (views, probe_bytes) = (scans.len().max(1), PARTNERS.min(scans.len()).max(1) * (size_of::<Pair>() + 16));
    let points = (effort.points / views).max(effort.least_points);
    let points = points.min(budget.affordable(Patches::POINT_BYTES * views)).max(FEWEST_POINTS);
    let probes = (effort.probes / views).max(effort.least_probes);
    let probes = probes.min(budget.affordable(probe_bytes * views)).max(CHECK.least_probes);
    let bytes = |scan: &Scan| {
        scan.points.len().min(points) * Patches::POINT_BYTES + scan.points.len().min(probes) * probe_bytes
    };
    let held = budget.reserve(scans.iter().map(bytes).sum(), COMPARING)?;
    let sheets = scans.par_iter().map(|scan| budget.check().map(|()| Sheet::new(cloud, scan, points, probes)));
    Ok((sheets.collect::<Result<_, _>>()?, held))
}

/// The twists that close the gaps with the least motion. An unknown is a twist times its scan's mass: the root of its
/// share of the points.
fn solve(
    sheets: &[Sheet],
    bodies: &[Body],
    masses: &[f64],
    found: &[Vec<Pair>],
    twists: &[Twist],
    step: usize,
) -> Vec<Twist> {
    let width = |(sheet, pairs): (&Sheet, &Vec<Pair>)| {
        let median = quantile(pairs.iter().map(|pair| pair.gap.abs()), 0.5).unwrap_or_default().max(sheet.noise);
        (WIDTH * SIGMAS_PER_MEDIAN * median).max(sheet.reach / f64::from(1 << step))
    };
    let widths: Vec<_> = sheets.iter().zip(found).map(width).collect();
    let (mut equations, mut overlap) = (Equations::new(6 * sheets.len()), 0.0);
    for (own, pairs) in found.iter().enumerate().filter(|(_, pairs)| pairs.len() >= LEAST_PAIRS) {
        for pair in pairs {
            let sides = [(own, pair.probe, pair.normal), (pair.other, pair.point, -pair.normal)];
            let sides = sides.map(|(scan, point, direction)| (scan, bodies[scan].leverage(point, direction)));
            let terms: [_; 12] = std::array::from_fn(|term| (sides[term / 6].0, term % 6, sides[term / 6].1[term % 6]));
            let so_far: f64 = terms.iter().map(|&(scan, i, leverage)| leverage * twists[scan][i]).sum();
            let trust = (1.0 + (pair.gap / widths[own].max(widths[pair.other])).powi(2)).powi(-2);
            let weight = trust * pair.share * masses[own].powi(2) / sheets[own].probes.len() as f64;
            equations.add(
                &terms.map(|(scan, i, leverage)| (6 * scan + i, leverage / masses[scan])),
                so_far - pair.gap,
                weight,
            );
            overlap += weight;
        }
    }
    // Noise in the normals makes even a plane seem to resist sliding, by about a third of their median tilt.
    let tilt = quantile(found.iter().flatten().map(|pair| pair.tilt), 0.5).unwrap_or_default();
    let solution = equations.solve((CUTOFF + 3.0 * tilt) * overlap);
    let twist = |(scaled, &mass): (&Twist, &f64)| scaled.map(|x| if mass > 0.0 { x / mass } else { 0.0 });
    solution.as_chunks().0.iter().zip(masses).map(twist).collect()
}

fn mean_gap(pairs: &[Pair]) -> Option<f64> {
    (pairs.len() >= LEAST_PAIRS).then(|| pairs.iter().map(|pair| pair.gap.abs()).sum::<f64>() / pairs.len() as f64)
}

/// Warns of the sheet that lies farthest from the others, if noise does not explain it.
fn judge(sheets: &[Sheet], found: &[Vec<Pair>], remedy: &str) -> Option<Warning> {
    let excess = |own: usize| {
        let explained = |pair: &Pair| sheets[own].noise.max(sheets[pair.other].noise);
        let ratio = quantile(found[own].iter().map(|pair| pair.gap.abs() / explained(pair)), 0.5)?;
        Some((own + 1, ratio, mean_gap(&found[own])?))
    };
    let (view, ratio, gap) = (0..sheets.len()).filter_map(excess).max_by(|a, b| a.1.total_cmp(&b.1))?;
    (ratio > DISAGREEMENT).then(|| {
        let what =
            format!("view {view} lies about {gap:.2e} from the others, {ratio:.1} times what their noise explains");
        Warning::new("views_disagree", format!("{what}; {remedy}"))
    })
}
