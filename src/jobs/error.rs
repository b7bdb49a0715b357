//! What can go wrong beneath a job: in the database or in the store.

use std::io::{self, ErrorKind};

/// A fault of the database or the store, sorted by what the caller can do about it.
#[derive(Debug, thiserror::Error)]
pub(crate) enum Error {
    /// Worth another try.
    #[error("the database is unavailable: {0}")]
    DatabaseAway(String),
    /// Worth another try.
    #[error("the store is unavailable: {0}")]
    StoreAway(String),
    /// The store lacks its marker. While the service runs that is an outage, such as a lost mount; at the start it is
    /// a wrong setting.
    #[error("{0}")]
    Unmarked(String),
    /// The store answers, but not with this file. Worth a few more tries.
    #[error("the store's file {file} cannot be read: {cause}")]
    Unreadable { file: String, cause: String },
    /// Worth another try once there is room.
    #[error("the disk is full: {0}")]
    DiskFull(String),
    /// The store answers, and has no such file.
    #[error("the store has no file {0}")]
    Missing(String),
    /// A bug, a wrong setting or damaged data: trying again will not help.
    #[error("{0}")]
    Broken(String),
}

impl Error {
    pub(crate) fn is_transient(&self) -> bool {
        matches!(self, Self::DatabaseAway(_) | Self::StoreAway(_) | Self::DiskFull(_))
    }

    fn of_store(error: &(dyn std::error::Error + 'static)) -> Self {
        let full = causes(error).filter_map(|cause| cause.downcast_ref::<io::Error>()).any(|cause| {
            matches!(cause.kind(), ErrorKind::StorageFull | ErrorKind::QuotaExceeded | ErrorKind::FileTooLarge)
        });
        if full { Self::DiskFull(error.to_string()) } else { Self::StoreAway(error.to_string()) }
    }
}

impl From<sqlx::Error> for Error {
    fn from(error: sqlx::Error) -> Self {
        /// No room for the database or its log, and none for the log's index.
        const SQLITE_FULL: [&str; 2] = ["13", "4874"];
        const POSTGRES_FULL: &str = "53100";
        /// The SQLSTATE classes of bad data, broken constraints and bad SQL.
        const POSTGRES_BUGS: [&str; 3] = ["22", "23", "42"];

        let text = error.to_string();
        let code = error.as_database_error().and_then(|error| error.code()).unwrap_or_default();
        match error {
            _ if SQLITE_FULL.contains(&&*code) || code == POSTGRES_FULL => Self::DiskFull(text),
            _ if code.len() == 5 && POSTGRES_BUGS.iter().any(|class| code.starts_with(class)) => Self::Broken(text),
            sqlx::Error::Configuration(_) | sqlx::Error::ColumnDecode { .. } | sqlx::Error::ColumnNotFound(_) => {
                Self::Broken(text)
            }
            _ => Self::DatabaseAway(text),
        }
    }
}

impl From<object_store::Error> for Error {
    fn from(error: object_store::Error) -> Self {
        Self::of_store(&error)
    }
}

impl From<io::Error> for Error {
    fn from(error: io::Error) -> Self {
        Self::of_store(&error)
    }
}

/// `error` and everything beneath it, including what an [`io::Error`] wraps, which `source` skips.
pub(crate) fn causes<'a>(
    error: &'a (dyn std::error::Error + 'static),
) -> impl Iterator<Item = &'a (dyn std::error::Error + 'static)> {
    std::iter::successors(Some(error), |error| match error.downcast_ref::<io::Error>() {
        Some(error) => error.get_ref().map(|inner| inner as _),
        None => error.source(),
    })
}

/// Logs the start and the end of a run of errors, not each one.
pub(super) struct Outage {
    task: &'static str,
    ongoing: bool,
}

impl Outage {
    pub(super) fn new(task: &'static str) -> Self {
        Self { task, ongoing: false }
    }

    pub(super) fn note<T>(&mut self, result: Result<T, Error>) -> Option<T> {
        match (&result, std::mem::replace(&mut self.ongoing, result.is_err())) {
            (Err(error), false) => tracing::warn!(task = self.task, %error, "held up"),
            (Ok(_), true) => tracing::info!(task = self.task, "resumed"),
            _ => {}
        }
        result.ok()
    }
}
