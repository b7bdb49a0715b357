//! Why a job gave no mesh.

use std::fmt;

use crate::{Warning, cloud, recon};

/// Why a job gave no mesh. The message names the cause and the remedy.
#[derive(Debug)]
pub struct Error {
    pub(crate) cause: Cause,
    file: Option<File>,
    warnings: Vec<Warning>,
}

#[derive(Debug, thiserror::Error)]
pub(crate) enum Cause {
    #[error(transparent)]
    Reading(cloud::Error),
    #[error(transparent)]
    Making(recon::Error),
}

/// The file that is at fault.
#[derive(Clone, Copy, Debug)]
pub(super) enum File {
    /// Its number, from zero, and whether there are others.
    Cloud(usize, bool),
    Reference,
}

impl File {
    /// What a message about it starts with.
    pub fn prefix(self) -> String {
        match self {
            Self::Cloud(_, false) => String::new(),
            Self::Cloud(index, true) => format!("cloud {}: ", index + 1),
            Self::Reference => "the reference: ".into(),
        }
    }
}

impl Error {
    /// A stable name for the kind of error.
    pub fn code(&self) -> &'static str {
        match &self.cause {
            Cause::Reading(error) => error.code(),
            Cause::Making(error) => error.code(),
        }
    }

    /// The doubts that arose before the failure. They may hold its real cause.
    pub fn warnings(&self) -> &[Warning] {
        &self.warnings
    }

    /// Which of the clouds is at fault, counted from zero, if one is.
    pub fn cloud(&self) -> Option<usize> {
        if let Some(File::Cloud(index, _)) = self.file { Some(index) } else { None }
    }

    /// The fault of the machine, if that is what kept a file from being read.
    pub(crate) fn into_io(self) -> Result<std::io::Error, Self> {
        match self.cause {
            Cause::Reading(cloud::Error::Io(error)) => Ok(error),
            _ => Err(self),
        }
    }

    pub(super) fn invalid(detail: impl Into<String>) -> Self {
        recon::Error::InvalidSettings(detail.into()).into()
    }

    pub(super) fn in_file(self, file: File) -> Self {
        Self { file: Some(file), ..self }
    }

    pub(super) fn after(self, warnings: Vec<Warning>) -> Self {
        Self { warnings, ..self }
    }
}

impl fmt::Display for Error {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}{}", self.file.map(File::prefix).unwrap_or_default(), self.cause)
    }
}

impl std::error::Error for Error {}

impl From<cloud::Error> for Error {
    fn from(error: cloud::Error) -> Self {
        Self { cause: Cause::Reading(error), file: None, warnings: Vec::new() }
    }
}

impl From<recon::Error> for Error {
    fn from(error: recon::Error) -> Self {
        Self { cause: Cause::Making(error), file: None, warnings: Vec::new() }
    }
}
