//! Threshold dynamics.

pub(super) mod heat;
pub(super) mod iteration;
pub(super) mod levels;
