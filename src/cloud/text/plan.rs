//! Which columns of a table make a point, and the parsing of its rows.

use super::dialect::Dialect;
use super::header;
use super::sample::{Cell, Sample};
use crate::cloud::Error;
use crate::cloud::batch::Batch;
use crate::cloud::columns::{Columns, NORMAL_SLOT, SLOTS, Selection, key, listed};
use crate::cloud::error::quote;
use crate::cloud::lines::Fault;

/// The keys of columns that are known not to be a height.
const ATTRIBUTES: &[&str] = &[
    "intensity",
    "i",
    "r",
    "g",
    "b",
    "red",
    "green",
    "blue",
    "nx",
    "ny",
    "normalx",
    "normaly",
    "label",
    "class",
    "classification",
    "code",
    "time",
    "t",
    "weight",
];
/// Fewer rows than this count up or differ by chance.
const TELLING_ROWS: usize = 3;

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
                Some(selection) => complete(selection, names, sample, batch),
                None => by_position(sample, names, counted, batch)?,
            },
        };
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
                    None if field.is_empty() || slot >= NORMAL_SLOT => f64::NAN,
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

fn is_attribute(name: &str) -> bool {
    ATTRIBUTES.contains(&&*key(name))
}

/// Finds z where a header names only x and y, and checks the units.
fn complete(mut selection: Selection, names: &[String], sample: &Sample, batch: &mut Batch) -> Selection {
    let name = |column: usize| names.get(column).map_or("", String::as_str);
    let next = selection.xy[0].max(selection.xy[1]) + 1;
    let may_be_height = |&column: &usize| {
        let numbers_points = header::names_point_number(name(column)) && (column < next || !name(column).is_empty());
        sample.is_numeric(column) && !selection.xy.contains(&column) && !is_attribute(name(column)) && !numbers_points
    };
    let height = (next..sample.width()).chain(0..next).find(may_be_height).filter(|_| selection.z.is_none());
    if let Some(column) = height {
        let what = format!("no column is named z, so column {} {}", column + 1, quote(name(column).as_bytes()));
        if column == next {
            selection.z = height;
            assume(batch, &format!("{what} was read as z"), selection.xy);
        } else {
            assume(batch, &format!("{what} was left out of a 2-D cloud"), selection.xy.into_iter().chain(height));
        }
    }
    let axes = selection.slots().into_iter().take(3).flatten();
    let units: Vec<_> = axes.filter_map(|column| header::unit(names.get(column)?)).collect();
    if let Some(other) = units.iter().find(|unit| **unit != units[0]) {
        let [first, other] = [&units[0], other].map(|unit| quote(unit.as_bytes()));
        batch.warn(
            "mixed_units",
            format!(
                "the axes have different units, {first} and {other}, and were read as they are; export them in one unit"
            ),
        );
    }
    selection
}

/// The first numeric columns, after any point number.
fn by_position(sample: &Sample, names: &[String], counted: bool, batch: &mut Batch) -> Result<Selection, Error> {
    let filled = |column: &usize| sample.column(*column).any(|cell| cell != Cell::Empty);
    let columns: Vec<_> = (0..sample.width()).filter(filled).skip_while(|&column| !sample.is_numeric(column)).collect();
    let mut run: Vec<_> = columns.iter().copied().take_while(|&column| sample.is_numeric(column)).collect();
    let numbers_elsewhere =
        || (0..sample.width()).any(|c| !run.contains(&c) && sample.numbers(c) * 10 > sample.rows.len());
    if run.len() < 2 || run.len() == 2 && numbers_elsewhere() {
        let rows = "the rows do not agree on two or three numeric columns side by side";
        return Err(Error::AmbiguousColumns(rows.into()));
    }
    let (first, named) = (run[0], !names.is_empty());
    if run.len() > 2 && names.get(first).is_some_and(|name| header::names_point_number(name)) {
        run.remove(0);
    } else if run.len() > 2 && !counted {
        let fractional = run[1..3].iter().all(|&column| sample.integers(column).is_none());
        let changes = sample.rows.windows(2).all(|pair| pair[0].get(run[1]) != pair[1].get(run[1]));
        let numbered = counts_up(sample, first) && (fractional || changes) || fractional && is_distinct(sample, first);
        if numbered && run.len() > 3 {
            assume(
                batch,
                &format!("column {} was taken for a point number, and the next three for x, y and z", first + 1),
                run[..3].iter().copied(),
            );
            run.remove(0);
        } else if numbered
            || run.len() > 3 && (fractional && sample.integers(first).is_some() || is_distinct(sample, first))
        {
            assume(
                batch,
                &format!("column {} was read as x, though it may number the points", first + 1),
                run.iter().copied().skip(1).take(3),
            );
        }
    }
    if named && run.len() > 3 {
        let used: Vec<_> = run[..3].iter().filter_map(|&column| names.get(column).cloned()).collect();
        let what = format!("the header names no axes, so {} were read as x, y and z", listed(&used));
        assume(batch, &what, run[1..4].iter().copied());
    }
    let normal = unnamed_normal(sample, &run);
    let colour = unnamed_colour(sample, &run).filter(|colour| normal.is_none_or(|normal| normal != *colour));
    Ok(Selection { xy: [run[0], run[1]], z: run.get(2).copied(), colour, normal })
}

pub(super) fn assume(batch: &mut Batch, what: &str, otherwise: impl IntoIterator<Item = usize>) {
    let otherwise: Vec<_> = otherwise.into_iter().map(|column| (column + 1).to_string()).collect();
    batch.warn(
        "columns_assumed",
        format!("{what}; if that is wrong, set `columns`, such as columns={}", otherwise.join(",")),
    );
}

/// Whether a column rises by one from row to row.
pub(super) fn counts_up(sample: &Sample, column: usize) -> bool {
    (sample.integers(column))
        .is_some_and(|all| all.len() >= TELLING_ROWS && all.windows(2).all(|pair| pair[1] == pair[0] + 1.0))
}

pub(super) fn is_distinct(sample: &Sample, column: usize) -> bool {
    sample.integers(column).is_some_and(|mut all| {
        all.sort_by(f64::total_cmp);
        all.len() >= TELLING_ROWS && all[0] >= 0.0 && all.windows(2).all(|pair| pair[0] < pair[1])
    })
}

/// Three columns of bytes where scanners put colour: after the coordinates, an intensity or a normal.
fn unnamed_colour(sample: &Sample, run: &[usize]) -> Option<[usize; 3]> {
    let bytes = |column: usize| sample.integers(column).filter(|all| all.iter().all(|x| (0.0..=255.0).contains(x)));
    let brightest = |columns: &[usize; 3]| {
        columns.iter().try_fold(0.0, |most, &column| Some(bytes(column)?.into_iter().fold(most, f64::max)))
    };
    let opaque = run.len() == 7 && bytes(run[6]).is_some_and(|all| all.iter().all(|&x| x == 255.0));
    let starts: &[usize] = match run.len() {
        7 if opaque && bytes(run[3]).is_some() => &[3],
        7 | 10 => &[4, 3, 6, 7],
        _ => &[3, 6],
    };
    let triples = || starts.iter().filter_map(|&start| run.get(start..)?.first_chunk().copied());
    // Normals along the axes are whole numbers too. A scan may begin outside its camera's view, in black.
    triples().find(|columns| brightest(columns) > Some(1.0)).or_else(|| triples().find(|c| brightest(c) == Some(0.0)))
}

/// Three columns after the coordinates that have unit length, and are not just the ones and zeros of a pure colour.
fn unnamed_normal(sample: &Sample, run: &[usize]) -> Option<[usize; 3]> {
    /// Allows for normals that are written with two decimals.
    const SQUARE_TOLERANCE: f64 = 0.02;
    let is_normal = |columns: &[usize; 3]| {
        let value = |row: &[Cell], column: usize| row.get(column).and_then(|cell| cell.value()).unwrap_or(f64::NAN);
        let square = |vector: &[f64; 3]| vector.iter().map(|x| x * x).sum::<f64>();
        let vectors = sample.rows.iter().map(|row| columns.map(|column| value(row, column)));
        let given: Vec<_> = vectors.filter(|vector| square(vector) > 0.0).collect();
        given.len() >= TELLING_ROWS.max(sample.rows.len() / 2)
            && given.iter().all(|vector| (square(vector) - 1.0).abs() < SQUARE_TOLERANCE)
            && given.as_flattened().iter().any(|&x| x != 0.0 && x != 1.0)
    };
    run.get(3..)?.array_windows().copied().find(is_normal)
}
