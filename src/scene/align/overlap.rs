//! Where scans see the same surface, and how far apart they see it.

use std::ops::Range;

use glam::{DAffine3, DVec3};
use rayon::prelude::*;

use crate::cloud::Cloud;
use crate::control::{Budget, Error};
use crate::geometry::{Patches, Spread, quantile, scramble, thinned};

/// Scans "nearly agree" within this share of their root mean square radius, or within a patch's radius.
const REACH: f64 = 0.1;
/// The cosine of the angle up to which two patches may be one surface.
const PARALLEL: f64 = 0.85;
/// No surface is taken to be known better than this share of its spacing.
const LEAST_NOISE: f64 = 0.01;

/// The most sheets that one probe is paired with, so that the work grows with the views and not with their square.
pub(super) const PARTNERS: usize = 6;

/// Points that move as one.
pub(crate) struct Scan {
    pub points: Range<usize>,
    /// Where the sensor stood. It tells the two sides of a thin wall apart.
    pub position: Option<DVec3>,
}

/// A sample of a scan, to be compared with others.
pub(super) struct Sheet {
    pub patches: Patches,
    position: Option<DVec3>,
    /// Which of its points are looked for in the other sheets.
    pub probes: Vec<usize>,
    /// The centre and the radius of a ball that holds it.
    ball: (DVec3, f64),
    /// How far from it another sheet may lie.
    pub reach: f64,
    /// The median gap between its own neighbouring points, measured as gaps between sheets are.
    pub noise: f64,
}

/// A probe of one sheet, and the point of another that lies over it.
pub(super) struct Pair {
    pub other: usize,
    /// The probe, before any motion.
    pub probe: DVec3,
    /// The other's point, before any motion.
    pub point: DVec3,
    /// The mean of their normals.
    pub normal: DVec3,
    /// The distance between them along it. Curvature cancels in it (Rusinkiewicz, 2019).
    pub gap: f64,
    /// The squared length of the difference of their normals.
    pub tilt: f64,
    /// The share of its probe that it stands for.
    pub share: f64,
}

impl Sheet {
    pub fn new(cloud: &Cloud, scan: &Scan, points: usize, probes: usize) -> Self {
        let patches = Patches::new(thinned(&cloud.points()[scan.points.clone()], points), cloud.dimension());
        let all = patches.points();
        let count = probes.min(all.len());
        let probes: Vec<_> = (0..count).map(|probe| probe * all.len() / count).collect();
        let own_gap = |&probe: &usize| {
            let &(next, _) = patches.tree.nearest_few(all[probe], 2).get(1)?;
            let (normal, other) = (patches.at(probe).normal, patches.at(next).normal);
            Some((normal + other * other.dot(normal).signum()).normalize().dot(all[probe] - all[next]).abs())
        };
        let median = |of: &dyn Fn(&usize) -> Option<f64>| quantile(probes.iter().filter_map(of), 0.5).unwrap_or(0.0);
        let Spread { centre, variances, .. } = Spread::of(probes.iter().map(|&probe| all[probe]));
        let radius = variances.iter().sum::<f64>().sqrt();
        let ball = (centre, all.iter().map(|point| point.distance_squared(centre)).fold(0.0, f64::max).sqrt());
        let reach = median(&|&probe| Some(patches.at(probe).radius)).max(REACH * radius);
        let noise = median(&own_gap).max(LEAST_NOISE * median(&|&probe| Some(patches.at(probe).spacing())));
        Self { patches, position: scan.position, probes, ball, reach, noise }
    }

    /// The normal at a point, towards the sensor if it is known.
    fn normal(&self, index: usize) -> DVec3 {
        let normal = self.patches.at(index).normal;
        normal * self.position.map_or(1.0, |sensor| normal.dot(sensor - self.patches.points()[index]).signum())
    }
}

/// For each sheet, the pairs of its probes, once each sheet has made its motion.
pub(super) fn pairs(sheets: &[Sheet], motions: &[DAffine3], budget: &Budget) -> Result<Vec<Vec<Pair>>, Error> {
    let inverses: Vec<_> = motions.iter().map(DAffine3::inverse).collect();
    let pair = |own: usize, index: usize, other: usize| {
        let (from, to) = (&sheets[own], &sheets[other]);
        let probe = from.patches.points()[index];
        let moved = motions[own].transform_point3(probe);
        let (found, _) = to.patches.tree.nearest(inverses[other].transform_point3(moved), from.reach.min(to.reach))?;
        let point = to.patches.points()[found];
        let first = motions[own].transform_vector3(from.normal(index));
        let mut second = motions[other].transform_vector3(to.normal(found));
        if from.position.and(to.position).is_none() {
            second *= second.dot(first).signum();
        }
        let (normal, offset) = ((first + second).try_normalize()?, moved - motions[other].transform_point3(point));
        // A probe beyond the other's rim has a nearest point too.
        let over = offset.cross(normal).length() < to.patches.at(found).spacing();
        let (gap, tilt) = (normal.dot(offset), first.distance_squared(second));
        (over && first.dot(second) > PARALLEL).then_some(Pair { other, probe, point, normal, gap, tilt, share: 1.0 })
    };
    let of_sheet = |own: usize| {
        let centre = |sheet: usize| motions[sheet].transform_point3(sheets[sheet].ball.0);
        let is_near = |&other: &usize| {
            other != own
                && centre(own).distance(centre(other)) <= sheets[own].ball.1 + sheets[other].ball.1 + sheets[own].reach
        };
        // Each probe starts at another place in a shuffled list, so that every overlap gets its share of them.
        let mut others: Vec<_> = (0..sheets.len()).filter(is_near).collect();
        others.sort_by_key(|&other| scramble((own * sheets.len() + other) as u64));
        let mut found = Vec::with_capacity(sheets[own].probes.len() * PARTNERS.min(others.len()));
        for &index in &sheets[own].probes {
            budget.check()?;
            let (earlier, later) = others.split_at(scramble(index as u64) as usize % others.len().max(1));
            let first = found.len();
            found.extend(later.iter().chain(earlier).filter_map(|&other| pair(own, index, other)).take(PARTNERS));
            let share = 1.0 / (found.len() - first) as f64;
            found[first..].iter_mut().for_each(|pair: &mut Pair| pair.share = share);
        }
        Ok(found)
    };
    (0..sheets.len()).into_par_iter().map(of_sheet).collect()
}
