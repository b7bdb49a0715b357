//! One worker's attempt at one job: the work, and beside it the heartbeat that keeps the lease.

use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, Mutex};
use std::time::{Duration, Instant};

use rayon::ThreadPool;
use tokio_util::sync::CancellationToken;

use super::lease::Report;
use super::signals::POLL;
use super::worker::Slot;
use super::{Error, Failure, Job, Jobs, Outage, Progress, State, lock, pipeline};
use crate::params::Params;
use crate::recon::{self, Measures, Observer, Reconstruction, Stage, Step};
use crate::{atomic_file, cloud, mesh};

/// How often progress is saved, and so how soon a cancellation is seen if its signal is lost.
pub(crate) const HEARTBEAT: Duration = Duration::from_millis(250);
/// How long a worker whose store fails waits before it hands the job back, so that the job does not spin.
const STORE_PAUSE: Duration = Duration::from_secs(2);

pub(super) struct Attempt<'a> {
    jobs: &'a Jobs,
    job: &'a Job,
    pool: &'a ThreadPool,
    slot: &'a Slot,
    give_up: &'a CancellationToken,
    watch: Arc<Watch>,
}

/// Why an attempt gave no mesh.
enum Setback {
    /// The job's fault, which no other worker would escape.
    Failed(Failure),
    /// The machine's fault.
    Outage(Error),
    /// The job needs these bytes, which are not free now.
    Outgrown(u64),
}

impl<'a> Attempt<'a> {
    pub(super) fn new(
        jobs: &'a Jobs,
        job: &'a Job,
        pool: &'a ThreadPool,
        slot: &'a Slot,
        give_up: &'a CancellationToken,
    ) -> Self {
        Self { jobs, job, pool, slot, give_up, watch: Arc::default() }
    }

    /// Returns once the job's threads are idle again, however it ends.
    pub(super) async fn run(self) {
        tracing::info!(points = self.job.private.points, memory = self.job.private.memory, "started");
        let mut work = std::pin::pin!(self.work());
        let outcome = tokio::select! {
            outcome = &mut work => Some(outcome),
            () = self.keep_lease() => None,
            () = self.give_up.cancelled() => None,
        };
        match outcome {
            Some(Ok(measures)) => self.finish(Ok(measures)).await,
            Some(Err(Setback::Failed(failure))) => self.finish(Err(failure)).await,
            Some(Err(Setback::Outgrown(memory))) => self.hand_back(memory).await,
            Some(Err(Setback::Outage(error))) => {
                tracing::warn!(%error, "cannot go on");
                self.give_up.run_until_cancelled(tokio::time::timeout(STORE_PAUSE, self.keep_lease())).await;
                self.hand_back(self.job.private.memory).await;
            }
            None => {
                self.watch.stop();
                if self.give_up.is_cancelled() {
                    self.hand_back(self.job.private.memory).await;
                } else {
                    tracing::info!("stopped: the job was cancelled, deleted or taken over");
                }
                if work.await.is_ok() {
                    self.discard_mesh().await;
                }
            }
        }
    }

    async fn work(&self) -> Result<Measures, Setback> {
        let params = Params::new(&self.job.params).map_err(|error| Failure::new("invalid_parameter", error))?;
        let (limits, store) = (self.jobs.config.limits, &self.jobs.store);

        let file = self.unless_stopped(store.fetch(self.job.upload_key())).await?;
        let (given, watch) = (params.clone(), self.watch.clone());
        let input =
            pipeline::compute(self.pool, move || pipeline::read(file.path(), &given, &limits, &*watch)).await??;
        self.watch.update(|report| {
            (report.cloud, report.warnings) = (Some(input.reading.summary.clone()), input.reading.warnings.clone());
        });

        let memory = pipeline::memory_wanted(input.reading.summary.points, Some(&input.reading.summary), &params);
        if !self.slot.grow(memory) {
            return Err(Setback::Outgrown(memory));
        }
        let (spool, watch) = (store.spool().await?, self.watch.clone());
        let make = move || {
            let Reconstruction { mesh, measures, mut warnings } =
                pipeline::reconstruct(input, &params, &limits, &*watch)?;
            warnings.extend(mesh::stl_warning(&mesh));
            watch.update(|report| report.warnings = warnings);
            atomic_file::write_behind(spool.as_file(), move |file| mesh::write_stored(&mesh, file))
                .map_err(Error::from)?;
            Ok::<_, Setback>((spool, storable(measures)?))
        };
        let (spool, measures) = pipeline::compute(self.pool, make).await??;
        self.unless_stopped(store.put(self.job.mesh_key(), spool)).await?;
        Ok(measures)
    }

    async fn unless_stopped<T>(&self, transfer: impl Future<Output = Result<T, Error>>) -> Result<T, Setback> {
        Ok(self.watch.stop.run_until_cancelled(transfer).await.ok_or(recon::Error::Cancelled)??)
    }

    /// Returns when the job is no longer this attempt's. While the database is away the work goes on.
    async fn keep_lease(&self) {
        let lease = self.jobs.config.lease();
        let mut changes = self.jobs.queue.changes();
        let mut outage = Outage::new("renewing the lease");
        let (mut saved, mut renewed) = (Report::default(), Instant::now());
        loop {
            let ended = changes.next(|job, state| job == self.job.id && state != State::Running);
            let signalled = tokio::time::timeout(HEARTBEAT, ended).await.is_ok();
            let news = Some(lock(&self.watch.report).clone()).filter(|report| *report != saved);
            if signalled || news.is_some() || renewed.elapsed() >= (lease / 4).min(POLL / 2) {
                match outage.note(self.jobs.queue.renew(self.job, lease, news.as_ref()).await) {
                    Some(true) => (saved, renewed) = (news.unwrap_or(saved), Instant::now()),
                    Some(false) => return,
                    None => {}
                }
            }
        }
    }

    async fn finish(&self, outcome: Result<Measures, Failure>) {
        let report = lock(&self.watch.report).clone();
        match self.insist("ending the job", || self.jobs.queue.finish(self.job, &report, &outcome)).await {
            Some(Some(job)) => {
                self.jobs.metrics.job_ended(job.state, job.result.as_ref());
                match &outcome {
                    Ok(result) => tracing::info!(faces = result.faces, seconds = result.seconds.total, "succeeded"),
                    Err(failure) => tracing::info!(code = failure.code, detail = ?failure.detail, "failed"),
                }
            }
            Some(None) => {
                tracing::info!("too late: the job was cancelled, deleted or taken over");
                self.discard_mesh().await;
            }
            None => {}
        }
    }

    async fn hand_back(&self, memory: u64) {
        if let Some(Some(_)) = self.insist("handing back", || self.jobs.queue.hand_back(self.job, memory)).await {
            tracing::info!("handed back");
        }
    }

    /// Repeats a write until the database takes it. If it never does, the lease runs out and another worker tries.
    async fn insist<T, F>(&self, task: &'static str, write: impl Fn() -> F) -> Option<T>
    where
        F: Future<Output = Result<T, Error>>,
    {
        let mut outage = Outage::new(task);
        loop {
            let written = write().await;
            let again = written.as_ref().is_err_and(Error::is_transient) && !self.give_up.is_cancelled();
            let written = outage.note(written);
            if !again {
                return written;
            }
            tokio::time::sleep(HEARTBEAT).await;
        }
    }

    /// What this misses, the sweep finds.
    async fn discard_mesh(&self) {
        let _ = self.jobs.delete_if_unused(self.job.mesh_key()).await;
    }
}

/// JSON has no infinity, so a measure that overflowed could never be read back.
fn storable(measures: Measures) -> Result<Measures, Failure> {
    serde_json::from_str(&super::database::json(&measures)).map_err(|_| {
        Failure::new("degenerate_cloud", "the mesh cannot be measured in double precision; rescale the cloud's points")
    })
}

/// Carries news from the computing threads to the heartbeat, and the order to stop the other way.
#[derive(Default)]
struct Watch {
    report: Mutex<Report>,
    /// For the kernels, which ask often: reading the token would take a lock.
    stopped: AtomicBool,
    stop: CancellationToken,
}

impl Watch {
    fn stop(&self) {
        self.stopped.store(true, Ordering::Relaxed);
        self.stop.cancel();
    }

    fn update(&self, change: impl FnOnce(&mut Report)) {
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

impl From<Failure> for Setback {
    fn from(failure: Failure) -> Self {
        Self::Failed(failure)
    }
}

impl From<recon::Error> for Setback {
    fn from(error: recon::Error) -> Self {
        Self::Failed(error.into())
    }
}

impl From<cloud::Error> for Setback {
    fn from(error: cloud::Error) -> Self {
        match error {
            cloud::Error::Io(error) => Self::Outage(error.into()),
            error => Self::Failed(error.into()),
        }
    }
}

impl From<Error> for Setback {
    fn from(error: Error) -> Self {
        match error {
            Error::Missing(_) => Self::Failed(Failure::new("file_missing", format!("{error}; upload the cloud again"))),
            Error::Broken(_) => Self::Failed(Failure::new("internal_error", error)),
            _ => Self::Outage(error),
        }
    }
}
