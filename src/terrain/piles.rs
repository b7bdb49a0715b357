//! Finds the piles on a terrain, and the toe of each.
//!
//! Loose material rests more steeply than the ground that it was tipped on. So a pile starts as a steep region with all
//! that it surrounds, and grows for as long as the terrain stands above the pad that the ground around it gives.

use glam::{DVec2, DVec3, Vec3Swizzles};
use rustc_hash::FxHashSet;

use super::lattice::{Lattice, plan_bounds};
use super::pad::Pad;
use super::{BareEarth, Boundary, boundary, raster, solid};
use crate::Warning;
use crate::control::{Budget, Error, Need};
use crate::geometry::quantile;
use crate::mesh::Mesh;

/// A flank is steeper than this beyond the site's own tilt. It is 14°; gravel and sand rest at 25° to 40°.
const FLANK: f64 = 0.25;
/// Slopes are taken over this many cells to each side, so a flank seems that much wider, and the ring keeps as far from it.
const REACH: usize = 2;
/// The cells between a pile's toe and its ring.
const GAP: usize = 2 * REACH + 1;
/// A pile covers at least this many cells.
const LEAST_CELLS: usize = 50;
/// The width of the ring, as a share of the pile's radius.
const RING: f64 = 0.3;
/// How often the toe is moved out, and the pad fitted again.
const ROUNDS: usize = 3;
/// The toe lies where the pile is this many standard deviations of the ground's noise thick.
const TOE_NOISE: f64 = 2.0;
/// A pile's top is at least this many times as high as its toe.
const LEAST_HEIGHT: f64 = 5.0;
/// A bank or a ditch has more than this much below its pad for what it has above.
const HOLLOW: f64 = 0.2;
/// With less than this share of its ring on open ground, a pad is in doubt.
const WHOLE_RING: f64 = 0.75;
const MOST_CELLS: f64 = 4e6;
const CELL_BYTES: usize = raster::CELL_BYTES + 80;
const MEASURING: Need = Need { what: "finding the piles", remedy: "`crop` the survey" };

struct Site<'a> {
    lattice: Lattice,
    heights: Vec<f64>,
    /// Whether a cell is on a flank, within one or beside one.
    covered: Vec<bool>,
    /// The thickness at the toe.
    toe: f64,
    budget: &'a Budget<'a>,
}

struct Pile {
    cells: Vec<usize>,
    pad: Pad,
    /// The share of its ring that is open ground.
    ring: f64,
}

/// The closed mesh of all the piles. A `boundary` is their toe.
pub(crate) fn piles(
    earth: &BareEarth,
    boundary: Option<&Boundary>,
    warnings: &mut Vec<Warning>,
    budget: &Budget,
) -> Result<Mesh, Error> {
    let (mesh, bounds) = (&earth.mesh, plan_bounds(earth.mesh.positions()));
    let lattice = Lattice::over(bounds, Lattice::finest(bounds, MOST_CELLS).max(2.0 * earth.cell)).padded(GAP);
    let _held = budget.reserve(lattice.len() * CELL_BYTES + 4 * mesh.bytes(), MEASURING)?;
    let heights = raster::heights(mesh, &lattice, budget)?;
    let steep = lattice.closed(&flanks(&heights, &lattice), 1);
    let covered = lattice.spread(&steep, REACH, |a, b| a | b);
    let site = Site { lattice, heights, covered, toe: (TOE_NOISE * earth.noise).max(earth.cell / 100.0), budget };
    let mut open = match boundary {
        Some(boundary) => {
            budget.map(lattice.len(), |at| !site.heights[at].is_nan() && boundary.holds(lattice.centre(at)))?
        }
        None => steep,
    };
    if boundary.is_some() && !open.contains(&true) {
        return Err(boundary::misses(mesh));
    }
    let (mut piles, mut owners) = (Vec::new(), vec![u32::MAX; lattice.len()]);
    for start in 0..lattice.len() {
        let region = lattice.flood([start], &mut open);
        if let Some(pile) = site.pile(region, boundary.is_some())? {
            let margin = site.layers(&pile.cells, 1).concat();
            margin.iter().chain(&pile.cells).for_each(|&cell| owners[cell] = owners[cell].min(piles.len() as u32));
            piles.push(pile);
        }
    }
    if let Some(worst) = piles.iter().filter(|pile| pile.ring < WHOLE_RING).min_by(|a, b| a.ring.total_cmp(&b.ring)) {
        let DVec2 { x, y } = lattice.centre(worst.cells[0]);
        let detail = format!(
            "only {:.0}% of the toe of the pile near {x:.1}, {y:.1} meets open ground, so its base and its volume are in \
             doubt; survey more of the ground around it, or compare with a survey of the empty pad",
            100.0 * worst.ring
        );
        warnings.push(Warning::new("toe_not_seen", detail));
    }

    let under = |vertex: usize| {
        let at = DVec3::from(mesh.vertices[vertex]);
        let Some(pile) = piles.get(owners[lattice.index(at.xy())] as usize) else { return [at.z, -site.toe] };
        let base = pile.pad.height(at.xy());
        [base, (at.z - base - site.toe).min(boundary.map_or(f64::INFINITY, |boundary| boundary.depth(at.xy())))]
    };
    let (bases, levels): (Vec<_>, Vec<_>) =
        budget.map(mesh.vertices.len(), under)?.into_iter().map(<(f64, f64)>::from).unzip();
    solid::between(mesh, &bases, levels, site.toe).ok_or_else(|| {
        Error::NoSurface(match boundary {
            Some(_) => {
                "nothing within `boundary` stands above the ground around it; draw it around a pile's toe".into()
            }
            None => {
                "no pile was found with flanks steeper than 14° and ground around it; give its toe as `boundary`".into()
            }
        })
    })
}

fn flanks(heights: &[f64], lattice: &Lattice) -> Vec<bool> {
    let gradient = |index: usize| {
        let across = |step: usize| Some(heights.get(index + step)? - heights.get(index.checked_sub(step)?)?);
        DVec2::from([REACH, REACH * lattice.columns].map(|step| across(step).unwrap_or(f64::NAN)))
            / (2.0 * REACH as f64 * lattice.cell)
    };
    let known = || (0..lattice.len()).map(gradient).filter(|gradient| !gradient.is_nan());
    let tilt = DVec2::from([0, 1].map(|axis| quantile(known().map(|gradient| gradient[axis]), 0.5).unwrap_or(0.0)));
    (0..lattice.len()).map(|index| gradient(index).distance(tilt) > FLANK).collect()
}

impl Site<'_> {
    /// The pile that starts as this region, if it is one. The region is its toe if that `is_given`.
    fn pile(&self, mut cells: Vec<usize>, is_given: bool) -> Result<Option<Pile>, Error> {
        let mut fitted = None;
        for _ in 0..if is_given { 1 } else { ROUNDS } {
            if cells.len() < LEAST_CELLS {
                return Ok(None);
            }
            let width = ((RING * (cells.len() as f64 / std::f64::consts::PI).sqrt()) as usize).max(2 * REACH);
            let layers = self.layers(&cells, GAP + width);
            let Some((pad, ring)) = self.pad(&layers, is_given) else { return Ok(None) };
            cells.extend(layers[..if is_given { 0 } else { GAP + width / 2 }].concat());
            let thickness = |at: usize| self.heights[cells[at]] - pad.height(self.lattice.centre(cells[at]));
            let thicknesses = self.budget.map(cells.len(), thickness)?;
            let sum =
                |sign: f64| thicknesses.iter().map(|thickness| (sign * thickness - self.toe).max(0.0)).sum::<f64>();
            let top = thicknesses.iter().copied().fold(0.0, f64::max);
            if top < LEAST_HEIGHT * self.toe || !is_given && sum(-1.0) > HOLLOW * sum(1.0) {
                return Ok(None);
            }
            // What is high is the pile, with all that joins it above the toe.
            let above = |least: f64| {
                cells.iter().zip(&thicknesses).filter(move |(_, thickness)| **thickness > least).map(|(&cell, _)| cell)
            };
            let mut joined: Vec<_> = above(LEAST_HEIGHT * self.toe).collect();
            let mut rest: FxHashSet<_> = above(self.toe).collect();
            joined.iter().for_each(|cell| _ = rest.remove(cell));
            let mut done = 0;
            while let Some(&cell) = joined.get(done) {
                joined.extend(self.lattice.around(cell, 1).filter(|next| rest.remove(next)));
                done += 1;
            }
            (cells, fitted) = (joined, Some((pad, ring)));
        }
        Ok(fitted.map(|(pad, ring)| Pile { cells, pad, ring }))
    }

    /// The cells around a region, by how many steps they are from it.
    fn layers(&self, region: &[usize], count: usize) -> Vec<Vec<usize>> {
        let (mut seen, mut layers) = (region.iter().copied().collect::<FxHashSet<_>>(), Vec::<Vec<usize>>::new());
        for _ in 0..count {
            let next =
                layers.last().map_or(region, Vec::as_slice).iter().flat_map(|&cell| self.lattice.around(cell, 1));
            layers.push(next.filter(|&cell| seen.insert(cell)).collect());
        }
        layers
    }

    /// The pad through the open ground among `layers`, and the share of the toe that meets such ground.
    fn pad(&self, layers: &[Vec<usize>], is_given: bool) -> Option<(Pad, f64)> {
        let points = |cells: &[usize], any: bool| -> Vec<DVec3> {
            let open = cells.iter().filter(|&&cell| !self.heights[cell].is_nan() && (any || !self.covered[cell]));
            open.map(|&cell| self.lattice.centre(cell).extend(self.heights[cell])).collect()
        };
        let (edge, ring) = (&layers[GAP], layers[if is_given { 0 } else { GAP }..].concat());
        let share = points(edge, false).len() as f64 / edge.len() as f64;
        // A toe that was drawn on a flank is taken at its word.
        let any = is_given && share < 1.0 - WHOLE_RING;
        let edge = points(if any { &layers[0] } else { edge }, any);
        let ring = if any { edge.clone() } else { points(&ring, false) };
        (!edge.is_empty()).then(|| (Pad::through(&ring, &edge, 2.0 * REACH as f64 * self.lattice.cell), share))
    }
}
