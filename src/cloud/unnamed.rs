//! What columns without names hold, judged from a table's first rows.

use super::Error;

/// Fewer rows than this show a pattern by chance.
pub(super) const TELLING_ROWS: usize = 3;
/// No table of points has more columns than this, bar a few that hold learned features.
pub(super) const MOST_ATTRIBUTES: usize = 32;
/// No image has fewer columns than this, and few tables of points have so many.
pub(super) const LEAST_IMAGE: usize = 12;

/// The first rows of a run of numeric columns that starts with x. A missing number is NaN.
pub(super) struct Table(pub Vec<Vec<f64>>);

impl Table {
    fn width(&self) -> usize {
        self.0.first().map_or(0, Vec::len)
    }

    fn column(&self, column: usize) -> impl Iterator<Item = f64> + Clone {
        self.0.iter().map(move |row| row[column]).filter(|value| !value.is_nan())
    }

    /// Three columns after the coordinates that have unit length, and are not just the ones and zeros of a pure colour.
    pub fn normal(&self) -> Option<[usize; 3]> {
        /// Allows for normals that are written with two decimals.
        const SQUARE_TOLERANCE: f64 = 0.02;
        let is_normal = |columns: &[usize; 3]| {
            let square = |vector: &[f64; 3]| vector.iter().map(|x| x * x).sum::<f64>();
            let vectors = self.0.iter().map(|row| columns.map(|column| row[column]));
            let given: Vec<_> = vectors.filter(|vector| square(vector) > 0.0).collect();
            given.len() >= TELLING_ROWS.max(self.0.len() / 2)
                && given.iter().all(|vector| (square(vector) - 1.0).abs() < SQUARE_TOLERANCE)
                && given.as_flattened().iter().any(|&x| x != 0.0 && x != 1.0)
        };
        (5..self.width()).map(|last| [last - 2, last - 1, last]).find(is_normal)
    }

    /// Three columns of bytes, or of shares from 0 to 1, where scanners put colour: after the coordinates, an intensity
    /// or a normal.
    pub fn colour(&self) -> Option<[usize; 3]> {
        let is_alpha =
            |full: f64| self.column(6).all(|x| x == full) && self.column(3).all(|x| (0.0..=full).contains(&x));
        let starts: &[usize] = match self.width() {
            7 if is_alpha(255.0) || is_alpha(1.0) => &[3, 4],
            7 | 10 => &[4, 3, 6, 7],
            _ => &[3, 6],
        };
        let normal = self.normal();
        let triples =
            starts.iter().map(|&start| [start, start + 1, start + 2]).filter(|triple| triple[2] < self.width());
        let triples = triples.filter(|triple| normal.is_none_or(|normal| triple.iter().all(|c| !normal.contains(c))));
        let values = |triple: &[usize; 3]| triple.map(|column| self.column(column)).into_iter().flatten();
        let is_byte = |x: f64| x.fract() == 0.0 && (0.0..=255.0).contains(&x);
        // Normals along the axes are whole numbers too. A scan may begin outside its camera's view, in black.
        let bytes = |triple: &[usize; 3]| values(triple).all(is_byte) && values(triple).any(|x| x > 1.0);
        let shares =
            |triple: &[usize; 3]| values(triple).all(|x| (0.0..=1.0).contains(&x)) && !values(triple).all(is_byte);
        let black = |triple: &[usize; 3]| values(triple).all(|x| x == 0.0);
        (triples.clone().find(bytes)).or_else(|| triples.clone().find(shares)).or_else(|| triples.clone().find(black))
    }

    /// Whether the first column never falls, as a clock's readings do not.
    pub fn starts_rising(&self) -> bool {
        let first: Vec<_> = self.column(0).collect();
        first.len() >= TELLING_ROWS && first.is_sorted() && first.first() < first.last()
    }

    /// Whether the first column is so much larger than the next three that it is no coordinate beside them.
    pub fn starts_huge(&self) -> bool {
        const RATIO: f64 = 1000.0;
        let largest = |column: usize| self.column(column).fold(0.0, |most: f64, x| most.max(x.abs()));
        let rest = (1..self.width().min(4)).map(largest).fold(0.0, f64::max);
        rest > 0.0 && self.column(0).all(|x| x > RATIO * rest)
    }

    /// Whether the rows are those of an image: the first columns are as like each other as the later ones are, and, if
    /// there are few, as like as the rows.
    pub fn is_image(&self) -> bool {
        /// How much larger one kind of step may be than another.
        const EVEN: f64 = 10.0;
        let width = self.width();
        let mean = |steps: &mut dyn Iterator<Item = f64>| {
            let (sum, count) =
                steps.filter(|step| step.is_finite()).fold((0.0, 0.0), |(sum, n), step| (sum + step.abs(), n + 1.0));
            sum / f64::max(count, 1.0)
        };
        let across = |columns: std::ops::Range<usize>, by: usize| {
            mean(&mut self.0.iter().flat_map(|row| columns.clone().map(move |column| row[column + by] - row[column])))
        };
        let down =
            || mean(&mut self.0.array_windows().flat_map(|[above, below]| above.iter().zip(below).map(|(a, b)| a - b)));
        let is_smooth =
            || across(0..width - 1, 1) < 0.75 * across(0..width - 4, 4) && across(0..width - 1, 1) <= EVEN * down();
        width >= LEAST_IMAGE
            && across(0..3, 1) <= EVEN * across(3..width - 1, 1)
            && (width > MOST_ATTRIBUTES || is_smooth())
    }
}

/// The refusal of a grid of numbers, of which `what` gives the size. `columns` says that its format takes that parameter.
pub(super) fn not_points(what: &str, columns: bool) -> Error {
    let remedy = if columns { ", or set columns=1,2,3 if each row is a point already" } else { "" };
    let kinds = "a depth image, a height map or a transposed table";
    Error::Unsupported(format!(
        "{what}, which is how {kinds} looks; export one row of x, y and z for each point{remedy}"
    ))
}
