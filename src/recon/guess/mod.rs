//! The first guess of inside and outside.

pub(super) mod shapes;
pub(super) mod sides;
mod signed_graph;
