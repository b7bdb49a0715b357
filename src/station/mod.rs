//! A scanning station's whole job: several views in, the table out, a mesh and its measurements back.
//!
//! ```no_run
//! use heatwrap::station::{Align, Base, Options, Reference, run};
//!
//! let mut options = Options::default();
//! options.align = Align::Refine;
//! options.base = Base::Auto;
//! options.reference = Some(Reference::File("bracket.stl".into()));
//! options.tolerance = Some(0.2);
//!
//! let outcome = run(&["front.e57", "back.e57"], &options, &())?;
//! println!("{:?} of it is within tolerance", outcome.result.comparison.and_then(|found| found.within));
//! # Ok::<(), heatwrap::station::Error>(())
//! ```

mod earthworks;
mod error;
mod input;
#[cfg(test)]
mod limit_tests;
mod options;
mod outcome;
mod reference;
mod second_pass;
mod stages;
mod standing;
#[cfg(test)]
mod tests;

use std::path::Path;

pub use error::Error;
pub(crate) use input::{Files, Input};
pub use options::{Align, Base, Options, Reference};
pub use outcome::{Measurements, Outcome};

pub use crate::geometry::{Plane, Pose};
pub use crate::metrology::{Comparison, Curve, Fit, MOST_PARTS, OrientedBox, Part, Section, section};
use crate::recon::Observer;
pub use crate::scene::{Alignment, MOST_VIEWS};
pub use crate::terrain::Boundary;

/// Makes one mesh from the clouds in these files, and measures it.
///
/// The work runs on the current rayon pool. The same files and options give the same outcome, bar its times, whatever
/// the number of threads.
///
/// # Errors
///
/// If a file cannot be read, the options do not fit the files, the points span no surface, or `observer` cancels.
pub fn run(clouds: &[impl AsRef<Path>], options: &Options, observer: &dyn Observer) -> Result<Outcome, Error> {
    Input::read(clouds, options, observer)?.process(options, observer)
}
