//! Opening and closing of the indicator by a cube.

use glam::IVec3;
use rayon::prelude::*;

use crate::recon::space::grid::{Grid, NodeSet};

/// `inside` without those of the `removable` nodes that no inside cube of `radius` covers: its struts and spikes.
pub fn opening(grid: &Grid, inside: &[NodeSet], removable: &[NodeSet], radius: usize) -> Vec<NodeSet> {
    let outside: Vec<NodeSet> = inside.iter().map(|&inside| !inside).collect();
    closing(grid, &outside, removable, radius).into_iter().map(|outside| !outside).collect()
}

/// `inside` with those of the `fillable` nodes that no outside cube of `radius` covers: its pinholes and crevices.
pub fn closing(grid: &Grid, inside: &[NodeSet], fillable: &[NodeSet], radius: usize) -> Vec<NodeSet> {
    let beside = |&block: &IVec3| IVec3::AXES.map(|axis| [grid.slot(block - axis), grid.slot(block + axis)]);
    let beside: Vec<_> = grid.blocks().par_iter().map(beside).collect();
    let complement_of_dilation = |sets: Vec<NodeSet>| -> Vec<NodeSet> {
        let dilated = (0..3 * radius).map(|pass| pass % 3).fold(sets, |sets, axis| {
            let grown = beside.par_iter().zip(&sets).with_min_len(512).map(|(beside, &own)| {
                let [previous, next] = beside[axis].map(|slot| slot.map_or_else(NodeSet::default, |slot| sets[slot]));
                own | own.before(axis, &next) | own.after(axis, &previous)
            });
            grown.collect()
        });
        dilated.into_iter().map(|set| !set).collect()
    };
    let closed = complement_of_dilation(complement_of_dilation(inside.to_vec()));
    closed
        .into_iter()
        .zip(inside)
        .zip(fillable)
        .map(|((closed, &inside), &fillable)| inside | closed & fillable)
        .collect()
}
