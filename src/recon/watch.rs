//! The running job's side of an [`Observer`]: stage times, progress, the step count and the budget.

use std::sync::Mutex;
use std::sync::atomic::{AtomicU32, Ordering::Relaxed};
use std::time::Instant;

use super::{Error, Observer, Seconds, Stage, Step};
use crate::Warning;
use crate::control::Budget;

pub(super) struct Watch<'a> {
    observer: &'a dyn Observer,
    pub budget: Budget<'a>,
    steps: AtomicU32,
    log: Mutex<Log>,
}

struct Log {
    /// The stage that time is booked to.
    stage: Stage,
    /// The latest stage so far, which is the one that is reported.
    reached: Stage,
    since: Instant,
    fraction: f64,
    seconds: Seconds,
    warnings: Vec<Warning>,
}

impl Log {
    /// Books the time since the last change of stage.
    fn close_stage(&mut self) {
        let elapsed = std::mem::replace(&mut self.since, Instant::now()).elapsed().as_secs_f64();
        self.seconds.total += elapsed;
        *match self.stage {
            Stage::Read => &mut self.seconds.read,
            Stage::Prepare => &mut self.seconds.prepare,
            Stage::Distance => &mut self.seconds.distance,
            Stage::Guess => &mut self.seconds.guess,
            Stage::Threshold => &mut self.seconds.threshold,
            Stage::Fit => &mut self.seconds.fit,
            Stage::Extract => &mut self.seconds.extract,
            Stage::Measure => &mut self.seconds.measure,
        } += elapsed;
    }
}

impl<'a> Watch<'a> {
    /// One with no limit on memory.
    pub fn new(observer: &'a dyn Observer) -> Self {
        Self::within(u64::MAX, observer)
    }

    pub fn within(max_memory: u64, observer: &'a dyn Observer) -> Self {
        let log = Log {
            stage: Stage::Prepare,
            reached: Stage::Prepare,
            since: Instant::now(),
            fraction: 0.0,
            seconds: Seconds::default(),
            warnings: Vec::new(),
        };
        Self { observer, budget: Budget::new(max_memory, observer), steps: AtomicU32::new(0), log: Mutex::new(log) }
    }

    fn log(&self) -> std::sync::MutexGuard<'_, Log> {
        self.log.lock().unwrap_or_else(std::sync::PoisonError::into_inner)
    }

    /// Starts `stage`, with `fraction` of the job done. What is reported never steps backwards.
    pub fn enter(&self, stage: Stage, fraction: f64) -> Result<(), Error> {
        let mut log = self.log();
        log.close_stage();
        (log.stage, log.reached, log.fraction) = (stage, log.reached.max(stage), log.fraction.max(fraction));
        self.observer.progress(log.reached, log.fraction);
        self.check()
    }

    pub fn cancelled(&self) -> bool {
        self.budget.cancelled()
    }

    /// Long loops call this as they go.
    pub fn check(&self) -> Result<(), Error> {
        if self.cancelled() { Err(Error::Cancelled) } else { Ok(()) }
    }

    pub fn step(&self, level: u32, tau: f64, energy: f64, changed: u64) {
        self.observer.step(Step { iteration: self.steps.fetch_add(1, Relaxed), level, tau, energy, changed });
    }

    pub fn steps(&self) -> u32 {
        self.steps.load(Relaxed)
    }

    pub fn warn(&self, code: &str, detail: impl Into<String>) {
        self.log().warnings.push(Warning::new(code, detail));
    }

    pub fn finish(self) -> (Seconds, Vec<Warning>) {
        let mut log = self.log();
        log.close_stage();
        (log.seconds, std::mem::take(&mut log.warnings))
    }
}
