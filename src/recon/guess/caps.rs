//! Finds the gaps whose rim lies in a plane, such as an unseen base or a wrist, so that they are closed flat.
//!
//! The winding number would do that too, but only if the surfels' areas were right to a part in a thousand.

use glam::{Mat3, Vec3};

use super::rims::rims;
use crate::recon::space::regression::principal_normal;
use crate::recon::space::{Dimension, quantile};
use crate::recon::surfel::Surfel;

/// The most that a rim may deviate from its plane, as a share of its radius.
const PLANAR: f32 = 0.08;

pub struct Cap {
    centre: Vec3,
    /// Points outward.
    normal: Vec3,
    radius: f32,
}

impl Cap {
    /// The signed height of a point above the cap, if it lies near enough to count.
    pub fn height_of(&self, point: Vec3) -> Option<f32> {
        (point.distance_squared(self.centre) < (1.5 * self.radius).powi(2))
            .then(|| self.normal.dot(point - self.centre))
    }
}

pub fn caps(dimension: Dimension, surfels: &[Surfel]) -> Vec<Cap> {
    let mut surfels: Vec<Surfel> = surfels.iter().filter(|surfel| surfel.rim.length() > 0.7).copied().collect();
    let rims = rims(&mut surfels);
    let rims = rims.iter().filter(|rim| rim.len() >= 12 && dimension == Dimension::Three);
    rims.filter_map(|rim| cap(&rim.iter().map(|&at| &surfels[at]).collect::<Vec<_>>())).collect()
}

fn cap(rim: &[&Surfel]) -> Option<Cap> {
    // The data ends a little beyond its last surfels.
    let edge = |surfel: &Surfel| surfel.patch.position + surfel.rim * surfel.spacing * 0.2;
    let mean = |value: &dyn Fn(&Surfel) -> f32| rim.iter().map(|surfel| value(surfel)).sum::<f32>() / rim.len() as f32;
    let centre = rim.iter().map(|surfel| edge(surfel)).sum::<Vec3>() / rim.len() as f32;
    let offsets = || rim.iter().map(|surfel| edge(surfel) - centre);
    let scatter: Mat3 = offsets().map(|d| Mat3::from_cols(d * d.x, d * d.y, d * d.z)).sum();
    let normal = principal_normal(scatter);
    let radius = offsets().map(Vec3::length).fold(0.0, f32::max);
    // The surface leaves the rim towards the cap's outer side, or if it runs on in the plane, faces as the cap does.
    let leaving = mean(&|surfel| surfel.rim.dot(normal));
    let inward = |surfel: &Surfel| surfel.rim.dot((centre - edge(surfel)).normalize_or_zero());
    let outward = leaving + mean(&|surfel| surfel.patch.normal.dot(normal) * inward(surfel));
    let planar = mean(&|surfel| normal.dot(edge(surfel) - centre).powi(2)) < (PLANAR * radius).powi(2);
    // The rim of a flat piece is planar too, but the plane within it is no gap.
    let empty = leaving.abs() > 0.15 || mean(&inward) > 0.0;
    let round = mean(&|surfel| (edge(surfel) - centre).length()) > 0.55 * radius;
    // A ragged rim has notches, and the cap lies beyond those.
    let normal = normal * outward.signum();
    let mut heights: Vec<f32> = offsets().map(|offset| offset.dot(normal)).collect();
    let centre = centre + normal * quantile(&mut heights, 0.75);
    (planar && empty && round).then_some(Cap { centre, normal, radius })
}
