//! The table of jobs, as workers use it: claiming, renewing, finishing and giving back.
//!
//! A claim raises `attempt`, and every later write names it. A worker that was paused or cut off past its lease can
//! therefore change nothing, and a job ends exactly once.

use std::time::Duration;

use uuid::Uuid;

use super::database::{json, values};
use super::job::COLUMNS;
use super::{Error, Failure, Job, Progress, Queue, State};
use crate::Warning;
use crate::cloud::Summary;
use crate::recon::{Measures, Step};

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
}

impl Default for Report {
    fn default() -> Self {
        Self { progress: Progress::START, cloud: None, warnings: Vec::new(), steps: Vec::new() }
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
            "UPDATE jobs SET state = 'running', attempt = attempt + 1, started_at = @now, lease_until = @now + $2
             WHERE seq = (SELECT seq FROM jobs @by_queue WHERE state = 'queued' {candidates}
                          ORDER BY turn, seq LIMIT 1 @skip_locked)
               AND memory <= $1
             RETURNING {COLUMNS}"
        );
        self.announce(self.database.write(&sql, values![memory, lease]).await?)
    }

    /// Extends the lease and saves `news`. False means that the job is no longer this attempt's: stop.
    pub(super) async fn renew(&self, job: &Job, lease: Duration, news: Option<&Report>) -> Result<bool, Error> {
        let sql = "UPDATE jobs SET lease_until = @now + $3, progress = COALESCE($4, progress),
                       cloud = COALESCE($5, cloud), warnings = COALESCE($6, warnings), energy = COALESCE($7, energy)
                   WHERE id = $1 AND attempt = $2 AND state = 'running' RETURNING seq";
        let values = values![
            job.id,
            job.attempt,
            lease,
            news.map(|news| json(&news.progress)),
            news.and_then(|news| news.cloud.as_ref().map(json)),
            news.map(|news| json(&news.warnings)),
            news.map(|news| json(&news.steps)),
        ];
        Ok(!self.database.write(sql, values).await?.is_empty())
    }

    /// Ends the job, unless it is no longer this attempt's. Repeating it after a lost answer gives the same answer.
    pub(super) async fn finish(
        &self,
        job: &Job,
        report: &Report,
        outcome: &Result<Measures, Failure>,
    ) -> Result<Option<Job>, Error> {
        // Only the attempt's own ending has no lease left: one that `expire_leases` gave the job keeps its lease.
        let sql = format!(
            "UPDATE jobs SET state = $3, finished_at = COALESCE(finished_at, @now), lease_until = NULL, progress = $4,
                 cloud = $5, points = COALESCE($6, points), warnings = $7, energy = $8, result = $9, error = $10
             WHERE id = $1 AND attempt = $2 AND (state = 'running' OR (state = $3 AND lease_until IS NULL))
             RETURNING {COLUMNS}"
        );
        let (state, progress) =
            if outcome.is_ok() { (State::Succeeded, Progress::END) } else { (State::Failed, report.progress) };
        let values = values![
            job.id,
            job.attempt,
            state.name(),
            json(&progress),
            report.cloud.as_ref().map(json),
            report.cloud.as_ref().map(|cloud| cloud.points),
            json(&report.warnings),
            json(&report.steps),
            outcome.as_ref().ok().map(json),
            outcome.as_ref().err().map(json),
        ];
        self.announce(self.database.write(&sql, values).await?)
    }

    /// Returns the job to its place in the queue, with nothing held against it, as one that needs `memory` bytes.
    pub(super) async fn hand_back(&self, job: &Job, memory: u64) -> Result<Option<Job>, Error> {
        let sql = format!(
            "UPDATE jobs SET state = 'queued', started_at = NULL, memory = $3, {RESET}
             WHERE id = $1 AND attempt = $2 AND state = 'running' RETURNING {COLUMNS}"
        );
        self.announce(self.database.write(&sql, values![job.id, job.attempt, memory]).await?)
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
