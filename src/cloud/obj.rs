//! Wavefront OBJ: its vertices, with the colour that many tools put after them, their normals, and perhaps its faces.

use std::borrow::Cow;
use std::cell::RefCell;

use super::Error;
use super::batch::Batch;
use super::lines::{Line, Rows};
use super::points::pack_normal;
use super::polygons::Polygons;
use super::source::Source;
use super::words::{self, numbers, words};

/// What the lines between the vertices say. They count from the vertices so far, so one thread reads them in order.
struct Between {
    vertices: u64,
    /// None once it is clear that the n-th normal is not the n-th vertex's.
    normals: Option<Vec<[i8; 3]>>,
    polygons: Option<Polygons>,
    /// The most bytes that either may take.
    memory: u64,
}

pub(super) fn read(source: &mut Source, batch: &mut Batch) -> Result<(), Error> {
    let (limits, polygons) = (source.options.limits, batch.polygons.take());
    let between = RefCell::new(Between { vertices: 0, normals: Some(Vec::new()), polygons, memory: limits.memory });
    let parse = |row: &[u8], batch: &mut Batch| {
        let ([x, y, z, colour @ ..], count) = numbers::<6>(&unwrapped(row.trim_ascii_start())[1..], 3)?;
        batch.push([x, y, z], (count == 6).then_some(colour), None);
        Ok(())
    };
    // The normals find their vertices by number, so the crop has to wait for them.
    let crop = batch.sieve.crop.take();
    batch.streams &= crop.is_none();
    source.rows(Rows { most: u64::MAX, tolerant: false }, batch, |line| between.borrow_mut().classify(line), parse)?;
    let Between { vertices, normals, polygons, .. } = between.into_inner();
    let whole = batch.held.points.len() as u64 == vertices && batch.pool.is_none();
    batch.held.normals = normals.filter(|all| whole && all.len() == batch.held.points.len()).unwrap_or_default();
    (batch.polygons, batch.sieve.crop, batch.uncropped) = (polygons, crop, crop.is_some());
    Ok(())
}

impl Between {
    fn classify(&mut self, line: &[u8]) -> Line {
        let line = line.trim_ascii_start();
        // A comment or a material's name may end in a folder of Windows, so only these lines are continued.
        if line.ends_with(b"\\") && matches!(line[0], b'v' | b'f') {
            return Line::Unfinished;
        }
        match &*unwrapped(line) {
            [b'v'] | [b'v', b' ' | b'\t', ..] => {
                self.vertices += 1;
                return Line::Row;
            }
            [b'v', b'n', b' ' | b'\t', rest @ ..] => {
                self.normals.take_if(|normals| size_of_val(&normals[..]) as u64 > self.memory);
                if let Some(normals) = &mut self.normals {
                    normals.push(numbers(rest, 3).map_or([0; 3], |(normal, _)| pack_normal(normal)));
                }
            }
            [b'f', b' ' | b'\t', rest @ ..] => {
                self.normals.take_if(|normals| !normals.is_empty() && words(rest).any(is_crossed));
                if let Some(polygons) = self.polygons.as_mut().filter(|polygons| polygons.bytes() <= self.memory) {
                    let corners = words(rest).take_while(|word| word[0] != b'#');
                    polygons.push(corners.map(|corner| vertex(corner, self.vertices)));
                }
            }
            _ => {}
        }
        Line::Filler
    }
}

/// A line with spaces for the backslashes that continue it.
#[inline]
fn unwrapped(line: &[u8]) -> Cow<'_, [u8]> {
    match memchr::memchr(b'\\', line) {
        None => line.into(),
        Some(_) => line.iter().map(|&byte| if byte == b'\\' { b' ' } else { byte }).collect(),
    }
}

/// The vertex of a corner, `vertex/texture/normal`. They count from one, or back from the last of those `so_far`.
fn vertex(corner: &[u8], so_far: u64) -> Option<u64> {
    match corner.split(|&byte| byte == b'/').next()? {
        [b'-', back @ ..] => so_far.checked_sub(words::count(back)?),
        number => words::count(number)?.checked_sub(1),
    }
}

/// Whether a corner has a normal of another number than its vertex.
fn is_crossed(corner: &[u8]) -> bool {
    let mut numbers = corner.split(|&byte| byte == b'/');
    numbers.next().zip(numbers.nth(1)).is_some_and(|(vertex, normal)| vertex != normal && !normal.is_empty())
}
