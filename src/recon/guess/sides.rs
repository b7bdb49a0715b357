//! Decides, for each side of each surfel, whether it is inside or outside.
//!
//! The nodes nearest to a surfel fall into two basins, one on either side of it. Giving two basins that touch different
//! labels puts a piece of surface between them, away from the data, and costs its area weighted by the distance, as in
//! the paper's energy. Giving a surfel's own two basins the same label costs a share of its area. Basins are also linked
//! along grid lines through empty space, to each other and to the outside. A signed graph's colouring settles all this
//! at once, so cavities, tunnels and separate objects need no special care.

use fearless_simd::prelude::*;
use fearless_simd::{i32x8, u32x8};
use fearless_simd_macros::simd;
use glam::IVec3;
use rayon::prelude::*;
use rustc_hash::FxHashMap;

use super::Sides;
use super::patches::{patches, ties};
use super::signed_graph::{Edge, Graph};
use crate::recon::distance::band::{Band, Reaching};
use crate::recon::prepare::samples::Samples;
use crate::recon::space::grid::{BLOCK, Grid, LAYER, SIDE, place_along, set_bits};
use crate::recon::space::lanes::{Lanes, Vectors, vectorised};
use crate::recon::surfel::Surfel;
use crate::recon::watch::Watch;
use crate::recon::{Error, SurfaceKind};

/// Blocks whose contacts one task gathers.
const GROUP: usize = 32;

/// The graph's node for the space around the cloud. The others are the basins of the patches.
const OUTSIDE: u32 = 0;

/// Full certainty of a node's side, which is kept as a small integer so that sums do not depend on their order.
const CERTAIN: u32 = 63;

/// What it costs, in a closed surface, for a surfel to have the same side on both faces, per unit of its area. Just
/// below one, so that a lone sheet becomes a thin wall rather than one face of a balloon.
const THIN_WALL_COST: f32 = 0.9;

/// The share of a far link's weight that counts as evidence. Lines through a hole are wrong, so they should wait until
/// the surface around it has been joined up.
const FAR_EVIDENCE: f32 = 0.1;

/// Spacings off a surfel at which a node's side is certain.
const CLEAR: f32 = 1.5;

/// The contact below which the grid has all but missed a patch, as it does where samples lie closer than nodes. Such a
/// patch is tied to its neighbours instead.
const UNSEEN: u64 = 2 * CERTAIN as u64;

/// The contact that one tie counts as: little enough for any real evidence to overrule it.
const TIE: u64 = 16;

/// The graph of basins, before its edges are weighted for a closed or an open surface.
pub struct Basins {
    /// For each surfel, the node in front of it; the node behind differs in the lowest bit.
    fronts: Vec<u32>,
    /// For each patch, its area weighted by trust.
    areas: Vec<f32>,
    contacts: Vec<([u32; 2], Contact)>,
}

/// The grid lines that lead from one basin to another, each counted by its certainty.
#[derive(Clone, Copy, Default)]
struct Contact {
    /// From one node to the next.
    near: u64,
    /// Across empty space.
    far: u64,
    /// Up to the sky, less those down to the ground.
    upward: i64,
}

/// A node's basin and how certain that is.
#[derive(Clone, Copy, PartialEq)]
struct Mark(u32);

impl Mark {
    const NONE: Self = Self(u32::MAX);
    const SURROUNDINGS: Self = Self(OUTSIDE << 6 | CERTAIN);

    fn basin(self) -> u32 {
        self.0 >> 6
    }

    fn certainty(self) -> u32 {
        self.0 & CERTAIN
    }
}

/// The first and last marks on each of a block's lines along one axis.
#[derive(Clone, Copy)]
struct Ends {
    marks: [[Mark; LAYER]; 2],
    /// For each end, the lines whose mark lies on the block's face.
    flush: [u64; 2],
}

#[derive(Default)]
struct Contacts(FxHashMap<[u32; 2], Contact>);

impl Contacts {
    #[inline]
    fn link(&mut self, a: Mark, b: Mark, adjacent: bool, upward: i64) {
        let certainty = a.certainty().min(b.certainty());
        if certainty > 0 && a.basin() != b.basin() {
            let contact = self.0.entry([a.basin().min(b.basin()), a.basin().max(b.basin())]).or_default();
            *(if adjacent { &mut contact.near } else { &mut contact.far }) += u64::from(certainty);
            contact.upward += upward * i64::from(certainty);
        }
    }
}

impl Basins {
    pub fn new(band: &Band, samples: &Samples, surfels: &[Surfel], watch: &Watch) -> Result<Self, Error> {
        let (fronts, areas) = patches(samples, surfels);
        let slots: Vec<usize> = (0..band.grid.len()).collect();
        let groups = slots.par_chunks(GROUP).map(|slots| {
            let mut contacts = Contacts::default();
            let ends = slots.iter().map(|&slot| {
                let marks = vectorised!(marks(&band.reaching(slot, surfels), band.grid.layers(), surfels, &fronts));
                vectorised!(scan(&band.grid, &marks, &mut contacts))
            });
            let ends: Vec<[Ends; 3]> = ends.collect();
            watch.check().map(|()| (ends, contacts))
        });
        let (ends, mut contacts): (Vec<_>, Vec<_>) = groups.collect::<Result<Vec<_>, _>>()?.into_iter().unzip();
        let along = |axis: usize| between_blocks(band, axis, |slot| &ends[slot / GROUP][slot % GROUP][axis]);
        contacts.par_extend((0..band.grid.dimension.axes()).into_par_iter().flat_map_iter(along));
        let mut contacts: Vec<_> = contacts.into_par_iter().flat_map_iter(|contacts| contacts.0).collect();
        contacts.par_sort_unstable_by_key(|&([a, b], _)| u64::from(a) << 32 | u64::from(b));
        contacts.dedup_by(|(ends, later), (first_ends, first)| {
            let same = ends == first_ends;
            if same {
                (first.near, first.far) = (first.near + later.near, first.far + later.far);
                first.upward += later.upward;
            }
            same
        });

        let mut evidence = vec![0; areas.len() + 1];
        for (ends, contact) in &contacts {
            ends.iter().for_each(|&basin| evidence[basin as usize / 2] += contact.near);
        }
        let unseen = (0..fronts.len()).into_par_iter().filter(|&index| evidence[fronts[index] as usize / 2] < UNSEEN);
        let tied = unseen.flat_map_iter(|index| ties(samples, surfels, &fronts, index));
        contacts.par_extend(tied.map(|ends| (ends, Contact { near: TIE, ..Contact::default() })));
        Ok(Self { fronts, areas, contacts })
    }

    /// Each surfel's sides, and the area of the unsupported surface that they imply.
    pub fn label(&self, surface: SurfaceKind, watch: &Watch) -> Result<(Vec<Sides>, f64), Error> {
        let (apart, far, sky) = match surface {
            SurfaceKind::Closed => (THIN_WALL_COST, 1.0, 0.0),
            // An open sheet always has two sides. Faint far links turn it outward, and failing that upward.
            SurfaceKind::Open => (100.0, 0.01, 0.008),
        };
        let own = self.areas.iter().zip(1..).map(|(&area, patch)| Edge {
            ends: [2 * patch, 2 * patch + 1],
            weight: -apart * area,
            evidence: -apart * area,
        });
        let shared = self.contacts.iter().map(|&(ends, contact)| {
            let near = contact.near as f32 / CERTAIN as f32;
            let across = (far * contact.far as f32 + sky * contact.upward as f32) / CERTAIN as f32;
            Edge { ends, weight: near + across, evidence: near + FAR_EVIDENCE * across }
        });
        let edges: Vec<Edge> = own.chain(shared).collect();
        let colours = Graph::new(2 * self.areas.len() + 2, &edges).colour(watch)?;
        let inside = |node: u32| colours[node as usize] != colours[OUTSIDE as usize];
        let cut = self.contacts.iter().filter(|([a, b], _)| inside(*a) != inside(*b));
        let spanned = cut.map(|(_, contact)| contact.near + contact.far).sum::<u64>() as f64 / f64::from(CERTAIN);
        Ok((self.fronts.iter().map(|&front| [inside(front ^ 1), inside(front)]).collect(), spanned))
    }
}

/// A node's side is certain when it lies well off its surfel, and squarely in front of it or behind it.
#[simd]
fn marks<S: Simd>(simd: S, reaching: &Reaching, layers: usize, surfels: &[Surfel], fronts: &[u32]) -> [u32; BLOCK] {
    let (mut marks, mut listed) = ([Mark::NONE.0; BLOCK], Vec::with_capacity(reaching.members.len()));
    for (row, marks) in marks.chunks_exact_mut(SIDE).enumerate().take(layers * SIDE) {
        reaching.list(row, &mut listed);
        let Some(&any) = listed.first() else { continue };
        let nodes = Vectors::row(simd, row);
        let (owners, distance_squared) = reaching.nearest(simd, nodes, &listed);
        let owners = owners.map(|place| reaching.members.get(place as usize).unwrap_or(&reaching.members[any]));
        let normal = Vectors::from_fn(simd, |lane| surfels[owners[lane].index].normal);
        let height = normal.dot(nodes - Vectors::from_fn(simd, |lane| owners[lane].centre));
        let spacing = Lanes::from_fn(simd, |lane| surfels[owners[lane].index].spacing).max(0.8);
        let clearance = ((height.abs() - 0.5) / (spacing * CLEAR)).max(0.0).min(1.0);
        let certainty = clearance * clearance * height * height / (distance_squared + 1e-6);
        let certainty: u32x8<S> = (certainty.min(1.0) * CERTAIN as f32 + 0.5).to_int::<i32x8<S>>().bitcast();
        let front = u32x8::from_fn(simd, |lane| fronts[owners[lane].index]);
        let mark = height.simd_lt(0.0).select(front ^ 1, front) << 6 | certainty;
        distance_squared.simd_lt(f32::INFINITY).select(mark, u32x8::splat(simd, Mark::NONE.0)).store_slice(marks);
    }
    marks
}

/// Links successive marks along every line of a block, eight lines at a time.
#[simd]
fn scan<S: Simd>(simd: S, grid: &Grid, marks: &[u32; BLOCK], contacts: &mut Contacts) -> [Ends; 3] {
    let mut all = [Ends { marks: [[Mark::NONE; LAYER]; 2], flush: [0; 2] }; 3];
    // With x and y exchanged, the lines along x lie side by side too.
    let turned: [u32; BLOCK] =
        std::array::from_fn(|at| marks[at / LAYER * LAYER + at % SIDE * SIDE + at / SIDE % SIDE]);
    let none = u32x8::splat(simd, Mark::NONE.0);
    for (axis, ends) in all.iter_mut().enumerate().take(grid.dimension.axes()) {
        let (marks, stride, above) = [(&turned, SIDE, LAYER), (marks, SIDE, LAYER), (marks, LAYER, SIDE)][axis];
        for sheet in 0..grid.layers() {
            let (mut first, mut last, mut previous) = (none, none, none);
            for at in 0..SIDE {
                let row = u32x8::from_slice(simd, &marks[sheet * above + at * stride..][..SIDE]);
                let uncertain = (row & CERTAIN).simd_eq(0) | (last & CERTAIN).simd_eq(0);
                let idle = row.simd_eq(none) | last.simd_eq(none) | uncertain | (row | CERTAIN).simd_eq(last | CERTAIN);
                for lane in set_bits((!idle).to_bitmask()) {
                    contacts.link(Mark(last[lane]), Mark(row[lane]), previous[lane] != Mark::NONE.0, 0);
                }
                if at % (SIDE - 1) == 0 {
                    ends.flush[at / (SIDE - 1)] |= (!row.simd_eq(none)).to_bitmask() << (sheet * SIDE);
                }
                (first, last) = (first.simd_eq(none).select(row, first), row.simd_eq(none).select(last, row));
                previous = row;
            }
            for (marks, end) in ends.marks.iter_mut().zip([first, last]) {
                marks[sheet * SIDE..][..SIDE].copy_from_slice(&end.to_array().map(Mark));
            }
        }
    }
    all
}

/// Follows the lines along `axis` from block to block, and out to the surroundings at both ends.
fn between_blocks<'a>(band: &Band, axis: usize, ends: impl Fn(usize) -> &'a Ends + Sync) -> Vec<Contacts> {
    let blocks = band.grid.blocks();
    let column = |slot: usize| blocks[slot] * (IVec3::ONE - IVec3::AXES[axis]);
    let mut slots: Vec<usize> = (0..blocks.len()).collect();
    slots.sort_by_cached_key(|&slot| place_along(blocks[slot], axis));
    let up = i64::from(axis + 1 == band.grid.dimension.axes());
    let columns = slots.par_chunk_by(|&a, &b| column(a) == column(b));
    let linked = columns.fold(Contacts::default, |mut contacts, slots| {
        for line in 0..SIDE * band.grid.layers() {
            // The last mark, and the block that it touches if it lies on a face.
            let (mut last, mut touches) = (Mark::SURROUNDINGS, None);
            for &slot in slots {
                let (Ends { marks, flush }, place) = (ends(slot), blocks[slot][axis]);
                if marks[0][line] != Mark::NONE {
                    let adjacent = touches == Some(place) && flush[0] >> line & 1 == 1;
                    contacts.link(last, marks[0][line], adjacent, if last == Mark::SURROUNDINGS { -up } else { 0 });
                    (last, touches) = (marks[1][line], (flush[1] >> line & 1 == 1).then_some(place + 1));
                }
            }
            contacts.link(last, Mark::SURROUNDINGS, false, up);
        }
        contacts
    });
    linked.collect()
}
