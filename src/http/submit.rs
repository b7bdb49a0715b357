//! The routes that make jobs: upload and rerun.

use axum::Json;
use axum::body::Body;
use axum::extract::State;
use axum::http::{HeaderMap, StatusCode, header};
use axum::response::{IntoResponse, Response};
use uuid::Uuid;

use super::auth::{Caller, OwnJob};
use super::query::Query;
use super::quota::Room;
use super::spec::{Binary, Form, IdempotencyKey, JobId};
use super::upload::Terms;
use super::{AppState, Problem, detached, upload};
use crate::jobs::{Job, Key, Origin, Submission, Upload, webhook};
use crate::params::{self, Invalid, Params};

/// Upload a cloud
///
/// The body is the file itself under any content type, or a form with a `cloud` part and an optional JSON `params`
/// part. It may have `Content-Encoding: gzip`. With `upload` there is no body. The 202 is sent once the file and
/// the job are durable.
#[utoipa::path(
    post, path = "/v1/jobs", tag = "Jobs", operation_id = "submit_job",
    params(
        Params, IdempotencyKey,
        ("upload" = Option<Uuid>, Query, description = "The id of a finished resumable upload, in place of a body"),
        ("Content-Disposition" = Option<String>, Header, nullable = false,
         description = "Names a raw upload: attachment; filename=\"scan.laz\""),
    ),
    request_body(content((inline(Binary) = "application/octet-stream"), (inline(Form) = "multipart/form-data"))),
    responses(
        (status = 202, description = "The job", body = Job,
         headers(("Location" = String, description = "The job's path"))),
        (status = 404, description = "There is no such resumable upload"),
        (status = 408, description = "The upload stalled"),
        (status = 409, description = "The resumable upload is not finished"),
        (status = 413, description = "The upload is larger than the limit"),
        (status = 415, description = "The file's format or the content encoding is not supported"),
        (status = 429, description = "The queue is full"),
        (status = 507, description = "The disk is full, or the key has used its share"),
    ),
)]
pub(super) async fn submit(
    State(state): State<AppState>,
    caller: Caller,
    Query(mut given): Query,
    headers: HeaderMap,
    body: Body,
) -> Result<Response, Problem> {
    // It says where the cloud is and not what to make of it, so the job neither keeps it nor passes it on to a rerun.
    let resumable = given.remove("upload").filter(params::is_given);
    // Whatever can be refused without the body is refused before it is read.
    let params = permitted(&state, Params::new(&given)?)?;
    let request = Request::admit(state, caller, &headers).await?;
    if let Some(id) = resumable {
        let id = id.as_str().and_then(|id| id.parse().ok());
        let id = id.ok_or_else(|| Invalid("upload must be the last part of a resumable upload's Location".into()))?;
        upload::expect_nothing(&request.state, body).await?;
        return submit_resumable(request, id, params).await;
    }

    let terms = Terms { room: request.room, digest: request.key.is_some() };
    let mut received = upload::receive(&request.state, &headers, body, terms).await?;
    params::gather(&mut given, received.params)?;
    let params = permitted(&request.state, Params::new(&given)?)?;
    let fingerprint = fingerprint(&received.digest.unwrap_or_default(), &params);
    if let Some(earlier) = &request.earlier {
        return repeated(earlier, &fingerprint);
    }
    // Should a proxy give up on a slow store, the job is made all the same, and the idempotency key finds it.
    detached(async move {
        let points = request.state.jobs.probe(received.file.path().await?.to_owned(), params.clone()).await?;
        received.file.commit().await?;
        request.commit(&params, &received.upload, points, &fingerprint, Origin::Body).await
    })
    .await
}

async fn submit_resumable(request: Request, id: Uuid, params: Params) -> Result<Response, Problem> {
    let fingerprint = fingerprint(&id.to_string(), &params);
    if let Some(earlier) = &request.earlier {
        return repeated(earlier, &fingerprint);
    }
    let jobs = &request.state.jobs;
    let resumable = jobs.queue.resumable(&request.owner, id).await?.ok_or_else(Problem::no_such_upload)?;
    let (received, upload) = (resumable.received, resumable.upload);
    if received < upload.bytes {
        let detail = format!("the upload has {received} of its {} bytes; send the rest first", upload.bytes);
        return Err(Problem::new(StatusCode::CONFLICT, "upload_unfinished", detail));
    }
    let points = jobs.probe_stored(&upload, params.clone()).await??;
    request.commit(&params, &upload, points, &fingerprint, Origin::Resumable).await
}

/// Run a job's cloud again
///
/// The new job has the first one's parameters, with the changes given in the query or the body. An empty value or null
/// clears a parameter. It shares the cloud, which stays until the last job that uses it is deleted.
#[utoipa::path(
    post, path = "/v1/jobs/{id}/rerun", tag = "Jobs", operation_id = "rerun_job",
    params(JobId, Params, IdempotencyKey),
    request_body(content = Params, content_type = "application/json"),
    responses(
        (status = 202, description = "The new job", body = Job,
         headers(("Location" = String, description = "The job's path"))),
        (status = 408, description = "The body stalled"),
        (status = 429, description = "The queue is full"),
        (status = 507, description = "The disk is full, or the key has used its share"),
    ),
)]
pub(super) async fn rerun(
    State(state): State<AppState>,
    caller: Caller,
    OwnJob(first): OwnJob,
    Query(mut changes): Query,
    headers: HeaderMap,
    body: Body,
) -> Result<Response, Problem> {
    let request = Request::admit(state.clone(), caller, &headers).await?;
    params::gather(&mut changes, upload::receive_params(&state, body).await?)?;
    if first.private.owner != request.owner {
        // The new job is the caller's, so the first owner's receiver could neither verify nor fetch it.
        changes.entry("webhook").or_insert(serde_json::Value::Null);
    }
    let params = permitted(&state, Params::changed(&first.params, &changes)?)?;
    let fingerprint = fingerprint(&first.id.to_string(), &params);
    match &request.earlier {
        Some(earlier) => repeated(earlier, &fingerprint),
        None => {
            request.commit(&params, &first.upload, first.private.points, &fingerprint, Origin::Rerun(first.id)).await
        }
    }
}

/// A request for a job that there is room for, or that has been made before.
struct Request {
    state: AppState,
    owner: String,
    key: Option<String>,
    /// The job that the idempotency key has made already.
    earlier: Option<Job>,
    room: Room,
}

impl Request {
    async fn admit(state: AppState, caller: Caller, headers: &HeaderMap) -> Result<Self, Problem> {
        let (key, room) = (upload::idempotency_key(headers)?.map(str::to_owned), Room::for_repeat(&state));
        let mut request = Self { state, owner: caller.name, key, earlier: None, room };
        request.earlier = request.find_earlier().await?;
        if request.earlier.is_none() {
            let limit = request.state.config.max_queued;
            if request.state.jobs.queue.queued_by(&request.owner).await? >= limit {
                let detail = format!("the queue is full at {limit} jobs (--max-queued); try again when some have run");
                return Err(Problem::new(StatusCode::TOO_MANY_REQUESTS, "queue_full", detail));
            }
            request.room = Room::of(&request.state, &request.owner).await?;
        }
        Ok(request)
    }

    async fn find_earlier(&self) -> Result<Option<Job>, Problem> {
        let Some(key) = &self.key else { return Ok(None) };
        Ok(self.state.jobs.queue.get_by_idempotency_key(&self.owner, key).await?)
    }

    async fn commit(
        &self,
        params: &Params,
        upload: &Upload,
        points: u64,
        fingerprint: &str,
        origin: Origin,
    ) -> Result<Response, Problem> {
        let (owner, quota) = (self.owner.as_str(), self.state.config.max_stored_bytes);
        let identity = self.key.as_deref().map(|key| (key, fingerprint));
        let submission = Submission { owner, params, upload, points, identity, origin, quota };
        // After an error the row may be there all the same, so the file is then left for the sweep to judge.
        if let Some(job) = self.state.jobs.queue.add(&submission).await? {
            tracing::info!(id = %job.id, owner, bytes = upload.bytes, "accepted a job");
            return Ok(accepted(&job).into_response());
        }
        // Another request has taken this key or the room, or the cloud's origin has just been deleted.
        let _ = self.state.jobs.delete_if_unused(Key::Upload(upload.id)).await;
        if let Some(earlier) = self.find_earlier().await? {
            return repeated(&earlier, fingerprint);
        }
        Room::of(&self.state, owner).await?.check(if origin == Origin::Body { upload.bytes } else { 0 })?;
        Err(match origin {
            Origin::Rerun(_) => Problem::no_such_job(),
            Origin::Resumable => Problem::no_such_upload(),
            Origin::Body => {
                Problem::new(StatusCode::SERVICE_UNAVAILABLE, "busy", "another request got in the way; send it again")
            }
        })
    }
}

fn permitted(state: &AppState, params: Params) -> Result<Params, Invalid> {
    params.webhook.iter().try_for_each(|url| webhook::check(url, &state.jobs.config.webhook_allow)).map_err(Invalid)?;
    Ok(params)
}

/// The same for the same cloud and parameters, however they were sent.
fn fingerprint(cloud: &str, params: &Params) -> String {
    let sorted: std::collections::BTreeMap<_, _> = params.given().iter().collect();
    super::sha256_hex(&serde_json::json!([cloud, sorted]).to_string())
}

fn repeated(earlier: &Job, fingerprint: &str) -> Result<Response, Problem> {
    if earlier.private.fingerprint.as_deref() != Some(fingerprint) {
        return Err(Problem::key_reused());
    }
    Ok(([("idempotency-replayed", "true")], accepted(earlier)).into_response())
}

fn accepted(job: &Job) -> impl IntoResponse {
    (StatusCode::ACCEPTED, [(header::LOCATION, format!("/v1/jobs/{}", job.id))], Json(job))
}
