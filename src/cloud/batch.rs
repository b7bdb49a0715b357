//! Points as they are gathered: a whole file's, or the share of them that one thread parses.

use std::ops::Range;

use super::columns::{SLOTS, Selection};
use super::frame::Frame;
use super::options::Viewer;
use super::points::{GREY, pack_normal};
use super::polygons::Polygons;
use super::pool::Pool;
use super::sieve::{Sieve, Verdict};
use super::source::Source;
use super::{Cloud, Error, HEAD_BYTES, Holding, ReadOptions, View};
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
    /// How many of the file's points each stands for. Empty unless they are pooled.
    pub weights: Vec<u32>,
    /// Whether this is a whole file's batch, which holds its points as the options say.
    pub streams: bool,
    pub pool: Option<Pool>,
    /// The points that were pooled into others, or shown and forgotten.
    gone: u64,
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
        self.points.len() as u64 + self.gone + self.skipped + self.noise + self.excluded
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

    /// Makes room as the options say, and checks the records so far against the limits.
    #[inline]
    pub fn admit(&mut self, options: &ReadOptions) -> Result<(), Error> {
        options.limits.admit_records(self.records())?;
        self.settle(options, false)?;
        options.limits.admit(self.points.len() as u64, self.polygons.as_ref().map_or(0, Polygons::bytes))
    }

    /// Pools or shows the points if they are too many, or if the file has `ended`.
    #[inline]
    pub fn settle(&mut self, options: &ReadOptions, ended: bool) -> Result<(), Error> {
        let count = self.points.len();
        match options.holding {
            _ if !self.streams => {}
            Holding::Pooled(most) if count > most || self.pool.is_some() => {
                let mut pool = self.pool.take().unwrap_or_else(|| Pool::new(self, most));
                pool.take(self, most, ended, options)?;
                self.pool = Some(pool);
            }
            // The last point stays, so that its view is not taken for an empty one.
            Holding::Shown(most, viewer) if count > most || ended => self.show(count - usize::from(!ended), viewer),
            _ => {}
        }
        Ok(())
    }

    fn show(&mut self, count: usize, viewer: Viewer) {
        let mut start = 0;
        for (view, end) in self.views.iter().map(|view| view.points.end.min(count)).chain([count]).enumerate() {
            let held = self.points[start..end].iter().filter(|&&point| !self.uncropped || self.sieve.holds(point));
            if start < end {
                viewer(held.map(|&point| self.sieve.posed(point)).collect(), view);
            }
            start = end;
        }
        self.remove(0..count);
    }

    /// Gives every point a weight, and a colour and a normal if any has one.
    pub fn fill_attributes(&mut self) {
        let count = self.points.len();
        self.weights.resize(count, 1);
        self.colours.resize(if self.colours.is_empty() { 0 } else { count }, GREY);
        self.normals.resize(if self.normals.is_empty() { 0 } else { count }, [0; 3]);
    }

    /// Puts one point in the place of another. Their attributes must be filled.
    #[inline]
    pub fn copy(&mut self, from: usize, to: usize) {
        (self.points[to], self.weights[to]) = (self.points[from], self.weights[from]);
        if let Some(&colour) = self.colours.get(from) {
            self.colours[to] = colour;
        }
        if let Some(&normal) = self.normals.get(from) {
            self.normals[to] = normal;
        }
    }

    /// Forgets a run of points. They still count as records.
    pub fn remove(&mut self, run: Range<usize>) {
        fn drain<T>(values: &mut Vec<T>, run: &Range<usize>) {
            values.drain(run.start.min(values.len())..run.end.min(values.len()));
        }
        drain(&mut self.points, &run);
        drain(&mut self.colours, &run);
        drain(&mut self.normals, &run);
        drain(&mut self.weights, &run);
        self.gone += run.len() as u64;
        let mut start = 0;
        for view in &mut self.views {
            let end = view.points.end - (view.points.end.clamp(run.start, run.end) - run.start);
            (view.points, start) = (start..end, end);
        }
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
            weights: self.pool.is_some().then(|| std::mem::take(&mut self.weights)),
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
