//! The default pipeline, stage by stage as the manual describes it.

use super::extract::contour::contour;
use super::extract::creases::sharpen;
use super::extract::specks::drop_specks;
use super::extract::trim::trim;
use super::field::Field;
use super::fit::fit;
use super::measure::{Draft, Sampling};
use super::prepare::{Prepared, prepare};
use super::study::Part;
use super::surfel::typical;
use super::threshold::levels::threshold_levels;
use super::watch::Watch;
use super::{Distance, Error, Init, Settings, Stage, SurfaceKind, guess};
use crate::cloud::Cloud;

pub(super) fn run(cloud: &Cloud, settings: &Settings, watch: &Watch) -> Result<Draft, Error> {
    if settings.distance == Distance::Sweep && settings.init == Init::Auto {
        watch.warn(
            "ignored",
            "distance=sweep needs a whole cube of nodes; it applies with refine=false or another init",
        );
    }
    let study = &settings.study;
    let prepared = prepare(cloud, settings, watch)?;
    study.save_surfels("1-prepare", &prepared.surfels, prepared.frame)?;

    let guess = guess::sides(cloud, &prepared, settings, watch)?;
    let (Prepared { frame, samples, surfels, mut data }, surface) = (prepared, guess.surface);
    guess::limit_support(&mut data.support, &samples, &surfels, &guess.sights);
    let mut oriented = guess::oriented(&samples, &surfels, &guess);
    // Only trimming needs the rims as they were found.
    let unturned = (surface == SurfaceKind::Open).then_some(surfels);
    let sampling = Sampling::of(&samples, &oriented, surface);
    if surface == SurfaceKind::Closed && study.runs(Part::Bridges) {
        guess::bridge(&mut oriented, &samples.tree);
    }
    study.save_surfels("2-orient", &oriented, frame)?;
    let (mut fields, reliance) = guess::fields(samples.dimension, &oriented, surface, settings, watch)?;
    let save = |name: &str, fields: &[Field]| study.save_mesh(name, || Ok(contour(fields, watch)?.to_mesh(frame)));
    save("3-guess", &fields)?;

    watch.enter(Stage::Threshold, 0.6)?;
    let spacing = typical(&oriented, |surfel| surfel.scale() / surfel.cell);
    let converged =
        !study.runs(Part::Threshold) || threshold_levels(&mut fields, &reliance, spacing, frame.unit, settings, watch)?;
    drop(reliance);
    save("4-threshold", &fields)?;

    watch.enter(Stage::Fit, 0.7)?;
    if study.runs(Part::Fit) {
        fit(&mut fields, spacing, surface, watch)?;
    }
    save("5-fit", &fields)?;

    watch.enter(Stage::Extract, 0.75)?;
    let mut contour = contour(&fields, watch)?;
    drop(fields);
    let mut nearest = data.tree.nearest_each(&contour.vertices, watch)?;
    if study.runs(Part::Creases) {
        sharpen(&mut contour, |vertex| data.owner(nearest[vertex]), &samples, &oriented);
        nearest.append(&mut data.tree.nearest_each(&contour.vertices[nearest.len()..], watch)?);
    }
    if let Some(surfels) = unturned.filter(|_| study.runs(Part::Trim)) {
        trim(&mut contour, &mut nearest, &samples, &surfels, &data, watch)?;
    }
    let flakes =
        if study.runs(Part::Specks) { drop_specks(&mut contour, &mut nearest, &data.tree, surface) } else { 0 };
    Ok(Draft { contour, nearest: Some(nearest), frame, data, surface, converged, flakes, sampling })
}
