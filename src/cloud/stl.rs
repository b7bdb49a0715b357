//! The distinct corners of STL's triangles, binary or text, in the order in which they first appear.

use std::collections::HashMap;

use super::batch::Batch;
use super::lines::{Line, Rows};
use super::records::bytes_at;
use super::source::Source;
use super::words::numbers;
use super::{Error, HEAD_BYTES, ReadOptions, sniff};

const HEADER_BYTES: usize = 84;
const TRIANGLE_BYTES: usize = 50;
/// The corners read between looks at the limits.
const RUN_CORNERS: u64 = 3 << 14;
/// What a corner takes in the table of those seen, while that table doubles.
const TABLE_BYTES: u64 = 114;

/// An upper bound, for a binary file: no two triangles need share a corner.
pub(super) fn count(source: &mut Source) -> Result<Option<u64>, Error> {
    Ok(triangles(source)?.map(|triangles| (3 * triangles).min(source.options.limits.points)))
}

pub(super) fn read(source: &mut Source, batch: &mut Batch) -> Result<(), Error> {
    let mut corners = Corners { seen: HashMap::new(), triangle: Vec::new(), options: source.options, batch };
    match triangles(source)? {
        Some(triangles) => read_binary(source, triangles, &mut corners),
        None => read_text(source, &mut corners),
    }
}

/// Consumes the header of a binary file, and gives its count.
fn triangles(source: &mut Source) -> Result<Option<u64>, Error> {
    let head = source.peek(HEAD_BYTES)?;
    if starts_with(head, b"solid") && !sniff::is_binary(head) {
        return Ok(None);
    }
    let count = u32::from_le_bytes(bytes_at(source.next_bytes(HEADER_BYTES, "its header")?, 80)).into();
    match source.remaining().map(|bytes| bytes / TRIANGLE_BYTES as u64) {
        Some(room) if room < count => Err(Error::fewer(count, room, "triangles")),
        _ => Ok(Some(count)),
    }
}

fn read_binary(source: &mut Source, triangles: u64, corners: &mut Corners) -> Result<(), Error> {
    for _ in 0..triangles {
        let triangle = source.next_bytes(TRIANGLE_BYTES, "its triangles")?;
        let corner = |at: usize| [0, 4, 8].map(|axis| f32::from_le_bytes(bytes_at(triangle, at + axis)).into());
        corners.extend([12, 24, 36].map(corner))?;
    }
    corners.batch.warn_of_extra_data(source)
}

fn read_text(source: &mut Source, corners: &mut Corners) -> Result<(), Error> {
    let classify = |line: &[u8]| match () {
        _ if starts_with(line, b"vertex") => Line::Row,
        _ if starts_with(line, b"endsolid") || starts_with(line, b"end solid") => Line::End,
        _ => Line::Filler,
    };
    let parse = |row: &[u8], run: &mut Batch| {
        run.push(numbers(&row.trim_ascii_start()["vertex".len()..], 3)?.0, None, None);
        Ok(())
    };
    // Each turn reads one solid, from its first line.
    while source.next_line()?.is_some_and(|line| starts_with(&line, b"solid")) {
        let most = RUN_CORNERS.min(corners.options.limits.points).max(1);
        let mut found = most;
        while found == most {
            let mut run = Batch::default();
            found = source.rows(Rows { most, tolerant: false }, &mut run, classify, parse)?;
            corners.batch.skipped += run.skipped;
            corners.extend(run.held.points)?;
        }
        source.next_line()?.ok_or_else(|| Error::Truncated("it has no \"endsolid\"".into()))?;
    }
    corners.batch.warn_of_extra_data(source)
}

fn starts_with(line: &[u8], keyword: &[u8]) -> bool {
    line.trim_ascii_start().get(..keyword.len()).is_some_and(|start| start.eq_ignore_ascii_case(keyword))
}

struct Corners<'a> {
    /// The number of each corner.
    seen: HashMap<[u64; 3], u64>,
    /// The corners so far of the triangle that is being read.
    triangle: Vec<Option<u64>>,
    options: &'a ReadOptions<'a>,
    batch: &'a mut Batch,
}

impl Corners<'_> {
    fn extend(&mut self, corners: impl IntoIterator<Item = [f64; 3]>) -> Result<(), Error> {
        for corner in corners {
            let next = self.seen.len() as u64;
            // Adding zero makes the two zeros one.
            let number = *self.seen.entry(corner.map(|x| (x + 0.0).to_bits())).or_insert(next);
            if number == next {
                self.batch.push(corner, None, None);
            }
            if let Some(polygons) = &mut self.batch.polygons {
                self.triangle.push(Some(number));
                if self.triangle.len() == 3 {
                    polygons.push(self.triangle.drain(..));
                }
            }
        }
        self.batch.admit(self.options)?;
        self.options.limits.admit(self.seen.len() as u64, self.seen.len() as u64 * TABLE_BYTES)
    }
}
