//! Marks the cells whose lowest point is on a tree, a vehicle or a building.
//!
//! Morphological openings of growing radius find what is narrow for its height, in the manner of the simple
//! morphological filter. Smooth segments then correct them: a terrace's edge goes on into the ground, and a wide, low roof
//! has walls all round. Lengths are in cells.

use glam::{DVec2, DVec3, Vec3Swizzles};
use rayon::prelude::*;

use super::lattice::Lattice;
use crate::control::{Budget, Error};

/// A thing is raised if it is higher than this share of its radius.
const RAISED: f32 = 0.15;
/// The greatest radius of an opening on each level. Each further level has cells twice as wide.
const RADIUS: usize = 8;
const LEVELS: u32 = 4;
/// Between two neighbours, anything steeper is a wall. Loose earth rests at up to 42°.
pub(super) const WALL: f64 = 0.9;
/// A smaller segment may be a bush, which also meets the ground smoothly.
const LEAST_SEGMENT: usize = 50;
/// A raised segment is ground if this share of its edge goes on into the ground. A bridge has less.
const ATTACHED: f64 = 0.25;
/// Any segment is a roof if this share of its edge is a wall down, and those walls face all ways: the mean of their
/// directions is shorter than `LOPSIDED`.
const WALLED: f64 = 0.9;
const LOPSIDED: f64 = 0.3;

/// `candidates` has each cell's lowest point, or NaN.
pub(super) fn raised(candidates: &[DVec3], lattice: &Lattice, budget: &Budget) -> Result<Vec<bool>, Error> {
    let mut raised = by_opening(candidates, lattice, budget)?;
    let mut attached = Vec::new();
    for segment in segments(candidates, lattice, 1, &raised, |index| raised[index], budget)? {
        if segment.smooth > ATTACHED * (segment.smooth + segment.down) {
            attached.extend(segment.cells);
        }
    }
    attached.into_iter().for_each(|index| raised[index] = false);

    extend_level_ground(&mut raised, candidates, lattice, budget)?;

    // Across two cells, a sparse roof is one segment. The largest of all is ground, even on a mesa.
    let mut whole = segments(candidates, lattice, 2, &raised, |_| true, budget)?;
    whole.sort_by_key(|segment| segment.cells.len());
    whole.pop();
    for Segment { cells, down, up, outward, .. } in whole {
        if down > WALLED * (down + up) && outward.length() < LOPSIDED * down {
            cells.into_iter().for_each(|index| raised[index] = true);
        }
    }
    Ok(raised)
}

/// Takes back the raised cells that are level with the ground beside them: a square opening cuts the corners off a terrace.
fn extend_level_ground(
    raised: &mut [bool],
    candidates: &[DVec3],
    lattice: &Lattice,
    budget: &Budget,
) -> Result<(), Error> {
    /// A cell goes back if this many within two cells of it are ground, and no more than `LEVEL` higher or lower.
    const NEIGHBOURS: usize = 3;
    const LEVEL: f64 = 0.1;
    /// With more rounds the ground would run out along bridges.
    const ROUNDS: usize = 6;
    let mut pending: Vec<_> =
        (0..lattice.len()).filter(|&index| raised[index] && !candidates[index].is_nan()).collect();
    for _ in 0..ROUNDS {
        let continues = budget.map(pending.len(), |at| {
            let height = candidates[pending[at]].z;
            let is_level =
                |&other: &usize| !raised[other] && (candidates[other].z - height).abs() < LEVEL * lattice.cell;
            lattice.around(pending[at], 2).filter(is_level).nth(NEIGHBOURS - 1).is_some()
        })?;
        pending.iter().zip(continues).for_each(|(&index, continues)| raised[index] = !continues);
        pending.retain(|&index| raised[index]);
    }
    Ok(())
}

/// The cells that an opening lowers by more, in one step of its radius, than the ground could explain.
fn by_opening(candidates: &[DVec3], lattice: &Lattice, budget: &Budget) -> Result<Vec<bool>, Error> {
    // The least and the greatest of floats pass over NaN, which marks an empty cell.
    let heights: Vec<_> = candidates.iter().map(|point| (point.z / lattice.cell) as f32).collect();
    let (mut level, mut surface, mut last) = (*lattice, heights.clone(), heights.clone());
    let mut raised = vec![false; lattice.len()];
    for width in (0..LEVELS).map(|level| 1 << level) {
        // A step of several cells also lowers a ridge, by up to one cell for each.
        let most = |radius: usize| RAISED * (radius * width) as f32 + (width - 1) as f32;
        let mut marked = vec![false; level.len()];
        for radius in if width == 1 { 1 } else { RADIUS / 2 + 1 }..=RADIUS {
            budget.check()?;
            let mut eroded = level.spread(&surface, radius, f32::min);
            eroded.iter_mut().zip(&surface).filter(|(_, own)| own.is_nan()).for_each(|(eroded, _)| *eroded = f32::NAN);
            let opened = level.spread(&eroded, radius, f32::max);
            let steps = marked.par_iter_mut().zip(&last).zip(&opened);
            steps.for_each(|((marked, last), opened)| *marked |= last - opened > most(radius));
            last = opened;
        }
        // A wide cell that holds both a roof's edge and the ground is as low as the ground.
        let beside = level.spread(&marked, usize::from(width > 1), |a, b| a | b);
        raised.par_iter_mut().enumerate().for_each(|(index, raised)| {
            let at = index / lattice.columns / width * level.columns + index % lattice.columns / width;
            *raised |= marked[at] || beside[at] && heights[index] - last[at] > most(RADIUS / 2);
        });
        let next = Lattice { columns: level.columns.div_ceil(2), rows: level.rows.div_ceil(2), ..level };
        let halved = |heights: &[f32]| {
            let mut halved = vec![f32::NAN; next.len()];
            for (index, &height) in heights.iter().enumerate().filter(|&(index, _)| !surface[index].is_nan()) {
                let low = &mut halved[index / level.columns / 2 * next.columns + index % level.columns / 2];
                *low = low.min(height);
            }
            halved
        };
        (level, surface, last) = (next, halved(&surface), halved(&last));
    }
    Ok(raised)
}

/// Cells that are joined with no wall between them, and how many of their neighbours are of each kind.
#[derive(Default)]
struct Segment {
    cells: Vec<usize>,
    /// Not a member, with no wall between.
    smooth: f64,
    /// Below a wall.
    down: f64,
    /// Above a wall, and not raised.
    up: f64,
    /// The sum of the directions to those below.
    outward: DVec2,
}

/// The segments of at least [`LEAST_SEGMENT`] members, whose neighbours are up to `reach` cells away.
fn segments(
    candidates: &[DVec3],
    lattice: &Lattice,
    reach: usize,
    raised: &[bool],
    is_member: impl Fn(usize) -> bool,
    budget: &Budget,
) -> Result<Vec<Segment>, Error> {
    let (mut seen, mut segments) = (vec![false; lattice.len()], Vec::new());
    for start in (0..lattice.len()).filter(|&index| is_member(index) && !candidates[index].is_nan()) {
        if std::mem::replace(&mut seen[start], true) {
            continue;
        }
        let (mut segment, mut done) = (Segment { cells: vec![start], ..Segment::default() }, 0);
        while let Some(&index) = segment.cells.get(done) {
            budget.check()?;
            done += 1;
            for other in lattice.around(index, reach).filter(|&other| !candidates[other].z.is_nan()) {
                let offset = candidates[other] - candidates[index];
                match offset.z / offset.xy().length().max(lattice.cell) {
                    WALL.. => segment.up += f64::from(u8::from(!raised[other])),
                    slope if slope < -WALL => {
                        (segment.down, segment.outward) =
                            (segment.down + 1.0, segment.outward + offset.xy().normalize_or_zero());
                    }
                    _ if !is_member(other) => segment.smooth += 1.0,
                    _ => segment.cells.extend((!std::mem::replace(&mut seen[other], true)).then_some(other)),
                }
            }
        }
        segments.extend(Some(segment).filter(|segment| segment.cells.len() >= LEAST_SEGMENT));
    }
    Ok(segments)
}
