//! Takes jobs from the queue for as long as there is room for them.

use std::sync::{Arc, Mutex};

use rayon::ThreadPool;
use tokio::task::JoinSet;
use tokio_util::sync::CancellationToken;
use tracing::Instrument;

use super::admission::{Admission, Slot};
use super::attempt::Attempt;
use super::{Error, Job, Jobs, Outage, State, blocking, heap, lock, pipeline};
use crate::params::Params;

/// What a job of up to this size has freed is kept, which spares the next one its page faults.
const KEPT_BYTES: u64 = 200_000_000;

/// A job is small if it needs no more than this many points do by default: about a second of one core.
const SMALL_POINTS: u64 = 100_000;

/// Runs jobs until `stop`. Returns when those in hand have ended, or after `give_up` have been handed back.
pub(crate) async fn work(jobs: Arc<Jobs>, stop: CancellationToken, give_up: CancellationToken) {
    let small = pipeline::memory_wanted(SMALL_POINTS, None, 0, &Params::default());
    let admission = Arc::new(Mutex::new(Admission::new(jobs.config.max_running(), jobs.config.limits.memory(), small)));
    let mut changes = jobs.queue.changes();
    let mut running = JoinSet::new();
    let mut idle_pools: Vec<ThreadPool> = Vec::new();
    let mut outage = Outage::new("claiming jobs");
    while !stop.is_cancelled() {
        idle_pools.extend(std::iter::from_fn(|| running.try_join_next()).flatten());
        let Some(pool) = idle_pools.pop().or_else(|| new_pool(&jobs)) else {
            tokio::time::sleep(super::signals::POLL).await;
            continue;
        };
        if let Some((job, slot)) = outage.note(claim(&jobs, &admission).await).flatten() {
            let span = tracing::error_span!("job", id = %job.id, attempt = job.attempt);
            let (jobs, give_up) = (jobs.clone(), give_up.clone());
            let attempt = async move {
                jobs.metrics.slots_held.inc();
                Attempt::new(&jobs, &job, &pool, slot, &give_up).run().await;
                jobs.metrics.slots_held.dec();
                if job.private.memory > KEPT_BYTES {
                    blocking(heap::trim).await;
                }
                pool
            };
            running.spawn(attempt.instrument(span));
            continue;
        }
        idle_pools.push(pool);
        tokio::select! {
            () = changes.next(|_, state| state == State::Queued) => {}
            Some(ended) = running.join_next() => idle_pools.extend(ended),
            () = stop.cancelled() => {}
        }
    }
    while running.join_next().await.is_some() {}
}

async fn claim(jobs: &Jobs, admission: &Arc<Mutex<Admission>>) -> Result<Option<(Job, Slot)>, Error> {
    let claims = lock(admission).claims();
    for claim in claims {
        if let Some(job) = jobs.queue.claim(claim, jobs.config.lease()).await? {
            let slot = Slot::take(admission, claim, job.private.memory);
            return Ok(Some((job, slot)));
        }
    }
    Ok(None)
}

fn new_pool(jobs: &Jobs) -> Option<ThreadPool> {
    pipeline::thread_pool(&jobs.config.limits).inspect_err(|error| tracing::error!(%error, "cannot start threads")).ok()
}
