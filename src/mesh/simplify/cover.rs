//! Proving that every point of a triangle lies within some reach of a surface.
//!
//! The distance from one facet is convex, so a convex polygon is within reach of a facet if its corners are. The triangle
//! is cut into such polygons. One that is much larger than the facets is first tried whole: it is covered if the facets
//! that lie within reach above and below it add up, in projection, to its area.

use glam::DVec3;

use crate::geometry::{Facet, Item, Tree};

/// A polygon is not cut once it lies within this share of the reach of its centre. Callers allow for it.
pub(super) const FINEST: f64 = 0.01;
/// A polygon is tried whole if it has this many times the area of the facet under it.
const LARGE: f64 = 2.0;
/// Areas that differ by this share are equal but for rounding.
const ROUNDING: f64 = 1e-9;
/// A polygon with more corners is halved, which leaves room for those that clipping adds.
const MOST_CORNERS: usize = 6;

/// A triangle of a surface, and its number there.
pub(super) struct Numbered(pub Facet, pub u32);

impl Item for Numbered {
    fn bounds(&self) -> [DVec3; 2] {
        self.0.bounds()
    }

    #[inline]
    fn distance_squared_to(&self, point: DVec3) -> f64 {
        self.0.distance_squared_to(point)
    }
}

/// The points with `normal · point <= offset`.
#[derive(Clone, Copy)]
struct HalfSpace {
    normal: DVec3,
    offset: f64,
}

impl HalfSpace {
    fn behind(point: DVec3, normal: DVec3) -> Self {
        Self { normal, offset: normal.dot(point) }
    }

    /// The side of an edge on which a polygon with this normal lies.
    fn left_of([from, to]: [DVec3; 2], normal: DVec3) -> Self {
        Self::behind(from, (to - from).cross(normal).normalize_or_zero())
    }

    fn opposite(self) -> Self {
        Self { normal: -self.normal, offset: -self.offset }
    }

    #[inline]
    fn excess(&self, point: DVec3) -> f64 {
        self.normal.dot(point) - self.offset
    }
}

/// Flat and convex.
#[derive(Clone, Default)]
struct Polygon(Vec<DVec3>);

impl Polygon {
    fn edges(&self) -> impl Iterator<Item = [DVec3; 2]> {
        (0..self.0.len()).map(|at| [self.0[at], self.0[if at + 1 == self.0.len() { 0 } else { at + 1 }]])
    }

    /// The area of its projection along `normal`.
    fn area(&self, normal: DVec3) -> f64 {
        self.0.array_windows().map(|[from, to]| (from - self.0[0]).cross(to - self.0[0]).dot(normal)).sum::<f64>() / 2.0
    }

    /// The least and the greatest excess of its corners.
    #[inline]
    fn span(&self, side: &HalfSpace) -> [f64; 2] {
        let widened =
            |[least, most]: [f64; 2], x: f64| [if x < least { x } else { least }, if x > most { x } else { most }];
        self.0.iter().map(|&corner| side.excess(corner)).fold([f64::INFINITY, f64::NEG_INFINITY], widened)
    }

    /// Sets `part` to what lies in a half-space (Sutherland and Hodgman, 1974).
    fn clip(&self, side: &HalfSpace, part: &mut Self) {
        part.0.clear();
        for [from, to] in self.edges() {
            let (here, there) = (side.excess(from), side.excess(to));
            if here <= 0.0 {
                part.0.push(from);
            }
            if here * there < 0.0 {
                part.0.push(from + (to - from) * (here / (here - there)));
            }
        }
    }
}

/// Proves triangles within reach of one surface, and keeps its scratch space between them.
pub(super) struct Cover<'a> {
    surface: &'a Tree<Numbered>,
    reach: f64,
    /// The facet that served last, which often serves again.
    last: Option<usize>,
    /// The numbers of the facets that the last proof rests on, some of them more than once.
    pub witnesses: Vec<u32>,
}

impl<'a> Cover<'a> {
    pub fn new(surface: &'a Tree<Numbered>, reach: f64) -> Self {
        Self { surface, reach, last: None, witnesses: Vec::new() }
    }

    /// True only if all of `triangle` is within the reach and [`FINEST`] of it. False only if some point is out of reach.
    pub fn holds(&mut self, triangle: &Facet) -> bool {
        self.witnesses.clear();
        if self.last.is_some_and(|facet| self.serves(facet, &triangle.corners)) {
            return true;
        }
        let mut pending = vec![Polygon(triangle.corners.to_vec())];
        while let Some(polygon) = pending.pop() {
            if polygon.0.is_empty() || self.last.is_some_and(|facet| self.serves(facet, &polygon.0)) {
                continue;
            }
            let centre = polygon.0.iter().sum::<DVec3>() / polygon.0.len() as f64;
            let Some((nearest, _)) = self.surface.nearest(centre, self.reach) else { return false };
            self.last = Some(nearest);
            let farthest = polygon.0.iter().map(|&corner| corner - centre);
            let farthest =
                farthest.max_by(|a, b| a.length_squared().total_cmp(&b.length_squared())).unwrap_or_default();
            let facet = &self.surface.items()[nearest].0;
            let is_large = polygon.area(triangle.normal) > LARGE * facet.area();
            let finest = (FINEST * self.reach).max(ROUNDING * centre.abs().max_element());
            if self.serves(nearest, if farthest.length() <= finest { &[] } else { &polygon.0 })
                || is_large && self.is_shadowed(&polygon, triangle.normal)
            {
                continue;
            }
            let along_edge =
                (!is_large && polygon.0.len() <= MOST_CORNERS).then(|| edge_across(&polygon, facet, finest));
            let side = along_edge.flatten().unwrap_or(HalfSpace::behind(centre, farthest.normalize()));
            for side in [side.opposite(), side] {
                let mut part = Polygon::default();
                polygon.clip(&side, &mut part);
                pending.push(part);
            }
        }
        true
    }

    /// Whether these corners are all within reach of a facet, which is then a witness.
    #[inline]
    fn serves(&mut self, facet: usize, corners: &[DVec3]) -> bool {
        let Numbered(facet, number) = &self.surface.items()[facet];
        let serves = corners.iter().all(|&corner| facet.distance_squared_to(corner) <= self.reach * self.reach);
        self.witnesses.extend(serves.then_some(*number));
        serves
    }

    /// Whether the facets that face the way of a polygon, cut to the prism within reach of it, have just its area.
    fn is_shadowed(&mut self, polygon: &Polygon, normal: DVec3) -> bool {
        let lids = [normal, -normal].map(|outward| HalfSpace::behind(polygon.0[0] + outward * self.reach, outward));
        let prism: Vec<_> = polygon.edges().map(|edge| HalfSpace::left_of(edge, normal)).chain(lids).collect();
        let [low, high] = crate::mesh::geometry::bounds(polygon.0.iter().copied());
        let (low, high) = (low - self.reach, high + self.reach);
        let meets = |&[min, max]: &[DVec3; 2]| {
            let innermost = |side: &HalfSpace| DVec3::select(side.normal.cmpgt(DVec3::ZERO), min, max);
            min.cmple(high).all()
                && max.cmpge(low).all()
                && prism.iter().all(|side| side.excess(innermost(side)) <= 0.0)
        };
        let (before, mut area, mut part, mut spare) =
            (self.witnesses.len(), 0.0, Polygon::default(), Polygon::default());
        self.surface.visit(meets, |index| {
            let Numbered(facet, number) = &self.surface.items()[index];
            if facet.normal.dot(normal) <= 0.0 {
                return;
            }
            part.0.clear();
            part.0.extend(facet.corners);
            for side in &prism {
                match part.span(side) {
                    [least, _] if least >= 0.0 => return,
                    [_, most] if most <= 0.0 => {}
                    _ => {
                        part.clip(side, &mut spare);
                        std::mem::swap(&mut part, &mut spare);
                    }
                }
            }
            area += part.area(normal);
            self.witnesses.push(*number);
        });
        let is_shadowed = (area / polygon.area(normal) - 1.0).abs() < ROUNDING;
        if !is_shadowed {
            self.witnesses.truncate(before);
        }
        is_shadowed
    }
}

/// The edge of a facet beyond which a polygon reaches farthest, among those with more than `least` of it on each side.
fn edge_across(polygon: &Polygon, facet: &Facet, least: f64) -> Option<HalfSpace> {
    let [a, b, c] = facet.corners;
    let sides = [[a, b], [b, c], [c, a]].map(|edge| HalfSpace::left_of(edge, facet.normal));
    let spans = sides.into_iter().map(|side| (side, polygon.span(&side)));
    let across = spans.filter(|(_, [inside, outside])| *inside < -least && *outside > least);
    across.max_by(|a, b| a.1[1].total_cmp(&b.1[1])).map(|(side, _)| side)
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::mesh::specimens::sheet;

    #[test]
    fn a_triangle_over_a_pit_is_covered_only_if_the_pit_is_narrow_or_shallow() {
        let triangle = Facet::new([[0.1, 0.1, 0.0], [0.95, 0.2, 0.0], [0.3, 0.9, 0.0]].map(DVec3::from)).unwrap();
        for (radius, depth, is_covered) in [(0.1, 0.039, true), (0.1, 0.042, false), (0.01, 1.0, true)] {
            let height = |u: f64, v: f64| if (u - 0.5).hypot(v - 0.3) < radius { -depth } else { 0.0 };
            let ground = sheet(50, [false; 2], |u, v| [u, v, height(u, v)]);
            let facets =
                ground.triangles().iter().filter_map(|&face| Some(Numbered(Facet::new(ground.corners(face))?, 0)));
            assert_eq!(Cover::new(&Tree::new(facets.collect()), 0.04).holds(&triangle), is_covered, "{radius} {depth}");
        }
    }
}
