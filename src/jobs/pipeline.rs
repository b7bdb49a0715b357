//! How a job is run on this machine. A worker and `heatwrap reconstruct` both go by it, so they agree.

use std::fmt::Display;
use std::panic::{AssertUnwindSafe, catch_unwind};

use rayon::{ThreadPool, ThreadPoolBuildError, ThreadPoolBuilder};

use super::{Failure, Holds, Limits, Upload};
use crate::Warning;
use crate::cloud::Summary;
use crate::mesh::{self, Mesh};
use crate::params::Params;
use crate::recon::{self, Settings};
use crate::station::{self, Base, Files, Options};
use crate::warning::Remedy;

/// Pixels; enough to judge a mesh by.
pub(crate) const PREVIEW_WIDTH: u32 = 960;

/// Bytes for each face of a reference: its corners' numbers, and half of a vertex.
const REFERENCE_FACE_BYTES: u64 = 24;

/// The options of a job with these parameters, on a machine with these limits.
pub(crate) fn options(params: &Params, limits: &Limits) -> Options {
    let settings = Settings { max_memory: limits.memory(), ..params.options.settings.clone() };
    Options { settings, limits: limits.reading(), ..params.options.clone() }
}

/// The library names a limit by its field, and the program's user sets it by a flag.
const LIMIT_FLAGS: [(&str, &str); 6] = [
    ("Limits::points", "--max-points"),
    ("Limits::decompressed_bytes", "--max-decompressed-bytes"),
    ("Limits::line_bytes", "--max-line-bytes"),
    ("Limits::json_depth", "--max-json-depth"),
    ("Limits::memory", "--max-memory"),
    ("Settings::max_memory", "--max-memory"),
];

/// A message of the library, with each limit named by its flag.
pub(crate) fn in_flags(message: impl Display) -> String {
    LIMIT_FLAGS.iter().fold(message.to_string(), |message, (field, flag)| message.replace(field, flag))
}

/// The same for each of the library's warnings.
pub(crate) fn warnings_in_flags(warnings: &[Warning]) -> Vec<Warning> {
    warnings.iter().map(|warning| Warning { detail: in_flags(&warning.detail), ..warning.clone() }).collect()
}

/// The failure for an error of the library. Several limits share a code, so the field that it names gives the remedy.
fn failure(code: &str, error: impl Display) -> Failure {
    let message = error.to_string();
    let named = LIMIT_FLAGS.iter().find(|(field, _)| message.contains(field));
    Failure {
        remedies: Vec::from_iter(named.map(|(_, flag)| Remedy::raise(flag))),
        ..Failure::new(code, in_flags(message))
    }
}

/// Looks at the start of each cloud for what would fail the job, and estimates their points.
pub(crate) fn probe(files: &Files, params: &Params, limits: &Limits) -> Result<u64, Failure> {
    Ok(files.probe(&options(params, limits))?)
}

/// The most faces that an upload's reference is likely to have, if it is not compressed.
pub(super) fn likely_reference_faces(upload: &Upload) -> u64 {
    /// In binary PLY, the densest format: three indices, their count, and half of a vertex.
    const FILE_BYTES_PER_FACE: u64 = 19;
    let references = upload.parts.iter().filter(|part| part.holds == Holds::Reference);
    references.map(|part| part.bytes / FILE_BYTES_PER_FACE).sum()
}

/// A PNG in the proportions of four to three.
pub(crate) fn preview(mesh: &Mesh, width: u32) -> Vec<u8> {
    mesh::preview(mesh, width, width * 3 / 4)
}

/// The peak that a job would reach on a machine with no limit, in bytes.
///
/// What a `cell_size` costs shows only once the `cloud` has been read; until then it counts as the default grid.
pub(super) fn memory_wanted(points: u64, cloud: Option<&Summary>, reference_faces: u64, params: &Params) -> u64 {
    let settings = &params.options.settings;
    // Closing things down to a base adds about as many points as were seen of them.
    let points =
        if matches!(params.options.base, Base::None | Base::Ground) { points } else { points.saturating_mul(2) };
    let longest_side = |cloud: &Summary| {
        cloud.bounds.min.iter().zip(&cloud.bounds.max).map(|(low, high)| high - low).fold(0.0, f64::max)
    };
    let side = settings.domain.map(|[low, high]| high - low).or(cloud.map(longest_side));
    let resolution =
        settings.resolution.or(side.zip(settings.cell_size).map(|(side, cell)| (side / cell).ceil() as u32));
    let unlimited = Settings { resolution, cell_size: None, max_memory: u64::MAX, ..settings.clone() };
    let comparing =
        if reference_faces > 0 { crate::metrology::comparison_bytes(0, reference_faces as usize) } else { 0 };
    recon::estimate_memory_from_files(points, &unlimited)
        .saturating_add(comparing as u64)
        .saturating_add(reference_faces.saturating_mul(REFERENCE_FACE_BYTES))
}

/// The threads for one job at a time. In a shared pool, a small job would wait for stolen pieces of a huge one.
pub(crate) fn thread_pool(limits: &Limits) -> Result<ThreadPool, ThreadPoolBuildError> {
    ThreadPoolBuilder::new().num_threads(limits.threads()).thread_name(|index| format!("compute-{index}")).build()
}

/// Runs `work` on `pool`. A panic in it fails this job and nothing else.
pub(crate) async fn compute<T: Send + 'static>(
    pool: &ThreadPool,
    work: impl FnOnce() -> T + Send + 'static,
) -> Result<T, Failure> {
    let (sender, receiver) = tokio::sync::oneshot::channel();
    pool.spawn(move || drop(sender.send(catch_unwind(AssertUnwindSafe(work)))));
    receiver.await.unwrap_or_else(|error| Err(Box::new(error))).map_err(|panic| {
        let message = panic.downcast_ref::<String>().map(String::as_str).or(panic.downcast_ref::<&str>().copied());
        let message = message.unwrap_or("no message");
        Failure::new("internal_error", format!("heatwrap met a bug ({message}); please report it with this cloud"))
    })
}

impl From<station::Error> for Failure {
    fn from(error: station::Error) -> Self {
        failure(error.code(), error)
    }
}

impl From<recon::Error> for Failure {
    fn from(error: recon::Error) -> Self {
        failure(error.code(), error)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[tokio::test]
    async fn a_panic_fails_its_job_and_the_pool_goes_on() {
        let pool = ThreadPoolBuilder::new().num_threads(2).build().unwrap();
        let failure = compute(&pool, || rayon::join(|| (), || assert_eq!(1 + 1, 3, "bad sum"))).await.unwrap_err();
        assert_eq!(failure.code, "internal_error");
        assert!(failure.detail.contains("bad sum"));
        assert_eq!(compute(&pool, || 7).await, Ok(7));
    }
}
