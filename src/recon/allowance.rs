//! Which points a reconstruction keeps, and how near its mesh must pass to cover each. No job stores this, since
//! preparing the cloud again gives the same answer.

use super::prepare::data::ON_MESH_CELLS;
use super::prepare::prepare;
use super::watch::Watch;
use super::{Error, Observer, Settings};
use crate::cloud::Cloud;

/// For each point, the distance in cells within which it counts as on the mesh. None if it is dropped as an outlier.
pub(crate) fn allowances(
    cloud: &Cloud,
    settings: &Settings,
    observer: &dyn Observer,
) -> Result<Vec<Option<f32>>, Error> {
    if !settings.refine {
        return Ok(vec![Some(ON_MESH_CELLS); cloud.points().len()]);
    }
    let data = prepare(cloud, settings, &Watch::new(observer))?.data;
    let mut allowances = vec![None; cloud.points().len()];
    for (run, &(_, allowance)) in data.runs.iter().enumerate() {
        data.members(run).iter().for_each(|&point| allowances[point as usize] = Some(allowance));
    }
    Ok(allowances)
}
