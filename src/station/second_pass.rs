//! Reading the files again, to measure the mesh against points that were too many to hold.

use std::ops::Range;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};

use super::error::File;
use super::{Alignment, Error, Options};
use crate::cloud::{self, Span};
use crate::control::{Budget, Need};
use crate::recon::{self, Observer, Stage, Unjudged};
use crate::scene::Footing;

/// The most points that are measured at a time. More lie closer together, which makes each quicker to measure.
const RUN: usize = 1 << 20;

/// The bytes that each takes meanwhile: as it is read, and sorted.
const POINT_BYTES: usize = 64;
const READING_AGAIN: Need = Need { what: "measuring the mesh against the files", remedy: "lower the `resolution`" };

/// A file of the job, and the numbers of its scans.
pub(super) struct Source {
    pub span: Span,
    pub scans: Range<usize>,
    pub labels_ground: bool,
}

/// What was done to the files' points before they were meshed.
pub(super) struct History<'a> {
    pub sources: &'a [Source],
    pub count: u64,
    pub alignment: Option<&'a [Alignment]>,
    pub footing: Option<&'a Footing>,
}

impl History<'_> {
    /// Measures the deviation and the coverage again for a cloud that was pooled.
    pub fn measure(
        &self,
        Unjudged { made, gauge, .. }: &mut Unjudged,
        options: &Options,
        observer: &dyn Observer,
        budget: &Budget,
    ) -> Result<(), Error> {
        let Some(gauge) = gauge.take() else { return Ok(()) };
        let (cancelled, done) = (|| observer.cancelled(), AtomicUsize::new(0));
        let run = recon::most_held(&options.settings).map_or(RUN, |most| RUN.min(most / 4));
        let _held = budget.reserve(run * POINT_BYTES + 2 * made.mesh.bytes(), READING_AGAIN)?;
        gauge.measure(&made.mesh, &mut made.measures, self.count, |measure| {
            self.sources.iter().enumerate().try_for_each(|(index, Source { span, scans, .. })| {
                let viewer = |mut points: Vec<[f64; 3]>, view: usize| {
                    let done = done.fetch_add(points.len(), Relaxed);
                    observer.progress(Stage::Measure, (done as f64 / self.count as f64).min(1.0));
                    let scan = scans.clone().nth(view).or(scans.clone().last());
                    if let Some(moved) = self.alignment.zip(scan).and_then(|(all, scan)| all.get(scan)) {
                        let motion = moved.matrix.motion();
                        points.iter_mut().for_each(|point| *point = motion.transform_point3((*point).into()).into());
                    }
                    if let Some(Footing { plane, thickness, reach, .. }) = self.footing {
                        // The base's own points scatter more widely than its pooled ones did.
                        points.retain(|&point| plane.height(point.into()) > thickness + reach);
                    }
                    measure(&points);
                };
                cloud::show(span, options.reading(index, &cancelled), run, &viewer)
                    .map_err(|error| Error::from(error).in_file(File::Cloud(index, self.sources.len() > 1)))
            })
        })
    }
}
