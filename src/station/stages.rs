//! From what was read to what is returned: align, take the base out, reconstruct, measure, compare.

use std::time::Instant;

use super::second_pass::{History, Source};
use super::{Align, Base, Error, Input, Measurements, Options, Outcome, earthworks, standing};
use crate::cloud::Cloud;
use crate::control::{Budget, Need};
use crate::geometry::thinned;
use crate::mesh::Mesh;
use crate::mesh::measure::measure;
use crate::metrology::{Comparison, Fit, Part, compare, parts, reserve_comparison, smallest_box};
use crate::recon::{self, Completed, Faults, Observer, Reconstruction, Settings, Stage, Surface};
use crate::scene::{Footing, Scan, align, disagreement};
use crate::terrain::{self, Survey};
use crate::{Unit, Warning};

/// The share of the progress that is left for a comparison, and for measuring without one.
const COMPARING: f64 = 0.3;
const MEASURING: f64 = 0.02;

/// The share that reading pooled files again takes.
const SECOND_PASS: f64 = 0.4;

/// The points by which a base is judged to be flat.
const FLATNESS_POINTS: usize = 20_000;

const POINTS: Need = Need { what: "holding the points", remedy: "thin or `crop` the cloud" };
const MESH: Need = Need { what: "holding the mesh", remedy: "lower the `resolution`" };
const REFERENCE: Need = Need { what: "holding the reference", remedy: "export it with fewer triangles" };

impl Input {
    pub(crate) fn process(self, options: &Options, observer: &dyn Observer) -> Result<Outcome, Error> {
        let Self { cloud, summary, mut warnings, scans, sources, reference, labelled, seconds } = self;
        let survey = options.is_on_terrain().then(|| Survey {
            metres: summary.unit.map_or(1.0, Unit::metres),
            labelled,
            cell_size: options.settings.cell_size,
            resolution: options.settings.resolution,
        });
        let known = Known { scans: &scans, sources: &sources, survey, has_system: summary.crs.is_some() };
        match stages(cloud, &known, reference.as_deref(), options, observer, &mut warnings) {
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

/// What reading found besides the points.
struct Known<'a> {
    scans: &'a [Scan],
    sources: &'a [Source],
    /// If the job is on terrain.
    survey: Option<Survey>,
    /// Whether the cloud has a reference system.
    has_system: bool,
}

fn stages(
    mut cloud: Cloud,
    &Known { scans, sources, ref survey, has_system }: &Known,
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
    let (mut mesh, mut measures, faults, _mesh) = if let Some(survey) = survey {
        let (mesh, measures, faults) =
            earthworks::run(&mut cloud, survey, options, warnings, &budget.part(0.0, measured), budget)?;
        drop((cloud, points));
        let held = budget.reserve(mesh.bytes(), MESH)?;
        (mesh, measures, faults, held)
    } else {
        // The reconstruction counts the points itself.
        drop(points);
        let standing = footing.as_ref().filter(|_| close);
        let surface = if standing.is_some() { Surface::Closed } else { options.settings.surface };
        let settings = Settings { surface, max_memory: budget.free(), ..options.settings.clone() };
        let cut = standing.map(|footing| (footing.measured, |mesh, cell| footing.cut_off(mesh, cell)));
        let completed = cut.as_ref().map(|(measured, cut)| Completed { measured: *measured, cut });
        let mut found = recon::reconstruct_unjudged(&cloud, completed, &settings, &budget.part(0.0, meshed))?;
        let held = budget.reserve(found.made.mesh.bytes(), MESH)?;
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
        let Reconstruction { mesh, mut measures, warnings: doubts } = found.judged(&settings);
        warnings.extend(doubts);
        // The sides and the bottom were asked for, so they count as filled but are no cause for a warning.
        if let Some(footing) = standing {
            measures.filled = (standing::unseen_area(&mesh, footing) / measures.area).min(1.0);
        }
        (mesh, measures, faults, held)
    };

    let base = footing.map(|footing| footing.plane);
    let upright = base.map(|plane| plane.normal()).or(survey.as_ref().map(|_| glam::DVec3::Z));
    let whole = smallest_box(&mesh.vertices, mesh.dimension(), upright);
    let parts = match measures.components {
        1 => vec![Part { area: measures.area, volume: measures.volume, smallest_box: whole.clone() }],
        _ => parts(&mesh, upright, budget)?,
    };
    let compared =
        |reference| compared(&mut mesh, measures.watertight, has_system, reference, options, warnings, budget);
    let comparison = reference.map(compared).transpose()?;
    observer.progress(Stage::Measure, 1.0);

    let (seconds, total) = (&mut measures.seconds, start.elapsed().as_secs_f64());
    seconds.prepare += before;
    seconds.measure += (total - before - seconds.total).max(0.0);
    seconds.total = total;
    Ok((mesh, Measurements { measures, smallest_box: Some(whole), parts, base, alignment, comparison }, faults))
}

/// Two terrains that stay in place are compared by their heights, and anything else by its distance.
fn compared(
    mesh: &mut Mesh,
    watertight: bool,
    has_system: bool,
    reference: &Mesh,
    options: &Options,
    warnings: &mut Vec<Warning>,
    budget: &Budget,
) -> Result<Comparison, recon::Error> {
    let are_surveys = has_system && reference.crs.is_some() && !watertight && measure(reference).volume.is_none();
    let fit = if options.fit == Fit::Auto && are_surveys { Fit::None } else { options.fit };
    let is_terrain = options.terrain || are_surveys && terrain::is_height_field(mesh);
    if fit == Fit::None && is_terrain && terrain::is_height_field(reference) {
        return terrain::compare(mesh, reference, options.tolerance, budget);
    } else if fit == Fit::Auto && options.terrain {
        let what = "the terrain or its reference has no reference system, so the reference was moved onto it, which hides \
                    change; fit=none leaves it in place, and gives cut and fill";
        warnings.push(Warning::new("terrain_fitted", what).with(crate::warning::Remedy::set("fit", "none")));
    }
    compare(mesh, watertight, reference, fit, options.tolerance, warnings, budget)
}

fn take_base(
    cloud: &mut Cloud,
    base: Base,
    close: bool,
    warnings: &mut Vec<Warning>,
    budget: &Budget,
) -> Result<Option<Footing>, recon::Error> {
    let footing = match base {
        Base::None | Base::Ground => return Ok(None),
        Base::Auto => {
            let scene = thinned(cloud.points(), FLATNESS_POINTS);
            let footing = Footing::take(cloud, None, close, budget)?;
            warnings.extend(footing.as_ref().and_then(|base| terrain::unevenness(&scene, base.plane, base.thickness)));
            footing
        }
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
