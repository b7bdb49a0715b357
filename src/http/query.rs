//! The query string, in which a parameter that is unknown, repeated or out of range is refused by name.

use std::str::FromStr;

use axum::extract::FromRequestParts;
use axum::http::request::Parts;
use serde_json::Value;

use super::Problem;
use crate::params::{self, Given, Invalid, Kind, PARAMETERS};

pub(super) struct Query(pub Given);

impl<S: Sync> FromRequestParts<S> for Query {
    type Rejection = Problem;

    async fn from_request_parts(parts: &mut Parts, _: &S) -> Result<Self, Problem> {
        let pairs = url::form_urlencoded::parse(parts.uri.query().unwrap_or_default().as_bytes());
        let mut given = Given::new();
        for (name, value) in pairs {
            match given.get_mut(&*name) {
                // Many clients send a list by repeating its name, whatever the specification says.
                Some(Value::String(list)) if is_list(&name) && !value.contains(',') => *list += &format!(",{value}"),
                _ => params::gather(&mut given, [(name.into_owned(), value.into())])?,
            }
        }
        Ok(Self(given))
    }
}

fn is_list(name: &str) -> bool {
    PARAMETERS.iter().any(|parameter| parameter.name == name && matches!(parameter.kind, Kind::Numbers(..)))
}

/// For a route that takes no parameters.
pub(super) struct NoQuery;

impl<S: Sync> FromRequestParts<S> for NoQuery {
    type Rejection = Problem;

    async fn from_request_parts(parts: &mut Parts, state: &S) -> Result<Self, Problem> {
        Query::from_request_parts(parts, state).await?.only(&[])?;
        Ok(Self)
    }
}

impl Query {
    /// Refuses any parameter but these.
    pub(super) fn only(self, known: &[&str]) -> Result<Self, Invalid> {
        match self.0.keys().find(|name| !known.contains(&name.as_str())) {
            Some(name) => Err(params::unknown(name, known.iter().copied())),
            None => Ok(self),
        }
    }

    /// The parameter as a `T`, if it was given.
    pub(super) fn get<T: FromStr>(&self, name: &str, kind: Kind) -> Result<Option<T>, Invalid> {
        let parse = |given| {
            let text = kind.read(given).map(|value| value.as_str().map_or_else(|| value.to_string(), str::to_owned));
            text.and_then(|text| text.parse().ok()).ok_or_else(|| params::out_of_range(name, given, kind))
        };
        self.0.get(name).filter(|given: &&Value| params::is_given(given)).map(parse).transpose()
    }
}
