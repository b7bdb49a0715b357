//! What a user should know about a result that is still usable, and what can be done about it.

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
    /// What to try, for programs. Each is an alternative.
    // Only those that depend on the cause are given where it is found; `jobs::remedies` adds those of the code.
    #[serde(default)]
    pub(crate) remedies: Vec<Remedy>,
}

/// One change that may mend a warning or an error.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, ToSchema)]
pub(crate) struct Remedy {
    pub action: Action,
    /// A parameter, or for `raise` a flag of the service.
    pub name: String,
    /// For `set`, as it is written in a query.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    #[schema(nullable = false)]
    pub value: Option<String>,
}

/// `set` gives a parameter the value, `unset` takes it back, and `choose` leaves its value to the user. `raise` asks the
/// operator for a higher limit.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize, ToSchema)]
#[serde(rename_all = "snake_case")]
#[schema(as = RemedyAction)]
pub(crate) enum Action {
    Set,
    Unset,
    Choose,
    Raise,
}

impl Warning {
    pub(crate) fn new(code: &str, detail: impl Into<String>) -> Self {
        Self { code: code.to_owned(), detail: detail.into(), remedies: Vec::new() }
    }

    pub(crate) fn with(mut self, remedy: Remedy) -> Self {
        self.remedies.push(remedy);
        self
    }
}

impl Remedy {
    pub(crate) fn set(parameter: &str, value: impl ToString) -> Self {
        Self { action: Action::Set, name: parameter.to_owned(), value: Some(value.to_string()) }
    }

    pub(crate) fn unset(parameter: &str) -> Self {
        Self { action: Action::Unset, name: parameter.to_owned(), value: None }
    }

    pub(crate) fn choose(parameter: &str) -> Self {
        Self { action: Action::Choose, name: parameter.to_owned(), value: None }
    }

    pub(crate) fn raise(flag: &str) -> Self {
        Self { action: Action::Raise, name: flag.to_owned(), value: None }
    }
}
