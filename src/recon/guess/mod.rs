//! The first guess of inside and outside: the surfels' sides, and from those a signed field.

mod bridges;
mod caps;
mod gaps;
mod implicit;
mod mls;
mod orientation;
mod relaxation;
mod rims;
mod sensors;
mod sides;
mod signed_graph;
mod winding;

pub(super) use bridges::bridge;
pub(super) use relaxation::oriented;
pub(super) use sensors::limit_support;
pub(super) use sides::sides;

use super::distance::band::bands;
use super::field::{Field, Reliance, descend};
use super::space::Dimension;
use super::space::grid::NodeSet;
use super::study::Part;
use super::surfel::{Surfel, typical};
use super::watch::Watch;
use super::{Error, Settings, Stage, SurfaceKind};
use gaps::Gaps;
use winding::Winding;

/// The signed field of oriented surfels on each level, finest first, and how far each node's value can be relied on.
pub(super) fn fields(
    dimension: Dimension,
    surfels: &[Surfel],
    surface: SurfaceKind,
    settings: &Settings,
    watch: &Watch,
) -> Result<(Vec<Field>, Vec<Vec<Reliance>>), Error> {
    let closed = surface == SurfaceKind::Closed;
    watch.enter(Stage::Distance, 0.4)?;
    let gaps = || {
        let caps = if settings.study.runs(Part::Caps) { caps::caps(dimension, surfels) } else { Vec::new() };
        Gaps { winding: Winding::new(dimension, surfels), caps, width: 8.0 * typical(surfels, Surfel::scale) }
    };
    // Side by side, each fills the gaps in the other's parallel work.
    let (bands, gaps) = rayon::join(|| bands(dimension, surfels, closed), || closed.then(gaps));
    watch.enter(Stage::Guess, 0.45)?;
    let (mut fields, mut reliance) = (Vec::<Field>::new(), Vec::<Vec<Reliance>>::new());
    for (level, band) in bands {
        let (mut field, own) = implicit::blend(level, &band, surfels, watch)?;
        if let Some((below, reliance)) = fields.last().zip(reliance.last()) {
            let supported = below.level.sets(|slot| {
                let (known, reliance) = (below.known[slot], below.level.grid.part(reliance, slot));
                if closed && known.any() {
                    known & NodeSet::from_fn(reliance.len(), |index| reliance[index].support == u8::MAX)
                } else {
                    known
                }
            });
            field.restrict(below, &supported);
        }
        fields.push(field);
        reliance.push(own);
    }
    if let Some(gaps) = gaps {
        descend(&mut fields, |rank, field, above| {
            gaps.fill(field, &mut reliance[rank], watch)?;
            match above {
                Some(above) => field.conform(above),
                None => field
                    .level
                    .border()
                    .into_iter()
                    .zip(&mut field.inside)
                    .for_each(|(border, inside)| *inside = *inside & !border),
            }
            Ok(())
        })?;
    }
    Ok((fields, reliance))
}
