//! What the sensors' positions and the file's normals say about the side that each surfel was seen from.
//!
//! Both are evidence, which the points can overrule. A position is believed only if the surfels are in plain sight of it,
//! since a merged file often carries a pose that no sensor had. With no position, one view from the origin or from above
//! is recognised by the same test, and by how evenly it would have spread its rays.

use glam::Vec3;
use rayon::prelude::*;

use crate::cloud::Cloud;
use crate::recon::distance::rays::Discs;
use crate::recon::prepare::Prepared;
use crate::recon::prepare::samples::Samples;
use crate::recon::space::{quantile, ramp};
use crate::recon::surfel::Surfel;

/// Surfels that test a position, and points that speak for a surfel.
const PROBES: usize = 1024;
const WITNESSES: usize = 3;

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

/// How far from a point its surface may reach, as a share of its range.
const WIDEST_GAP: f32 = 0.05;

/// How a surfel was seen.
#[derive(Clone, Copy, Debug, Default)]
pub struct Sight {
    /// Points to its front. The length, from 0 to 1, is the strength of the evidence.
    pub towards: Vec3,
    /// The distance to its sensor, or zero if that is not known.
    pub range: f32,
}

impl Sight {
    fn of(position: Vec3, sensor: Vec3) -> Self {
        Self { towards: (sensor - position).normalize_or_zero(), range: sensor.distance(position) }
    }
}

/// What the cloud records of each surfel, or `None` if that is nothing credible.
pub fn recorded(
    cloud: &Cloud,
    Prepared { frame, samples, surfels, data }: &Prepared,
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
            for &point in witnesses {
                if let Some(view) = view_of(point).filter(|&view| doubt[view] <= 0.0) {
                    let sight = Sight::of(surfels[at].patch.position, sensors[view]);
                    sum = Sight { towards: sum.towards + sight.towards * share, range: sum.range.max(sight.range) };
                } else if let Some(normals) = normals {
                    sum.towards +=
                        Vec3::from(normals[point as usize].map(f32::from)) * (NORMALS_WEIGHT * share / 127.0);
                }
            }
            sum
        })
    })
}

/// The sights of one view from the origin or from above, if the points are plainly that.
pub fn guessed(Prepared { frame, samples, surfels, .. }: &Prepared, discs: &Discs) -> Option<Vec<Sight>> {
    let (dimension, origin) = (samples.dimension, frame.local([0.0; 3]));
    let from_origin = |at: usize| Sight::of(surfels[at].patch.position, origin);
    let from_above = |_: usize| Sight { towards: Vec3::AXES[dimension.axes() - 1], range: 0.0 };
    let head_on = |at: usize| Sight { towards: surfels[at].patch.normal, range: 0.0 };
    // A sensor spreads its rays evenly by angle, and a distant one evenly over the ground.
    let unevenness = |sight: &(dyn Fn(usize) -> Sight + Sync)| {
        let rays = probes(surfels).map(|at| {
            let (Sight { towards, range }, Surfel { patch, spacing, .. }) = (sight(at), surfels[at]);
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
    above.then(|| samples.map(|at| Sight { towards: from_above(at).towards * level(at), range: 0.0 }))
}

fn probes(surfels: &[Surfel]) -> impl IndexedParallelIterator<Item = usize> {
    (0..surfels.len()).into_par_iter().step_by(surfels.len().div_ceil(PROBES))
}

fn is_hidden(discs: &Discs, surfels: &[Surfel], at: usize, Sight { towards, range }: Sight) -> bool {
    let edge_on = range > 0.0 && towards.dot(surfels[at].patch.normal).abs() < EDGE_ON[1];
    let range = if range > 0.0 { range } else { f32::INFINITY };
    edge_on || discs.first_hit(at, towards, GRAZING * surfels[at].spacing..range).is_some()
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
    for ((support, slant), sight) in support.iter_mut().zip(slant).zip(sights).filter(|(_, sight)| sight.range > 0.0) {
        *support = support.min(WIDEST_GAP * sight.range) * ramp(slant, EDGE_ON);
    }
}
