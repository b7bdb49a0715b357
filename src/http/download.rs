//! The routes that send a job's files: its mesh and its cloud.

use std::fs::File;
use std::io;

use axum::extract::State;
use axum::http::{HeaderMap, StatusCode};
use axum::response::Response;
use tokio::sync::OwnedSemaphorePermit;

use super::auth::OwnJob;
use super::conditional::{ANY_BYTES, RELEASE, send};
use super::content::Content;
use super::query::{NoQuery, Query};
use super::spec::{Binary, JobId, MeshFile};
use super::{AppState, Problem};
use crate::jobs::{self, Checksum, Job, blocking};
use crate::mesh::{self, Format, Mesh, WriteOptions};
use crate::params::{self, Kind};

/// Bytes that a loaded mesh holds for each face, its share of the vertices included, with room for a writer's buffers.
const BYTES_PER_FACE: u64 = 48;

/// Download the mesh
#[utoipa::path(
    get, path = "/v1/jobs/{id}/mesh", tag = "Results", operation_id = "get_mesh",
    params(
        JobId,
        ("format" = Option<Format>, Query,
         description = "In 3-D ply (the default), obj, stl, glb or json; in 2-D svg (the default), geojson, obj or json"),
        ("recentre" = Option<bool>, Query,
         description = "Move the centre of the mesh's bounds to the origin, so that STL can hold survey coordinates"),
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
    let query = query.only(&["format", "recentre"])?;
    let format = query.get("format", Kind::Choice(|| Format::ALL.iter().map(|format| format.extension()).collect()))?;
    let recentre = query.get("recentre", Kind::Boolean)?.unwrap_or(false);
    require_success(&job)?;
    let dimension = job.cloud.as_ref().map_or(3, |cloud| cloud.dimension);
    let format = format.unwrap_or(Format::default_for(dimension));
    params::check_format(format, dimension)?;

    let suffix = if recentre { "-recentred" } else { "" };
    let as_stored = format == Format::Ply && !recentre;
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
            mesh::write(&mesh, format, &WriteOptions { recentre }, to)
        })
        .await
    };
    send(&headers, &tag, format.media_type(), Some(&name), content).await
}

/// Download the cloud
///
/// The upload, byte for byte.
#[utoipa::path(
    get, path = "/v1/jobs/{id}/cloud", tag = "Results", operation_id = "get_cloud",
    params(JobId),
    responses(
        (status = 200, description = "The file", body = inline(Binary), content_type = "application/octet-stream"),
    ),
)]
pub(super) async fn cloud(
    State(state): State<AppState>,
    OwnJob(job): OwnJob,
    _: NoQuery,
    headers: HeaderMap,
) -> Result<Response, Problem> {
    let name = job.upload.name.clone().unwrap_or_else(|| format!("{}-cloud", stem(&job)));
    let content = async { Ok(Content::stored(&state, state.jobs.cloud_file(&job.upload).await?, None)) };
    send(&headers, &job.upload.id.to_string(), ANY_BYTES, Some(&name), content).await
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
    let (file, recorded) = (state.jobs.store.fetch(&state.jobs.mesh_file(job).await?).await?, job.private.mesh);
    let mesh = blocking(move || {
        let mut found = Checksum::default();
        let mesh = mesh::read_stored(found.of(File::open(file.path())?))?;
        if recorded.is_some_and(|recorded| recorded != found) {
            return Err(io::Error::new(io::ErrorKind::InvalidData, "its checksum has changed"));
        }
        Ok(mesh)
    });
    let mesh = mesh.await.map_err(|error| match error.kind() {
        io::ErrorKind::InvalidData | io::ErrorKind::UnexpectedEof => {
            jobs::Error::Broken(format!("the stored mesh is damaged: {error}"))
        }
        _ => error.into(),
    })?;
    Ok((mesh, permit))
}

/// What the job's files are named after.
pub(super) fn stem(job: &Job) -> String {
    let name = job.upload.name.as_deref().map(|name| name.trim_end_matches(".gz"));
    let stem = name.map(|name| name.rsplit_once('.').map_or(name, |(stem, _)| stem)).filter(|stem| !stem.is_empty());
    stem.map_or_else(|| job.id.to_string(), str::to_owned)
}
