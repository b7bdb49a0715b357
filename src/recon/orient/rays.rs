//! Casts rays at the surfels, each taken as a flat disc.

use std::ops::Range;

use glam::Vec3;

use crate::recon::space::Bounds;
use crate::recon::space::bvh::Bvh;
use crate::recon::space::point_tree::PointTree;
use crate::recon::surfel::Surfel;

/// A disc's radius in spacings. Random samples leave half a percent of the surface uncovered.
pub const RADIUS: f32 = 1.3;

/// Spacings that a disc must lie above the surfel that a ray leaves. Any lower one is its neighbour on the same sheet, or
/// overhangs a crease.
const CLEARANCE: f32 = 0.5;

pub struct Discs<'a> {
    tree: &'a PointTree,
    surfels: &'a [Surfel],
    bvh: Bvh,
}

impl<'a> Discs<'a> {
    /// `tree` holds the surfels' positions.
    pub fn new(tree: &'a PointTree, surfels: &'a [Surfel]) -> Self {
        let bounds = |at: usize| {
            let Surfel { patch, spacing, .. } = surfels[at];
            let half = (1.0 - patch.normal * patch.normal).max(Vec3::ZERO).map(f32::sqrt) * (RADIUS * spacing);
            Bounds { min: patch.position - half, max: patch.position + half }
        };
        let bvh = tree.bvh.refitted(|leaf| tree.leaf(leaf).map(bounds).fold(Bounds::EMPTY, Bounds::union));
        Self { tree, surfels, bvh }
    }

    /// The first surfel that a ray from surfel `from` meets within a range of distances, if the discs have this `radius` in
    /// spacings, which is at most [`RADIUS`].
    pub fn first_hit(
        &self,
        from: usize,
        direction: Vec3,
        Range { start: nearest, end: mut length }: Range<f32>,
        radius: f32,
    ) -> Option<usize> {
        let start = self.surfels[from].patch.facing(direction);
        // The bounds keep an axis that the ray does not move along from giving NaN.
        let inverse = direction.recip().clamp(Vec3::splat(-1e20), Vec3::splat(1e20));
        let (larger, clearance) = (|a: f32, b: f32| if a > b { a } else { b }, CLEARANCE * self.surfels[from].spacing);
        let entry = |Bounds { min, max }: Bounds| {
            let (a, b) = ((min - start.position) * inverse, (max - start.position) * inverse);
            let enter = larger(a.min(b).max_element(), 0.0);
            if enter <= a.max(b).min_element() { enter } else { f32::INFINITY }
        };
        let (mut stack, mut depth, mut hit) = ([(0.0, self.bvh.root()); 40], 1, None);
        while depth > 0 {
            depth -= 1;
            let (enter, node) = stack[depth];
            if enter >= length {
                continue;
            }
            if let Some([left, right]) = node.children() {
                let (a, b) = ((entry(self.bvh.bounds(left)), left), (entry(self.bvh.bounds(right)), right));
                for child in if a.0 < b.0 { [b, a] } else { [a, b] } {
                    stack[depth] = child;
                    depth += usize::from(child.0 < length);
                }
                continue;
            }
            for at in self.tree.leaf(node.leaves().start) {
                let Surfel { patch, spacing, .. } = &self.surfels[at];
                let offset = patch.position - start.position;
                let distance = offset.dot(patch.normal) / direction.dot(patch.normal);
                if (direction * distance).distance_squared(offset) < (radius * spacing).powi(2)
                    && (nearest..length).contains(&distance)
                    && offset.dot(start.normal) > clearance
                {
                    (hit, length) = (Some(at), distance);
                }
            }
        }
        hit
    }
}
