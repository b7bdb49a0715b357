//! Points in: the [`Cloud`] type and one reader per format.
//!
//! [`read`] finds the format from the content, streams the file in double precision and keeps its colour, normals and
//! sensor positions. No allocation trusts a header, and nothing is guessed without a warning.

mod arrays;
mod batch;
mod choice;
mod columns;
mod e57;
mod encoding;
mod error;
mod format;
mod frame;
mod json;
mod las;
mod lines;
mod names;
mod npy;
mod obj;
mod off;
mod options;
mod pcd;
mod placeholders;
mod ply;
mod points;
mod polygons;
mod pool;
mod ptx;
mod reading;
mod records;
mod sensors;
mod sieve;
mod sniff;
mod source;
mod span;
mod splat;
mod stl;
mod summary;
#[cfg(test)]
mod tests;
mod text;
mod unnamed;
mod words;

pub use columns::Columns;
pub use error::Error;
pub use format::Format;
pub(crate) use frame::{Horizontal, horizontal_system, same_system};
pub(crate) use options::{Holding, POINT_BYTES};
pub use options::{Limits, ReadOptions};
pub use points::{Cloud, View};
pub(crate) use polygons::Polygons;
pub use reading::{Reading, read, read_from};
pub(crate) use reading::{probe, read_part, read_polygons, show};
pub use sieve::{Classes, Crop};
pub(crate) use span::Span;
pub use summary::{Bounds, ClassCount, Summary};

/// How much of a file's start decides its format.
const HEAD_BYTES: usize = 64 << 10;
/// The longest header of text that is read. Real ones have a few thousand bytes.
const HEADER_BYTES: u64 = 1 << 20;
