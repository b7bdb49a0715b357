//! Choosing a point's columns by their names, and saying what had to be assumed.

use super::Error;
use super::batch::Batch;
use super::columns::{Columns, Selection, listed};
use super::error::quote;
use super::frame::Frame;
use super::names::{is_attribute, names_point_number};

/// For the formats whose columns always have names. One that holds no single number has an empty name.
pub(super) fn by_name(names: &[String], columns: Option<&Columns>, batch: &mut Batch) -> Result<Selection, Error> {
    let selection = match columns {
        Some(columns) => columns.select(names, names.len())?,
        None => {
            let none = || {
                Error::AmbiguousColumns(format!("the points have no x and y among their fields ({})", listed(names)))
            };
            let numeric: Vec<_> = names.iter().map(|name| !name.trim_matches('_').is_empty()).collect();
            with_height(Selection::recognise(names)?.ok_or_else(none)?, names, &numeric, batch)
        }
    };
    note_units(selection, names, batch);
    Ok(selection)
}

/// Finds z where a header names only x and y, among the columns that are `numeric`.
pub(super) fn with_height(
    mut selection: Selection,
    names: &[String],
    numeric: &[bool],
    batch: &mut Batch,
) -> Selection {
    let name = |column: usize| names.get(column).map_or("", String::as_str);
    let next = selection.xy[0].max(selection.xy[1]) + 1;
    let may_be_height = |&column: &usize| {
        let numbers_points = names_point_number(name(column)) && (column < next || !name(column).is_empty());
        numeric.get(column) == Some(&true)
            && !selection.slots().contains(&Some(column))
            && !is_attribute(name(column))
            && !numbers_points
    };
    let height = (next..numeric.len()).chain(0..next).find(may_be_height).filter(|_| selection.z.is_none());
    if let Some(column) = height {
        let what = format!("no column is named z, so column {} {}", column + 1, quote(name(column).as_bytes()));
        if column == next {
            selection.z = height;
            batch.assume(&format!("{what} was read as z"), selection.xy);
        } else {
            batch.assume(&format!("{what} was left out of a 2-D cloud"), selection.xy.into_iter().chain(height));
        }
    }
    selection
}

/// Takes the units that the names of the axes give.
pub(super) fn note_units(selection: Selection, names: &[String], batch: &mut Batch) {
    batch.frame = Frame::named(selection.axes().map(|column| names.get(column).map_or("", String::as_str)));
}
