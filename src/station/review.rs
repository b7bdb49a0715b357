//! Going over a finished job's points again, to find those that its mesh does not stand for.

use glam::DVec3;

use super::stages::take_base;
use super::{Error, Input, Measurements, Options};
use crate::geometry::spread_over;
use crate::mesh::Mesh;
use crate::metrology::distances;
use crate::recon::{self, Observer, Surface};

/// The most kept points whose distance from the mesh is measured.
const JUDGED_POINTS: usize = 1 << 20;

/// The points that count against a result. Those of the base are left out on purpose, and are among neither.
pub(crate) struct Faults {
    /// The points that were left out as outliers.
    pub dropped: Vec<DVec3>,
    /// The kept points that lie off the mesh, from an even sample if there are very many.
    pub missed: Vec<DVec3>,
}

impl Input {
    /// Moves the views as they were moved for `result`.
    pub(crate) fn realign(&mut self, result: &Measurements) {
        for (scan, view) in self.scans.iter().zip(result.alignment.iter().flatten()) {
            self.cloud.move_points(scan.points.clone(), view.matrix.motion());
        }
    }

    /// `mesh` and `cell_size` are what these points, once realigned, gave with these options.
    pub(crate) fn faults(
        mut self,
        options: &Options,
        mesh: &Mesh,
        cell_size: f64,
        observer: &dyn Observer,
    ) -> Result<Faults, Error> {
        let close = options.settings.surface != Surface::Open;
        let footing = take_base(&mut self.cloud, options.base, close, &mut Vec::new())?;
        let allowances = recon::allowances(&self.cloud, &options.settings, observer)?;
        let measured = &self.cloud.points()[..footing.map_or(allowances.len(), |footing| footing.measured)];

        let dropped = measured.iter().zip(&allowances).filter(|(_, allowance)| allowance.is_none());
        let kept = |index: usize| Some((DVec3::from(measured[index]), f64::from(allowances[index]?) * cell_size));
        let (points, reaches): (Vec<_>, Vec<_>) = spread_over(measured.len(), JUDGED_POINTS).filter_map(kept).unzip();
        let offsets = distances(mesh, &points).into_iter().zip(reaches);
        let missed = points.into_iter().zip(offsets).filter(|(_, (offset, reach))| offset > reach);
        Ok(Faults {
            dropped: dropped.map(|(&point, _)| point.into()).collect(),
            missed: missed.map(|(point, _)| point).collect(),
        })
    }
}
