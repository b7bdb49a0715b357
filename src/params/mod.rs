//! What a user may choose about a job: declared in `table.rs`, and checked here wherever it comes from.

mod kind;
mod schema;
mod table;
#[cfg(test)]
mod tests;

use serde_json::Value;

pub(crate) use kind::Kind;
pub(crate) use table::{Group, MAX_LABEL, PARAMETERS};

use crate::{mesh, station};

/// The most characters of a user's text that a message repeats.
const MAX_QUOTE: usize = 60;
/// The most edits by which a word still counts as a misspelling of a name.
const MAX_TYPOS: usize = 2;
/// Two ways to make one choice: giving either replaces an inherited value of the other.
const ALTERNATIVES: [&str; 2] = ["resolution", "cell_size"];

/// Parameters by name, as text or JSON. Null and the empty text mean "not given".
pub(crate) type Given = serde_json::Map<String, Value>;

/// One row of [`PARAMETERS`].
pub(crate) struct Parameter {
    pub name: &'static str,
    pub group: Group,
    pub kind: Kind,
    /// As it would be written; none where the default is absence or follows from the cloud.
    pub default: Option<&'static str>,
    pub help: &'static str,
    apply: fn(&mut Params, &Value) -> Result<(), String>,
}

/// A valid set of parameters.
#[derive(Clone, Debug, Default)]
pub(crate) struct Params {
    given: Given,
    pub label: Option<String>,
    pub webhook: Option<url::Url>,
    /// The job to compare with.
    pub reference: Option<uuid::Uuid>,
    pub options: station::Options,
}

/// What is wrong with a parameter, naming it.
#[derive(Debug, thiserror::Error)]
#[error("{0}")]
pub(crate) struct Invalid(pub String);

impl Params {
    pub(crate) fn new(given: &Given) -> Result<Self, Invalid> {
        let mut params = Self::default();
        for (name, value) in given {
            let Some(parameter) = PARAMETERS.iter().find(|parameter| parameter.name == name) else {
                return Err(unknown(name, PARAMETERS.iter().map(|parameter| parameter.name)));
            };
            if is_given(value) {
                let value = parameter.kind.read(value).ok_or_else(|| out_of_range(name, value, parameter.kind))?;
                (parameter.apply)(&mut params, &value)
                    .map_err(|reason| Invalid(format!("{name} cannot be {}: {reason}", quote(&value))))?;
                params.given.insert(name.clone(), value);
            }
        }
        params.options.settings.validate().map_err(|error| Invalid(error.to_string()))?;
        Ok(params)
    }

    /// `inherited` with `changes` made, as for a rerun.
    pub(crate) fn changed(inherited: &Given, changes: &Given) -> Result<Self, Invalid> {
        let mut given = inherited.clone();
        if ALTERNATIVES.iter().any(|name| changes.get(*name).is_some_and(is_given)) {
            given.retain(|name, _| !ALTERNATIVES.contains(&name.as_str()));
        }
        given.extend(changes.clone());
        Self::new(&given)
    }

    /// The parameters that were given, each in its one stored form.
    pub(crate) fn given(&self) -> &Given {
        &self.given
    }
}

/// Adds `more` to `given`, and refuses to choose between two values of one parameter.
pub(crate) fn gather(given: &mut Given, more: impl IntoIterator<Item = (String, Value)>) -> Result<(), Invalid> {
    for (name, value) in more {
        if given.contains_key(&name) {
            return Err(Invalid(format!("{} is given twice; give it once", quote(&name.into()))));
        }
        given.insert(name, value);
    }
    Ok(())
}

/// Refuses a format that cannot hold a mesh of this dimension.
pub(crate) fn check_format(format: mesh::Format, dimension: usize) -> Result<(), Invalid> {
    if format.supports(dimension) {
        return Ok(());
    }
    let fitting: Vec<_> = mesh::Format::ALL.iter().filter(|f| f.supports(dimension)).map(|f| f.extension()).collect();
    Err(Invalid(format!("format cannot be {format} for a {dimension}-D cloud: use one of {}", fitting.join(", "))))
}

/// Refuses a format that cannot hold a section.
pub(crate) fn check_section_format(format: mesh::Format) -> Result<(), Invalid> {
    check_format(format, 2)
        .map_err(|_| Invalid(format!("a section's format cannot be {format}: use json, svg, geojson, dxf or obj")))
}

pub(crate) fn is_given(value: &Value) -> bool {
    !value.is_null() && value != ""
}

pub(crate) fn out_of_range(name: &str, value: &Value, kind: Kind) -> Invalid {
    Invalid(format!("{name} cannot be {}: it must be {}", quote(value), kind.range()))
}

/// Refuses `name`, and suggests the one of `known` that was probably meant.
pub(crate) fn unknown<'a>(name: &str, known: impl Iterator<Item = &'a str>) -> Invalid {
    let known: Vec<_> = known.collect();
    let nearest = known.iter().map(|known| (strsim::damerau_levenshtein(&name.to_lowercase(), known), known)).min();
    let remedy = match nearest {
        Some((typos, nearest)) if typos <= MAX_TYPOS && typos < nearest.len() => format!("did you mean {nearest}?"),
        Some(_) => format!("the parameters are {}", known.join(", ")),
        None => "this route takes none".to_owned(),
    };
    Invalid(format!("there is no parameter {}; {remedy}", quote(&name.into())))
}

fn quote(value: &Value) -> String {
    let text = value.to_string();
    match text.char_indices().nth(MAX_QUOTE) {
        Some((end, _)) => format!("{}...", &text[..end]),
        None => text,
    }
}
