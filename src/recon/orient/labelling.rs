//! Normal orientation: decides, for each side of each surfel, whether it is inside or outside.
//!
//! Two sides that face the same empty space have the same label. Side by side, that shows in the overlap of their empty
//! balls (Amenta and others, *The power crust*, 2001), and from afar in a ray that joins them or escapes. The two sides
//! of one surfel repel. The labels are the two-colouring of that signed graph that breaks the least weight, so no single
//! wrong link can turn a region over, as it can in a spanning tree.

use std::f32::consts::TAU;

use glam::{Vec2, Vec3};
use rayon::prelude::*;
use rustc_hash::FxHashMap;

use super::rays::{Discs, RADIUS};
use super::signed_graph::{Edge, Graph};
use crate::recon::prepare::samples::Samples;
use crate::recon::space::{Dimension, hashed, ramp, scramble};
use crate::recon::surfel::Surfel;
use crate::recon::watch::Watch;
use crate::recon::{Error, SurfaceKind};

/// Whether the space behind a surfel, and the space in front of it, is inside.
pub type Sides = [bool; 2];

/// Consecutive surfels among which one task forms regions.
const RUN: usize = 256;

/// The graph's node for the space around the cloud, and the one for where the sensors stood.
const OUTSIDE: u32 = 0;
const SENSORS: u32 = 1;

/// The weight of having been seen from one side, per unit of area, in a closed surface and in an open one. A closed
/// room is seen from within, so there the rays must be able to overrule it.
const SEEN: [f32; 2] = [0.3, 4.0];

/// The weight of rays in an open surface, where they only settle what nothing else does.
const FAINT: f32 = 0.03;

/// In spacings: the largest empty ball, and how far a neighbour may intrude on one.
const BALL: [f32; 2] = [1.4, 0.15];

/// The confidence from which surfels are grouped into regions.
const PLAIN: f32 = 0.6;

/// The rays that are cast from each side at the least, so that a small cloud gives as sure an answer as a large one.
const FEWEST_RAYS: usize = 6000;

/// The graph of the regions' sides, before its edges are weighted for a closed or an open surface.
pub struct Orientation {
    dimension: Dimension,
    /// For each surfel, the node in front of it; the node behind differs in the lowest bit.
    fronts: Vec<u32>,
    /// By region.
    areas: Vec<f32>,
    contacts: Vec<([u32; 2], Contact)>,
}

/// The area over which two sides share the same empty space.
#[derive(Clone, Copy, Default)]
struct Contact {
    /// Side by side.
    near: f32,
    /// Along rays.
    far: f32,
    /// Along rays up to the sky, less those down to the ground.
    upward: f32,
}

impl Orientation {
    pub fn new(samples: &Samples, surfels: &[Surfel], discs: &Discs, watch: &Watch) -> Result<Self, Error> {
        let dimension = samples.dimension;
        let area = |at: usize| dimension.area(surfels[at].spacing.into()) as f32;
        let balls = samples.map(|at| empty_balls(samples, surfels, at));
        let (fronts, sizes) = regions(samples, surfels, &balls);
        let mut areas = vec![0.0; sizes.len()];
        fronts.iter().enumerate().for_each(|(at, &front)| areas[front as usize / 2 - 1] += area(at));
        let runs = (0..surfels.len().div_ceil(RUN)).into_par_iter().map(|run| {
            let mut contacts = FxHashMap::<[u32; 2], Contact>::default();
            let mut link = |a: u32, b: u32, more: Contact| contacts.entry([a.min(b), a.max(b)]).or_default().add(more);
            for at in run * RUN..surfels.len().min((run + 1) * RUN) {
                for other in samples.near(at).take(10).filter(|&other| fronts[other] / 2 != fronts[at] / 2) {
                    let trust = surfels[at].weight() * surfels[other].weight() * area(at).min(area(other));
                    for (own, theirs) in [(0, 0), (0, 1), (1, 0), (1, 1)] {
                        let near = trust * overlap(balls[at][own], balls[other][theirs]);
                        if near > 0.0 {
                            link(
                                fronts[at] ^ own as u32,
                                fronts[other] ^ theirs as u32,
                                Contact { near, ..Contact::default() },
                            );
                        }
                    }
                }
                // A large region needs few rays, and each then counts for more.
                let stride = (sizes[fronts[at] as usize / 2 - 1] as usize / 4)
                    .clamp(if surfels.len() < 10_000 { 1 } else { 2 }, 16);
                let (stride, rays) =
                    if surfels.len() < FEWEST_RAYS { (1, (FEWEST_RAYS / surfels.len()).min(16)) } else { (stride, 1) };
                let seed = hashed(surfels[at].patch.position.as_dvec3());
                for ray in (0..2 * rays).filter(|_| seed.is_multiple_of(stride as u64)) {
                    let side = ray as u32 % 2;
                    let direction =
                        cosine_weighted(dimension, surfels[at].patch.normal, seed.wrapping_add(ray as u64 / 2))
                            * [1.0, -1.0][side as usize];
                    let far = area(at) * stride as f32 / rays as f32;
                    let (other, far, upward) = match discs.first_hit(at, direction, 0.0..f32::INFINITY, RADIUS) {
                        None => (OUTSIDE, far, far * direction[dimension.axes() - 1]),
                        Some(hit) => {
                            let cosine = surfels[hit].patch.normal.dot(direction);
                            (
                                fronts[hit] ^ u32::from(cosine > 0.0),
                                far * cosine.abs() * surfels[hit].weight().min(1.0),
                                0.0,
                            )
                        }
                    };
                    if other / 2 != fronts[at] / 2 {
                        link(fronts[at] ^ side, other, Contact { near: 0.0, far, upward });
                    }
                }
            }
            watch.check().map(|()| contacts.into_iter().collect::<Vec<_>>())
        });
        let mut contacts = runs.collect::<Result<Vec<_>, _>>()?.concat();
        contacts.par_sort_by_key(|&([a, b], _)| u64::from(a) << 32 | u64::from(b));
        contacts
            .dedup_by(|(ends, later), (first_ends, first)| (ends == first_ends).then(|| first.add(*later)).is_some());
        Ok(Self { dimension, fronts, areas, contacts })
    }

    /// The least area that any sides would imply, if a surfel with the outside on both faces implies its `sheet`.
    pub fn least_invented(&self, sheets: impl Iterator<Item = f64>) -> f64 {
        let mut ways = vec![[0.0; 3]; self.areas.len()];
        self.fronts.iter().zip(sheets).for_each(|(&front, sheet)| ways[front as usize / 2 - 1][2] += sheet);
        for ([_, side], contact) in self.contacts.iter().take_while(|([first, _], _)| *first == OUTSIDE) {
            ways[*side as usize / 2 - 1][*side as usize % 2] = contact.far.into();
        }
        ways.into_iter().map(|[front, back, neither]| front.min(back).min(neither)).sum()
    }

    /// Each surfel's sides, and the area that they imply across the gaps in the data. `seen` is the area
    /// that each surfel's front shows to its sensor, and is negative for its back. `walls` is what it costs for each to
    /// have the same side on both faces.
    pub fn label(
        &self,
        surface: SurfaceKind,
        seen: impl Iterator<Item = f32>,
        walls: &[f32],
        watch: &Watch,
    ) -> Result<(Vec<Sides>, f64), Error> {
        let mut facing = vec![0.0; self.areas.len()];
        for (&front, area) in self.fronts.iter().zip(seen) {
            facing[front as usize / 2 - 1] += if front % 2 == 0 { area } else { -area };
        }
        let mut apart = vec![0.0; self.areas.len()];
        self.fronts.iter().zip(walls).for_each(|(&front, cost)| apart[front as usize / 2 - 1] += cost);
        let (far, sky, seen, sensors) = match surface {
            SurfaceKind::Closed => (1.0, 0.0, SEEN[0], SENSORS),
            // An open sheet always has two sides. Faint rays turn it outward, and failing that upward.
            SurfaceKind::Open => (FAINT, FAINT * 0.8, SEEN[1], OUTSIDE),
        };
        let edge = |ends: [u32; 2], weight: f32| Edge { ends, weight, evidence: weight };
        let own = apart.iter().zip(facing).zip(1..).flat_map(|((&apart, facing), region)| {
            let sensed = [edge([sensors, 2 * region], seen * facing), edge([sensors, 2 * region + 1], -seen * facing)];
            sensed.into_iter().filter(move |_| facing != 0.0).chain([edge([2 * region, 2 * region + 1], -apart)])
        });
        let shared = self.contacts.iter().map(|&(ends, contact)| {
            let across = far * contact.far + sky * contact.upward;
            Edge { ends, weight: contact.near + across, evidence: contact.near + 0.1 * across }
        });
        let edges: Vec<Edge> = own.chain(shared).collect();
        let colours = Graph::new(2 * self.areas.len() + 2, &edges).colour(watch)?;
        let inside = |node: u32| colours[node as usize] != colours[OUTSIDE as usize];
        // A gap between two parts of the data is crossed by rays from both. An outline has too few points to show one.
        let between = self.dimension.pick(0.0, 0.5);
        let leaks = self.contacts.iter().filter(|([a, b], _)| inside(*a) != inside(*b));
        let spanned =
            leaks.map(|([a, _], contact)| f64::from(contact.far * if *a == OUTSIDE { 1.0 } else { between })).sum();
        Ok((self.fronts.iter().map(|&front| [inside(front ^ 1), inside(front)]).collect(), spanned))
    }
}

impl Contact {
    fn add(&mut self, more: Self) {
        *self = Self { near: self.near + more.near, far: self.far + more.far, upward: self.upward + more.upward };
    }
}

#[derive(Clone, Copy)]
struct Ball {
    centre: Vec3,
    radius: f32,
}

/// The largest balls, in front of a surfel and behind it, that touch it and hold none of its neighbours.
fn empty_balls(samples: &Samples, surfels: &[Surfel], at: usize) -> [Ball; 2] {
    let Surfel { patch, spacing, .. } = surfels[at];
    let mut curvatures = [1.0 / (BALL[0] * spacing); 2];
    for offset in samples.near(at).skip(1).map(|other| samples.tree.points[other] - patch.position) {
        let height = offset.dot(patch.normal);
        let curvature = &mut curvatures[usize::from(height < 0.0)];
        *curvature = curvature.max(2.0 * (height.abs() - BALL[1] * spacing) / offset.length_squared());
    }
    [(curvatures[0], 1.0), (curvatures[1], -1.0)].map(|(curvature, sign)| Ball {
        centre: patch.position + patch.normal * sign / curvature,
        radius: 1.0 / curvature,
    })
}

/// From 0 to 1: how deeply two balls meet. Empty balls on opposite sides of a surface can only graze each other.
fn overlap(a: Ball, b: Ball) -> f32 {
    let cosine =
        (a.radius * a.radius + b.radius * b.radius - a.centre.distance_squared(b.centre)) / (2.0 * a.radius * b.radius);
    ramp(cosine, [-0.2, 1.0])
}

/// Groups nearby surfels that plainly lie on one smooth sheet. Returns the node in front of each, and the regions' sizes.
fn regions(samples: &Samples, surfels: &[Surfel], balls: &[[Ball; 2]]) -> (Vec<u32>, Vec<u32>) {
    const NONE: u32 = u32::MAX;
    let mut fronts = vec![NONE; surfels.len()];
    let runs = fronts.par_chunks_mut(RUN).enumerate().map(|(run, fronts)| {
        let (first, mut sizes, mut pending) = (run * RUN, Vec::new(), Vec::new());
        for seed in 0..fronts.len() {
            if fronts[seed] != NONE {
                continue;
            }
            fronts[seed] = 2 * sizes.len() as u32;
            let (mut size, facing) = (0, surfels[first + seed].patch.normal);
            pending.push(first + seed);
            while let Some(at) = pending.pop() {
                size += 1;
                for other in samples.near(at).take(8).filter(|other| other / RUN == run) {
                    let (own, theirs) = (&surfels[at], &surfels[other]);
                    if fronts[other - first] != NONE || own.confidence.min(theirs.confidence) < PLAIN {
                        continue;
                    }
                    let cosine = own.patch.normal.dot(theirs.patch.normal);
                    let flip = usize::from(cosine < 0.0);
                    if cosine.abs() > 0.93
                        && facing.dot(theirs.patch.normal).abs() > 0.7
                        && overlap(balls[at][0], balls[other][flip]).min(overlap(balls[at][1], balls[other][1 - flip]))
                            > 0.4
                    {
                        fronts[other - first] = fronts[at - first] ^ flip as u32;
                        pending.push(other);
                    }
                }
            }
            sizes.push(size);
        }
        sizes
    });
    let runs: Vec<Vec<u32>> = runs.collect();
    let mut before = 1;
    for (fronts, sizes) in fronts.chunks_mut(RUN).zip(&runs) {
        fronts.iter_mut().for_each(|front| *front += 2 * before);
        before += sizes.len() as u32;
    }
    (fronts, runs.concat())
}

/// A direction on `normal`'s side, as likely as its cosine. The share of such rays that leave through a gap, times the area
/// that they start from, is then the gap's area.
fn cosine_weighted(dimension: Dimension, normal: Vec3, seed: u64) -> Vec3 {
    let draw = scramble(scramble(seed));
    let [a, b] = [draw >> 40, draw & 0xff_ffff].map(|bits| bits as f32 / (1 << 24) as f32);
    let (u, v) = dimension.pick((normal.cross(Vec3::Z), Vec3::ZERO), normal.any_orthonormal_pair());
    let aside = dimension.pick(Vec2::X * (2.0 * a - 1.0), Vec2::from_angle(TAU * b) * a.sqrt());
    u * aside.x + v * aside.y + normal * (1.0 - aside.length_squared()).max(0.0).sqrt()
}
