//! Surfaces out: the [`Mesh`] type, its measures, and one writer per format.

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
}
