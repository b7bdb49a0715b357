//! The geometry that work on clouds and work on meshes share, all in double precision.

mod facet;
mod fill;
mod hull;
mod linear;
mod motion;
mod oriented;
mod patches;
mod plane;
mod pose;
mod sampling;
#[cfg(test)]
mod tests;
mod tree;

pub(crate) use facet::{Facet, nearest_on_segment};
pub(crate) use fill::fill;
pub(crate) use hull::convex_hull;
pub(crate) use linear::{Equations, Spread};
pub(crate) use motion::{Body, Twist};
pub(crate) use oriented::FacetTree;
pub(crate) use patches::{NEIGHBOURS, Patches};
pub use plane::Plane;
pub use pose::Pose;
pub(crate) use sampling::{SIGMAS_PER_MEDIAN, quantile, scatter, scramble, spread_over, thinned};
pub(crate) use tree::{Item, Tree};
