//! Jobs: their queue in SQL, their files in a store, and the workers that run them.
//!
//! A file is made durable before the row that names it, and removed after that row. A crash at any point therefore
//! leaves at worst an orphaned file, which the sweep removes.

mod admission;
mod attempt;
mod checksum;
mod config;
mod database;
mod error;
mod files;
mod heap;
mod job;
mod lease;
mod marks;
mod metrics;
pub(crate) mod pipeline;
mod queue;
mod releases;
pub(crate) mod remedies;
mod resumable;
mod signals;
mod store;
#[cfg(test)]
mod tests;
pub(crate) mod trace;
mod upkeep;
mod upload;
mod watch;
pub(crate) mod webhook;
mod worker;

use std::sync::{Mutex, MutexGuard, PoisonError};

use uuid::Uuid;

pub(crate) use attempt::HEARTBEAT;
pub(crate) use checksum::Checksum;
pub(crate) use config::{Config, Limits, Role, bytes, duration};
pub(crate) use error::{Error, causes};
pub(crate) use job::{Failure, Job, Progress, State};
pub(crate) use queue::{Filter, Origin, Queue, Submission};
pub(crate) use resumable::{Announcement, Resumable};
pub(crate) use signals::Changes;
pub(crate) use store::{Incoming, Key, PART, StoredFile};
pub(crate) use upkeep::keep_up;
pub(crate) use upload::{Holds, Part, Upload};
pub(crate) use worker::work;

use database::{Database, values};
use error::Outage;
use store::{Extent, LocalFile};

/// One replica's hold on the fleet's jobs.
pub(crate) struct Jobs {
    pub config: Config,
    pub queue: Queue,
    pub store: store::Store,
    pub metrics: metrics::Metrics,
    webhook_seed: String,
}

impl Jobs {
    pub(crate) async fn open(config: Config) -> Result<Self, Error> {
        if config.database_url.is_none() {
            store::create_directory(&config.data_dir)?;
        }
        let database =
            Database::open(config.database_url.as_deref(), &config.data_dir, config.database_connections).await?;
        let (installation, webhook_seed) = installation(&database).await?;
        let store = store::Store::open(config.store_url.as_deref(), &config.data_dir, &database, installation).await?;
        let queue = Queue { database, signals: signals::Signals::new() };
        Ok(Self { config, queue, store, metrics: metrics::Metrics::new(), webhook_seed })
    }

    pub(crate) fn webhook_secret(&self, owner: &str) -> webhook::Secret {
        webhook::Secret::derive(&self.webhook_seed, owner)
    }

    /// Whether the database takes writes and the store answers.
    pub(crate) async fn check(&self) -> Result<(), Error> {
        tokio::try_join!(self.queue.database.check(), self.store.check()).map(drop)
    }

    /// Refuses new work while the room that deleting needs has been drawn on.
    pub(crate) async fn check_room(&self) -> Result<(), Error> {
        self.queue.database.keep_reserve().await
    }

    pub(crate) async fn close(&self) {
        self.queue.database.close().await;
    }
}

/// The database's own id and webhook seed. The first replica to start chooses them.
async fn installation(database: &Database) -> Result<(Uuid, String), Error> {
    const READ: &str = "SELECT id, webhook_seed FROM installation";
    let mut rows = database.read(READ, values![]).await?;
    // Later starts write nothing, and so need no room.
    if rows.is_empty() {
        let seed = format!("{}{}", Uuid::new_v4().simple(), Uuid::new_v4().simple());
        let sql = "INSERT INTO installation VALUES (1, $1, $2) ON CONFLICT DO NOTHING";
        database.write(sql, values![Uuid::new_v4(), seed]).await?;
        rows = database.read(READ, values![]).await?;
    }
    let row = rows.first().ok_or_else(|| Error::Broken("the installation table is damaged".into()))?;
    Ok((row.parse("id")?, row.get("webhook_seed")?))
}

/// Runs file work off the threads that answer requests.
pub(crate) async fn blocking<T: Send + 'static>(work: impl FnOnce() -> T + Send + 'static) -> T {
    joined(tokio::task::spawn_blocking(work)).await
}

/// What a task returns. Its panic is passed on.
pub(crate) async fn joined<T>(task: tokio::task::JoinHandle<T>) -> T {
    match task.await.map_err(tokio::task::JoinError::try_into_panic) {
        Ok(done) => done,
        Err(Ok(panic)) => std::panic::resume_unwind(panic),
        // The runtime is shutting down, and is about to drop this task as well.
        Err(Err(_)) => std::future::pending().await,
    }
}

/// No panic can leave the data behind the service's locks half changed, so poisoning is ignored.
pub(crate) fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}
