//! From oriented surfels to a signed field whose zero level passes through the points.

pub(super) mod blend;
mod holes;
mod sheets;
pub(super) mod span;
mod spline;
pub(super) mod walls;
mod winding;

use super::space::grid::{Grid, NodeSet};

/// The field's value, in cells, far from the surface.
const FAR: f32 = 4.0;

/// A surfel whose plane runs on to the end of its reach.
#[derive(Clone, Copy)]
pub(super) struct Rim {
    pub surfel: u32,
    /// A node at that end.
    pub beyond: glam::Vec3,
}

/// A signed distance in cells, negative inside, on the blocks near the surface.
pub(super) struct Field {
    pub grid: Grid,
    pub values: Vec<f32>,
    /// The distance to the nearest surfel as a share of that surfel's reach, and so at most one.
    pub remoteness: Vec<f32>,
    /// From 0 to 255: how far each value is to be preferred to what thresholding finds there.
    pub credence: Vec<u8>,
    pub inside: Vec<NodeSet>,
    /// The nodes that have a value: at first, those that some surfel reaches.
    pub known: Vec<NodeSet>,
    /// The nodes whose side the data settles.
    pub pinned: Vec<NodeSet>,
}
