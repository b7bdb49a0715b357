//! Why a command did not succeed, as a message and an exit code.

use std::fmt::Display;
use std::path::{Path, PathBuf};

use super::terminal;
use crate::jobs::pipeline::in_flags;
use crate::params::Invalid;
use crate::station;

/// The exit codes, as `--help` lists them.
pub(super) const HELP: &str = "Exit codes:
  0    success
  1    the job failed
  2    a wrong flag, parameter or key
  3    a cloud that cannot be read or is too poor to mesh
  4    the service, the database or the disk cannot be used
  130  interrupted";

/// Whose fault it is. The number is the exit code.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Fault {
    Job = 1,
    Usage = 2,
    Input = 3,
    System = 4,
    Interrupted = 130,
}

#[derive(Debug)]
pub(super) struct Exit {
    pub fault: Fault,
    pub message: String,
}

impl Fault {
    pub(super) fn because(self, message: impl Display) -> Exit {
        Exit { fault: self, message: message.to_string() }
    }

    /// For a failed job's `code`, wherever the job ran.
    pub(super) fn of_job(code: &str) -> Self {
        match code {
            "invalid_parameter" => Self::Usage,
            "cancelled" => Self::Interrupted,
            "degenerate_cloud" | "empty_cloud" | "unsupported_format" | "truncated_cloud" | "malformed_cloud"
            | "ambiguous_columns" | "too_many_points" | "limit_exceeded" | "upload_too_large" | "io_error" => {
                Self::Input
            }
            _ => Self::Job,
        }
    }
}

impl Exit {
    pub(super) fn interrupted() -> Self {
        Fault::Interrupted.because("interrupted")
    }

    pub(super) fn unwritable(path: &Path, error: impl Display) -> Self {
        Fault::System.because(format!("cannot write {}: {error}", path.display()))
    }

    /// Shows the warnings that came before a job's failure, and names the file that could not be read.
    pub(super) fn failed(error: station::Error, clouds: &[PathBuf]) -> Self {
        terminal::warn(error.warnings());
        let fault = Fault::of_job(error.code());
        match error.cloud().and_then(|cloud| clouds.get(cloud)) {
            Some(path) => fault.because(format!("{}: {}", path.display(), in_flags(&error.cause))),
            None => fault.because(in_flags(error)),
        }
    }
}

impl From<Invalid> for Exit {
    fn from(error: Invalid) -> Self {
        Fault::Usage.because(error)
    }
}
