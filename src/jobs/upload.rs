//! What was sent for a job. Several files are stored end to end as one, so they share its limits and its durability.

use std::ops::Range;
use std::path::Path;

use serde::{Deserialize, Serialize};
use utoipa::ToSchema;
use uuid::Uuid;

use crate::cloud::Span;
use crate::params::Invalid;
use crate::station::{Files, MOST_VIEWS};

/// What was sent.
#[derive(Clone, Debug, Serialize, Deserialize, ToSchema)]
pub(crate) struct Upload {
    /// Its name in the store.
    #[serde(skip)]
    pub id: Uuid,
    /// The first cloud's name at the sender, if that was given.
    #[schema(required)]
    pub name: Option<String>,
    /// Of all parts together.
    pub bytes: u64,
    /// The files, in the order in which they came.
    #[serde(default)]
    pub parts: Vec<Part>,
}

/// One file of an upload.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, ToSchema)]
#[schema(as = UploadPart)]
pub(crate) struct Part {
    #[serde(default)]
    pub holds: Holds,
    /// Its name at the sender, if that was given.
    pub name: Option<String>,
    pub bytes: u64,
}

/// What a file is to its job.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize, ToSchema)]
#[serde(rename_all = "snake_case")]
pub(crate) enum Holds {
    #[default]
    Cloud,
    Reference,
}

impl Upload {
    pub(crate) fn of_one_cloud(id: Uuid, name: Option<String>, bytes: u64) -> Self {
        Self { id, parts: vec![Part { holds: Holds::Cloud, name: name.clone(), bytes }], name, bytes }
    }

    /// The same bytes as several files.
    pub(crate) fn divided(self, parts: Vec<Part>) -> Result<Self, Invalid> {
        let name = parts.iter().find(|part| part.holds == Holds::Cloud).and_then(|part| part.name.clone());
        let upload = Self { name: name.or(self.name), parts, ..self };
        let listed = upload.parts.iter().fold(0_u64, |sum, part| sum.saturating_add(part.bytes));
        let (clouds, references) = (upload.count(Holds::Cloud), upload.count(Holds::Reference));
        Err(Invalid(if listed != upload.bytes {
            format!("parts lists {listed} bytes, and the upload has {}", upload.bytes)
        } else if !(1..=MOST_VIEWS).contains(&clouds) {
            format!("a job takes 1 to {MOST_VIEWS} clouds, and this one has {clouds}")
        } else if references > 1 {
            format!("a job takes one reference, and this one has {references}")
        } else {
            return Ok(upload);
        }))
    }

    pub(crate) fn count(&self, holds: Holds) -> usize {
        self.parts.iter().filter(|part| part.holds == holds).count()
    }

    /// Each part, and where it lies in the stored file.
    pub(crate) fn ranges(&self) -> impl Iterator<Item = (&Part, Range<u64>)> {
        self.parts.iter().scan(0, |end, part| {
            *end += part.bytes;
            Some((part, *end - part.bytes..*end))
        })
    }

    /// The parts, given where the stored file lies on this machine.
    pub(crate) fn files(&self, path: &Path) -> Files {
        let spans = |holds| {
            let ranges = self.ranges().filter(move |(part, _)| part.holds == holds);
            ranges.map(|(_, bytes)| Span { path: path.to_owned(), bytes: Some(bytes) })
        };
        Files { clouds: spans(Holds::Cloud).collect(), reference: spans(Holds::Reference).next() }
    }
}
