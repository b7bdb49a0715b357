//! Weighs the rays that pass through a surfel against the points that lie on it.
//!
//! Where more rays pass than a solid surface would let through, the surfel is of flying pixels or of something that
//! moved. Where a solid surface stands between a surfel and its sensor, the surfel is a reflection.

use rayon::prelude::*;

use super::rays::Discs;
use super::sensors::Sight;
use crate::recon::Error;
use crate::recon::prepare::samples::Samples;
use crate::recon::surfel::{CREDIBLE, Surfel};
use crate::recon::watch::Watch;

/// The radius, in spacings, of a disc of a surfel's own area. A wider one would overhang a silhouette.
const OWN_AREA: f32 = 0.56;

/// The share of the rays that reach a surfel and pass on, from which it is not solid. Something that half of the views
/// saw has a half, and a polished floor up to a quarter.
const TRANSPARENT: f32 = 0.35;

/// Whether the rays leave each surfel standing.
pub fn consistent(
    samples: &Samples,
    surfels: &[Surfel],
    sights: &[Sight],
    discs: &Discs,
    watch: &Watch,
) -> Result<Vec<bool>, Error> {
    let blocker = |at: usize| {
        let ray = sights[at].ray?;
        let (direction, range) = (ray.sensor - surfels[at].patch.position).normalize_and_length();
        let hit = discs.first_hit(at, direction, 0.7 * surfels[at].reach()..range, OWN_AREA)?;
        // A ray that only grazes a disc passes a silhouette.
        (surfels[hit].patch.normal.dot(direction).abs() > 0.15).then_some(hit)
    };
    let blockers = (0..surfels.len()).into_par_iter().map(|at| watch.check().map(|()| blocker(at)));
    let blockers: Vec<Option<usize>> = blockers.collect::<Result<_, _>>()?;
    let mut passing = vec![0.0; surfels.len()];
    for (blocker, sample) in blockers.iter().zip(&samples.items) {
        blocker.iter().for_each(|&blocker| passing[blocker] += sample.mass);
    }
    let transparency = samples.averaged(samples.map(|at| passing[at] / (passing[at] + samples.items[at].mass)), 1);
    let solid = |at: usize| transparency[at] < TRANSPARENT;
    let hides = |at: usize| solid(at) && surfels[at].confidence > CREDIBLE;
    let hidden = samples.averaged(samples.map(|at| f32::from(blockers[at].is_some_and(hides))), 2);
    Ok(samples.map(|at| solid(at) && hidden[at] < 0.25))
}
