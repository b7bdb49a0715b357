//! Wakes workers and waiting clients when a job changes state.
//!
//! A signal is only a hint to look at the database. One can be lost, so every listener also polls.

use std::time::Duration;

use sqlx::PgPool;
use sqlx::postgres::{PgListener, PgPoolOptions};
use tokio::sync::broadcast::{self, error::RecvError};
use uuid::Uuid;

use super::State;

/// The longest that a lost signal delays anything.
pub(super) const POLL: Duration = Duration::from_secs(1);
/// Signals held for a slow listener; one that falls further behind just looks at the database.
const BACKLOG: usize = 1024;
/// A connection that a network fault has cut looks like a quiet one, so after this long without news it is replaced.
const SILENCE: Duration = Duration::from_secs(60);
/// The trigger in `migrations/postgres` announces on this channel.
const CHANNEL: &str = "heatwrap_jobs";

#[derive(Clone)]
pub(super) struct Signals(broadcast::Sender<(Uuid, State)>);

/// The signals sent since it was made. Make it before reading the database, so that none falls in between.
pub(crate) struct Changes(broadcast::Receiver<(Uuid, State)>);

impl Signals {
    pub(super) fn new() -> Self {
        Self(broadcast::channel(BACKLOG).0)
    }

    pub(super) fn send(&self, job: Uuid, state: State) {
        let _ = self.0.send((job, state));
    }

    pub(super) fn subscribe(&self) -> Changes {
        Changes(self.0.subscribe())
    }

    /// Passes on the signals of other replicas, for ever.
    pub(super) async fn relay(&self, pool: &PgPool) {
        loop {
            if let Err(error) = self.listen(pool).await {
                tracing::debug!(%error, "not listening to the database; polling meanwhile");
                tokio::time::sleep(POLL).await;
            }
        }
    }

    /// Returns after a long silence. The connection is its own, so a dead one takes no place from the queue's pool.
    async fn listen(&self, like: &PgPool) -> Result<(), sqlx::Error> {
        let pool = PgPoolOptions::new().max_connections(1).connect_lazy_with((*like.connect_options()).clone());
        let mut listener = PgListener::connect_with(&pool).await?;
        tokio::time::timeout(SILENCE, listener.listen(CHANNEL)).await.unwrap_or(Ok(()))?;
        while let Ok(notification) = tokio::time::timeout(SILENCE, listener.recv()).await {
            let notification = notification?;
            if let Some((job, state)) = notification.payload().split_once(' ')
                && let (Ok(job), Ok(state)) = (job.parse(), state.parse())
            {
                self.send(job, state);
            }
        }
        Ok(())
    }
}

impl Changes {
    /// Returns when a change that `matters` may have happened, or it is time to poll.
    pub(crate) async fn next(&mut self, matters: impl Fn(Uuid, State) -> bool) {
        let signal = async {
            loop {
                match self.0.recv().await {
                    Ok((job, state)) if !matters(job, state) => {}
                    Ok(_) | Err(RecvError::Lagged(_)) => break,
                    Err(RecvError::Closed) => std::future::pending().await,
                }
            }
        };
        let _ = tokio::time::timeout(POLL, signal).await;
        // The caller's next look at the database covers whatever else has piled up.
        self.0 = self.0.resubscribe();
    }
}
