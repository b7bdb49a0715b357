//! Thresholding on the band, with the nodes that the data settles pinned.
//!
//! It decides every other node: it smooths the spans over gaps, removes spurs, bridges and specks that lie away from the
//! points, and supplies the surface wherever the surfels are not to be believed. Where they are, the surface then moves
//! back onto them, keeping only those changes of topology that made it simpler.

use std::f32::consts::PI;

use glam::Vec3;
use rayon::prelude::*;

use super::fit::Field;
use super::heat::WIDEST_SPARSE;
use super::prepare::samples::NEIGHBOURS;
use super::space::grid::NodeSet;
use super::space::point_tree::PointTree;
use super::space::{Dimension, quantile};
use super::surfel::{REACH, Surfel};
use super::threshold::{Problem, threshold};
use super::topology::{Change, Revision, closing, opening};
use super::watch::Watch;
use super::{Error, Settings, Stage};

/// The heat kernel's width in spacings, and its bounds in cells. Below a cell thresholding stalls.
const WIDTH: f32 = 0.6;
const WIDTHS: [f32; 2] = [1.0, 4.0];

// The radii of the discs below are in local spacings.

/// The largest cut or membrane by which thresholding may change the topology.
const LARGEST_CHANGE: f32 = 1.5;

/// The thickest strut that is cut, and the widest loop that it may lie on.
const STRUT: (f32, f32) = (0.6, 4.0);

/// The widest pinhole that is closed, and the widest that is closed although surfels line it.
const PINHOLE: (f32, f32) = (1.2, 0.4);

/// The cubes that find struts and pinholes. One for pinholes must be wider than they are, since it sinks into them.
const PROBES: (f32, f32) = (0.5, 1.5);

pub(super) struct Pinned<'a> {
    pub tree: &'a PointTree,
    pub surfels: &'a [Surfel],
    /// The length of a cell.
    pub cell: f64,
    pub settings: &'a Settings,
    pub watch: &'a Watch<'a>,
}

impl Pinned<'_> {
    /// Updates the field's values and its inside. Returns whether thresholding came to rest.
    pub fn run(&self, field: &mut Field) -> Result<bool, Error> {
        let mut spacings: Vec<f32> = self.surfels.iter().step_by(7).map(|surfel| surfel.spacing).collect();
        let (usual, widest) = (quantile(&mut spacings, 0.5), quantile(&mut spacings, 0.98));
        let taus = self.taus(usual, widest)?;
        let interior = interior(field);
        let free: Vec<NodeSet> =
            interior.iter().zip(&field.pinned).map(|(&interior, &pinned)| interior & !pinned).collect();

        // Distances count in local spacings, up to the surfels' reach, so sparse parts weigh as much as dense ones.
        let reach = REACH * usual.max(1.0);
        let mut distance = std::mem::take(&mut field.remoteness);
        distance.par_chunks_mut(field.grid.block_len()).zip(&field.known).for_each(|(distance, &known)| {
            distance.iter_mut().for_each(|distance| *distance *= reach);
            (field.grid.full() & !known).iter().for_each(|index| distance[index] = -1.0);
        });
        let problem = Problem {
            grid: &field.grid,
            period: None,
            cell: self.cell,
            distance,
            free: &free,
            taus: &taus,
            level: u32::from(self.watch.steps() > 0),
        };
        let solution = threshold(problem, field.inside.clone(), self.settings, self.watch)?;
        self.watch.enter(Stage::Fit, 0.7)?;
        let width = ((2.0 * taus[taus.len() - 1]).sqrt() / self.cell) as f32;
        // Across the surface φ rises by about 0.8 w / σ a cell, where w is the weight a third of the reach from the data.
        let scale = width * 1.25 / solution.weight(0.4 * reach);
        let len = field.grid.block_len();
        let blocks =
            field.values.par_chunks_mut(len).zip(solution.phi.par_chunks(len)).zip(field.credence.par_chunks(len));
        let wanted = blocks.zip(&free).zip(&solution.inside).map(|((((values, phi), credence), &free), &inside)| {
            for ((value, phi), &credence) in values.iter_mut().zip(phi).zip(credence) {
                *value += f32::from(u8::MAX - credence) * (1.0 / f32::from(u8::MAX)) * (phi * scale - *value);
            }
            NodeSet::negative(values) & free | inside & !free
        });
        let wanted: Vec<NodeSet> = wanted.collect();
        drop(solution.phi);
        let revision =
            Revision { grid: &field.grid, values: &mut field.values, wanted: &wanted, inside: solution.inside };
        field.inside = revision.settle(|change| self.is_small(change, LARGEST_CHANGE), self.watch)?;

        if field.grid.dimension == Dimension::Three {
            let radius = |spacings: f32| ((spacings * widest).round() as usize).clamp(1, 4);
            let inside = opening(&field.grid, &field.inside, &interior, radius(PROBES.0));
            self.revise(field, inside, |change| self.is_strut(change))?;
            let inside = closing(&field.grid, &field.inside, &interior, radius(PROBES.1));
            self.revise(field, inside, |change| self.is_pinhole(change))?;
        }
        Ok(solution.converged)
    }

    fn revise(&self, field: &mut Field, inside: Vec<NodeSet>, allowed: impl Fn(&Change) -> bool) -> Result<(), Error> {
        let revision = Revision { grid: &field.grid, values: &mut field.values, wanted: &field.inside, inside };
        field.inside = revision.settle(allowed, self.watch)?;
        Ok(())
    }

    /// The settings' values of τ, or one that suits the usual spacing, after a wider one if some parts are much sparser.
    fn taus(&self, usual: f32, widest: f32) -> Result<Vec<f64>, Error> {
        let tau = |width: f64| (width * self.cell).powi(2) / 2.0;
        if let Some(given) = self.settings.tau.iter().find(|&&given| given > tau(WIDEST_SPARSE)) {
            let most = tau(WIDEST_SPARSE);
            return Err(Error::InvalidSettings(format!(
                "tau={given} is too wide for this grid, where it may be at most {most:.3e}; lower it, or try refine=false"
            )));
        }
        if !self.settings.tau.is_empty() {
            return Ok(self.settings.tau.clone());
        }
        let [narrow, wide] = [usual, widest].map(|spacing| f64::from((WIDTH * spacing).clamp(WIDTHS[0], WIDTHS[1])));
        Ok(if wide > 1.5 * narrow { vec![tau(wide), tau(narrow)] } else { vec![tau(narrow)] })
    }

    /// Whether a tunnel is one that the sampling could not show: tiny, or small with no surfels that line it.
    fn is_pinhole(&self, change: &Change) -> bool {
        let at = change.middle;
        let [near, ..] = self.tree.neighbours::<NEIGHBOURS>(&[at]);
        let near = near.iter().map(|&index| &self.surfels[index as usize]);
        let facing = near.filter(|surfel| surfel.normal.dot((at - surfel.position).normalize_or_zero()) > 0.4);
        let facing: Vec<Vec3> = facing.map(|surfel| surfel.normal).collect();
        // A real tunnel has surfels that face its middle from opposite sides.
        let lined = facing.len() >= 3 && facing.iter().any(|a| facing.iter().any(|b| a.dot(*b) < -0.3));
        self.is_small(change, if lined { PINHOLE.1 } else { PINHOLE.0 })
    }

    /// Whether a cut goes through a strut thinner than the sampling could show, on a small loop.
    fn is_strut(&self, change: &Change) -> bool {
        self.is_small(change, STRUT.0) && change.is_bypassed(STRUT.1 * self.spacing(change))
    }

    /// Whether a change is no larger than a disc of `radius` local spacings, give or take the grid's rounding.
    fn is_small(&self, change: &Change, radius: f32) -> bool {
        change.size() as f32 <= PI * (radius * self.spacing(change)).powi(2) + 2.0
    }

    fn spacing(&self, change: &Change) -> f32 {
        let [nearest, ..] = self.tree.nearest(&[change.middle]);
        self.surfels[nearest.index as usize].spacing.max(1.0)
    }
}

/// The known nodes, less those against an absent block, where the surface must not arrive.
fn interior(field: &Field) -> Vec<NodeSet> {
    let grid = &field.grid;
    let steps: Vec<_> = grid.around().map(|step| (step, NodeSet::facing(step))).collect();
    let interior = grid.blocks().par_iter().zip(&field.known).map(|(&block, &known)| {
        let absent = steps.iter().filter(|(step, _)| grid.slot(block + step).is_none());
        absent.fold(known, |interior, &(_, facing)| interior & !facing)
    });
    interior.collect()
}
