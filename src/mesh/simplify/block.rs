//! Collapsing the edges of one patch, cheapest first. The patch fits the cache, and the vertices that it shares with
//! others stay, so patches can be worked on side by side.

use glam::DVec3;
use rustc_hash::{FxHashMap, FxHashSet};

use super::history::{Collapse, Log};
use super::surface::{Kind, Stars, Vertex, open_end};
use crate::mesh::geometry::normal;

/// The cosine of the most that one collapse may turn a face.
const LEAST_ALIGNMENT: f64 = 0.3;
/// The least height of a new triangle over its longest side, unless it replaces a thinner one.
const LEAST_SHAPE: f64 = 0.02;
/// Below this a triangle has no usable normal.
const DEGENERATE_SHAPE: f64 = 1e-6;
/// The most neighbours that a collapse may give a vertex.
const MOST_NEIGHBOURS: usize = 20;

/// What all blocks of a round go by.
pub(super) struct Orders<'a> {
    pub vertices: &'a [Vertex],
    /// How many triangles each vertex has in the whole surface.
    pub degrees: &'a [u32],
    /// Edges, lesser end first, that are not to be collapsed.
    pub refused: &'a FxHashSet<[u32; 2]>,
    /// Edges up to the first rank count as equally cheap, and those beyond the second stay.
    pub ranks: [u16; 2],
    /// How many faces the whole surface has to lose.
    pub excess: usize,
}

/// An edge, and how many collapses had been made when its cost was found.
type Candidate = ([u32; 2], u32);

/// Within a block, vertices have numbers of their own.
struct Block<'a> {
    orders: &'a Orders<'a>,
    triangles: &'a mut [[u32; 3]],
    /// Each vertex's number in the surface.
    numbers: Vec<u32>,
    vertices: Vec<Vertex>,
    /// For each vertex, how many collapses had been made when it last changed.
    changed: Vec<u32>,
    stars: Stars,
    /// The candidates of each rank.
    queue: Vec<Vec<Candidate>>,
    log: Log,
}

/// Simplifies a run of the surface's triangles in place. The vertices' moves are left to the reader of the log.
pub(super) fn simplify(triangles: &mut [[u32; 3]], orders: &Orders) -> Log {
    let mut block = Block::new(triangles, orders);
    let (mut fans, mut removed) = ([Vec::new(), Vec::new()], 0);
    for vertex in 0..block.vertices.len() as u32 {
        block.offer_edges(vertex, |other| vertex < other, 0, &mut fans[0]);
    }
    for level in 0..block.queue.len() {
        let mut next = 0;
        while removed < orders.excess
            && let Some(&(edge, time)) = block.queue[level].get(next)
        {
            next += 1;
            if edge.iter().all(|&end| block.changed[end as usize] <= time) {
                removed += block.try_collapse(edge, level, &mut fans).unwrap_or(0);
            }
        }
    }
    block.triangles.as_flattened_mut().iter_mut().for_each(|vertex| *vertex = block.numbers[*vertex as usize]);
    block.log
}

impl<'a> Block<'a> {
    fn new(triangles: &'a mut [[u32; 3]], orders: &'a Orders) -> Self {
        let (mut own, mut numbers) =
            (FxHashMap::with_capacity_and_hasher(triangles.len(), Default::default()), Vec::new());
        for vertex in triangles.as_flattened_mut() {
            *vertex = *own.entry(*vertex).or_insert_with(|| {
                numbers.push(*vertex);
                numbers.len() as u32 - 1
            });
        }
        let stars = Stars::new(triangles, numbers.len());
        let vertex = |(own, &number): (u32, &u32)| {
            let (vertex, whole) = (orders.vertices[number as usize], orders.degrees[number as usize]);
            if stars.of(own).len() == whole as usize { vertex } else { Vertex { kind: Kind::Fixed, ..vertex } }
        };
        Self {
            orders,
            vertices: (0..).zip(&numbers).map(vertex).collect(),
            changed: vec![0; numbers.len()],
            queue: vec![Vec::new(); usize::from(orders.ranks[1] - orders.ranks[0]) + 1],
            log: Log::new(triangles.len()),
            triangles,
            numbers,
            stars,
        }
    }

    /// Queues the edges from `vertex` to its `wanted` neighbours, at no less than the level that has been reached.
    fn offer_edges(&mut self, vertex: u32, wanted: impl Fn(u32) -> bool, reached: usize, fan: &mut Vec<[u32; 2]>) {
        let here = &self.vertices[vertex as usize];
        if here.kind == Kind::Fixed {
            return;
        }
        self.stars.gather(vertex, self.triangles, fan);
        for other in neighbours(fan, here.kind).filter(|&other| wanted(other)) {
            let there = &self.vertices[other as usize];
            if there.kind != Kind::Fixed {
                let level = usize::from(here.meeting(there).1.saturating_sub(self.orders.ranks[0])).max(reached);
                // The first end is kept, so that no vertex changes its kind.
                let edge = if there.kind == Kind::Rim { [other, vertex] } else { [vertex, other] };
                if let Some(candidates) = self.queue.get_mut(level) {
                    candidates.push((edge, self.log.collapses.len() as u32));
                }
            }
        }
    }

    /// Collapses an edge if the surface around it stays sound, and returns how many faces that removed.
    fn try_collapse(&mut self, edge: [u32; 2], level: usize, fans: &mut [Vec<[u32; 2]>; 2]) -> Option<usize> {
        let ([kept, gone], numbers) = (edge, edge.map(|end| self.numbers[end as usize]));
        (0..2).for_each(|end| self.stars.gather(edge[end], self.triangles, &mut fans[end]));
        let faces = self.removable_faces(edge, fans)?;
        let (place, _) = self.vertices[kept as usize].meeting(&self.vertices[gone as usize]);
        if self.orders.refused.contains(&[numbers[0].min(numbers[1]), numbers[0].max(numbers[1])])
            || !self.keeps_shape(edge, place, fans)
        {
            return None;
        }
        self.log.begin(Collapse { edge: numbers, place, level: level as u16, faces: faces as u8 });
        self.rejoin(edge);
        let merged = self.vertices[gone as usize].quadric;
        let vertex = &mut self.vertices[kept as usize];
        (vertex.position, vertex.quadric) = (place, vertex.quadric + merged);
        edge.into_iter().for_each(|end| self.changed[end as usize] = self.log.collapses.len() as u32);
        self.offer_edges(kept, |_| true, level, &mut fans[0]);
        Some(faces)
    }

    /// Gives the triangles of both ends to the one that is kept, in a new run.
    fn rejoin(&mut self, [kept, gone]: [u32; 2]) {
        let start = self.stars.members.len() as u32;
        for end in [gone, kept] {
            let [first, last] = self.stars.runs[end as usize];
            for at in first..last {
                let index = self.stars.members[at as usize];
                let corners = self.triangles[index as usize];
                let has = |vertex| (corners[0] == vertex) | (corners[1] == vertex) | (corners[2] == vertex);
                if end == kept && corners == [kept; 3] {
                    continue;
                } else if has(kept) & has(gone) {
                    self.log.vanish(index, corners.map(|corner| self.numbers[corner as usize]));
                    self.triangles[index as usize] = [kept; 3];
                    self.leave(corners[0] ^ corners[1] ^ corners[2] ^ kept ^ gone, index);
                } else {
                    self.log.change(index, end == gone);
                    self.triangles[index as usize] = corners.map(|corner| if corner == gone { kept } else { corner });
                    self.stars.members.push(index);
                }
            }
        }
        self.stars.runs[kept as usize] = [start, self.stars.members.len() as u32];
    }

    /// Takes a triangle out of a vertex's star.
    fn leave(&mut self, vertex: u32, triangle: u32) {
        let [start, end] = &mut self.stars.runs[vertex as usize];
        *end -= 1;
        let last = self.stars.members[*end as usize];
        for member in &mut self.stars.members[*start as usize..*end as usize] {
            *member = if *member == triangle { last } else { *member };
        }
    }

    /// How many faces the collapse removes, if it keeps the topology (the link condition of Dey et al., 1999).
    fn removable_faces(&self, edge: [u32; 2], [of_a, of_b]: &[Vec<[u32; 2]>; 2]) -> Option<usize> {
        let kinds = edge.map(|end| self.vertices[end as usize].kind);
        let count = |fan: &[[u32; 2]], vertex: u32| fan.as_flattened().iter().filter(|&&near| near == vertex).count();
        let faces = count(of_a, edge[1]);
        let common = neighbours(of_a, kinds[0]).filter(|&near| count(of_b, near) > 0).count();
        let on_rim = kinds.map(|kind| kind == Kind::Rim);
        let [a, b] = [of_a.len() + usize::from(on_rim[0]), of_b.len() + usize::from(on_rim[1])];
        let pinches = faces == 2 && on_rim == [true; 2];
        // A tetrahedron and a lone triangle are as small as a part can be.
        let allowed = faces + 1..=MOST_NEIGHBOURS.max(a).max(b);
        (faces > 0 && common == faces && !pinches && allowed.contains(&(a + b - common - 2))).then_some(faces)
    }

    /// Whether the faces that remain keep their side, and get no thinner than allowed, when the ends move to `place`.
    fn keeps_shape(&self, [a, b]: [u32; 2], place: DVec3, fans: &[Vec<[u32; 2]>; 2]) -> bool {
        let position = |vertex: u32| self.vertices[vertex as usize].position;
        // Shapes and cosines are compared as their squares.
        let (mut thinnest_before, mut thinnest_after) = (LEAST_SHAPE.powi(2), f64::INFINITY);
        for (vertex, other, fan) in [(a, b, &fans[0]), (b, a, &fans[1])] {
            for pair in fan {
                let (q, r) = (position(pair[0]), position(pair[1]));
                let (before, shape_before) = normal_and_shape([position(vertex), q, r]);
                thinnest_before = thinnest_before.min(shape_before);
                if pair[0] != other && pair[1] != other {
                    let (after, shape_after) = normal_and_shape([place, q, r]);
                    thinnest_after = thinnest_after.min(shape_after);
                    let (dot, sizes) = (before.dot(after), before.length_squared() * after.length_squared());
                    if dot * dot.abs() < LEAST_ALIGNMENT.powi(2) * sizes && shape_before > DEGENERATE_SHAPE.powi(2) {
                        return false;
                    }
                }
            }
        }
        thinnest_after >= thinnest_before.max(DEGENERATE_SHAPE.powi(2))
    }
}

/// Each neighbour of a manifold vertex, once.
#[inline]
fn neighbours(fan: &[[u32; 2]], kind: Kind) -> impl Iterator<Item = u32> {
    fan.iter().map(|pair| pair[0]).chain(if kind == Kind::Rim { open_end(fan, 1) } else { None })
}

/// A triangle's normal, and the square of its height over its longest side.
#[inline(always)]
fn normal_and_shape([a, b, c]: [DVec3; 3]) -> (DVec3, f64) {
    let larger = |x: f64, y: f64| if x > y { x } else { y };
    let (normal, longest) =
        (normal([a, b, c]), larger(larger(a.distance_squared(b), b.distance_squared(c)), c.distance_squared(a)));
    (normal, if longest > 0.0 { normal.length_squared() / (longest * longest) } else { 0.0 })
}
