//! What every stage of a job shares: its memory budget, its cancellation, its progress and its errors.

mod budget;
mod error;
mod observer;

pub(crate) use budget::{Budget, Need, Reservation};
pub use error::Error;
pub use observer::{Observer, Stage, Step};
