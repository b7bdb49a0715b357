//! Measuring a mesh: its smallest box, its parts, its sections, and how it differs from a reference.

mod boxes;
mod compare;
mod parts;
mod section;
#[cfg(test)]
mod tests;

pub use boxes::OrientedBox;
pub(crate) use boxes::smallest_box;
pub use compare::{Comparison, Fit};
pub(crate) use compare::{compare, comparison_bytes, reserve_comparison};
pub(crate) use parts::parts;
pub use parts::{MOST_PARTS, Part};
pub use section::{Curve, Section, section};
