//! Merges the points into as many samples as the grid can use, and remembers which points each stands for.

use std::ops::Range;

use glam::DVec3;
use rayon::prelude::*;

use super::samples::{NEIGHBOURS, Sample, Samples};
use super::voxels::{Curve, voxels};
use crate::cloud::Cloud;
use crate::recon::Error;
use crate::recon::sizing::Voxel;
use crate::recon::space::{Dimension, Frame};
use crate::recon::watch::Watch;

/// The samples' unit, in steps of the keys.
pub const STEPS: f64 = 1024.0;

/// The distance to a sample's last neighbour over that to its fourth, from which it lies on a strip. A plane gives 1.9,
/// and a pole that has been merged into three columns 2.5.
const STRIP: f32 = 2.3;

/// The most of the points that may lie on strips for those to be thin things. More are scan lines.
const THIN_SHARE: f32 = 0.1;

/// The voxels of the samples, by source, in Z-order.
pub struct Voxels {
    /// The first key of each.
    pub keys: Vec<u64>,
    ranges: Vec<Range<u32>>,
    order: Vec<u32>,
}

impl Voxels {
    /// The indices in the cloud of a voxel's points.
    pub fn members(&self, source: u32) -> &[u32] {
        let Range { start, end } = self.ranges[source as usize];
        &self.order[start as usize..end as usize]
    }

    /// Forgets the voxels that none of the `samples` comes from, and numbers the sources anew.
    pub fn retain(&mut self, samples: &mut [Sample]) {
        let mut kept = vec![false; self.keys.len()];
        samples.iter().for_each(|sample| kept[sample.source as usize] = true);
        let numbers: Vec<u32> =
            kept.iter().scan(0, |next, &kept| Some(std::mem::replace(next, *next + u32::from(kept)))).collect();
        samples.iter_mut().for_each(|sample| sample.source = numbers[sample.source as usize]);
        let all = self.keys.iter().copied().zip(self.ranges.iter().cloned());
        (self.keys, self.ranges) = all.zip(kept).filter_map(|(voxel, kept)| kept.then_some(voxel)).unzip();
    }
}

/// The samples lie in `frame`. The points of a pole or a pipe, which merging would reduce to a line, stay apart.
pub fn merge(cloud: &Cloud, frame: Frame, voxel: Voxel, watch: &Watch) -> Result<(Samples, Voxels), Error> {
    let (points, dimension) = (cloud.points(), Dimension::of(cloud));
    let step = frame.unit / STEPS;
    let Curve { keys, order } = Curve::new(points, Frame { unit: step, ..frame }, watch)?;
    let (smallest, largest) = ((voxel.smallest / step) as f32, (voxel.largest / step) as f32);
    let sample = |ends: &[u32], source: usize| {
        let range = ends[0] as usize..ends[1] as usize;
        let (mut sum, mut count, mut opaque) = (DVec3::ZERO, 0.0, 0.0);
        for &index in &order[range.clone()] {
            let weight = f64::from(cloud.weight(index as usize));
            // A splat counts by its opacity.
            let share = weight * cloud.opacity().map_or(1.0, |opacity| f64::from(opacity[index as usize]).max(0.01));
            sum += (DVec3::from(points[index as usize]) - frame.origin) * share;
            (count, opaque) = (count + weight, opaque + share);
        }
        let mass = if cloud.is_pooled() { count as f32 } else { keys[range].chunk_by(u64::eq).count() as f32 };
        Sample {
            position: (sum / (opaque * frame.unit)).as_vec3(),
            mass: mass * (opaque / count) as f32,
            source: source as u32,
        }
    };
    let mut starts = voxels(&keys, |range, side| side <= smallest || range.len() <= voxel.points && side <= largest);
    let items = starts.par_windows(2).enumerate().map(|(source, ends)| sample(ends, source)).collect();
    let mut samples = Samples::new(dimension, items, watch)?;

    if dimension == Dimension::Three && voxel.points > 1 {
        let stretch = samples
            .averaged(samples.map(|at| (samples.gap(at, NEIGHBOURS - 1) / samples.gap(at, 4)).min(2.0 * STRIP)), 1);
        let is_thin = |at: usize| stretch[at] > STRIP && samples.items[at].mass > 1.0;
        let thin: f32 = (0..samples.len()).filter(|&at| is_thin(at)).map(|at| samples.items[at].mass).sum();
        if thin > 0.0 && thin < THIN_SHARE * cloud.count() as f32 {
            let (mut items, mut finer) = (Vec::new(), Vec::new());
            for (ends, at) in starts.windows(2).zip(samples.by_source()) {
                if !is_thin(at) {
                    items.push((Sample { source: finer.len() as u32, ..samples.items[at] }, Some(at as u32)));
                    finer.push(ends[0]);
                    continue;
                }
                let own = &keys[ends[0] as usize..ends[1] as usize];
                for cuts in voxels(own, |range, side| side <= smallest || range.len() <= voxel.points / 4).windows(2) {
                    items.push((sample(&[ends[0] + cuts[0], ends[0] + cuts[1]], finer.len()), None));
                    finer.push(ends[0] + cuts[0]);
                }
            }
            finer.push(keys.len() as u32);
            (samples, starts) = (samples.successors(items, watch)?, finer);
        }
    }
    let (keys, ranges) = starts.windows(2).map(|ends| (keys[ends[0] as usize], ends[0]..ends[1])).unzip();
    Ok((samples, Voxels { keys, ranges, order }))
}
