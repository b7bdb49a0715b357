//! A tree of oriented boxes (Gottschalk, Lin and Manocha, 1996), for the long, thin triangles of CAD models. Boxes along
//! the axes would hold mostly air unless the model happened to stand upright.

use glam::{DMat3, DVec3};

use super::tree::Volume;
use super::{Facet, Spread, Tree, spread_over};

/// The triangles from which a box takes its axes.
const SAMPLE: usize = 32;

pub(crate) type FacetTree = Tree<Facet, Oriented>;

/// A box along the principal axes of its triangles' corners.
#[derive(Clone, Copy, Default)]
pub(crate) struct Oriented {
    centre: DVec3,
    /// Its rows are the axes.
    frame: DMat3,
    half_sides: DVec3,
}

impl Volume<Facet> for Oriented {
    fn around(facets: &[Facet]) -> (Self, DVec3) {
        let sample = || spread_over(facets.len(), SAMPLE).map(|index| &facets[index]);
        let Spread { centre, axes: [a, b, c], .. } = Spread::of(sample().flat_map(|facet| facet.corners));
        let frame = DMat3::from_cols(a, b, c).transpose();
        let range = |[min, max]: [DVec3; 2], point: DVec3| {
            let local = frame * (point - centre);
            [min.min(local), max.max(local)]
        };
        let empty = [DVec3::INFINITY, DVec3::NEG_INFINITY];
        let [min, max] = facets.iter().flat_map(|facet| facet.corners).fold(empty, range);
        // Halving an axis gains nothing unless the triangles are shorter along it than the box.
        let own_sides = |facet: &Facet| {
            let [low, high] = facet.corners.into_iter().fold(empty, range);
            high - low
        };
        let gain = max - min - sample().map(own_sides).sum::<DVec3>() / facets.len().min(SAMPLE) as f64;
        let rounding = 8.0 * f64::EPSILON * (centre.abs().max_element() + (max - min).max_element());
        let centre = centre + frame.transpose() * min.midpoint(max);
        (Self { centre, frame, half_sides: (max - min) / 2.0 + rounding }, [a, b, c][gain.max_position()])
    }

    #[inline]
    fn gap(&self, point: DVec3) -> f64 {
        ((self.frame * (point - self.centre)).abs() - self.half_sides).max(DVec3::ZERO).length_squared()
    }
}
