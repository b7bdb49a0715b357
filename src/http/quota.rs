//! How much more a key may store.

use axum::http::StatusCode;

use super::{AppState, Problem};

/// The bytes that one more file of a key may have, as things stood when it was asked. The statement that records the
/// file checks again.
#[derive(Clone, Copy)]
pub(super) struct Room {
    max_upload_bytes: u64,
    /// The key's share, and how much of it is used.
    quota: Option<(u64, u64)>,
}

impl Room {
    pub(super) async fn of(state: &AppState, owner: &str) -> Result<Self, Problem> {
        state.jobs.check_room().await?;
        let mut room = Self::for_repeat(state);
        if let Some(quota) = state.config.max_stored_bytes {
            room.quota = Some((quota, state.jobs.queue.stored_by(owner).await?));
        }
        Ok(room)
    }

    /// For a request that has been made before, and so will store nothing.
    pub(super) fn for_repeat(state: &AppState) -> Self {
        Self { max_upload_bytes: state.config.max_upload_bytes, quota: None }
    }

    pub(super) fn check(self, bytes: u64) -> Result<(), Problem> {
        match self.quota {
            _ if bytes > self.max_upload_bytes => Err(Problem::too_large(self.max_upload_bytes)),
            Some((quota, used)) if used.saturating_add(bytes) > quota => {
                let detail = format!(
                    "this key has {used} bytes stored, and this would pass its share of {quota}; delete old jobs, or \
                     have the operator raise --max-stored-bytes"
                );
                Err(Problem::new(StatusCode::INSUFFICIENT_STORAGE, "quota_exceeded", detail))
            }
            _ => Ok(()),
        }
    }
}
