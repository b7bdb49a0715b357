//! The distinct places at which a surface was sampled, how far apart they lie, and which points belong to no surface.
//!
//! The nearest neighbours of a point tell the spacing only if they spread over the surface around it. In several frames of
//! one sensor they are the same pixel again, and in a line scan they are its own line. So the points are thinned until
//! their neighbourhoods look like pieces of a surface. Nothing here depends on the order of the points.

use std::f64::consts::{PI, SQRT_2, TAU};

use glam::DVec3;
use rayon::prelude::*;

use crate::control::{Budget, Error};
use crate::geometry::{NEIGHBOURS, Patches, Spread, Tree, quantile, scramble, spread_over};

/// The sites at which the sampling is judged.
const PROBES: usize = 1000;
/// Thinning gives up, and the points stay as they are, rather than leave fewer sites than this.
const FEWEST_SITES: usize = 4 * NEIGHBOURS;
/// A neighbourhood is a line if its second variance is below this share of its first, and a blob if its third is above
/// this share of its second.
const LINE: f64 = 0.1;
const BLOB: f64 = 0.35;
/// A site is a repeat if another lies within this many spacings of it along the surface. A quarter of random ones do.
const REPEAT: f64 = 0.3;
/// A column is this many spacings wide, so that few of those under a surface are empty.
const COLUMN_SPACINGS: f64 = 2.1;
/// It is also this many times as wide as the distance at which a site has neighbours on all sides: the next scan line.
const COLUMN_RINGS: f64 = 1.2;
/// A site on a surface has [`NEIGHBOURS`] within this many columns' widths, even at a corner, and a few within one.
const STRAY_WIDTHS: f64 = 2.5;
const CLOSE_NEIGHBOURS: usize = 4;
/// A sparser site is still on a surface if its patch is flat to this share of its radius, and if that radius is at most
/// this many times its neighbours'.
const SPARSE_FLATNESS: f64 = 0.08;
const SPARSE_RATIO: f64 = 2.0;

/// Of the `count` points that are `chosen`, and as that returns them, about `most` at most. They are distinct, and both
/// the choice and their order follow from their coordinates alone.
pub(super) fn sample(
    points: &[[f64; 3]],
    chosen: impl Fn(DVec3) -> Option<DVec3> + Sync,
    count: usize,
    most: usize,
) -> Vec<DVec3> {
    let key = |point: &[f64; 3]| point.iter().fold(0, |key, x| scramble(key ^ x.to_bits()));
    let mut last = (most as f64 / count as f64 * u64::MAX as f64) as u64;
    let mut keyed: Vec<(u64, DVec3)> = Vec::new();
    // Exact repeats are chosen together or not at all, so they leave too few, and more are taken.
    let mut first = 0;
    loop {
        for run in points.chunks(most.max(1 << 16)) {
            let wanted =
                run.par_iter().map(|point| (key(point), point)).filter(|(key, _)| (first..=last).contains(key));
            keyed.par_extend(wanted.filter_map(|(key, &point)| Some((key, chosen(point.into())?))));
            if keyed.len() > most + most / 8 {
                distinct(&mut keyed);
            }
        }
        distinct(&mut keyed);
        if last == u64::MAX || 2 * keyed.len() >= most {
            return keyed.iter().take(most).map(|&(_, point)| point).collect();
        }
        (first, last) = (last + 1, last.max(1).saturating_mul((most / keyed.len().max(1)) as u64));
    }
}

fn distinct(keyed: &mut Vec<(u64, DVec3)>) {
    keyed.par_sort_unstable_by_key(|&(key, _)| key);
    keyed.dedup_by_key(|&mut (key, _)| key);
}

pub(super) struct Sites {
    pub patches: Patches,
    /// That of the sparser parts.
    pub spacing: f64,
}

impl Sites {
    /// The most bytes that a point takes: in the sample, in a tree, and as a site.
    pub const POINT_BYTES: usize = size_of::<DVec3>() + Tree::<DVec3>::ITEM_BYTES + Patches::POINT_BYTES + 16;

    /// `points` are a [`sample`].
    pub fn of(points: &[DVec3], budget: &Budget) -> Result<Self, Error> {
        let sites = Self::at(points.to_vec());
        budget.check()?;
        if sites.is_surface() {
            return Ok(sites);
        }
        let mut radius = sites.spacing / 2.0;
        let all = sites.patches.into_tree();
        loop {
            let thinned = poisson_disk(&all, radius, budget)?;
            if thinned.len() < FEWEST_SITES || !radius.is_normal() {
                return Ok(Self::at(points.to_vec()));
            }
            let sites = Self::at(thinned);
            if sites.is_surface() {
                return Ok(sites);
            }
            radius = (SQRT_2 * radius).max(sites.spacing / 2.0);
        }
    }

    fn at(points: Vec<DVec3>) -> Self {
        let patches = Patches::new(points, 3);
        let spacings = spread_over(patches.points().len(), PROBES).map(|probe| patches.at(probe).spacing());
        Self { spacing: quantile(spacings, 0.75).unwrap_or_default(), patches }
    }

    /// The offsets from a site to its `count` nearest others, nearest first.
    fn around(&self, site: usize, count: usize) -> impl Iterator<Item = DVec3> + Clone {
        let points = self.patches.points();
        let near = self.patches.tree.nearest_few(points[site], count + 1);
        near.into_iter().skip(1).map(move |(other, _)| points[other] - points[site])
    }

    fn probes(&self) -> impl Iterator<Item = usize> {
        spread_over(self.patches.points().len(), PROBES)
    }

    /// Whether most neighbourhoods are neither lines, nor blobs, nor repeats.
    fn is_surface(&self) -> bool {
        let is_spread = |&probe: &usize| {
            let offsets = self.around(probe, NEIGHBOURS - 1);
            let Spread { axes, variances, .. } = Spread::of(offsets.clone().chain([DVec3::ZERO]));
            let nearest = offsets.map(|offset| offset.cross(axes[2]).length()).fold(f64::INFINITY, f64::min);
            variances[1] > LINE * variances[0]
                && variances[2] < BLOB * variances[1]
                && nearest > REPEAT * self.patches.at(probe).spacing()
        };
        2 * self.probes().filter(is_spread).count() >= self.probes().count()
    }

    /// Whether the `points` from which the sites were taken are mostly further measurements of the same places: they lie
    /// above and below their sites rather than beside them.
    pub fn are_repeated_in(&self, points: &[DVec3]) -> bool {
        let is_repeat = |point: DVec3| {
            let (site, _) = self.patches.tree.nearest(point, f64::INFINITY)?;
            let (offset, normal) = (point - self.patches.points()[site], self.patches.at(site).normal);
            Some(2.0 * offset.dot(normal).abs() > offset.cross(normal).length())
        };
        let repeats = spread_over(points.len(), PROBES).filter(|&probe| is_repeat(points[probe]) == Some(true));
        3 * repeats.count() > points.len().min(PROBES)
    }

    /// The number of the site that a point measures, if there is one near it.
    pub fn site_of(&self, point: DVec3) -> Option<u32> {
        Some(self.patches.tree.nearest(point, self.spacing)?.0 as u32)
    }

    /// The width at which the sparser parts of the surface still leave few columns empty.
    pub fn column_width(&self) -> f64 {
        let ring = quantile(self.probes().filter_map(|probe| self.ring(probe)), 0.5).unwrap_or_default();
        (COLUMN_SPACINGS * self.spacing).max(COLUMN_RINGS * ring).max(f64::MIN_POSITIVE)
    }

    /// The distance within which a site's neighbours leave no sector of 135° empty. None at a rim.
    fn ring(&self, site: usize) -> Option<f64> {
        let ((x, y), mut angles) = (self.patches.at(site).normal.any_orthonormal_pair(), Vec::new());
        let closes = |offset: &DVec3| {
            let angle = offset.dot(y).atan2(offset.dot(x));
            angles.insert(angles.partition_point(|&other| other < angle), angle);
            let ends = angles[0] + TAU - angles[angles.len() - 1];
            angles.array_windows().map(|[a, b]| b - a).fold(ends, f64::max) < 0.75 * PI
        };
        self.around(site, 3 * NEIGHBOURS).find(closes).map(DVec3::length)
    }

    /// Those of `points`, from which the sites were taken, that are part of a surface under columns of this `width`.
    pub fn without_strays(self, mut points: Vec<DVec3>, width: f64, budget: &Budget) -> Result<Vec<DVec3>, Error> {
        let (sites, tree) = (self.patches.points(), &self.patches.tree);
        let has = |site: usize, count: usize, reach: f64| {
            // Those next to it in the tree's order are usually enough.
            let beside = &sites[site.saturating_sub(2 * count)..sites.len().min(site + 2 * count)];
            beside.iter().filter(|other| other.distance_squared(sites[site]) < reach * reach).count() >= count
                || tree.nearest_few(sites[site], count).get(count - 1).is_some_and(|last| last.1 < reach * reach)
        };
        let is_sparse_surface = |site: usize| {
            let own = self.patches.at(site);
            let radii = || {
                tree.nearest_few(sites[site], NEIGHBOURS).into_iter().map(|(other, _)| self.patches.at(other).radius)
            };
            let spread = Spread::of(self.around(site, NEIGHBOURS - 1));
            own.roughness < SPARSE_FLATNESS * own.radius
                && spread.variances[1] > LINE * spread.variances[0]
                && spread.centre.length_squared() < spread.variances[0] + spread.variances[1]
                && quantile(radii(), 0.25).is_some_and(|theirs| own.radius < SPARSE_RATIO * theirs)
        };
        let kept = budget.map(sites.len(), |site| {
            has(site, CLOSE_NEIGHBOURS, width) && has(site, NEIGHBOURS, STRAY_WIDTHS * width) || is_sparse_surface(site)
        })?;
        if points.len() == sites.len() {
            points.clear();
            points.extend(sites.iter().zip(kept).filter_map(|(&site, kept)| kept.then_some(site)));
        } else {
            let is_kept = |at: usize| tree.nearest(points[at], f64::INFINITY).is_some_and(|(site, _)| kept[site]);
            let mut kept = budget.map(points.len(), is_kept)?.into_iter();
            points.retain(|_| kept.next() == Some(true));
        }
        Ok(points)
    }
}

/// Points no two of which are closer than `radius`, and from which no other is farther. They are taken in an arbitrary
/// order, so that none is preferred for its place.
fn poisson_disk(tree: &Tree<DVec3>, radius: f64, budget: &Budget) -> Result<Vec<DVec3>, Error> {
    let mut order: Vec<u32> = (0..tree.items().len() as u32).collect();
    order.par_sort_unstable_by_key(|&index| scramble(index.into()));
    let (mut covered, mut chosen) = (vec![false; order.len()], Vec::new());
    for index in order {
        if !covered[index as usize] {
            budget.check()?;
            chosen.push(tree.items()[index as usize]);
            tree.within(tree.items()[index as usize], radius, |other| covered[other] = true);
        }
    }
    Ok(chosen)
}
