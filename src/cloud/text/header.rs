//! The names above a table's columns.

use super::dialect::{Dialect, SEPARATORS};
use super::sample::{Cell, Sample};
use crate::cloud::batch::Batch;
use crate::cloud::columns::{Selection, listed};
use crate::cloud::names::{key, names_point_number};
use crate::cloud::{Error, encoding};

/// One name per column, from the lines above the first row; none if no line names them. `doubts` is warned of a guess.
pub(super) fn find(above: &[&[u8]], sample: &Sample, doubts: Option<&mut Batch>) -> Result<Vec<String>, Error> {
    let width = sample.usual_width();
    let mut misfit = None;
    for line in above.iter().rev() {
        // Some writers separate the names differently from the rows.
        for separator in [sample.dialect.separator].into_iter().chain(SEPARATORS) {
            let names = split(line, separator);
            let Some(selection) = Selection::recognise(&names).transpose() else { continue };
            let same_separator = separator == sample.dialect.separator;
            if names.len() == width || names.len() > width && same_separator && separator != b' ' {
                return Ok(names);
            }
            let is_comment = super::is_comment(line);
            misfit = misfit.or(selection.ok().map(|selection| (names, selection, is_comment)));
        }
    }
    match misfit {
        Some((names, selection, is_comment)) => align(names, selection, sample, doubts)
            .or_else(|error| if is_comment { Ok(Vec::new()) } else { Err(error) }),
        None => {
            let line = above.iter().rfind(|line| !super::is_filler(line) && super::stated_count(line).is_none());
            let names = line.map(|line| split(line, sample.dialect.separator)).unwrap_or_default();
            Ok(if names.len() == width { names } else { Vec::new() })
        }
    }
}

/// Fits names to rows of another length, where only one reading is likely.
fn align(
    mut names: Vec<String>,
    selection: Selection,
    sample: &Sample,
    doubts: Option<&mut Batch>,
) -> Result<Vec<String>, Error> {
    let width = sample.usual_width();
    let split_at_decimal_commas = sample.dialect.separator == b','
        && width == 2 * names.len()
        && (0..width).all(|column| sample.integers(column).is_some());
    let words = sample.column(0).all(|cell| cell == Cell::Word);
    let fractional = (1..width.min(3)).all(|column| sample.integers(column).is_none());
    let numbered = sample.counts_up(0) || fractional && sample.is_distinct(0);
    let axes = selection.axes();
    if names.len() + 1 == width && (numbered || words) && !names_point_number(&names[0]) {
        // R leaves its row names out of the header.
        names.insert(0, String::new());
        if let Some(batch) = doubts.filter(|_| !(words || fractional && sample.counts_up(0))) {
            batch.assume("the header is one name short, so column 1 was taken for a point number", axes);
        }
    } else if split_at_decimal_commas {
        return Err(Error::Malformed(format!(
            "the header has {} names but the rows have {width} whole numbers, so commas seem to be both separators \
             and decimal marks; export the file with semicolons or decimal points",
            names.len()
        )));
    } else if axes.max().is_none_or(|last| last >= width.min(3)) {
        let names = listed(&names);
        return Err(Error::AmbiguousColumns(format!(
            "the rows have {width} columns, which do not match the header ({names})"
        )));
    }
    names.truncate(width);
    Ok(names)
}

fn split(line: &[u8], separator: u8) -> Vec<String> {
    let marks = line.iter().take_while(|byte| b"#/%!* ".contains(byte)).count();
    let fields = Dialect::fit(separator, &[]).fields(&line[marks..]);
    let mut names: Vec<String> = Vec::new();
    for name in fields.map(|field| encoding::decode(field).trim().to_owned()) {
        let continues = |last: &str| {
            let unclosed = last.matches(['[', '(']).count() > last.matches([']', ')']).count();
            let qualifies = key(&name).is_empty() || key(last).is_empty() && names_point_number(&name);
            unclosed || qualifies
        };
        match names.last_mut() {
            // Between spaces, `X [m]` and `Point ID` are one name each.
            Some(last) if separator == b' ' && continues(last) => *last = format!("{last} {name}"),
            // A label, as in `# columns: x y z`.
            None if separator == b' ' && name.ends_with(':') => {}
            _ => names.push(name),
        }
    }
    names.truncate(names.iter().rposition(|name| !name.is_empty()).map_or(0, |last| last + 1));
    names
}

/// Whether a line names x and y, whatever its separator.
pub(super) fn names_axes(line: &[u8]) -> bool {
    SEPARATORS.into_iter().any(|separator| matches!(Selection::recognise(&split(line, separator)), Ok(Some(_))))
}
