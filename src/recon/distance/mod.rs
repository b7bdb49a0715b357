//! The distance d from each node to the cloud: on a band around it, or on a whole periodic grid.

pub(super) mod band;
pub(super) mod rays;
pub(super) mod whole;
