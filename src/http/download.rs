//! The routes that send a job's files: its mesh and its cloud.

use std::fs::File;
use std::io::{self, BufReader, Write};

use axum::body::Body;
use axum::extract::State;
use axum::http::{HeaderMap, StatusCode, header};
use axum::response::{IntoResponse, Response};
use bytes::Bytes;
use tokio::sync::{OwnedSemaphorePermit, mpsc};

use super::auth::OwnJob;
use super::query::{NoQuery, Query};
use super::spec::{Binary, JobId, MeshFile};
use super::{AppState, Problem, disposition};
use crate::jobs::{self, Job, Key, blocking};
use crate::mesh::{self, Format, Mesh, WriteOptions};
use crate::params::{self, Kind};

/// Pieces of a converted mesh that may wait for a slow client.
const PIECES_AHEAD: usize = 4;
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
        (status = 304, description = "If-None-Match holds the ETag"),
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
    // Text may be compressed on its way, and then differs byte for byte.
    let weak = if format.is_text() { "W/" } else { "" };
    let tag = format!("{weak}\"{}-{}{suffix}.{}\"", job.id, job.attempt, format.extension());
    let name = format!("{}-mesh{suffix}.{}", stem(&job), format.extension());
    let body = async {
        if format == Format::Ply && !recentre {
            return stored(&state, job.mesh_key()).await;
        }
        let (mesh, permit) = load_mesh(&state, &job, 0).await?;
        let write = move |to: Pieces| {
            let _permit = permit;
            mesh::write(&mesh, format, &WriteOptions { recentre }, to)
        };
        Ok(streamed(&state, write).into_response())
    };
    send(&headers, tag, format.media_type(), Some(&name), body).await
}

/// Download the cloud
///
/// The upload, byte for byte.
#[utoipa::path(
    get, path = "/v1/jobs/{id}/cloud", tag = "Results", operation_id = "get_cloud",
    params(JobId),
    responses(
        (status = 200, description = "The file", body = inline(Binary), content_type = "application/octet-stream"),
        (status = 304, description = "If-None-Match holds the ETag"),
    ),
)]
pub(super) async fn cloud(
    State(state): State<AppState>,
    OwnJob(job): OwnJob,
    _: NoQuery,
    headers: HeaderMap,
) -> Result<Response, Problem> {
    let name = job.upload.name.clone().unwrap_or_else(|| format!("{}-cloud", stem(&job)));
    let tag = format!("\"{}\"", job.upload.id);
    send(&headers, tag, "application/octet-stream", Some(&name), stored(&state, job.upload_key())).await
}

/// Answers with `body`, which never changes under `tag`, unless the client has it already.
pub(super) async fn send(
    request: &HeaderMap,
    tag: String,
    media_type: &'static str,
    file_name: Option<&str>,
    body: impl Future<Output = Result<Response, Problem>>,
) -> Result<Response, Problem> {
    let held = request.get_all(header::IF_NONE_MATCH).iter().filter_map(|tags| tags.to_str().ok());
    let unchanged = held
        .flat_map(|tags| tags.split(',').map(str::trim))
        .any(|held| held == "*" || held.trim_start_matches("W/") == tag.trim_start_matches("W/"));
    let caching = [(header::ETAG, tag), (header::CACHE_CONTROL, "private, no-cache".to_owned())];
    if unchanged {
        return Ok((StatusCode::NOT_MODIFIED, caching).into_response());
    }
    let name = file_name.map(|name| [(header::CONTENT_DISPOSITION, disposition::attachment(name))]);
    Ok((caching, [(header::CONTENT_TYPE, media_type)], name, body.await?).into_response())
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
    let file = state.jobs.store.fetch(job.mesh_key()).await?;
    let mesh = blocking(move || mesh::read_stored(BufReader::new(File::open(file.path())?))).await;
    let mesh = mesh.map_err(|error| match error.kind() {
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

async fn stored(state: &AppState, key: Key) -> Result<Response, Problem> {
    let (length, bytes) = state.jobs.store.stream(key).await?;
    Ok(([(header::CONTENT_LENGTH, length)], Body::from_stream(bytes)).into_response())
}

/// A body that is written on another thread as the client takes it.
fn streamed(state: &AppState, write: impl FnOnce(Pieces) -> io::Result<()> + Send + 'static) -> Body {
    let (sender, receiver) = mpsc::channel(PIECES_AHEAD);
    let pieces = Pieces { sender, patience: state.config.stall_timeout, runtime: tokio::runtime::Handle::current() };
    let writer = tokio::task::spawn_blocking(move || write(pieces));
    Body::from_stream(futures_util::stream::try_unfold((receiver, writer), async |(mut receiver, writer)| {
        match receiver.recv().await {
            Some(piece) => Ok(Some((piece, (receiver, writer)))),
            // An error breaks the connection, so that a part of a mesh cannot pass for the whole.
            None => writer.await?.map(|()| None),
        }
    }))
}

struct Pieces {
    sender: mpsc::Sender<Bytes>,
    patience: std::time::Duration,
    runtime: tokio::runtime::Handle,
}

impl Write for Pieces {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        let sent = self.runtime.block_on(self.sender.send_timeout(Bytes::copy_from_slice(bytes), self.patience));
        sent.map(|()| bytes.len()).map_err(|_| io::ErrorKind::BrokenPipe.into())
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}
