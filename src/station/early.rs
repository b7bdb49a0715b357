//! Progress of a part of a job, as progress of the whole.

use crate::recon::{Observer, Stage, Step};

/// Reports the reconstruction as the first `share` of the whole job.
pub(super) struct Early<'a> {
    pub observer: &'a dyn Observer,
    pub share: f64,
}

impl Observer for Early<'_> {
    fn progress(&self, stage: Stage, fraction: f64) {
        self.observer.progress(stage, fraction * self.share);
    }

    fn step(&self, step: Step) {
        self.observer.step(step);
    }

    fn cancelled(&self) -> bool {
        self.observer.cancelled()
    }
}
