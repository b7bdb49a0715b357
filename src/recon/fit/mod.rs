//! Moves the thresholded surface back onto the points, and keeps the simpler topology of the two.
//!
//! Thresholding works on whole nodes, and wears down tips and thin walls. So every node returns to the side that the
//! surfels give it, unless that would undo a small cut or patch that removed a handle. Struts and pinholes thinner than
//! the sampling can show are then removed under the same rule. No step lowers the Euler number.

mod around;
pub(super) mod morphology;
pub(super) mod revision;
mod topology;

use std::f32::consts::PI;

use super::field::{Field, descend, negative};
use super::space::Dimension;
use super::watch::Watch;
use super::{Error, SurfaceKind};
use morphology::{closing, opening};
use revision::{Change, Revision};

/// The radius, in spacings, of the largest cut or patch of thresholding's that stands.
const THRESHOLDED: f32 = 1.5;

/// The same for a strut or a pinhole. In a closed surface a real one that narrow would hold no sample. An open one
/// has many that are shadows, and hardly any that are real.
const UNSEEN: [f32; 2] = [0.9, 2.0];

/// The radius, in spacings, of the largest loop that cutting a strut may open. A longer one is a handle of the object.
const LOOP: [f32; 2] = [6.0, 24.0];

/// `spacing` is the surfels' usual one in their own cells.
pub fn fit(fields: &mut [Field], spacing: f32, surface: SurfaceKind, watch: &Watch) -> Result<(), Error> {
    let kind = usize::from(surface == SurfaceKind::Open);
    let within = |change: &Change, radius: f32| change.size() as f32 <= PI * (radius * spacing).powi(2) + 2.0;
    let cells = |spacings: f32| ((spacings * spacing).round() as usize).clamp(1, 4);
    descend(fields, |_, Field { level, values, inside, known }, _| {
        let (grid, amid) = (&level.grid, level.amid(&level.leaves()));
        let (movable, negative) = (level.sets(|slot| amid[slot] & known[slot]), negative(level, values));
        let wanted = level.sets(|slot| negative[slot] & movable[slot] | inside[slot] & !movable[slot]);
        *inside = Revision { grid, values, wanted: &wanted, inside: inside.clone() }
            .settle(|change| within(change, THRESHOLDED), watch)?;
        if grid.dimension == Dimension::Three {
            let opened = Revision { grid, values, wanted: inside, inside: opening(grid, inside, &movable, cells(0.5)) };
            *inside = opened
                .settle(|change| within(change, UNSEEN[kind]) && change.is_bypassed(LOOP[kind] * spacing), watch)?;
            let closed = Revision { grid, values, wanted: inside, inside: closing(grid, inside, &movable, cells(1.5)) };
            *inside = closed.settle(|change| within(change, UNSEEN[kind]), watch)?;
        }
        Ok(())
    })
}
