//! Points in: the [`Cloud`] type and one reader per format.
//!
//! [`read`] finds the format from the content, streams the file in double precision and keeps its colour. No allocation
//! trusts a header, and nothing is guessed without a warning.

mod batch;
mod columns;
mod e57;
mod encoding;
mod error;
mod format;
mod json;
mod las;
mod laz;
mod lines;
mod npy;
mod obj;
mod off;
mod options;
mod pcd;
mod ply;
mod ptx;
mod reading;
mod records;
mod sniff;
mod source;
mod stl;
#[cfg(test)]
mod tests;
mod text;

pub use columns::Columns;
pub use error::Error;
pub use format::Format;
pub(crate) use options::POINT_BYTES;
pub use options::{Limits, ReadOptions};
pub(crate) use reading::probe;
pub use reading::{Bounds, Reading, Summary, read};

/// How much of a file's start decides its format.
const HEAD_BYTES: usize = 64 << 10;
/// The longest header of text that is read. Real ones have a few thousand bytes.
const HEADER_BYTES: u64 = 1 << 20;

/// Finite points in two or three dimensions, in their file's own units and frame.
#[derive(Clone, Debug, PartialEq)]
pub struct Cloud {
    dimension: usize,
    points: Vec<[f64; 3]>,
    colours: Option<Vec<[u8; 3]>>,
}

impl Cloud {
    /// A 3-D cloud of those of `points` that are finite.
    pub fn spatial(points: impl IntoIterator<Item = [f64; 3]>) -> Self {
        let points = points.into_iter().filter(|point| point.iter().all(|x| x.is_finite())).collect();
        Self { dimension: 3, points, colours: None }
    }

    /// A 2-D cloud of those of `points` that are finite.
    pub fn planar(points: impl IntoIterator<Item = [f64; 2]>) -> Self {
        Self { dimension: 2, ..Self::spatial(points.into_iter().map(|[x, y]| [x, y, 0.0])) }
    }

    /// 2 or 3.
    pub fn dimension(&self) -> usize {
        self.dimension
    }

    /// The positions; in 2-D the third coordinate is zero.
    pub fn points(&self) -> &[[f64; 3]] {
        &self.points
    }

    /// One sRGB colour per point, if the file had colour.
    pub fn colours(&self) -> Option<&[[u8; 3]]> {
        self.colours.as_deref()
    }
}
