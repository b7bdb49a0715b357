//! Gives a side to the nodes that no surfel reaches, and adds blocks until the surface closes.
//!
//! Most such nodes lie behind one face of the band and simply take its side. Where both sides meet there is a hole: the
//! field is computed there from the winding number and the hole's spline, and followed into new blocks for as long as it
//! changes sign. So a cap costs its area, and empty space nothing.

use fearless_simd::prelude::*;
use fearless_simd_macros::simd;
use glam::IVec3;
use rayon::prelude::*;
use rustc_hash::FxHashMap;

use super::holes::splines;
use super::spline::Spline;
use super::winding::Winding;
use super::{FAR, Field, Rim};
use crate::recon::Error;
use crate::recon::space::Bounds;
use crate::recon::space::grid::{NodeSet, SIDE, offset_of};
use crate::recon::space::lanes::{Lanes, Mask, splat, vectorised};
use crate::recon::space::point_tree::PointTree;
use crate::recon::surfel::Surfel;
use crate::recon::watch::Watch;

/// The remoteness at which a spline begins to replace the surfels. Most gaps between samples stay below it.
const TO_SPLINE: f32 = 0.5;

/// The same for the winding number, which is too rough to replace them in any ordinary gap.
const TO_WINDING: f32 = 0.75;

/// Makes every node known. `most_blocks` bounds the memory; it is an error to need more.
pub fn span(
    field: &mut Field,
    rim: &[Rim],
    tree: &PointTree,
    surfels: &[Surfel],
    most_blocks: usize,
    watch: &Watch,
) -> Result<(), Error> {
    let (dimension, len, full) = (field.grid.dimension, field.grid.block_len(), field.grid.full());
    let sided =
        field.values.par_chunks_mut(len).zip(&field.known).map(|(values, &reached)| take_sides(values, reached, full));
    let (mut inside, torn): (Vec<NodeSet>, Vec<bool>) = sided.unzip();
    let mut pending: Vec<usize> = (0..torn.len()).filter(|&slot| torn[slot]).collect();
    let mut done = torn;
    let mut shells = Shells::default();
    let mut changed: Vec<usize> = (0..field.grid.len()).collect();
    let mut far_field = None;
    loop {
        for block in shells.mixed(field, &inside, &changed) {
            pending.push(field.grid.insert(block));
        }
        if pending.is_empty() {
            (field.inside, field.known) = (inside, vec![full; field.grid.len()]);
            return Ok(());
        }
        let blocks = field.grid.len();
        if blocks > most_blocks {
            return Err(Error::MemoryLimit(
                "closing the gaps in this cloud needs more memory than the limit allows; \
                 try surface=open, a lower resolution, or a higher --max-memory"
                    .into(),
            ));
        }
        field.values.resize(blocks * len, 0.0);
        field.credence.resize(blocks * len, 0);
        field.remoteness.resize(blocks * len, 1.0);
        [&mut field.known, &mut field.pinned, &mut inside]
            .into_iter()
            .for_each(|sets| sets.resize(blocks, NodeSet::default()));
        done.resize(blocks, true);

        let far_field = far_field.get_or_insert_with(|| {
            let winding = Winding::new(dimension, tree, surfels);
            let splines = splines(rim, &winding, watch);
            let bounds = tree.bounds();
            FarField { winding, splines, limits: bounds.grown(0.25 * bounds.size().max_element() + 48.0) }
        });
        let updates = pending.par_iter().map(|&slot| watch.check().map(|()| far_field.block(field, slot)));
        let updates: Vec<Update> = updates.collect::<Result<_, _>>()?;
        changed = std::mem::take(&mut pending);
        for (&slot, Update { values, shares }) in changed.iter().zip(updates) {
            let now = NodeSet::negative(&values);
            let moved = now ^ inside[slot];
            let deep = NodeSet::below(&values, -1.0) | NodeSet::at_least(&values, 1.0);
            field.values[slot * len..][..len].copy_from_slice(&values);
            field.pinned[slot] = field.pinned[slot] & !moved | deep & NodeSet::at_least(&shares, 0.5);
            for (credence, share) in field.credence[slot * len..].iter_mut().zip(shares) {
                *credence = (*credence).max((2.0 * share * 255.0) as u8);
            }
            inside[slot] = now;
            let remote = NodeSet::at_least(field.grid.part(&field.remoteness, slot), TO_WINDING);
            let spanning = (now & remote).dilated() & !now & remote;
            for step in field.grid.around() {
                let facing = NodeSet::facing(step);
                if let Some(next) = field.grid.slot(field.grid.blocks()[slot] + step)
                    && ((spanning | moved & remote) & facing).any()
                    && !std::mem::replace(&mut done[next], true)
                {
                    pending.push(next);
                }
            }
        }
    }
}

/// Gives each unreached node the side of the reached nodes that it connects to. Returns the inside, and whether some
/// node connects to both sides.
fn take_sides(values: &mut [f32], reached: NodeSet, full: NodeSet) -> (NodeSet, bool) {
    let (negative, open) = (NodeSet::negative(values) & reached, full & !reached);
    let (inside, outside) = (negative.flooded(open), (reached & !negative).flooded(open));
    vectorised!(fill(values, &open, &inside));
    (inside, (inside & outside).any() || !reached.any())
}

#[simd]
fn fill<S: Simd>(simd: S, values: &mut [f32], nodes: &NodeSet, inside: &NodeSet) {
    for (row, values) in values.chunks_exact_mut(SIDE).enumerate() {
        let far = Mask::from_bitmask(simd, inside.row(row)).select(splat(simd, -FAR), splat(simd, FAR));
        Mask::from_bitmask(simd, nodes.row(row)).select(far, Lanes::from_slice(simd, values)).store_slice(values);
    }
}

/// For each absent block beside the grid, whether inside nodes and outside nodes touch it.
#[derive(Default)]
struct Shells(FxHashMap<IVec3, [bool; 2]>);

impl Shells {
    /// Takes note of the `changed` blocks. Returns the absent blocks that the surface now runs into.
    fn mixed(&mut self, field: &Field, inside: &[NodeSet], changed: &[usize]) -> Vec<IVec3> {
        let grid = &field.grid;
        let steps: Vec<(IVec3, NodeSet)> =
            grid.around().map(|step| (step, NodeSet::facing(step) & grid.full())).collect();
        let touches = changed.par_iter().flat_map_iter(|&slot| {
            let beside = steps.iter().map(move |&(step, facing)| (grid.blocks()[slot] + step, facing));
            let absent = beside.filter(|&(block, _)| grid.slot(block).is_none());
            absent.map(move |(block, facing)| (block, [(facing & inside[slot]).any(), (facing & !inside[slot]).any()]))
        });
        let mut mixed = Vec::new();
        for (block, [inner, outer]) in touches.collect::<Vec<_>>() {
            let seen = self.0.entry(block).or_default();
            let before = std::mem::replace(seen, [seen[0] | inner, seen[1] | outer]);
            if *seen == [true; 2] && before != *seen {
                mixed.push(block);
            }
        }
        mixed
    }
}

struct FarField<'a> {
    winding: Winding<'a>,
    splines: Vec<Spline>,
    /// Everything beyond these is outside, so the surface closes whatever the surfels say.
    limits: Bounds,
}

/// A block's values with the far field blended in, and the share of each that is the far field's.
struct Update {
    values: Vec<f32>,
    shares: Vec<f32>,
}

impl FarField<'_> {
    fn block(&self, field: &Field, slot: usize) -> Update {
        let (corner, remoteness) = (field.grid.corner(slot), field.grid.part(&field.remoteness, slot));
        let beyond = |start: f32, remoteness: f32| {
            let share = ((remoteness - start) / (1.0 - start)).max(0.0);
            share * share * (3.0 - 2.0 * share)
        };
        let mut shares: Vec<f32> = remoteness.iter().map(|&remoteness| beyond(TO_WINDING, remoteness)).collect();
        let mut values = vec![0.0; shares.len()];
        self.winding.evaluate(corner, &NodeSet::at_least(remoteness, TO_WINDING), &mut values);
        for ((value, near), share) in values.iter_mut().zip(field.grid.part(&field.values, slot)).zip(&shares) {
            *value = near + share * ((FAR * (1.0 - 2.0 * *value)).clamp(-FAR, FAR) - near);
        }

        let mut splined = values.clone();
        let block = Bounds { min: corner, max: corner + SIDE as f32 };
        self.splines
            .iter()
            .filter(|spline| spline.reaches(block))
            .for_each(|spline| spline.overlay(corner, &mut splined));
        for (index, (value, share)) in values.iter_mut().zip(&mut shares).enumerate() {
            if splined[index] != *value {
                *share = beyond(TO_SPLINE, remoteness[index]);
                *value += *share * (splined[index] - *value);
            }
            if self.limits.distance_squared(corner + offset_of(index).as_vec3()) > 0.0 {
                *value = FAR;
            }
        }
        Update { values, shares }
    }
}
