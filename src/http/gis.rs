//! The routes that send a job's mesh as a raster or as contours.

use axum::extract::State;
use axum::http::HeaderMap;
use axum::response::Response;

use super::auth::OwnJob;
use super::conditional::{RELEASE, send};
use super::content::Content;
use super::query::Query;
use super::spec::{Binary, JobId};
use super::{AppState, Problem, download, sha256_hex};
use crate::jobs::{Job, blocking};
use crate::params::{Invalid, Kind};
use crate::terrain::{Export, Value};

/// Get the heights as a GeoTIFF
///
/// Each pixel has the value at its centre, on the highest surface there, and -9999 where there is none.
#[utoipa::path(
    get, path = "/v1/jobs/{id}/raster", tag = "Results", operation_id = "get_raster",
    params(
        JobId,
        ("pixel" = f64, Query, exclusive_minimum = 0, example = 0.5, description = "The side of a pixel, in the cloud's units"),
        ("value" = Option<String>, Query, pattern = "^(height|deviation)$",
         description = "height (the default), or deviation for the change from the job's reference"),
    ),
    responses(
        (status = 200, description = "The raster",
         content((inline(Binary) = "image/tiff"), (inline(Binary) = "application/octet-stream"))),
        (status = 409, description = "The job has not succeeded"),
    ),
)]
pub(super) async fn raster(
    State(state): State<AppState>,
    OwnJob(job): OwnJob,
    query: Query,
    headers: HeaderMap,
) -> Result<Response, Problem> {
    let query = query.only(&["pixel", "value"])?;
    let value = query.get("value", Kind::Choice(|| vec!["height", "deviation"]))?.unwrap_or(Value::Height);
    export(&state, &job, Export::Raster { pixel: length(&query, "pixel")?, value }, &headers).await
}

/// Get contours
///
/// One line for each curve at a multiple of the interval, lowest first, with the higher ground on its left.
#[utoipa::path(
    get, path = "/v1/jobs/{id}/contours", tag = "Results", operation_id = "get_contours",
    params(
        JobId,
        ("interval" = f64, Query, exclusive_minimum = 0, example = 1.0, description = "The height between contours"),
        ("format" = Option<String>, Query, pattern = "^(geojson|dxf)$",
         description = "geojson (the default), in which each line has an `elevation`, or dxf"),
    ),
    responses(
        (status = 200, description = "The lines",
         content((Object = "application/geo+json"), (inline(Binary) = "image/vnd.dxf"), (inline(Binary) = "application/octet-stream"))),
        (status = 409, description = "The job has not succeeded"),
    ),
)]
pub(super) async fn contours(
    State(state): State<AppState>,
    OwnJob(job): OwnJob,
    query: Query,
    headers: HeaderMap,
) -> Result<Response, Problem> {
    let query = query.only(&["interval", "format"])?;
    let format = query.get("format", Kind::Choice(|| vec!["geojson", "dxf"]))?.unwrap_or(crate::mesh::Format::GeoJson);
    export(
        &state,
        &job,
        Export::contours(length(&query, "interval")?, format).map_err(|fault| Invalid(fault.into()))?,
        &headers,
    )
    .await
}

fn length(query: &Query, name: &str) -> Result<f64, Invalid> {
    query
        .get(name, Kind::Positive)?
        .ok_or_else(|| Invalid(format!("give {name} as a length in the cloud's units, such as {name}=1")))
}

async fn export(state: &AppState, job: &Job, export: Export, headers: &HeaderMap) -> Result<Response, Problem> {
    download::require_success(job)?;
    let compared = job.result.as_ref().is_some_and(|result| result.comparison.is_some());
    export.suits(download::dimension(job), compared).map_err(|fault| Invalid(fault.into()))?;
    let make = async {
        let ((mesh, permit), memory) = (download::load_mesh(state, job, 0).await?, state.jobs.config.limits.memory());
        let (cost, mesh) = blocking(move || (export.cost(&mesh, memory), mesh)).await;
        // Waiting for more while holding some could leave two requests waiting for each other.
        drop(permit);
        let permit = state.reserve(mesh.bytes() as u64 + cost.map_err(Invalid)?).await?;
        let bytes = blocking(move || {
            let _held = permit;
            export.make(&mesh)
        });
        Ok(Content::held(bytes.await.map_err(|_| Problem::internal())?))
    };
    let tag = format!("{}-{}-{RELEASE}-{}", job.id, job.attempt, &sha256_hex(&export.route())[..16]);
    send(headers, &tag, export.media_type(), Some(&format!("{}-{}", download::stem(job), export.ending())), make).await
}
