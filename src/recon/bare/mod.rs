//! The paper's method and nothing else: every point, one periodic cube of nodes, and the zero level of the last φ.

pub(super) mod distance;
mod shapes;

use glam::{DVec3, IVec3, Vec3};

use super::extract::contour::contour;
use super::field::Field;
use super::measure::{Draft, Sampling};
use super::prepare::data::Data;
use super::prepare::survey::survey;
use super::space::grid::{Grid, NodeSet, span};
use super::space::octree::Level;
use super::space::{Dimension, Frame};
use super::threshold::iteration::{Problem, Solution, threshold};
use super::watch::Watch;
use super::{Distance, Error, Init, Settings, Stage, SurfaceKind, sizing};
use crate::cloud::Cloud;
use shapes::{about_centre, enclosed};

/// Cells across the cloud when the settings do not say, in 2-D and 3-D. With its margin, the 3-D cube is the paper's 128³.
const DEFAULT_RESOLUTION: [f64; 2] = [256.0, 96.0];

/// The margin on each side of the cloud, as a share of its longest side.
const MARGIN: f64 = 1.0 / 6.0;

/// The kernel's widths in cells when the settings give no τ. Wider kernels cut off limbs, and narrower ones stall.
const DEFAULT_WIDTHS: [f64; 3] = [2.0, std::f64::consts::SQRT_2, 1.0];

/// A thresholded cube, in a frame whose unit is the cell.
pub(super) struct Cube {
    pub frame: Frame,
    pub grid: Grid,
    /// The nodes that belong to the cube, rather than padding its blocks.
    pub known: Vec<NodeSet>,
    pub solution: Solution,
    pub data: Data,
}

impl Cube {
    /// The side of the node nearest to `point`.
    pub fn is_inside(&self, point: Vec3) -> bool {
        self.grid
            .locate(point.round().as_ivec3())
            .is_some_and(|(slot, index)| self.solution.inside[slot].contains(index))
    }
}

pub(super) fn run(cloud: &Cloud, settings: &Settings, watch: &Watch) -> Result<Draft, Error> {
    let Cube { frame, grid, known, solution, data } = solve(cloud, settings, watch)?;
    watch.enter(Stage::Extract, 0.9)?;
    let Solution { phi, inside, converged, .. } = solution;
    let contour = contour(&[Field { level: Level::whole(grid), values: phi, inside, known }], watch)?;
    Ok(Draft {
        doubtful: Vec::new(),
        contour,
        nearest: None,
        frame,
        data,
        surface: SurfaceKind::Closed,
        converged,
        flakes: 0,
        sampling: Sampling::default(),
    })
}

/// Runs the paper's iteration from the first guess of the settings.
pub(super) fn solve(cloud: &Cloud, settings: &Settings, watch: &Watch) -> Result<Cube, Error> {
    let dimension = Dimension::of(cloud);
    let spacing = dimension.width(survey(cloud, watch)?.area / cloud.points().len() as f64);
    let (frame, nodes) = lay_out(cloud, settings, watch)?;
    let grid = Grid::new(dimension, span(IVec3::ZERO, (nodes - 1) >> 3));
    // Random samples leave gaps of up to about this radius, which a first guess must not pass through.
    let reach = (2.5 * spacing / frame.unit).max(2.0) as f32;
    let data = Data::whole(cloud, frame, reach);

    watch.enter(Stage::Distance, 0.05)?;
    let distance = match settings.distance {
        Distance::Exact => distance::exact(&grid, nodes, &data.tree, watch)?,
        Distance::Sweep => distance::sweep(&grid, nodes, &data.tree.points, watch)?,
    };
    let known: Vec<_> = distance.chunks(grid.block_len()).map(|block| NodeSet::at_least(block, 0.0)).collect();

    watch.enter(Stage::Guess, 0.35)?;
    let inside = match &settings.init {
        Init::Auto => enclosed(&grid, nodes, &distance, reach),
        Init::Offset(offset) => enclosed(&grid, nodes, &distance, (offset / frame.unit) as f32),
        Init::Ball(radius) => about_centre(&grid, nodes, |offset| offset.length() * frame.unit < *radius),
        Init::Box(half_sides) => about_centre(&grid, nodes, |offset| {
            half_sides.iter().enumerate().all(|(axis, half_side)| offset[axis].abs() * frame.unit < *half_side)
        }),
    };

    watch.enter(Stage::Threshold, 0.4)?;
    let defaults = DEFAULT_WIDTHS.map(|width| (width * frame.unit).powi(2) / 2.0);
    let taus = if settings.tau.is_empty() { &defaults } else { &settings.tau[..] };
    let problem = Problem {
        grid: &grid,
        period: Some(nodes),
        cell: frame.unit,
        distance,
        evidence: None,
        free: &known,
        taus,
        level: 0,
    };
    let solution = threshold(problem, inside, settings, watch)?;
    Ok(Cube { frame, grid, known, solution, data })
}

/// The cube's frame and its nodes along each axis.
fn lay_out(cloud: &Cloud, settings: &Settings, watch: &Watch) -> Result<(Frame, IVec3), Error> {
    let dimension = Dimension::of(cloud);
    let [low, high] = cloud.bounds().map(DVec3::from);
    let extent = (high - low).max_element();
    let plan = sizing::Plan::new(cloud, settings);
    let default = dimension.pick(DEFAULT_RESOLUTION[0], DEFAULT_RESOLUTION[1]);
    let side = settings.domain.map_or((1.0 + 2.0 * MARGIN) * extent, |[low, high]| high - low);
    let cell = plan.requested(extent).unwrap_or(side / (1.0 + 2.0 * MARGIN) / default);
    let wanted = match settings.domain {
        Some(_) => (side / cell).round().max(8.0),
        None => ((side / cell + 4.0) / 8.0).round().max(2.0) * 8.0,
    };
    let most = plan.most_cube_nodes()?;
    let (count, cell) = match settings.domain {
        _ if wanted > most => (most, plan.coarsened(cell, cell * wanted / most, watch)),
        Some(_) => (wanted, side / wanted),
        None => (wanted, cell),
    };
    let origin = settings.domain.map_or((low + high - count * cell) / 2.0, |[low, _]| DVec3::splat(low));
    let nodes = IVec3::new(count as i32, count as i32, dimension.pick(1, count as i32));
    Ok((Frame { origin: origin.with_z(dimension.pick(0.0, origin.z)), unit: cell }, nodes))
}
