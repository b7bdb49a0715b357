//! The work of one job, from a file to a mesh. A worker and `heatwrap reconstruct` both run it, so they agree.

use std::panic::{AssertUnwindSafe, catch_unwind};
use std::path::Path;
use std::time::Instant;

use rayon::{ThreadPool, ThreadPoolBuildError, ThreadPoolBuilder};

use super::{Failure, Limits};
use crate::cloud::{self, Format, ReadOptions, Reading, Summary};
use crate::mesh::{self, Mesh};
use crate::params::Params;
use crate::recon::{self, Observer, Reconstruction, Settings, Stage};

/// Pixels; enough to judge a mesh by.
pub(crate) const PREVIEW_WIDTH: u32 = 960;

/// A cloud, and the seconds that reading it took.
pub(crate) struct Input {
    pub reading: Reading,
    seconds: f64,
}

/// Looks at the start of a file for what would fail its job, and estimates its points.
pub(crate) fn probe(path: &Path, params: &Params, limits: &Limits) -> Result<u64, Failure> {
    let probe = cloud::probe(path, &read_options(params, limits, &|| false))?;
    let counted = matches!(probe.format, Format::Ply | Format::Las | Format::Laz | Format::Pcd | Format::Npy);
    if counted && probe.points < recon::MIN_POINTS as u64 {
        let detail = format!("the cloud has {} points; a surface needs at least {}", probe.points, recon::MIN_POINTS);
        return Err(recon::Error::DegenerateCloud(detail).into());
    }
    Ok(probe.points)
}

pub(crate) fn read(
    path: &Path,
    params: &Params,
    limits: &Limits,
    observer: &dyn Observer,
) -> Result<Input, cloud::Error> {
    let start = Instant::now();
    observer.progress(Stage::Read, 0.0);
    let reading = cloud::read(path, &read_options(params, limits, &|| observer.cancelled()))?;
    Ok(Input { reading, seconds: start.elapsed().as_secs_f64() })
}

pub(crate) fn reconstruct(
    input: Input,
    params: &Params,
    limits: &Limits,
    observer: &dyn Observer,
) -> Result<Reconstruction, recon::Error> {
    let settings = Settings { max_memory: limits.memory(), ..params.settings.clone() };
    let mut made = recon::reconstruct(&input.reading.cloud, &settings, observer)?;
    made.measures.seconds.read = input.seconds;
    made.measures.seconds.total += input.seconds;
    made.warnings.splice(0..0, input.reading.warnings);
    Ok(made)
}

/// A PNG in the proportions of four to three.
pub(crate) fn preview(mesh: &Mesh, width: u32) -> Vec<u8> {
    mesh::preview(mesh, width, width * 3 / 4)
}

/// The peak that a job would reach on a machine with no limit, in bytes.
///
/// What a `cell_size` costs shows only once the `cloud` has been read; until then it counts as the default grid.
pub(super) fn memory_wanted(points: u64, cloud: Option<&Summary>, params: &Params) -> u64 {
    let settings = &params.settings;
    let longest_side = |cloud: &Summary| {
        cloud.bounds.min.iter().zip(&cloud.bounds.max).map(|(low, high)| high - low).fold(0.0, f64::max)
    };
    let side = settings.domain.map(|[low, high]| high - low).or(cloud.map(longest_side));
    let resolution =
        settings.resolution.or(side.zip(settings.cell_size).map(|(side, cell)| (side / cell).ceil() as u32));
    recon::estimate_memory(points, &Settings { resolution, cell_size: None, max_memory: u64::MAX, ..settings.clone() })
}

pub(crate) fn read_options<'a>(
    params: &Params,
    limits: &Limits,
    cancelled: &'a (dyn Fn() -> bool + Sync),
) -> ReadOptions<'a> {
    ReadOptions {
        format: params.format,
        columns: params.columns.clone(),
        viewpoint: params.viewpoint,
        ignore_normals: params.ignore_normals,
        limits: limits.reading(),
        cancelled,
    }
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

impl From<cloud::Error> for Failure {
    fn from(error: cloud::Error) -> Self {
        Self::new(error.code(), error)
    }
}

impl From<recon::Error> for Failure {
    fn from(error: recon::Error) -> Self {
        Self::new(error.code(), error)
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
