//! The table of jobs, as workers use it: claiming, renewing, finishing and giving back.
//!
//! A claim raises `attempt`, and every later write names it. A worker that was paused or cut off past its lease can
//! therefore change nothing, and a job ends exactly once.

use std::time::Duration;

use uuid::Uuid;

use super::database::{json, values};
use super::job::COLUMNS;
use super::releases::THIS_RELEASE;
use super::{Checksum, Error, Failure, Job, Progress, Queue, State};
use crate::Warning;
use crate::cloud::Summary;
use crate::recon::Step;
use crate::station::Measurements;

/// Which job a worker may take.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Claim {
    /// The one whose turn it is, if it needs no more than these bytes.
    Next(u64),
    /// The first that needs no more than these bytes, ahead of any larger.
    Passing(u64),
}

/// What a running job has to show.
#[derive(Clone, Debug, PartialEq)]
pub(super) struct Report {
    pub progress: Progress,
    pub cloud: Option<Summary>,
    pub warnings: Vec<Warning>,
    pub steps: Vec<Step>,
    pub mesh: Option<Checksum>,
}

/// The terms on which a job returns to the queue.
#[derive(Clone, Copy)]
pub(super) struct Requeue {
    /// The bytes that it needs.
    pub memory: u64,
    /// How long other jobs pass it.
    pub pause: Option<Duration>,
    /// Whether it returns because its cloud could not be read.
    pub unreadable: bool,
}

impl Requeue {
    pub(super) fn at_once(memory: u64) -> Self {
        Self { memory, pause: None, unreadable: false }
    }
}

impl Default for Report {
    fn default() -> Self {
        Self { progress: Progress::START, cloud: None, warnings: Vec::new(), steps: Vec::new(), mesh: None }
    }
}

/// Forgets what an unfinished attempt reported.
const RESET: &str = "lease_until = NULL, progress = NULL, warnings = NULL, energy = NULL";

impl Queue {
    pub(super) async fn claim(&self, claim: Claim, lease: Duration) -> Result<Option<Job>, Error> {
        let (memory, candidates) = match claim {
            Claim::Next(memory) => (memory, ""),
            Claim::Passing(memory) => (memory, "AND memory <= $1"),
        };
        let sql = format!(
            "UPDATE jobs SET state = 'running', attempt = attempt + 1, modern_attempt = attempt + 1,
                 claimed_attempt = attempt + 1, claimed_by = {THIS_RELEASE}, started_at = @now, lease_until = @now + $2
             WHERE seq = (SELECT seq FROM jobs @by_queue WHERE state = 'queued' {candidates}
                            AND (not_before IS NULL OR not_before <= @now)
                          ORDER BY turn, seq LIMIT 1 @skip_locked)
               AND memory <= $1
             RETURNING {COLUMNS}"
        );
        self.announce(self.database.write(&sql, values![memory, lease]).await?)
    }

    /// Extends the lease and saves `news`. False means that the job is no longer this attempt's: stop.
    pub(super) async fn renew(&self, job: &Job, lease: Duration, news: Option<&Report>) -> Result<bool, Error> {
        let sql = "UPDATE jobs SET lease_until = @now + $lease, progress = COALESCE($progress, progress),
                       cloud = COALESCE($cloud, cloud), warnings = COALESCE($warnings, warnings),
                       energy = COALESCE($energy, energy)
                   WHERE id = $id AND attempt = $attempt AND state = 'running' RETURNING seq";
        let values = values! {
            id: job.id,
            attempt: job.attempt,
            lease: lease,
            progress: news.map(|news| json(&news.progress)),
            cloud: news.and_then(|news| news.cloud.as_ref().map(json)),
            warnings: news.map(|news| json(&news.warnings)),
            energy: news.map(|news| json(&news.steps)),
        };
        Ok(!self.database.write(sql, values).await?.is_empty())
    }

    /// Ends the job, unless it is no longer this attempt's. Repeating it after a lost answer gives the same answer.
    pub(super) async fn finish(
        &self,
        job: &Job,
        report: &Report,
        outcome: &Result<Measurements, Failure>,
    ) -> Result<Option<Job>, Error> {
        // Only the attempt's own ending has no lease left: one that `expire_leases` gave the job keeps its lease.
        let sql = format!(
            "UPDATE jobs SET state = $state, finished_at = COALESCE(finished_at, @now), lease_until = NULL,
                 progress = $progress, cloud = $cloud, points = COALESCE($points, points), warnings = $warnings,
                 energy = $energy, result = $result, error = $error, mesh_bytes = $bytes, mesh_crc32c = $crc32c
             WHERE id = $id AND attempt = $attempt AND (state = 'running' OR (state = $state AND lease_until IS NULL))
             RETURNING {COLUMNS}"
        );
        let (state, progress) =
            if outcome.is_ok() { (State::Succeeded, Progress::END) } else { (State::Failed, report.progress) };
        let mesh = report.mesh.filter(|_| outcome.is_ok());
        let values = values! {
            id: job.id,
            attempt: job.attempt,
            state: state.name(),
            progress: json(&progress),
            cloud: report.cloud.as_ref().map(json),
            points: report.cloud.as_ref().map(|cloud| cloud.points),
            warnings: json(&report.warnings),
            energy: json(&report.steps),
            result: outcome.as_ref().ok().map(json),
            error: outcome.as_ref().err().map(json),
            bytes: mesh.map(|mesh| mesh.bytes),
            crc32c: mesh.map(|mesh| u64::from(mesh.crc32c)),
        };
        self.announce(self.database.write(&sql, values).await?)
    }

    /// Returns the job to its place in the queue, which costs it none of its attempts.
    pub(super) async fn hand_back(&self, job: &Job, terms: Requeue) -> Result<Option<Job>, Error> {
        let since = if terms.unreadable { "COALESCE(unreadable_since, started_at)" } else { "NULL" };
        let sql = format!(
            "UPDATE jobs SET state = 'queued', started_at = NULL, memory = $memory, not_before = @now + $pause,
                 unreadable_since = {since}, {RESET}
             WHERE id = $id AND attempt = $attempt AND state = 'running' RETURNING {COLUMNS}"
        );
        let values = values! { id: job.id, attempt: job.attempt, memory: terms.memory, pause: terms.pause };
        self.announce(self.database.write(&sql, values).await?)
    }

    /// Requeues the jobs whose workers fell silent, and fails those that have lost `max_attempts`.
    pub(super) async fn expire_leases(&self, max_attempts: u64) -> Result<Vec<(Uuid, State)>, Error> {
        const EXPIRED: &str = "state = 'running' AND lease_until < @now";
        if self.database.read(&format!("SELECT seq FROM jobs WHERE {EXPIRED} LIMIT 1"), values![]).await?.is_empty() {
            return Ok(Vec::new());
        }
        let chosen = |condition| format!("seq IN (SELECT seq FROM jobs WHERE {EXPIRED} AND {condition} @skip_locked)");
        // A last attempt asks for all the memory and so runs alone: if one cloud kills its workers, the jobs that
        // happened to run beside it do not fail with it.
        let requeue = format!(
            "UPDATE jobs SET state = 'queued', started_at = NULL, lost_attempts = lost_attempts + 1, {RESET},
                 memory = CASE WHEN lost_attempts + 2 >= $1 THEN $2 ELSE memory END
             WHERE {} RETURNING id, state",
            chosen("lost_attempts + 1 < $1")
        );
        let fail = format!(
            "UPDATE jobs SET state = 'failed', finished_at = @now, lost_attempts = lost_attempts + 1, error = $2
             WHERE {} RETURNING id, state",
            chosen("lost_attempts + 1 >= $1")
        );
        let detail = format!(
            "every worker that took this job stopped answering ({max_attempts} in all); if they ran out of memory, \
             rerun it at a lower resolution or have the operator lower --max-memory"
        );
        let mut rows = self.database.write(&requeue, values![max_attempts, u64::MAX]).await?;
        rows.extend(
            self.database.write(&fail, values![max_attempts, json(&Failure::new("worker_lost", detail))]).await?,
        );
        let expired = rows.iter().map(|row| Ok((row.parse("id")?, row.parse("state")?)));
        let expired = expired.collect::<Result<Vec<_>, Error>>()?;
        expired.iter().for_each(|&(job, state)| self.signals.send(job, state));
        Ok(expired)
    }
}
