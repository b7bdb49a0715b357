//! Groups queries into eights that lie close together, since a search costs as much as the region that its eight span.

use glam::Vec3;
use rayon::prelude::*;

use super::lanes::LANES;
use super::{floor, repeated, z_order};
use crate::recon::Error;
use crate::recon::watch::Watch;

/// Queries that are put in order together: a few blocks' worth of vertices.
const RUN: usize = 512;

/// Coordinates wrap at this many units, which leaves a key room for its query's place.
const WRAP: i32 = 1024;

/// Answers every query. Quickest when they come in clusters, and lie about a unit apart within each.
pub fn in_packets<T: Copy + Default + Send>(
    queries: &[Vec3],
    watch: &Watch,
    answer: impl Fn(&[Vec3; LANES]) -> [T; LANES] + Sync,
) -> Result<Vec<T>, Error> {
    let mut answers = repeated(T::default(), queries.len());
    answers.par_chunks_mut(RUN).zip(queries.par_chunks(RUN)).try_for_each(|(answers, queries)| {
        let key = |(&query, at): (&Vec3, u64)| z_order(floor(query) & (WRAP - 1)) * RUN as u64 + at;
        let mut keys: Vec<u64> = queries.iter().zip(0..).map(key).collect();
        keys.sort_unstable();
        for keys in keys.chunks(LANES) {
            let places: [_; LANES] = std::array::from_fn(|lane| (keys[lane.min(keys.len() - 1)] % RUN as u64) as usize);
            places.into_iter().zip(answer(&places.map(|at| queries[at]))).for_each(|(at, found)| answers[at] = found);
        }
        watch.check()
    })?;
    Ok(answers)
}
