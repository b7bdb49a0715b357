//! What a reconstruction returns.

use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use crate::Warning;
use crate::mesh::Mesh;

/// A mesh, and what was measured on it.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Reconstruction {
    /// The surface.
    pub mesh: Mesh,
    /// Its measures.
    pub measures: Measures,
    /// Doubts about it.
    pub warnings: Vec<Warning>,
}

/// What was measured on the mesh. Lengths are in the cloud's units.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, ToSchema)]
#[non_exhaustive]
pub struct Measures {
    /// The kind of surface that was asked for or chosen.
    pub surface: SurfaceKind,
    /// The number of vertices.
    pub vertices: u64,
    /// The number of triangles; in 2-D, of segments.
    pub faces: u64,
    /// The number of connected parts.
    pub components: u64,
    /// The genus of all parts together: how many tunnels pass through them. Zero in 2-D, and for jobs from before it was measured.
    #[serde(default)]
    #[schema(required = false)]
    pub handles: u64,
    /// Whether the mesh is closed, manifold and faces outward.
    pub watertight: bool,
    /// The surface's area; in 2-D, the curve's length.
    pub area: f64,
    /// The enclosed volume; in 2-D, the enclosed area. Null unless the mesh is watertight.
    pub volume: Option<f64>,
    /// The side of the finest cells.
    pub cell_size: f64,
    /// The number of thresholding steps.
    pub iterations: u32,
    /// Whether thresholding came to rest within `max_iterations` at every tau.
    pub converged: bool,
    /// The number of points left out as outliers.
    pub outliers: u64,
    /// The number of loose parts that were left out because hardly any point lay on them.
    #[serde(default)]
    #[schema(required = false)]
    pub flakes: u64,
    /// The distance from the kept points to the mesh. The largest is that of them all, and the rest come from an even
    /// sample of 16,384 or more.
    pub deviation: Deviation,
    /// The share of the kept points that lie on the mesh.
    pub coverage: f64,
    /// The share of the mesh's area that no point supports.
    pub filled: f64,
    /// The time that each stage took.
    pub seconds: Seconds,
}

/// Whether a surface encloses a volume.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize, ToSchema)]
#[serde(rename_all = "snake_case")]
pub enum SurfaceKind {
    /// Gaps are filled.
    Closed,
    /// It ends where the data ends.
    Open,
}

/// A summary of distances.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize, ToSchema)]
#[non_exhaustive]
pub struct Deviation {
    /// The mean.
    pub mean: f64,
    /// The 95th percentile.
    pub p95: f64,
    /// The largest.
    pub max: f64,
}

/// Wall-clock seconds by stage.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize, ToSchema)]
#[serde(default)]
#[non_exhaustive]
pub struct Seconds {
    /// Parsing the file.
    pub read: f64,
    /// Spacing, noise, outliers and the choice of grid.
    pub prepare: f64,
    /// The distance field.
    pub distance: f64,
    /// The first guess.
    pub guess: f64,
    /// Thresholding.
    pub threshold: f64,
    /// The fit to the points.
    pub fit: f64,
    /// Contouring, trimming and simplifying.
    pub extract: f64,
    /// Measuring the mesh.
    pub measure: f64,
    /// All of the above.
    pub total: f64,
}
