//! Puts vertices on creases and corners, which marching cubes cuts off.
//!
//! Each vertex near a crease lies on one of the sheets that meet there. An edge between two sheets is split where it
//! crosses their line of intersection when they are unfolded, and a triangle between three gains their common point
//! (Attene and others, *Edge-Sharpener*, 2003). Only edges and faces are split, so the topology stays as it is, and any
//! split that would fold a face over, or make two cross, is left out.

use glam::{Mat3, Vec3};
use rayon::prelude::*;
use rustc_hash::{FxHashMap, FxHashSet};

use super::Contour;
use super::crossings::{Obstacles, Surroundings};
use crate::recon::prepare::samples::Samples;
use crate::recon::space::Bounds;
use crate::recon::surfel::{CREASE, CREDIBLE, Surfel};

/// The farthest, in cells, that a vertex may lie from its sheet.
const ON_SHEET: f32 = 0.35;

/// The distances from an edge's end to the crease, in cells, within which the end is moved there instead, and beyond which
/// the crease is too far to believe.
const SPLIT: [f32; 2] = [0.08, 1.6];

/// A vertex, moved onto the sheet that it lies on.
#[derive(Clone, Copy)]
struct Foot {
    position: Vec3,
    normal: Vec3,
    cell: f32,
}

/// `owner` gives the index of a surfel near each vertex. `samples` are at the `surfels`, which face outward.
pub fn sharpen(contour: &mut Contour, owner: impl Fn(usize) -> usize + Sync, samples: &Samples, surfels: &[Surfel]) {
    let near_crease = samples.map(|at| {
        let credible = samples.near(at).map(|other| &surfels[other]).filter(|other| other.confidence > CREDIBLE);
        let own = surfels[at].patch;
        let mut turned = credible.filter(|other| other.patch.normal.dot(own.normal) < CREASE);
        turned.any(|other| other.patch.under(own.position).normal.dot(own.normal) < CREASE)
    });
    let is_near: Vec<bool> =
        (0..contour.vertices.len()).into_par_iter().map(|vertex| near_crease[owner(vertex)]).collect();
    let arity = contour.dimension.axes();
    let face = |at: usize| contour.face(at);
    let faces = (0..contour.faces().len())
        .into_par_iter()
        .filter(|&at| face(at).iter().any(|&vertex| is_near[vertex as usize]));
    let faces: Vec<usize> = faces.collect();
    let mut facing = vec![Vec3::ZERO; contour.vertices.len()];
    for &at in &faces {
        let normal = contour.normal(contour.triangle(face(at)));
        face(at).iter().for_each(|&vertex| facing[vertex as usize] += normal);
    }
    let feet = contour.vertices.par_iter().enumerate().map(|(at, &vertex)| {
        is_near[at].then(|| foot(vertex, facing[at], samples.near(owner(at)).map(|other| &surfels[other])))?
    });
    let feet: Vec<Option<Foot>> = feet.collect();

    let proposals = faces.par_iter().flat_map_iter(|&at| {
        edges(face(at)).filter(|[a, b]| a < b || arity == 2).filter_map(|edge| Proposal::new(edge, &feet))
    });
    let mut plan = Plan::default();
    proposals.collect::<Vec<_>>().into_iter().for_each(|proposal| plan.adopt(proposal));
    plan.splits.retain(|ends, _| ends.iter().all(|end| !plan.snapped.contains(end)));
    let touched: Vec<usize> =
        faces.into_par_iter().filter(|&at| face(at).iter().any(|end| plan.moves.contains_key(end))).collect();
    if touched.is_empty() {
        return;
    }
    let pieces = plan.make_sound(contour, &touched, &feet);

    plan.moves.iter().for_each(|(&vertex, &position)| contour.vertices[vertex as usize] = position);
    let mut numbers = FxHashMap::default();
    for (at, pieces) in touched.into_iter().zip(pieces).filter(|(_, pieces)| pieces.len() > 1) {
        let mut number = |&(name, position): &Corner| match name {
            Name::Vertex(vertex) => vertex,
            _ => *numbers.entry(name).or_insert_with(|| {
                contour.vertices.push(position);
                contour.vertices.len() as u32 - 1
            }),
        };
        let corners: Vec<u32> = pieces.iter().flat_map(|piece| &piece[..arity]).map(&mut number).collect();
        contour.corners[at * arity..][..arity].copy_from_slice(&corners[..arity]);
        contour.corners.extend(&corners[arity..]);
    }
}

/// The nearest of the `surfels` that passes through a vertex, and faces as the mesh does there.
fn foot<'a>(vertex: Vec3, facing: Vec3, surfels: impl Iterator<Item = &'a Surfel>) -> Option<Foot> {
    let costs = surfels
        .filter(|surfel| surfel.confidence > CREDIBLE && surfel.patch.normal.dot(facing) > 0.0)
        .filter_map(|surfel| {
            let height = surfel.patch.height_of(vertex).abs();
            (height < ON_SHEET * surfel.cell).then(|| (height + 0.1 * surfel.patch.position.distance(vertex), surfel))
        });
    let (_, surfel) = costs.min_by(|a, b| a.0.total_cmp(&b.0))?;
    let patch = surfel.patch.under(vertex);
    Some(Foot { position: patch.position, normal: patch.normal, cell: surfel.cell })
}

fn edges(face: &[u32]) -> impl Iterator<Item = [u32; 2]> {
    (0..if face.len() == 2 { 1 } else { 3 }).map(|at| [face[at], face[(at + 1) % face.len()]])
}

fn sorted([a, b]: [u32; 2]) -> [u32; 2] {
    [a.min(b), a.max(b)]
}

/// A vertex of the sharpened mesh, by where it comes from.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
enum Name {
    Vertex(u32),
    Edge([u32; 2]),
    Face([u32; 3]),
}

type Corner = (Name, Vec3);

/// The changes that are still intended.
#[derive(Default)]
struct Plan {
    moves: FxHashMap<u32, Vec3>,
    /// The vertices that are moved onto a crease.
    snapped: FxHashSet<u32>,
    splits: FxHashMap<[u32; 2], Vec3>,
}

/// An edge whose ends lie on two sheets.
struct Proposal {
    ends: [u32; 2],
    feet: [Foot; 2],
    /// From each end, within its own sheet, to the other's.
    steps: [Vec3; 2],
}

impl Proposal {
    fn new(ends: [u32; 2], feet: &[Option<Foot>]) -> Option<Self> {
        let (a, b) = (feet[ends[0] as usize]?, feet[ends[1] as usize]?);
        let cosine = Some(a.normal.dot(b.normal)).filter(|cosine| (-0.9..CREASE).contains(cosine))?;
        let step = |from: Foot, to: Foot| {
            (to.normal - from.normal * cosine) * (to.normal.dot(to.position - from.position) / (1.0 - cosine * cosine))
        };
        let steps = [step(a, b), step(b, a)];
        steps.iter().all(|step| step.length() <= SPLIT[1] * a.cell.min(b.cell)).then_some(Self {
            ends,
            feet: [a, b],
            steps,
        })
    }
}

impl Plan {
    fn adopt(&mut self, Proposal { ends, feet: [a, b], steps }: Proposal) {
        for ((end, foot), step) in ends.into_iter().zip([a, b]).zip(steps) {
            if step.length() < SPLIT[0] * a.cell.min(b.cell) && self.snapped.insert(end) {
                self.moves.insert(end, foot.position + step);
            }
            self.moves.entry(end).or_insert(foot.position);
        }
        let [near, far] = steps.map(Vec3::length);
        self.splits.insert(sorted(ends), (a.position + steps[0]).lerp(b.position + steps[1], near / (near + far)));
    }

    /// Gives up changes until none of the `touched` faces folds or crosses another, and returns what each becomes.
    fn make_sound(&mut self, contour: &Contour, touched: &[usize], feet: &[Option<Foot>]) -> Vec<Vec<[Corner; 3]>> {
        let dimension = contour.dimension;
        let face = |at: usize| contour.face(at);
        let shape = |piece: &[Corner; 3]| piece.map(|corner| corner.1);
        let mut pieces: Vec<_> = touched.par_iter().map(|&at| self.pieces(contour, face(at), feet)).collect();
        let room = touched.par_iter().zip(&pieces).map(|(&at, pieces)| {
            let moves = face(at).iter().filter_map(|vertex| self.moves.get(vertex));
            let planned = moves.chain(edges(face(at)).filter_map(|edge| self.splits.get(&sorted(edge)))).copied();
            let tips = pieces.iter().flatten().map(|piece| piece[2].1);
            Bounds::around(planned.chain(tips).chain(contour.triangle(face(at))))
        });
        let rooms: Vec<Bounds> = room.collect();
        let mut places = vec![None; contour.faces().len()];
        touched.iter().zip(0u32..).for_each(|(&at, place)| places[at] = Some(place));
        let surroundings = Surroundings::new(places.len(), touched, |faces| {
            let changing = places[faces.clone()].iter().flatten().map(|&place| rooms[place as usize]);
            changing.fold(contour.bounds(faces), Bounds::union)
        });
        let mut doubtful: Vec<usize> = (0..touched.len()).collect();
        loop {
            let crossing = |obstacles: &mut Obstacles, place: usize| {
                let own = pieces[place].as_ref()?;
                if own.len() == 1 && shape(&own[0]) == contour.triangle(face(touched[place])) {
                    return None;
                }
                obstacles.clear();
                for other in surroundings.of(place) {
                    match places[other].map(|other| pieces[other as usize].as_deref().unwrap_or_default()) {
                        Some(pieces) => pieces.iter().for_each(|piece| obstacles.push(shape(piece))),
                        None => obstacles.push(contour.triangle(face(other))),
                    }
                }
                own.iter().any(|piece| obstacles.cross(dimension, &shape(piece))).then_some(place)
            };
            // Folds are given up first, since they are quick to find, and change what could cross.
            let mut unsound: Vec<usize> = doubtful.iter().copied().filter(|&place| pieces[place].is_none()).collect();
            if unsound.is_empty() {
                let tested = std::mem::take(&mut doubtful).into_par_iter().map_init(Obstacles::default, crossing);
                unsound = tested.flatten_iter().collect();
            }
            if unsound.is_empty() {
                return pieces.into_iter().flatten().collect();
            }
            unsound.iter().for_each(|&place| self.retract(face(touched[place])));
            let around = |some: &[usize], mut all: Vec<usize>| {
                let mut listed = vec![false; touched.len()];
                all.iter().for_each(|&place| listed[place] = true);
                let near = some.iter().flat_map(|&place| surroundings.of(place)).filter_map(|at| places[at]);
                all.extend(
                    near.map(|place| place as usize).filter(|&place| !std::mem::replace(&mut listed[place], true)),
                );
                all.sort_unstable();
                all
            };
            let anew = around(&unsound, Vec::new()).into_par_iter();
            let anew = anew.map(|place| (place, self.pieces(contour, face(touched[place]), feet)));
            let mut changed = unsound;
            for (place, now) in anew.filter(|(place, now)| *now != pieces[*place]).collect::<Vec<_>>() {
                pieces[place] = now;
                changed.push(place);
            }
            doubtful = around(&changed, doubtful);
        }
    }

    /// Gives up some of the changes to a face: its splits, and failing that its moves.
    fn retract(&mut self, face: &[u32]) {
        if edges(face).filter(|&edge| self.splits.remove(&sorted(edge)).is_some()).count() == 0 {
            face.iter().for_each(|vertex| _ = (self.moves.remove(vertex), self.snapped.remove(vertex)));
        }
    }

    /// What a face becomes, or `None` if a piece of that is folded over or all but vanishes.
    fn pieces(&self, contour: &Contour, face: &[u32], feet: &[Option<Foot>]) -> Option<Vec<[Corner; 3]>> {
        let corner = |vertex: u32| {
            (Name::Vertex(vertex), *self.moves.get(&vertex).unwrap_or(&contour.vertices[vertex as usize]))
        };
        let middle =
            |edge: [u32; 2]| self.splits.get(&sorted(edge)).map(|&position| (Name::Edge(sorted(edge)), position));
        let corners = [face[0], face[1], face[face.len() - 1]].map(corner);
        let mut middles = [None; 3];
        edges(face).zip(&mut middles).for_each(|(edge, slot)| *slot = middle(edge));
        // Turned so that the first edge is split and, unless all are, the last is not.
        let first = (0..3).find(|&at| middles[at].is_some() && middles[(at + 2) % 3].is_none()).unwrap_or(0);
        let [a, b, c] = [0, 1, 2].map(|at| corners[(first + at) % 3]);
        let pieces = match [0, 1, 2].map(|at| middles[(first + at) % 3]) {
            [Some(ab), ..] if face.len() == 2 => vec![[a, ab, ab], [ab, b, b]],
            [Some(ab), Some(bc), Some(ca)] => {
                let [Some(p), Some(q), Some(r)] = [0, 1, 2].map(|at| feet[face[at] as usize]) else { return None };
                let normals = Mat3::from_cols(p.normal, q.normal, r.normal).transpose();
                let heights = Vec3::from([p, q, r].map(|foot| foot.normal.dot(foot.position - a.1)));
                let step = (normals.determinant().abs() > 0.1).then(|| normals.inverse() * heights)?;
                let tip = (Name::Face([face[0], face[1], face[2]]), a.1 + step);
                let ring = [a, ab, b, bc, c, ca, a];
                (step.length() < 2.0 * SPLIT[1] * p.cell)
                    .then(|| ring.windows(2).map(|side| [side[0], side[1], tip]).collect())?
            }
            [Some(ab), Some(bc), None] if ab.1.distance_squared(c.1) < bc.1.distance_squared(a.1) => {
                vec![[ab, b, bc], [a, ab, c], [ab, bc, c]]
            }
            [Some(ab), Some(bc), None] => vec![[ab, b, bc], [a, ab, bc], [a, bc, c]],
            [Some(ab), ..] => vec![[a, ab, c], [ab, b, c]],
            [None, ..] if face.iter().all(|vertex| !self.moves.contains_key(vertex)) => return Some(vec![corners]),
            [None, ..] => vec![corners],
        };
        let before = contour.normal(contour.triangle(face));
        let sound = |piece: &[Corner; 3]| {
            let normal = contour.normal(piece.map(|corner| corner.1));
            let sheet = piece.iter().find_map(|corner| match corner.0 {
                Name::Vertex(vertex) if !self.snapped.contains(&vertex) => feet[vertex as usize],
                _ => None,
            });
            let facing = sheet.map_or(before.normalize_or_zero(), |foot| foot.normal);
            normal.dot(facing) > (0.1 * normal.length()).max(1e-4)
        };
        pieces.iter().all(sound).then_some(pieces)
    }
}
