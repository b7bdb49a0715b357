//! What flipping one node does to the topology, from the 27 nodes around it, given as bits with x running fastest.
//!
//! The inside connects across the faces and edges of a cell, and the outside across faces only, as in the contouring.

use std::sync::LazyLock;

use glam::IVec3;

use crate::recon::extract::cases::TRIANGLES;
use crate::recon::space::grid::span;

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

/// Each corner pattern's share of the surface's Euler number, times four: its discs, less a quarter for each vertex.
static EULER_SHARES: LazyLock<[i32; 256]> = LazyLock::new(|| {
    std::array::from_fn(|pattern| {
        let crossed =
            |(corner, axis): (usize, usize)| pattern >> corner & 1 == 1 && pattern >> (corner ^ axis) & 1 == 0;
        let vertices =
            (0..8).flat_map(|corner| [1, 2, 4].map(|axis| (corner, axis))).filter(|&edge| crossed(edge)).count();
        let discs = (vertices - TRIANGLES[pattern].len()) / 2;
        4 * discs as i32 - vertices as i32
    })
});

/// The change in the surface's Euler number, times four, when the middle node flips.
pub fn euler_change(inside: u32) -> i32 {
    let total = |bits: u32| -> i32 {
        let pattern = |bits: u32| (bits & 3) | (bits >> 3 & 3) << 2 | (bits >> 9 & 3) << 4 | (bits >> 12 & 3) << 6;
        [0, 1, 3, 4, 9, 10, 12, 13].into_iter().map(|first| EULER_SHARES[pattern(bits >> first) as usize]).sum()
    };
    total(inside ^ 1 << CENTRE) - total(inside)
}

/// Whether the middle node can flip without changing the topology: Bertrand's two topological numbers are both one.
pub fn is_simple(inside: u32, outside: u32) -> bool {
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
