//! An octree (in 2-D a quadtree) of sparse grids. Each level's cells are twice as wide as those of the level below.
//!
//! A cell is *refined* if the level below holds all the nodes of its children, and the cells that are not are the
//! leaves. The leaves tile space, and two that touch differ by at most one level. A cell is named by its lowest node, so
//! a [`NodeSet`] also serves as a set of cells, or of edges along one axis.

use glam::{IVec3, Vec3};
use rayon::prelude::*;
use rustc_hash::FxHashSet;

use super::Dimension;
use super::grid::{Grid, NodeSet, SIDE, index_of, offset_of, span};

/// A subset of a level's nodes, cells or edges, by slot.
pub type Sets = Vec<NodeSet>;

/// The slots of the blocks at the eight corners of a cell of blocks, numbered as a cell's corners are.
pub type Octet = [Option<u32>; 8];

pub struct Level {
    pub grid: Grid,
    /// The side of its cells, in cells of the finest level.
    pub cell: f32,
    /// For each block, itself and those that follow it.
    pub octets: Vec<Octet>,
    /// For each block, the one before it along each axis.
    previous: Vec<[Option<u32>; 3]>,
    /// The children of the refined cells of the level above.
    pub cells: Sets,
    pub refined: Sets,
}

/// The offset of a cell's corner.
pub fn corner_offset(corner: usize) -> IVec3 {
    IVec3::new(corner as i32 & 1, corner as i32 >> 1 & 1, corner as i32 >> 2)
}

/// The levels, finest first, that hold the `wanted` blocks of each, and those that keep the tree graded.
pub fn graded(dimension: Dimension, wanted: Vec<Vec<IVec3>>) -> Vec<Level> {
    let (mut grids, flat) = (Vec::<Grid>::new(), IVec3::new(1, 1, dimension.pick(0, 1)));
    for blocks in wanted {
        let mut blocks: FxHashSet<IVec3> = blocks.into_iter().collect();
        for &child in grids.last().map_or(&[][..], Grid::blocks) {
            // Its parents' nodes, and those of a pair of cells on every side.
            blocks.extend(span(((child * 4 - 2) >> 3) * flat, ((child * 4 + 6) >> 3) * flat));
        }
        let mut blocks: Vec<IVec3> = blocks.into_iter().collect();
        blocks.sort_unstable_by_key(|block| (block.z, block.y, block.x));
        grids.push(Grid::new(dimension, blocks));
    }
    let top = grids.len() - 1;
    let mut levels: Vec<Level> =
        grids.into_par_iter().enumerate().map(|(rank, grid)| Level::new(grid, rank, rank == top)).collect();
    for rank in 0..top {
        levels[rank + 1].refined = levels[rank + 1].coincident(&levels[rank], &levels[rank].cells);
    }
    levels
}

impl Level {
    /// A lone grid of unit cells.
    pub fn whole(grid: Grid) -> Self {
        Self::new(grid, 0, true)
    }

    fn new(grid: Grid, rank: usize, root: bool) -> Self {
        let slot = |block: IVec3| grid.slot(block).map(|slot| slot as u32);
        let octets: Vec<Octet> =
            grid.blocks().par_iter().map(|&block| std::array::from_fn(|c| slot(block + corner_offset(c)))).collect();
        let previous = grid.blocks().par_iter().map(|&block| IVec3::AXES.map(|axis| slot(block - axis))).collect();
        // Below the root, cells come in pairs along each axis.
        let last = SIDE as i32 - if root { 1 } else { 2 };
        let needing: [NodeSet; 8] = std::array::from_fn(|corner| {
            NodeSet::from_fn(grid.block_len(), |index| offset_of(index).cmpge(corner_offset(corner) * last).all())
        });
        let whole = |octet: &Octet| {
            let absent = (1..1 << grid.dimension.axes()).filter(|&corner| octet[corner].is_none());
            absent.fold(grid.full(), |cells, corner| cells & !needing[corner])
        };
        let (cells, refined) = (octets.iter().map(whole).collect(), vec![NodeSet::default(); grid.len()]);
        Self { grid, cell: (1u32 << rank) as f32, octets, previous, cells, refined }
    }

    /// The position of a node, in cells of the finest level.
    #[inline]
    pub fn position(&self, slot: usize, index: usize) -> Vec3 {
        (self.grid.corner(slot) + offset_of(index).as_vec3()) * self.cell
    }

    /// One set per block.
    pub fn sets(&self, set: impl Fn(usize) -> NodeSet + Sync + Send) -> Sets {
        (0..self.grid.len()).into_par_iter().with_min_len(512).map(set).collect()
    }

    /// The nodes of a block whose successor along `axis` is in `sets`.
    #[inline]
    pub fn before(&self, sets: &[NodeSet], slot: usize, axis: usize) -> NodeSet {
        sets[slot].before(axis, &self.octets[slot][1 << axis].map_or_else(NodeSet::default, |at| sets[at as usize]))
    }

    /// The nodes of a block whose predecessor along `axis` is in `sets`.
    #[inline]
    pub fn after(&self, sets: &[NodeSet], slot: usize, axis: usize) -> NodeSet {
        sets[slot].after(axis, &self.previous[slot][axis].map_or_else(NodeSet::default, |at| sets[at as usize]))
    }

    /// Applies `step` along each axis but `except`.
    fn swept(
        &self,
        sets: &[NodeSet],
        except: Option<usize>,
        step: impl Fn(&[NodeSet], usize, usize) -> NodeSet + Sync,
    ) -> Sets {
        let axes = (0..self.grid.dimension.axes()).filter(|&axis| Some(axis) != except);
        axes.fold(sets.to_vec(), |sets, axis| self.sets(|slot| step(&sets, slot, axis)))
    }

    /// The corners of these cells.
    pub fn corners_of(&self, cells: &[NodeSet]) -> Sets {
        self.swept(cells, None, |sets, slot, axis| sets[slot] | self.after(sets, slot, axis))
    }

    /// The nodes that have these cells all around them.
    pub fn amid(&self, cells: &[NodeSet]) -> Sets {
        self.swept(cells, None, |sets, slot, axis| sets[slot] & self.after(sets, slot, axis))
    }

    /// The edges along `axis` of these cells.
    pub fn edges_of(&self, cells: &[NodeSet], axis: usize) -> Sets {
        self.swept(cells, Some(axis), |sets, slot, axis| sets[slot] | self.after(sets, slot, axis))
    }

    /// The cells that have a corner among these nodes.
    pub fn touching(&self, nodes: &[NodeSet]) -> Sets {
        self.swept(nodes, None, |sets, slot, axis| sets[slot] | self.before(sets, slot, axis))
    }

    /// The cells that have all their corners among these nodes.
    pub fn within(&self, nodes: &[NodeSet]) -> Sets {
        self.swept(nodes, None, |sets, slot, axis| sets[slot] & self.before(sets, slot, axis))
    }

    /// These nodes, and those up to `steps` from them along every axis.
    pub fn dilated(&self, nodes: Sets, steps: usize) -> Sets {
        (0..steps).fold(nodes, |nodes, _| self.touching(&self.corners_of(&nodes)))
    }

    pub fn leaves(&self) -> Sets {
        self.sets(|slot| self.cells[slot] & !self.refined[slot])
    }

    /// The leaves that have corners on both sides.
    pub fn crossed(&self, inside: &[NodeSet]) -> Sets {
        let (any, all) = (self.touching(inside), self.within(inside));
        self.sets(|slot| any[slot] & !all[slot] & self.cells[slot] & !self.refined[slot])
    }

    /// The nodes where this level's cells end. Below the root they lie on the faces of coarser leaves.
    pub fn border(&self) -> Sets {
        let (corners, amid) = (self.corners_of(&self.cells), self.amid(&self.cells));
        self.sets(|slot| corners[slot] & !amid[slot])
    }

    /// The blocks of the level below that lie in a block, each with the index here of its first node.
    pub fn children<'a>(&'a self, below: &'a Self, slot: usize) -> impl Iterator<Item = (usize, usize)> + 'a {
        (0..1 << self.grid.dimension.axes()).filter_map(move |corner| {
            let offset = corner_offset(corner);
            Some((below.grid.slot(self.grid.blocks()[slot] * 2 + offset)?, index_of(offset * 4)))
        })
    }

    /// This level's nodes that lie where one of `nodes` of the level below does.
    pub fn coincident(&self, below: &Self, nodes: &[NodeSet]) -> Sets {
        self.sets(|slot| {
            let mut set = NodeSet::default();
            for (child, first) in self.children(below, slot) {
                for layer in (0..self.grid.layers()).step_by(2) {
                    set.0[first / 64 + layer / 2] |= halved(nodes[child].0[layer]) << (first % 64);
                }
            }
            set
        })
    }
}

/// The nodes of a block of the level below that lie on or just after the `members` of the octant from `first`.
pub fn doubled(members: &NodeSet, first: IVec3) -> NodeSet {
    let mut nodes = NodeSet::default();
    for (layers, layer) in nodes.0.chunks_exact_mut(2).zip(&members.0[first.z as usize..]) {
        let x = layer >> index_of(first.with_z(0)) & 0x0f0f_0f0f;
        let x = (x | x << 16) & 0x0000_0f0f_0000_0f0f;
        let x = (x | x << 8) & 0x000f_000f_000f_000f;
        let x = (x | x << 2) & 0x0033_0033_0033_0033;
        layers.fill(((x | x << 1) & 0x0055_0055_0055_0055) * 0x0303);
    }
    nodes
}

/// The bits of a layer at even x and y, moved to half of each.
fn halved(layer: u64) -> u64 {
    let x = layer & 0x0055_0055_0055_0055;
    let x = (x | x >> 1) & 0x0033_0033_0033_0033;
    let x = (x | x >> 2) & 0x000f_000f_000f_000f;
    let x = (x | x >> 8) & 0x0000_0f0f_0000_0f0f;
    (x | x >> 16) & 0x0f0f_0f0f
}
