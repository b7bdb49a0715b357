//! From a [`Cloud`] to a [`Mesh`](crate::mesh::Mesh): pure and synchronous, one folder per stage.

mod allowance;
mod bare;
mod distance;
mod error;
mod extract;
mod field;
mod fit;
mod guess;
mod measure;
mod observer;
mod outcome;
mod pipeline;
mod prepare;
mod settings;
mod sizing;
mod space;
mod study;
mod surfel;
#[cfg(test)]
mod tests;
mod threshold;
mod watch;

pub(crate) use allowance::allowances;
pub use error::Error;
pub(crate) use measure::Gauge;
pub use observer::{Observer, Stage, Step};
pub use outcome::{Deviation, Measures, Reconstruction, Seconds, SurfaceKind};
pub use settings::{Algorithm, Distance, Init, Outliers, Settings, Surface};

pub(crate) use settings::{EXPONENTS, MAX_TAUS};
pub use sizing::estimate_memory;
pub(crate) use sizing::{estimate_memory_from_files, most_held};
pub(crate) use study::{Part, Study};

use crate::cloud::Cloud;

/// The fewest distinct points that can be meshed.
pub(crate) const MIN_POINTS: usize = prepare::samples::NEIGHBOURS;

/// Finds the surface that `cloud` was sampled from.
///
/// The work runs on the current rayon pool. The same cloud and settings give the same mesh, whatever the number of threads.
///
/// # Errors
///
/// If the settings are invalid, the points span no surface, the job cannot fit its memory limit, or `observer` cancels it.
pub fn reconstruct(cloud: &Cloud, settings: &Settings, observer: &dyn Observer) -> Result<Reconstruction, Error> {
    settings.validate_for(cloud)?;
    let watch = watch::Watch::new(observer);
    watch.enter(Stage::Prepare, 0.0)?;
    let draft =
        if settings.refine { pipeline::run(cloud, settings, &watch)? } else { bare::run(cloud, settings, &watch)? };
    measure::finish(draft, cloud, settings, watch)
}
