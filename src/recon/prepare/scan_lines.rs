//! Thins scan lines and contour rings until a neighbourhood reaches the lines beside it.
//!
//! Where a sample's neighbours all lie along one line, they say nothing about the surface across it.

use rayon::prelude::*;

use super::samples::{NEIGHBOURS, Samples};
use crate::recon::Error;
use crate::recon::space::Dimension;
use crate::recon::watch::Watch;

/// Samples that must lie in a row. With seven, lines end up at most about three samples apart.
const ROW: usize = 7;

/// The breadth of a neighbourhood (see `Shape`) below which it is a row. Random samples fall below it once in a hundred.
const NARROW: f32 = 0.06;

/// Each round halves the samples on lines, so ten serve lines that lie 3,000 samples apart.
const ROUNDS: usize = 10;

/// The share of the samples below which lines are not worth another round.
const NEGLIGIBLE: f64 = 0.002;

pub fn thin(mut samples: Samples, watch: &Watch) -> Result<Samples, Error> {
    if samples.dimension == Dimension::Two {
        return Ok(samples);
    }
    for round in 0..=ROUNDS {
        let narrow = samples.map_packets(watch, |run| samples.shapes(run, ROW).map(|shape| shape.breadth < NARROW))?;
        let on_line = |near: &[u32; NEIGHBOURS]| near[..ROW].iter().filter(|&&at| narrow[at as usize]).count() >= 5;
        let on_line: Vec<bool> = samples.neighbours.par_iter().map(on_line).collect();
        let count = on_line.iter().filter(|&&on_line| on_line).count();
        if (count as f64) < NEGLIGIBLE * samples.len() as f64 {
            break;
        }
        if round == ROUNDS || samples.len() < 4 * NEIGHBOURS {
            if 10 * count < 9 * samples.len() {
                break;
            }
            return Err(Error::DegenerateCloud(
                "the points lie along a line or curve in space, which spans no surface; \
                 for a curve in a plane, upload two columns"
                    .into(),
            ));
        }
        let keep = alternate(&samples, &on_line);
        samples = samples.retain(&keep, watch)?;
    }
    Ok(samples)
}

/// Keeps about every other sample of each line.
fn alternate(samples: &Samples, on_line: &[bool]) -> Vec<bool> {
    let mut keep = vec![true; samples.len()];
    let mut settled = vec![false; samples.len()];
    for index in (0..samples.len()).filter(|&index| on_line[index]) {
        if keep[index] {
            settled[index] = true;
            for other in samples.neighbours[index][1..3].iter().map(|&other| other as usize) {
                keep[other] &= settled[other] || !on_line[other];
            }
        }
    }
    keep
}
