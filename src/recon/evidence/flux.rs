//! The force of surfels that are too doubtful to fit a surface to. It is a sum, in which their errors cancel.
//!
//! Oriented surfels give the divergence of their normals, so that a surface gains their flux through it (Lempitsky and
//! Boykov, *Global optimization for shape fitting*, 2007). Doubtful ones also give *matter*, which puts the space that
//! their points fill inside. That keeps a wall or a rod whose normals cancel.

use std::f32::consts::PI;

use fearless_simd::prelude::*;
use glam::Vec3;

use crate::recon::SurfaceKind;
use crate::recon::space::lanes::{Lanes, Vectors, bell, splat, unit_interval};
use crate::recon::space::{Dimension, ramp};
use crate::recon::surfel::{Role, Surfel};

/// The peak force of a lone sheet's flux. At 0.9 a drowned flange loses all but one of its holes.
const FLUX: f32 = 1.3;

/// The force of matter, per unit of density above [`FILLED`].
const MATTER: f32 = 3.0;

/// The density from which space is filled. The density is one at the points.
const FILLED: f32 = 0.45;

/// The least radius of a surfel's matter, in cells. A smaller one could fall between the nodes.
const LEAST_RADIUS: f32 = 2.0;

/// One surfel's terms.
#[derive(Clone, Copy)]
pub struct Source {
    position: Vec3,
    /// One over the squared reach.
    falloff: f32,
    moment: Vec3,
    /// From the centre of its matter to its position.
    depth: Vec3,
    matter_falloff: f32,
    matter: f32,
    /// The part of its matter that has the outside all around it.
    exposed: f32,
}

impl Source {
    #[inline(always)]
    pub fn new(dimension: Dimension, surface: SurfaceKind, surfel: &Surfel) -> Self {
        let (reach, normal, own) = (surfel.reach(), surfel.patch.normal, surfel.matter);
        let (flux, matter) = match (surfel.role, surface) {
            (Role::Wall | Role::Buried, _) => (0.0, 1.0),
            // An open sheet has no far side that matter could keep it from meeting.
            (Role::Face, SurfaceKind::Open) => (ramp(surfel.confidence, [-0.1, 0.4]), 0.0),
            (Role::Face, SurfaceKind::Closed) => {
                let doubt = (0.8 * (1.0 - surfel.sureness)).max(0.5 * (1.0 - surfel.certainty));
                (ramp(surfel.confidence, [-0.1, 0.4]), doubt)
            }
        };
        // Under the kernel (1 − r²)², a sheet has the profile (1 − z²)³, whose steepest slope is 1.717.
        let share = dimension.area((surfel.spacing / reach).into()) as f32 / dimension.pick(16.0 / 15.0, PI / 3.0);
        Self {
            position: surfel.patch.position,
            falloff: reach.powi(-2),
            moment: normal * (FLUX * flux * share * 4.0 / (1.717 * reach)),
            // Matter lies behind a face, so that it does not close the gaps in front.
            depth: normal * (0.3 * flux * own.radius),
            matter_falloff: own.radius.max(LEAST_RADIUS).min(reach).powi(-2),
            matter: matter * own.weight * (own.radius / LEAST_RADIUS).min(1.0).powi(2),
            exposed: if surfel.role == Role::Wall { own.weight } else { 0.0 },
        }
    }
}

/// The force at a row of nodes.
#[inline(always)]
pub fn force<S: Simd>(simd: S, nodes: Vectors<S>, sources: &[Source], listed: &[usize]) -> Lanes<S> {
    let zero = splat(simd, 0.0);
    let (mut divergence, mut density, mut exposed) = (zero, zero, zero);
    for &place in listed {
        let source = &sources[place];
        let offset = nodes - source.position;
        let rest = (1.0 - offset.length_squared() * source.falloff).max(0.0);
        divergence += offset.dot(Vectors::splat(simd, source.moment)) * rest;
        let kernel = bell((offset + Vectors::splat(simd, source.depth)).length_squared() * source.matter_falloff);
        density += kernel * source.matter;
        exposed += kernel * source.exposed;
    }
    // The thin fringe of a wall's matter is outside. Without that, the area term would fill every hollow.
    let excess = density - FILLED;
    divergence - (excess.max(0.0) + excess.min(0.0) * unit_interval(exposed, [0.0, 0.05])) * MATTER
}
