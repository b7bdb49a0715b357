//! The exact distance from points to a surface.

mod boxes;
mod cells;
mod triangles;

use glam::Vec3;
use rayon::prelude::*;

use super::Error;
use super::extract::Contour;
use super::watch::Watch;
use cells::Cells;

/// Points that one task measures.
const RUN: usize = 1024;

/// The distance from each of `count` points to `contour`, which has a face. Quickest when successive points lie close.
///
/// Most points find their nearest face in their own cell of the grid. The rest, and all of them once the faces no longer
/// follow the grid, search a hierarchy of boxes.
pub fn distances(
    contour: &Contour,
    count: usize,
    point: impl Fn(usize) -> Vec3 + Sync,
    watch: &Watch,
) -> Result<Vec<f32>, Error> {
    let Some(cells) = Cells::new(contour) else { return boxes::distances(contour, count, point, watch) };
    let mut distances = vec![0.0; count];
    distances.par_chunks_mut(RUN).enumerate().try_for_each(|(run, out)| {
        // Fetched apart from their use, so that the cache misses overlap.
        let points: Vec<Vec3> = (0..out.len()).map(|at| point(run * RUN + at)).collect();
        cells.distances(&points, out);
        watch.check()
    })?;
    let far: Vec<u32> = (0..count as u32).into_par_iter().filter(|&at| distances[at as usize].is_nan()).collect();
    if !far.is_empty() {
        let found = boxes::distances(contour, far.len(), |at| point(far[at] as usize), watch)?;
        far.iter().zip(found).for_each(|(&at, distance)| distances[at as usize] = distance);
    }
    Ok(distances)
}
