//! Marching cubes (squares in 2-D) over the leaves of the octree.
//!
//! Which nodes are inside decides the topology, and the values only slide each vertex along its edge. An edge that finer
//! cells share has its vertex on the finer level, and a face that they share is cut as they cut it, so the levels join
//! without a crack (Kazhdan and others, *Unconstrained isosurface extraction on arbitrary octrees*, 2007). Where the known
//! nodes surround the surface, the result is closed, manifold and faces outward. Every triangle stays within its cell,
//! so the surface does not cross itself.

use glam::{IVec3, Vec3};
use rayon::prelude::*;

use super::Contour;
use super::cases::{CellEdge, FACES, SEGMENTS, TRIANGLES, cuts, loops};
use crate::recon::Error;
use crate::recon::field::Field;
use crate::recon::space::grid::{LAYER, NodeSet, SIDE, index_of, offset_of};
use crate::recon::space::octree::{Sets, corner_offset};
use crate::recon::space::{Dimension, repeated, split};
use crate::recon::watch::Watch;

/// The least distance from a vertex to a node, in cells. Vertices then stay distinct in an STL file's single precision.
const CLEARANCE: f32 = 0.01;

/// Marks the number of a vertex that a block has added within a cell, until those are appended.
const ADDED: u32 = 1 << 31;

/// The edges that start in one block and cross the surface.
#[derive(Clone, Copy, Default)]
struct Crossings {
    by_axis: [NodeSet; 3],
    /// The vertices of the block that come before each layer of each axis.
    before: [[u16; SIDE]; 3],
    count: usize,
    /// The number of its first vertex.
    first: u32,
}

impl Crossings {
    /// The number of an edge's vertex, if it has one on this level.
    #[inline]
    fn vertex(&self, index: usize, axis: usize) -> Option<u32> {
        let earlier = self.by_axis[axis].0[index / LAYER] & ((1 << (index % LAYER)) - 1);
        let number = self.first + u32::from(self.before[axis][index / LAYER]) + earlier.count_ones();
        self.by_axis[axis].contains(index).then_some(number)
    }
}

/// One level, with its vertices numbered.
struct Numbered<'a> {
    field: &'a Field,
    crossings: Vec<Crossings>,
}

/// One block's faces, and the vertices that it has added.
#[derive(Default)]
struct Piece {
    corners: Vec<u32>,
    added: Vec<Vec3>,
}

/// The zero level of `fields`, which come finest first and conform to each other.
pub fn contour(fields: &[Field], watch: &Watch) -> Result<Contour, Error> {
    let mut count = 0;
    let levels: Vec<Numbered> = fields.iter().map(|field| Numbered::new(field, &mut count)).collect();
    let mut vertices = repeated(Vec3::ZERO, count as usize);
    let mut parts =
        split(&mut vertices, levels.iter().flat_map(|level| &level.crossings).map(|block| block.count)).into_iter();
    for level in &levels {
        let parts: Vec<&mut [Vec3]> = parts.by_ref().take(level.crossings.len()).collect();
        parts.into_par_iter().zip(&level.crossings).enumerate().for_each(|(slot, (out, crossings))| {
            let edges = (0..3).flat_map(|axis| crossings.by_axis[axis].iter().map(move |index| (index, axis)));
            out.iter_mut().zip(edges).for_each(|(out, (index, axis))| *out = level.position(slot, index, axis));
        });
    }
    let mut pieces = Vec::new();
    for (rank, level) in levels.iter().enumerate() {
        let Field { level: cells, inside, known, .. } = level.field;
        let (crossed, whole) = (cells.crossed(inside), cells.within(known));
        let below = rank.checked_sub(1).map(|rank| &levels[rank]);
        let blocks = (0..crossed.len()).into_par_iter().filter(|&slot| crossed[slot].any());
        let found =
            blocks.map(|slot| watch.check().map(|()| level.piece(below, slot, crossed[slot] & whole[slot], &vertices)));
        pieces.append(&mut found.collect::<Result<Vec<_>, _>>()?);
    }
    let mut corners = Vec::with_capacity(pieces.iter().map(|piece| piece.corners.len()).sum());
    for piece in pieces {
        let first = vertices.len() as u32;
        corners
            .extend(piece.corners.iter().map(|&corner| if corner >= ADDED { corner - ADDED + first } else { corner }));
        vertices.extend(piece.added);
    }
    Ok(Contour { dimension: fields[0].level.grid.dimension, vertices, corners })
}

impl<'a> Numbered<'a> {
    /// Numbers the level's vertices from `count`, and advances that.
    fn new(field: &'a Field, count: &mut u32) -> Self {
        let Field { level, inside, known, .. } = field;
        let own = |axis: usize| -> Sets {
            let (all, split) = (level.edges_of(&level.cells, axis), level.edges_of(&level.refined, axis));
            level.sets(|slot| all[slot] & !split[slot] & known[slot] & level.before(known, slot, axis))
        };
        let own: Vec<Sets> = (0..level.grid.dimension.axes()).into_par_iter().map(own).collect();
        let crossings = (0..level.grid.len()).map(|slot| {
            let mut crossings = Crossings { first: *count, ..Crossings::default() };
            for (axis, own) in own.iter().enumerate() {
                crossings.by_axis[axis] = (inside[slot] ^ level.before(inside, slot, axis)) & own[slot];
                for (before, word) in crossings.before[axis].iter_mut().zip(crossings.by_axis[axis].0) {
                    *before = crossings.count as u16;
                    crossings.count += word.count_ones() as usize;
                }
            }
            *count += crossings.count as u32;
            crossings
        });
        Self { field, crossings: crossings.collect() }
    }

    /// The slot and the index of a node at `offset` from a block's first, which may lie in one of the blocks after it.
    #[inline]
    fn place(&self, slot: usize, offset: IVec3) -> (usize, usize) {
        let block = self.field.level.octets[slot][(offset.x >> 3 | offset.y >> 3 << 1 | offset.z >> 3 << 2) as usize];
        (block.map_or(slot, |block| block as usize), index_of(offset & 7))
    }

    fn position(&self, slot: usize, index: usize, axis: usize) -> Vec3 {
        let Field { level, values, inside, .. } = self.field;
        let depth = |(slot, index): (usize, usize)| {
            let value = level.grid.part(values, slot)[index];
            (if inside[slot].contains(index) { -value } else { value }).max(f32::MIN_POSITIVE)
        };
        let (near, far) = (depth((slot, index)), depth(self.place(slot, offset_of(index) + IVec3::AXES[axis])));
        let node = level.position(slot, index);
        // Far from the origin, single precision needs more.
        let clearance = CLEARANCE.max(node[axis].abs() * f32::EPSILON / level.cell).min(0.5);
        node + Vec3::AXES[axis] * (near / (near + far)).clamp(clearance, 1.0 - clearance) * level.cell
    }

    /// The faces in some cells of a block.
    fn piece(&self, below: Option<&Self>, slot: usize, cells: NodeSet, vertices: &[Vec3]) -> Piece {
        let dimension = self.field.level.grid.dimension;
        let mut piece = Piece { corners: Vec::with_capacity(9 * cells.count() as usize), added: Vec::new() };
        for cell in cells.iter().map(offset_of) {
            let places: [_; 8] = std::array::from_fn(|corner| self.place(slot, cell + corner_offset(corner)));
            let corners = places[..1 << dimension.axes()].iter().rev();
            let pattern = corners
                .fold(0, |pattern, &(slot, index)| pattern << 1 | usize::from(self.field.inside[slot].contains(index)));
            let edges = dimension.pick(SEGMENTS[pattern & 15].as_flattened(), TRIANGLES[pattern].as_flattened());
            let start = piece.corners.len();
            piece.corners.extend(edges.iter().map_while(|edge| {
                let (slot, index) = places[usize::from(edge.corner)];
                self.crossings[slot].vertex(index, edge.axis.into())
            }));
            if piece.corners.len() < start + edges.len() {
                piece.corners.truncate(start);
                let cell = self.field.level.grid.blocks()[slot] * SIDE as i32 + cell;
                below.and_then(|below| self.transition(below, cell, edges, vertices, &mut piece));
            }
        }
        piece
    }

    /// The vertex on the edge between two nodes: this level's, or else the one on either half of it in the level below.
    fn vertex(&self, below: Option<&Self>, a: IVec3, b: IVec3) -> Option<u32> {
        let (slot, index) = self.field.level.grid.locate(a.min(b))?;
        let own = self.crossings[slot].vertex(index, (a - b).abs().max_position());
        own.or_else(|| [a, b].into_iter().find_map(|end| below?.vertex(None, end * 2, a + b)))
    }

    /// Adds the faces of a cell that touches finer ones. Adds none, and returns `None`, if a node of theirs is unknown.
    fn transition(
        &self,
        below: &Self,
        cell: IVec3,
        edges: &[CellEdge],
        vertices: &[Vec3],
        piece: &mut Piece,
    ) -> Option<()> {
        let level = &self.field.level;
        let corners = |face: [u8; 4]| face.map(|corner| cell + corner_offset(corner.into()));
        let is_split = |face: [u8; 4]| {
            let [a, _, c, _] = corners(face);
            let across = level.grid.locate(a + c - cell - 1);
            level.grid.dimension == Dimension::Three
                && across.is_some_and(|(slot, index)| level.refined[slot].contains(index))
        };
        if !FACES.into_iter().any(is_split) {
            let vertex = |edge: &CellEdge| {
                self.vertex(Some(below), cell + edge.start(), cell + edge.start() + IVec3::AXES[usize::from(edge.axis)])
            };
            piece.corners.extend(edges.iter().map(vertex).collect::<Option<Vec<_>>>()?);
            return Some(());
        }
        let mut segments = Vec::new();
        let mut cut = |level: &Self, below: Option<&Self>, square: [IVec3; 4]| {
            let [a, b, c, d] = square.map(|node| level.field.at(node).map(|(inside, _)| inside));
            for sides in cuts([a?, b?, c?, d?]) {
                let [from, to] = sides.map(|side| level.vertex(below, square[side], square[(side + 1) % 4]));
                segments.push([from?, to?]);
            }
            Some(())
        };
        for face in FACES {
            let square = corners(face);
            if is_split(face) {
                square.into_iter().try_for_each(|corner| cut(below, None, square.map(|other| corner + other)))?;
            } else {
                cut(self, Some(below), square)?;
            }
        }
        // A fan about a point within the cell has no edge in a face, whatever the loop.
        for ring in loops(segments) {
            let middle = ADDED + piece.added.len() as u32;
            piece.added.push(ring.iter().map(|&vertex| vertices[vertex as usize]).sum::<Vec3>() / ring.len() as f32);
            piece.corners.extend((0..ring.len()).flat_map(|at| [ring[at], ring[(at + 1) % ring.len()], middle]));
        }
        Some(())
    }
}
