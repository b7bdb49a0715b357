//! The link between a job's computing threads and its heartbeat.

use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Mutex, OnceLock};

use tokio_util::sync::CancellationToken;

use super::admission::Slot;
use super::lease::Report;
use super::{Progress, lock};
use crate::recon::{Observer, Stage, Step};

/// Carries news from the computing threads to the heartbeat, and the order to stop the other way.
pub(super) struct Watch {
    report: Mutex<Report>,
    /// For the kernels, which ask often: reading the token would take a lock.
    stopped: AtomicBool,
    pub stop: CancellationToken,
    slot: Slot,
    /// The bytes that the job was stopped for wanting, because other jobs held them.
    outgrown: OnceLock<u64>,
}

impl Watch {
    pub(super) fn new(slot: Slot) -> Self {
        let (report, stopped, stop, outgrown) = Default::default();
        Self { report, stopped, stop, slot, outgrown }
    }

    pub(super) fn outgrown(&self) -> Option<u64> {
        self.outgrown.get().copied()
    }

    pub(super) fn stop(&self) {
        self.stopped.store(true, Ordering::Relaxed);
        self.stop.cancel();
    }

    pub(super) fn report(&self) -> Report {
        lock(&self.report).clone()
    }

    pub(super) fn update(&self, change: impl FnOnce(&mut Report)) {
        change(&mut lock(&self.report));
    }
}

impl Observer for Watch {
    fn progress(&self, stage: Stage, fraction: f64) {
        if fraction.is_finite() {
            self.update(|report| report.progress = Progress { stage, fraction });
        }
    }

    fn step(&self, step: Step) {
        if step.energy.is_finite() && step.tau.is_finite() {
            self.update(|report| report.steps.push(step));
        }
    }

    fn memory(&self, bytes: u64) {
        if !self.slot.grow(bytes) {
            self.outgrown.get_or_init(|| bytes);
            self.stop();
        }
    }

    fn cancelled(&self) -> bool {
        self.stopped.load(Ordering::Relaxed)
    }
}

#[cfg(test)]
mod tests {
    use std::sync::Arc;

    use super::*;
    use crate::control::{Budget, Error, Need};
    use crate::jobs::admission::Admission;
    use crate::jobs::lease::Claim;

    #[test]
    fn a_stage_that_needs_what_other_jobs_hold_stops_its_job_and_says_how_much() {
        let worker = Arc::new(Mutex::new(Admission::new(2, 1000, 10)));
        let _other = Slot::take(&worker, Claim::Next(u64::MAX), 600);
        let watch = Watch::new(Slot::take(&worker, Claim::Next(400), 100));
        let reserve = |bytes| Budget::new(1000, &watch).reserve(bytes, Need { what: "", remedy: "" }).map(drop);
        assert_eq!((reserve(400), watch.outgrown()), (Ok(()), None));
        assert_eq!(lock(&worker).claims()[0], Claim::Passing(0));
        assert_eq!((reserve(700), watch.outgrown()), (Err(Error::Cancelled), Some(700)));
    }
}
