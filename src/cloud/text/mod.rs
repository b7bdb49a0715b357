//! Tables of numbers as people and scanners save them: XYZ, CSV, TXT and ASC, and PTS, whose blocks of rows each follow
//! a count.
//!
//! The first lines decide the dialect and the columns, and every row is then held to that plan. Whatever had to be
//! assumed is said in a warning that names `columns`.

mod dialect;
mod guess;
mod header;
mod plan;
mod sample;

use self::plan::Plan;
use self::sample::{Cell, Sample};
use super::batch::Batch;
use super::error::quote;
use super::lines::{Line, Rows};
use super::source::Source;
use super::words::{self};
use super::{Error, Format, HEAD_BYTES, encoding};

/// The lines that decide the plan: enough to outvote a long title, few enough to cost under a millisecond.
const SAMPLE_LINES: usize = 200;

/// What spreadsheets write for a cell whose formula failed. A row that starts with one is no comment.
const CELL_ERRORS: [&str; 9] = ["#N/A", "#NV", "#VALUE!", "#WERT!", "#DIV/0!", "#REF!", "#NAME?", "#NUM!", "#NULL!"];

/// Checks that the file starts like a table.
pub(super) fn check(source: &mut Source) -> Result<(), Error> {
    Block::start(source, &mut Vec::new(), &mut Batch::default())?.map(drop).ok_or_else(no_rows)
}

pub(super) fn read(source: &mut Source, batch: &mut Batch) -> Result<(), Error> {
    let mut names = Vec::new();
    let mut block = Block::start(source, &mut names, batch)?.ok_or_else(no_rows)?;
    batch.planar = block.plan.selection.z.is_none();
    loop {
        let Block { plan, stated } = block;
        if batch.planar != plan.selection.z.is_none() {
            return Err(Error::at_line(source.line + 1, "this block has another number of coordinates than the first"));
        }
        let classify = |line: &[u8]| match line {
            _ if is_filler(line) => Line::Filler,
            _ if stated.is_some() && stated_count(line).is_some() => Line::End,
            _ => Line::Row,
        };
        let rows = Rows { most: u64::MAX, tolerant: true };
        let found = source.rows(rows, batch, classify, |row, batch| plan.parse(row, batch))?;
        match stated {
            Some((count, line)) if found < count => return Err(short_block(line, count, found)),
            Some((count, line)) if found > count => batch.warn(
                "count_mismatch",
                format!("line {line} promises {count} points, but {found} follow; all were read"),
            ),
            _ => {}
        }
        match Block::start(source, &mut names, batch)? {
            Some(next) => block = next,
            None => return Ok(()),
        }
    }
}

/// A run of rows.
struct Block {
    plan: Plan,
    /// The count above them, and its line.
    stated: Option<(u64, u64)>,
}

impl Block {
    /// Consumes all that is above the next rows, if there are any.
    fn start(source: &mut Source, names: &mut Vec<String>, batch: &mut Batch) -> Result<Option<Self>, Error> {
        let (options, is_first) = (source.options, source.line == 0);
        let Some(lines) = opening_lines(source)? else { return Ok(None) };
        let lines: Vec<&[u8]> = lines.iter().map(Vec::as_slice).collect();
        let candidates: Vec<_> = lines.iter().copied().filter(|line| !is_filler(line)).collect();
        let count_above = |end: usize| {
            let index = lines[..end].iter().rposition(|line| !is_filler(line))?;
            Some((stated_count(lines[index])?, source.line + index as u64 + 1))
        };
        let Some(sample) = Sample::of(&candidates) else {
            return match (count_above(lines.len()), candidates.last()) {
                (Some((0, _)), _) | (_, None) => Ok(None),
                (Some((count, line)), _) if candidates.len() == 1 || !is_first => Err(short_block(line, count, 0)),
                (_, Some(_)) if !is_first => Err(Error::Truncated("its last block has no whole row".into())),
                (_, Some(line)) if header::names_axes(line) => Ok(None),
                (_, Some(line)) => Err(Error::Unsupported(format!(
                    "the file is text, but its lines, such as {}, are not rows of two or more numbers; the formats that \
                     can be read are {}",
                    quote(line),
                    Format::list()
                ))),
            };
        };
        let first = first_row(&lines, &sample, batch);
        let rows: Vec<_> = lines[first..].iter().copied().filter(|line| !is_filler(line)).collect();
        let sample = Sample::of(&rows).unwrap_or(sample);
        if is_first {
            let numbered = options.columns.is_some();
            *names =
                header::find(&lines[..first], &sample, (!numbered).then_some(&mut *batch)).or_else(
                    |error| match error {
                        Error::AmbiguousColumns(_) if numbered => Ok(Vec::new()),
                        error => Err(error),
                    },
                )?;
        }
        let stated = count_above(first);
        let plan = Plan::new(&sample, names, options.columns.as_ref(), stated.is_some(), batch)?;
        source.skip_lines(first)?;
        Ok(Some(Self { plan, stated }))
    }
}

/// The next lines, not consumed, up to a sample of rows or the end of their block. Long runs of comments are passed.
fn opening_lines(source: &mut Source) -> Result<Option<Vec<Vec<u8>>>, Error> {
    loop {
        let (mut lines, mut taken, mut counted, mut has_rows) = (Vec::new(), 0, false, false);
        let mut split = source.peek_lines(HEAD_BYTES)?;
        for line in split.by_ref() {
            let is_count = stated_count(line).is_some();
            if taken == SAMPLE_LINES || is_count && counted && has_rows {
                break;
            }
            counted |= is_count && !has_rows;
            has_rows |= !is_count && starts_with_number(line);
            taken += usize::from(!is_filler(line));
            lines.push(line.to_vec());
        }
        let last = split.last;
        if !lines.iter().all(|line| is_filler(line)) {
            return Ok(Some(lines));
        } else if last {
            return Ok(None);
        }
        source.skip_lines(lines.len())?;
    }
}

/// The first line that is a row, even a malformed one, and not a title or a header.
fn first_row(lines: &[&[u8]], sample: &Sample, batch: &mut Batch) -> usize {
    let numeric: Vec<_> = (0..sample.width()).filter(|&column| sample.is_numeric(column)).collect();
    let is_row = |line: &[u8]| {
        let cells = sample::cells(sample.dialect, line);
        let numbers =
            numeric.iter().filter(|&&column| cells.get(column).is_some_and(|cell| cell.value().is_some())).count();
        let whole = cells.len() == sample.usual_width();
        let all_numbers = cells.len() > 1 && cells.iter().all(|cell| cell.value().is_some());
        let starts_well =
            numeric.first().and_then(|&column| cells.get(column)).is_some_and(|cell| matches!(cell, Cell::Real(_)));
        let has_fraction = cells.iter().any(|cell| matches!(cell, Cell::Real(_)));
        numbers == numeric.len() && (whole || numbers > 2)
            || all_numbers
            || starts_well
            || whole && has_fraction && numbers * 2 > numeric.len()
    };
    let first = lines.iter().position(|line| !is_filler(line) && is_row(line)).unwrap_or(0);
    // pandas names columns 0, 1, 2 unless told otherwise.
    let cells = sample::cells(sample.dialect, lines[first]);
    let cells = cells.strip_prefix(&[Cell::Empty]).unwrap_or(&cells);
    let counts = cells.iter().zip(0u32..).all(|(cell, index)| *cell == Cell::Integer(index.into()));
    let others_are_real =
        |row: &Vec<Cell>| row.iter().filter(|cell| matches!(cell, Cell::Real(_))).count() >= cells.len();
    if counts
        && first == 0
        && sample.dialect.separator != b' '
        && sample.rows.len() > 1
        && sample.rows[1..].iter().all(others_are_real)
    {
        batch.warn(
            "numbered_header",
            format!("line 1, {}, was taken for a header; if it is a point, put x,y,z above it", quote(lines[0])),
        );
        return 1;
    }
    first
}

fn starts_with_number(line: &[u8]) -> bool {
    line.iter().find(|byte| !b"\"'\t+-.".contains(byte)).is_some_and(u8::is_ascii_digit)
}

fn is_comment(line: &[u8]) -> bool {
    let line = line.strip_prefix(b"\"").unwrap_or(line).trim_ascii_start();
    matches!(line, [b'#' | b'%' | b'!' | b'*', ..] | [b'/', b'/', ..])
        && !CELL_ERRORS.iter().any(|error| line.starts_with(error.as_bytes()))
}

/// Whether a line is a comment, or empty as a spreadsheet may save it.
#[inline]
fn is_filler(line: &[u8]) -> bool {
    let is_blank = |letter: char| letter.is_whitespace() || ",;|\"\u{FEFF}".contains(letter);
    !matches!(line, [b'0'..=b'9' | b'-', ..]) && (is_comment(line) || encoding::decode(line).chars().all(is_blank))
}

/// The count on a line that holds nothing else.
#[inline]
fn stated_count(line: &[u8]) -> Option<u64> {
    words::count(line.trim_ascii_start())
}

fn short_block(line: u64, count: u64, found: u64) -> Error {
    Error::Truncated(format!("line {line} promises {count} points, but {found} follow"))
}

fn no_rows() -> Error {
    Error::Empty("the file holds no rows of numbers; export the cloud again".into())
}
