//! The first rows of a table, split and parsed, from which its dialect and columns are judged.

use super::dialect::{Dialect, SEPARATORS};
use crate::cloud::unnamed::{TELLING_ROWS, Table};

/// The columns that are looked at. Coordinates further right need `columns`.
const MOST_COLUMNS: usize = 256;

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Cell {
    Empty,
    Word,
    /// Written without a decimal mark or an exponent.
    Integer(f64),
    Real(f64),
}

impl Cell {
    pub fn value(self) -> Option<f64> {
        match self {
            Self::Integer(value) | Self::Real(value) => Some(value),
            Self::Empty | Self::Word => None,
        }
    }
}

pub(super) struct Sample {
    pub dialect: Dialect,
    /// The lines that hold at least two numbers.
    pub rows: Vec<Vec<Cell>>,
}

impl Sample {
    /// Splits `lines` by the separator that yields the most numbers in steady columns.
    pub fn of(lines: &[&[u8]]) -> Option<Self> {
        let occurs = |separator: &u8| *separator == b' ' || lines.iter().any(|line| line.contains(separator));
        let split = |separator| {
            let dialect = Dialect::fit(separator, lines);
            let rows = lines.iter().map(|line| cells(dialect, line));
            Self { dialect, rows: rows.filter(|row| row.iter().filter_map(|cell| cell.value()).count() >= 2).collect() }
        };
        let score = |sample: &Self| -> usize {
            let counts = (0..sample.width()).map(|column| sample.numbers(column));
            counts.filter(|count| count * 2 > sample.rows.len()).sum()
        };
        SEPARATORS.into_iter().filter(occurs).map(split).rev().max_by_key(score).filter(|best| !best.rows.is_empty())
    }

    /// The length of the longest row.
    pub fn width(&self) -> usize {
        self.rows.iter().map(Vec::len).max().unwrap_or(0)
    }

    /// The length of the median row.
    pub fn usual_width(&self) -> usize {
        let mut widths: Vec<_> = self.rows.iter().map(Vec::len).collect();
        widths.sort_unstable();
        widths[widths.len() / 2]
    }

    pub fn column(&self, column: usize) -> impl Iterator<Item = Cell> {
        self.rows.iter().map(move |row| row.get(column).copied().unwrap_or(Cell::Empty))
    }

    /// How many rows have a number in `column`.
    pub fn numbers(&self, column: usize) -> usize {
        self.column(column).filter_map(Cell::value).count()
    }

    /// Whether at least half of the rows have a number in `column`.
    pub fn is_numeric(&self, column: usize) -> bool {
        self.numbers(column) * 2 >= self.rows.len()
    }

    /// The numbers in `column`, if it is numeric and all are integers.
    pub fn integers(&self, column: usize) -> Option<Vec<f64>> {
        let whole = self.is_numeric(column) && !self.column(column).any(|cell| matches!(cell, Cell::Real(_)));
        whole.then(|| self.column(column).filter_map(Cell::value).collect())
    }

    /// Whether a column rises by one from row to row.
    pub fn counts_up(&self, column: usize) -> bool {
        (self.integers(column))
            .is_some_and(|all| all.len() >= TELLING_ROWS && all.windows(2).all(|pair| pair[1] == pair[0] + 1.0))
    }

    /// Whether a column holds counts, no two of them alike.
    pub fn is_distinct(&self, column: usize) -> bool {
        self.integers(column).is_some_and(|mut all| {
            all.sort_by(f64::total_cmp);
            all.len() >= TELLING_ROWS && all[0] >= 0.0 && all.windows(2).all(|pair| pair[0] < pair[1])
        })
    }

    /// The numbers in some columns.
    pub fn table(&self, columns: &[usize]) -> Table {
        let value = |row: &[Cell], column: usize| row.get(column).and_then(|cell| cell.value()).unwrap_or(f64::NAN);
        Table(self.rows.iter().map(|row| columns.iter().map(|&column| value(row, column)).collect()).collect())
    }
}

/// A line's cells, without the empty ones at its end.
pub(super) fn cells(dialect: Dialect, line: &[u8]) -> Vec<Cell> {
    let cell = |field: &[u8]| match dialect.number(field) {
        _ if field.is_empty() => Cell::Empty,
        Some(value) if value.fract() == 0.0 && !field.iter().any(|byte| b".,eE".contains(byte)) => Cell::Integer(value),
        Some(value) if field != b"-" => Cell::Real(value),
        _ => Cell::Word,
    };
    let mut cells: Vec<_> = dialect.fields(line).take(MOST_COLUMNS).map(cell).collect();
    cells.truncate(cells.iter().rposition(|cell| *cell != Cell::Empty).map_or(0, |last| last + 1));
    cells
}
