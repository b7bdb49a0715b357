//! What a user should know about a result that is still usable.

use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

/// A doubt about a cloud or a mesh.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, ToSchema)]
#[non_exhaustive]
pub struct Warning {
    /// A stable name for the kind of doubt.
    pub code: String,
    /// The cause, and what to try.
    pub detail: String,
}

impl Warning {
    pub(crate) fn new(code: &str, detail: impl Into<String>) -> Self {
        Self { code: code.to_owned(), detail: detail.into() }
    }
}
