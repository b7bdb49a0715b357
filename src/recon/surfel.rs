//! Surface elements: the small curved discs into which the points are condensed, and from which the surface is blended.

use fearless_simd::prelude::*;
use glam::Vec3;

use super::space::lanes::{Lanes, Vectors};
use super::space::quantile;

/// How far a surfel describes the surface, in spacings. Random samples leave one wider gap in several million.
pub const REACH: f32 = 2.4;

/// The most cells to a spacing. A finer grid shows nothing more, and costs the cube of this for each surfel.
pub const MOST_CELLS_PER_SPACING: f32 = 24.0;

/// The cosine of the least angle, 35°, between two sheets that meet in a crease.
pub const CREASE: f32 = 0.82;

/// The confidence from which a surfel vouches for all of its reach. Strays stay well below it.
pub const CREDIBLE: f32 = 0.5;

/// The confidences between which a surfel's own normal goes from counting for nothing to counting in full.
pub const TRUSTED: [f32; 2] = [0.1, 0.4];

/// A piece of a quadric.
#[derive(Clone, Copy, Debug, Default)]
pub struct Patch {
    pub position: Vec3,
    pub normal: Vec3,
    /// The surface rises above the tangent plane by Δ · B Δ at offset Δ; these are B's xx, yy, zz, and twice xy, yz, zx.
    pub bend: [f32; 6],
}

impl Patch {
    /// The same piece, facing the other way.
    #[inline]
    pub fn flipped(self) -> Self {
        Self { normal: -self.normal, bend: self.bend.map(|entry| -entry), ..self }
    }

    /// The same piece, facing as `direction` does.
    #[inline]
    pub fn facing(self, direction: Vec3) -> Self {
        if self.normal.dot(direction) < 0.0 { self.flipped() } else { self }
    }

    /// The trace of B, which is the mean curvature.
    pub fn curvature(&self) -> f32 {
        self.bend[0] + self.bend[1] + self.bend[2]
    }

    /// The signed height of `point` above it.
    #[inline]
    pub fn height_of(&self, point: Vec3) -> f32 {
        let (offset, [xx, yy, zz, xy, yz, zx]) = (point - self.position, self.bend);
        let bent = offset * Vec3::new(xx, yy, zz) + Vec3::new(offset.y * xy, offset.z * yz, offset.x * zx);
        offset.dot(self.normal - bent)
    }

    /// The signed heights of the points at `offset` from its position.
    #[inline(always)]
    pub fn height<S: Simd>(&self, Vectors { x, y, z }: Vectors<S>) -> Lanes<S> {
        let (n, [xx, yy, zz, xy, yz, zx]) = (self.normal, self.bend);
        x * (n.x - x * xx - z * zx) + z * (n.z - z * zz) + y * (n.y - x * xy - z * yz - y * yy)
    }

    /// The gradient of the height at `point`: the normal there, a little longer than one.
    #[inline]
    pub fn gradient(&self, point: Vec3) -> Vec3 {
        let (Vec3 { x, y, z }, [xx, yy, zz, xy, yz, zx]) = (point - self.position, self.bend);
        self.normal
            - Vec3::new(2.0 * x * xx + y * xy + z * zx, 2.0 * y * yy + x * xy + z * yz, 2.0 * z * zz + y * yz + x * zx)
    }

    /// The piece of the same quadric that lies under `point`.
    #[inline]
    pub fn under(&self, point: Vec3) -> Self {
        let position = point - self.normal * self.height_of(point);
        Self { position, normal: self.gradient(point).normalize_or(self.normal), bend: self.bend }
    }

    /// The piece that lies `share` of the way to `other`.
    #[inline]
    pub fn towards(self, other: Self, share: f32) -> Self {
        let other = other.facing(self.normal);
        Self {
            position: self.position.lerp(other.position, share),
            normal: self.normal.lerp(other.normal, share).normalize_or(self.normal),
            bend: std::array::from_fn(|at| self.bend[at] + (other.bend[at] - self.bend[at]) * share),
        }
    }
}

/// A kernel, weight · (1 − r² / radius²)². The weights make the kernels add up to one wherever there are points, be those
/// on a line, on a sheet or in a volume.
#[derive(Clone, Copy, Debug, Default)]
pub struct Matter {
    pub radius: f32,
    pub weight: f32,
}

/// What lies on the two sides of a surfel.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Role {
    /// The outside is in front of it, and the inside behind.
    #[default]
    Face,
    /// The outside is on both: its points are those of a wall or a rod that is thinner than they can show.
    Wall,
    /// The inside is on both.
    Buried,
}

#[derive(Clone, Copy, Debug, Default)]
pub struct Surfel {
    pub patch: Patch,
    /// The side of the square (in 2-D, the length) of surface that it stands for.
    pub spacing: f32,
    /// The standard deviation of its points about the patch.
    pub scatter: f32,
    /// From 0 to 1: how well its neighbours agree with it.
    pub confidence: f32,
    /// From 0 if the surface should pass through it, to 1 if it is only one noisy estimate among its neighbours'.
    pub softness: f32,
    /// Points out of the data. Its length runs from 0 for a surfel with neighbours all around to 1 on a rim.
    pub rim: Vec3,
    /// The side of the cells that its surface is drawn on. In a grid's frame it is a power of two.
    pub cell: f32,
    /// The space that its points fill.
    pub matter: Matter,
    /// Known once it is oriented.
    pub role: Role,
    /// From 0 if it and its neighbours only show that there is matter about, to 1 if they place the surface.
    pub sureness: f32,
    /// From 0 to 1: how far its neighbourhood is trusted to say which side is inside, without the energy.
    pub certainty: f32,
}

impl Surfel {
    /// Its spacing, but at least a cell so that it covers the cells that the surface cuts, and at most
    /// [`MOST_CELLS_PER_SPACING`] so that a few lone samples cannot fill all space with blocks.
    #[inline]
    pub fn scale(&self) -> f32 {
        self.spacing.max(self.cell).min(MOST_CELLS_PER_SPACING * self.cell)
    }

    /// How far from it a surfel describes the surface.
    #[inline]
    pub fn reach(&self) -> f32 {
        REACH * self.scale()
    }

    /// Its say among its neighbours: its confidence, and a little in any case.
    #[inline]
    pub fn weight(&self) -> f32 {
        self.confidence + 0.2
    }

    /// How far from its points it vouches for the surface. Strays, which agree with nothing, vouch for little.
    pub fn support(&self) -> f32 {
        (self.reach() * (0.25 + 0.75 * self.confidence / CREDIBLE).min(1.0)).max(1.5 * self.cell)
    }

    /// The same surfel after every position has become `position · scale + shift`.
    pub fn rescaled(self, scale: f32, shift: Vec3) -> Self {
        let Patch { position, normal, bend } = self.patch;
        let patch = Patch { position: position * scale + shift, normal, bend: bend.map(|entry| entry / scale) };
        let matter = Matter { radius: self.matter.radius * scale, ..self.matter };
        Self {
            patch,
            matter,
            spacing: self.spacing * scale,
            scatter: self.scatter * scale,
            cell: self.cell * scale,
            ..self
        }
    }
}

/// The median of a value over some of the surfels.
pub fn typical(surfels: &[Surfel], value: impl Fn(&Surfel) -> f32) -> f32 {
    quantile(&mut surfels.iter().step_by(surfels.len().div_ceil(4096)).map(value).collect::<Vec<_>>(), 0.5)
}
