//! Work on clouds before they are meshed: bringing views together, and finding and closing to what things stand on.

mod align;
mod base;
#[cfg(test)]
mod tests;

pub use align::{Alignment, MOST_VIEWS};
pub(crate) use align::{Scan, align, disagreement};
pub(crate) use base::Footing;
