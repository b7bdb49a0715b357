//! Jobs: their queue in SQL, their files in a store, and the workers that run them.
//!
//! A file is made durable before the row that names it, and removed after that row. A crash at any point therefore
//! leaves at worst an orphaned file, which the sweep removes. Only on a full disk does a deleted job's mesh go first.

mod admission;
mod attempt;
mod config;
mod database;
mod error;
mod heap;
mod job;
mod lease;
mod metrics;
pub(crate) mod pipeline;
mod queue;
mod signals;
mod store;
#[cfg(test)]
mod tests;
pub(crate) mod trace;
mod upkeep;
pub(crate) mod webhook;
mod worker;

use std::path::PathBuf;
use std::sync::{Mutex, MutexGuard, PoisonError};

use uuid::Uuid;

pub(crate) use attempt::HEARTBEAT;
pub(crate) use config::{Config, Limits, Role, bytes, duration};
pub(crate) use error::{Error, causes};
pub(crate) use job::{Failure, Job, Progress, State, Upload};
pub(crate) use queue::{Filter, Queue, Submission};
pub(crate) use signals::Changes;
pub(crate) use store::Key;
pub(crate) use upkeep::keep_up;
pub(crate) use worker::work;

use crate::params::Params;
use database::{Database, values};
use error::Outage;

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
        let store = store::Store::open(config.store_url.as_deref(), &config.data_dir, installation).await?;
        let queue = Queue { database, signals: signals::Signals::new() };
        Ok(Self { config, queue, store, metrics: metrics::Metrics::new(), webhook_seed })
    }

    /// Refuses an upload that is plainly bad, and otherwise estimates its points.
    pub(crate) async fn probe(&self, path: PathBuf, params: Params) -> Result<u64, Failure> {
        let limits = if self.config.role == Role::Api { self.config.limits.elsewhere() } else { self.config.limits };
        blocking(move || pipeline::probe(&path, &params, &limits)).await
    }

    /// Removes a job, and the files that no other job shares.
    pub(crate) async fn delete(&self, id: Uuid) -> Result<(), Error> {
        let mut removed = self.queue.remove(id).await;
        // On a full disk SQLite has no room to record even a removal, and removing jobs is how room is made.
        if matches!(removed, Err(Error::DiskFull(_)))
            && let Some(job) = self.queue.get(id).await?
        {
            self.store.delete(job.mesh_key()).await?;
            removed = self.queue.remove(id).await;
        }
        let Some(job) = removed? else { return Ok(()) };
        tracing::info!(%id, "deleted a job");
        for key in [job.mesh_key(), job.upload_key()] {
            if let Err(error) = self.delete_if_unused(key).await {
                tracing::warn!(%id, %error, "left a file to the sweep");
            }
        }
        Ok(())
    }

    pub(crate) async fn delete_if_unused(&self, key: Key) -> Result<bool, Error> {
        let used = match key {
            Key::Upload(id) => self.queue.uses_upload(id).await?,
            Key::Mesh { job, attempt } => self.queue.uses_mesh(job, attempt).await?,
        };
        if !used {
            self.store.delete(key).await?;
        }
        Ok(!used)
    }

    pub(crate) fn webhook_secret(&self, owner: &str) -> webhook::Secret {
        webhook::Secret::derive(&self.webhook_seed, owner)
    }

    /// Whether the database and the store both answer.
    pub(crate) async fn check(&self) -> Result<(), Error> {
        tokio::try_join!(self.queue.database.read("SELECT id FROM installation", values![]), self.store.check())?;
        Ok(())
    }

    pub(crate) async fn close(&self) {
        self.queue.database.close().await;
    }
}

/// The database's own id and webhook seed. The first replica to start chooses them.
async fn installation(database: &Database) -> Result<(Uuid, String), Error> {
    let seed = format!("{}{}", Uuid::new_v4().simple(), Uuid::new_v4().simple());
    let sql = "INSERT INTO installation VALUES (1, $1, $2)
               ON CONFLICT (singleton) DO UPDATE SET singleton = 1 RETURNING id, webhook_seed";
    let rows = database.write(sql, values![Uuid::new_v4(), seed]).await?;
    let row = rows.first().ok_or_else(|| Error::Broken("the installation table is damaged".into()))?;
    Ok((row.parse("id")?, row.get("webhook_seed")?))
}

/// Runs file work off the threads that answer requests.
pub(crate) async fn blocking<T: Send + 'static>(work: impl FnOnce() -> T + Send + 'static) -> T {
    match tokio::task::spawn_blocking(work).await.map_err(tokio::task::JoinError::try_into_panic) {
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
