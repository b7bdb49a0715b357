//! The default pipeline, stage by stage as the manual describes it.

use super::extract::contour::contour;
use super::extract::creases::sharpen;
use super::extract::fit::{follow_points, span_gaps};
use super::extract::specks::drop_specks;
use super::extract::trim::trim;
use super::measure::{Draft, Sampling};
use super::prepare::{Prepared, prepare};
use super::study::Part;
use super::surfel::typical;
use super::threshold::levels::Solver;
use super::watch::Watch;
use super::{Distance, Error, Init, Settings, Stage, SurfaceKind, evidence, orient};
use crate::cloud::Cloud;

pub(super) fn run(cloud: &Cloud, settings: &Settings, watch: &Watch) -> Result<Draft, Error> {
    if settings.distance == Distance::Sweep && settings.init == Init::Auto {
        watch.warn(
            "ignored",
            "distance=sweep needs a whole cube of nodes; it applies with refine=false or another init",
        );
    }
    let study = &settings.study;
    let mut prepared = prepare(cloud, settings, watch)?;
    study.save_surfels("1-prepare", &prepared.surfels, prepared.frame)?;

    let labels = orient::sides(cloud, &mut prepared, settings, watch)?;
    let (Prepared { frame, samples, surfels, mut data, solid }, surface) = (prepared, labels.surface);
    let mut oriented = orient::oriented(&samples, &surfels, &labels);
    let beams = orient::beams(&samples, &oriented, &labels.sights);
    let sampling = if solid { Sampling::default() } else { Sampling::of(&samples, &oriented, surface) };
    match surface {
        SurfaceKind::Open => orient::limit_support(&mut data.support, &samples, &surfels, &labels.sights),
        SurfaceKind::Closed if study.runs(Part::Bridges) => orient::bridge(&mut oriented, &samples.tree),
        SurfaceKind::Closed => {}
    }
    // Only trimming needs the rims as they were found.
    let unturned = (surface == SurfaceKind::Open).then_some(surfels);
    drop(labels);
    study.save_surfels("2-orient", &oriented, frame)?;

    let spacing = typical(&oriented, |surfel| surfel.scale() / surfel.cell);
    let solve = |with_area: bool| {
        let (mut fields, evidence) = evidence::gather(samples.dimension, &oriented, &beams, spacing, surface, watch)?;
        watch.enter(Stage::Threshold, 0.6)?;
        let solver = Solver { spacing, unit: frame.unit, surface, with_area, settings, watch };
        let converged = solver.solve(&mut fields, evidence)?;
        watch.enter(Stage::Fit, 0.7)?;
        Ok((contour(&fields, watch)?, converged))
    };
    study.save_mesh("3-guess", || Ok(solve(false)?.0.to_mesh(frame)))?;
    let (mut contour, converged) = solve(study.runs(Part::Threshold))?;
    study.save_mesh("4-threshold", || Ok(contour.to_mesh(frame)))?;

    let mut nearest = data.tree.nearest_each(&contour.vertices, watch)?;
    if !solid && study.runs(Part::Fit) {
        follow_points(&mut contour, &mut nearest, &oriented, &data, surface, watch)?;
    }
    if !solid && surface == SurfaceKind::Closed && study.runs(Part::Caps) {
        span_gaps(&mut contour, &mut nearest, &oriented, &data, watch)?;
    }
    study.save_mesh("5-fit", || Ok(contour.to_mesh(frame)))?;

    watch.enter(Stage::Extract, 0.75)?;
    if study.runs(Part::Creases) {
        sharpen(&mut contour, |vertex| data.owner(nearest[vertex]), &samples, &oriented);
        nearest.append(&mut data.tree.nearest_each(&contour.vertices[nearest.len()..], watch)?);
    }
    if let Some(surfels) = unturned.filter(|_| study.runs(Part::Trim)) {
        trim(&mut contour, &mut nearest, &samples, &surfels, &data, watch)?;
    }
    let flakes =
        if study.runs(Part::Specks) { drop_specks(&mut contour, &mut nearest, &data.tree, surface) } else { 0 };
    let doubtful = oriented.iter().map(|surfel| !solid && surfel.sureness < 0.8).collect();
    Ok(Draft { contour, nearest: Some(nearest), frame, data, surface, converged, flakes, sampling, doubtful })
}
