//! From a [`Cloud`] to a [`Mesh`](crate::mesh::Mesh): pure and synchronous, one folder per stage.

mod bare;
mod evidence;
mod extract;
mod field;
mod measure;
mod orient;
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

pub(crate) use measure::{Completed, Faults, Unjudged};
pub use outcome::{Deviation, Measures, Reconstruction, Seconds, SurfaceKind};
pub use settings::{Algorithm, Distance, Init, Outliers, Settings, Surface};

pub(crate) use settings::{EXPONENTS, MAX_TAUS};
pub use sizing::estimate_memory;
pub(crate) use sizing::{estimate_memory_from_files, most_held};
pub(crate) use study::{Part, Study};

use crate::cloud::Cloud;
pub use crate::control::{Error, Observer, Stage, Step};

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
    Ok(reconstruct_unjudged(cloud, None, settings, observer)?.judged(settings))
}

pub(crate) fn reconstruct_unjudged(
    cloud: &Cloud,
    completed: Option<Completed>,
    settings: &Settings,
    observer: &dyn Observer,
) -> Result<Unjudged, Error> {
    settings.validate_for(cloud)?;
    let watch = watch::Watch::within(settings.max_memory, observer);
    watch.enter(Stage::Prepare, 0.0)?;
    let draft =
        if settings.refine { pipeline::run(cloud, settings, &watch)? } else { bare::run(cloud, settings, &watch)? };
    measure::finish(draft, cloud, completed, settings, watch)
}
