//! Points as they are gathered: a whole file's, or the share of them that one thread parses.

use super::arrays::Arrays;
use super::columns::{SLOTS, Selection};
use super::frame::Frame;
use super::options::Viewer;
use super::polygons::Polygons;
use super::pool::Pool;
use super::sieve::{Sieve, Verdict};
use super::source::Source;
use super::{Error, HEAD_BYTES, Holding, ReadOptions, splat};
use crate::warning::{Remedy, Warning};

/// A class is one byte.
const CLASSES: usize = 256;

/// The records that pass the sieve, and what was noticed while reading them.
#[derive(Default)]
pub(super) struct Batch {
    pub held: Arrays,
    /// Whether this is a whole file's batch, which holds its points as the options say.
    pub streams: bool,
    pub pool: Option<Pool>,
    pub sieve: Sieve,
    /// Whether the points have yet to be held to the sieve's crop.
    pub uncropped: bool,
    /// The records that are not finite, are marked invalid or are malformed.
    pub skipped: u64,
    /// Those that are marked as withheld or as noise.
    pub noise: u64,
    /// Those that are nearly transparent splats.
    pub transparent: u64,
    /// Those that the user did not ask for.
    pub excluded: u64,
    /// How many records have each class. Empty if they have none.
    pub classes: Vec<u64>,
    /// The faces, if they are wanted.
    pub polygons: Option<Polygons>,
    pub frame: Frame,
    /// Whether the views' positions may be mere origins: nothing else in the file says that a sensor stood there.
    pub views_in_doubt: bool,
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
        self.held.points.len() as u64 + self.held.removed + self.skipped + self.noise + self.transparent + self.excluded
    }

    /// Adds a point, or counts it as skipped if it is not finite. The colour is on the file's own scale.
    #[inline]
    pub fn push(&mut self, point: [f64; 3], colour: Option<[f64; 3]>, normal: Option<[f64; 3]>) {
        self.push_with_opacity(point, colour, normal, None);
    }

    #[inline]
    fn push_with_opacity(
        &mut self,
        point: [f64; 3],
        colour: Option<[f64; 3]>,
        normal: Option<[f64; 3]>,
        opacity: Option<f32>,
    ) {
        if !point.iter().all(|x| x.is_finite()) {
            self.skipped += 1;
        } else if !self.sieve.holds(point) {
            self.excluded += 1;
        } else {
            self.held.push(point, colour, normal, opacity);
        }
    }

    /// Adds the point whose values are in the order of [`Selection::slots`].
    #[inline]
    pub fn push_slots<T>(&mut self, values: [f64; SLOTS], selection: &Selection<T>) {
        let [x, y, z, r, g, b, normal @ .., logit, class, withheld] = values;
        let mut colour = selection.colour.as_ref().map(|_| [r, g, b]);
        if selection.harmonic {
            self.held.expect_integer_colours();
            colour = colour.map(|colour| colour.map(splat::channel));
        }
        let opacity = selection.opacity.as_ref().map(|_| splat::opacity(logit));
        if selection.class.is_some() {
            self.classes.resize(CLASSES, 0);
            self.classes[usize::from(class as u8)] += 1;
        }
        match self.sieve.judge(selection.class.as_ref().map(|_| class as u8), withheld > 0.0, opacity) {
            Verdict::Noise => self.noise += 1,
            Verdict::Transparent => self.transparent += 1,
            Verdict::Excluded => self.excluded += 1,
            Verdict::Kept => {
                self.push_with_opacity([x, y, z], colour, selection.normal.as_ref().map(|_| normal), opacity)
            }
        }
    }

    /// Makes room for `count` more points, a number that the file's size has borne out.
    pub fn reserve(&mut self, count: u64) {
        let count = if self.sieve.is_selective() { 0 } else { count };
        // Without the room, the vector grows as points arrive and the limits decide.
        let _ = self.held.points.try_reserve_exact(usize::try_from(count).unwrap_or(usize::MAX));
    }

    /// Adds the points that follow these in the file.
    pub fn append(&mut self, later: Self) {
        self.held.append(later.held);
        self.skipped += later.skipped;
        self.noise += later.noise;
        self.transparent += later.transparent;
        self.excluded += later.excluded;
        self.classes.resize(self.classes.len().max(later.classes.len()), 0);
        self.classes.iter_mut().zip(later.classes).for_each(|(own, later)| *own += later);
        if let Some((polygons, later)) = self.polygons.as_mut().zip(later.polygons) {
            polygons.append(later);
        }
    }

    /// Makes room as the options say, and checks the records so far against the limits.
    #[inline]
    pub fn admit(&mut self, options: &ReadOptions) -> Result<(), Error> {
        options.limits.admit_records(self.records())?;
        self.settle(options, false)?;
        let other_bytes = self.held.extra_bytes() + self.polygons.as_ref().map_or(0, Polygons::bytes);
        options.limits.admit(self.held.points.len() as u64, other_bytes)
    }

    /// Pools or shows the points if they are too many, or if the file has `ended`.
    #[inline]
    pub fn settle(&mut self, options: &ReadOptions, ended: bool) -> Result<(), Error> {
        let count = self.held.points.len();
        match options.holding {
            _ if !self.streams => {}
            Holding::Pooled(most) if count > most || self.pool.is_some() => {
                let pool = self.pool.get_or_insert_with(|| Pool::new(&self.held.points[..most], self.planar));
                pool.take(&mut self.held, &self.sieve, ended, options)?;
            }
            // The last point stays, so that its view is not taken for an empty one.
            Holding::Shown(most, viewer) if count > most || ended => self.show(count - usize::from(!ended), viewer),
            _ => {}
        }
        Ok(())
    }

    fn show(&mut self, count: usize, viewer: Viewer) {
        let mut start = 0;
        for (view, end) in self.held.views.iter().map(|view| view.points.end.min(count)).chain([count]).enumerate() {
            let held = self.held.points[start..end].iter().filter(|&&point| !self.uncropped || self.sieve.holds(point));
            if start < end {
                viewer(held.map(|&point| self.sieve.posed(point)).collect(), view);
            }
            start = end;
        }
        self.held.remove(0..count);
    }

    /// Adds a warning, unless one of its kind is there.
    pub fn warn(&mut self, code: &str, detail: impl Into<String>) {
        self.add_warning(Warning::new(code, detail));
    }

    fn add_warning(&mut self, warning: Warning) {
        if self.warnings.iter().all(|earlier| earlier.code != warning.code) {
            self.warnings.push(warning);
        }
    }

    /// Warns of `what` was assumed about the columns, and suggests those that are meant `otherwise`.
    pub fn assume(&mut self, what: &str, otherwise: impl IntoIterator<Item = usize>) {
        let otherwise: Vec<_> = otherwise.into_iter().map(|column| (column + 1).to_string()).collect();
        let columns = otherwise.join(",");
        let detail = format!("{what}; if that is wrong, set `columns`, such as columns={columns}");
        self.add_warning(Warning::new("columns_assumed", detail).with(Remedy::set("columns", columns)));
    }

    /// Warns if more than padding follows what a header promised.
    pub fn warn_of_extra_data(&mut self, source: &mut Source) -> Result<(), Error> {
        if source.peek(HEAD_BYTES)?.iter().any(|byte| !byte.is_ascii_whitespace() && !b"\0\x1A".contains(byte)) {
            let detail = "the file goes on after all that its header promises, and the rest was not read";
            self.warn("extra_data", format!("{detail}; if points are missing, export it again"));
        }
        Ok(())
    }
}
