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
use crate::recon::space::grid::{BLOCK, NodeSet, SIDE, offset_of};
use crate::recon::space::lanes::{Lanes, Mask, splat, vectorised};
use crate::recon::space::point_tree::PointTree;
use crate::recon::surfel::Surfel;
use crate::recon::watch::Watch;

/// The remoteness at which the far field begins to replace the surfels'. Ordinary gaps between samples stay below it.
const HANDOVER: f32 = 0.5;

/// The remoteness beyond which a change of side in one block concerns the next.
const REMOTE: f32 = 0.75;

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
        let updates: Vec<Vec<f32>> = updates.collect::<Result<_, _>>()?;
        changed = std::mem::take(&mut pending);
        for (&slot, values) in changed.iter().zip(updates) {
            let now = NodeSet::negative(&values);
            let moved = now ^ inside[slot];
            field.values[slot * len..][..len].copy_from_slice(&values);
            let remoteness = field.grid.part(&field.remoteness, slot);
            let far = NodeSet::at_least(remoteness, HANDOVER);
            field.pinned[slot] =
                field.pinned[slot] & !moved | far & (NodeSet::below(&values, -1.0) | NodeSet::at_least(&values, 1.0));
            for (credence, &remoteness) in field.credence[slot * len..].iter_mut().zip(remoteness) {
                *credence = (*credence).max(((remoteness - HANDOVER) / (REMOTE - HANDOVER) * 255.0) as u8);
            }
            inside[slot] = now;
            let remote = NodeSet::at_least(remoteness, REMOTE);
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

impl FarField<'_> {
    /// A block's values, with the far field blended in.
    fn block(&self, field: &Field, slot: usize) -> Vec<f32> {
        let (corner, remoteness) = (field.grid.corner(slot), field.grid.part(&field.remoteness, slot));
        let mut far = [0.0; BLOCK];
        let far = &mut far[..remoteness.len()];
        self.winding.evaluate(corner, &NodeSet::at_least(remoteness, HANDOVER), far);
        far.iter_mut().for_each(|winding| *winding = (FAR * (1.0 - 2.0 * *winding)).clamp(-FAR, FAR));
        let middle = corner + SIDE as f32 / 2.0;
        for spline in self.splines.iter().filter(|spline| spline.bounds().distance_squared(middle) < 49.0) {
            spline.overlay(corner, far);
        }
        let near = field.grid.part(&field.values, slot);
        let blended = (0..far.len()).map(|index| {
            if self.limits.distance_squared(corner + offset_of(index).as_vec3()) > 0.0 {
                return FAR;
            }
            let share = ((remoteness[index] - HANDOVER) / (1.0 - HANDOVER)).max(0.0);
            near[index] + share * share * (3.0 - 2.0 * share) * (far[index] - near[index])
        });
        blended.collect()
    }
}
