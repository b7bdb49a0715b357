//! What a caller may choose. Lengths are in the cloud's units.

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
    /// `false` is the paper's bare method: every point kept, one grid, no pinning and no fit.
    pub refine: bool,
    /// The most thresholding steps at one tau.
    pub max_iterations: u32,
    /// The bytes that the job may hold, its cloud included. The grid is coarsened to fit, with a warning.
    pub max_memory: u64,
}

impl Default for Settings {
    fn default() -> Self {
        Self {
            resolution: None,
            cell_size: None,
            surface: Surface::Auto,
            outliers: Outliers::Auto,
            max_faces: None,
            algorithm: Algorithm::Split,
            p: 2.0,
            tau: Vec::new(),
            init: Init::Auto,
            distance: Distance::Exact,
            domain: None,
            refine: true,
            max_iterations: 1000,
            max_memory: 8 << 30,
        }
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
    /// From the basins of the distance field.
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
