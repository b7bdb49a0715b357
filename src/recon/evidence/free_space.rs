//! The force of the empty space that sensors' rays have crossed. It keeps a gap open if a sensor saw through it.

use glam::Vec3;
use rayon::prelude::*;

use super::Evidence;
use crate::recon::Error;
use crate::recon::field::Field;
use crate::recon::space::floor;
use crate::recon::space::grid::SIDE;
use crate::recon::watch::Watch;

/// The force of space that one view or more saw through. It is less than that of matter, since rays to noisy points
/// pass through the rim of a thin wall.
const EMPTY: f32 = 0.4;

/// A stretch of empty space.
#[derive(Clone, Copy)]
pub struct Beam {
    pub from: Vec3,
    pub to: Vec3,
    /// Its cross-section. It is negative if the sensor stood within a closed surface, whose inside is then the empty side.
    pub area: f32,
}

/// Adds the force at the doubtful corners of the leaves.
pub fn carve(fields: &[Field], evidence: &mut [Evidence], beams: &[Beam], watch: &Watch) -> Result<(), Error> {
    if beams.is_empty() {
        return Ok(());
    }
    let dimension = fields[0].level.grid.dimension;
    // How much of each node's cell the beams have covered, in 127ths.
    let mut covered: Vec<Vec<i8>> = evidence.iter().map(|own| vec![0; own.force.len()]).collect();
    for beams in beams.chunks(8192) {
        watch.check()?;
        let marks = beams.par_iter().fold(Vec::new, |mut marks, beam| {
            walk(fields, beam, |rank, node| {
                if evidence[rank].confidence[node].certainty < 200 {
                    let share = beam.area / dimension.area(fields[rank].level.cell.into()) as f32;
                    marks.push((rank, node, (127.0 * share + 0.99f32.copysign(share)) as i8));
                }
            });
            marks
        });
        for (rank, node, share) in marks.collect::<Vec<_>>().into_iter().flatten() {
            covered[rank][node] = covered[rank][node].saturating_add(share);
        }
    }
    for (own, covered) in evidence.iter_mut().zip(covered) {
        own.force.iter_mut().zip(covered).for_each(|(force, covered)| *force += EMPTY / 127.0 * f32::from(covered));
    }
    Ok(())
}

/// Visits the nearest node, by its level's rank and its place in that level's values, at each step of one leaf.
fn walk(fields: &[Field], beam: &Beam, mut visit: impl FnMut(usize, usize)) {
    let (direction, length) = (beam.to - beam.from).normalize_and_length();
    let (mut rank, mut along, mut idle) = (0, 0.0, 0);
    // A ray that has missed the octree for this many steps is on its way to a far sensor.
    while along < length && idle < 256 {
        let cell = |rank: usize| {
            let level = &fields[rank].level;
            let node = floor((beam.from + direction * along) / level.cell + 0.5);
            level.grid.locate(node).filter(|&(slot, index)| level.cells[slot].contains(index))
        };
        let level = &fields[rank].level;
        match cell(rank) {
            Some((slot, index)) if level.refined[slot].contains(index) && cell(rank - 1).is_some() => rank -= 1,
            Some((slot, index)) => {
                visit(rank, slot * level.grid.block_len() + index);
                // Far from its start, a step of one fine cell could be lost in rounding.
                (along, idle) = ((along + level.cell).max(along.next_up()), 0);
            }
            None if rank + 1 < fields.len() => rank += 1,
            None => (along, idle) = (along + level.cell * (SIDE / 2) as f32, idle + 1),
        }
    }
}
