//! The route that cuts a job's mesh with a plane.

use axum::extract::State;
use axum::http::HeaderMap;
use axum::response::Response;

use super::auth::OwnJob;
use super::conditional::{RELEASE, send};
use super::content::Content;
use super::query::Query;
use super::spec::{Binary, JobId};
use super::{AppState, Problem, download, sha256_hex};
use crate::jobs::blocking;
use crate::mesh::Format;
use crate::params::{self, Invalid, Kind};
use crate::station::{self, Plane, Section};

/// Cut the mesh with a plane
#[utoipa::path(
    get, path = "/v1/jobs/{id}/section", tag = "Results", operation_id = "get_section",
    params(
        JobId,
        ("plane" = String, Query, example = "0,0,1,-0.5", description = "The a,b,c,d of ax + by + cz + d = 0"),
        ("format" = Option<Format>, Query,
         description = "json (the default) has the curves and their measures; svg, geojson, dxf and obj draw them in the plane"),
        ("recentre" = Option<bool>, Query, description = "Move the curves as the mesh's download moves the mesh"),
        ("unit" = Option<crate::Unit>, Query, description = "Convert the curves to this unit; plane stays in the cloud's"),
        ("up" = Option<String>, Query, pattern = "^[yz]$", description = "y turns the JSON as it turns the mesh"),
    ),
    responses(
        (status = 200, description = "The curves",
         content(
            (Section = "application/json"), (inline(Binary) = "image/svg+xml"), (Object = "application/geo+json"),
            (inline(Binary) = "image/vnd.dxf"), (inline(Binary) = "model/obj"), (inline(Binary) = "application/octet-stream"),
         )),
        (status = 409, description = "The job has not succeeded"),
    ),
)]
pub(super) async fn section(
    State(state): State<AppState>,
    OwnJob(job): OwnJob,
    query: Query,
    headers: HeaderMap,
) -> Result<Response, Problem> {
    let query = query.only(&["plane", "format", "recentre", "unit", "up"])?;
    let options = download::placement(&query)?;
    let plane: Option<Plane> = query.get("plane", Kind::PlaneOr(&[]))?;
    let plane = plane.ok_or_else(|| Invalid("a section needs plane=a,b,c,d, for ax + by + cz + d = 0".into()))?;
    let format = query.get("format", download::FORMATS)?.unwrap_or(Format::Json);
    params::check_section_format(format)?;
    download::require_success(&job)?;
    if download::dimension(&job) == 2 {
        return Err(Invalid("a section needs a 3-D mesh, and this job's is 2-D".into()).into());
    }
    options.scale(job.cloud.as_ref().and_then(|cloud| cloud.unit), 3).map_err(|fault| Invalid(fault.into()))?;

    let cut = async {
        let (mesh, permit) = download::load_mesh(&state, &job, 0).await?;
        let bytes = blocking(move || {
            let (_held, mut bytes) = (permit, Vec::new());
            station::section(&mesh, plane)
                .ok_or_else(Problem::internal)?
                .write_like(&mesh, &options, format, &mut bytes)?;
            Ok::<_, Problem>(bytes)
        });
        Ok(Content::held(bytes.await?))
    };
    let (ending, place) = (format.extension(), sha256_hex(&serde_json::json!(plane).to_string()));
    let suffix = download::suffix(&options);
    let tag = format!("{}-{}-{RELEASE}-{}{suffix}.{ending}", job.id, job.attempt, &place[..16]);
    let name = (format != Format::Json).then(|| format!("{}-section{suffix}.{ending}", download::stem(&job)));
    send(&headers, &tag, format.media_type(), name.as_deref(), cut).await
}
