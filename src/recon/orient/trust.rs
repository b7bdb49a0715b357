//! How far each oriented surfel is trusted, from how well the surfels around it fit their points and agree.

use rayon::prelude::*;

use crate::recon::prepare::samples::Samples;
use crate::recon::space::ramp;
use crate::recon::surfel::{Patch, Role, Surfel};

/// The ranges of a neighbourhood's mean confidence, and of its conflict, over which a trust goes from none to full.
struct Demands {
    confidence: [f32; 2],
    conflict: [f32; 2],
}

/// For placing the surface. Clean creases meet these, so they stay sharp.
const SURE: Demands = Demands { confidence: [0.25, 0.45], conflict: [0.3, 0.15] };

/// For deciding the sides without the energy. Only smooth places meet these.
const CERTAIN: Demands = Demands { confidence: [0.6, 0.95], conflict: [0.1, 0.02] };

/// The scatter, in spacings, over which trust is lost to noise. A fit to the points themselves is then the better.
const NOISY: [f32; 2] = [0.38, 0.3];

/// Sets the surfels' sureness and certainty. `samples` are at the `surfels`.
pub fn assess(samples: &Samples, surfels: &mut [Surfel]) {
    let size = Samples::patch_size(samples.dimension) as f32;
    let is_face = |at: usize| f32::from(surfels[at].role == Role::Face);
    let confidence = samples.averaged(samples.map(|at| surfels[at].confidence * is_face(at)), 2);
    let faces = samples.averaged(samples.map(is_face), 1);
    let noise = samples.averaged(samples.map(|at| surfels[at].scatter / surfels[at].spacing), 1);
    let conflicts = samples.map(|at| {
        samples.near(at).skip(1).map(|other| conflict(&surfels[at].patch, &surfels[other].patch)).sum::<f32>() / size
    });
    let conflicts = samples.averaged(conflicts, 1);
    surfels.par_iter_mut().enumerate().for_each(|(at, surfel)| {
        // A curve has too few neighbours to tell noise from its shape.
        let usable = ramp(faces[at], [0.6, 0.9]) * samples.dimension.pick(1.0, ramp(noise[at], NOISY));
        let trust = |demands: Demands| {
            usable * ramp(confidence[at], demands.confidence) * ramp(conflicts[at], demands.conflict)
        };
        (surfel.sureness, surfel.certainty) = (trust(SURE), trust(CERTAIN));
    });
}

/// From 0 if two patches could lie on one arc, or on the two faces of a wall, to 1 if one of them must be wrong.
fn conflict(own: &Patch, other: &Patch) -> f32 {
    let chord = (other.position - own.position).normalize_or_zero();
    let rise = own.normal.dot(chord);
    if rise.abs() > 0.3 && own.normal.dot(other.normal) < -0.9 {
        return 0.0;
    }
    // On an arc, each end's normal is the mirror image of the other's.
    ramp((own.normal - chord * (2.0 * rise)).dot(other.normal), [0.5, -0.3])
}
