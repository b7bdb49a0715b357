//! The chores of a replica. Each is idempotent, so none needs a leader.

use std::sync::{Arc, Mutex};
use std::time::{Duration, Instant, SystemTime};

use futures_util::TryStreamExt;

use super::database::Database;
use super::signals::POLL;
use super::{Error, Jobs, Outage, Role, State, lock, webhook};

/// How often leases are checked, which is how much later than its lease a lost job can restart.
const LEASE_CHECK: Duration = Duration::from_millis(500);
/// How long a worker may need to reach a database that has come back: a statement that was lost, and a new one.
const RECONNECTION: Duration = Duration::from_secs(10);
/// The longest that a job outlives its retention, or a resumable upload its expiry.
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
    // Workers send no webhooks, so they need no way out of their own network.
    let for_clients = async {
        if config.role != Role::Worker {
            tokio::join!(webhook::deliver(jobs), every(RETENTION_CHECK, "expiring uploads", || jobs.expire_uploads()));
        }
    };
    let contact = Mutex::new(Contact::new(Instant::now()));
    tokio::join!(
        relay,
        retention,
        every(LEASE_CHECK, "checking leases", || expire_leases(jobs, &contact)),
        every(config.orphan_age, "sweeping", || sweep(jobs)),
        for_clients,
    );
}

/// A stretch of time in which the database has taken this replica's writes without a break.
struct Contact {
    since: Instant,
    last: Instant,
}

impl Contact {
    fn new(now: Instant) -> Self {
        Self { since: now, last: now }
    }

    /// Notes a write, and tells whether a lease that has run out is its worker's fault. After a break it is not:
    /// nobody could renew one, and each worker needs a while to do so.
    fn may_judge(&mut self, now: Instant, lease: Duration) -> bool {
        if now - self.last > (lease / 2).max(2 * LEASE_CHECK) {
            self.since = now;
        }
        self.last = now;
        now - self.since >= lease.min(RECONNECTION)
    }
}

async fn every<F: Future<Output = Result<(), Error>>>(period: Duration, task: &'static str, chore: impl Fn() -> F) {
    let mut outage = Outage::new(task);
    loop {
        outage.note(chore().await);
        tokio::time::sleep(period).await;
    }
}

async fn expire_leases(jobs: &Jobs, contact: &Mutex<Contact>) -> Result<(), Error> {
    jobs.queue.database.check().await?;
    if !lock(contact).may_judge(Instant::now(), jobs.config.lease()) {
        return Ok(());
    }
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
    jobs.forget_stray_pieces().await?;
    let mut old = jobs.store.older_than(cutoff);
    while let Some(key) = old.try_next().await? {
        if jobs.delete_if_unused(key).await? {
            tracing::info!(?key, "removed an orphaned file");
        }
    }
    Ok(())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn leases_are_not_judged_until_workers_have_had_time_to_return_from_an_outage() {
        let start = Instant::now();
        let mut contact = Contact::new(start);
        let judges = |&second: &u64| contact.may_judge(start + Duration::from_secs(second), Duration::from_secs(15));
        let judged: Vec<_> = (0..=11).chain([15]).chain(32..=43).filter(judges).collect();
        assert_eq!(judged, [10, 11, 15, 42, 43]);
    }
}
