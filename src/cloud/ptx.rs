//! Leica's PTX: scans on a grid, each after a header whose matrix takes it into the file's frame.

use glam::DMat3;

use super::Error;
use super::batch::Batch;
use super::error::quote;
use super::sensors::is_turned;
use super::source::Source;
use super::words::{self, numbers};

/// The lines that give the scanner's axes, which the matrix repeats.
const AXIS_LINES: usize = 3;

pub(super) fn read(source: &mut Source, batch: &mut Batch) -> Result<(), Error> {
    batch.views_in_doubt = true;
    while let Some(first) = source.next_line()? {
        let size = |line: &[u8], source: &Source| {
            let fault = || {
                format!("expected the size of a scan, found {}; the scan above may be longer than it says", quote(line))
            };
            words::count(line).ok_or_else(|| Error::at_line(source.line, fault()))
        };
        let columns = size(&first, source)?;
        let cells = columns.saturating_mul(size(&source.header_line()?, source)?);
        let mut row = || {
            let row = numbers::<3>(&source.header_line()?, 3);
            row.map(|(row, _)| row).map_err(|fault| Error::at_line(source.line, fault))
        };
        let scanner = row()?;
        (0..AXIS_LINES).try_for_each(|_| row().map(drop))?;
        // Points are rows, and multiply it from the left.
        let matrix = [row()?, row()?, row()?, row()?];
        batch.views_in_doubt &= !is_turned(DMat3::from_cols_array_2d(&[matrix[0], matrix[1], matrix[2]]));
        source.promise(cells, "0 0 0".len())?;
        source.counted_rows(cells, "points in a scan", batch, |row, batch| {
            let ([x, y, z, _, colour @ ..], count) = numbers::<7>(row, 3)?;
            if matches!(count, 5 | 6) {
                return Err(format!("expected 4 or 7 numbers, found {count}"));
            }
            let point = [0, 1, 2].map(|i| x * matrix[0][i] + y * matrix[1][i] + z * matrix[2][i] + matrix[3][i]);
            let missing_return = [x, y, z] == [0.0; 3];
            batch.held.expect_integer_colours();
            batch.push(if missing_return { [f64::NAN; 3] } else { point }, (count == 7).then_some(colour), None);
            Ok(())
        })?;
        // A matrix that shifts nothing is that of points which were registered before they were written.
        batch.held.end_view(if matrix[3] == [0.0; 3] { scanner } else { matrix[3] });
    }
    Ok(())
}
