//! Which columns of a table make a point, and the parsing of its rows.

use super::dialect::Dialect;
use super::guess::by_position;
use super::sample::Sample;
use crate::cloud::batch::Batch;
use crate::cloud::columns::{Columns, OPTIONAL_SLOTS, SLOTS, Selection};
use crate::cloud::error::quote;
use crate::cloud::words::Fault;
use crate::cloud::{Error, choice};

pub(super) struct Plan {
    dialect: Dialect,
    pub selection: Selection,
    /// For each column up to the last that is used, its place among [`Selection::slots`].
    slots: Vec<Option<usize>>,
    /// The fields that a row must have. Between spaces, one fewer would shift the rest unnoticed.
    width: usize,
    /// Whether a further number means that a field was split in two.
    closed: bool,
}

impl Plan {
    /// `counted` says that the rows follow a count, as in PTS, where the coordinates always come first.
    pub fn new(
        sample: &Sample,
        names: &[String],
        columns: Option<&Columns>,
        counted: bool,
        batch: &mut Batch,
    ) -> Result<Self, Error> {
        let selection = match (columns, Selection::recognise(names)) {
            (Some(columns), _) => columns.select(names, sample.width())?,
            (None, recognised) => match recognised? {
                Some(selection) => {
                    let numeric: Vec<_> = (0..sample.width()).map(|column| sample.is_numeric(column)).collect();
                    choice::with_height(selection, names, &numeric, batch)
                }
                None => by_position(sample, names, counted, batch)?,
            },
        };
        choice::note_units(selection, names, batch);
        let mark = |column: Option<usize>| column.filter(|&column| sample.is_numeric(column));
        let [opacity, class, withheld] = [selection.opacity, selection.class, selection.withheld].map(mark);
        let selection = Selection { opacity, class, withheld, ..selection };
        let numeric = |triple: Option<[usize; 3]>| triple.filter(|all| all.iter().all(|&c| sample.is_numeric(c)));
        let selection = Selection { colour: numeric(selection.colour), normal: numeric(selection.normal), ..selection };
        if sample.dialect.comma_in_doubt {
            let detail =
                "numbers such as 1,234 were read with a decimal comma; if it groups thousands, export without it";
            batch.warn("decimal_assumed", detail);
        }
        let used = selection.slots();
        let last = used.into_iter().flatten().max().unwrap_or(0);
        let steady = |column: &usize| sample.numbers(*column) * 10 >= sample.rows.len() * 9;
        let filled = (0..sample.width()).rfind(steady).unwrap_or(0).max(last) + 1;
        let spaced = sample.dialect.separator == b' ';
        let closed = filled >= names.len() && sample.numbers(filled) * 10 <= sample.rows.len();
        Ok(Self {
            dialect: sample.dialect,
            selection,
            slots: (0..=last).map(|column| used.iter().position(|slot| *slot == Some(column))).collect(),
            width: if spaced || closed { filled } else { last + 1 },
            closed,
        })
    }

    #[inline]
    pub fn parse(&self, row: &[u8], batch: &mut Batch) -> Result<(), Fault> {
        let (mut values, mut fields) = ([0.0; SLOTS], self.dialect.fields(row));
        for column in 0..self.width {
            let field = fields.next().ok_or_else(|| format!("expected {} columns, found {column}", self.width))?;
            if let Some(&Some(slot)) = self.slots.get(column) {
                values[slot] = match self.dialect.number(field) {
                    Some(value) => value,
                    None if field.is_empty() || slot >= OPTIONAL_SLOTS => f64::NAN,
                    None => return Err(format!("{} in column {} is not a clear number", quote(field), column + 1)),
                };
            }
        }
        if self.closed && fields.next().is_some_and(|field| !field.is_empty() && self.dialect.number(field).is_some()) {
            return Err(format!("expected {} columns, found more", self.width));
        }
        batch.push_slots(values, &self.selection);
        Ok(())
    }
}
