//! The route that sends a job's energy trace.

use axum::extract::State;
use axum::http::HeaderMap;
use axum::response::Response;

use super::auth::OwnJob;
use super::conditional::send;
use super::content::Content;
use super::query::Query;
use super::spec::JobId;
use super::{AppState, Problem, download, sha256_hex};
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
        // Generated clients decode every format as the first that is listed, and all three are text.
        content((String = "text/csv"), (Trace = "application/json"), (String = "image/svg+xml")),
    )),
)]
pub(super) async fn energy(
    State(state): State<AppState>,
    OwnJob(job): OwnJob,
    query: Query,
    headers: HeaderMap,
) -> Result<Response, Problem> {
    let formats = Kind::Choice(|| Format::ALL.map(Format::extension).to_vec());
    let format = query.only(&["format"])?.get("format", formats)?.unwrap_or(Format::Json);
    let text = Trace { steps: state.jobs.queue.energy(&job).await? }.text(format);
    let name = (format == Format::Csv).then(|| format!("{}-energy.csv", download::stem(&job)));
    send(&headers, &sha256_hex(&text)[..32], format.media_type(), name.as_deref(), async { Ok(Content::held(text)) })
        .await
}
