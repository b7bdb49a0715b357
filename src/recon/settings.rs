//! What a caller may choose. Lengths are in the cloud's units.

use super::Error;
use super::study::Study;
use crate::cloud::Cloud;

/// The least and the greatest `p`. Beyond them the weights are all alike, or leave single precision.
pub(crate) const EXPONENTS: (f64, f64) = (0.1, 10.0);

/// The most cells along a side.
pub(super) const MAX_RESOLUTION: u32 = 65536;

/// The most values of `tau`; the paper uses five.
pub(crate) const MAX_TAUS: usize = 32;

/// How to reconstruct. The default chooses everything from the cloud.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Settings {
    /// Cells along the longest side of the cloud, or of `domain`: 8 to 65536.
    pub resolution: Option<u32>,
    /// The same choice as a length; it excludes `resolution`.
    pub cell_size: Option<f64>,
    /// Whether gaps are filled.
    pub surface: Surface,
    /// Whether stray points are dropped.
    pub outliers: Outliers,
    /// Simplify to at most this many faces.
    pub max_faces: Option<usize>,
    /// Simplify as far as keeps the mesh within this distance of the full one, both ways. It overrules `max_faces`.
    pub max_error: Option<f64>,
    /// Which of the paper's iterations to run.
    pub algorithm: Algorithm,
    /// The distance's exponent in the energy.
    pub p: f64,
    /// The heat kernel's times, in squared units, to be run in order; empty to follow the cell size.
    pub tau: Vec<f64>,
    /// The first guess.
    pub init: Init,
    /// How the distance field is computed.
    pub distance: Distance,
    /// The low and high end of a periodic cube to work in.
    pub domain: Option<[f64; 2]>,
    /// `false` is the paper's bare method: every point kept, one grid, and no fit.
    pub refine: bool,
    /// The most thresholding steps at one tau.
    pub max_iterations: u32,
    /// The bytes that the job may hold, its cloud included. The grid is coarsened to fit, with a warning.
    pub max_memory: u64,
    pub(crate) study: Study,
}

impl Default for Settings {
    fn default() -> Self {
        Self {
            resolution: None,
            cell_size: None,
            surface: Surface::Auto,
            outliers: Outliers::Auto,
            max_faces: None,
            max_error: None,
            algorithm: Algorithm::Split,
            p: 2.0,
            tau: Vec::new(),
            init: Init::Auto,
            distance: Distance::Exact,
            domain: None,
            refine: true,
            max_iterations: 1000,
            max_memory: 8 << 30,
            study: Study::default(),
        }
    }
}

impl Settings {
    /// Sets [`resolution`](Self::resolution).
    #[must_use]
    pub fn with_resolution(self, cells: u32) -> Self {
        Self { resolution: Some(cells), cell_size: None, ..self }
    }

    /// Sets [`cell_size`](Self::cell_size).
    #[must_use]
    pub fn with_cell_size(self, length: f64) -> Self {
        Self { cell_size: Some(length), resolution: None, ..self }
    }

    /// Sets [`surface`](Self::surface).
    #[must_use]
    pub fn with_surface(self, surface: Surface) -> Self {
        Self { surface, ..self }
    }

    /// Sets [`outliers`](Self::outliers).
    #[must_use]
    pub fn with_outliers(self, outliers: Outliers) -> Self {
        Self { outliers, ..self }
    }

    /// Sets [`max_faces`](Self::max_faces).
    #[must_use]
    pub fn with_max_faces(self, faces: usize) -> Self {
        Self { max_faces: Some(faces), ..self }
    }

    /// Sets [`max_error`](Self::max_error).
    #[must_use]
    pub fn with_max_error(self, length: f64) -> Self {
        Self { max_error: Some(length), ..self }
    }

    /// Sets [`max_memory`](Self::max_memory).
    #[must_use]
    pub fn with_max_memory(self, bytes: u64) -> Self {
        Self { max_memory: bytes, ..self }
    }

    /// Checks what can be checked without the cloud.
    pub(crate) fn validate(&self) -> Result<(), Error> {
        let positive = |value: &f64| value.is_finite() && *value > 0.0;
        let init_sizes = match &self.init {
            Init::Auto => &[][..],
            Init::Offset(size) | Init::Ball(size) => std::slice::from_ref(size),
            Init::Box(half_sides) => half_sides,
        };
        let box_sides = !matches!(&self.init, Init::Box(half_sides) if !(2..=3).contains(&half_sides.len()));
        let rules = [
            (
                self.resolution.is_none_or(|cells| (8..=MAX_RESOLUTION).contains(&cells)),
                "resolution must be 8 to 65536",
            ),
            (self.cell_size.iter().all(positive), "cell_size must be a positive length"),
            (self.resolution.is_none() || self.cell_size.is_none(), "give resolution or cell_size, not both"),
            (self.max_faces.is_none_or(|faces| faces >= 3), "max_faces must be at least 3"),
            (self.max_error.iter().all(positive), "max_error must be a positive length"),
            ((EXPONENTS.0..=EXPONENTS.1).contains(&self.p), "p must be 0.1 to 10"),
            (self.tau.iter().all(positive) && self.tau.len() <= MAX_TAUS, "tau must be up to 32 positive numbers"),
            (init_sizes.iter().all(positive), "the sizes in init must be positive lengths"),
            (box_sides, "init=box takes one half-side for each of 2 or 3 dimensions"),
            (self.domain.is_none_or(|[low, high]| positive(&(high - low))), "domain must be lo,hi with lo below hi"),
            (self.max_iterations > 0, "max_iterations must be at least 1"),
            (self.refine || self.surface != Surface::Open, "surface=open needs refine=true: the bare method closes"),
        ];
        rules.iter().find(|rule| !rule.0).map_or(Ok(()), |rule| Err(Error::InvalidSettings(rule.1.into())))
    }

    /// Checks the settings against the cloud as well.
    pub(super) fn validate_for(&self, cloud: &Cloud) -> Result<(), Error> {
        self.validate()?;
        let dimension = cloud.dimension();
        if matches!(&self.init, Init::Box(half_sides) if half_sides.len() != dimension) {
            return Err(Error::InvalidSettings(format!(
                "init=box needs {dimension} half-sides for a {dimension}-D cloud"
            )));
        }
        let Some([low, high]) = self.domain else { return Ok(()) };
        let beyond = |point: &&[f64; 3]| point[..dimension].iter().any(|x| !(low..=high).contains(x));
        cloud.points().iter().find(beyond).map_or(Ok(()), |point| {
            let point = &point[..dimension];
            Err(Error::InvalidSettings(format!(
                "the point {point:?} lies outside domain={low},{high}; widen the domain"
            )))
        })
    }
}

/// Whether gaps in the data are filled.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Surface {
    /// Closed if the points nearly enclose a volume, otherwise open.
    Auto,
    /// Watertight, with every gap filled.
    Closed,
    /// Ends where the data ends.
    Open,
}

/// What happens to points far from the rest.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Outliers {
    /// They are dropped and counted.
    Auto,
    /// They are kept.
    Keep,
}

/// The paper's two iterations.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Algorithm {
    /// Algorithm 2: one convolution a step, and the energy never rises.
    Split,
    /// Algorithm 1: two convolutions a step.
    Averaged,
}

/// The first guess of the inside.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub enum Init {
    /// From the sides of the points that the outside can see.
    Auto,
    /// Everything that the outside cannot reach without coming within this distance of a point.
    Offset(f64),
    /// A ball of this radius about the domain's centre.
    Ball(f64),
    /// A box with these half-sides, one per dimension, about the domain's centre.
    Box(Vec<f64>),
}

/// How the distance to the cloud is computed.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Distance {
    /// The Euclidean distance to the nearest point.
    Exact,
    /// The paper's Lax-Friedrichs fast sweeping.
    Sweep,
}
