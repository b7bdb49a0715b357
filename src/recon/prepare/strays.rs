//! Finds the stray samples that lie too near the surface for their density to give them away.

use rayon::prelude::*;

use super::samples::Samples;
use crate::recon::surfel::Surfel;

/// The trust that a surfel needs to testify.
const WITNESS_TRUST: f32 = 0.8;

/// Spacings off a surfel at which a sample does not lie on it.
const OFF: f32 = 0.2;

/// Whether each sample is kept. A stray fits no surface of its own, and lies off the trusted surfels all around it.
///
/// `None` if there are no strays, or so many that they are clutter, such as foliage, and part of the scene.
pub fn on_surface(samples: &Samples, surfels: &[Surfel]) -> Option<Vec<bool>> {
    let size = Samples::patch_size(samples.dimension);
    let kept = surfels.par_iter().zip(&samples.neighbours).map(|(own, near)| {
        let witnesses = near[1..size].iter().map(|&other| &surfels[other as usize]);
        let (mut against, mut agreeing) = (0, 0);
        for witness in witnesses.filter(|witness| witness.trust > WITNESS_TRUST) {
            let off = witness.height_of(own.position).abs() > OFF * own.spacing;
            *(if off { &mut against } else { &mut agreeing }) += 1;
        }
        agreeing > 1 || against < size / 3
    });
    let kept: Vec<bool> = kept.collect();
    (1..kept.len() / 50).contains(&kept.iter().filter(|&&kept| !kept).count()).then_some(kept)
}
