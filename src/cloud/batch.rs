//! Points as they are gathered: a whole file's, or the share of them that one thread parses.

use super::columns::{SLOTS, Selection};
use super::frame::Frame;
use super::points::{GREY, pack_normal};
use super::polygons::Polygons;
use super::sieve::{Sieve, Verdict};
use super::source::Source;
use super::{Cloud, Error, HEAD_BYTES, Limits, View};
use crate::Warning;

/// The values of a full channel that files use. Few files say which they mean, so the least that fits is taken.
const COLOUR_DEPTHS: [f64; 3] = [1.0, 255.0, 65535.0];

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
    pub sieve: Sieve,
    /// Whether the points have yet to be held to the sieve's crop.
    pub uncropped: bool,
    /// The records that are not finite, are marked invalid or are malformed.
    pub skipped: u64,
    /// Those that are marked as withheld or as noise.
    pub noise: u64,
    /// Those that the user did not ask for.
    pub excluded: u64,
    /// Whether the records have classes.
    pub classified: bool,
    /// The faces, if they are wanted.
    pub polygons: Option<Polygons>,
    pub frame: Frame,
    /// Whether the file has two coordinates.
    pub planar: bool,
    pub warnings: Vec<Warning>,
}

impl Batch {
    pub fn new(sieve: Sieve, polygons: Option<Polygons>) -> Self {
        Self { sieve, polygons, ..Self::default() }
    }

    /// An empty batch that gathers what this one does, to be appended to it.
    pub fn fork(&self) -> Self {
        Self::new(self.sieve, self.polygons.as_ref().map(|_| Polygons::default()))
    }

    /// How many records there have been, whatever became of them.
    pub fn records(&self) -> u64 {
        self.points.len() as u64 + self.skipped + self.noise + self.excluded
    }

    /// Adds a point, or counts it as skipped if it is not finite. The colour is on the file's own scale.
    #[inline]
    pub fn push(&mut self, point: [f64; 3], colour: Option<[f64; 3]>, normal: Option<[f64; 3]>) {
        if !point.iter().all(|x| x.is_finite()) {
            self.skipped += 1;
            return;
        } else if !self.sieve.holds(point) {
            self.excluded += 1;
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
    pub fn push_slots<T>(&mut self, values: [f64; SLOTS], selection: &Selection<T>) {
        let [x, y, z, r, g, b, normal @ .., class, withheld] = values;
        self.classified |= selection.class.is_some();
        match self.sieve.judge(selection.class.as_ref().map(|_| class as u8), withheld > 0.0) {
            Verdict::Noise => self.noise += 1,
            Verdict::Excluded => self.excluded += 1,
            Verdict::Kept => self.push(
                [x, y, z],
                selection.colour.as_ref().map(|_| [r, g, b]),
                selection.normal.as_ref().map(|_| normal),
            ),
        }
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
        let count = if self.sieve.is_selective() { 0 } else { count };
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
        self.noise += later.noise;
        self.excluded += later.excluded;
        self.classified |= later.classified;
        if let Some((polygons, later)) = self.polygons.as_mut().zip(later.polygons) {
            polygons.append(later);
        }
    }

    /// Checks the records so far against the limits.
    #[inline]
    pub fn admit(&self, limits: &Limits) -> Result<(), Error> {
        limits.admit_records(self.records())?;
        limits.admit(self.points.len() as u64, self.polygons.as_ref().map_or(0, Polygons::bytes))
    }

    /// Adds a warning, unless one of its kind is there.
    pub fn warn(&mut self, code: &str, detail: impl Into<String>) {
        if self.warnings.iter().all(|warning| warning.code != code) {
            self.warnings.push(Warning::new(code, detail));
        }
    }

    /// Warns of `what` was assumed about the columns, and suggests those that are meant `otherwise`.
    pub fn assume(&mut self, what: &str, otherwise: impl IntoIterator<Item = usize>) {
        let otherwise: Vec<_> = otherwise.into_iter().map(|column| (column + 1).to_string()).collect();
        self.warn(
            "columns_assumed",
            format!("{what}; if that is wrong, set `columns`, such as columns={}", otherwise.join(",")),
        );
    }

    /// Warns if more than padding follows what a header promised.
    pub fn warn_of_extra_data(&mut self, source: &mut Source) -> Result<(), Error> {
        if source.peek(HEAD_BYTES)?.iter().any(|byte| !byte.is_ascii_whitespace() && !b"\0\x1A".contains(byte)) {
            let detail = "the file goes on after all that its header promises, and the rest was not read";
            self.warn("extra_data", format!("{detail}; if points are missing, export it again"));
        }
        Ok(())
    }

    /// Takes the points. Scanners fill the fields that they do not use with zeros, which is no colour and no normal.
    pub fn take_cloud(&mut self) -> Cloud {
        let mut points = std::mem::take(&mut self.points);
        points.shrink_to_fit();
        Cloud {
            dimension: if self.planar { 2 } else { 3 },
            colours: one_each(std::mem::take(&mut self.colours), points.len(), GREY),
            normals: one_each(std::mem::take(&mut self.normals), points.len(), [0; 3]),
            views: std::mem::take(&mut self.views),
            points,
        }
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
