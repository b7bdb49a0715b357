//! The vertices of Wavefront OBJ, with the colour that many tools put after them, and their normals.

use std::cell::RefCell;

use super::Error;
use super::batch::Batch;
use super::lines::{Line, Rows, numbers, words};
use super::points::pack_normal;
use super::source::Source;

pub(super) fn read(source: &mut Source, batch: &mut Batch) -> Result<(), Error> {
    let most = source.options.limits.points;
    // None once a face has shown that the n-th normal is not the n-th vertex's.
    let normals = RefCell::new(Some(Vec::new()));
    let classify = |line: &[u8]| {
        let mut normals = normals.borrow_mut();
        match (line.trim_ascii_start(), normals.as_mut()) {
            ([b'v'] | [b'v', b' ' | b'\t', ..], _) => return Line::Row,
            ([b'v', b'n', b' ' | b'\t', rest @ ..], Some(list)) if list.len() as u64 <= most => {
                list.push(numbers(rest, 3).map_or([0; 3], |(normal, _)| pack_normal(normal)));
            }
            ([b'f', b' ' | b'\t', rest @ ..], Some(list)) if !list.is_empty() && words(rest).any(is_crossed) => {
                *normals = None;
            }
            _ => {}
        }
        Line::Filler
    };
    let parse = |row: &[u8], batch: &mut Batch| {
        let ([x, y, z, colour @ ..], count) = numbers::<6>(&row.trim_ascii_start()[1..], 3)?;
        batch.push([x, y, z], (count == 6).then_some(colour), None);
        Ok(())
    };
    let vertices = source.rows(Rows { most: u64::MAX, tolerant: false }, batch, classify, parse)?;
    if let Some(normals) = normals.into_inner().filter(|all| all.len() as u64 == vertices && batch.skipped == 0) {
        batch.normals = normals;
    }
    Ok(())
}

/// Whether a corner, `vertex/texture/normal`, has a normal of another number than its vertex.
fn is_crossed(corner: &[u8]) -> bool {
    let mut numbers = corner.split(|&byte| byte == b'/');
    numbers.next().zip(numbers.nth(1)).is_some_and(|(vertex, normal)| vertex != normal && !normal.is_empty())
}
