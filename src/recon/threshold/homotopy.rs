//! Moves the surface without changing its topology, by flipping only simple points (Bertrand, 1994).
//!
//! The inside connects across the faces and edges of a cell, and the outside across faces only, as in the contouring.

use std::sync::LazyLock;

use glam::IVec3;

use crate::recon::Error;
use crate::recon::space::grid::{Grid, NodeSet, index_of, offset_of, span};
use crate::recon::watch::Watch;

/// The middle of the 27 nodes around a node, which are given as bits with x running fastest.
const CENTRE: usize = 13;

/// For each of the 27 places, the places one step away along one axis, and those along one or two.
static ADJACENT: LazyLock<[[u32; 27]; 2]> = LazyLock::new(|| {
    let places: Vec<IVec3> = span(IVec3::NEG_ONE, IVec3::ONE).collect();
    [1, 2].map(|axes| {
        let near = |a: IVec3, b: IVec3| (1..=axes).contains(&a.distance_squared(b));
        std::array::from_fn(|at| {
            (0..27).fold(0, |bits, other| bits | u32::from(near(places[at], places[other])) << other)
        })
    })
});

/// Flips as many of the `wanted` nodes as can be, so that no part, void or handle appears or vanishes.
pub fn approach(grid: &Grid, inside: &mut [NodeSet], wanted: &[NodeSet], watch: &Watch) -> Result<(), Error> {
    let steps: Vec<IVec3> = span(IVec3::NEG_ONE, IVec3::ONE).collect();
    let around = |slot: usize| std::array::from_fn::<_, 27, _>(|at| grid.slot(grid.blocks()[slot] + steps[at]));
    let mut pending: Vec<_> =
        (0..grid.len()).filter(|&slot| wanted[slot].any()).map(|slot| (slot, wanted[slot], around(slot))).collect();
    // A plane's nodes are taken to go on unchanged along z.
    let places = grid.dimension.pick(0x1ff << 9, (1 << 27) - 1);
    loop {
        watch.check()?;
        let mut moved = false;
        for (slot, nodes, slots) in &mut pending {
            for index in nodes.iter() {
                let bits = steps.iter().rev().fold(0, |bits, &step| {
                    let node = offset_of(index) + step;
                    let block = slots[IVec3::dot((node >> 3) + 1, IVec3::new(1, 3, 9)) as usize];
                    bits << 1 | u32::from(block.is_some_and(|block| inside[block].contains(index_of(node & 7))))
                });
                if is_simple(bits & places, !bits & places) {
                    inside[*slot].toggle(index);
                    nodes.toggle(index);
                    moved = true;
                }
            }
        }
        pending.retain(|(_, nodes, _)| nodes.any());
        if !moved {
            return Ok(());
        }
    }
}

/// Whether the middle node can flip without changing the topology: Bertrand's two topological numbers are both one.
fn is_simple(inside: u32, outside: u32) -> bool {
    one_piece(inside, &ADJACENT[1], 2) && one_piece(outside, &ADJACENT[0], 3)
}

/// Whether the members within `steps` of the middle form exactly one piece.
fn one_piece(members: u32, adjacent: &[u32; 27], steps: usize) -> bool {
    let members = members & !(1 << CENTRE);
    let beside = |mut set: u32| {
        let mut all = 0;
        while set != 0 {
            all |= adjacent[set.trailing_zeros() as usize];
            set &= set - 1;
        }
        all
    };
    let (mut near, mut front) = (0, 1 << CENTRE);
    for _ in 0..steps {
        front = beside(front) & members & !near;
        near |= front;
    }
    let (mut rest, mut front) = (near, near & near.wrapping_neg());
    while front != 0 {
        rest &= !front;
        front = beside(front) & rest;
    }
    near != 0 && rest == 0
}
