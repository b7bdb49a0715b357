//! The route that sends a job's energy trace.

use axum::extract::State;
use axum::http::header;
use axum::response::{IntoResponse, Response};

use super::auth::OwnJob;
use super::query::Query;
use super::spec::JobId;
use super::{AppState, Problem, disposition, download};
use crate::jobs::trace::{Format, Trace};
use crate::params::Kind;

/// Get the energy trace
///
/// One entry for each thresholding step so far, also while the job runs and after it has failed.
#[utoipa::path(
    get, path = "/v1/jobs/{id}/energy", tag = "Results", operation_id = "get_energy",
    params(JobId, ("format" = inline(Option<Format>), Query, description = "json if not given")),
    responses((
        status = 200, description = "The trace",
        content((Trace = "application/json"), (String = "text/csv"), (String = "image/svg+xml")),
    )),
)]
pub(super) async fn energy(
    State(state): State<AppState>,
    OwnJob(job): OwnJob,
    query: Query,
) -> Result<Response, Problem> {
    let formats = Kind::Choice(|| Format::ALL.map(Format::extension).to_vec());
    let format = query.only(&["format"])?.get("format", formats)?.unwrap_or(Format::Json);
    let trace = Trace { steps: state.jobs.queue.energy(&job).await? };
    let name = disposition::attachment(&format!("{}-energy.{}", download::stem(&job), format.extension()));
    let name = (format == Format::Csv).then_some([(header::CONTENT_DISPOSITION, name)]);
    Ok(([(header::CONTENT_TYPE, format.media_type())], name, trace.text(format)).into_response())
}
