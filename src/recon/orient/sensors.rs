//! What the sensors' positions and the file's normals say about the side that each surfel was seen from.
//!
//! Both are evidence, which the points can overrule. A position is believed only if the surfels are in plain sight of it,
//! since a merged file often carries a pose that no sensor had. With no position, one view from the origin or from above
//! is recognised by the same test, and by how evenly it would have spread its rays.

use glam::Vec3;
use rayon::prelude::*;

use super::rays::{Discs, RADIUS};
use crate::cloud::Cloud;
use crate::recon::evidence::Beam;
use crate::recon::prepare::Prepared;
use crate::recon::prepare::samples::Samples;
use crate::recon::space::{quantile, ramp};
use crate::recon::surfel::{Role, Surfel};

/// Surfels that test a position, and points that speak for a surfel.
const PROBES: usize = 1024;
const WITNESSES: usize = 8;

/// The share of the surfels that may be hidden from a position. Noise and foliage hide up to a quarter of a real view,
/// and a whole object hides half of itself.
const MOST_HIDDEN: f32 = 0.3;

/// Spacings along a ray within which it is only grazing the surface that it left.
const GRAZING: f32 = 4.0;

/// How much more evenly a guessed sensor must explain the density of the points than any other guess, as a ratio of the
/// spreads of its logarithm.
const CLEARLY_EVENER: f32 = 0.9;

/// The weight of the file's normals beside a sensor's ray. They are often estimated, and sometimes turned at random.
const NORMALS_WEIGHT: f32 = 0.3;

/// The cosines with its ray between which a surface goes from being a veil to being real. A road at the end of a
/// lidar's range has 0.05.
const EDGE_ON: [f32; 2] = [0.03, 0.05];

/// The same for a sensor that looks one way. Cameras triangulate, and measure nothing at a slant of 80°.
const CAMERA_EDGE_ON: [f32; 2] = [0.13, 0.22];

/// How far from a point its surface may reach, as a share of its range.
const WIDEST_GAP: f32 = 0.05;

/// How a surfel was seen.
#[derive(Clone, Copy, Debug, Default)]
pub struct Sight {
    /// Points to its front. The length, from 0 to 1, is the strength of the evidence.
    pub towards: Vec3,
    /// The distance to its sensor, or zero if that is not known.
    pub range: f32,
    /// From 0 if it was seen from one side, to 1 if as often from both.
    pub both_sides: f32,
    /// One of the rays that ended on it, if the cloud records those.
    pub ray: Option<Ray>,
}

/// A sensor, and a point that it measured.
#[derive(Clone, Copy, Debug)]
pub struct Ray {
    pub sensor: Vec3,
    pub point: Vec3,
}

impl Sight {
    fn of(position: Vec3, sensor: Vec3) -> Self {
        Self { towards: (sensor - position).normalize_or_zero(), range: sensor.distance(position), ..Self::default() }
    }
}

/// What the cloud records of each surfel, or `None` if that is nothing credible.
pub fn recorded(
    cloud: &Cloud,
    Prepared { frame, samples, surfels, data, .. }: &Prepared,
    discs: &Discs,
) -> Option<Vec<Sight>> {
    let (views, normals) = (cloud.views(), cloud.packed_normals());
    let sensors: Vec<Vec3> = views.iter().map(|view| frame.local(view.position)).collect();
    let view_of = |point: u32| {
        let view = views.partition_point(|view| view.points.end <= point as usize);
        views.get(view).is_some_and(|view| view.points.contains(&(point as usize))).then_some(view)
    };
    let tests = probes(surfels).filter_map(|at| {
        let view = view_of(data.members(at)[0])?;
        Some((view, is_hidden(discs, surfels, at, Sight::of(surfels[at].patch.position, sensors[view]))))
    });
    let mut doubt = vec![0.0; views.len()];
    tests.collect::<Vec<_>>().into_iter().for_each(|(view, hidden)| doubt[view] += f32::from(hidden) - MOST_HIDDEN);
    (normals.is_some() || doubt.iter().any(|&doubt| doubt <= 0.0)).then(|| {
        samples.map(|at| {
            let members = data.members(at);
            let witnesses = members.iter().step_by(members.len().div_ceil(WITNESSES));
            let (mut sum, share) = (Sight::default(), 1.0 / witnesses.len() as f32);
            let mut seen = [0.0f32; 2];
            for &point in witnesses {
                if let Some(view) = view_of(point).filter(|&view| doubt[view] <= 0.0) {
                    let sight = Sight::of(surfels[at].patch.position, sensors[view]);
                    sum = Sight {
                        towards: sum.towards + sight.towards * share,
                        range: sum.range.max(sight.range),
                        ..sum
                    };
                    let cosine = sight.towards.dot(surfels[at].patch.normal);
                    seen[usize::from(cosine < 0.0)] += ramp(cosine.abs(), [0.2, 0.5]) * share;
                } else if let Some(normals) = normals {
                    sum.towards +=
                        Vec3::from(normals[point as usize].map(f32::from)) * (NORMALS_WEIGHT * share / 127.0);
                }
            }
            let point = members[members.len() / 2];
            let view = view_of(point).filter(|&view| doubt[view] <= 0.0);
            let ray =
                view.map(|view| Ray { sensor: sensors[view], point: frame.local(cloud.points()[point as usize]) });
            Sight { both_sides: 2.0 * seen[0].min(seen[1]), ray, ..sum }
        })
    })
}

/// The sights of one view from the origin or from above, if the points are plainly that.
pub fn guessed(Prepared { frame, samples, surfels, .. }: &Prepared, discs: &Discs) -> Option<Vec<Sight>> {
    let (dimension, origin) = (samples.dimension, frame.local([0.0; 3]));
    let from_origin = |at: usize| Sight::of(surfels[at].patch.position, origin);
    let from_above = |_: usize| Sight { towards: Vec3::AXES[dimension.axes() - 1], ..Sight::default() };
    let head_on = |at: usize| Sight { towards: surfels[at].patch.normal, ..Sight::default() };
    // A sensor spreads its rays evenly by angle, and a distant one evenly over the ground.
    let unevenness = |sight: &(dyn Fn(usize) -> Sight + Sync)| {
        let rays = probes(surfels).map(|at| {
            let (Sight { towards, range, .. }, Surfel { patch, spacing, .. }) = (sight(at), surfels[at]);
            let mass: f32 = samples.near(at).map(|other| samples.items[other].mass).sum();
            let width = f64::from(spacing / if range > 0.0 { range } else { 1.0 });
            mass / (dimension.area(width) as f32 * towards.dot(patch.normal).abs().max(0.05))
        });
        let mut rays: Vec<f32> = rays.collect();
        (quantile(&mut rays, 0.85) / quantile(&mut rays, 0.15)).ln()
    };
    let in_sight = |sight: &(dyn Fn(usize) -> Sight + Sync), power: i32| {
        let excess = |at: usize| {
            (f32::from(is_hidden(discs, surfels, at, sight(at))) - MOST_HIDDEN) * surfels[at].spacing.powi(power)
        };
        probes(surfels).map(excess).collect::<Vec<_>>().into_iter().sum::<f32>() <= 0.0
    };
    // From afar it is the area that counts, since the points may crowd into one small part of an object.
    let above = in_sight(&from_above, dimension.axes() as i32 - 1);
    let rival = unevenness(&head_on).min(if above { unevenness(&from_above) } else { f32::INFINITY });
    if in_sight(&from_origin, 0) && unevenness(&from_origin) < CLEARLY_EVENER * rival {
        return Some(samples.map(from_origin));
    }
    // That says nothing about a wall.
    let level = |at: usize| ramp(from_above(at).towards.dot(surfels[at].patch.normal).abs(), [0.1, 0.4]);
    above.then(|| samples.map(|at| Sight { towards: from_above(at).towards * level(at), ..Sight::default() }))
}

fn probes(surfels: &[Surfel]) -> impl IndexedParallelIterator<Item = usize> {
    (0..surfels.len()).into_par_iter().step_by(surfels.len().div_ceil(PROBES))
}

fn is_hidden(discs: &Discs, surfels: &[Surfel], at: usize, Sight { towards, range, .. }: Sight) -> bool {
    let edge_on = range > 0.0 && towards.dot(surfels[at].patch.normal).abs() < EDGE_ON[1];
    let range = if range > 0.0 { range } else { f32::INFINITY };
    edge_on || discs.first_hit(at, towards, GRAZING * surfels[at].spacing..range, RADIUS).is_some()
}

/// The empty space between the surfels, which face outward, and their sensors.
pub fn beams(samples: &Samples, surfels: &[Surfel], sights: &[Sight]) -> Vec<Beam> {
    // A closed room faces away from the sensor within it.
    let faces = sights.iter().zip(surfels).filter(|(_, surfel)| surfel.role == Role::Face);
    let away = faces.filter(|(sight, surfel)| sight.towards.dot(surfel.patch.normal) < 0.0).count();
    let sign = if 2 * away > surfels.len() { -1.0 } else { 1.0 };
    let beams = sights.par_iter().zip(surfels).filter_map(|(sight, surfel)| {
        let Ray { sensor, point } = sight.ray?;
        let direction = (sensor - point).normalize_or_zero();
        let cosine = direction.dot(surfel.patch.normal).abs();
        // The ray begins where it has left the noise of its own surface.
        let clear = (surfel.reach() + 3.0 * surfel.scatter) / cosine.max(0.2);
        let area = samples.dimension.area(surfel.spacing.into()) as f32 * cosine * sign;
        (clear < sight.range).then_some(Beam { from: point + direction * clear, to: sensor, area })
    });
    beams.collect()
}

/// Lowers each surfel's `support` to what its sensor can have measured.
///
/// Nothing is seen edge on: such a sheet is a veil of pixels that mixed the two sides of a jump in depth. And no sensor's
/// rays lie farther apart than a few degrees, so points that do are not one surface.
pub fn limit_support(support: &mut [f32], samples: &Samples, surfels: &[Surfel], sights: &[Sight]) {
    if sights.is_empty() {
        return;
    }
    let slant = samples.map(|at| {
        let (own, mass) = (surfels[at].patch.normal, samples.near(at).count() as f32);
        let cosine =
            |other: usize| surfels[other].patch.facing(own).normal.dot(sights[other].towards.normalize_or_zero());
        samples.near(at).map(cosine).sum::<f32>().abs() / mass
    });
    let slant = samples.averaged(slant, 1);
    let ahead = sights.iter().map(|sight| sight.towards.as_dvec3()).sum::<glam::DVec3>().length() / sights.len() as f64;
    let edge_on = if ahead > 0.9 { CAMERA_EDGE_ON } else { EDGE_ON };
    for ((support, slant), sight) in support.iter_mut().zip(slant).zip(sights).filter(|(_, sight)| sight.range > 0.0) {
        *support = support.min(WIDEST_GAP * sight.range) * ramp(slant, edge_on);
    }
}
