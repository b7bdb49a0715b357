//! The surface around each point of a sample, as the plane through its nearest neighbours.

use std::f64::consts::PI;
use std::sync::OnceLock;

use glam::DVec3;

use super::{Spread, Tree};

/// Enough to average the noise, and few enough to follow a curved surface.
pub(crate) const NEIGHBOURS: usize = 16;

/// Points that can be searched. A patch is fitted when it is first asked for.
pub(crate) struct Patches {
    pub tree: Tree<DVec3>,
    fitted: Vec<OnceLock<Patch>>,
    planar: bool,
}

#[derive(Clone, Copy)]
pub(crate) struct Patch {
    /// Of unit length, to either side.
    pub normal: DVec3,
    /// The distance to the farthest neighbour.
    pub radius: f64,
    /// The standard deviation of the neighbours about the plane.
    pub roughness: f64,
}

impl Patch {
    /// The side of the square that a point of a surface has to itself.
    pub fn spacing(&self) -> f64 {
        self.radius * (PI / NEIGHBOURS as f64).sqrt()
    }
}

impl Patches {
    /// The most bytes that they hold for each point.
    pub const POINT_BYTES: usize = Tree::<DVec3>::ITEM_BYTES + size_of::<OnceLock<Patch>>();

    /// In two dimensions, the patches are lines.
    pub fn new(points: Vec<DVec3>, dimension: usize) -> Self {
        Self { fitted: vec![OnceLock::new(); points.len()], tree: Tree::new(points), planar: dimension == 2 }
    }

    pub fn into_tree(self) -> Tree<DVec3> {
        self.tree
    }

    pub fn points(&self) -> &[DVec3] {
        self.tree.items()
    }

    /// The patch around one of [`points`](Self::points).
    pub fn at(&self, index: usize) -> Patch {
        *self.fitted[index].get_or_init(|| {
            let near = self.tree.nearest_few(self.points()[index], NEIGHBOURS);
            let Spread { axes, variances, .. } = Spread::of(near.iter().map(|&(index, _)| self.points()[index]));
            let thinnest = if self.planar { 1 } else { 2 };
            let radius = near.last().map_or(0.0, |(_, square)| square.sqrt());
            Patch { normal: axes[thinnest], radius, roughness: variances[thinnest].sqrt() }
        })
    }
}
