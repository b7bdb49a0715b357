//! From what was read to what is returned: align, take the base out, reconstruct, measure, compare.

use std::time::Instant;

use super::second_pass::{History, Source};
use super::{Align, Base, Error, Input, Measurements, Options, Outcome, standing};
use crate::Warning;
use crate::cloud::Cloud;
use crate::control::{Budget, Need};
use crate::mesh::Mesh;
use crate::metrology::{Part, compare, parts, reserve_comparison, smallest_box};
use crate::recon::{self, Completed, Faults, Observer, Reconstruction, Settings, Stage, Surface};
use crate::scene::{Footing, Scan, align, disagreement};

/// The share of the progress that is left for a comparison, and for measuring without one.
const COMPARING: f64 = 0.3;
const MEASURING: f64 = 0.02;

/// The share that reading pooled files again takes.
const SECOND_PASS: f64 = 0.4;

const POINTS: Need = Need { what: "holding the points", remedy: "thin or `crop` the cloud" };
const MESH: Need = Need { what: "holding the mesh", remedy: "lower the `resolution`" };
const REFERENCE: Need = Need { what: "holding the reference", remedy: "export it with fewer triangles" };

impl Input {
    pub(crate) fn process(self, options: &Options, observer: &dyn Observer) -> Result<Outcome, Error> {
        let Self { cloud, summary, mut warnings, scans, sources, reference, seconds } = self;
        match stages(cloud, &scans, &sources, reference.as_deref(), options, observer, &mut warnings) {
            Ok((mut mesh, mut result, faults)) => {
                (mesh.unit, mesh.crs, mesh.z_up) = (summary.unit, summary.crs.clone(), summary.format.is_z_up());
                result.measures.seconds.read = seconds;
                result.measures.seconds.total += seconds;
                Ok(Outcome { cloud: summary, mesh, result, warnings, faults })
            }
            Err(error) => Err(error.after(warnings)),
        }
    }
}

fn stages(
    mut cloud: Cloud,
    scans: &[Scan],
    sources: &[Source],
    reference: Option<&Mesh>,
    options: &Options,
    observer: &dyn Observer,
    warnings: &mut Vec<Warning>,
) -> Result<(Mesh, Measurements, Faults), Error> {
    let (start, count, pooled) = (Instant::now(), cloud.count(), cloud.is_pooled());
    let budget = &Budget::new(options.settings.max_memory, observer);
    observer.progress(Stage::Prepare, 0.0);
    let _reference = budget.reserve(reference.map_or(0, Mesh::bytes), REFERENCE)?;
    // A comparison that cannot fit is refused before the work, and not after it.
    drop(reference.map(|reference| reserve_comparison(0, reference, budget)).transpose()?);
    let points = budget.reserve(cloud.bytes(), POINTS)?;
    let alignment = match options.align {
        Align::Refine => Some(align(&mut cloud, scans, warnings, budget)?),
        Align::None => {
            warnings.extend(disagreement(&cloud, scans, budget)?);
            None
        }
    };
    let close = options.settings.surface != Surface::Open;
    let footing = take_base(&mut cloud, options.base, close, warnings, budget)?;
    let before = start.elapsed().as_secs_f64();

    let measured = 1.0 - if reference.is_some() { COMPARING } else { MEASURING };
    let meshed = measured - if pooled { SECOND_PASS } else { 0.0 };
    // The reconstruction counts the points itself.
    drop(points);
    let standing = footing.as_ref().filter(|_| close);
    let surface = if standing.is_some() { Surface::Closed } else { options.settings.surface };
    let settings = Settings { surface, max_memory: budget.free(), ..options.settings.clone() };
    let cut = standing.map(|footing| (footing.measured, |mesh, cell| footing.cut_off(mesh, cell)));
    let completed = cut.as_ref().map(|(measured, cut)| Completed { measured: *measured, cut });
    let mut found = recon::reconstruct_unjudged(&cloud, completed, &settings, &budget.part(0.0, meshed))?;
    let _mesh = budget.reserve(found.made.mesh.bytes(), MESH)?;
    if let Some(footing) = standing {
        let _points = budget.reserve(cloud.bytes(), POINTS)?;
        standing::paint(&mut found.made.mesh, &cloud, footing.measured, budget)?;
    }
    drop(cloud);
    if pooled {
        let history = History { sources, count, alignment: alignment.as_deref(), footing: footing.as_ref() };
        history.measure(&mut found, options, &budget.part(meshed, measured), budget)?;
    }
    let faults = std::mem::take(&mut found.faults);
    let Reconstruction { mut mesh, mut measures, warnings: doubts } = found.judged(&settings);
    warnings.extend(doubts);
    // The sides and the bottom were asked for, so they count as filled but are no cause for a warning.
    if let Some(footing) = standing {
        measures.filled = (standing::unseen_area(&mesh, footing) / measures.area).min(1.0);
    }

    let base = footing.map(|footing| footing.plane);
    let upright = base.map(|plane| plane.normal());
    let whole = smallest_box(&mesh.vertices, mesh.dimension(), upright);
    let parts = match measures.components {
        1 => vec![Part { area: measures.area, volume: measures.volume, smallest_box: whole.clone() }],
        _ => parts(&mesh, upright, budget)?,
    };
    let compared = |reference| {
        compare(&mut mesh, measures.watertight, reference, options.fit, options.tolerance, warnings, budget)
    };
    let comparison = reference.map(compared).transpose()?;
    observer.progress(Stage::Measure, 1.0);

    let (seconds, total) = (&mut measures.seconds, start.elapsed().as_secs_f64());
    seconds.prepare += before;
    seconds.measure += (total - before - seconds.total).max(0.0);
    seconds.total = total;
    Ok((mesh, Measurements { measures, smallest_box: Some(whole), parts, base, alignment, comparison }, faults))
}

fn take_base(
    cloud: &mut Cloud,
    base: Base,
    close: bool,
    warnings: &mut Vec<Warning>,
    budget: &Budget,
) -> Result<Option<Footing>, recon::Error> {
    let footing = match base {
        Base::None => return Ok(None),
        Base::Auto => Footing::take(cloud, None, close, budget)?,
        Base::Plane(plane) => Footing::take(cloud, Some(plane), close, budget)?,
    };
    if footing.is_none() {
        let what = "no plane was found that lies in the open with things standing on it, so every point was meshed";
        warnings.push(Warning::new(
            "no_base",
            format!("{what}; `crop` to the table and what is on it, or give its plane in `base`"),
        ));
    }
    Ok(footing)
}
