//! Surfaces out: the [`Mesh`] type, its measures, and one writer per format.

mod creases;
mod cut;
mod energy_plot;
mod format;
mod geometry;
pub(crate) mod measure;
mod polyline;
#[cfg(feature = "service")]
mod preview;
mod simplify;
#[cfg(test)]
pub(crate) mod specimens;
mod stored;
mod viewpoint;
mod write;

use glam::DVec3;

use crate::Unit;
pub(crate) use creases::Creased;
pub(crate) use cut::{Cut, cut};
pub(crate) use energy_plot::{EnergySample, energy_svg};
pub use format::Format;
pub(crate) use polyline::{Polyline, polylines};
#[cfg(feature = "service")]
pub(crate) use preview::{colour_by_deviation, preview};
pub(crate) use simplify::{Goal, simplify};
pub(crate) use stored::{read_stored, write_stored};
pub(crate) use viewpoint::Viewpoint;
pub use write::{Up, WriteOptions, write};
pub(crate) use write::{crs_member, stl_warning};

/// A triangle mesh in 3-D, or a set of polylines in 2-D, in the cloud's own units and frame.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Mesh {
    /// The positions; in 2-D the third coordinate is zero.
    pub vertices: Vec<[f64; 3]>,
    /// Indices into `vertices`.
    pub faces: Faces,
    /// For each vertex, its distance to the nearest kept point.
    pub distances: Vec<f32>,
    /// One sRGB colour per vertex, if the cloud had colour.
    pub colours: Option<Vec<[u8; 3]>>,
    /// For each vertex, its signed distance from a reference, positive outside it, or NaN beyond the edge of a
    /// terrain. Empty if there was none.
    pub deviations: Vec<f32>,
    /// The unit of the coordinates, if it is known.
    pub unit: Option<Unit>,
    /// Their reference system, as `EPSG:` and a code or as WKT, if it is known.
    pub crs: Option<String>,
    /// Whether the cloud's format says that z is up.
    pub(crate) z_up: bool,
}

impl Mesh {
    /// A mesh of positions and faces alone.
    pub fn new(vertices: Vec<[f64; 3]>, faces: Faces) -> Self {
        Self {
            vertices,
            faces,
            distances: Vec::new(),
            colours: None,
            deviations: Vec::new(),
            unit: None,
            crs: None,
            z_up: false,
        }
    }

    /// A mesh of `faces`, with those of `vertices` that they use, in the order of their first use.
    pub(crate) fn of_used(vertices: &[impl Copy + Into<DVec3>], mut faces: Faces) -> Self {
        let (mut numbers, mut used) = (vec![u32::MAX; vertices.len()], Vec::new());
        let indices = match &mut faces {
            Faces::Segments(segments) => segments.as_flattened_mut(),
            Faces::Triangles(triangles) => triangles.as_flattened_mut(),
        };
        for index in indices {
            let number = &mut numbers[*index as usize];
            if *number == u32::MAX {
                *number = used.len() as u32;
                used.push(vertices[*index as usize].into().to_array());
            }
            *index = *number;
        }
        Self::new(used, faces)
    }

    /// The triangles; none in 2-D.
    pub(crate) fn triangles(&self) -> &[[u32; 3]] {
        match &self.faces {
            Faces::Segments(_) => &[],
            Faces::Triangles(triangles) => triangles,
        }
    }

    /// 2 or 3.
    pub fn dimension(&self) -> usize {
        match self.faces {
            Faces::Segments(_) => 2,
            Faces::Triangles(_) => 3,
        }
    }

    #[inline]
    fn position(&self, vertex: u32) -> DVec3 {
        self.vertices[vertex as usize].into()
    }

    pub(crate) fn positions(&self) -> impl Iterator<Item = DVec3> {
        self.vertices.iter().map(|&vertex| vertex.into())
    }

    #[inline]
    pub(crate) fn corners<const N: usize>(&self, face: [u32; N]) -> [DVec3; N] {
        face.map(|vertex| self.position(vertex))
    }

    /// The least and the greatest corner of the bounding box.
    pub(crate) fn bounds(&self) -> [DVec3; 2] {
        geometry::bounds(self.positions())
    }

    /// The centre of the bounding box.
    pub(crate) fn centre(&self) -> DVec3 {
        let [min, max] = self.bounds();
        min.midpoint(max)
    }

    /// The memory that it takes.
    pub(crate) fn bytes(&self) -> usize {
        let colours = self.colours.as_deref().map_or(0, size_of_val);
        let lengths = size_of_val(&self.distances[..]) + size_of_val(&self.deviations[..]);
        size_of_val(&self.vertices[..]) + size_of_val(self.faces.indices()) + colours + lengths
    }

    /// Whether every index names a vertex, and every vertex has what any has.
    pub(crate) fn is_consistent(&self) -> bool {
        let vertices = self.vertices.len();
        self.faces.indices().iter().max().is_none_or(|&last| (last as usize) < vertices)
            && [0, vertices].contains(&self.distances.len())
            && [0, vertices].contains(&self.deviations.len())
            && self.colours.as_ref().is_none_or(|colours| colours.len() == vertices)
    }

    /// For each vertex, the unit mean of its triangles' normals, weighted by area.
    pub(crate) fn vertex_normals(&self, triangles: &[[u32; 3]]) -> Vec<DVec3> {
        let mut sums = vec![DVec3::ZERO; self.vertices.len()];
        for &triangle in triangles {
            let normal = geometry::normal(self.corners(triangle));
            triangle.into_iter().for_each(|vertex| sums[vertex as usize] += normal);
        }
        sums.into_iter().map(|sum| sum.normalize_or(DVec3::Z)).collect()
    }
}

/// The light, from 0 to 1, that an sRGB channel stands for.
fn linear(channel: u8) -> f32 {
    let value = f32::from(channel) / 255.0;
    if value <= 0.04045 { value / 12.92 } else { ((value + 0.055) / 1.055).powf(2.4) }
}

/// How a mesh's vertices are joined.
#[derive(Clone, Debug, PartialEq)]
pub enum Faces {
    /// In 2-D: directed segments, with the inside on their left.
    Segments(Vec<[u32; 2]>),
    /// In 3-D: triangles, anticlockwise when seen from outside.
    Triangles(Vec<[u32; 3]>),
}

impl Faces {
    /// How many segments or triangles there are.
    pub fn len(&self) -> usize {
        match self {
            Self::Segments(segments) => segments.len(),
            Self::Triangles(triangles) => triangles.len(),
        }
    }

    /// Whether there are none.
    pub fn is_empty(&self) -> bool {
        self.len() == 0
    }

    /// The indices of all faces, one after another.
    pub(crate) fn indices(&self) -> &[u32] {
        match self {
            Self::Segments(segments) => segments.as_flattened(),
            Self::Triangles(triangles) => triangles.as_flattened(),
        }
    }
}
