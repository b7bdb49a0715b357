//! Simplifying a surface in rounds. Each cuts it into blocks, collapses their edges up to one cost in parallel, and
//! takes back what made the surface cross itself or stray too far.

use rayon::prelude::*;
use rustc_hash::FxHashSet;

use super::block::{self, Orders};
use super::history::{BLOCK, History};
use super::surface::{Kind, Surface, degrees, has_vanished};
use super::tolerance::Tolerance;
use super::{Cancelled, Goal, crossing};
use crate::mesh::{Faces, Mesh};

/// The edges whose costs decide how far a round goes.
const SAMPLED_EDGES: usize = 4096;
/// A round aims at this share of the faces that are wanted. Going too far is cheaper to mend than another round is.
const AIM: f64 = 0.8;
/// Under a tolerance a round leaves at least this share of the edges alone, since it cannot tell how far is too far.
const CAUTION: f64 = 0.25;
/// A round that leaves more than this share of the faces that should go has stalled.
const STALL: f64 = 0.97;
/// After this many stalled rounds in a row refusals are forgotten, since what failed then may not now. After twice as
/// many the work ends.
const PATIENCE: usize = 4;
/// Faults that outlast this many checks lose one more collapse at each.
const CHECKS_PER_LAYER: usize = 3;

/// Edges, lesser end first, whose collapse had to be taken back.
type Refused = FxHashSet<[u32; 2]>;

pub(super) fn simplify(mesh: &Mesh, goal: Goal, progress: &dyn Fn(f64), cancelled: Cancelled) -> Option<Mesh> {
    // Quadrics square the coordinates, which far from the origin would leave no digits for the error.
    let centre = mesh.centre();
    let positions: Vec<_> = mesh.positions().map(|position| position - centre).collect();
    let mut surface = Surface::new(&positions, mesh.triangles().to_vec(), cancelled)?;
    let mut tolerance = goal.error.map(|error| Tolerance::new(positions, &surface, error));
    let (mut refused, mut faces) = (Refused::default(), mesh.faces.len());
    let (mut stalled, mut boldness, mut done) = (0, 1.0, 0.0);

    for round in 0.. {
        let excess = faces.saturating_sub(goal.faces);
        if excess == 0 || stalled == 2 * PATIENCE {
            break;
        } else if stalled == PATIENCE {
            refused.clear();
        }
        let order = surface.sort(round);
        tolerance.iter_mut().for_each(|tolerance| tolerance.renumber(&order));
        faces = order.len();
        // The costliest edges, as many as the result may have, are spared: they would be the last to go.
        let spared = (AIM * goal.faces as f64 / faces as f64).max(if tolerance.is_some() { CAUTION } else { 0.0 });
        let mut history = collapse(&mut surface, spared / boldness, excess, &refused, cancelled)?;
        // Cheap edges that can never go would otherwise hold the cost down.
        boldness = if history.removed < excess.min(faces / 4) / 2 { 2.0 * boldness } else { boldness };
        history.trim(excess, &mut surface);
        mend(&mut surface, &mut history, tolerance.as_mut(), &mut refused, cancelled)?;

        faces -= history.removed;
        stalled = if (history.removed as f64) < (1.0 - STALL) * excess as f64 { stalled + 1 } else { 0 };
        history.settle(&mut surface);
        // Work goes with the faces in hand, but under a tolerance each round also visits the whole of the full mesh.
        let removed = (mesh.faces.len() - faces) as f64 / (mesh.faces.len() - goal.faces) as f64;
        done = if tolerance.is_some() { done + (1.0 - done) / 12.0 } else { removed.min(1.0).powi(2) };
        progress(done);
    }
    surface.triangles.retain(|triangle| !has_vanished(triangle));
    let positions: Vec<_> = surface.vertices.par_iter().map(|vertex| vertex.position + centre).collect();
    (!cancelled()).then(|| Mesh::of_used(&positions, Faces::Triangles(surface.triangles)))
}

/// Collapses edges up to the cost that a share `spared` of them now exceed.
fn collapse(
    surface: &mut Surface,
    spared: f64,
    excess: usize,
    refused: &Refused,
    cancelled: Cancelled,
) -> Option<History> {
    let Surface { vertices, triangles, .. } = surface;
    let sample = triangles.iter().step_by(triangles.len().div_ceil(SAMPLED_EDGES).max(1));
    let edges = sample.flat_map(|&[a, b, c]| [[a, b], [b, c], [c, a]]);
    let ends = edges.filter(|&[a, b]| !refused.contains(&[a.min(b), a.max(b)]));
    let free = ends.map(|edge| edge.map(|end| &vertices[end as usize]));
    let mut ranks: Vec<_> =
        free.filter(|ends| ends.iter().all(|end| end.kind != Kind::Fixed)).map(|[a, b]| a.meeting(b).1).collect();
    ranks.sort_unstable();
    let rank = |share: f64| ranks.get((share * ranks.len().saturating_sub(1) as f64).ceil() as usize).copied();
    let ranks = [0.0, 1.0 - spared].map(|share| rank(share).unwrap_or_default());

    let orders = Orders { vertices, degrees: &degrees(triangles, vertices.len()), refused, ranks, excess };
    let blocks = triangles.par_chunks_mut(BLOCK).with_max_len(1);
    let logs = blocks.map(|block| (!cancelled()).then(|| block::simplify(block, &orders))).collect::<Option<_>>()?;
    Some(History::new(logs, surface))
}

/// Takes collapses back until no fault is left. That may cross a collapse that has moved into the place, so it repeats.
fn mend(
    surface: &mut Surface,
    history: &mut History,
    mut tolerance: Option<&mut Tolerance>,
    refused: &mut Refused,
    cancelled: Cancelled,
) -> Option<()> {
    let mut check = 0;
    loop {
        let mut faults = crossing::find(surface, &history.suspects, cancelled)?;
        if let Some(tolerance) = &mut tolerance {
            faults.extend(tolerance.screen(surface, history, cancelled)?);
            if faults.is_empty() {
                (faults, check) = (tolerance.verify(surface, history, cancelled)?, 0);
            }
        }
        if faults.is_empty() {
            return Some(());
        }
        history.suspects.fill(false);
        for triangle in faults {
            // One that has changed since it was found at fault may be mended already.
            let layers = if history.suspects[triangle] { 0 } else { 1 + check / CHECKS_PER_LAYER };
            let edges = (0..layers).map_while(|_| history.take_back(triangle, surface));
            refused.extend(edges.last().map(|[a, b]| [a.min(b), a.max(b)]));
        }
        check += 1;
    }
}
