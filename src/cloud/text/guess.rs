//! Which columns hold a point, in a table whose header does not say.

use super::sample::{Cell, Sample};
use crate::cloud::Error;
use crate::cloud::batch::Batch;
use crate::cloud::columns::{Selection, listed};
use crate::cloud::names::{is_attribute, key, names_point_number};
use crate::cloud::unnamed::{MOST_ATTRIBUTES, not_points};

/// The first numeric columns, after any point number or time. `counted` says that the rows follow a count, as in PTS,
/// where the coordinates always come first.
pub(super) fn by_position(
    sample: &Sample,
    names: &[String],
    counted: bool,
    batch: &mut Batch,
) -> Result<Selection, Error> {
    let filled = |column: &usize| sample.column(*column).any(|cell| cell != Cell::Empty);
    let columns: Vec<_> = (0..sample.width()).filter(filled).skip_while(|&column| !sample.is_numeric(column)).collect();
    let mut run: Vec<_> = columns.iter().copied().take_while(|&column| sample.is_numeric(column)).collect();
    let numbers_elsewhere =
        || (0..sample.width()).any(|c| !run.contains(&c) && sample.numbers(c) * 10 > sample.rows.len());
    if run.len() < 2 || run.len() == 2 && numbers_elsewhere() {
        let rows = "the rows do not agree on two or three numeric columns side by side";
        return Err(Error::AmbiguousColumns(rows.into()));
    } else if sample.table(&run).is_image() {
        return Err(not_points(&format!("the rows have {} or more numbers of one kind", run.len()), true));
    } else if run.len() > MOST_ATTRIBUTES {
        let what = format!(
            "the rows have {} or more numbers, and were read as points and not as a grid or an image",
            run.len()
        );
        batch.assume(&what, run[1..4].iter().copied());
    }
    if run.len() > 2
        && (names.get(run[0]).is_some_and(|name| names_point_number(name))
            || !counted && passes_first(sample, &run, batch))
    {
        run.remove(0);
    }
    let used: Vec<_> = run.iter().take(3).filter_map(|&column| names.get(column).cloned()).collect();
    // Single letters, such as u, v and w, are how people name axes.
    if !used.is_empty() && (run.len() > 3 || used.iter().any(|name| key(name).len() > 1 || is_attribute(name))) {
        let what = format!("the header names no axes, so the columns {} were read as coordinates", listed(&used));
        batch.assume(&what, run[run.len().saturating_sub(3).min(1)..].iter().copied().take(3));
    }
    let (table, placed) = (sample.table(&run), |triple: [usize; 3]| triple.map(|index| run[index]));
    let position = Selection::bare([run[0], run[1]], run.get(2).copied());
    Ok(Selection { colour: table.colour().map(placed), normal: table.normal().map(placed), ..position })
}

/// Whether the first of `run` numbers or times the points. It warns of that, and of any doubt.
fn passes_first(sample: &Sample, run: &[usize], batch: &mut Batch) -> bool {
    let (first, table) = (run[0], sample.table(run));
    let is_real = |&column: &usize| sample.integers(column).is_none();
    let fractional = run[1..3].iter().all(is_real);
    let changes = sample.rows.windows(2).all(|pair| pair[0].get(run[1]) != pair[1].get(run[1]));
    let numbered = sample.counts_up(first) && (fractional || changes) || fractional && sample.is_distinct(first);
    let timed = table.starts_rising() && table.starts_huge();
    if run.len() > 3 && (numbered || timed) {
        let kind = if numbered { "a point number" } else { "a time" };
        batch.assume(
            &format!("column {} was taken for {kind}, and the next three for x, y and z", first + 1),
            run[..3].iter().copied(),
        );
        return true;
    }
    let spare = run.len() > 3;
    let may_number = spare && (fractional && !is_real(&first) || sample.is_distinct(first));
    // Points in the order of a scan line rise along x too, but then what follows z is a colour, a normal or a count.
    let is_extra = [table.colour(), table.normal()].iter().flatten().any(|triple| triple[0] == 3);
    let may_time = spare && table.starts_rising() && fractional && is_real(&run[3]) && !is_extra;
    if numbered || timed || may_number || may_time {
        let what = format!("column {} was read as x, though it may number or time the points", first + 1);
        batch.assume(&what, run.iter().copied().skip(1).take(3));
    }
    false
}
