//! Decides, for each side of each surfel, whether it is inside or outside.
//!
//! The nodes nearest to a surfel fall into two basins, one on either side of it. Giving two basins that touch different
//! labels puts a piece of surface between them, away from the data, and costs its area weighted by the distance, as in
//! the paper's energy. Giving a surfel's own two basins the same label costs a share of its area. Basins are also linked
//! along grid lines through empty space, to each other and to the outside. A signed graph's colouring settles all this
//! at once, so cavities, tunnels and separate objects need no special care.

use glam::IVec3;
use rayon::prelude::*;
use rustc_hash::FxHashMap;

use super::Sides;
use super::signed_graph::{Edge, Graph};
use crate::recon::distance::band::{Band, UNOWNED};
use crate::recon::prepare::samples::Samples;
use crate::recon::space::grid::{BLOCK, LAYER, SIDE, STRIDES, offset_of};
use crate::recon::surfel::Surfel;
use crate::recon::watch::Watch;
use crate::recon::{Error, SurfaceKind};

/// Consecutive surfels among which patches form: about eight spacings across, so a wrong patch does little harm.
const PATCH_RUN: usize = 64;

/// Blocks whose contacts one task gathers.
const GROUP: usize = 64;

/// The graph's node for the space around the cloud. Patch p has the nodes 2p + 2 (behind it) and 2p + 3 (in front).
const OUTSIDE: u32 = 0;

/// Full certainty of a node's side, which is kept as a small integer so that sums do not depend on their order.
const CERTAIN: u32 = 63;

/// What it costs, in a closed surface, for a surfel to have the same side on both faces, per unit of its area. Just
/// below one, so that a lone sheet becomes a thin wall rather than one face of a balloon.
const THIN_WALL_COST: f32 = 0.9;

/// The share of that cost that a wholly untrusted surfel has.
const UNTRUSTED_COST: f32 = 0.2;

/// The share of a far link's weight that counts as evidence. Lines through a hole are wrong, so they should wait until
/// the surface around it has been joined up.
const FAR_EVIDENCE: f32 = 0.1;

/// Surfels continue each other above this trust and this cosine between their normals, and below this squared sum of
/// the sines by which each one's plane misses the other.
const CONTINUES: (f32, f32, f32) = (0.7, 0.9, 0.1);

/// Spacings off a surfel at which a node's side is certain.
const CLEAR: f32 = 1.5;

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
    marks: [[Mark; 2]; LAYER],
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
            let ends = slots.iter().map(|&slot| scan(band, &marks(band, slot, surfels, &fronts), &mut contacts));
            let ends: Vec<[Ends; 3]> = ends.collect();
            watch.check().map(|()| (ends, contacts))
        });
        let (ends, mut contacts): (Vec<_>, Vec<_>) = groups.collect::<Result<Vec<_>, _>>()?.into_iter().unzip();
        let along = |axis: usize| between_blocks(band, axis, |slot| &ends[slot / GROUP][slot % GROUP][axis]);
        contacts.extend((0..band.grid.dimension.axes()).flat_map(along));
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

/// Groups surfels that clearly continue each other, so that the graph is small wherever the surface is plain.
fn patches(samples: &Samples, surfels: &[Surfel]) -> (Vec<u32>, Vec<f32>) {
    let dimension = samples.dimension;
    let continues = |a: &Surfel, b: &Surfel| {
        let (step, facing) = (b.position - a.position, a.normal.dot(b.normal));
        let rise = step.dot(a.normal + b.normal * facing.signum());
        a.trust.min(b.trust) > CONTINUES.0
            && facing.abs() > CONTINUES.1
            && rise * rise < CONTINUES.2 * step.length_squared()
    };
    let mut fronts = vec![u32::MAX; surfels.len()];
    let runs = fronts.par_chunks_mut(PATCH_RUN).enumerate().map(|(run, fronts)| {
        let (first, mut areas, mut pending) = (run * PATCH_RUN, Vec::new(), Vec::new());
        for seed in 0..fronts.len() {
            if fronts[seed] != u32::MAX {
                continue;
            }
            fronts[seed] = 2 * areas.len() as u32 + 1;
            pending.push(seed);
            let mut area = 0.0;
            while let Some(at) = pending.pop() {
                let surfel = &surfels[first + at];
                area += dimension.area(surfel.spacing.into()) as f32
                    * (UNTRUSTED_COST + (1.0 - UNTRUSTED_COST) * surfel.trust);
                for &other in &samples.neighbours[first + at][1..dimension.pick(3, 10)] {
                    let (near, other) = (&surfels[other as usize], (other as usize).wrapping_sub(first));
                    if fronts.get(other) == Some(&u32::MAX) && continues(surfel, near) {
                        fronts[other] = fronts[at] ^ u32::from(surfel.normal.dot(near.normal) < 0.0);
                        pending.push(other);
                    }
                }
            }
            areas.push(area);
        }
        areas
    });
    let runs: Vec<Vec<f32>> = runs.collect();
    let mut areas = Vec::new();
    for (fronts, run) in fronts.chunks_mut(PATCH_RUN).zip(runs) {
        fronts.iter_mut().for_each(|front| *front += 2 * areas.len() as u32 + 2);
        areas.extend(run);
    }
    (fronts, areas)
}

/// A node's side is certain when it lies well off its surfel, and squarely in front of it or behind it.
fn marks(band: &Band, slot: usize, surfels: &[Surfel], fronts: &[u32]) -> [Mark; BLOCK] {
    let (nearest, corner) = (band.nearest(slot, surfels), band.grid.corner(slot));
    let mut marks = [Mark::NONE; BLOCK];
    for (index, &owner) in nearest.owner.iter().enumerate().filter(|&(_, &owner)| owner != UNOWNED) {
        let surfel = &surfels[owner as usize];
        let height = surfel.normal.dot(corner + offset_of(index).as_vec3() - surfel.position);
        let clearance = ((height.abs() - 0.5) / (CLEAR * surfel.spacing.max(0.8))).clamp(0.0, 1.0);
        let certainty = clearance * clearance * height * height / (nearest.distance_squared[index] + 1e-6);
        let basin = fronts[owner as usize] ^ u32::from(height < 0.0);
        marks[index] = Mark(basin << 6 | ((certainty * CERTAIN as f32 + 0.5) as u32).min(CERTAIN));
    }
    marks
}

/// Links successive marks along every line of a block.
fn scan(band: &Band, marks: &[Mark; BLOCK], contacts: &mut Contacts) -> [Ends; 3] {
    let mut all = [Ends { marks: [[Mark::NONE; 2]; LAYER], flush: [0; 2] }; 3];
    for (axis, ends) in all.iter_mut().enumerate().take(band.grid.dimension.axes()) {
        let [across, above] = [[SIDE, LAYER], [1, LAYER], [1, SIDE]][axis];
        for line in 0..SIDE * band.grid.layers() {
            let start = line % SIDE * across + line / SIDE * above;
            let (mut last, mut last_at) = (Mark::NONE, 0);
            for at in 0..SIDE {
                let mark = marks[(start + at * STRIDES[axis]) % BLOCK];
                if mark == Mark::NONE {
                    continue;
                }
                if last == Mark::NONE {
                    ends.marks[line][0] = mark;
                    ends.flush[0] |= u64::from(at == 0) << line;
                } else {
                    contacts.link(last, mark, at == last_at + 1, 0);
                }
                (last, last_at) = (mark, at);
            }
            ends.marks[line][1] = last;
            ends.flush[1] |= u64::from(last_at == SIDE - 1) << line;
        }
    }
    all
}

/// Follows the lines along `axis` from block to block, and out to the surroundings at both ends.
fn between_blocks<'a>(band: &Band, axis: usize, ends: impl Fn(usize) -> &'a Ends + Sync) -> Vec<Contacts> {
    let blocks = band.grid.blocks();
    let column = |slot: usize| (blocks[slot] * (IVec3::ONE - IVec3::AXES[axis])).to_array();
    let mut slots: Vec<usize> = (0..blocks.len()).collect();
    slots.par_sort_unstable_by_key(|&slot| (column(slot), blocks[slot][axis]));
    let up = i64::from(axis + 1 == band.grid.dimension.axes());
    let columns = slots.par_chunk_by(|&a, &b| column(a) == column(b));
    let linked = columns.fold(Contacts::default, |mut contacts, slots| {
        for line in 0..SIDE * band.grid.layers() {
            // The last mark, and the block that it touches if it lies on a face.
            let (mut last, mut touches) = (Mark::SURROUNDINGS, None);
            for &slot in slots {
                let (Ends { marks, flush }, place) = (ends(slot), blocks[slot][axis]);
                if marks[line][0] != Mark::NONE {
                    let adjacent = touches == Some(place) && flush[0] >> line & 1 == 1;
                    contacts.link(last, marks[line][0], adjacent, if last == Mark::SURROUNDINGS { -up } else { 0 });
                    (last, touches) = (marks[line][1], (flush[1] >> line & 1 == 1).then_some(place + 1));
                }
            }
            contacts.link(last, Mark::SURROUNDINGS, false, up);
        }
        contacts
    });
    linked.collect()
}
