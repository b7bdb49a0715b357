//! A surface in the course of being simplified, and what its vertices know of the faces that they stand for.

use glam::DVec3;
use rayon::prelude::*;

use super::quadric::Quadric;
use super::{Cancelled, TASK};
use crate::geometry::scatter;
use crate::mesh::geometry::{bounds, normal};

/// The weight of a rim's own line, relative to a face on that edge: enough that rims move far less than the surface.
const RIM_WEIGHT: f64 = 30.0;
/// The cost of an edge's squared length, relative to that of error. It keeps triangles even where the surface is flat.
const LENGTH_WEIGHT: f64 = 1e-5;
/// Costs are ordered by the exponent and this many bits of the fraction: to about a quarter.
const RANK_FRACTION_BITS: u32 = 2;

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Kind {
    Inner,
    Rim,
    /// Never touched: it is not manifold, or its triangles are not all at hand.
    Fixed,
}

#[derive(Clone, Copy)]
pub(super) struct Vertex {
    pub position: DVec3,
    pub quadric: Quadric,
    pub kind: Kind,
}

impl Vertex {
    /// Where the ends of an edge would meet, and the rank of that cost.
    #[inline]
    pub fn meeting(&self, other: &Self) -> (DVec3, u16) {
        let (p, q, quadric) = (self.position, other.position, self.quadric + other.quadric);
        let place = match (self.kind, other.kind) {
            (Kind::Rim, Kind::Inner) => p,
            (Kind::Inner, Kind::Rim) => q,
            _ => quadric.minimum(p.midpoint(q)),
        };
        let cost = quadric.error(place) + LENGTH_WEIGHT * quadric.weight() * p.distance_squared(q);
        (place, (cost.abs().to_bits() >> (f64::MANTISSA_DIGITS - 1 - RANK_FRACTION_BITS)) as u16)
    }

    /// A vertex with these triangles around it.
    fn amid(vertex: u32, fan: &[[u32; 2]], positions: &[DVec3]) -> Self {
        let (position, start) = (positions[vertex as usize], open_end(fan, 0));
        let ends = [start, start.and_then(|_| open_end(fan, 1))];
        let mut quadric = Quadric::default();
        for pair in fan {
            let others = pair.map(|other| positions[other as usize]);
            let (direction, area) = normal([position, others[0], others[1]]).normalize_and_length();
            quadric = quadric + Quadric::plane(direction, position, area);
            for side in (0..2).filter(|&side| ends[side] == Some(pair[side])) {
                let along = others[side] - position;
                let outward = along.cross(direction).normalize_or_zero();
                quadric = quadric + Quadric::plane(outward, position, RIM_WEIGHT * along.length_squared());
            }
        }
        Self { position, quadric, kind: kind(vertex, fan, start) }
    }
}

/// A triangle's other two corners, in order.
#[inline]
pub(super) fn opposite([a, b, c]: [u32; 3], vertex: u32) -> [u32; 2] {
    let at = usize::from(b == vertex) + 2 * usize::from(c == vertex);
    let around = [b, c, a, b, c];
    [around[at], around[at + 1]]
}

/// The neighbour at which a fan starts (`side` 0) or ends (1), if it does not close.
#[inline]
pub(super) fn open_end(fan: &[[u32; 2]], side: usize) -> Option<u32> {
    let is_continued = |end: u32| fan.iter().fold(false, |found, pair| found | (pair[1 - side] == end));
    fan.iter().map(|pair| pair[side]).find(|&end| !is_continued(end))
}

fn kind(vertex: u32, fan: &[[u32; 2]], start: Option<u32>) -> Kind {
    let Some(first) = start.or(fan.first().map(|pair| pair[0])) else { return Kind::Fixed };
    let step = |&from: &u32| {
        Some(fan.iter().fold(first, |to, pair| if pair[0] == from { pair[1] } else { to })).filter(|&to| to != first)
    };
    let reached = std::iter::successors(Some(first), step).take(fan.len() + 2).count();
    match start {
        _ if fan.iter().any(|&[b, c]| b == c || b == vertex || c == vertex) => Kind::Fixed,
        None if reached == fan.len() => Kind::Inner,
        Some(_) if reached == fan.len() + 1 => Kind::Rim,
        _ => Kind::Fixed,
    }
}

/// The triangles around each vertex: a run of `members` for each.
pub(super) struct Stars {
    pub runs: Vec<[u32; 2]>,
    pub members: Vec<u32>,
}

impl Stars {
    pub fn new(triangles: &[[u32; 3]], vertices: usize) -> Self {
        let run = |next: &mut u32, degree: u32| Some([std::mem::replace(next, *next + degree); 2]);
        let mut runs: Vec<_> = degrees(triangles, vertices).into_iter().scan(0, run).collect();
        let mut members = vec![0; 3 * triangles.len()];
        for (index, triangle) in (0..).zip(triangles) {
            for &vertex in triangle {
                let [_, end] = &mut runs[vertex as usize];
                members[*end as usize] = index;
                *end += 1;
            }
        }
        Self { runs, members }
    }

    #[inline]
    pub fn of(&self, vertex: u32) -> &[u32] {
        let [start, end] = self.runs[vertex as usize];
        &self.members[start as usize..end as usize]
    }

    /// Sets `fan` to the other two corners of each triangle around `vertex`.
    #[inline]
    pub fn gather(&self, vertex: u32, triangles: &[[u32; 3]], fan: &mut Vec<[u32; 2]>) {
        fan.clear();
        fan.extend(self.of(vertex).iter().map(|&triangle| opposite(triangles[triangle as usize], vertex)));
    }
}

/// How many triangles each vertex has.
pub(super) fn degrees(triangles: &[[u32; 3]], vertices: usize) -> Vec<u32> {
    let mut degrees = vec![0; vertices];
    triangles.as_flattened().iter().for_each(|&vertex| degrees[vertex as usize] += 1);
    degrees
}

/// A collapsed triangle stays in its place until the next sorting, as three times one vertex.
#[inline]
pub(super) fn has_vanished([a, b, c]: &[u32; 3]) -> bool {
    a == b && b == c
}

/// Vertices keep their numbers throughout.
pub(super) struct Surface {
    pub vertices: Vec<Vertex>,
    pub triangles: Vec<[u32; 3]>,
    /// The triangles' Morton keys, which ascend.
    pub keys: Vec<u32>,
    bounds: [DVec3; 2],
}

impl Surface {
    pub fn new(positions: &[DVec3], triangles: Vec<[u32; 3]>, cancelled: Cancelled) -> Option<Self> {
        let stars = Stars::new(&triangles, positions.len());
        let vertex = |(fan, stop): &mut (Vec<_>, bool), vertex: usize| {
            *stop |= vertex.is_multiple_of(TASK) && cancelled();
            stars.gather(vertex as u32, &triangles, fan);
            Vertex::amid(vertex as u32, if *stop { &[] } else { fan }, positions)
        };
        let vertices = (0..positions.len()).into_par_iter().map_init(Default::default, vertex).collect();
        let bounds = bounds(positions.iter().copied());
        (!cancelled()).then_some(Self { vertices, triangles, keys: Vec::new(), bounds })
    }

    #[inline]
    pub fn corners(&self, triangle: usize) -> [DVec3; 3] {
        self.triangles[triangle].map(|vertex| self.vertices[vertex as usize].position)
    }

    /// Drops the vanished triangles and puts the rest in Morton order, so that a run of them is a compact patch. Each
    /// `round` shifts the grid, and with it the seams between runs. Returns where each triangle was.
    pub fn sort(&mut self, round: usize) -> Vec<u32> {
        /// Half of the 1024 cells that ten bits can number; the other half is room for the shift.
        const CELLS: f64 = 511.0;
        let [min, max] = self.bounds;
        let scale = 1.0 / (max - min).max_element().max(f64::MIN_POSITIVE);
        let shift = DVec3::from_array([1, 2, 3].map(|axis| scatter(3 * round + axis)));
        let spread = |cell: u32| {
            let steps = [(16, 0x0300_00FF), (8, 0x0300_F00F), (4, 0x030C_30C3), (2, 0x0924_9249)];
            steps.into_iter().fold(cell, |bits, (by, mask)| (bits | bits << by) & mask)
        };
        let keyed = |(index, triangle): (usize, &[u32; 3])| {
            let place = ((self.vertices[triangle[0] as usize].position - min) * scale).min(DVec3::ONE) + shift;
            let [x, y, z] = (place * CELLS).as_uvec3().to_array().map(spread);
            u64::from(x | y << 1 | z << 2) << 32 | index as u64
        };
        let live = self.triangles.par_iter().enumerate().filter(|(_, triangle)| !has_vanished(triangle));
        let mut keyed: Vec<u64> = live.map(keyed).collect();
        keyed.par_sort_unstable();
        self.keys = keyed.par_iter().map(|&both| (both >> 32) as u32).collect();
        self.triangles = keyed.par_iter().map(|&both| self.triangles[both as u32 as usize]).collect();
        keyed.into_par_iter().map(|both| both as u32).collect()
    }
}
