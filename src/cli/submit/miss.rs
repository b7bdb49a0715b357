//! Why a cloud gave no mesh, and whether sending it again could help.

use std::fmt::Display;

use crate::cli::exit::{Exit, Fault};

/// The code that stands for a mesh format that cannot hold a mesh of the cloud's dimension.
pub(super) const WRONG_DIMENSION: &str = "wrong_dimension";

pub(super) struct Miss {
    /// As the service names it; empty for a fault of this machine or of the link.
    pub code: String,
    pub exit: Exit,
}

impl Miss {
    pub(super) fn new(code: &str, fault: Fault, message: impl Display) -> Self {
        Self { code: code.to_owned(), exit: fault.because(message) }
    }

    /// Whether it lies in the cloud itself, or somebody has cancelled its job. Everything else, limits included, can be
    /// mended at the service.
    pub(super) fn is_final(&self) -> bool {
        const OF_THE_CLOUD: [&str; 8] = [
            "ambiguous_columns",
            "degenerate_cloud",
            "empty_cloud",
            "malformed_cloud",
            "no_surface",
            "truncated_cloud",
            "unsupported_format",
            WRONG_DIMENSION,
        ];
        OF_THE_CLOUD.contains(&self.code.as_str()) || self.code == "cancelled"
    }
}

impl From<Exit> for Miss {
    fn from(exit: Exit) -> Self {
        Self { code: String::new(), exit }
    }
}
