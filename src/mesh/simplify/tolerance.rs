//! Holding a surface within a distance of the full mesh, both ways.
//!
//! Every vertex of the full mesh keeps a triangle within reach as its witness. The other way, a face that covers such
//! vertices can stray only where it sticks out past them, which is at its edges; so those are searched along their length.

use glam::DVec3;
use rayon::prelude::*;

use super::history::History;
use super::surface::{Kind, Surface, has_vanished};
use super::{Cancelled, TASK};
use crate::geometry::{Facet, Item, Tree};

/// A stretch of an edge is not halved once it is shorter than this share of the reach. The reach is cut by half of it.
const FINEST: f64 = 0.04;
/// The witness of a vertex that no triangle uses.
const NONE: u32 = u32::MAX;

/// A triangle of the surface, and its number.
struct Numbered(Facet, u32);

impl Item for Numbered {
    fn bounds(&self) -> [DVec3; 2] {
        self.0.bounds()
    }

    #[inline]
    fn distance_squared_to(&self, point: DVec3) -> f64 {
        self.0.distance_squared_to(point)
    }
}

/// The full mesh's vertex, the triangle that was within reach of it before this round, and the one that is now.
struct Witnessed {
    point: DVec3,
    before: u32,
    now: u32,
}

/// A point on an edge, the full mesh's triangle that is near it, and how near.
#[derive(Clone, Copy)]
struct Probe {
    point: DVec3,
    facet: usize,
    distance: f64,
}

pub(super) struct Tolerance {
    reach: f64,
    full: Tree<Facet>,
    /// The side of a typical triangle of the full mesh.
    grain: f64,
    vertices: Vec<Witnessed>,
    /// How many triangles the witnesses are numbered among.
    triangles: usize,
}

impl Tolerance {
    /// `surface` is still the full mesh, with these `positions`.
    pub fn new(positions: Vec<DVec3>, surface: &Surface, error: f64) -> Self {
        let triangles = surface.triangles.len();
        let mut vertices: Vec<_> =
            positions.into_iter().map(|point| Witnessed { point, before: NONE, now: NONE }).collect();
        for (index, triangle) in (0..).zip(&surface.triangles).filter(|(_, triangle)| !has_vanished(triangle)) {
            triangle.iter().for_each(|&vertex| vertices[vertex as usize].now = index);
        }
        vertices.retain(|vertex| vertex.now != NONE);
        let facets: Vec<_> =
            (0..triangles).into_par_iter().filter_map(|triangle| Facet::new(surface.corners(triangle))).collect();
        let grain = (2.0 * facets.iter().map(Facet::area).sum::<f64>() / facets.len().max(1) as f64).sqrt();
        Self { reach: error * (1.0 - FINEST / 2.0), full: Tree::new(facets), grain, vertices, triangles }
    }

    /// Starts a round, in which each triangle has come from the place in `order`.
    pub fn renumber(&mut self, order: &[u32]) {
        let mut numbers = vec![NONE; std::mem::replace(&mut self.triangles, order.len())];
        (0..).zip(order).for_each(|(new, &old)| numbers[old as usize] = new);
        self.vertices.par_iter_mut().for_each(|vertex| {
            vertex.now = numbers[vertex.now as usize];
            vertex.before = vertex.now;
        });
    }

    /// The triangles that must be taken back, for what the history's suspects have done.
    pub fn breaches(&mut self, surface: &Surface, history: &History, cancelled: Cancelled) -> Option<Vec<usize>> {
        let suspects = (0..self.triangles).into_par_iter().filter(|&triangle| history.suspects[triangle]);
        let facets = suspects.filter_map(|index| Some(Numbered(Facet::new(surface.corners(index))?, index as u32)));
        let (changed, reach) = (Tree::new(facets.collect()), self.reach);

        let left_behind = |run: &mut [Witnessed]| {
            let (mut found, mut last) = (Vec::new(), None);
            for vertex in run.iter_mut().filter(|vertex| history.suspects[vertex.now as usize]) {
                vertex.now = vertex.before;
                if history.has_changed(vertex.before as usize) {
                    last = near(&changed, vertex.point, reach, reach, last).map(|(item, _)| item);
                    match last {
                        Some(item) => vertex.now = changed.items()[item].1,
                        None => found.push(vertex.before as usize),
                    }
                }
            }
            (!cancelled()).then_some(found)
        };
        let mut found: Vec<_> = self.vertices.par_chunks_mut(TASK).map(left_behind).collect::<Option<_>>()?;

        let strays = |&index: &usize| {
            let ([a, b, c], vertex) = (surface.triangles[index], |end: u32| &surface.vertices[end as usize]);
            // An inner edge is also in another triangle, the other way round.
            let is_own = |&[from, to]: &[u32; 2]| from < to || vertex(from).kind == Kind::Rim;
            let mut edges = [[a, b], [b, c], [c, a]].into_iter().filter(is_own);
            history.has_changed(index)
                && !cancelled()
                && edges.any(|edge| self.follow(edge.map(|end| vertex(end).position)).is_none())
        };
        found.push(changed.items().par_iter().map(|item| item.1 as usize).filter(strays).collect());
        (!cancelled()).then(|| found.concat())
    }

    /// Some, if the whole of an edge is within reach of the full mesh.
    fn follow(&self, [from, to]: [DVec3; 2]) -> Option<()> {
        let from = self.probe(from, None)?;
        self.between(from, self.probe(to, Some(from.facet))?)
    }

    fn between(&self, from: Probe, to: Probe) -> Option<()> {
        let length = from.point.distance(to.point);
        // The distance from one triangle is convex, and any distance changes no faster than the place does.
        let certain = from.facet == to.facet || from.distance + to.distance + length <= 2.0 * self.reach;
        let hugs = length <= self.grain && from.distance.max(to.distance) <= self.reach / 2.0;
        if certain || hugs || length <= FINEST * self.reach {
            return Some(());
        }
        let middle = self.probe(from.point.midpoint(to.point), (length <= self.grain).then_some(from.facet))?;
        self.between(from, middle)?;
        self.between(middle, to)
    }

    fn probe(&self, point: DVec3, hint: Option<usize>) -> Option<Probe> {
        let (facet, square) = near(&self.full, point, self.reach, self.reach / 2.0, hint)?;
        Some(Probe { point, facet, distance: square.sqrt() })
    }
}

/// The item `hint` if it is within `enough` of a point, or else the nearest within `reach`; and its squared distance.
#[inline]
fn near<T: Item>(tree: &Tree<T>, point: DVec3, reach: f64, enough: f64, hint: Option<usize>) -> Option<(usize, f64)> {
    let hinted = hint.map(|item| (item, tree.items()[item].distance_squared_to(point)));
    hinted.filter(|&(_, square)| square <= enough * enough).or_else(|| tree.nearest(point, reach))
}
