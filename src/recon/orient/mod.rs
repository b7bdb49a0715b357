//! Orientation: whether the surface is closed, and which side of each surfel is outside.

mod bridges;
mod labelling;
mod rays;
mod relaxation;
mod rims;
mod sensors;
mod sides;
mod signed_graph;
mod trust;
mod visibility;

pub(super) use bridges::bridge;
pub(super) use relaxation::oriented;
pub(super) use sensors::{beams, limit_support};
pub(super) use sides::sides;
