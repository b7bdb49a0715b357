//! Finds the points of the bare earth.
//!
//! The lowest point of each cell is a candidate. Those that stand on something are left out, and the rest are
//! triangulated. The network then takes back the candidates that continue it, which is known as progressive
//! densification. Ground is whatever lies close to the result. Lengths are in cells, so the filter needs no unit.

use glam::{DVec3, Vec3Swizzles};
use spade::Triangulation;

use super::lattice::Lattice;
use super::objects;
use super::tin::{Footpoint, Tin, Vertex};
use crate::control::{Budget, Error};

/// A candidate is a low outlier unless `others` within `radius` are at most `higher` above it. One return in twenty
/// through a canopy is enough.
struct Support {
    others: usize,
    radius: usize,
    higher: f64,
}
const SUPPORT: Support = Support { others: 3, radius: 5, higher: 0.5 };

/// A vertex is a pit if nearly all its neighbours rise more steeply than this from it, and a spike if all fall so.
const PIT_SLOPE: f64 = 0.5;
const SPIKE_SLOPE: f64 = 0.3;

/// A height above or below the network, on level ground and for each unit of slope up to 45°.
#[derive(Clone, Copy)]
struct Allowance {
    level: f64,
    by_slope: f64,
}
/// A candidate continues the network if it is within `NOISE` of it, plus `BEND` for each cell to the nearest vertex, and
/// within `LEAP` in any case.
const NOISE: f64 = 0.1;
const BEND: Allowance = Allowance { level: 0.2, by_slope: 0.3 };
const LEAP: Allowance = Allowance { level: 1.5, by_slope: 1.5 };
/// Nor does one that has something this much higher right beside it.
const WALL_HEIGHT: f64 = 4.0;
/// Further rounds of densification add next to nothing.
const ROUNDS: usize = 12;
/// How far the ground's points lie from the finished network.
const GROUND: Allowance = Allowance { level: 0.2, by_slope: 0.5 };

/// What a cell costs, without its vertex.
pub(super) const CELL_BYTES: usize = 64;

impl Allowance {
    fn at(self, slope: f64) -> f64 {
        self.level + self.by_slope * slope.min(1.0)
    }
}

/// Which of `points` are ground. They should be sorted by their cell.
pub(super) fn find(points: &[DVec3], lattice: &Lattice, budget: &Budget) -> Result<Vec<bool>, Error> {
    let (cell, mut lowest) = (lattice.cell, vec![DVec3::NAN; lattice.len()]);
    for &point in points {
        let low = &mut lowest[lattice.index(point.xy())];
        *low = if low.z <= point.z { *low } else { point };
    }
    let if_supported = |index: usize| {
        let own = lowest[index];
        let supports = |&other: &usize| other != index && lowest[other].z - own.z < SUPPORT.higher * cell;
        let mut others = lattice.around(index, SUPPORT.radius).filter(supports);
        if !own.z.is_nan() && others.nth(SUPPORT.others - 1).is_some() { own } else { DVec3::NAN }
    };
    let candidates = budget.map(lattice.len(), if_supported)?;
    let raised = objects::raised(&candidates, lattice, budget)?;
    // The points of a wall would let the network climb it.
    let is_under_wall = |at: usize| {
        lattice.around(at, 1).any(|next| raised[next] && lowest[next].z - lowest[at].z > WALL_HEIGHT * cell)
    };
    let is_over_wall = |at: usize| {
        let mut offsets = lattice.around(at, 2).map(|next| lowest[at] - candidates[next]);
        offsets.any(|offset| offset.z > objects::WALL * offset.xy().length().max(cell / 2.0))
    };
    let seeds = budget
        .map(lattice.len(), |at| !(candidates[at].is_nan() || raised[at] || is_under_wall(at) && is_over_wall(at)))?;
    let mut tin = without_spikes(&Tin::new((0..lattice.len()).filter(|&at| seeds[at]).map(|at| lowest[at]))?, cell)?;
    let others = (0..lattice.len()).filter(|&at| !lowest[at].is_nan() && !seeds[at] && !is_under_wall(at));
    let mut others: Vec<_> = others.map(|at| lowest[at]).collect();
    drop((lowest, candidates, raised, seeds));

    for _ in 0..ROUNDS {
        let continues = |point: DVec3, Footpoint { height, slope, reach }| {
            (point.z - height).abs() < (NOISE * cell + BEND.at(slope) * reach).min(LEAP.at(slope) * cell)
        };
        let (before, mut taken) = (others.len(), tin.probe(&others, budget, continues)?.into_iter());
        others
            .retain(|&point| taken.next() != Some(true) || budget.cancelled() || tin.0.insert(Vertex(point)).is_err());
        if others.len() == before {
            break;
        }
    }
    tin.probe(points, budget, |point, foot| (point.z - foot.height).abs() < GROUND.at(foot.slope) * cell)
}

fn without_spikes(Tin(network): &Tin, cell: f64) -> Result<Tin, Error> {
    let kept = network.vertices().filter(|vertex| {
        let offsets = || vertex.out_edges().map(|edge| edge.to().data().0 - vertex.data().0);
        let slopes = || offsets().map(|offset| offset.z / offset.xy().length().max(cell));
        slopes().filter(|&slope| slope < PIT_SLOPE).count() > 1 && slopes().any(|slope| slope > -SPIKE_SLOPE)
    });
    Tin::new(kept.map(|vertex| vertex.data().0))
}
