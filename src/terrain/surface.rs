//! The mesh of the ground: a network of its points with their noise averaged, filled where they are missing, and cut off
//! at the survey's outline.

use std::collections::BTreeMap;

use glam::{DMat3, DVec2, DVec3, DVec4, Vec3Swizzles, Vec4Swizzles};
use rayon::prelude::*;
use spade::Triangulation;

use super::lattice::Lattice;
use super::tin::Tin;
use crate::control::{Budget, Error};
use crate::geometry::{SIGMAS_PER_MEDIAN, quantile};

/// The cells of the lattice in which the outline is found are this many times as wide as the finest.
const BLOCK: f64 = 2.0;
/// A bay of the outline is bridged if it is up to twice this many blocks wide.
const BAY: usize = 3;
/// A block keeps a vertex for each of its cells if one of its points lies this many times the noise off the averages.
const RELIEF: f64 = 4.5;
/// Elsewhere a vertex is smoothed by up to this many times its own noise.
const SMOOTHING: f64 = 2.5;
/// A point stands for the ground around it, so the outline passes this many blocks outside the outermost ones.
const MARGIN: f64 = 0.1;
/// A triangle on the outline that is thinner than this many blocks has a slope that is all noise.
const THINNEST: f64 = 0.05;
/// A triangle whose side on the outline is longer than this many blocks lies outside the survey.
const LONGEST_SIDE: f64 = 3.0;

pub(super) struct Surface {
    pub tin: Tin,
    /// Those of the network's triangles that lie within the outline, anticlockwise from above.
    pub triangles: Vec<[u32; 3]>,
    /// The standard deviation of the ground's points about the surface.
    pub noise: f64,
}

/// The lattice on which [`of`] works, for a box in plan and the finest cell.
pub(super) fn blocks(bounds: [DVec2; 2], cell: f64) -> Lattice {
    Lattice::over(bounds, BLOCK * cell).padded(BAY + 1)
}

/// `survey` has every point, so that the surface reaches as far as they do. It reorders `ground`.
pub(super) fn of(ground: &mut [DVec3], survey: &[DVec3], blocks: &Lattice, budget: &Budget) -> Result<Surface, Error> {
    let Averaged { mut vertices, means, noise } = averaged(ground, blocks, budget)?;
    let region = outline(survey, blocks);
    vertices.retain(|vertex| region[blocks.index(vertex.xy())]);
    let mut fillers = fillers(&vertices, &region, blocks);
    for place in outermost(survey, &region, blocks) {
        match plane_height(&means, blocks, place) {
            Some(height) => vertices.push(place.extend(height)),
            None => fillers.push(place.extend(0.0)),
        }
    }
    Tin::new(vertices.iter().copied())?.blend(&mut fillers, budget)?;
    let tin = Tin::new(vertices.into_iter().chain(fillers))?;
    budget.check()?;
    Ok(Surface { triangles: within(&tin, &region, blocks), tin, noise })
}

struct Averaged {
    /// One for each block, or for each of its cells where the ground has relief.
    vertices: Vec<DVec3>,
    /// Of each block's points, with their number as `w`.
    means: Vec<DVec4>,
    noise: f64,
}

fn averaged(ground: &mut [DVec3], blocks: &Lattice, budget: &Budget) -> Result<Averaged, Error> {
    let block = |point: &DVec3| blocks.index(point.xy());
    let quarter = |point: &DVec3| point.xy().cmplt(blocks.centre(block(point))).bitmask();
    let mean = |points: &[DVec3]| points.iter().sum::<DVec3>() / points.len() as f64;
    ground.par_sort_by_cached_key(|point| (block(point), quarter(point)));
    let groups = || ground.chunk_by(|a, b| block(a) == block(b));
    let offsets = Tin::new(groups().map(mean))?.probe(ground, budget, |point, foot| (point.z - foot.height).abs())?;
    let noise = SIGMAS_PER_MEDIAN * quantile(offsets.iter().copied(), 0.5).unwrap_or(0.0);
    let mut means = vec![DVec4::ZERO; blocks.len()];
    groups().for_each(|group| means[block(&group[0])] = mean(group).extend(group.len() as f64));
    let (mut vertices, mut offsets) = (Vec::new(), &offsets[..]);
    for group in groups() {
        let own = offsets.split_off(..group.len()).unwrap_or_default();
        if own.iter().any(|&offset| offset > RELIEF * noise) {
            vertices.extend(group.chunk_by(|a, b| quarter(a) == quarter(b)).map(mean));
        } else {
            // The neighbours lower the noise further. They move a vertex no more than its own noise could have.
            let (own, most) = (mean(group), SMOOTHING * noise / (group.len() as f64).sqrt());
            let shift = plane_height(&means, blocks, own.xy()).map_or(0.0, |height| height - own.z);
            vertices.push(own + DVec3::Z * shift.clamp(-most, most));
        }
    }
    Ok(Averaged { vertices, means, noise })
}

/// The height at a place of the plane through the means of the blocks around it. None if its own block has no ground.
fn plane_height(means: &[DVec4], blocks: &Lattice, place: DVec2) -> Option<f64> {
    /// Keeps the plane level in a direction in which the means tell nothing.
    const STIFFNESS: f64 = 1e-6;
    let own = Some(blocks.index(place)).filter(|&own| means[own].w > 0.0)?;
    let (mut squares, mut sums) = (DMat3::from_diagonal(DVec3::new(STIFFNESS, STIFFNESS, 0.0)), DVec3::ZERO);
    for mean in blocks.around(own, 1).map(|index| means[index]).filter(|mean| mean.w > 0.0) {
        let offset = (mean.xy() - place) / blocks.cell;
        let (terms, weight) = (offset.extend(1.0), mean.w / (1.0 + offset.length_squared()));
        squares += DMat3::from_cols(terms * terms.x, terms * terms.y, terms) * weight;
        sums += terms * weight * (mean.z - means[own].z);
    }
    // Beside a cliff, a plane would run far beyond the heights that it was fitted to.
    Some(means[own].z + (squares.inverse() * sums).z.clamp(-blocks.cell, blocks.cell))
}

/// The places of the points that reach farthest out of each block on the outline. The means stop short of them.
fn outermost(survey: &[DVec3], region: &[bool], blocks: &Lattice) -> Vec<DVec2> {
    const CORNERS: [DVec2; 4] = [DVec2::ONE, DVec2::NEG_ONE, DVec2::new(1.0, -1.0), DVec2::new(-1.0, 1.0)];
    let (inner, mut farthest) = (blocks.spread(region, 1, |a, b| a & b), BTreeMap::new());
    for (block, place) in survey.iter().map(|point| (blocks.index(point.xy()), point.xy())) {
        for (corner, way) in CORNERS.into_iter().enumerate().filter(|_| region[block] && !inner[block]) {
            let is_outside = |step: DVec2| !region[blocks.index(blocks.centre(block) + way * step * blocks.cell)];
            if [DVec2::X, DVec2::Y, DVec2::ONE].into_iter().any(is_outside) {
                let best = farthest.entry((block, corner)).or_insert(place);
                *best = if place.dot(way) > best.dot(way) { place } else { *best };
            }
        }
    }
    farthest.into_iter().map(|((_, corner), place)| place + CORNERS[corner] * MARGIN * blocks.cell).collect()
}

/// The blocks within the survey's outline. A few points by themselves are not part of it.
fn outline(survey: &[DVec3], blocks: &Lattice) -> Vec<bool> {
    /// Of the 25 blocks around one, itself included.
    const LEAST_OCCUPIED: usize = 4;
    let mut occupied = vec![false; blocks.len()];
    survey.iter().for_each(|point| occupied[blocks.index(point.xy())] = true);
    let in_company =
        |index: usize| blocks.around(index, 2).filter(|&other| occupied[other]).nth(LEAST_OCCUPIED - 1).is_some();
    blocks.closed(&(0..blocks.len()).map(|index| occupied[index] && in_company(index)).collect::<Vec<_>>(), BAY)
}

/// The places of the vertices that fill the gaps. They thin out away from the data, except along the outline.
fn fillers(vertices: &[DVec3], region: &[bool], blocks: &Lattice) -> Vec<DVec3> {
    let mut has_ground = vec![false; blocks.len()];
    vertices.iter().for_each(|vertex| has_ground[blocks.index(vertex.xy())] = true);
    let (steps, inner) = (blocks.steps_to(&has_ground), blocks.spread(region, 1, |a, b| a & b));
    let is_wanted = |&index: &usize| {
        let stride = if inner[index] { (steps[index] as usize / 2).next_power_of_two() } else { 1 };
        region[index]
            && steps[index] > 1
            && [index % blocks.columns, index / blocks.columns].iter().all(|at| at % stride == 0)
    };
    (0..blocks.len()).filter(is_wanted).map(|index| blocks.centre(index).extend(0.0)).collect()
}

/// Peels long and thin triangles off the network's convex hull, never so that the rest would meet in a single vertex. What then
/// still spans the gap between two parts of the survey goes too.
fn within(Tin(network): &Tin, region: &[bool], blocks: &Lattice) -> Vec<[u32; 3]> {
    let (mut peeled, mut on_rim) = (vec![false; network.num_all_faces()], vec![false; network.num_vertices()]);
    let mut rim: Vec<_> = network.convex_hull().map(|edge| edge.rev()).collect();
    rim.iter().for_each(|edge| on_rim[edge.from().index()] = true);
    let is_long = |length_squared: f64| length_squared > (LONGEST_SIDE * blocks.cell).powi(2);
    while let Some(edge) = rim.pop() {
        let is_thin = edge
            .face()
            .as_inner()
            .is_some_and(|face| 2.0 * face.area() < THINNEST * blocks.cell * edge.length_2().sqrt());
        if (is_long(edge.length_2()) || is_thin) && !std::mem::replace(&mut on_rim[edge.next().to().index()], true) {
            peeled[edge.face().index()] = true;
            rim.extend([edge.next().rev(), edge.prev().rev()]);
        }
    }
    let near = blocks.spread(region, BAY, |a, b| a | b);
    let spans_gap = |[a, b, c]: [DVec2; 3]| [a + b, b + c, c + a].iter().any(|sum| !near[blocks.index(sum / 2.0)]);
    let kept = network.inner_faces().filter(|face| !peeled[face.index()]).map(|face| face.vertices());
    let kept = kept.filter(|corners| !spans_gap(corners.map(|vertex| vertex.data().0.xy())));
    kept.map(|corners| corners.map(|vertex| vertex.index() as u32)).collect()
}
