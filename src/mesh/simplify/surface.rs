//! Simplifying a surface in passes. Each pass collapses cheap edges that share no triangle, so any of them can be taken
//! back alone if it makes the surface cross itself.

use std::collections::HashSet;

use glam::DVec3;
use rayon::prelude::*;

use super::collapse::{Kind, Stars, Surface};
use super::{Cancelled, TASK, crossing};
use crate::mesh::{Faces, Mesh};

/// A pass looks at the cheapest one in this many edges. Looking at more is faster, and strays from the order of cost.
const EDGES_PER_CANDIDATE: usize = 2;
/// Costs are ordered by the exponent and this many bits of the fraction: to about an eighth.
const RANK_FRACTION_BITS: u32 = 3;
/// A bound on the work for a mesh where almost every collapse is refused. A pass usually takes a tenth of the faces.
const MOST_PASSES: usize = 400;
/// The owner of a triangle that no collapse has changed.
const UNCHANGED: u32 = u32::MAX;

/// A collapse of `edge[1]` into `edge[0]`.
struct Collapse {
    edge: [u32; 2],
    /// Where `edge[0]` is not: its new place before the collapse is made, its old one after.
    place: DVec3,
    made: bool,
}

pub(super) fn simplify(
    mesh: &Mesh,
    triangles: &[[u32; 3]],
    max_faces: usize,
    cancelled: Cancelled,
) -> Option<(Vec<DVec3>, Vec<[u32; 3]>)> {
    let proceed = || (!cancelled()).then_some(());
    let (mut keys, triangles) = sort_in_space(mesh, triangles);
    proceed()?;
    // Quadrics square the coordinates, which far from the origin would leave no digits for the error.
    let centre = mesh.centre();
    let sorted = Mesh::of_used(&mesh.vertices, Faces::Triangles(triangles));
    let (positions, triangles) =
        (sorted.positions().map(|position| position - centre).collect(), sorted.triangles().to_vec());
    drop(sorted);
    let (mut surface, mut refused) = (Surface::new(positions, triangles, cancelled)?, HashSet::new());
    let mut excess_when_stuck = 0;

    for _ in 0..MOST_PASSES {
        let excess = surface.triangles.len().saturating_sub(max_faces);
        let mut collapses = if excess > 0 { choose(&surface, excess, &refused, cancelled)? } else { Vec::new() };
        if collapses.is_empty() {
            // What crossed then may not now, so refusals are forgotten for as long as that gains anything.
            if excess == 0 || std::mem::replace(&mut excess_when_stuck, excess) == excess {
                break;
            }
            refused.clear();
            continue;
        }
        let mut owners = vec![UNCHANGED; surface.triangles.len()];
        let before = surface.triangles.clone();
        for (index, collapse) in collapses.iter_mut().enumerate() {
            collapse.make(index as u32, &mut surface, &mut owners);
        }
        let mut suspects: Vec<_> = owners.iter().map(|&owner| owner != UNCHANGED).collect();
        // Taking a collapse back may cross another that has moved into its place.
        while let crossing = crossing::find(&surface, &keys, &suspects, cancelled)?
            && !crossing.is_empty()
        {
            suspects.fill(false);
            for triangle in crossing {
                if let Some(collapse) = collapses.get_mut(owners[triangle] as usize) {
                    collapse.take_back(&before, &mut surface, &mut owners, &mut suspects);
                    refused.insert(collapse.edge);
                }
            }
        }
        settle(&collapses, &mut surface, &mut keys);
    }
    proceed()?;
    Some((surface.positions.iter().map(|&position| position + centre).collect(), surface.triangles))
}

/// The triangles in Morton order, and their keys. Neighbours then lie close in memory, and runs of them make a tree.
fn sort_in_space(mesh: &Mesh, triangles: &[[u32; 3]]) -> (Vec<u32>, Vec<[u32; 3]>) {
    const BITS: u32 = 10;
    let [min, max] = mesh.bounds();
    let side = (max - min).max_element().max(f64::MIN_POSITIVE);
    let key = |vertex: DVec3| {
        let cell = ((vertex - min) / side * f64::from((1 << BITS) - 1)).as_uvec3();
        (0..3 * BITS).fold(0, |key, bit| key | (cell[bit as usize % 3] >> (bit / 3) & 1) << bit)
    };
    let mut keyed: Vec<_> = triangles.par_iter().map(|&triangle| (key(mesh.position(triangle[0])), triangle)).collect();
    keyed.par_sort_unstable();
    keyed.into_iter().unzip()
}

/// Sound collapses that share no triangle, cheapest first, up to those that remove `excess` faces.
fn choose(
    surface: &Surface,
    excess: usize,
    refused: &HashSet<[u32; 2]>,
    cancelled: Cancelled,
) -> Option<Vec<Collapse>> {
    let edges = edges_by_cost(surface, cancelled)?;
    let (mut collapses, mut locked) = (Vec::new(), vec![false; surface.positions.len()]);
    let (mut removed, mut candidates) = (0, edges.len() / EDGES_PER_CANDIDATE + 1);
    for (index, &edge) in edges.iter().enumerate() {
        if index % TASK == 0 && cancelled() {
            return None;
        } else if removed >= excess || index >= candidates {
            break;
        } else if edge.iter().any(|&end| locked[end as usize]) {
            continue;
        }
        let (place, _) = surface.meeting(edge);
        match surface.removable_faces(edge).filter(|_| surface.keeps_shape(edge, place) && !refused.contains(&edge)) {
            Some(faces) => {
                edge.into_iter().for_each(|end| surface.for_neighbours(end, |near| locked[near as usize] = true));
                collapses.push(Collapse { edge, place, made: false });
                removed += faces;
            }
            // Edges that can never go would otherwise fill the share that is looked at.
            None => candidates += 1,
        }
    }
    Some(collapses)
}

/// A counting sort, which leaves edges of like cost in their order in space.
fn edges_by_cost(surface: &Surface, cancelled: Cancelled) -> Option<Vec<[u32; 2]>> {
    const SHIFT: u32 = f64::MANTISSA_DIGITS - 1 - RANK_FRACTION_BITS;
    let free = |&vertex: &u32| surface.kinds[vertex as usize] != Kind::Fixed;
    let task = |first: usize| {
        let vertices = (first..surface.positions.len().min(first + TASK)).map(|vertex| vertex as u32).filter(free);
        let mut ranked = Vec::with_capacity(3 * vertices.clone().count());
        for a in vertices {
            surface.for_neighbours(a, |b| {
                if a < b && free(&b) {
                    ranked.push(((surface.meeting([a, b]).1.abs().to_bits() >> SHIFT) as u16, [a, b]));
                }
            });
        }
        (!cancelled()).then_some(ranked)
    };
    let ranked: Vec<Vec<_>> =
        (0..surface.positions.len()).into_par_iter().step_by(TASK).map(task).collect::<Option<_>>()?;
    let mut starts = vec![0; (1 << (63 - SHIFT)) + 1];
    ranked.iter().flatten().for_each(|&(rank, _)| starts[usize::from(rank) + 1] += 1);
    (1..starts.len()).for_each(|rank| starts[rank] += starts[rank - 1]);
    let mut edges = vec![[0; 2]; starts[starts.len() - 1]];
    for (rank, edge) in ranked.into_iter().flatten() {
        edges[starts[usize::from(rank)]] = edge;
        starts[usize::from(rank)] += 1;
    }
    Some(edges)
}

impl Collapse {
    /// Leaves the edge's own triangles in place, as three times one vertex.
    fn make(&mut self, index: u32, surface: &mut Surface, owners: &mut [u32]) {
        let [kept, gone] = self.edge;
        std::mem::swap(&mut self.place, &mut surface.positions[kept as usize]);
        for &triangle in surface.stars.of(gone) {
            let corners = &mut surface.triangles[triangle as usize];
            let vanishes = corners.contains(&kept);
            *corners = corners.map(|corner| if vanishes || corner == gone { kept } else { corner });
        }
        self.triangles(&surface.stars).for_each(|triangle| owners[triangle] = index);
        self.made = true;
    }

    fn take_back(&mut self, before: &[[u32; 3]], surface: &mut Surface, owners: &mut [u32], suspects: &mut [bool]) {
        std::mem::swap(&mut self.place, &mut surface.positions[self.edge[0] as usize]);
        for triangle in self.triangles(&surface.stars) {
            (surface.triangles[triangle], owners[triangle], suspects[triangle]) = (before[triangle], UNCHANGED, true);
        }
        self.made = false;
    }

    fn triangles<'a>(&self, stars: &'a Stars) -> impl Iterator<Item = usize> + use<'a> {
        self.edge.into_iter().flat_map(|end| stars.of(end)).map(|&triangle| triangle as usize)
    }
}

/// Merges what the collapsed vertices knew, and drops the triangles that vanished.
fn settle(collapses: &[Collapse], surface: &mut Surface, keys: &mut Vec<u32>) {
    for [kept, gone] in
        collapses.iter().filter(|collapse| collapse.made).map(|collapse| collapse.edge.map(|v| v as usize))
    {
        surface.quadrics[kept] = surface.quadrics[kept] + surface.quadrics[gone];
        if std::mem::replace(&mut surface.kinds[gone], Kind::Fixed) == Kind::Rim {
            surface.kinds[kept] = Kind::Rim;
        }
    }
    let mut remains = surface.triangles.iter().map(|triangle| !crossing::has_vanished(triangle));
    keys.retain(|_| remains.next() == Some(true));
    surface.triangles.retain(|triangle| !crossing::has_vanished(triangle));
    surface.stars = Stars::new(&surface.triangles, surface.positions.len());
}
