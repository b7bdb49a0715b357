//! What a client can do about each kind of warning and error, as data.
//!
//! Remedies follow from the code and the job whenever a job is read, so jobs that an earlier release stored or ran have
//! them too.

use super::Job;
use crate::Warning;
use crate::params::{Given, Params};
use crate::recon::Measures;
use crate::warning::{Action, Remedy};

/// A parameter that was in the way is eased by this factor.
const EASING: u32 = 4;

/// What is known of the job that a warning or an error is about.
pub(crate) struct Circumstances<'a> {
    pub params: &'a Params,
    pub result: Option<&'a Measures>,
    pub dimension: usize,
}

/// The remedies of a code, whatever the job.
pub(crate) fn of_code(code: &str) -> Vec<Remedy> {
    let unset = |names: &[&str]| names.iter().copied().map(Remedy::unset).collect::<Vec<_>>();
    let choose = |names: &[&str]| names.iter().copied().map(Remedy::choose).collect::<Vec<_>>();
    let raise = |flag| vec![Remedy::raise(flag)];
    match code {
        "ambiguous_columns" | "array_transposed" | "columns_assumed" => choose(&["columns"]),
        "classes_ignored" => unset(&["classes"]),
        "coarsened" => [raise("--max-memory"), unset(&["resolution", "cell_size"])].concat(),
        "columns_ignored" => unset(&["columns"]),
        "doubled_surface" | "views_disagree" => vec![Remedy::set("align", "refine")],
        "fit_failed" | "no_base" => choose(&["crop", "base"]),
        "ignored" => unset(&["distance"]),
        "many_outliers" | "skipped_noise" => vec![Remedy::set("outliers", "keep")],
        "memory_limit" => raise("--max-memory"),
        "much_filled" => vec![Remedy::set("surface", "open")],
        "not_watertight" => unset(&["domain", "init"]),
        "queue_full" => raise("--max-queued"),
        "quota_exceeded" => raise("--max-stored-bytes"),
        "reference_faces_away" => choose(&["viewpoint"]),
        "reference_too_large" => vec![Remedy::set("fit", "none")],
        "time_limit" => [choose(&["resolution"]), raise("--job-timeout")].concat(),
        "toe_not_seen" => choose(&["boundary"]),
        "too_many_points" => raise("--max-points"),
        "too_many_waiting" => raise("--max-waiting"),
        "upload_too_large" => raise("--max-upload-bytes"),
        "views_not_aligned" => choose(&["poses"]),
        "worker_lost" => choose(&["resolution"]),
        _ => Vec::new(),
    }
}

impl Circumstances<'_> {
    /// Adds the remedies of `code` to those that came with it, and keeps the ones that this job can take.
    pub(crate) fn complete(&self, code: &str, remedies: &mut Vec<Remedy>) {
        for remedy in self.of_job(code).into_iter().chain(of_code(code)) {
            if !remedies.contains(&remedy) {
                remedies.push(remedy);
            }
        }
        remedies.retain(|remedy| self.allows(remedy));
    }

    pub(crate) fn complete_all(&self, warnings: &mut [Warning]) {
        warnings.iter_mut().for_each(|warning| self.complete(&warning.code, &mut warning.remedies));
    }

    /// The remedies that depend on the job's parameters or its result.
    fn of_job(&self, code: &str) -> Vec<Remedy> {
        let (settings, faces) = (&self.params.options.settings, self.result.map(|result| result.faces));
        let given = |names: &[&str], remedy: fn(&str) -> Remedy| -> Vec<Remedy> {
            names.iter().copied().filter(|name| self.params.given().contains_key(*name)).map(remedy).collect()
        };
        match code {
            "empty_cloud" => [given(&["crop"], Remedy::choose), given(&["crop", "classes"], Remedy::unset)].concat(),
            "degenerate_cloud" => given(&["crop", "classes", "base"], Remedy::choose),
            "malformed_cloud" | "truncated_cloud" | "unsupported_format" => given(&["format"], Remedy::unset),
            "no_surface" => given(&["tau", "init", "resolution", "cell_size", "base"], Remedy::unset),
            "low_coverage" => match (settings.max_error, settings.max_faces.and(faces)) {
                _ if !settings.refine => vec![Remedy::set("refine", true), Remedy::choose("tau")],
                (Some(error), _) => vec![Remedy::set("max_error", error / f64::from(EASING))],
                (_, Some(faces)) => vec![Remedy::set("max_faces", faces * u64::from(EASING))],
                _ if settings.resolution.is_none() && settings.cell_size.is_none() => vec![Remedy::choose("crop")],
                _ => given(&["resolution", "cell_size"], Remedy::unset),
            },
            "max_faces_exceeded" => Vec::from_iter(faces.map(|faces| Remedy::set("max_faces", faces))),
            "not_converged" => vec![Remedy::set("max_iterations", settings.max_iterations.saturating_mul(EASING))],
            "shredded" | "time_limit" | "worker_lost" => Vec::from_iter(self.coarser()),
            _ => Vec::new(),
        }
    }

    /// Twice the cell, in the terms that the job was given in.
    fn coarser(&self) -> Option<Remedy> {
        let settings = &self.params.options.settings;
        if let Some(resolution) = settings.resolution {
            return Some(Remedy::set("resolution", resolution / 2));
        }
        // Where cells vary, most are wider than the finest, which is the one that the result gives.
        let usual_cell = |result: &Measures| {
            let per_face = result.area / result.faces as f64;
            result.cell_size.max(if self.dimension == 2 { per_face } else { (2.0 * per_face).sqrt() })
        };
        let cell = self.result.map(usual_cell).or(settings.cell_size)?;
        Some(Remedy::set("cell_size", format!("{:.1e}", 2.0 * cell).parse::<f64>().ok()?))
    }

    /// Whether a rerun would accept the remedy, and differ by it.
    fn allows(&self, remedy: &Remedy) -> bool {
        if matches!(remedy.action, Action::Choose | Action::Raise) {
            return true;
        }
        let change = Given::from_iter([(remedy.name.clone(), remedy.value.clone().into())]);
        Params::changed(self.params.given(), &change).is_ok_and(|changed| changed.given() != self.params.given())
    }
}

impl Job {
    /// Completes the remedies of the warnings and of the error.
    pub(super) fn add_remedies(&mut self) {
        if self.warnings.is_empty() && self.error.is_none() {
            return;
        }
        // The parameters of a later release cannot be judged here.
        let Ok(params) = Params::new(&self.params) else { return };
        let (dimension, views) = self.cloud.as_ref().map_or((3, 0), |cloud| (cloud.dimension, cloud.views));
        let circumstances = Circumstances { params: &params, result: self.result.as_deref(), dimension };
        circumstances.complete_all(&mut self.warnings);
        self.error.iter_mut().for_each(|error| circumstances.complete(&error.code, &mut error.remedies));
        // One view has nothing to be aligned with.
        if views.max(self.upload.count(super::Holds::Cloud)) < 2 {
            self.warnings.iter_mut().for_each(|warning| warning.remedies.retain(|remedy| remedy.name != "align"));
        }
    }
}

#[cfg(test)]
mod tests {
    use serde_json::{Value, json};

    use super::*;

    fn remedies(code: &str, given: Value) -> Vec<Remedy> {
        let (params, mut remedies) = (Params::new(given.as_object().unwrap()).unwrap(), Vec::new());
        Circumstances { params: &params, result: None, dimension: 3 }.complete(code, &mut remedies);
        remedies
    }

    #[test]
    fn a_remedy_is_offered_only_if_a_rerun_would_accept_it_and_differ_by_it() {
        assert_eq!(remedies("much_filled", json!({})), [Remedy::set("surface", "open")]);
        assert_eq!(remedies("much_filled", json!({"refine": false})), []);
        assert_eq!(remedies("views_disagree", json!({"align": "refine"})), []);
        let coarsened = remedies("coarsened", json!({"cell_size": 2}));
        assert_eq!(coarsened, [Remedy::raise("--max-memory"), Remedy::unset("cell_size")]);
    }

    #[test]
    fn a_remedy_is_in_the_terms_that_the_job_was_given_in() {
        assert_eq!(remedies("low_coverage", json!({"max_error": 0.2})), [Remedy::set("max_error", "0.05")]);
        assert_eq!(remedies("low_coverage", json!({})), [Remedy::choose("crop")]);
        assert_eq!(remedies("shredded", json!({"resolution": 64})), [Remedy::set("resolution", "32")]);
        assert_eq!(remedies("shredded", json!({"cell_size": 0.0312})), [Remedy::set("cell_size", "0.062")]);
        assert_eq!(remedies("malformed_cloud", json!({"format": "las"})), [Remedy::unset("format")]);
    }
}
