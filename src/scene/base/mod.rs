//! The table, belt or ground: leaving it out, and closing what stands on it down to it.

mod cap;
mod columns;
mod find;
mod unseen;

use glam::{DVec3, Vec3Swizzles};
use rayon::prelude::*;

use self::columns::{Columns, Kind};
use self::find::Base;
use crate::cloud::Cloud;
use crate::geometry::{Patches, Plane, scatter};
use crate::mesh::Mesh;
use crate::recon::{Error, MIN_POINTS};

/// The most points from which the hidden sides are found. This bounds the memory, and the points that are added.
const GRID_POINTS: usize = 2 << 20;

/// A base, and how the cloud of the things on it was completed.
pub(crate) struct Footing {
    /// Things are on its normal's side.
    pub plane: Plane,
    /// The height up to which points are the base's.
    pub thickness: f64,
    /// How many of the cloud's points were measured. The rest stand in for what was not seen.
    pub measured: usize,
    /// How far from a measured point the surface counts as seen.
    pub reach: f64,
}

impl Footing {
    /// Takes the base out of a 3-D cloud, with all that lies below it. With `close`, adds points for the sides and
    /// bottoms that were not seen. None, and no change, if no plane is given and none is found.
    pub fn take(cloud: &mut Cloud, plane: Option<Plane>, close: bool) -> Result<Option<Self>, Error> {
        let base = plane.map_or_else(|| find::find(cloud.points()), |plane| find::given(cloud.points(), plane));
        let Some(Base { plane, thickness }) = base else { return Ok(None) };
        let chart = plane.chart();
        let local = |point: &[f64; 3]| chart((*point).into()).extend(plane.height((*point).into()));
        let above = || cloud.points().par_iter().map(local).enumerate().filter(|(_, point)| point.z > thickness);
        let count = above().count();
        if count < MIN_POINTS {
            return Err(Error::DegenerateCloud(format!(
                "only {count} points stand on the base; check the plane in `base`"
            )));
        }
        let share = GRID_POINTS as f64 / count as f64;
        let things: Vec<DVec3> = above().filter(|&(index, _)| scatter(index) < share).map(|(_, point)| point).collect();
        let seen = cloud.points().iter().map(local).filter(|point| point.z.abs() <= thickness).map(|point| point.xy());
        let grid = Columns::new(&Patches::new(things, 3), seen, thickness);
        cloud.retain(|point| {
            let point = local(&point);
            point.z > thickness
                && grid
                    .index(point.xy())
                    .is_some_and(|column| matches!(grid.kinds[column], Kind::Solid | Kind::Overhang))
        });
        let measured = cloud.points().len();
        if close {
            cloud.add_stand_ins(unseen::unseen(&grid).iter().map(|point| plane.point(point.xy(), point.z).into()));
        }
        Ok(Some(Self { plane, thickness, measured, reach: grid.width }))
    }

    /// The mesh of the completed cloud, cut off flat at the base. It has positions and faces only.
    pub fn cut_off(&self, mesh: Mesh, cell: f64) -> Mesh {
        cap::cut_off(mesh, self.plane, cell)
    }
}
