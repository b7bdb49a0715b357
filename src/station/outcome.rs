//! What a job returns.

use std::ops::Deref;

use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use crate::Warning;
use crate::cloud::Summary;
use crate::geometry::Plane;
use crate::mesh::Mesh;
use crate::metrology::{Comparison, OrientedBox, Part};
use crate::recon::{Faults, Measures};
use crate::scene::Alignment;

/// A mesh, and all that was found on the way to it.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Outcome {
    /// What the files held together, after their poses.
    pub cloud: Summary,
    /// The surface.
    pub mesh: Mesh,
    /// What was measured.
    pub result: Measurements,
    /// Doubts about the files or the mesh.
    pub warnings: Vec<Warning>,
    pub(crate) faults: Faults,
}

/// What a job measured. Lengths are in the cloud's units.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, ToSchema)]
#[non_exhaustive]
pub struct Measurements {
    /// What the reconstruction measured.
    #[serde(flatten)]
    pub measures: Measures,
    /// The smallest box around the mesh, upright on the base if there is one. Null in jobs of version 0.1.
    #[serde(rename = "box")]
    pub smallest_box: Option<OrientedBox>,
    /// The 32 parts of greatest area, largest first. Empty in jobs of version 0.1.
    #[serde(default)]
    pub parts: Vec<Part>,
    /// The plane that the things stand on, with its normal towards them. Null if there is none.
    pub base: Option<Plane>,
    /// What happened to each view, in the order of the files and of their scans. Null unless `align` is `refine`.
    pub alignment: Option<Vec<Alignment>>,
    /// How the mesh differs from the reference. Null if there is none.
    pub comparison: Option<Comparison>,
}

impl Deref for Measurements {
    type Target = Measures;

    fn deref(&self) -> &Measures {
        &self.measures
    }
}
