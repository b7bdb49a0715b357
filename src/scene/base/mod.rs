//! The table, belt or ground: leaving it out, and closing what stands on it down to it.

mod axis;
mod cap;
mod columns;
mod find;
mod sites;
mod unseen;

use glam::{DVec3, Vec3Swizzles};
use rayon::prelude::*;

use self::columns::{CLOSING, Columns, Kind};
use self::find::Base;
use self::sites::{Sites, sample};
use crate::cloud::Cloud;
use crate::control::{Budget, Error};
use crate::geometry::{NEIGHBOURS, Plane};
use crate::mesh::Mesh;

/// The most points from which the hidden sides are found, and the fewest to which a lack of memory brings that down.
const GRID_POINTS: [usize; 2] = [2 << 20, 20_000];
/// The bytes that the cloud takes for a point that is added, while it is copied to its new size.
const ADDED_BYTES: usize = 68;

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
    pub fn take(cloud: &mut Cloud, plane: Option<Plane>, close: bool, budget: &Budget) -> Result<Option<Self>, Error> {
        let Some(Base { plane, thickness }) = find::base(cloud.points(), plane, budget)? else { return Ok(None) };
        let chart = plane.chart();
        let local = |point: DVec3| chart(point).extend(plane.height(point));
        let above = |point: DVec3| (plane.height(point) > thickness).then(|| local(point));
        let mut count = cloud.points().par_iter().filter(|&&point| plane.height(point.into()) > thickness).count();
        let most = GRID_POINTS[0].min(budget.affordable(Sites::POINT_BYTES)).max(GRID_POINTS[1]);
        let _held = budget.reserve(count.min(most) * Sites::POINT_BYTES + 10 * cloud.points().len(), CLOSING)?;
        let things = sample(cloud.points(), above, count, most);
        let sites = Sites::of(&things, budget)?;
        let (width, spacing, distinct) = (sites.column_width(), sites.spacing, sites.patches.points().len());
        if sites.are_repeated_in(&things) {
            let site = |point: usize| above(cloud.points()[point].into()).and_then(|point| sites.site_of(point));
            cloud.merge(&budget.map(cloud.points().len(), |point| site(point).unwrap_or(u32::MAX))?, distinct);
            count = distinct;
        }
        let things = sites.without_strays(things, width, budget)?;
        if things.len() < NEIGHBOURS {
            return Err(Error::DegenerateCloud(format!(
                "only {count} points stand on the base, and they form no surface; check the plane in `base`"
            )));
        }

        let seen = cloud.points().iter().map(|&point| local(point.into()));
        let seen = seen.filter(|point| point.z.abs() <= thickness).map(|point| point.xy());
        let (grid, _columns) = Columns::new(things, width, seen, thickness, budget)?;
        // A stray stays, to be counted among the outliers. What is low and stands by itself is the base's own noise.
        cloud.retain(|point| {
            let point = local(point.into());
            let is_thing = |column: usize| matches!(grid.kinds[column], Kind::Solid | Kind::Overhang);
            point.z > 2.0 * thickness || point.z > thickness && grid.index(point.xy()).is_some_and(is_thing)
        });
        let measured = cloud.points().len();
        if close {
            let _added = budget.reserve(unseen::count(&grid).saturating_mul(ADDED_BYTES), CLOSING)?;
            // The stand-ins lie half a column apart, and weigh as much for their area as the measured points do.
            let density = count as f64 / distinct as f64 / spacing.powi(2);
            let points = unseen::unseen(&grid).map(|point| plane.point(point.xy(), point.z).into());
            cloud.add_stand_ins(points, density * (grid.width / 2.0).powi(2));
        }
        Ok(Some(Self { plane, thickness, measured, reach: grid.width }))
    }

    /// The mesh of the completed cloud, cut off flat at the base. It has positions and faces only.
    pub fn cut_off(&self, mesh: Mesh, cell: f64) -> Result<Mesh, Error> {
        Some(cap::cut_off(mesh, self.plane, cell)).filter(|mesh| !mesh.faces.is_empty()).ok_or_else(|| {
            Error::NoSurface("no surface was left above the base; check `base`, or try a higher resolution".into())
        })
    }
}
