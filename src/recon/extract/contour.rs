//! Marching cubes (squares in 2-D) over the sparse grid.
//!
//! Which nodes are inside decides the topology, and the values only slide each vertex along its edge of the grid. Where
//! the known nodes surround the surface, the result is closed, manifold and faces outward. Every triangle stays within
//! its cell, so the surface does not cross itself.

use glam::{IVec3, Vec3};
use rayon::prelude::*;

use super::Contour;
use super::cases::{CellEdge, SEGMENTS, TRIANGLES};
use crate::recon::Error;
use crate::recon::space::grid::{Grid, LAYER, NodeSet, SIDE, index_of, offset_of};
use crate::recon::space::{Dimension, repeated, split};
use crate::recon::watch::Watch;

/// The least distance from a vertex to a node, in cells. Vertices then stay distinct in an STL file's single precision.
const CLEARANCE: f32 = 0.01;

/// A signed field, negative inside.
pub struct Level<'a> {
    pub grid: &'a Grid,
    pub values: &'a [f32],
    /// Overrules the sign of the values.
    pub inside: &'a [NodeSet],
    /// The nodes that have a value. Only cells with all their corners known are contoured.
    pub known: &'a [NodeSet],
}

/// The grid edges that start in one block and cross the surface.
#[derive(Clone, Copy, Default)]
struct Crossings {
    by_axis: [NodeSet; 3],
    /// The vertices of the block that come before each layer of each axis.
    before: [[u16; SIDE]; 3],
    count: usize,
}

/// The slots of the blocks at the eight corners of a cell of blocks, numbered as a cell's corners are.
type Octet = [Option<usize>; 8];

pub fn contour(level: &Level, watch: &Watch) -> Result<Contour, Error> {
    let grid = level.grid;
    let octet =
        |&block: &IVec3| std::array::from_fn(|c| grid.slot(block + CellEdge { corner: c as u8, axis: 0 }.start()));
    let octets: Vec<Octet> = grid.blocks().par_iter().map(octet).collect();
    let crossings: Vec<Crossings> =
        (0..grid.len()).into_par_iter().map(|slot| level.crossings(slot, &octets[slot])).collect();
    let first_vertices: Vec<u32> =
        crossings.iter().scan(0, |total, block| Some(std::mem::replace(total, *total + block.count as u32))).collect();

    let mut vertices = repeated(Vec3::ZERO, crossings.iter().map(|block| block.count).sum());
    split(&mut vertices, crossings.iter().map(|block| block.count)).into_par_iter().enumerate().for_each(
        |(slot, out)| {
            let edges = (0..3).flat_map(|axis| crossings[slot].by_axis[axis].iter().map(move |index| (index, axis)));
            out.iter_mut()
                .zip(edges)
                .for_each(|(out, (index, axis))| *out = level.vertex(slot, &octets[slot], index, axis));
        },
    );
    watch.check()?;

    let edges_of = |pattern: u8| match grid.dimension {
        Dimension::Two => SEGMENTS[usize::from(pattern)].as_flattened(),
        Dimension::Three => TRIANGLES[usize::from(pattern)].as_flattened(),
    };
    let count = |octet: &Octet| {
        let mut count = 0;
        level.for_each_cell(octet, |_, pattern| count += edges_of(pattern).len());
        count
    };
    let counts: Vec<usize> = octets.par_iter().map(count).collect();
    let mut corners = repeated(0, counts.iter().sum());
    split(&mut corners, counts.into_iter()).into_par_iter().zip(&octets).try_for_each(|(out, octet)| {
        let mut out = out.iter_mut();
        level.for_each_cell(octet, |cell, pattern| {
            for (edge, out) in edges_of(pattern).iter().zip(&mut out) {
                let node = cell + edge.start();
                let Some(slot) = octet[(node.x >> 3 | node.y >> 3 << 1 | node.z >> 3 << 2) as usize] else { continue };
                *out = first_vertices[slot] + crossings[slot].rank(index_of(node & 7), edge.axis.into());
            }
        });
        watch.check()
    })?;
    Ok(Contour { dimension: grid.dimension, vertices, corners })
}

impl Crossings {
    /// The number of an edge's vertex within its block.
    #[inline]
    fn rank(&self, index: usize, axis: usize) -> u32 {
        let earlier = self.by_axis[axis].0[index / LAYER] & ((1 << (index % LAYER)) - 1);
        u32::from(self.before[axis][index / LAYER]) + earlier.count_ones()
    }
}

impl Level<'_> {
    fn crossings(&self, slot: usize, octet: &Octet) -> Crossings {
        let mut crossings = Crossings::default();
        for axis in 0..self.grid.dimension.axes() {
            let next = |sets: &[NodeSet]| {
                sets[slot].before(axis, &octet[1 << axis].map_or_else(NodeSet::default, |at| sets[at]))
            };
            crossings.by_axis[axis] = (self.inside[slot] ^ next(self.inside)) & self.known[slot] & next(self.known);
            for (before, word) in crossings.before[axis].iter_mut().zip(crossings.by_axis[axis].0) {
                *before = crossings.count as u16;
                crossings.count += word.count_ones() as usize;
            }
        }
        crossings
    }

    fn vertex(&self, slot: usize, octet: &Octet, index: usize, axis: usize) -> Vec3 {
        let (start, step) = (offset_of(index), IVec3::AXES[axis]);
        let far_slot = if start[axis] + 1 < SIDE as i32 { slot } else { octet[1 << axis].unwrap_or(slot) };
        let depth = |slot: usize, index: usize| {
            let value = self.grid.part(self.values, slot)[index];
            (if self.inside[slot].contains(index) { -value } else { value }).max(f32::MIN_POSITIVE)
        };
        let (near, far) = (depth(slot, index), depth(far_slot, index_of((start + step) & 7)));
        let share = (near / (near + far)).clamp(CLEARANCE, 1.0 - CLEARANCE);
        self.grid.corner(slot) + start.as_vec3() + step.as_vec3() * share
    }

    /// Visits each cell of a block that the surface passes through, with the pattern of its corners.
    fn for_each_cell(&self, octet: &Octet, mut visit: impl FnMut(IVec3, u8)) {
        // A row of nine nodes, as bits.
        let row = |sets: &[NodeSet], y: usize, z: usize| {
            let (corner, row) = (y / SIDE * 2 + z / SIDE * 4, z % SIDE * SIDE + y % SIDE);
            let bits = |corner: usize| octet[corner].map_or(0, |slot| sets[slot].row(row));
            bits(corner) | (bits(corner + 1) & 1) << SIDE
        };
        let layers = self.grid.layers();
        let rows = |sets| -> [[u64; SIDE + 1]; SIDE + 1] {
            std::array::from_fn(|z| std::array::from_fn(|y| if z <= layers { row(sets, y, z) } else { 0 }))
        };
        let (inside, known) = (rows(self.inside), rows(self.known));
        let (rise, used) = self.grid.dimension.pick((0, 0x0f), (1, 0xff));
        for (z, y) in (0..layers).flat_map(|z| (0..SIDE).map(move |y| (z, y))) {
            let four = |rows: &[[u64; SIDE + 1]; SIDE + 1]| {
                [rows[z][y], rows[z][y + 1], rows[z + rise][y], rows[z + rise][y + 1]]
            };
            let ([a, b, c, d], [p, q, r, s]) = (four(&inside), four(&known));
            let (any, all, whole) = (a | b | c | d, a & b & c & d, p & q & r & s);
            let mut mixed = (any | any >> 1) & !(all & all >> 1) & whole & whole >> 1 & 0xff;
            while mixed != 0 {
                let x = mixed.trailing_zeros();
                let pattern = (a >> x & 3) | (b >> x & 3) << 2 | (c >> x & 3) << 4 | (d >> x & 3) << 6;
                visit(IVec3::new(x as i32, y as i32, z as i32), pattern as u8 & used);
                mixed &= mixed - 1;
            }
        }
    }
}
