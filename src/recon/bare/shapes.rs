//! The paper's first guesses, on a whole cube of nodes: an offset of the cloud, a ball or a box.

use glam::{DVec3, IVec3};
use rayon::prelude::*;

use crate::recon::space::grid::{Grid, NodeSet, SIDE, index_of, offset_of};

/// The nodes whose offset from the cube's centre, in cells, passes `test`.
pub fn about_centre(grid: &Grid, nodes: IVec3, test: impl Fn(DVec3) -> bool + Sync) -> Vec<NodeSet> {
    let centre = nodes.as_dvec3() / 2.0 * DVec3::new(1.0, 1.0, grid.dimension.pick(0.0, 1.0));
    let within = |block: IVec3, index| test((block * SIDE as i32 + offset_of(index)).as_dvec3() - centre);
    grid.blocks().par_iter().map(|&block| NodeSet::from_fn(grid.block_len(), |index| within(block, index))).collect()
}

/// The nodes that cannot be reached from the cube's faces without coming within `offset` cells of a point.
pub fn enclosed(grid: &Grid, nodes: IVec3, distance: &[f32], offset: f32) -> Vec<NodeSet> {
    let open = |slot| NodeSet::at_least(grid.part(distance, slot), offset);
    let open: Vec<NodeSet> = (0..grid.len()).into_par_iter().map(open).collect();
    let axes = grid.dimension.axes();
    let on_face = |node: IVec3| (0..axes).any(|axis| node[axis] == 0 || node[axis] == nodes[axis] - 1);
    let seeds = grid.blocks().par_iter().zip(&open).map(|(&block, &open)| {
        open & NodeSet::from_fn(grid.block_len(), |index| on_face(block * SIDE as i32 + offset_of(index)))
    });
    let mut reached: Vec<NodeSet> = seeds.collect();
    let mut pending: Vec<usize> = (0..grid.len()).filter(|&slot| reached[slot].any()).collect();
    while let Some(slot) = pending.pop() {
        reached[slot] = reached[slot].flooded(open[slot]);
        for (axis, sign) in (0..axes).flat_map(|axis| [(axis, -1), (axis, 1)]) {
            let step = IVec3::AXES[axis] * sign;
            let Some(next) = grid.slot(grid.blocks()[slot] + step) else { continue };
            let mut entered = NodeSet::default();
            for index in (reached[slot] & NodeSet::facing(step)).iter() {
                entered.insert(index_of((offset_of(index) + step) & 7));
            }
            if (entered & open[next] & !reached[next]).any() {
                reached[next] = reached[next] | entered & open[next];
                pending.push(next);
            }
        }
    }
    reached.into_iter().map(|reached| grid.full() & !reached).collect()
}
