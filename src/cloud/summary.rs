//! What a file held, as a job reports it.

use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use super::{Error, Format, same_system};
use crate::Unit;

/// What a file held.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, ToSchema)]
#[schema(as = Cloud)]
#[non_exhaustive]
pub struct Summary {
    /// The file's format, inside any gzip; of several files, the first one's.
    pub format: Format,
    /// 2 or 3.
    pub dimension: usize,
    /// The valid points, duplicates included; for STL, the distinct vertices.
    pub points: u64,
    /// The records that were not finite or were malformed, and those that the file marks as invalid, missing or noise.
    pub skipped: u64,
    /// The valid records that `crop` or `classes` left out.
    #[serde(default)]
    pub excluded: u64,
    /// Whether the points have colour.
    pub colour: bool,
    /// The classes that the records have, those that were left out included. Empty if they have none.
    #[serde(default)]
    pub classes: Vec<ClassCount>,
    /// How many sensor positions are known.
    #[serde(default)]
    pub views: usize,
    /// The reference system that the file names: `EPSG:` and its code, or else its WKT. Null if a pose moved the points.
    pub crs: Option<String>,
    /// The unit of the coordinates. Null if it is not given, or if the axes differ.
    pub unit: Option<Unit>,
    /// The box around the valid points.
    pub bounds: Bounds,
}

/// How many records have one class.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize, ToSchema)]
#[non_exhaustive]
pub struct ClassCount {
    /// By ASPRS's numbers, in which 2 is the ground.
    pub class: u8,
    /// The number of records.
    pub points: u64,
}

/// A box along the axes.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, ToSchema)]
#[non_exhaustive]
pub struct Bounds {
    /// The least coordinate on each axis.
    pub min: Vec<f64>,
    /// The greatest coordinate on each axis.
    pub max: Vec<f64>,
}

impl Summary {
    /// Takes in what another file of the same dimension held. What the two give differently is no longer known.
    pub(crate) fn add(&mut self, other: Self) {
        fn agreed<T>(own: Option<T>, other: Option<T>, same: impl Fn(&T, &T) -> bool) -> Option<T> {
            let differ = own.as_ref().zip(other.as_ref()).is_some_and(|(own, other)| !same(own, other));
            own.or(other).filter(|_| !differ)
        }
        self.points += other.points;
        self.skipped += other.skipped;
        self.excluded += other.excluded;
        self.colour |= other.colour;
        self.views += other.views;
        for count in other.classes {
            match self.classes.binary_search_by_key(&count.class, |own| own.class) {
                Ok(at) => self.classes[at].points += count.points,
                Err(at) => self.classes.insert(at, count),
            }
        }
        self.crs = agreed(self.crs.take(), other.crs, |own, other| same_system(own, other));
        self.unit = agreed(self.unit, other.unit, Unit::eq);
        self.bounds.min.iter_mut().zip(other.bounds.min).for_each(|(own, other)| *own = own.min(other));
        self.bounds.max.iter_mut().zip(other.bounds.max).for_each(|(own, other)| *own = own.max(other));
    }

    /// Refuses a choice of points that leaves none.
    pub(crate) fn require_points(&self) -> Result<(), Error> {
        if self.points > 0 {
            return Ok(());
        }
        let what = format!("`crop` or `classes` leaves none of the {} points", self.excluded);
        Err(Error::Empty(format!("{what}; `heatwrap inspect` gives a file's bounds, and `crop` applies after `poses`")))
    }
}

impl Bounds {
    pub(super) fn new([min, max]: [[f64; 3]; 2], dimension: usize) -> Self {
        Self { min: min[..dimension].to_vec(), max: max[..dimension].to_vec() }
    }
}
