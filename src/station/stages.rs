//! From what was read to what is returned: align, take the base out, reconstruct, measure, compare.

use std::time::Instant;

use super::early::Early;
use super::second_pass::{History, Source};
use super::{Align, Base, Error, Input, Measurements, Options, Outcome, standing};
use crate::Warning;
use crate::cloud::Cloud;
use crate::mesh::Mesh;
use crate::metrology::{Part, compare, parts, smallest_box};
use crate::recon::{self, Observer, Reconstruction, Stage, Surface};
use crate::scene::{Footing, Scan, align, disagreement};

/// The share of the progress that is left for a comparison, and for measuring without one.
const COMPARING: f64 = 0.3;
const MEASURING: f64 = 0.02;

/// The share that reading pooled files again takes.
const SECOND_PASS: f64 = 0.4;

impl Input {
    pub(crate) fn process(self, options: &Options, observer: &dyn Observer) -> Result<Outcome, Error> {
        let Self { cloud, summary, mut warnings, scans, sources, reference, seconds } = self;
        match stages(cloud, &scans, &sources, reference.as_deref(), options, observer, &mut warnings) {
            Ok((mut mesh, mut result)) => {
                (mesh.unit, mesh.crs, mesh.z_up) = (summary.unit, summary.crs.clone(), summary.format.is_z_up());
                result.measures.seconds.read = seconds;
                result.measures.seconds.total += seconds;
                Ok(Outcome { cloud: summary, mesh, result, warnings })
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
) -> Result<(Mesh, Measurements), Error> {
    let (start, count, cancelled) = (Instant::now(), cloud.count(), || observer.cancelled());
    observer.progress(Stage::Prepare, 0.0);
    let alignment = match options.align {
        Align::Refine => Some(align(&mut cloud, scans, warnings, &cancelled)?),
        Align::None => {
            warnings.extend(disagreement(&cloud, scans));
            None
        }
    };
    let close = options.settings.surface != Surface::Open;
    let footing = take_base(&mut cloud, options.base, close, warnings)?;
    let before = start.elapsed().as_secs_f64();

    let measured = 1.0 - if reference.is_some() { COMPARING } else { MEASURING };
    let early = Early { observer, share: measured - if cloud.is_pooled() { SECOND_PASS } else { 0.0 } };
    let mut made = match footing.as_ref().filter(|_| close) {
        Some(footing) => standing::reconstruct(&cloud, footing, &options.settings, &early)?,
        None => recon::reconstruct(&cloud, &options.settings, &early)?,
    };
    drop(cloud);
    let history = History { sources, count, alignment: alignment.as_deref(), footing: footing.as_ref() };
    history.measure(&mut made, options, observer, [early.share, measured])?;
    let Reconstruction { mut mesh, mut measures, warnings: doubts, .. } = made;
    warnings.extend(doubts);

    let base = footing.map(|footing| footing.plane);
    let upright = base.map(|plane| plane.normal());
    let whole = smallest_box(&mesh.vertices, mesh.dimension(), upright);
    let parts = match measures.components {
        1 => vec![Part { area: measures.area, volume: measures.volume, smallest_box: whole.clone() }],
        _ => parts(&mesh, upright),
    };
    let compared = |reference| compare(&mut mesh, reference, options.fit, options.tolerance, warnings, &cancelled);
    let comparison = reference.map(compared).transpose()?;
    observer.progress(Stage::Measure, 1.0);

    let (seconds, total) = (&mut measures.seconds, start.elapsed().as_secs_f64());
    seconds.prepare += before;
    seconds.measure += (total - before - seconds.total).max(0.0);
    seconds.total = total;
    Ok((mesh, Measurements { measures, smallest_box: Some(whole), parts, base, alignment, comparison }))
}

pub(super) fn take_base(
    cloud: &mut Cloud,
    base: Base,
    close: bool,
    warnings: &mut Vec<Warning>,
) -> Result<Option<Footing>, recon::Error> {
    let footing = match base {
        Base::None => return Ok(None),
        Base::Auto => Footing::take(cloud, None, close)?,
        Base::Plane(plane) => Footing::take(cloud, Some(plane), close)?,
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
