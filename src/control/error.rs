//! Why a cloud gave no mesh.

/// Why a cloud gave no mesh. Each message names the cause and the remedy.
#[derive(Clone, Debug, PartialEq, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// The settings contradict each other or the cloud.
    #[error("{0}")]
    InvalidSettings(String),
    /// The points are too few, or span no surface.
    #[error("{0}")]
    DegenerateCloud(String),
    /// The method ran and left no surface.
    #[error("{0}")]
    NoSurface(String),
    /// The job cannot be made to fit [`Settings::max_memory`](crate::recon::Settings::max_memory).
    #[error("{0}")]
    MemoryLimit(String),
    /// The observer asked to stop.
    #[error("the job was cancelled")]
    Cancelled,
}

impl Error {
    /// A stable name for the kind of error.
    pub fn code(&self) -> &'static str {
        match self {
            Self::InvalidSettings(_) => "invalid_parameter",
            Self::DegenerateCloud(_) => "degenerate_cloud",
            Self::NoSurface(_) => "no_surface",
            Self::MemoryLimit(_) => "memory_limit",
            Self::Cancelled => "cancelled",
        }
    }
}
