//! Names the cause of a poor result, and what to try.

use rayon::prelude::*;

use crate::mesh::Goal;
use crate::recon::prepare::samples::Samples;
use crate::recon::surfel::{CREDIBLE, Surfel};
use crate::recon::watch::Watch;
use crate::recon::{Measures, Settings, SurfaceKind};

/// The share of the points, or of the surface, from which a fault is worth a warning.
const NOTABLE: f64 = 0.1;

/// A surface is shredded if it has more parts and handles than this, and more than one to this many surfels. A room
/// with its furniture has one to two thousand.
const SHREDDED: [u64; 2] = [20, 400];

/// What the surfels say about the points, whatever mesh is made of them.
#[derive(Clone, Copy, Default)]
pub struct Sampling {
    surfels: u64,
    /// The share that have another sheet just above or below them, which is not the other face of a wall.
    doubled: f64,
    /// The share that are no piece of a surface at any scale: they lie on a lone line, or fit no patch.
    shapeless: f64,
}

impl Sampling {
    /// `samples` are at the first of the `surfels`, which face outward.
    pub fn of(samples: &Samples, surfels: &[Surfel], surface: SurfaceKind) -> Self {
        let probes = (0..samples.len()).into_par_iter().step_by(samples.len().div_ceil(4096));
        let share = |test: &(dyn Fn(usize) -> bool + Sync)| {
            probes.clone().filter(|&at| test(at)).count() as f64 / probes.len() as f64
        };
        let doubles = |own: &Surfel, other: &Surfel| {
            let (offset, cosine) =
                (other.patch.position - own.patch.position, other.patch.normal.dot(own.patch.normal));
            let parallel = if surface == SurfaceKind::Open { cosine.abs() } else { cosine } > 0.9;
            parallel && offset.dot(own.patch.normal).abs() > (0.8 * offset.length()).max(0.5 * own.spacing)
        };
        let doubled = share(&|at| samples.near(at).any(|other| doubles(&surfels[at], &surfels[other])));
        let shapeless = share(&|at| surfels[at].confidence < CREDIBLE / 4.0 || surfels[at].rim.length() > 0.9);
        Self { surfels: samples.len() as u64, doubled, shapeless }
    }
}

pub fn warn(measures: &Measures, sampling: Sampling, points: usize, settings: &Settings, watch: &Watch) {
    let warn_from = |least: f64, code: &str, share: f64, detail: &str| {
        if share > least {
            watch.warn(code, format!("{:.0}% {detail}", 100.0 * share));
        }
    };
    if !measures.converged {
        let most = settings.max_iterations;
        watch.warn("not_converged", format!("nodes were still flipping after {most} steps; raise max_iterations"));
    }
    let remedy = if !settings.refine {
        "the bare method shrinks surfaces and loses thin parts; try a smaller tau, or refine=true"
    } else if settings.max_error.is_some() {
        "the mesh is too coarse for their detail; try a lower max_error"
    } else if settings.max_faces.is_some() {
        "the mesh is too coarse for their detail; try a higher max_faces"
    } else if settings.resolution.is_some() || settings.cell_size.is_some() {
        "they hold detail finer than the cell; leave out resolution and cell_size, so that the cell follows the points"
    } else {
        "they are clutter, or detail finer than their spacing; crop them out, or scan them more densely"
    };
    warn_from(NOTABLE, "low_coverage", 1.0 - measures.coverage, &format!("of the points lie off the mesh: {remedy}"));
    warn_from(
        NOTABLE,
        "much_filled",
        measures.filled,
        "of the surface spans gaps in the data; surface=open leaves them open",
    );
    if measures.surface == SurfaceKind::Closed && !measures.watertight {
        watch.warn(
            "not_watertight",
            "the surface runs into the edge of the domain; try a larger domain or a smaller init",
        );
    }
    let dropped = measures.outliers as f64 / points as f64;
    warn_from(NOTABLE, "many_outliers", dropped, "of the points were dropped as outliers; outliers=keep keeps them");
    let detail = "of the surface has a second sheet right beside it, and may be one surface seen twice; \
                  align the passes, or send them as separate views with align=refine";
    warn_from(NOTABLE, "doubled_surface", sampling.doubled, detail);
    let detail = "of the samples show no surface: they lie too far apart for the shape, so the mesh is a guess; \
                  scan more densely, or with the lines closer together";
    warn_from(5.0 * NOTABLE, "undersampled", sampling.shapeless, detail);
    let Measures { components, handles, faces, .. } = *measures;
    if settings.refine && components + handles > SHREDDED[0].max(sampling.surfels / SHREDDED[1]) {
        let detail = format!(
            "the mesh has {components} parts and {handles} handles, which is many for its points; \
             if the scene has fewer, a lower resolution joins them"
        );
        watch.warn("shredded", detail);
    }
    if settings.max_faces.is_some_and(|most| faces > most as u64) {
        watch.warn("max_faces_exceeded", Goal::shortfall(faces, settings.max_error));
    }
}

/// Warns if some of the mesh's `handles` lie wholly in the `doubtful` part of its surface.
pub fn warn_of_handles(handles: u64, doubtful: u64, watch: &Watch) {
    if doubtful > 0 {
        let detail = format!(
            "{} of the {handles} handles lie where the points are too noisy or too few to show the surface, \
             and may be false; scan those places again",
            doubtful.min(handles)
        );
        watch.warn("uncertain_topology", detail);
    }
}
