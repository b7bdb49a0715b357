//! What the data says about each node of the octree: the linear term of the energy, and the distance to the surface.
//!
//! The term is a *force*, positive where a node should be outside. A lone sheet of surfels gives it a peak of about one
//! on either side, which is as much as the area term can pull.

pub(super) mod band;
mod blend;
mod flux;
mod free_space;
mod mls;
mod restriction;

pub(super) use free_space::Beam;

use super::field::Field;
use super::space::Dimension;
use super::surfel::Surfel;
use super::watch::Watch;
use super::{Error, Stage, SurfaceKind};

/// What is known at a node beside its force, in 255ths.
#[derive(Clone, Copy)]
pub(super) struct Confidence {
    /// The probability that the fitted distance has the right sign. A node that has it in full is never flipped.
    pub certainty: u8,
    /// How far the fitted distance, and not the energy, places the surface.
    pub fitted: u8,
    /// The distance to the nearest surfel, as a share of that surfel's reach.
    pub remoteness: u8,
}

impl Confidence {
    /// Where no surfel reaches.
    const NONE: Self = Self { certainty: 0, fitted: 0, remoteness: u8::MAX };
}

/// The evidence at each node of one level.
pub(super) struct Evidence {
    pub force: Vec<f32>,
    pub confidence: Vec<Confidence>,
}

/// The fitted distance and the evidence on each level, finest first. `spacing` is the surfels' usual one in their cells.
pub(super) fn gather(
    dimension: Dimension,
    surfels: &[Surfel],
    beams: &[Beam],
    spacing: f32,
    surface: SurfaceKind,
    watch: &Watch,
) -> Result<(Vec<Field>, Vec<Evidence>), Error> {
    watch.enter(Stage::Distance, 0.4)?;
    let bands = band::bands(dimension, surfels, surface == SurfaceKind::Closed);
    watch.enter(Stage::Guess, 0.45)?;
    let blended = bands.into_iter().map(|(level, band)| blend::blend(level, &band, surfels, surface, watch));
    let (mut fields, mut evidence): (Vec<Field>, Vec<Evidence>) = blended.collect::<Result<_, _>>()?;
    free_space::carve(&fields, &mut evidence, beams, watch)?;
    for rank in 1..fields.len() {
        let ([.., below, field], [.., theirs, own]) = (&mut fields[..=rank], &mut evidence[..=rank]) else { continue };
        restriction::inject((field, own), (below, theirs));
        if surface == SurfaceKind::Closed {
            restriction::average((field, own), (below, theirs), spacing, watch)?;
        }
    }
    Ok((fields, evidence))
}
