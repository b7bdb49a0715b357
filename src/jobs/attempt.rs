//! One worker's attempt at one job: the work, and beside it the heartbeat that keeps the lease.

use std::sync::Arc;
use std::time::{Duration, Instant};

use rayon::ThreadPool;
use tokio_util::sync::CancellationToken;

use super::admission::Slot;
use super::lease::{Report, Requeue};
use super::signals::POLL;
use super::watch::Watch;
use super::{Checksum, Error, Failure, Job, Jobs, Key, Outage, State, pipeline};
use crate::params::Params;
use crate::recon::{self, Observer};
use crate::station::{self, Files, Input, Measurements, Options, Outcome, Reference};
use crate::{atomic_file, mesh};

/// How often progress is saved, and so how soon a cancellation is seen if its signal is lost.
pub(crate) const HEARTBEAT: Duration = Duration::from_millis(250);
/// How long a worker whose store fails waits before it hands the job back, so that the job does not spin.
const STORE_PAUSE: Duration = Duration::from_secs(2);
/// How long other jobs pass one whose cloud could not be read.
const UNREADABLE_PAUSE: Duration = Duration::from_secs(4);
/// A job fails once its cloud has been unreadable for this long, while the store has otherwise answered.
const UNREADABLE_PATIENCE: Duration = Duration::from_secs(20);

pub(super) struct Attempt<'a> {
    jobs: &'a Jobs,
    job: &'a Job,
    pool: &'a ThreadPool,
    give_up: &'a CancellationToken,
    watch: Arc<Watch>,
    start: Instant,
}

/// Why an attempt gave no mesh.
enum Setback {
    /// The job's fault, which no other worker would escape.
    Failed(Failure),
    /// The fault of the machine, or of the cloud's file in the store.
    Outage(Error),
    /// The job needs these bytes, which are not free now.
    Outgrown(u64),
}

impl<'a> Attempt<'a> {
    pub(super) fn new(
        jobs: &'a Jobs,
        job: &'a Job,
        pool: &'a ThreadPool,
        slot: Slot,
        give_up: &'a CancellationToken,
    ) -> Self {
        Self { jobs, job, pool, give_up, watch: Arc::new(Watch::new(slot)), start: Instant::now() }
    }

    /// Returns once the job's threads are idle again, however it ends.
    pub(super) async fn run(self) {
        tracing::info!(points = self.job.private.points, memory = self.job.private.memory, "started");
        let mut work = std::pin::pin!(self.work());
        let time_limit = self.jobs.config.job_timeout;
        tokio::select! {
            outcome = &mut work => return self.conclude(outcome).await,
            () = self.keep_lease() => {
                self.watch.stop();
                tracing::info!("stopped: the job was cancelled, deleted or taken over");
            }
            () = self.give_up.cancelled() => {
                self.watch.stop();
                self.hand_back(Requeue::at_once(self.job.private.memory)).await;
            }
            () = tokio::time::sleep(time_limit) => {
                self.watch.stop();
                let detail = format!(
                    "the job ran for longer than {}; rerun it at a lower resolution, or have the operator raise \
                     --job-timeout",
                    humantime::format_duration(time_limit)
                );
                self.finish(Err(Failure::new("time_limit", detail))).await;
            }
        }
        if work.await.is_ok() {
            self.discard_mesh().await;
        }
    }

    async fn conclude(&self, outcome: Result<Measurements, Setback>) {
        let memory = self.job.private.memory;
        match outcome {
            Ok(measures) => self.finish(Ok(measures)).await,
            Err(Setback::Failed(failure)) => self.finish(Err(failure)).await,
            Err(Setback::Outgrown(memory)) => self.hand_back(Requeue::at_once(memory)).await,
            Err(Setback::Outage(Error::Unreadable { file, cause })) => {
                // The cause may name hosts and paths, so it goes to the log and not to the client.
                tracing::warn!(file, cause, "cannot read the cloud");
                let so_far = self.job.private.unreadable_for.map(|before| before + self.start.elapsed());
                if so_far.is_none_or(|time| time < UNREADABLE_PATIENCE) {
                    return self.hand_back(Requeue { memory, pause: Some(UNREADABLE_PAUSE), unreadable: true }).await;
                }
                let detail = format!(
                    "the store answers, but its file {file} cannot be read; upload the cloud again. The service's log \
                     has the cause under this job's id"
                );
                self.finish(Err(Failure::new("file_unreadable", detail))).await;
            }
            Err(Setback::Outage(error)) => {
                tracing::warn!(%error, "cannot go on");
                // A job whose mesh is too large for the disk thus takes at most half of a worker's time.
                let pause = Some(self.start.elapsed());
                self.give_up.run_until_cancelled(tokio::time::timeout(STORE_PAUSE, self.keep_lease())).await;
                self.hand_back(Requeue { memory, pause, unreadable: false }).await;
            }
        }
    }

    async fn work(&self) -> Result<Measurements, Setback> {
        let params = Params::new(&self.job.params).map_err(|error| Failure::new("invalid_parameter", error))?;
        let options = pipeline::options(&params, &self.jobs.config.limits);
        let (reference, store) = (self.unless_stopped(self.jobs.reference_of(self.job)).await?, &self.jobs.store);
        let reading = Options { reference: reference.map(|mesh| Reference::Mesh(mesh.into())), ..options.clone() };
        let file = self.unless_stopped(self.jobs.fetch_cloud(&self.job.upload)).await?;
        let input = self.read(self.job.upload.files(file.path()), reading).await?;
        self.watch.update(|report| {
            (report.cloud, report.warnings) = (Some(input.summary.clone()), input.warnings.clone());
        });

        let reference_faces = input.reference.as_ref().map_or(0, |mesh| mesh.faces.len() as u64);
        let memory = pipeline::memory_wanted(input.summary.points, Some(&input.summary), reference_faces, &params);
        self.watch.memory(memory);
        if self.watch.outgrown().is_some() {
            return Err(Setback::Outgrown(memory));
        }
        let (spool, watch) = (store.spool().await?, self.watch.clone());
        let make = move || {
            let Outcome { mesh, result: measures, warnings, faults, .. } =
                input.process(&options, &*watch).map_err(|error| Setback::after(error, &watch))?;
            let mut warnings = pipeline::warnings_in_flags(&warnings);
            warnings.extend(mesh::stl_warning(&mesh));
            watch.update(|report| report.warnings = warnings);
            let mut checksum = Checksum::default();
            atomic_file::write_behind(spool.as_file(), |file| mesh::write_stored(&mesh, checksum.of(file)))
                .map_err(Error::from)?;
            watch.update(|report| report.mesh = Some(checksum));
            Ok::<_, Setback>((spool, storable(measures)?, faults))
        };
        let (spool, measures, faults) = pipeline::compute(self.pool, make).await??;
        self.unless_stopped(self.jobs.put_marks(self.job, &faults)).await?;
        self.unless_stopped(store.put(self.job.mesh_key(), spool)).await?;
        Ok(measures)
    }

    async fn read(&self, files: Files, options: Options) -> Result<Input, Setback> {
        let watch = self.watch.clone();
        let read =
            move || Input::of(&files, &options, &|| watch.cancelled()).map_err(|error| Setback::after(error, &watch));
        match pipeline::compute(self.pool, read).await? {
            Err(Setback::Outage(Error::StoreAway(cause))) => {
                Err(self.jobs.store.blame(Key::Upload(self.job.upload.id), cause).await.into())
            }
            read => read,
        }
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
            let news = Some(self.watch.report()).filter(|report| *report != saved);
            if signalled || news.is_some() || renewed.elapsed() >= (lease / 4).min(POLL / 2) {
                match outage.note(self.jobs.queue.renew(self.job, lease, news.as_ref()).await) {
                    Some(true) => (saved, renewed) = (news.unwrap_or(saved), Instant::now()),
                    Some(false) => return,
                    None => {}
                }
            }
        }
    }

    async fn finish(&self, outcome: Result<Measurements, Failure>) {
        let report = self.watch.report();
        match self.insist("ending the job", || self.jobs.queue.finish(self.job, &report, &outcome)).await {
            Some(Some(job)) => {
                self.release_reference().await;
                self.jobs.metrics.job_ended(job.state, job.result.as_deref());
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

    async fn hand_back(&self, terms: Requeue) {
        if let Some(Some(_)) = self.insist("handing back", || self.jobs.queue.hand_back(self.job, terms)).await {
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

    /// Removes the mesh that the job was compared with, if only this job was keeping it.
    async fn release_reference(&self) {
        if let Some(reference) = self.job.private.reference {
            let _ = self.jobs.delete_if_unused(reference.mesh_key()).await;
        }
    }

    /// What this misses, the sweep finds.
    async fn discard_mesh(&self) {
        let _ = self.jobs.delete_if_unused(self.job.mesh_key()).await;
    }
}

/// JSON has no infinity, so a measure that overflowed could never be read back.
fn storable(measures: Measurements) -> Result<Measurements, Failure> {
    serde_json::from_str(&super::database::json(&measures)).map_err(|_| {
        Failure::new("degenerate_cloud", "the mesh cannot be measured in double precision; rescale the cloud's points")
    })
}

impl Setback {
    /// Keeps the warnings that came before the error, which may hold its real cause.
    fn after(error: station::Error, watch: &Watch) -> Self {
        if let Some(memory) = watch.outgrown() {
            // A later stage may want a little more still, and each return to the queue wastes the work so far.
            return Self::Outgrown(memory + memory / 4);
        }
        watch.update(|report| report.warnings = error.warnings().to_vec());
        match error.into_io() {
            Ok(error) => Self::Outage(error.into()),
            Err(error) => Self::Failed(error.into()),
        }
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

impl From<Error> for Setback {
    fn from(error: Error) -> Self {
        match error {
            Error::Missing(_) => Self::Failed(Failure::new("file_missing", format!("{error}; upload the cloud again"))),
            Error::Broken(_) => Self::Failed(Failure::new("internal_error", error)),
            _ => Self::Outage(error),
        }
    }
}
