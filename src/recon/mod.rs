//! From a [`Cloud`](crate::cloud::Cloud) to a [`Mesh`](crate::mesh::Mesh): pure and synchronous, one file per stage.

mod error;
mod observer;
mod outcome;
mod settings;

pub use error::Error;
pub use observer::{Observer, Stage, Step};
pub use outcome::{Deviation, Measures, Reconstruction, Seconds, SurfaceKind};
pub use settings::{Algorithm, Distance, Init, Outliers, Settings, Surface};
