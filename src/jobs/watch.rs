//! The link between a job's computing threads and its heartbeat.

use std::sync::Mutex;
use std::sync::atomic::{AtomicBool, Ordering};

use tokio_util::sync::CancellationToken;

use super::lease::Report;
use super::{Progress, lock};
use crate::recon::{Observer, Stage, Step};

/// Carries news from the computing threads to the heartbeat, and the order to stop the other way.
#[derive(Default)]
pub(super) struct Watch {
    report: Mutex<Report>,
    /// For the kernels, which ask often: reading the token would take a lock.
    stopped: AtomicBool,
    pub stop: CancellationToken,
}

impl Watch {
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

    fn cancelled(&self) -> bool {
        self.stopped.load(Ordering::Relaxed)
    }
}
