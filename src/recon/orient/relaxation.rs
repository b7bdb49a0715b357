//! Turns the surfels outward, and the doubtful ones as their neighbours would have them.
//!
//! Each surfel is a dipole, and a doubtful one lines up with the field of those around it, Σ (m − 3 (m · r̂) r̂) / r³
//! (Metzer and others, *Orienting point clouds with dipole propagation*, 2021). That field runs on along a sheet and
//! turns round an edge, so it mends normals at tips and creases, where a fitted patch is at its worst.

use glam::Vec3;

use super::sides::Labels;
use super::trust::assess;
use crate::recon::SurfaceKind;
use crate::recon::prepare::samples::Samples;
use crate::recon::space::ramp;
use crate::recon::surfel::{Patch, REACH, Role, Surfel, TRUSTED};

/// How many neighbours deep a doubtful area is mended.
const ROUNDS: usize = 3;

/// The cosines with its neighbours' field between which a surfel's own normal goes from being replaced to being kept.
const ALIGNED: [f32; 2] = [0.5, 0.8];

/// The same for the cosine with the ray to its sensor. Noise turns a surface that was seen at a slant a little away.
const IN_SIGHT: [f32; 2] = [-0.25, -0.05];

/// The surfels, facing outward. One with the same side on both faces is a wall or is buried, unless its neighbours show
/// that the labels merely missed it.
pub fn oriented(samples: &Samples, surfels: &[Surfel], Labels { sides, sights, surface }: &Labels) -> Vec<Surfel> {
    // A closed room faces away from its sensors.
    let sights = if *surface == SurfaceKind::Open { &sights[..] } else { &[] };
    let is_wall = samples.map(|at| {
        let vote = |other: usize| surfels[other].spacing.powi(2) * if sides[other] == sides[at] { 1.0 } else { -1.0 };
        sides[at][0] == sides[at][1] && samples.near(at).map(vote).sum::<f32>() >= 0.0
    });
    let own = samples.map(|at| surfels[at].patch.normal * f32::from(i8::from(sides[at][0]) - i8::from(sides[at][1])));
    let field = |at: usize, moments: &[Vec3]| {
        let softening = surfels[at].spacing.powi(2);
        let dipole = |other: usize| {
            let offset = samples.tree.points[other] - samples.tree.points[at];
            let inverse = softening / (offset.length_squared() + softening);
            (moments[other] - offset * (3.0 * moments[other].dot(offset) * inverse / softening))
                * inverse
                * inverse.sqrt()
        };
        let towards = sights.get(at).map_or(Vec3::ZERO, |sight| sight.towards);
        (samples.near(at).skip(1).map(dipole).sum::<Vec3>().normalize_or_zero() + towards * 0.5).normalize_or_zero()
    };
    let mut moments = samples.map(|at| own[at] * surfels[at].weight());
    let mut trust = vec![0.0; surfels.len()];
    for _ in 0..ROUNDS {
        (moments, trust) = samples
            .map(|at| {
                if is_wall[at] || trust[at] == 1.0 {
                    return (moments[at], trust[at]);
                }
                let field = field(at, &moments);
                let trust = ramp(surfels[at].confidence, TRUSTED) * ramp(field.dot(own[at]), ALIGNED);
                // What a sensor saw does not face away from it.
                let trust = trust * sights.get(at).map_or(1.0, |sight| ramp(sight.towards.dot(own[at]), IN_SIGHT));
                (field.lerp(own[at], trust).normalize_or_zero() * (0.5 + 0.7 * trust), trust)
            })
            .into_iter()
            .unzip();
    }
    let normals = samples.map(|at| moments[at].normalize_or(surfels[at].patch.normal));
    let mut oriented = samples.map(|at| {
        let surfel = surfels[at];
        // Where the surface turns round an edge, the data goes on.
        let closes = |other: usize| {
            let ahead = (surfels[other].patch.position - surfel.patch.position).dot(surfel.rim) > -surfel.spacing;
            ahead
                && (normals[other] - normals[at] * normals[other].dot(normals[at]).max(0.0))
                    .dot(surfel.rim.normalize())
                    .abs()
                    > 0.6
        };
        let turns = surfel.rim != Vec3::ZERO && samples.near(at).filter(|&other| closes(other)).count() > 1;
        let rim = if turns { Vec3::ZERO } else { surfel.rim };
        if is_wall[at] {
            // The spacing of a rod's surfels was estimated as if they covered a sheet.
            let spacing = surfel.spacing.min(1.1 * surfel.matter.radius / REACH);
            return Surfel { rim, spacing, role: if sides[at][0] { Role::Buried } else { Role::Wall }, ..surfel };
        }
        let Patch { position, bend, .. } = surfel.patch.facing(normals[at]);
        let patch = Patch { position, normal: normals[at], bend: bend.map(|entry| entry * trust[at]) };
        Surfel { patch, rim, confidence: surfel.confidence * trust[at].max(0.2), ..surfel }
    });
    assess(samples, &mut oriented);
    oriented
}
