//! Holding a surface within a distance of the full mesh, both ways.
//!
//! Most collapses that go too far leave a vertex of the full mesh, or the middle of a new edge, out of reach. Those
//! that pass this screen are then verified: every point of each changed triangle, and of each face of the full mesh that
//! relied on one. To that end each vertex and each face of the full mesh keeps the triangles that cover it as witnesses.

use glam::DVec3;
use rayon::prelude::*;

use super::cover::{Cover, FINEST, Numbered};
use super::history::History;
use super::surface::{Kind, Surface, has_vanished};
use super::{Cancelled, TASK};
use crate::geometry::{Facet, Item, Tree};

/// The witness of a vertex that no triangle uses.
const NONE: u32 = u32::MAX;
/// The faces of the full mesh that one task verifies.
const RUN: usize = 2048;

/// The full mesh's vertex, the triangle that was within reach of it before this round, and the one that is now.
struct Witnessed {
    point: DVec3,
    before: u32,
    now: u32,
}

/// A face of the full mesh, by its place in the tree, and one of the triangles that cover it.
type Witness = [u32; 2];

/// The witnesses of a run of faces, in the order of the faces: before this round, and now.
struct Run {
    before: Vec<Witness>,
    now: Vec<Witness>,
}

pub(super) struct Tolerance {
    reach: f64,
    full: Tree<Numbered>,
    vertices: Vec<Witnessed>,
    runs: Vec<Run>,
    /// For each triangle, whether it has changed since the surface was last verified.
    unverified: Vec<bool>,
}

impl Tolerance {
    /// `surface` is still the full mesh, with these `positions`.
    pub fn new(positions: Vec<DVec3>, surface: &Surface, error: f64) -> Self {
        let mut vertices: Vec<_> =
            positions.into_iter().map(|point| Witnessed { point, before: NONE, now: NONE }).collect();
        for (index, triangle) in (0..).zip(&surface.triangles).filter(|(_, triangle)| !has_vanished(triangle)) {
            triangle.iter().for_each(|&vertex| vertices[vertex as usize].now = index);
        }
        vertices.retain(|vertex| vertex.now != NONE);
        let full = tree(surface, &vec![true; surface.triangles.len()]);
        let run = |(run, faces): (usize, &[Numbered])| Run {
            before: Vec::new(),
            now: ((run * RUN) as u32..).zip(faces).map(|(face, own)| [face, own.1]).collect(),
        };
        let (runs, unverified) =
            (full.items().chunks(RUN).enumerate().map(run).collect(), vec![false; surface.triangles.len()]);
        Self { reach: error * (1.0 - FINEST), full, vertices, runs, unverified }
    }

    /// Starts a round, in which each triangle has come from the place in `order`.
    pub fn renumber(&mut self, order: &[u32]) {
        let mut numbers = vec![NONE; self.unverified.len()];
        self.unverified.truncate(order.len());
        (0..).zip(order).for_each(|(new, &old)| numbers[old as usize] = new);
        self.vertices.par_iter_mut().for_each(|vertex| {
            vertex.now = numbers[vertex.now as usize];
            vertex.before = vertex.now;
        });
        self.runs.par_iter_mut().for_each(|run| {
            run.now.iter_mut().for_each(|[_, triangle]| *triangle = numbers[*triangle as usize]);
            run.before = run.now.clone();
        });
    }

    /// Triangles that must be taken back, for what the history's suspects have done to vertices and to the middles of edges.
    pub fn screen(&mut self, surface: &Surface, history: &History, cancelled: Cancelled) -> Option<Vec<usize>> {
        self.unverified.iter_mut().zip(&history.suspects).for_each(|(unverified, &suspect)| *unverified |= suspect);
        let (changed, reach) = (tree(surface, &history.suspects), self.reach);

        let left_behind = |run: &mut [Witnessed]| {
            let (mut found, mut last) = (Vec::new(), None);
            for vertex in run.iter_mut().filter(|vertex| history.suspects[vertex.now as usize]) {
                vertex.now = vertex.before;
                if history.has_changed(vertex.before as usize) {
                    last = near(&changed, vertex.point, reach, last);
                    match last {
                        Some(item) => vertex.now = changed.items()[item].1,
                        None => found.push(vertex.before as usize),
                    }
                }
            }
            found
        };
        let runs = self.vertices.par_chunks_mut(TASK).map(|run| (!cancelled()).then(|| left_behind(run)));
        let mut found: Vec<_> = runs.collect::<Option<_>>()?;

        let strays = |&index: &usize| {
            let ([a, b, c], vertex) = (surface.triangles[index], |end: u32| &surface.vertices[end as usize]);
            // An inner edge is also in another triangle, the other way round.
            let is_own = |&[from, to]: &[u32; 2]| from < to || vertex(from).kind == Kind::Rim;
            let edges = [[a, b], [b, c], [c, a]].into_iter().filter(is_own);
            let mut middles = edges.map(|[from, to]| vertex(from).position.midpoint(vertex(to).position));
            history.has_changed(index)
                && !cancelled()
                && middles.any(|middle| self.full.nearest(middle, reach).is_none())
        };
        found.push(changed.items().par_iter().map(|item| item.1 as usize).filter(strays).collect());
        (!cancelled()).then(|| found.concat())
    }

    /// The triangles that must be taken back because any point of either mesh is out of the other's reach.
    pub fn verify(&mut self, surface: &Surface, history: &History, cancelled: Cancelled) -> Option<Vec<usize>> {
        let Self { reach, full, runs, unverified, .. } = self;
        let is_stale = |witnesses: &[Witness]| witnesses.iter().any(|&[_, triangle]| unverified[triangle as usize]);
        // A face is covered anew by what has changed and by its other witnesses.
        let mut wanted = unverified.clone();
        for (before, now) in runs.iter().flat_map(Run::faces).filter(|(_, now)| is_stale(now)) {
            before.iter().chain(now).for_each(|&[_, triangle]| wanted[triangle as usize] = true);
        }
        let lean = tree(surface, &wanted);

        let uncovered = |run: &mut Run| {
            let (mut cover, mut found, mut next) = (Cover::new(&lean, *reach), Vec::new(), Vec::new());
            for (before, now) in run.faces() {
                let (face, culprits) = (now[0][0], before.iter().map(|&[_, triangle]| triangle as usize));
                let culprits = culprits.filter(|&triangle| history.has_changed(triangle));
                if !is_stale(now) {
                    next.extend(now);
                } else if culprits.clone().next().is_some() && cover.holds(&full.items()[face as usize].0) {
                    cover.witnesses.sort_unstable();
                    cover.witnesses.dedup();
                    next.extend(cover.witnesses.iter().map(|&triangle| [face, triangle]));
                } else {
                    found.extend(culprits);
                    next.extend(before);
                }
            }
            next.shrink_to_fit();
            run.now = next;
            found
        };
        let mut found: Vec<_> =
            runs.par_iter_mut().map(|run| (!cancelled()).then(|| uncovered(run))).collect::<Option<_>>()?;

        let strays = |cover: &mut Cover, Numbered(facet, index): &Numbered| {
            let index = *index as usize;
            (unverified[index] && history.has_changed(index) && !cancelled() && !cover.holds(facet)).then_some(index)
        };
        // Each run starts afresh, so that no proof depends on how the threads share the work.
        let of_run = |run: &[Numbered]| {
            let mut cover = Cover::new(full, *reach);
            run.iter().filter_map(|triangle| strays(&mut cover, triangle)).collect::<Vec<_>>()
        };
        found.par_extend(lean.items().par_chunks(16).map(of_run));
        unverified.fill(false);
        (!cancelled()).then(|| found.concat())
    }
}

impl Run {
    /// The witnesses of each face, of which it has at least one: before this round, and now.
    fn faces(&self) -> impl Iterator<Item = (&[Witness], &[Witness])> {
        let of_one_face = |a: &Witness, b: &Witness| a[0] == b[0];
        self.before.chunk_by(of_one_face).zip(self.now.chunk_by(of_one_face))
    }
}

/// Those of the surface's triangles that are `wanted` and have an area.
fn tree(surface: &Surface, wanted: &[bool]) -> Tree<Numbered> {
    let indices = (0..wanted.len()).filter(|&index| wanted[index] && !has_vanished(&surface.triangles[index]));
    let mut facets = Vec::with_capacity(indices.clone().count());
    facets.extend(indices.filter_map(|index| Some(Numbered(Facet::new(surface.corners(index))?, index as u32))));
    Tree::new(facets)
}

/// The item `hint` if it is within `reach` of a point, or else the nearest that is.
#[inline]
fn near(tree: &Tree<Numbered>, point: DVec3, reach: f64, hint: Option<usize>) -> Option<usize> {
    let hinted = hint.filter(|&item| tree.items()[item].distance_squared_to(point) <= reach * reach);
    hinted.or_else(|| Some(tree.nearest(point, reach)?.0))
}
