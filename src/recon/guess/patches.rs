//! Surfels that lie on one sheet, and so have their sides in common.

use rayon::prelude::*;

use crate::recon::prepare::samples::Samples;
use crate::recon::surfel::Surfel;

/// Consecutive surfels among which patches form: about eight spacings across, so a wrong patch does little harm.
const PATCH_RUN: usize = 64;

/// The share of its area that a wholly untrusted surfel counts for.
const UNTRUSTED_COST: f32 = 0.2;

/// Surfels continue each other above this trust and this cosine between their normals, and below this squared sum of
/// the sines by which each one's plane misses the other.
const CONTINUES: (f32, f32, f32) = (0.7, 0.9, 0.1);

/// The cosine above which a surfel that has no other evidence takes its sides from a neighbour.
const ROUGHLY_ALIKE: f32 = 0.5;

/// Groups surfels that clearly continue each other, so that the graph is small wherever the surface is plain.
///
/// Returns the basin in front of each surfel, and each patch's area weighted by trust. Patch p has the basins 2p + 2 and
/// 2p + 3, one on each side.
pub fn patches(samples: &Samples, surfels: &[Surfel]) -> (Vec<u32>, Vec<f32>) {
    let dimension = samples.dimension;
    let continues = |a: &Surfel, b: &Surfel| a.trust.min(b.trust) > CONTINUES.0 && in_line(a, b, CONTINUES.1);
    let mut fronts = vec![u32::MAX; surfels.len()];
    let runs = fronts.par_chunks_mut(PATCH_RUN).enumerate().map(|(run, fronts)| {
        let (first, mut areas, mut pending) = (run * PATCH_RUN, Vec::new(), Vec::new());
        for seed in 0..fronts.len() {
            if fronts[seed] != u32::MAX {
                continue;
            }
            fronts[seed] = 2 * areas.len() as u32 + 1;
            pending.push(seed);
            let mut area = 0.0;
            while let Some(at) = pending.pop() {
                let surfel = &surfels[first + at];
                area += dimension.area(surfel.spacing.into()) as f32
                    * (UNTRUSTED_COST + (1.0 - UNTRUSTED_COST) * surfel.trust);
                for &other in adjacent(samples, first + at) {
                    let (near, other) = (&surfels[other as usize], (other as usize).wrapping_sub(first));
                    if fronts.get(other) == Some(&u32::MAX) && continues(surfel, near) {
                        fronts[other] = fronts[at] ^ u32::from(surfel.normal.dot(near.normal) < 0.0);
                        pending.push(other);
                    }
                }
            }
            areas.push(area);
        }
        areas
    });
    let runs: Vec<Vec<f32>> = runs.collect();
    let mut areas = Vec::new();
    for (fronts, run) in fronts.chunks_mut(PATCH_RUN).zip(runs) {
        fronts.iter_mut().for_each(|front| *front += 2 * areas.len() as u32 + 2);
        areas.extend(run);
    }
    (fronts, areas)
}

/// Pairs of basins that lie on one side of a sheet: a surfel's own, and those of the neighbours that are in line with it.
pub fn ties(samples: &Samples, surfels: &[Surfel], fronts: &[u32], index: usize) -> impl Iterator<Item = [u32; 2]> {
    let (own, front) = (&surfels[index], fronts[index]);
    let others = adjacent(samples, index).iter().map(|&other| (&surfels[other as usize], fronts[other as usize]));
    let others = others.filter(move |&(other, basin)| basin | 1 != front | 1 && in_line(own, other, ROUGHLY_ALIKE));
    let beside = others.map(move |(other, basin)| basin ^ u32::from(own.normal.dot(other.normal) < 0.0));
    beside.flat_map(move |beside| [[front, beside], [front ^ 1, beside ^ 1]])
}

fn adjacent(samples: &Samples, index: usize) -> &[u32] {
    &samples.neighbours[index][1..samples.dimension.pick(3, 10)]
}

/// Whether each surfel lies in the other's sheet, and their normals' lines agree to within `cosine`.
fn in_line(a: &Surfel, b: &Surfel, cosine: f32) -> bool {
    let (step, facing) = (b.position - a.position, a.normal.dot(b.normal));
    let rise = step.dot(a.normal + b.normal * facing.signum());
    facing.abs() > cosine && rise * rise < CONTINUES.2 * step.length_squared()
}
