//! Whether a plane is a fair base for the things on it.

use std::collections::BTreeMap;

use glam::DVec3;

use super::lattice::plan_bounds;
use crate::geometry::{Plane, quantile};
use crate::warning::{Remedy, Warning};

/// The base is judged in about this many cells across, by those with enough points for their noise to average out.
const ACROSS: f64 = 16.0;
const LEAST_POINTS: usize = 20;
/// Points up to this many thicknesses under the plane are still the base's. Lower ones are a floor under a table.
const BELOW: f64 = 3.0;
/// The base may stray from its plane by this share of the things' mean height, which is then the error of their volume.
const FAIR: f64 = 0.01;

/// A warning if the ground among these points of a scene strays too far from the plane that was found for it. Points within
/// `thickness` of that plane were taken for the base.
pub(crate) fn unevenness(points: &[DVec3], plane: Plane, thickness: f64) -> Option<Warning> {
    let chart = plane.chart();
    let local = || points.iter().map(|&point| chart(point).extend(plane.height(point)));
    let base = || local().filter(|point| (-BELOW * thickness..=thickness).contains(&point.z));
    let things: Vec<_> = local().map(|point| point.z).filter(|&height| height > thickness).collect();
    // The mean, without the strays far above.
    let top = quantile(things.iter().copied(), 0.98)?;
    let height = things.iter().map(|height| height.min(top)).sum::<f64>() / things.len() as f64;

    let [min, max] = plan_bounds(base());
    let mut cells = BTreeMap::<_, Vec<f64>>::new();
    for point in base() {
        let cell = (point.truncate() - min) / (max - min).max_element() * ACROSS;
        cells.entry(cell.as_uvec2().to_array()).or_default().push(point.z);
    }
    let full = cells.into_values().filter(|heights| heights.len() >= LEAST_POINTS);
    let stray = quantile(full.filter_map(|heights| quantile(heights, 0.5)).map(f64::abs), 0.75)?;
    // Noise alone moves a median by far less than the thickness that it gave the base.
    (stray > FAIR * height && stray > thickness / 8.0).then(|| {
        let what = format!(
            "the base strays from its plane by about {stray:.2e}, and the things on it are {height:.2e} high on average, so \
             their volumes are in doubt and their toes may be cut off"
        );
        match plane.normal().z > 0.9 {
            true => Warning::new("base_not_flat", format!("{what}; base=ground follows curved ground")).with(Remedy::set("base", "ground")),
            false => Warning::new("base_not_flat", format!("{what}; `crop` closer to them")).with(Remedy::choose("crop")),
        }
    })
}
