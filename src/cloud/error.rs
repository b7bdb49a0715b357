//! Why a file gave no cloud.

use std::fmt::Display;
use std::io;

/// Why a file gave no cloud. Each message names the cause and the remedy.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// The file holds no valid point.
    #[error("{0}")]
    Empty(String),
    /// The file is in no format that can be read.
    #[error("{0}")]
    Unsupported(String),
    /// The file ends before it should.
    #[error("the file is cut off: {0}; copy or export it again")]
    Truncated(String),
    /// The file breaks its format's rules.
    #[error("{0}")]
    Malformed(String),
    /// It is not clear which columns hold the coordinates.
    #[error("{0}; set `columns` to the numbers or names of the x, y and z columns, such as columns=2,3,4")]
    AmbiguousColumns(String),
    /// The file passes [`Limits::points`](super::Limits::points), which is given.
    #[error("the file holds more than {0} points; thin the cloud, or raise Limits::points")]
    TooManyPoints(u64),
    /// The file passes the limit on decompressed size, line length or nesting.
    #[error("{0}")]
    LimitExceeded(String),
    /// The points do not fit [`Limits::memory`](super::Limits::memory), which is given.
    #[error("reading the cloud needs more than {0} bytes of memory; thin the cloud, or raise Limits::memory")]
    MemoryLimit(u64),
    /// The caller asked to stop.
    #[error("the job was cancelled")]
    Cancelled,
    /// The machine failed to deliver the file.
    #[error("cannot read the file: {0}")]
    Io(io::Error),
}

impl Error {
    /// A stable name for the kind of error.
    pub fn code(&self) -> &'static str {
        match self {
            Self::Empty(_) => "empty_cloud",
            Self::Unsupported(_) => "unsupported_format",
            Self::Truncated(_) => "truncated_cloud",
            Self::Malformed(_) => "malformed_cloud",
            Self::AmbiguousColumns(_) => "ambiguous_columns",
            Self::TooManyPoints(_) => "too_many_points",
            Self::LimitExceeded(_) => "limit_exceeded",
            Self::MemoryLimit(_) => "memory_limit",
            Self::Cancelled => "cancelled",
            Self::Io(_) => "io_error",
        }
    }

    pub(super) fn at_line(line: u64, fault: impl Display) -> Self {
        Self::Malformed(format!("line {line}: {fault}"))
    }

    pub(super) fn fewer(promised: u64, found: u64, what: &str) -> Self {
        Self::Truncated(format!("its header promises {promised} {what}, but it holds {found}"))
    }
}

/// Recovers an [`Error`] that has passed through another crate's reader.
impl From<io::Error> for Error {
    fn from(error: io::Error) -> Self {
        error.downcast().unwrap_or_else(Self::Io)
    }
}

/// A short, printable quotation of a file's text, safe to put in a message or a log.
pub(super) fn quote(text: &[u8]) -> String {
    const MOST_BYTES: usize = 40;
    let shown = super::encoding::decode(&text[..text.len().min(MOST_BYTES)]).replace(char::is_control, " ");
    format!("\"{shown}{}\"", if text.len() > MOST_BYTES { "…" } else { "" })
}
