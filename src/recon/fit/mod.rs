//! From oriented surfels to a signed field whose zero level passes through the points.

pub(super) mod blend;
mod holes;
pub(super) mod restore;
pub(super) mod span;
pub(super) mod walls;
mod winding;

use super::space::grid::{Grid, NodeSet};

/// A signed distance in cells, negative inside, on the blocks near the surface.
pub(super) struct Field {
    pub grid: Grid,
    pub values: Vec<f32>,
    /// The distance to the nearest surfel as a share of that surfel's reach, and so at most one.
    pub remoteness: Vec<f32>,
    /// The nodes that some surfel reaches.
    pub reached: Vec<NodeSet>,
    /// The nodes whose side the data settles.
    pub pinned: Vec<NodeSet>,
}
