//! The vertices of Wavefront OBJ, with the colour that many tools put after them.

use super::Error;
use super::batch::Batch;
use super::lines::{Line, Rows, numbers};
use super::source::Source;

pub(super) fn read(source: &mut Source, batch: &mut Batch) -> Result<(), Error> {
    let classify = |line: &[u8]| match line.trim_ascii_start() {
        [b'v'] | [b'v', b' ' | b'\t', ..] => Line::Row,
        _ => Line::Filler,
    };
    let parse = |row: &[u8], batch: &mut Batch| {
        let ([x, y, z, colour @ ..], count) = numbers::<6>(&row.trim_ascii_start()[1..], 3)?;
        batch.push([x, y, z], (count == 6).then_some(colour));
        Ok(())
    };
    source.rows(Rows { most: u64::MAX, tolerant: false }, batch, classify, parse).map(drop)
}
