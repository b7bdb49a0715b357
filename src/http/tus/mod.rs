//! Resumable uploads by tus 1.0.0, with its extensions for creation, termination and expiration.

mod headers;

use std::time::Duration;

use axum::Extension;
use axum::body::Body;
use axum::extract::{FromRequestParts, Path, State};
use axum::http::request::Parts;
use axum::http::{HeaderMap, StatusCode, header};
use axum::response::{IntoResponse, Response};
use bytes::Bytes;
use futures_util::TryStreamExt;
use tokio::time::{Instant, timeout_at};
use uuid::Uuid;

pub(super) use headers::frame;
pub(crate) use headers::{LENGTH, MEDIA_TYPE, METADATA, OFFSET, RESUMABLE, VERSION};

use super::auth::Caller;
use super::query::NoQuery;
use super::quota::Room;
use super::spec::{Binary, IdempotencyKey};
use super::{AppState, Problem, detached, upload};
use crate::jobs::{Announcement, Incoming, Key, PART, Resumable, Upload};

/// What has arrived is made durable at this many bytes, or this long after the first of them. That is the most that a
/// killed replica loses; of a broken connection nothing is lost. A full piece goes to S3 in one request.
const PIECE_BYTES: u64 = PART;
const PIECE_TIME: Duration = Duration::from_secs(10);

/// The upload in the path, if it is the caller's.
pub(super) struct OwnUpload(Resumable);

impl FromRequestParts<AppState> for OwnUpload {
    type Rejection = Problem;

    async fn from_request_parts(parts: &mut Parts, state: &AppState) -> Result<Self, Problem> {
        let caller = Caller::from_request_parts(parts, state).await?;
        headers::check_version(&parts.headers)?;
        let Path(id) = Path::from_request_parts(parts, state).await.map_err(|_| Problem::no_such_upload())?;
        state.jobs.queue.resumable(&caller.name, id).await?.map(Self).ok_or_else(Problem::no_such_upload)
    }
}

/// Ask what the service supports of tus
#[utoipa::path(
    options, path = "/v1/uploads", tag = "Uploads", operation_id = "describe_uploads",
    responses((
        status = 204, description = "The version, the extensions and the largest upload",
        headers(("Tus-Version" = String), ("Tus-Extension" = String), ("Tus-Max-Size" = u64)),
    )),
)]
pub(super) async fn describe(State(state): State<AppState>, _: NoQuery) -> impl IntoResponse {
    let extensions = [("tus-extension", "creation,termination,expiration")];
    (StatusCode::NO_CONTENT, extensions, [("tus-max-size", state.config.max_upload_bytes)])
}

/// Begin a resumable upload
///
/// Send the bytes with `PATCH`, then make a job with `POST /v1/jobs?upload=ID`. With the same `Idempotency-Key` the
/// first upload is returned, for as long as it exists.
#[utoipa::path(
    post, path = "/v1/uploads", tag = "Uploads", operation_id = "create_upload",
    params(
        headers::Version, IdempotencyKey,
        ("Upload-Length" = u64, Header, description = "The file's length in bytes"),
        ("Upload-Metadata" = Option<String>, Header, nullable = false,
         description = "Names the file: `filename`, a space, and the name in Base64"),
    ),
    responses(
        (status = 201, description = "The upload", headers(
            ("Location" = String, description = "The upload's path, which ends in its id"),
            ("Upload-Offset" = u64), ("Upload-Expires" = String),
        )),
        (status = 400, description = "A header is missing or malformed"),
        (status = 413, description = "The upload is larger than the limit"),
        (status = 429, description = "The key has too many uploads that have made no job"),
        (status = 507, description = "The disk is full, or the key has used its share"),
    ),
)]
pub(super) async fn create(
    State(state): State<AppState>,
    caller: Caller,
    _: NoQuery,
    request: HeaderMap,
) -> Result<Response, Problem> {
    headers::check_version(&request)?;
    let (bytes, (metadata, name)) = (headers::number(&request, LENGTH)?, headers::metadata(&request)?);
    let (queue, owner, lifetime) = (&state.jobs.queue, caller.name.as_str(), state.jobs.config.orphan_age);
    let new = Announcement {
        owner,
        upload: Upload::of_one_cloud(Uuid::now_v7(), name.and_then(|name| upload::plain_name(&name)), bytes),
        metadata,
        idempotency_key: upload::idempotency_key(&request)?,
        quota: state.config.max_stored_bytes,
    };
    // A second round is needed only if another request takes the idempotency key or the room in between.
    let made = loop {
        if let Some(key) = new.idempotency_key
            && let Some(earlier) = queue.revive_upload(owner, key, lifetime).await?
        {
            if (earlier.upload.bytes, earlier.metadata.as_deref()) != (bytes, metadata) {
                return Err(Problem::key_reused());
            }
            break earlier;
        }
        Room::of(&state, owner).await?.check(bytes)?;
        let limit = state.config.max_queued;
        if queue.unused_uploads(owner).await? >= limit {
            let detail =
                format!("this key has {limit} uploads with no job (--max-queued); make jobs of some, or delete them");
            return Err(Problem::new(StatusCode::TOO_MANY_REQUESTS, "queue_full", detail));
        }
        if let Some(made) = queue.announce_upload(&new, lifetime).await? {
            tracing::info!(id = %made.upload.id, owner, bytes, "began a resumable upload");
            break made;
        }
    };
    let location = [(header::LOCATION, format!("/v1/uploads/{}", made.upload.id))];
    Ok((StatusCode::CREATED, location, headers::progress(&made)).into_response())
}

/// Ask how far an upload has come
#[utoipa::path(
    head, path = "/v1/uploads/{upload}", tag = "Uploads", operation_id = "get_upload",
    params(headers::UploadId, headers::Version),
    responses((
        status = 200, description = "Continue from Upload-Offset",
        headers(("Upload-Offset" = u64), ("Upload-Length" = u64), ("Upload-Expires" = String)),
    )),
)]
pub(super) async fn offset(OwnUpload(resumable): OwnUpload, _: NoQuery) -> Response {
    let metadata = resumable.metadata.as_deref().map(|metadata| [(METADATA, metadata)]);
    (headers::progress(&resumable), [(LENGTH, resumable.upload.bytes)], metadata, ()).into_response()
}

/// Continue an upload
///
/// Whatever arrives is kept, also if the request then breaks off. Of a body in gzip nothing is kept until its checksum
/// has been seen to be right.
#[utoipa::path(
    patch, path = "/v1/uploads/{upload}", tag = "Uploads", operation_id = "continue_upload",
    params(
        headers::UploadId, headers::Version,
        ("Upload-Offset" = u64, Header, description = "Where in the file the body belongs"),
    ),
    request_body(content = inline(Binary), content_type = "application/offset+octet-stream"),
    responses(
        (status = 204, description = "The body is durable", headers(("Upload-Offset" = u64), ("Upload-Expires" = String))),
        (status = 409, description = "The upload is not at this offset; ask with HEAD"),
        (status = 413, description = "The body reaches beyond Upload-Length"),
        (status = 415, description = "The body has another content type"),
        (status = 503, description = "The body stalled, or the database or the store is away; ask with HEAD, and go on"),
        (status = 507, description = "The disk is full"),
    ),
)]
pub(super) async fn append(
    State(state): State<AppState>,
    OwnUpload(mut resumable): OwnUpload,
    _: NoQuery,
    packed: Option<Extension<headers::Packed>>,
    request: HeaderMap,
    body: Body,
) -> Result<Response, Problem> {
    headers::check_media_type(&request)?;
    if headers::number(&request, OFFSET)? != resumable.received {
        return Err(conflict());
    }
    check_length(&resumable, upload::promised_bytes(&request).unwrap_or(0))?;
    state.jobs.check_room().await?;
    detached(async move {
        receive(&state, &mut resumable, body, packed.is_some()).await?;
        Ok((StatusCode::NO_CONTENT, headers::progress(&resumable)).into_response())
    })
    .await
}

/// End an upload
///
/// Its bytes are removed, unless a job has been made of them.
#[utoipa::path(
    delete, path = "/v1/uploads/{upload}", tag = "Uploads", operation_id = "delete_upload",
    params(headers::UploadId, headers::Version),
    responses((status = 204, description = "The upload is gone")),
)]
pub(super) async fn terminate(
    State(state): State<AppState>,
    OwnUpload(resumable): OwnUpload,
    _: NoQuery,
) -> Result<StatusCode, Problem> {
    state.jobs.end_upload(resumable.upload.id).await?;
    Ok(StatusCode::NO_CONTENT)
}

/// Bytes that have arrived, and are not yet part of the upload.
struct Piece {
    id: Uuid,
    file: Incoming,
    due: Instant,
}

/// A `packed` body is one piece, since its checksum comes last.
async fn receive(state: &AppState, resumable: &mut Resumable, body: Body, packed: bool) -> Result<(), Problem> {
    let (mut body, mut pending) = (body.into_data_stream(), None::<Piece>);
    let most = if packed { u64::MAX } else { PIECE_BYTES };
    // What did not fit the last piece.
    let mut rest = Bytes::new();
    loop {
        let so_far = pending.as_ref().filter(|_| !packed).map(|piece| (piece.file.bytes(), piece.due));
        let next = match so_far {
            Some((bytes, due)) if bytes >= most || due <= Instant::now() => None,
            _ if !rest.is_empty() => Some(Ok(Some(std::mem::take(&mut rest)))),
            Some((_, due)) => timeout_at(due, body.try_next()).await.ok(),
            None => Some(body.try_next().await),
        };
        match next {
            Some(Ok(Some(bytes))) if bytes.is_empty() => {}
            Some(Ok(Some(mut bytes))) => {
                let piece = match &mut pending {
                    Some(piece) => piece,
                    none => {
                        let (id, due) = (Uuid::now_v7(), Instant::now() + PIECE_TIME);
                        none.insert(Piece { id, file: state.jobs.store.begin(Key::Piece(id)).await?, due })
                    }
                };
                check_length(resumable, piece.file.bytes() + bytes.len() as u64)?;
                rest = bytes.split_off((most - piece.file.bytes()).min(bytes.len() as u64) as usize);
                piece.file.write(&bytes).await?;
            }
            None => keep(state, resumable, pending.take()).await?,
            Some(end) => {
                keep(state, resumable, pending.filter(|_| end.is_ok() || !packed)).await?;
                return end.map(drop).map_err(|error| worth_resuming(upload::broken(state, &error)));
            }
        }
    }
}

/// tus-js-client gives up at a 408, and goes on after a server's error.
fn worth_resuming(problem: Problem) -> Problem {
    if problem.status != StatusCode::REQUEST_TIMEOUT {
        return problem;
    }
    Problem::new(StatusCode::SERVICE_UNAVAILABLE, &problem.code, problem.detail)
}

async fn keep(state: &AppState, resumable: &mut Resumable, piece: Option<Piece>) -> Result<(), Problem> {
    let Some(Piece { id, file, .. }) = piece else { return Ok(()) };
    let bytes = file.bytes();
    file.commit().await?;
    // After an error the row may be there all the same, so the file is then left for the sweep to judge.
    if state.jobs.queue.append(resumable, (id, bytes), state.jobs.config.orphan_age).await? {
        return Ok(());
    }
    let _ = state.jobs.delete_if_unused(Key::Piece(id)).await;
    Err(conflict())
}

fn check_length(resumable: &Resumable, more: u64) -> Result<(), Problem> {
    let length = resumable.upload.bytes;
    if more > length - resumable.received {
        let detail = format!("the body reaches beyond the {length} bytes that Upload-Length announced");
        return Err(Problem::new(StatusCode::PAYLOAD_TOO_LARGE, "upload_too_large", detail));
    }
    Ok(())
}

fn conflict() -> Problem {
    let detail = "the upload does not stand at this Upload-Offset; ask with HEAD, and continue from there";
    Problem::new(StatusCode::CONFLICT, "offset_mismatch", detail)
}
