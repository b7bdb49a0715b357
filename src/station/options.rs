//! What a caller may choose about a whole job. Lengths are in the clouds' units.

use std::path::PathBuf;
use std::sync::Arc;

use super::Error;
use crate::Unit;
use crate::cloud::{self, Classes, Columns, Crop, Format, Holding, ReadOptions};
use crate::geometry::{Plane, Pose};
use crate::mesh::Mesh;
use crate::metrology::Fit;
use crate::recon::{Outliers, Settings, Surface, most_held};
use crate::terrain::Boundary;

/// How to run a job. The default reads the files as they are, and chooses everything from their points.
#[derive(Clone, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct Options {
    /// The format of every cloud, inside any gzip.
    pub format: Option<Format>,
    /// The columns that hold the coordinates, in text, PLY, PCD and NPY.
    pub columns: Option<Columns>,
    /// None, or one for each cloud: from its frame to the common one. A cloud with a pose and no sensor position of its
    /// own was seen from its origin.
    pub poses: Vec<Pose>,
    /// Only the points in this box, after the poses.
    pub crop: Option<Crop>,
    /// Only the points of these classes.
    pub classes: Option<Classes>,
    /// Where the sensor stood for all points, in place of what the files say.
    pub viewpoint: Option<[f64; 3]>,
    /// Whether the files' normals are left out.
    pub ignore_normals: bool,
    /// The unit of the coordinates, in place of what the files say. It changes no number.
    pub unit: Option<Unit>,
    /// What the clouds may cost together, and the reference by itself.
    pub limits: cloud::Limits,
    /// Whether views are moved onto each other.
    pub align: Align,
    /// What the things stand on.
    pub base: Base,
    /// Whether the mesh is the bare earth, with one height over each position and z up. Of `settings`, only the cell, the
    /// simplifying and the memory then count.
    pub terrain: bool,
    /// With `terrain`, the part of the plan that counts; with [`Base::Ground`], the toe of the piles.
    pub boundary: Option<Boundary>,
    /// How to reconstruct. Keeping outliers also keeps what the files mark as noise.
    pub settings: Settings,
    /// What to compare the mesh with.
    pub reference: Option<Reference>,
    /// Whether the reference is moved onto the mesh first.
    pub fit: Fit,
    /// The deviation from the reference that still counts as within.
    pub tolerance: Option<f64>,
}

/// Whether views are moved onto each other.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Align {
    /// Nothing moves, and views that disagree get a warning.
    #[default]
    None,
    /// Views that nearly agree are brought together, with the least motion overall.
    Refine,
}

/// What the things stand on. Its points are left out, and the things are closed down to it.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
#[non_exhaustive]
pub enum Base {
    /// Every point is meshed.
    #[default]
    None,
    /// It is found among the points, at any tilt.
    Auto,
    /// This plane.
    Plane(Plane),
    /// The ground around each pile, continued under it. z must be up.
    Ground,
}

/// A surface to compare the mesh with.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub enum Reference {
    /// A file in STL, PLY, OBJ or OFF.
    File(PathBuf),
    /// A mesh, such as an earlier job's.
    Mesh(Arc<Mesh>),
}

impl Options {
    /// Whether the job starts by finding the bare earth.
    pub(super) fn is_on_terrain(&self) -> bool {
        self.terrain || self.base == Base::Ground
    }

    /// Checks what can be checked knowing only how many clouds there are, and whether there is a reference.
    pub(crate) fn validate(&self, clouds: usize, has_reference: bool) -> Result<(), Error> {
        let poses = self.poses.len();
        let fault = match self.tolerance {
            _ if clouds == 0 => "a job needs at least one cloud".into(),
            _ if poses != 0 && poses != clouds => {
                format!("poses must have one matrix for each cloud, in their order: it has {poses} for {clouds}")
            }
            _ if self.viewpoint.iter().flatten().any(|x| !x.is_finite()) => "viewpoint must be finite".into(),
            _ if self.boundary.is_some() && !self.is_on_terrain() => {
                "boundary needs surface=terrain or base=ground; for other jobs use crop".into()
            }
            _ if self.terrain && self.base != Base::None => {
                "surface=terrain has no base; for the piles on a terrain give base=ground alone".into()
            }
            _ if self.base == Base::Ground && self.settings.surface == Surface::Open => {
                "base=ground closes its piles; leave out surface=open".into()
            }
            _ if self.is_on_terrain() && !self.settings.refine => {
                "surface=terrain and base=ground need refine=true".into()
            }
            Some(_) if !has_reference => "tolerance needs a reference to compare with".into(),
            Some(tolerance) if tolerance.is_nan() || tolerance <= 0.0 => "tolerance must be a positive length".into(),
            _ => return Ok(self.settings.validate()?),
        };
        Err(Error::invalid(fault))
    }

    /// Checks that the options fit a cloud of this dimension.
    pub(super) fn validate_for(&self, dimension: usize, has_reference: bool) -> Result<(), Error> {
        let leaves_plane = |pose: &Pose| !pose.motion().matrix3.z_axis.truncate().abs_diff_eq(glam::DVec2::ZERO, 1e-6);
        match dimension {
            2 if self.base != Base::None => Err(Error::invalid("base needs a 3-D cloud, and this one is 2-D")),
            2 if self.terrain => Err(Error::invalid("surface=terrain needs a 3-D cloud, and this one is 2-D")),
            2 if has_reference => Err(Error::invalid("a reference needs a 3-D cloud, and this one is 2-D")),
            2 if self.poses.iter().any(leaves_plane) => {
                Err(Error::invalid("the poses of a 2-D cloud must turn it about z"))
            }
            _ => Ok(()),
        }
    }

    /// How to read the cloud with this number, from zero.
    pub(crate) fn reading<'a>(&self, cloud: usize, cancelled: &'a (dyn Fn() -> bool + Sync)) -> ReadOptions<'a> {
        ReadOptions {
            format: self.format,
            columns: self.columns.clone(),
            pose: self.poses.get(cloud).copied(),
            crop: self.crop,
            classes: self.classes,
            keep_noise: self.settings.outliers == Outliers::Keep,
            ignore_normals: self.ignore_normals,
            limits: self.limits,
            cancelled,
            holding: most_held(&self.settings).map_or(Holding::All, Holding::Pooled),
        }
    }
}
