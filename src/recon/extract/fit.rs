//! Places the vertices that no sure surfel has placed. Only vertices move, so the topology stays the energy's.
//!
//! Among doubtful surfels the surface is smoothed, and moved to the mean of the points that lie nearest to it. Across a
//! gap in the data it becomes a membrane, which thresholding only finds to within a cell of the coarse levels.

use glam::{Vec2, Vec3};
use rayon::prelude::*;

use super::Contour;
use super::crossings::crossed;
use super::region::Region;
use crate::recon::prepare::data::Data;
use crate::recon::space::point_tree::{Hit, PointTree};
use crate::recon::space::{quantile, ramp};
use crate::recon::surfel::{Role, Surfel};
use crate::recon::watch::Watch;
use crate::recon::{Error, SurfaceKind};

/// How far the residuals are spread: this many spacings, or this many deviations of the points if that is more. A
/// narrower fit would fold the surface to follow the noise.
const SPREAD: (f32, f32) = (0.6, 1.3);

/// Moves the surface among doubtful surfels onto their points. Keeps `nearest`, each vertex's nearest voxel of `data`, in
/// step.
pub fn follow_points(
    contour: &mut Contour,
    nearest: &mut [Hit],
    surfels: &[Surfel],
    data: &Data,
    surface: SurfaceKind,
    watch: &Watch,
) -> Result<(), Error> {
    let doubt = nearest.par_iter().map(|&hit| match &surfels[data.owner(hit)] {
        // Flux alone leaves a sheet on its points. It is matter that swells a surface.
        Surfel { role: Role::Face, .. } if surface == SurfaceKind::Open => 0.0,
        surfel => ramp(surfel.sureness, [0.6, 0.0]),
    });
    let doubt: Vec<f32> = doubt.collect();
    if doubt.iter().all(|&doubt| doubt == 0.0) {
        return Ok(());
    }
    let mut region = Region::new(contour, &doubt.iter().map(|&doubt| doubt > 0.0).collect::<Vec<_>>());
    let doubt = region.map(|at| doubt[region.numbers[at] as usize]);
    let smooth = region.diffused(doubt.clone(), |at| f32::from(doubt[at] > 0.0), 3);
    let owners = region.numbers.iter().step_by(16).map(|&vertex| &surfels[data.owner(nearest[vertex as usize])]);
    let spreads = owners.map(|surfel| (SPREAD.0 * surfel.scale()).max(SPREAD.1 * surfel.scatter) / surfel.cell);
    // A round of diffusion spreads a value by 0.47 cells.
    let rounds = (quantile(&mut spreads.collect::<Vec<_>>(), 0.5) / 0.47).powi(2).ceil().min(48.0);
    twice(&mut region, &smooth, surfels, data, rounds as usize, watch)?;
    adopt(contour, nearest, &region, data, watch)
}

/// Makes the surface across the gaps in the data a membrane, and keeps `nearest` in step.
pub fn span_gaps(
    contour: &mut Contour,
    nearest: &mut [Hit],
    surfels: &[Surfel],
    data: &Data,
    watch: &Watch,
) -> Result<(), Error> {
    let open = gaps(contour, nearest, surfels, data, watch)?;
    if !open.contains(&true) {
        return Ok(());
    }
    let mut region = Region::new(contour, &open);
    let free = region.map(|at| open[region.numbers[at] as usize]);
    relax(&mut region, &free, watch)?;
    adopt(contour, nearest, &region, data, watch)
}

/// Moves the contour's vertices to the region's positions, or as far as they can go without faces crossing.
fn adopt(contour: &mut Contour, nearest: &mut [Hit], region: &Region, data: &Data, watch: &Watch) -> Result<(), Error> {
    let before = region.map(|at| contour.vertices[region.numbers[at] as usize]);
    // A membrane draws a blob into a point, where each face would be tested against all others. That stops at a tenth.
    let size = |at: usize, positions: &[Vec3]| {
        let edge = |&other: &u32| positions[other as usize] - positions[at];
        let edges = region.around(at).iter().map(edge);
        edges.clone().zip(edges.cycle().skip(1)).map(|(a, b)| a.cross(b).length()).sum::<f32>()
    };
    let collapsed = region.map(|at| f32::from(size(at, &region.contour.vertices) < 0.01 * size(at, &before)));
    let collapsed = region.diffused(collapsed, |_| 1.0, 3);
    let (mut shares, mut changed) = (region.map(|at| 1.0 - (0.2 * collapsed[at]).min(0.1)), vec![true; before.len()]);
    for attempt in 0.. {
        watch.check()?;
        for (at, &number) in region.numbers.iter().enumerate().filter(|&(at, _)| changed[at]) {
            contour.vertices[number as usize] = before[at].lerp(region.contour.vertices[at], shares[at]);
        }
        let moved = |&face: &usize| region.contour.face(face).iter().any(|&at| changed[at as usize]);
        let faces: Vec<usize> = (0..region.faces.len()).filter(moved).map(|face| region.faces[face]).collect();
        let mut crossing = vec![false; contour.vertices.len()];
        for face in crossed(contour, &faces) {
            contour.face(face).iter().for_each(|&vertex| crossing[vertex as usize] = true);
        }
        let blamed = region.map(|at| f32::from(crossing[region.numbers[at] as usize] && shares[at] > 0.0));
        if !blamed.contains(&1.0) {
            break;
        }
        // The neighbours give way too, so that no spike is left. In the end the blamed go back to where they were.
        let gentle = attempt < 5;
        let retreat = if gentle { region.diffused(blamed, |_| 1.0, 3) } else { blamed };
        shares = region.map(|at| shares[at] * (1.0 - if gentle { (2.0 * retreat[at]).min(0.4) } else { retreat[at] }));
        changed = region.map(|at| retreat[at] > 0.0);
    }
    let hits = data.tree.nearest_each(&region.map(|at| contour.vertices[region.numbers[at] as usize]), watch)?;
    region.numbers.iter().zip(hits).for_each(|(&number, hit)| nearest[number as usize] = hit);
    Ok(())
}

/// Smooths the region as far as it is in `doubt`, and adds back the smoothed residuals of the points (Tukey's twicing),
/// so that it does not shrink. Each point counts for its nearest vertex, so each face of a wall gets its own half.
fn twice(
    region: &mut Region,
    doubt: &[f32],
    surfels: &[Surfel],
    data: &Data,
    rounds: usize,
    watch: &Watch,
) -> Result<(), Error> {
    let owner = |at: usize| &surfels[data.owners[at] as usize];
    let voxels: Vec<usize> = (0..data.owners.len()).filter(|&at| owner(at).sureness < 0.9).collect();
    // More points than vertices would add little.
    let stride = voxels.len().div_ceil((3 * doubt.len() / 2).max(1)).max(1);
    let voxels: Vec<usize> = voxels.into_iter().step_by(stride).collect();
    let points: Vec<Vec3> = voxels.iter().map(|&at| data.tree.points[at]).collect();
    for _ in 0..3 {
        let vertices = std::mem::take(&mut region.contour.vertices);
        region.contour.vertices = region.diffused(vertices, |at| doubt[at], rounds.div_ceil(2));
        let (normals, vertices) = (region.normals(), &region.contour.vertices);
        let mut order: Vec<usize> = (0..vertices.len()).collect();
        let tree = PointTree::build(&mut order, |&at| vertices[at]);
        let mut sums = vec![Vec2::ZERO; vertices.len()];
        for ((hit, &voxel), &point) in tree.nearest_each(&points, watch)?.into_iter().zip(&voxels).zip(&points) {
            let at = order[hit.index as usize];
            if hit.distance_squared < owner(voxel).reach().powi(2) {
                // The two faces of a clean sheet stay apart.
                let clearance = if owner(voxel).role == Role::Wall {
                    (0.15 * owner(voxel).cell - owner(voxel).scatter).max(0.0)
                } else {
                    0.0
                };
                sums[at] += Vec2::new(normals[at].dot(point - vertices[at]) + clearance, 1.0) * data.masses[voxel];
            }
        }
        let sums = region.diffused(sums, |_| 1.0, rounds);
        let shifts = region.map(|at| sums[at].x / (sums[at].y + 0.01));
        let normals = region.diffused(normals, |_| 1.0, 2);
        region.contour.vertices = region.map(|at| vertices[at] + normals[at] * (shifts[at] * doubt[at]));
    }
    Ok(())
}

/// The vertices that span gaps: those beyond the reach of every point, and those around them that lie on no surfel.
fn gaps(
    contour: &Contour,
    nearest: &[Hit],
    surfels: &[Surfel],
    data: &Data,
    watch: &Watch,
) -> Result<Vec<bool>, Error> {
    let beyond_reach = |&hit: &Hit| hit.distance_squared > surfels[data.owner(hit)].reach().powi(2);
    if !nearest.iter().any(beyond_reach) {
        return Ok(Vec::new());
    }
    let off = nearest.par_iter().zip(&contour.vertices).map(|(&hit, &vertex)| {
        let surfel = &surfels[data.owner(hit)];
        let past_rim = (vertex - data.tree.points[hit.index as usize]).dot(surfel.rim) > 0.3 * surfel.spacing;
        let above = surfel.patch.height_of(vertex).abs() > 0.3 * surfel.scale() + 2.0 * surfel.scatter;
        surfel.role == Role::Face && (past_rim || above) || hit.distance_squared > (1.5 * surfel.scale()).powi(2)
    });
    let mut off: Vec<bool> = off.collect();
    // Surfels that stand for no points bridge a hole, and have given it a better shape than a membrane's.
    let mut bridges: Vec<&Surfel> = surfels[data.runs.len()..].iter().collect();
    if !bridges.is_empty() {
        let tree = PointTree::build(&mut bridges, |surfel| surfel.patch.position);
        let open: Vec<usize> = (0..off.len()).filter(|&at| off[at]).collect();
        let hits = tree.nearest_each(&open.iter().map(|&at| contour.vertices[at]).collect::<Vec<_>>(), watch)?;
        for (at, hit) in open.into_iter().zip(hits) {
            let bridge = bridges[hit.index as usize];
            let above = bridge.patch.height_of(contour.vertices[at]).abs() > 0.5 * bridge.scale();
            off[at] = above || hit.distance_squared > (1.5 * bridge.scale()).powi(2);
        }
    }
    let (parts, count) = contour.parts(|vertex| off[vertex as usize]);
    let mut is_gap = vec![false; count];
    (0..off.len()).filter(|&at| off[at]).for_each(|at| is_gap[parts[at] as usize] |= beyond_reach(&nearest[at]));
    Ok(parts.iter().map(|&part| is_gap[part as usize]).collect())
}

/// Puts each `free` vertex at the mean of its neighbours, by conjugate gradients.
fn relax(region: &mut Region, free: &[bool], watch: &Watch) -> Result<(), Error> {
    let mut positions = std::mem::take(&mut region.contour.vertices);
    let laplacian = |values: &[Vec3]| {
        region.map(|at| {
            let around = if free[at] { region.around(at) } else { &[] };
            around.iter().map(|&other| values[at] - values[other as usize]).sum::<Vec3>()
        })
    };
    let dot = |a: &[Vec3], b: &[Vec3]| a.iter().zip(b).map(|(a, b)| f64::from(a.dot(*b))).sum::<f64>();
    let mut residual = laplacian(&positions);
    let (mut direction, mut square) = (residual.clone(), dot(&residual, &residual));
    let enough = square * 1e-5;
    // The gap's cells grow towards its middle, so it is few edges wide.
    for _ in 0..300 {
        watch.check()?;
        if square <= enough {
            break;
        }
        let change = laplacian(&direction);
        let step = (square / dot(&direction, &change)) as f32;
        positions.iter_mut().zip(&direction).for_each(|(position, direction)| *position -= *direction * step);
        residual.iter_mut().zip(&change).for_each(|(residual, change)| *residual -= *change * step);
        let before = std::mem::replace(&mut square, dot(&residual, &residual));
        let carried = (square / before) as f32;
        direction
            .iter_mut()
            .zip(&residual)
            .for_each(|(direction, residual)| *direction = *residual + *direction * carried);
    }
    region.contour.vertices = positions;
    Ok(())
}
