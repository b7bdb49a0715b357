//! The routes that send a job's files: its mesh and its cloud.

use axum::extract::State;
use axum::http::{HeaderMap, StatusCode};
use axum::response::Response;
use tokio::sync::OwnedSemaphorePermit;

use super::auth::OwnJob;
use super::conditional::{ANY_BYTES, RELEASE, send};
use super::content::Content;
use super::query::Query;
use super::spec::{Binary, JobId, MeshFile};
use super::{AppState, Problem};
use crate::Unit;
use crate::jobs::{self, Holds, Job, Part};
use crate::mesh::{self, Format, Mesh, Up, WriteOptions};
use crate::params::{self, Invalid, Kind};

/// Bytes that a loaded mesh holds for each face, its share of the vertices included, with room for a writer's buffers.
const BYTES_PER_FACE: u64 = 64;

/// Gives the code of each doubt about a download.
const WARNING: &str = "heatwrap-warning";

pub(super) const FORMATS: Kind = Kind::Choice(|| Format::ALL.iter().map(|format| format.extension()).collect());

/// Download the mesh
///
/// An STL that is not recentred has a `Heatwrap-Warning` header with the code of each of the job's `stl_warnings`.
#[utoipa::path(
    get, path = "/v1/jobs/{id}/mesh", tag = "Results", operation_id = "get_mesh",
    params(
        JobId,
        ("format" = Option<Format>, Query,
         description = "In 3-D ply (the default), obj, stl, glb, landxml or json; in 2-D svg (the default), geojson, dxf, obj or json"),
        ("recentre" = Option<bool>, Query,
         description = "Move the centre of the mesh's bounds to the origin, so that STL can hold survey coordinates"),
        ("unit" = Option<Unit>, Query, description = "Convert every length to this unit, from the job's cloud.unit"),
        ("up" = Option<String>, Query, pattern = "^[yz]$",
         description = "y turns a z-up mesh, as glTF expects: (x, y, z) becomes (x, z, -y)"),
    ),
    responses(
        MeshFile,
        (status = 409, description = "The job has not succeeded"),
    ),
)]
pub(super) async fn mesh(
    State(state): State<AppState>,
    OwnJob(job): OwnJob,
    query: Query,
    headers: HeaderMap,
) -> Result<Response, Problem> {
    let query = query.only(&["format", "recentre", "unit", "up"])?;
    let format = query.get("format", FORMATS)?;
    let options = placement(&query)?;
    require_success(&job)?;
    let (dimension, own_unit) = (dimension(&job), job.cloud.as_ref().and_then(|cloud| cloud.unit));
    let format = format.unwrap_or(Format::default_for(dimension));
    params::check_format(format, dimension)?;
    options.scale(own_unit, dimension).map_err(|fault| Invalid(fault.into()))?;

    let suffix = suffix(&options);
    let as_stored = format == Format::Ply && suffix.is_empty();
    let release = if as_stored { String::new() } else { format!("-{RELEASE}") };
    let tag = format!("{}-{}{release}{suffix}.{}", job.id, job.attempt, format.extension());
    let name = format!("{}-mesh{suffix}.{}", stem(&job), format.extension());
    let content = async {
        if as_stored {
            return Ok(Content::stored(&state, state.jobs.mesh_file(&job).await?, job.private.mesh));
        }
        let (mesh, permit) = load_mesh(&state, &job, 0).await?;
        Content::written(&state, move |to| {
            let _held = &permit;
            mesh::write(&mesh, format, &options, to)
        })
        .await
    };
    let mut response = send(&headers, &tag, format.media_type(), Some(&name), content).await?;
    for warning in job.stl_warnings.iter().filter(|_| format == Format::Stl && !options.recentre) {
        response.headers_mut().append(WARNING, warning.code.parse().map_err(|_| Problem::internal())?);
    }
    Ok(response)
}

/// Download the cloud
///
/// One file of the upload, byte for byte.
#[utoipa::path(
    get, path = "/v1/jobs/{id}/cloud", tag = "Results", operation_id = "get_cloud",
    params(
        JobId,
        ("number" = Option<u32>, Query, minimum = 1,
         description = "Which of the job's upload.parts, counted from 1; the first cloud if not given"),
    ),
    responses(
        (status = 200, description = "The file", body = inline(Binary), content_type = "application/octet-stream"),
    ),
)]
pub(super) async fn cloud(
    State(state): State<AppState>,
    OwnJob(job): OwnJob,
    query: Query,
    headers: HeaderMap,
) -> Result<Response, Problem> {
    let numbers = Kind::Integer(1, job.upload.parts.len() as u64);
    let wanted: Option<usize> = query.only(&["number"])?.get("number", numbers)?;
    let is_wanted = |number, part: &Part| wanted.map_or(part.holds == Holds::Cloud, |wanted| wanted == number);
    let found = (1..).zip(job.upload.ranges()).find(|(number, (part, _))| is_wanted(*number, part));
    let (number, (part, range)) = found.ok_or_else(Problem::internal)?;

    let suffix = if number > 1 { format!("-{number}") } else { String::new() };
    let name = part.name.clone().unwrap_or_else(|| format!("{}-cloud{suffix}", stem(&job)));
    // One resumable upload can be divided in several ways.
    let place = if job.upload.parts.len() > 1 { format!("-{}-{}", range.start, range.end) } else { String::new() };
    let content = async { Ok(Content::stored_part(&state, range, state.jobs.cloud_file(&job.upload).await?)) };
    send(&headers, &format!("{}{place}", job.upload.id), ANY_BYTES, Some(&name), content).await
}

/// Where, and in what unit, a download is to lie.
pub(super) fn placement(query: &Query) -> Result<WriteOptions, Problem> {
    Ok(WriteOptions {
        recentre: query.get("recentre", Kind::Boolean)?.unwrap_or(false),
        unit: query.get("unit", Kind::Choice(Unit::names))?,
        up: query.get("up", Kind::Choice(|| vec!["z", "y"]))?.unwrap_or_default(),
    })
}

/// What that adds to the download's name.
pub(super) fn suffix(options: &WriteOptions) -> String {
    let mut suffix = String::new();
    suffix.extend(options.recentre.then_some("-recentred"));
    suffix.extend(options.unit.map(|unit| format!("-{unit}")));
    suffix.extend((options.up == Up::Y).then_some("-y-up"));
    suffix
}

pub(super) fn require_success(job: &Job) -> Result<(), Problem> {
    let detail = match (job.state, &job.error) {
        (jobs::State::Succeeded, _) => return Ok(()),
        (_, Some(failure)) => format!("the job failed, so it has no mesh: {}", failure.detail),
        (jobs::State::Cancelled, _) => "the job was cancelled, so it has no mesh; rerun it".to_owned(),
        (state, _) => format!("the job is still {}; wait for it with ?wait=60", state.name()),
    };
    Err(Problem::new(StatusCode::CONFLICT, "no_mesh", detail))
}

/// A job's mesh, and leave to hold it and `more` bytes besides. Keep the permit for as long as the mesh.
pub(super) async fn load_mesh(state: &AppState, job: &Job, more: u64) -> Result<(Mesh, OwnedSemaphorePermit), Problem> {
    let permit = state.reserve(job.result.as_ref().map_or(0, |result| result.faces) * BYTES_PER_FACE + more).await?;
    Ok((state.jobs.mesh_of(job).await?, permit))
}

pub(super) fn dimension(job: &Job) -> usize {
    job.cloud.as_ref().map_or(3, |cloud| cloud.dimension)
}

/// What the job's files are named after.
pub(super) fn stem(job: &Job) -> String {
    let name = job.upload.name.as_deref().map(|name| name.trim_end_matches(".gz"));
    let stem = name.map(|name| name.rsplit_once('.').map_or(name, |(stem, _)| stem)).filter(|stem| !stem.is_empty());
    stem.map_or_else(|| job.id.to_string(), str::to_owned)
}
