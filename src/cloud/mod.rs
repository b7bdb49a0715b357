//! Points in: the [`Cloud`] type and one reader per format.
//!
//! [`read`] finds the format from the content, streams the file in double precision and keeps its colour, normals and
//! sensor positions. No allocation trusts a header, and nothing is guessed without a warning.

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
mod points;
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
pub use points::{Cloud, View};
pub(crate) use reading::probe;
pub use reading::{Bounds, Reading, Summary, read};

/// How much of a file's start decides its format.
const HEAD_BYTES: usize = 64 << 10;
/// The longest header of text that is read. Real ones have a few thousand bytes.
const HEADER_BYTES: u64 = 1 << 20;
