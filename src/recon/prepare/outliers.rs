//! Finds the samples that belong to no surface.
//!
//! Neighbours of like density are linked into groups, as in the local outlier factor (Breunig and others, 2000). The
//! heaviest group stays, and so does any other that is large or flat. Density alone would drop the far end of a room.

use std::ops::Range;

use fearless_simd::prelude::*;
use fearless_simd_macros::simd;
use rayon::prelude::*;

use super::patches::Fit;
use super::samples::{NEIGHBOURS, Neighbourhoods, Samples};
use crate::disjoint_sets::DisjointSets;
use crate::recon::space::lanes::vectorised;
use crate::recon::space::regression::pca;
use crate::recon::space::{quantile, ramp};

/// Neighbours that a sample may link to.
const LINKS: usize = 8;

/// The share of the points that makes a group part of the scene whatever its shape, unless it is sparse.
const LARGE_SHARE: f32 = 0.02;

/// The thickness of a neighbourhood below which it is flat. Points in a volume give about 0.35. A group that is
/// [`THIN`] must be twice as flat, since there are so many chances for strays to be.
const FLAT: f32 = 0.12;

/// The same for a group of many samples.
const ROUGH: f32 = 0.2;

/// Samples whose shapes judge a group.
const WITNESSES: usize = 64;

/// The ratio of densities beyond which two neighbours are not of one group. A crease between a face seen head on and
/// one seen at a slant stays within it.
const SPARSER: f32 = 0.2;

/// The share of the usual density below which samples are grouped apart. Flying pixels lie below it, and the plain
/// patches of a model from photographs above.
const THIN: f32 = 0.04;

/// In radii of its neighbourhood: the misfit below which a patch can vouch for a sample, and how near it must then pass.
const VOUCHING: [f32; 2] = [0.03, 0.12];

/// Whether each sample is kept.
pub fn inliers(samples: &Samples) -> Vec<bool> {
    let (dimension, size) = (samples.dimension, Samples::patch_size(samples.dimension));
    let radius = samples.map(|at| samples.gap(at, size - 1));
    let density = samples.map(|at| {
        samples.near(at).map(|other| samples.items[other].mass).sum::<f32>() / dimension.area(radius[at].into()) as f32
    });
    let dense = samples.map(|at| {
        let denser = samples.near(at).filter(|&other| SPARSER * density[other] > density[at]).count();
        3 * denser < size
    });
    let mut densities: Vec<f32> = density.iter().step_by(7).copied().collect();
    let thin = THIN * quantile(&mut densities, 0.5);
    let sets = DisjointSets::new(samples.len());
    samples.neighbours.par_iter().enumerate().filter(|&(at, _)| dense[at]).for_each(|(at, near)| {
        for &other in near[1..=LINKS].iter().filter(|&&other| dense[other as usize]) {
            let (theirs, limit) = (density[other as usize], samples.gap(other as usize, NEIGHBOURS - 1));
            if samples.tree.points[at].distance_squared(samples.position(other)) <= limit * limit
                && (theirs < thin) == (density[at] < thin)
                && SPARSER * theirs.max(density[at]) < theirs.min(density[at])
            {
                sets.join(at as u32, other);
            }
        }
    });
    let (labels, count) = sets.into_labels();
    let mut groups = vec![Vec::new(); count];
    labels.iter().enumerate().for_each(|(index, &label)| groups[label as usize].push(index));

    let mass = |group: &[usize]| group.iter().map(|&index| f64::from(samples.items[index].mass)).sum::<f64>() as f32;
    let masses: Vec<f32> = groups.iter().map(|group| mass(group)).collect();
    let total: f32 = masses.iter().sum();
    let main = (0..count).max_by(|&a, &b| masses[a].total_cmp(&masses[b])).unwrap_or(0);
    let usual = median(&groups[main], |at| density[at]);
    let thickness = |group: &[usize]| {
        median(group, |at| {
            // Scattered points beside a surface have its samples for neighbours, and must not borrow its flatness.
            let own = samples.near(at).filter(|&other| labels[other] == labels[at]).count();
            if 2 * own > size { vectorised!(thickness(samples, at..at + 1))[0] } else { 1.0 }
        })
    };
    let kept = groups.par_iter().zip(masses).map(|(group, mass)| {
        let large = mass >= LARGE_SHARE * total && median(group, |at| density[at]) >= SPARSER * usual;
        // Many witnesses give a sure median, so a large group may be as rough as a far wall. Flying pixels gather in
        // large groups too, but in thin ones.
        let rough = FLAT + (ROUGH - FLAT) * ramp(group.len() as f32 / WITNESSES as f32, [0.5, 2.0]);
        let flat = if density[group[0]] < thin { FLAT / 2.0 } else { rough };
        group.len() >= dimension.pick(5, NEIGHBOURS) && (large || thickness(group) <= flat)
    });
    let kept: Vec<bool> = kept.collect();
    let kept: Vec<bool> = labels.iter().map(|&label| label as usize == main || kept[label as usize]).collect();

    // Where a sparse part meets a dense one, its last samples seem too sparse for their neighbours. They stay if two
    // samples of their own kind count them among theirs, which none does for a stray.
    let mut claims = vec![0u8; samples.len()];
    for at in (0..samples.len()).filter(|&at| kept[at]) {
        for other in samples.near(at).filter(|&other| !dense[other] && density[at] < density[other]) {
            claims[other] = claims[other].saturating_add(1);
        }
    }
    kept.into_iter().zip(claims).map(|(kept, claims)| kept || claims > 1).collect()
}

fn median(group: &[usize], value: impl Fn(usize) -> f32) -> f32 {
    let witnesses = group.iter().step_by(group.len().div_ceil(WITNESSES));
    quantile(&mut witnesses.map(|&index| value(index)).collect::<Vec<_>>(), 0.5)
}

/// The least principal variance of a sample's neighbourhood, as a share of the largest.
#[simd]
fn thickness<S: Simd>(simd: S, samples: &Samples, run: Range<usize>) -> [f32; 8] {
    let size = Samples::patch_size(samples.dimension);
    let around = Neighbourhoods::gather(simd, samples, run, size);
    let [least, _, most] = pca(simd, samples.dimension, &around.members[..size]).variances;
    (least / most).to_array()
}

/// Whether a sample lies off the surface that its neighbours agree on.
pub fn is_stray(samples: &Samples, fits: &[Fit], at: usize) -> bool {
    let position = samples.tree.points[at];
    let plain = samples.near(at).skip(1).map(|other| &fits[other]).filter(|fit| fit.misfit < VOUCHING[0]);
    let vouches = |fit: &Fit| fit.sharp.height_of(position).abs() < VOUCHING[1] * fit.radius;
    2 * plain.clone().count() > Samples::patch_size(samples.dimension) && !plain.clone().any(vouches)
}
