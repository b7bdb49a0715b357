//! Moves the thresholded surface back onto the fitted field, wherever that leaves its topology alone.
//!
//! Thresholding removes handles and specks, and also rounds off real detail. A node may change side again only if it is
//! simple: around it there is one piece of inside and one of outside. The inside connects across faces and edges of a
//! cell and the outside across faces only, as in the contouring.

use std::collections::BinaryHeap;
use std::sync::LazyLock;

use glam::IVec3;

use super::Field;
use crate::recon::Error;
use crate::recon::space::Dimension;
use crate::recon::space::grid::{NodeSet, SIDE, offset_of, span};
use crate::recon::watch::Watch;

/// The size, in cells, of the value left at a node that stays on the other side than the field wanted.
const OVERRULED: f32 = 0.25;

/// Flips simple nodes of `inside` towards `wanted`, the surest first.
pub fn restore(field: &mut Field, inside: &mut [NodeSet], wanted: &[NodeSet], watch: &Watch) -> Result<(), Error> {
    let (grid, len) = (&field.grid, field.grid.block_len());
    let entry = |(slot, index): (usize, usize)| (field.values[slot * len + index].abs().to_bits(), slot, index);
    let mut waiting: Vec<NodeSet> = inside.iter().zip(wanted).map(|(&now, &wanted)| now ^ wanted).collect();
    let all = waiting.iter().enumerate().flat_map(|(slot, nodes)| nodes.iter().map(move |index| (slot, index)));
    let mut queue: BinaryHeap<_> = all.map(entry).collect();
    while let Some((_, slot, index)) = queue.pop() {
        watch.check()?;
        waiting[slot].remove(index);
        let (node, own) = (grid.blocks()[slot] * SIDE as i32 + offset_of(index), inside[slot].contains(index));
        let mut around = [None; 27];
        for (place, step) in around.iter_mut().zip(span(IVec3::NEG_ONE, IVec3::ONE)) {
            // A curve is treated as the wall that it would sweep out along z.
            let other = node + if grid.dimension == Dimension::Two { step.with_z(0) } else { step };
            let within = other >> 3 == node >> 3;
            *place =
                if within { Some((slot, crate::recon::space::grid::index_of(other & 7))) } else { grid.locate(other) };
        }
        let side = |place: &Option<(usize, usize)>| place.map_or(own, |(slot, index)| inside[slot].contains(index));
        let mut pattern = around.iter().enumerate().fold(0, |bits, (bit, place)| bits | u32::from(side(place)) << bit);
        let mut present = ALL;
        if grid.dimension == Dimension::Two {
            present &= 0x1ff << 9;
            pattern &= present;
        }
        if is_simple(pattern & present, !pattern & present) {
            inside[slot].toggle(index);
            for (slot, index) in around.into_iter().flatten() {
                if (inside[slot].contains(index) != wanted[slot].contains(index)) && !waiting[slot].contains(index) {
                    waiting[slot].insert(index);
                    queue.push(entry((slot, index)));
                }
            }
        }
    }
    for (slot, (&now, &wanted)) in inside.iter().zip(wanted).enumerate() {
        for index in (now ^ wanted).iter() {
            field.values[slot * len + index] = if now.contains(index) { -OVERRULED } else { OVERRULED };
        }
    }
    Ok(())
}

/// The 26 neighbours of a node, as bits numbered like [`span`].
const ALL: u32 = (1 << 27) - 1 - (1 << 13);

/// For each of the 27 places, the places one step away along one axis, and along one or two.
static ADJACENT: LazyLock<[[u32; 27]; 2]> = LazyLock::new(|| {
    let places: Vec<IVec3> = span(IVec3::NEG_ONE, IVec3::ONE).collect();
    [1, 2].map(|axes| {
        let near = |a: IVec3, b: IVec3| (1..=axes).contains(&a.distance_squared(b));
        std::array::from_fn(|at| {
            (0..27).fold(0, |bits, other| bits | u32::from(near(places[at], places[other])) << other)
        })
    })
});

/// Bertrand's topological numbers for the (18, 6) pair are both one.
fn is_simple(inside: u32, outside: u32) -> bool {
    one_piece(inside, &ADJACENT[1], 2) && one_piece(outside, &ADJACENT[0], 3)
}

/// Whether the members within `steps` of the centre form exactly one piece.
fn one_piece(members: u32, adjacent: &[u32; 27], steps: usize) -> bool {
    let grow = |set: u32, within: u32| {
        let (mut rest, mut grown) = (set, set);
        while rest != 0 {
            grown |= adjacent[rest.trailing_zeros() as usize];
            rest &= rest - 1;
        }
        grown & within
    };
    let near = (1..steps).fold(adjacent[13] & members, |set, _| grow(set, members));
    let mut piece = near & near.wrapping_neg();
    while grow(piece, near) != piece {
        piece = grow(piece, near);
    }
    near != 0 && piece == near
}
