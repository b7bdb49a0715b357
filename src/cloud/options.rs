//! What a caller may choose about reading, and the limits that a file must keep.

use super::sieve::Sieve;
use super::{Classes, Columns, Crop, Error, Format};
use crate::geometry::Pose;

/// The memory that a point takes: three doubles, a colour and a normal.
pub(crate) const POINT_BYTES: u64 = 30;

/// The points that are pooled at a time. It is fixed, so that the result does not depend on how a reader delivers them.
pub(super) const POOL_STEP: usize = 1 << 16;

/// How to read a file. The default finds everything from its content.
#[derive(Clone)]
#[non_exhaustive]
pub struct ReadOptions<'a> {
    /// The file's format, inside any gzip.
    pub format: Option<Format>,
    /// The columns that hold the coordinates, in text, PLY, PCD and NPY.
    pub columns: Option<Columns>,
    /// A motion for the points, after the file's own poses.
    pub pose: Option<Pose>,
    /// Only the points in this box, after all poses.
    pub crop: Option<Crop>,
    /// Only the points of these classes, in files that have classes.
    pub classes: Option<Classes>,
    /// Whether withheld points, noise classes, nearly transparent splats, no-data heights and missing returns are kept.
    pub keep_noise: bool,
    /// Whether the file's normals are left out.
    pub ignore_normals: bool,
    /// What the file may cost.
    pub limits: Limits,
    /// Asked many times a second; `true` ends the read with [`Error::Cancelled`].
    pub cancelled: &'a (dyn Fn() -> bool + Sync),
    pub(crate) holding: Holding<'a>,
}

/// How many of a file's points are held at once.
#[derive(Clone, Copy)]
pub(crate) enum Holding<'a> {
    All,
    /// About this many at most. More are pooled.
    Pooled(usize),
    /// About this many at most, which are then shown and forgotten.
    Shown(usize, Viewer<'a>),
}

/// Is given runs of points after the pose, each with the number of its view in the file.
pub(super) type Viewer<'a> = &'a (dyn Fn(Vec<[f64; 3]>, usize) + Sync);

impl Holding<'_> {
    /// How many of this many points are held.
    pub(super) fn of(self, points: u64) -> u64 {
        match self {
            Self::All => points,
            Self::Pooled(most) | Self::Shown(most, _) => points.min((most + 2 * POOL_STEP) as u64),
        }
    }
}

impl Default for ReadOptions<'_> {
    fn default() -> Self {
        Self {
            format: None,
            columns: None,
            pose: None,
            crop: None,
            classes: None,
            keep_noise: false,
            ignore_normals: false,
            limits: Limits::default(),
            cancelled: &|| false,
            holding: Holding::All,
        }
    }
}

impl ReadOptions<'_> {
    pub(super) fn sieve(&self) -> Sieve {
        let pose = self.pose.as_ref().map(Pose::motion);
        Sieve { crop: self.crop, pose, classes: self.classes, keep_noise: self.keep_noise }
    }

    /// Checks a header's count of records, held beside `other_bytes`. Those that a sieve may leave out cost no memory yet.
    pub(super) fn admit(&self, records: u64, other_bytes: u64) -> Result<(), Error> {
        self.limits.admit_records(records)?;
        self.limits.admit(if self.sieve().is_selective() { 0 } else { self.holding.of(records) }, other_bytes)
    }

    pub(super) fn proceed(&self) -> Result<(), Error> {
        if (self.cancelled)() { Err(Error::Cancelled) } else { Ok(()) }
    }
}

/// What a file may cost. Passing a limit ends the read at once.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Limits {
    /// The most records, valid or not.
    pub points: u64,
    /// The most bytes that gzip or PCD compression may unpack to.
    pub decompressed_bytes: u64,
    /// The longest line of text, and the longest JSON value.
    pub line_bytes: usize,
    /// The deepest nesting of JSON.
    pub json_depth: usize,
    /// The most bytes held for the points and for unpacking them.
    pub memory: u64,
}

impl Default for Limits {
    fn default() -> Self {
        Self {
            points: 200_000_000,
            decompressed_bytes: 16 << 30,
            line_bytes: 64 << 10,
            json_depth: 32,
            memory: 16 << 30,
        }
    }
}

impl Limits {
    /// Checks a number of points, held beside `other_bytes`.
    pub(super) fn admit(&self, points: u64, other_bytes: u64) -> Result<(), Error> {
        self.admit_records(points)?;
        if points.saturating_mul(POINT_BYTES).saturating_add(other_bytes) > self.memory {
            Err(Error::MemoryLimit(self.memory))
        } else {
            Ok(())
        }
    }

    pub(super) fn admit_records(&self, records: u64) -> Result<(), Error> {
        if records > self.points { Err(Error::TooManyPoints(self.points)) } else { Ok(()) }
    }

    pub(super) fn admit_decompressed(&self, bytes: u64) -> Result<(), Error> {
        let most = self.decompressed_bytes;
        if bytes <= most {
            return Ok(());
        }
        Err(Error::LimitExceeded(format!(
            "the file unpacks to more than {most} bytes; thin the cloud, or raise Limits::decompressed_bytes"
        )))
    }

    pub(super) fn too_long(&self, what: &str) -> Error {
        let most = self.line_bytes;
        Error::LimitExceeded(format!("{what} is longer than {most} bytes; check the file, or raise Limits::line_bytes"))
    }
}
