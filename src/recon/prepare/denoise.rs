//! Estimates the surface at each sample, from the coarsest scale to the finest.
//!
//! Merging shrinks noise by a known share and leaves shape alone. So where a scale's scatter is what the finer one's
//! noise explains, it has lost nothing, and the finer one adopts its patches. Elsewhere a sample keeps its own: the mean
//! patch if the noise nearby explains its scatter, and the sharp one if not. This is the intersection of confidence
//! intervals (Lepski, 1991) with soft edges, so that a small change of the points is a small change of the surface.

use glam::Vec3;

use super::patches::DOUBTFUL;
use super::scales::{NOISE_LEFT, Scale};
use crate::recon::space::ramp;
use crate::recon::surfel::Patch;

/// The shares of its scatter that noise must explain for a coarse patch to begin to be adopted, and to be so in full.
const SUFFICIENT: [f32; 2] = [0.2, 0.7];

/// The same for a place to count as a measure of the noise.
const NOISY: [f32; 2] = [0.15, 0.45];

/// The same for a sample to go from its sharp patch to its mean one, and for the share of noisy places around it.
const SOFT: [f32; 2] = [0.1, 0.4];

/// The distances, in deviations of its own scatter, between which a sample ceases to adopt a coarse patch.
const ASTRAY: [f32; 2] = [0.6, 1.5];

/// A scale's estimate of the surface at a sample.
#[derive(Clone, Copy)]
pub struct Estimate {
    pub patch: Patch,
    /// From 0 to 1: whether it misses nothing but noise, so that finer scales should adopt it.
    sufficient: f32,
    pub softness: f32,
    pub confidence: f32,
    /// The variance about a mean patch that the noise nearby explains.
    pub noise: f32,
}

/// Blends each sample's own two patches with the surface that the next coarser scale gives there.
pub fn estimate(scale: &Scale, above: Option<(&Scale, &[Estimate])>) -> Vec<Estimate> {
    let samples = &scale.samples;
    // The variance of the noise: that of the nearby places whose scatter the next scale shows to be noise.
    let noise = above.map(|(coarse, _)| {
        let noisy = coarse.samples.map(|at| ramp(coarse.explained(at), NOISY) * (1.0 - coarse.fits[at].linear));
        let sum = coarse.samples.averaged(coarse.samples.map(|at| noisy[at] * coarse.expected[at]), 3);
        let share = coarse.samples.averaged(noisy, 3);
        coarse.samples.map(|at| sum[at] / NOISE_LEFT / share[at].max(0.3) * ramp(share[at], SOFT))
    });
    let offered = above.map_or_else(Vec::new, |(coarse, estimates)| {
        coarse.samples.map(|at| coarse.samples.near(at).any(|other| estimates[other].sufficient > 0.0))
    });
    samples.map(|at| {
        let fit = &scale.fits[at];
        let parent = scale.parents.get(at).map(|&parent| parent as usize);
        let noise =
            noise.as_ref().zip(parent).map_or(0.0, |(noise, parent)| noise[parent]).max(2.0 * scale.expected[at])
                / (fit.radius * fit.radius);
        let mut softness = ramp(noise / (fit.thickness * fit.thickness + 1e-12), SOFT);
        let mut patch = fit.sharp.towards(fit.mean, softness);
        let misfit =
            fit.misfit * fit.misfit * (1.0 - softness) + (fit.thickness * fit.thickness - noise).max(0.0) * softness;
        let mut confidence = 1.0 / (1.0 + misfit / DOUBTFUL.powi(2));
        let sufficient = ramp(scale.explained(at), SUFFICIENT) * (1.0 - fit.linear);
        if let Some(((coarse, estimates), parent)) = above.zip(parent)
            && offered[parent]
            && let Some((predicted, share)) = predict(coarse, estimates, parent, fit.mean)
        {
            // A patch that passes far outside the sample's own scatter has merged another surface.
            let scatter = (scale.removed[at] + (fit.thickness * fit.radius).powi(2)).sqrt();
            let share =
                share * (1.0 - ramp(predicted.position.distance(fit.mean.position) / (scatter + 1e-12), ASTRAY));
            patch = patch.towards(predicted, share);
            confidence += (1.0 - confidence) * share;
            softness = softness.max(share);
        }
        Estimate { patch, sufficient, softness, confidence, noise: noise * fit.radius * fit.radius }
    })
}

/// The coarser surface under a patch, and how far to adopt it.
fn predict(coarse: &Scale, estimates: &[Estimate], parent: usize, own: Patch) -> Option<(Patch, f32)> {
    let (mut shift, mut normal, mut bend, mut total, mut adopted) = (Vec3::ZERO, Vec3::ZERO, [0.0; 6], 0.0, 0.0);
    let falloff = 1.0 / coarse.fits[parent].radius.powi(2);
    for other in coarse.samples.near(parent).take(coarse.samples.dimension.pick(4, 10)) {
        let Estimate { patch, sufficient, .. } = &estimates[other];
        let weight = coarse.samples.items[other].mass
            * (1.0 - falloff * patch.position.distance_squared(own.position)).max(0.0).powi(2);
        total += weight;
        let weight = weight * sufficient;
        if weight > 0.0 {
            let signed = weight.copysign(patch.normal.dot(own.normal));
            shift -= patch.normal * (weight * patch.height_of(own.position));
            normal += patch.gradient(own.position) * signed;
            bend.iter_mut().zip(patch.bend).for_each(|(sum, entry)| *sum += entry * signed);
            adopted += weight;
        }
    }
    (adopted > 0.0).then(|| {
        let (position, normal) = (own.position + shift / adopted, normal.normalize_or(own.normal));
        (Patch { position, normal, bend: bend.map(|sum| sum / adopted) }, (1.2 * adopted / total).min(1.0))
    })
}
