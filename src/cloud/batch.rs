//! Points as they are gathered: a whole file's, or the share of them that one thread parses.

use super::columns::{SLOTS, Selection};
use super::points::pack_normal;
use super::source::Source;
use super::{Error, HEAD_BYTES, Limits, View};
use crate::Warning;

/// The values of a full channel that files use. Few files say which they mean, so the least that fits is taken.
const COLOUR_DEPTHS: [f64; 3] = [1.0, 255.0, 65535.0];
/// The colour of a point that has none, in a cloud that has some.
const GREY: [u8; 3] = [160; 3];

/// Finite points in their file's order, and what was noticed while reading them.
#[derive(Default)]
pub(super) struct Batch {
    pub points: Vec<[f64; 3]>,
    /// Empty, or as long as `points` but for a tail that has no colour.
    colours: Vec<[u8; 3]>,
    /// Packed, and of a length like that of `colours`.
    pub normals: Vec<[i8; 3]>,
    pub views: Vec<View>,
    /// An index into [`COLOUR_DEPTHS`].
    depth: usize,
    pub skipped: u64,
    /// Whether the file has two coordinates.
    pub planar: bool,
    pub warnings: Vec<Warning>,
}

impl Batch {
    /// Adds a point, or counts it as skipped if it is not finite. The colour is on the file's own scale.
    #[inline]
    pub fn push(&mut self, point: [f64; 3], colour: Option<[f64; 3]>, normal: Option<[f64; 3]>) {
        if !point.iter().all(|x| x.is_finite()) {
            self.skipped += 1;
            return;
        }
        if let Some(colour) = colour {
            let brightest = colour[0].max(colour[1]).max(colour[2]);
            // Rounding leaves some channels a little over full.
            while brightest > COLOUR_DEPTHS[self.depth] + 0.5 && self.depth + 1 < COLOUR_DEPTHS.len() {
                self.deepen(self.depth + 1);
            }
            let scale = 255.0 / COLOUR_DEPTHS[self.depth];
            self.colours.resize(self.points.len(), GREY);
            self.colours.push(colour.map(|channel| (channel * scale + 0.5) as u8));
        }
        if let Some(normal) = normal {
            self.normals.resize(self.points.len(), [0; 3]);
            self.normals.push(pack_normal(normal));
        }
        self.points.push(point);
    }

    /// Adds the point whose values are in the order of [`Selection::slots`].
    #[inline]
    pub fn push_slots<T>(&mut self, [x, y, z, r, g, b, normal @ ..]: [f64; SLOTS], selection: &Selection<T>) {
        self.push([x, y, z], selection.colour.as_ref().map(|_| [r, g, b]), selection.normal.as_ref().map(|_| normal));
    }

    /// Says that the points since the last view were seen from `position`.
    pub fn end_view(&mut self, position: [f64; 3]) {
        let points = self.views.last().map_or(0, |view| view.points.end)..self.points.len();
        if !points.is_empty() && position.iter().all(|x| x.is_finite()) {
            self.views.push(View { position, points });
        }
    }

    /// Says that the colours are integers, so that a channel of 1 is nearly dark and not full.
    pub fn expect_integer_colours(&mut self) {
        self.deepen(1);
    }

    /// Makes room for `count` more points, a number that the file's size has borne out.
    pub fn reserve(&mut self, count: u64) {
        // Without the room, the vector grows as points arrive and the limits decide.
        let _ = self.points.try_reserve_exact(usize::try_from(count).unwrap_or(usize::MAX));
    }

    /// Adds the points that follow these in the file.
    pub fn append(&mut self, mut later: Self) {
        if !later.colours.is_empty() {
            self.deepen(later.depth);
            later.deepen(self.depth);
            self.colours.resize(self.points.len(), GREY);
            self.colours.append(&mut later.colours);
        }
        if !later.normals.is_empty() {
            self.normals.resize(self.points.len(), [0; 3]);
            self.normals.append(&mut later.normals);
        }
        self.points.append(&mut later.points);
        self.skipped += later.skipped;
    }

    /// Checks the records so far against the limits.
    pub fn admit(&self, limits: &Limits) -> Result<(), Error> {
        limits.admit(self.points.len() as u64 + self.skipped, 0)
    }

    /// Adds a warning, unless one of its kind is there.
    pub fn warn(&mut self, code: &str, detail: impl Into<String>) {
        if self.warnings.iter().all(|warning| warning.code != code) {
            self.warnings.push(Warning::new(code, detail));
        }
    }

    /// Warns if more than padding follows what a header promised.
    pub fn warn_of_extra_data(&mut self, source: &mut Source) -> Result<(), Error> {
        if source.peek(HEAD_BYTES)?.iter().any(|byte| !byte.is_ascii_whitespace() && !b"\0\x1A".contains(byte)) {
            let detail = "the file goes on after all that its header promises, and the rest was not read";
            self.warn("extra_data", format!("{detail}; if points are missing, export it again"));
        }
        Ok(())
    }

    /// One colour per point. Scanners without a camera fill the fields with zeros, which is no colour.
    pub fn take_colours(&mut self) -> Option<Vec<[u8; 3]>> {
        one_each(std::mem::take(&mut self.colours), self.points.len(), GREY)
    }

    /// One normal per point, unless all are zero.
    pub fn take_normals(&mut self) -> Option<Vec<[i8; 3]>> {
        one_each(std::mem::take(&mut self.normals), self.points.len(), [0; 3])
    }

    #[cold]
    fn deepen(&mut self, depth: usize) {
        if depth > self.depth {
            let scale = COLOUR_DEPTHS[self.depth] / COLOUR_DEPTHS[depth];
            for colour in &mut self.colours {
                *colour = colour.map(|channel| (f64::from(channel) * scale + 0.5) as u8);
            }
            self.depth = depth;
        }
    }
}

/// `values` filled up to `count`, unless all are zero.
fn one_each<T: Copy + Default + PartialEq>(mut values: Vec<T>, count: usize, filler: T) -> Option<Vec<T>> {
    values.iter().any(|value| *value != T::default()).then(|| {
        values.resize(count, filler);
        values.shrink_to_fit();
        values
    })
}
