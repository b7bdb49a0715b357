//! The route that draws a job's mesh.

use axum::extract::State;
use axum::http::HeaderMap;
use axum::response::Response;

use super::auth::OwnJob;
use super::conditional::{RELEASE, send};
use super::content::Content;
use super::query::Query;
use super::spec::{Binary, JobId};
use super::{AppState, Problem, download};
use crate::jobs::blocking;
use crate::jobs::pipeline::{self, PREVIEW_WIDTH};
use crate::mesh::colour_by_deviation;
use crate::params::{Invalid, Kind, Params};

/// Pixels; from a list's thumbnail to a full screen.
const WIDTHS: Kind = Kind::Integer(64, 2048);
/// Bytes that drawing holds for each pixel, with its oversampling.
const BYTES_PER_PIXEL: u64 = 128;

/// Get a picture of the mesh
#[utoipa::path(
    get, path = "/v1/jobs/{id}/preview.png", tag = "Results", operation_id = "get_preview",
    params(
        JobId,
        ("size" = Option<u32>, Query, minimum = 64, maximum = 2048,
         description = "The width in pixels, 960 if not given; the height is three quarters of it"),
        ("deviation" = Option<bool>, Query,
         description = "Colour it by the deviation from the job's reference: green within tolerance, red outside, blue inside"),
    ),
    responses(
        (status = 200, description = "The picture",
         content((inline(Binary) = "image/png"), (inline(Binary) = "application/octet-stream"))),
        (status = 409, description = "The job has not succeeded"),
    ),
)]
pub(super) async fn preview(
    State(state): State<AppState>,
    OwnJob(job): OwnJob,
    query: Query,
    headers: HeaderMap,
) -> Result<Response, Problem> {
    let query = query.only(&["size", "deviation"])?;
    let width = query.get("size", WIDTHS)?.unwrap_or(PREVIEW_WIDTH);
    let deviation = query.get("deviation", Kind::Boolean)?.unwrap_or(false);
    download::require_success(&job)?;
    if deviation && job.result.as_ref().is_none_or(|result| result.comparison.is_none()) {
        return Err(Invalid("the job has no deviation to show; rerun it with a reference".into()).into());
    }
    let draw = async {
        let (mut mesh, permit) = download::load_mesh(&state, &job, u64::from(width * width) * BYTES_PER_PIXEL).await?;
        let tolerance = Params::new(&job.params)?.options.tolerance;
        let picture = blocking(move || {
            let _held = permit;
            if deviation {
                colour_by_deviation(&mut mesh, tolerance);
            }
            pipeline::preview(&mesh, width)
        });
        Ok(Content::held(picture.await))
    };
    let tag = format!("{}-{}-{RELEASE}-{width}{}.png", job.id, job.attempt, if deviation { "-deviation" } else { "" });
    send(&headers, &tag, "image/png", None, draw).await
}
