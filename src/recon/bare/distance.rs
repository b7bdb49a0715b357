//! The distance at every node of a cube: exact, or by the paper's Lax-Friedrichs fast sweeping.
//!
//! Neither wraps around the cube. Nodes that only pad its last blocks get a negative distance.

use glam::{IVec3, Vec3};
use ndarray::Array3;
use rayon::prelude::*;

use crate::recon::Error;
use crate::recon::space::grid::{Grid, SIDE, offset_of, span};
use crate::recon::space::lanes::LANES;
use crate::recon::space::point_tree::PointTree;
use crate::recon::watch::Watch;

/// Sweeping ends when a round lowers no distance by more than this, in cells.
const SETTLED: f32 = 1e-3;

pub fn exact(grid: &Grid, nodes: IVec3, tree: &PointTree, watch: &Watch) -> Result<Vec<f32>, Error> {
    let mut distance = vec![0.0; grid.len() * grid.block_len()];
    distance.par_chunks_mut(grid.block_len()).zip(grid.blocks()).try_for_each(|(values, &block)| {
        for (row, values) in values.chunks_exact_mut(SIDE).enumerate() {
            let row: [IVec3; LANES] = std::array::from_fn(|x| block * SIDE as i32 + offset_of(row * SIDE + x));
            for ((value, hit), node) in values.iter_mut().zip(tree.nearest(&row.map(|at| at.as_vec3()))).zip(row) {
                *value = if node.cmplt(nodes).all() { hit.distance_squared.sqrt() } else { -1.0 };
            }
        }
        watch.check()
    })?;
    Ok(distance)
}

/// Solves |∇d| = 1 with d given at the corners of the cells that hold a point. In n dimensions a node becomes
/// (1 − |∇d| + Σ (d₊ + d₋) / 2) / n if that is lower, with central differences, in sweeps of alternating direction.
pub fn sweep(grid: &Grid, nodes: IVec3, points: &[Vec3], watch: &Watch) -> Result<Vec<f32>, Error> {
    let axes = grid.dimension.axes();
    let place = |node: IVec3| [node.z as usize, node.y as usize, node.x as usize];
    let mut distance = Array3::from_elem(place(nodes), 2.0 * nodes.as_vec3().length());
    let mut given = Array3::from_elem(place(nodes), false);
    for &point in points {
        let cell = point.floor().as_ivec3();
        for node in span(cell.max(IVec3::ZERO), (cell + 1).min(nodes - 1)) {
            distance[place(node)] = distance[place(node)].min(node.as_vec3().distance(point));
            given[place(node)] = true;
        }
    }
    let strides = [1, nodes.x as usize, (nodes.x * nodes.y) as usize];
    let (mut values, given) = (distance.into_raw_vec_and_offset().0, given.into_raw_vec_and_offset().0);
    let index = |node: IVec3| (0..axes).map(|axis| node[axis] as usize * strides[axis]).sum::<usize>();
    loop {
        let mut largest_drop = 0f32;
        for directions in 0..1 << axes {
            for step in span(IVec3::ZERO, nodes - 1) {
                if step.x == 0 {
                    watch.check()?;
                }
                let backwards = glam::BVec3::from([0, 1, 2].map(|axis| directions >> axis & 1 == 1));
                let node = IVec3::select(backwards, nodes - 1 - step, step);
                let at = index(node);
                if !given[at] {
                    let relaxed = relaxed(&values, at, node, nodes, &strides[..axes]);
                    largest_drop = largest_drop.max(values[at] - relaxed);
                    values[at] = values[at].min(relaxed);
                }
            }
        }
        if largest_drop < SETTLED {
            break;
        }
    }
    let all = grid.blocks().iter().flat_map(|&block| (0..grid.block_len()).map(move |at| block * 8 + offset_of(at)));
    Ok(all.map(|node| if node.cmplt(nodes).all() { values[index(node)] } else { -1.0 }).collect())
}

/// The Lax-Friedrichs update of one node. Beyond a face of the cube, d is continued so that it never falls outwards.
fn relaxed(values: &[f32], at: usize, node: IVec3, nodes: IVec3, strides: &[usize]) -> f32 {
    let (mut mean, mut slope_squared) = (0.0, 0.0);
    for (axis, &stride) in strides.iter().enumerate() {
        let beyond = |inner: f32| (2.0 * values[at] - inner).max(inner);
        let (before, after) = match (node[axis] > 0, node[axis] + 1 < nodes[axis]) {
            (true, true) => (values[at - stride], values[at + stride]),
            (true, false) => (values[at - stride], beyond(values[at - stride])),
            _ => (beyond(values[at + stride]), values[at + stride]),
        };
        mean += (before + after) / 2.0;
        slope_squared += (after - before) * (after - before) / 4.0;
    }
    (1.0 - f32::sqrt(slope_squared) + mean) / strides.len() as f32
}
