//! Tests of the readers, on files that they make.

mod damage;
mod dialects;
mod evidence;
mod formats;
mod meaning;
mod origins;
mod pooling;
mod specimens;
mod splats;
mod systems;

use std::io::Cursor;

use super::reading::read_seekable;
use super::{Error, ReadOptions, Reading};

fn read(bytes: impl AsRef<[u8]>) -> Result<Reading, Error> {
    read_with(bytes, &ReadOptions::default())
}

fn read_with(bytes: impl AsRef<[u8]>, options: &ReadOptions) -> Result<Reading, Error> {
    let mut warnings = Vec::new();
    let reading = read_seekable(Cursor::new(bytes.as_ref()), options, &mut warnings)?;
    reading.summary.require_points().map(|()| Reading { warnings, ..reading })
}

fn warnings(reading: &Reading) -> Vec<&str> {
    reading.warnings.iter().map(|warning| &*warning.code).collect()
}

#[track_caller]
fn assert_refused(outcome: Result<Reading, Error>, code: &str, words: &str) {
    let error = outcome.map(|reading| reading.summary).unwrap_err();
    assert!(error.code() == code && error.to_string().contains(words), "{}: {error}", error.code());
}
