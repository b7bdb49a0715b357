//! How a running job reports progress and learns that it should stop.

use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

/// Watches a job. Any of its threads may call these methods, and often, so they should be quick.
pub trait Observer: Sync {
    /// The work has reached `stage`, and `fraction` (0 to 1) of the whole is done.
    fn progress(&self, _stage: Stage, _fraction: f64) {}

    /// A thresholding step has ended.
    fn step(&self, _step: Step) {}

    /// A stage is about to raise what the job holds to this many bytes, which are within its limit.
    fn memory(&self, _bytes: u64) {}

    /// Whether to stop with [`Error::Cancelled`](super::Error::Cancelled).
    fn cancelled(&self) -> bool {
        false
    }
}

/// Ignores everything, and never cancels.
impl Observer for () {}

/// The stages of a job, in order.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize, ToSchema)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum Stage {
    /// Parsing the file.
    Read,
    /// Estimating spacing and noise, dropping outliers, choosing the grid.
    Prepare,
    /// Computing the distance to the cloud.
    Distance,
    /// Making the first guess of inside and outside.
    Guess,
    /// Heat-kernel thresholding.
    Threshold,
    /// Moving the surface onto the points.
    Fit,
    /// Contouring, trimming and simplifying.
    Extract,
    /// Measuring the mesh.
    Measure,
}

/// One thresholding step.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize, ToSchema)]
#[non_exhaustive]
pub struct Step {
    /// Counts the job's steps from zero.
    pub iteration: u32,
    /// Counts grid refinements from zero.
    pub level: u32,
    /// The heat kernel's time, in squared units.
    pub tau: f64,
    /// The energy of the indicator before the step; comparable only within one `tau` and `level`.
    pub energy: f64,
    /// How many nodes the step flipped.
    pub changed: u64,
}
