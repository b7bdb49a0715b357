//! Finds the samples that belong to no surface.
//!
//! Two samples are linked when each lies within the other's neighbourhood. Links follow gradual changes of density but
//! not sudden ones, so scattered points and clumps form groups apart from the surface. A group is kept if it is a
//! large, dense part of the cloud, or if it is as flat as a surface.

use rayon::prelude::*;

use super::samples::{NEIGHBOURS, Samples};
use crate::disjoint_sets::DisjointSets;
use crate::recon::space::quantile;

/// Neighbours that a sample may link to.
const LINKS: usize = 8;

/// The most that the radii of two linked neighbourhoods may differ by.
const SUDDEN: f32 = 2.0;

/// The share of the points that makes a group part of the scene whatever its shape, unless it is sparse.
const LARGE_SHARE: f32 = 0.02;

/// Spacing, in medians, beyond which a group is sparse.
const SPARSE: f32 = 2.5;

/// The thickness of a neighbourhood (see `Shape`) below which it is flat. Points in a volume give about 0.35.
const FLAT: f32 = 0.12;

/// Samples whose shapes judge a group.
const WITNESSES: usize = 64;

/// Whether each sample is kept.
pub fn inliers(samples: &Samples) -> Vec<bool> {
    let reach: Vec<f32> = (0..samples.len()).into_par_iter().map(|index| samples.gap(index, NEIGHBOURS - 1)).collect();
    let sets = DisjointSets::new(samples.len());
    samples.neighbours.par_iter().enumerate().for_each(|(index, near)| {
        let position = samples.tree.points[index];
        for &other in &near[1..=LINKS] {
            let limit = reach[other as usize];
            if position.distance_squared(samples.position(other)) <= limit * limit
                && reach[index] < SUDDEN * limit
                && limit < SUDDEN * reach[index]
            {
                sets.join(index as u32, other);
            }
        }
    });
    let (labels, count) = sets.into_labels();
    if count == 1 {
        return vec![true; samples.len()];
    }
    let mut groups = vec![Vec::new(); count];
    labels.iter().enumerate().for_each(|(index, &label)| groups[label as usize].push(index));

    let mass = |group: &[usize]| group.iter().map(|&index| f64::from(samples.items[index].mass)).sum::<f64>() as f32;
    let masses: Vec<f32> = groups.iter().map(|group| mass(group)).collect();
    let total: f32 = masses.iter().sum();
    let main = (0..count).max_by(|&a, &b| masses[a].total_cmp(&masses[b])).unwrap_or(0);
    let spacing = median(&groups[main], |index| samples.spacing[index]);
    let thickness = |group: &[usize]| {
        let size = Samples::patch_size(samples.dimension);
        median(group, |index| {
            // Scattered points beside a surface have its samples for neighbours, and must not borrow its flatness.
            let own =
                samples.neighbours[index][..size].iter().filter(|&&other| labels[other as usize] == labels[index]);
            if 2 * own.count() > size { samples.shapes(index..index + 1, size)[0].thickness } else { 1.0 }
        })
    };
    let flat = FLAT.max(thickness(&groups[main]));
    let kept = groups.par_iter().zip(masses).map(|(group, mass)| {
        let large = mass >= LARGE_SHARE * total && median(group, |index| samples.spacing[index]) <= SPARSE * spacing;
        group.len() >= samples.dimension.pick(5, NEIGHBOURS) && (large || thickness(group) <= flat)
    });
    let kept: Vec<bool> = kept.collect();
    labels.iter().map(|&label| label as usize == main || kept[label as usize]).collect()
}

fn median(group: &[usize], value: impl Fn(usize) -> f32) -> f32 {
    let witnesses = group.iter().step_by(group.len().div_ceil(WITNESSES));
    quantile(&mut witnesses.map(|&index| value(index)).collect::<Vec<_>>(), 0.5)
}
