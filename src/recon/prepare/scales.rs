//! The pyramid of samples, and the choice, place by place, of the scale at which they are a surface.
//!
//! Each scale merges about four samples of the one below, after moving them onto their mean patches. A sample has a
//! *defect* if its neighbourhood is thick (noise, steps, views that disagree) or one-sided (a scan line). The surfels are
//! the cut through the pyramid that has the fewest defects, at a small price for each scale given up.

use glam::Vec3;

use super::patches::{DOUBTFUL, Fit, fit_patches};
use super::samples::{Sample, Samples};
use super::voxels::voxels;
use crate::recon::Error;
use crate::recon::space::ramp;
use crate::recon::watch::Watch;

/// The coarsest scale then merges several thousand samples, which joins scan lines that are as many steps apart.
const MOST_SCALES: usize = 7;

/// The thickness, in radii, at which a neighbourhood begins to be no surface, and is none. Points in a volume give 0.35.
const THICK: [f32; 2] = [0.13, 0.28];

/// The share of the noise's variance that is left after merging.
pub const NOISE_LEFT: f32 = 0.3;

/// The price of each scale given up, as a defect, in 2-D and in 3-D. At less, clean creases and tips are merged away.
const PRICE: [f32; 2] = [0.015, 0.06];

/// A further price over the number of samples that a scale has, in 2-D and in 3-D: so few look smooth on any shape.
const FEW: [f32; 2] = [1.5, 50.0];

/// How strongly a place follows its wider surroundings in merging. It keeps a noisy area from being left in islands.
const CONFORMITY: f32 = 3.0;

/// The scales, finest first. `keys` are those of the samples' voxels, by source.
pub fn pyramid(samples: Samples, keys: &[u64], coarsen: bool, watch: &Watch) -> Result<Vec<Scale>, Error> {
    let (dimension, count) = (samples.dimension, samples.len());
    let mut scales =
        vec![Scale::new(samples, (0..=count as u32).collect(), vec![0.0; count], vec![0.0; count], 0, watch)?];
    let growth = dimension.pick(2.0, 3.6);
    let mut most = 1.5 * growth;
    for rank in (1..MOST_SCALES).filter(|_| coarsen) {
        let starts = voxels(keys, |range, _| range.len() as f32 <= most);
        if starts.len() < dimension.pick(30, 64) {
            break;
        }
        let coarser = scales[rank - 1].coarsened(starts, rank, watch)?;
        scales.push(coarser);
        most *= growth;
    }
    Ok(scales)
}

/// The samples of one scale, and what is known at each.
pub struct Scale {
    pub samples: Samples,
    pub fits: Vec<Fit>,
    /// Where each sample's voxel starts in the list of the finest ones, by its source.
    pub starts: Vec<u32>,
    /// The sample of the next scale that each is merged into.
    pub parents: Vec<u32>,
    /// The variance of the points about each sample, which the finer scales have taken out.
    pub removed: Vec<f32>,
    /// The variance about the mean patch that the finer scales' noise would explain.
    pub expected: Vec<f32>,
    /// From 0 to 2: how far the samples are from being a surface.
    defects: Vec<f32>,
    /// The variance of each sample about the mean patches of those that it merges: the shape that it has lost.
    spread: Vec<f32>,
}

impl Scale {
    fn new(
        samples: Samples,
        starts: Vec<u32>,
        removed: Vec<f32>,
        expected: Vec<f32>,
        rank: usize,
        watch: &Watch,
    ) -> Result<Self, Error> {
        let (fits, count) = (fit_patches(&samples, watch)?, samples.len());
        let (removed, expected) = (samples.averaged(removed, 1), samples.averaged(expected, 1));
        let smoothed = samples.averaged(fits.iter().map(|fit| fit.roughness).collect(), samples.dimension.pick(2, 0));
        let defects = samples.map(|at| {
            let (Fit { radius, rim, .. }, roughness) = (fits[at], smoothed[at]);
            let scatter = (roughness * roughness + 0.4 * removed[at] / (radius * radius)).sqrt();
            ramp(scatter, THICK).max(rim.length())
        });
        // Where no scale shows a sheet, the finest would be foam. So filling a volume costs most there.
        let filled =
            samples.map(|at| ramp(fits[at].thickness, [0.18, THICK[1]]) * ramp(fits[at].misfit / DOUBTFUL, [1.0, 2.0]));
        let filled = samples.averaged(filled, 2);
        let defects = samples.map(|at| defects[at] + 0.7f32.powi(rank as i32) * ramp(filled[at], [0.4, 0.7]));
        Ok(Self { samples, fits, starts, parents: Vec::new(), removed, expected, defects, spread: vec![0.0; count] })
    }

    fn variance(&self, at: usize) -> f32 {
        (self.fits[at].roughness.min(self.fits[at].thickness) * self.fits[at].radius).powi(2)
    }

    /// The mean of a value of the samples, weighted by mass, over each of `count` parents.
    fn gathered(&self, count: usize, value: impl Fn(usize) -> f32) -> Vec<f32> {
        let mut sums = vec![(0.0, 0.0); count];
        for (at, (&parent, sample)) in self.parents.iter().zip(&self.samples.items).enumerate() {
            let (sum, mass) = &mut sums[parent as usize];
            (*sum, *mass) = (*sum + sample.mass * value(at), *mass + sample.mass);
        }
        sums.into_iter().map(|(sum, mass)| sum / mass).collect()
    }

    /// Merges the samples, as their mean patches place them, into the voxels that begin at `starts`.
    fn coarsened(&mut self, starts: Vec<u32>, rank: usize, watch: &Watch) -> Result<Self, Error> {
        let by_source = self.samples.by_source();
        let firsts: Vec<usize> = starts
            .iter()
            .scan(0, |first, &start| {
                *first += self.starts[*first..].iter().take_while(|&&own| own < start).count();
                Some(*first)
            })
            .collect();
        let children = |source: u32| &by_source[firsts[source as usize]..firsts[source as usize + 1]];
        let merged = |source: u32| {
            let children =
                children(source).iter().map(|&at: &usize| (&self.fits[at].mean, self.samples.items[at].mass));
            let mass: f32 = children.clone().map(|(_, mass)| mass).sum();
            let first = children.clone().next().map_or(Vec3::ZERO, |(patch, _)| patch.position);
            let centroid =
                first + children.clone().map(|(patch, mass)| (patch.position - first) * mass).sum::<Vec3>() / mass;
            // A curved piece has its centroid halfway between itself and its tangent planes.
            let lift: Vec3 =
                children.map(|(patch, mass)| patch.normal * patch.normal.dot(patch.position - centroid) * mass).sum();
            Sample { position: centroid + lift / (2.0 * mass), mass, source }
        };
        let samples = Samples::new(self.samples.dimension, (0..starts.len() as u32 - 1).map(merged).collect(), watch)?;
        self.parents = vec![0; self.samples.len()];
        for (sample, parent) in samples.items.iter().zip(0..) {
            children(sample.source).iter().for_each(|&child| self.parents[child] = parent);
        }
        let removed = self.gathered(samples.len(), |at| {
            self.removed[at] + self.fits[at].mean.position.distance_squared(self.samples.tree.points[at])
        });
        let expected = self.gathered(samples.len(), |at| {
            let own = self.variance(at);
            let noise = if rank == 1 { own } else { own.min(self.expected[at] * 2.0) };
            NOISE_LEFT * noise
        });
        let spread =
            self.gathered(samples.len(), |at| self.fits[at].mean.height_of(samples.position(self.parents[at])).powi(2));
        let spread = samples.averaged(spread, 1);
        let mut coarser = Self::new(
            samples,
            starts,
            removed.iter().zip(&spread).map(|(a, b)| a + b).collect(),
            expected,
            rank,
            watch,
        )?;
        coarser.spread = spread;
        Ok(coarser)
    }

    /// How much of the scatter about a sample's mean patch the noise explains: about one on a plain, noisy surface.
    pub fn explained(&self, at: usize) -> f32 {
        self.expected[at]
            / ((self.fits[at].thickness * self.fits[at].radius).powi(2) + 0.5 * self.spread[at] + f32::MIN_POSITIVE)
    }
}

/// Averages a value of the first scale's samples on the scale `steps` above it.
fn widely(scales: &[Scale], values: Vec<f32>, steps: usize) -> Vec<f32> {
    match scales {
        [own, above, ..] if steps > 0 => {
            let wide = widely(&scales[1..], own.gathered(above.samples.len(), |at| values[at]), steps - 1);
            own.parents.iter().map(|&parent| wide[parent as usize]).collect()
        }
        _ => scales[0].samples.averaged(values, 2),
    }
}

/// Which samples of each scale become surfels: the cut through the tree that has the fewest defects.
pub fn choose(scales: &[Scale]) -> Vec<Vec<bool>> {
    let mut merges = vec![vec![true; scales[0].samples.len()]];
    let mut best = scales[0].defects.clone();
    for (pair, rank) in scales.windows(2).zip(1u8..) {
        let (fine, coarse) = (&pair[0], &pair[1]);
        let finer = fine.gathered(coarse.samples.len(), |at| best[at]);
        let (samples, dimension) = (&coarse.samples, coarse.samples.dimension);
        let price = dimension.pick(PRICE[0], PRICE[1]) * f32::from(rank)
            + dimension.pick(FEW[0], FEW[1]) / samples.len() as f32;
        let own = |at: usize| 1.3 * coarse.defects[at] + price;
        let gain = samples.averaged(samples.map(|at| finer[at] - own(at)), dimension.pick(0, 3));
        let (wide, defective) =
            (widely(&scales[usize::from(rank)..], gain.clone(), 2), samples.averaged(finer.clone(), 1));
        let gain = samples.map(|at| gain[at] + CONFORMITY * wide[at].max(0.0) * defective[at]);
        best = coarse.samples.map(|at| if gain[at] > 0.0 { own(at) } else { finer[at] });
        merges.push(gain.into_iter().map(|gain| gain > 0.0).collect());
    }
    let mut covered: Vec<bool> = Vec::new();
    for (scale, merges) in scales.iter().zip(&mut merges).rev() {
        let above = |at: usize| scale.parents.get(at).is_some_and(|&parent| covered[parent as usize]);
        let now = (0..merges.len()).map(|at| merges[at] || above(at)).collect();
        merges.iter_mut().enumerate().for_each(|(at, merges)| *merges &= !above(at));
        covered = now;
    }
    merges
}
