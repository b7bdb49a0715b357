//! Threshold dynamics.

pub(super) mod heat;
pub(super) mod homotopy;
pub(super) mod iteration;
pub(super) mod levels;
