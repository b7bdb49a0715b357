//! The chores of a replica. Each is idempotent, so none needs a leader.

use std::sync::Arc;
use std::time::{Duration, SystemTime};

use futures_util::TryStreamExt;

use super::database::Database;
use super::signals::POLL;
use super::{Error, Jobs, Outage, Role, State, webhook};

/// How often leases are checked, which is how much later than its lease a lost job can restart.
const LEASE_CHECK: Duration = Duration::from_millis(500);
/// The longest that a job outlives its retention.
const RETENTION_CHECK: Duration = Duration::from_secs(60);
/// Jobs removed per query, which keeps each one short.
const RETENTION_BATCH: u64 = 200;

/// Runs the chores for ever.
pub(crate) async fn keep_up(jobs: Arc<Jobs>) {
    let jobs = &*jobs;
    let config = &jobs.config;
    let relay = async {
        if let Database::Postgres(pool) = &jobs.queue.database {
            jobs.queue.signals.relay(pool).await;
        }
    };
    let retention = async {
        if let Some(age) = config.retention {
            every(age.clamp(POLL, RETENTION_CHECK), "removing old jobs", || remove_old_jobs(jobs, age)).await;
        }
    };
    // Workers send none, so they need no way out of their own network.
    let webhooks = async {
        if config.role != Role::Worker {
            webhook::deliver(jobs).await;
        }
    };
    tokio::join!(
        relay,
        retention,
        every(LEASE_CHECK, "checking leases", || expire_leases(jobs)),
        every(config.orphan_age, "sweeping", || sweep(jobs)),
        webhooks,
    );
}

async fn every<F: Future<Output = Result<(), Error>>>(period: Duration, task: &'static str, chore: impl Fn() -> F) {
    let mut outage = Outage::new(task);
    loop {
        outage.note(chore().await);
        tokio::time::sleep(period).await;
    }
}

async fn expire_leases(jobs: &Jobs) -> Result<(), Error> {
    for (id, state) in jobs.queue.expire_leases(jobs.config.max_attempts).await? {
        tracing::warn!(%id, state = state.name(), "a job's lease ran out");
        jobs.metrics.lease_lost();
        if state == State::Failed {
            jobs.metrics.job_ended(state, None);
        }
    }
    Ok(())
}

async fn remove_old_jobs(jobs: &Jobs, age: Duration) -> Result<(), Error> {
    loop {
        let old = jobs.queue.older_than(age, RETENTION_BATCH).await?;
        if old.is_empty() {
            return Ok(());
        }
        for id in old {
            jobs.delete(id).await?;
        }
    }
}

/// Removes the files that no job uses. A young one is spared: its row may be about to be committed.
async fn sweep(jobs: &Jobs) -> Result<(), Error> {
    let Some(cutoff) = SystemTime::now().checked_sub(jobs.config.orphan_age) else { return Ok(()) };
    jobs.store.clear_spool(cutoff).await?;
    // Listing the whole store is work for a few replicas, not for each of a hundred workers.
    if jobs.config.role == Role::Worker {
        return Ok(());
    }
    let mut old = jobs.store.older_than(cutoff);
    while let Some(key) = old.try_next().await? {
        if jobs.delete_if_unused(key).await? {
            tracing::info!(?key, "removed an orphaned file");
        }
    }
    Ok(())
}
