//! One edge's collapse: where its vertices meet, what that costs, and whether the surface around it stays sound.

use glam::DVec3;
use rayon::prelude::*;

use super::quadric::Quadric;
use super::{Cancelled, TASK};
use crate::mesh::geometry::normal;

/// The weight of a rim's own line, relative to a face on that edge: enough that rims move far less than the surface.
const RIM_WEIGHT: f64 = 30.0;
/// The cost of an edge's squared length, relative to that of error. It keeps triangles even where the surface is flat.
const LENGTH_WEIGHT: f64 = 1e-5;
/// The cosine of the most that one collapse may turn a face.
const LEAST_ALIGNMENT: f64 = 0.3;
/// The least height of a new triangle over its longest side, unless it replaces a thinner one.
const LEAST_SHAPE: f64 = 0.02;
/// Below this a triangle has no usable normal.
const DEGENERATE_SHAPE: f64 = 1e-6;
/// The most neighbours that a collapse may give a vertex.
const MOST_NEIGHBOURS: usize = 20;

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Kind {
    Inner,
    Rim,
    /// Not manifold, and so never touched.
    Fixed,
}

/// The triangles around each vertex.
pub(super) struct Stars {
    starts: Vec<u32>,
    members: Vec<u32>,
}

impl Stars {
    pub fn new(triangles: &[[u32; 3]], vertices: usize) -> Self {
        let mut starts = vec![0u32; vertices + 2];
        triangles.as_flattened().iter().for_each(|&vertex| starts[vertex as usize + 2] += 1);
        (1..starts.len()).for_each(|i| starts[i] += starts[i - 1]);
        let mut members = vec![0; 3 * triangles.len()];
        for (corner, &vertex) in triangles.as_flattened().iter().enumerate() {
            let next = &mut starts[vertex as usize + 1];
            members[*next as usize] = (corner / 3) as u32;
            *next += 1;
        }
        Self { starts, members }
    }

    #[inline]
    pub fn of(&self, vertex: u32) -> &[u32] {
        &self.members[self.starts[vertex as usize] as usize..self.starts[vertex as usize + 1] as usize]
    }
}

/// A mesh in the course of being simplified.
pub(super) struct Surface {
    pub positions: Vec<DVec3>,
    pub triangles: Vec<[u32; 3]>,
    pub quadrics: Vec<Quadric>,
    pub kinds: Vec<Kind>,
    pub stars: Stars,
}

impl Surface {
    pub fn new(positions: Vec<DVec3>, triangles: Vec<[u32; 3]>, cancelled: Cancelled) -> Option<Self> {
        let (count, stars) = (positions.len(), Stars::new(&triangles, positions.len()));
        let surface = Self { positions, triangles, quadrics: Vec::new(), kinds: Vec::new(), stars };
        let (mut quadrics, mut kinds) = (vec![Quadric::default(); count], vec![Kind::Fixed; count]);
        quadrics.par_iter_mut().zip(&mut kinds).enumerate().try_for_each(|(vertex, (quadric, kind))| {
            (*quadric, *kind) = (surface.quadric(vertex as u32), surface.kind(vertex as u32));
            (vertex % TASK != 0 || !cancelled()).then_some(())
        })?;
        Some(Self { quadrics, kinds, ..surface })
    }

    /// For each triangle around `vertex`, its other two corners in order.
    #[inline]
    pub fn fan(&self, vertex: u32) -> impl Iterator<Item = [u32; 2]> + Clone {
        self.stars.of(vertex).iter().map(move |&triangle| match self.triangles[triangle as usize] {
            [a, b, c] if a == vertex => [b, c],
            [a, b, c] if b == vertex => [c, a],
            [a, b, _] => [a, b],
        })
    }

    /// Shows `visit` each neighbour of a manifold vertex, once.
    #[inline]
    pub fn for_neighbours(&self, vertex: u32, mut visit: impl FnMut(u32)) {
        self.fan(vertex).for_each(|[next, _]| visit(next));
        if self.kinds[vertex as usize] == Kind::Rim {
            self.open_end(vertex, 1).into_iter().for_each(visit);
        }
    }

    /// The neighbour at which a fan starts (`side` 0) or ends (1), if it does not close.
    fn open_end(&self, vertex: u32, side: usize) -> Option<u32> {
        self.fan(vertex).map(|pair| pair[side]).find(|&end| self.fan(vertex).all(|pair| pair[1 - side] != end))
    }

    fn kind(&self, vertex: u32) -> Kind {
        let (start, count) = (self.open_end(vertex, 0), self.stars.of(vertex).len());
        let Some(first) = start.or(self.fan(vertex).next().map(|[next, _]| next)) else { return Kind::Fixed };
        let step =
            |&from: &u32| self.fan(vertex).find(|pair| pair[0] == from).map(|pair| pair[1]).filter(|&to| to != first);
        let reached = std::iter::successors(Some(first), step).take(count + 2).count();
        match start {
            _ if self.fan(vertex).any(|[b, c]| b == c || b == vertex || c == vertex) => Kind::Fixed,
            None if reached == count => Kind::Inner,
            Some(_) if reached == count + 1 => Kind::Rim,
            _ => Kind::Fixed,
        }
    }

    fn quadric(&self, vertex: u32) -> Quadric {
        let (here, ends) = (self.position(vertex), [0, 1].map(|side| self.open_end(vertex, side)));
        let mut sum = Quadric::default();
        for pair in self.fan(vertex) {
            let normal = normal([here, self.position(pair[0]), self.position(pair[1])]);
            sum = sum + Quadric::plane(normal.normalize_or_zero(), here, normal.length());
            for side in (0..2).filter(|&side| ends[side] == Some(pair[side])) {
                let along = self.position(pair[side]) - here;
                let outward = along.cross(normal).normalize_or_zero();
                sum = sum + Quadric::plane(outward, here, RIM_WEIGHT * along.length_squared());
            }
        }
        sum
    }

    #[inline]
    fn position(&self, vertex: u32) -> DVec3 {
        self.positions[vertex as usize]
    }

    /// Where the ends of an edge would meet, and at what cost.
    #[inline]
    pub fn meeting(&self, [a, b]: [u32; 2]) -> (DVec3, f64) {
        let (p, q) = (self.position(a), self.position(b));
        let quadric = self.quadrics[a as usize] + self.quadrics[b as usize];
        let place = match (self.kinds[a as usize], self.kinds[b as usize]) {
            (Kind::Rim, Kind::Inner) => p,
            (Kind::Inner, Kind::Rim) => q,
            _ => quadric.minimum(p.midpoint(q)),
        };
        (place, quadric.error(place) + LENGTH_WEIGHT * quadric.weight() * p.distance_squared(q))
    }

    /// How many faces the collapse removes, if it keeps the topology (the link condition of Dey et al., 1999).
    pub fn removable_faces(&self, [a, b]: [u32; 2]) -> Option<usize> {
        let (mut faces, mut common) = (0, 0);
        self.fan(a).for_each(|[next, last]| faces += usize::from(next == b || last == b));
        self.for_neighbours(a, |near| common += usize::from(self.touches(near, b)));
        let on_rim = [a, b].map(|end| self.kinds[end as usize] == Kind::Rim);
        let [of_a, of_b] =
            [self.stars.of(a).len() + usize::from(on_rim[0]), self.stars.of(b).len() + usize::from(on_rim[1])];
        let pinches = faces == 2 && on_rim == [true; 2];
        // A tetrahedron and a lone triangle are as small as a part can be.
        let allowed = faces + 1..=MOST_NEIGHBOURS.max(of_a).max(of_b);
        (common == faces && !pinches && allowed.contains(&(of_a + of_b - common - 2))).then_some(faces)
    }

    #[inline]
    fn touches(&self, near: u32, vertex: u32) -> bool {
        let has = |&triangle: &u32| self.triangles[triangle as usize].into_iter().any(|corner| corner == near);
        near != vertex && self.stars.of(vertex).iter().any(has)
    }

    /// Whether the faces that remain keep their side, and get no thinner than allowed, when the ends move to `place`.
    pub fn keeps_shape(&self, [a, b]: [u32; 2], place: DVec3) -> bool {
        let (mut thinnest_before, mut thinnest_after) = (LEAST_SHAPE, f64::INFINITY);
        for (vertex, other) in [(a, b), (b, a)] {
            for pair in self.fan(vertex) {
                let (q, r) = (self.position(pair[0]), self.position(pair[1]));
                let (before, shape_before) = direction_and_shape([self.position(vertex), q, r]);
                thinnest_before = thinnest_before.min(shape_before);
                if pair[0] != other && pair[1] != other {
                    let (after, shape_after) = direction_and_shape([place, q, r]);
                    thinnest_after = thinnest_after.min(shape_after);
                    if shape_before > DEGENERATE_SHAPE && before.dot(after) < LEAST_ALIGNMENT {
                        return false;
                    }
                }
            }
        }
        thinnest_after >= thinnest_before.max(DEGENERATE_SHAPE)
    }
}

/// A triangle's unit normal, and its height over its longest side.
#[inline]
fn direction_and_shape([a, b, c]: [DVec3; 3]) -> (DVec3, f64) {
    let (direction, area) = normal([a, b, c]).normalize_and_length();
    let longest = a.distance_squared(b).max(b.distance_squared(c)).max(c.distance_squared(a));
    (direction, if area > 0.0 { area / longest } else { 0.0 })
}
