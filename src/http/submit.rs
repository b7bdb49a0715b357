//! The routes that make jobs: upload and rerun.

use axum::Json;
use axum::body::Body;
use axum::extract::State;
use axum::http::{HeaderMap, StatusCode, header};
use axum::response::{IntoResponse, Response};
use serde_json::json;
use uuid::Uuid;

use super::auth::{Caller, OwnJob};
use super::query::Query;
use super::quota::Room;
use super::spec::{Binary, Form, IdempotencyKey, JobId};
use super::upload::{Received, Terms};
use super::{AppState, Problem, detached, download, upload};
use crate::jobs::{Failure, Holds, Job, Key, Origin, Resumable, Submission, Upload, webhook};
use crate::params::{self, Given, Invalid, Params};

/// Upload a cloud
///
/// The body is the file itself under any content type, or a form with a `cloud` part for each view, and optionally a
/// `reference` part and a JSON `params` part. It may have `Content-Encoding: gzip`. With `upload` the body is empty, or
/// holds parameters as `application/json`. The 202 is sent once the files and the job are durable.
#[utoipa::path(
    post, path = "/v1/jobs", tag = "Jobs", operation_id = "submit_job",
    params(
        Params, IdempotencyKey,
        ("upload" = Option<Uuid>, Query, description = "The id of a finished resumable upload, in place of a body"),
        ("parts" = Option<String>, Query,
         description = "The files that a raw body or a resumable upload holds end to end: a JSON array of UploadPart"),
        ("Content-Disposition" = Option<String>, Header, nullable = false,
         description = "Names a raw upload: attachment; filename=\"scan.laz\""),
    ),
    request_body(content((inline(Binary) = "application/octet-stream"), (inline(Form) = "multipart/form-data"))),
    responses(
        (status = 202, description = "The job", body = Job,
         headers(("Location" = String, description = "The job's path"))),
        (status = 404, description = "There is no such resumable upload, or no such job to compare with"),
        (status = 408, description = "The upload stalled"),
        (status = 409, description = "The resumable upload is not finished, or the job to compare with has no mesh"),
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
    // These say where the files are and not what to make of them, so the job does not keep them among its parameters.
    let resumable = given.remove("upload").filter(params::is_given);
    let mut parts = given.remove("parts");
    // Whatever can be refused without the body is refused before it is read.
    let early = permitted(&state, Params::new(&given)?)?;
    let request = Request::admit(state.clone(), caller, &headers).await?;
    if request.earlier.is_none() {
        request.reference(&early).await?;
    }
    let mut complete = |mut more: Given, upload: Upload| {
        let upload = upload::divide(upload, parts.take().or(more.remove("parts")))?;
        params::gather(&mut given, more)?;
        let params = permitted(&state, Params::new(&given)?)?;
        if params.reference.is_some() && upload.count(Holds::Reference) > 0 {
            return Err(Invalid("reference is given twice; send a mesh, or the id of a job".into()));
        }
        Ok((params, upload))
    };

    if let Some(id) = resumable {
        let id = id.as_str().and_then(|id| id.parse().ok());
        let id = id.ok_or_else(|| Invalid("upload must be the last part of a resumable upload's Location".into()))?;
        let more = upload::receive_beside(&state, &headers, body).await?;
        let (params, upload) = complete(more, request.finished_upload(id).await?)?;
        let fingerprint = fingerprint(&id.to_string(), &upload, &params);
        if let Some(earlier) = &request.earlier {
            return repeated(earlier, &fingerprint);
        }
        check_fit(&params, &upload)?;
        let points = state.jobs.probe_stored(&upload, params.clone()).await??;
        return request.commit(&params, &upload, points, &fingerprint, Origin::Resumable).await;
    }

    let terms = Terms { room: request.room, digest: request.key.is_some() };
    let Received { mut file, upload, digest, params } = upload::receive(&state, &headers, body, terms).await?;
    let (params, upload) = complete(params, upload)?;
    let fingerprint = fingerprint(&digest.unwrap_or_default(), &upload, &params);
    if let Some(earlier) = &request.earlier {
        return repeated(earlier, &fingerprint);
    }
    check_fit(&params, &upload)?;
    request.reference(&params).await?;
    // Should a proxy give up on a slow store, the job is made all the same, and the idempotency key finds it.
    detached(async move {
        let points = request.state.jobs.probe(&upload, file.path().await?, params.clone()).await?;
        file.commit().await?;
        request.commit(&params, &upload, points, &fingerprint, Origin::Body).await
    })
    .await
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
        (status = 409, description = "The job to compare with has no mesh"),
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
    if first.private.owner != request.caller.name {
        // The new job is the caller's, so the first owner's receiver could neither verify nor fetch it.
        changes.entry("webhook").or_insert(serde_json::Value::Null);
    }
    let params = permitted(&state, Params::changed(&first.params, &changes)?)?;
    let fingerprint = fingerprint(&first.id.to_string(), &first.upload, &params);
    match &request.earlier {
        Some(earlier) => repeated(earlier, &fingerprint),
        None => {
            check_fit(&params, &first.upload)?;
            request.commit(&params, &first.upload, first.private.points, &fingerprint, Origin::Rerun(first.id)).await
        }
    }
}

/// A request for a job that there is room for, or that has been made before.
struct Request {
    state: AppState,
    caller: Caller,
    key: Option<String>,
    /// The job that the idempotency key has made already.
    earlier: Option<Job>,
    room: Room,
}

impl Request {
    async fn admit(state: AppState, caller: Caller, headers: &HeaderMap) -> Result<Self, Problem> {
        let (key, room) = (upload::idempotency_key(headers)?.map(str::to_owned), Room::for_repeat(&state));
        let mut request = Self { state, caller, key, earlier: None, room };
        request.earlier = request.find_earlier().await?;
        if request.earlier.is_none() {
            let limit = request.state.config.max_queued;
            if request.state.jobs.queue.queued_by(&request.caller.name).await? >= limit {
                let detail = format!("the queue is full at {limit} jobs (--max-queued); try again when some have run");
                return Err(Problem::new(StatusCode::TOO_MANY_REQUESTS, "queue_full", detail));
            }
            request.room = Room::of(&request.state, &request.caller.name).await?;
        }
        Ok(request)
    }

    async fn find_earlier(&self) -> Result<Option<Job>, Problem> {
        let Some(key) = &self.key else { return Ok(None) };
        Ok(self.state.jobs.queue.get_by_idempotency_key(&self.caller.name, key).await?)
    }

    /// A resumable upload that has all its bytes. A repeat may come after it has ended, and finds it in the earlier job.
    async fn finished_upload(&self, id: Uuid) -> Result<Upload, Problem> {
        if let Some(Job { upload, .. }) = &self.earlier {
            return Some(Upload::of_one_cloud(id, None, upload.bytes))
                .filter(|_| upload.id == id)
                .ok_or_else(Problem::key_reused);
        }
        let resumable = self.state.jobs.queue.resumable(&self.caller.name, id).await?;
        let Resumable { received, upload, .. } = resumable.ok_or_else(Problem::no_such_upload)?;
        if received < upload.bytes {
            let detail = format!("the upload has {received} of its {} bytes; send the rest first", upload.bytes);
            return Err(Problem::new(StatusCode::CONFLICT, "upload_unfinished", detail));
        }
        Ok(upload)
    }

    /// The job that `params` compare with. Another key's is answered like one that does not exist.
    async fn reference(&self, params: &Params) -> Result<Option<Job>, Problem> {
        let Some(id) = params.reference else { return Ok(None) };
        let named = |problem: Problem| Problem { detail: format!("the reference: {}", problem.detail), ..problem };
        let job = self.state.jobs.queue.get(id).await?.filter(|job| self.caller.may_see(job));
        let job = job.ok_or_else(Problem::no_such_job).map_err(named)?;
        download::require_success(&job).map_err(named)?;
        if download::dimension(&job) == 2 {
            return Err(Invalid("the reference has no faces: that job's result is 2-D".into()).into());
        }
        Ok(Some(job))
    }

    async fn commit(
        &self,
        params: &Params,
        upload: &Upload,
        points: u64,
        fingerprint: &str,
        origin: Origin,
    ) -> Result<Response, Problem> {
        let (owner, quota) = (self.caller.name.as_str(), self.state.config.max_stored_bytes);
        let identity = self.key.as_deref().map(|key| (key, fingerprint));
        let reference = self.reference(params).await?;
        let submission =
            Submission { owner, params, upload, reference: reference.as_ref(), points, identity, origin, quota };
        // After an error the row may be there all the same, so the file is then left for the sweep to judge.
        if let Some(job) = self.state.jobs.queue.add(&submission).await? {
            tracing::info!(id = %job.id, owner, bytes = upload.bytes, "accepted a job");
            return Ok(accepted(&job).into_response());
        }
        // Another request has taken this key or the room, or the cloud's origin or the reference has just been deleted.
        let _ = self.state.jobs.delete_if_unused(Key::Upload(upload.id)).await;
        if let Some(earlier) = self.find_earlier().await? {
            return repeated(&earlier, fingerprint);
        }
        self.reference(params).await?;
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

/// Refuses parameters that do not fit the files, such as too few poses.
fn check_fit(params: &Params, upload: &Upload) -> Result<(), Failure> {
    let has_reference = params.reference.is_some() || upload.count(Holds::Reference) > 0;
    Ok(params.options.validate(upload.count(Holds::Cloud), has_reference)?)
}

/// The same for the same files and parameters, however they were sent. `content` stands for the upload's bytes.
fn fingerprint(content: &str, upload: &Upload, params: &Params) -> String {
    let sorted: std::collections::BTreeMap<_, _> = params.given().iter().collect();
    let mut request = vec![json!(content), json!(sorted)];
    if upload.parts.len() > 1 {
        request.extend(upload.parts.iter().map(|part| json!([part.holds, part.bytes])));
    }
    super::sha256_hex(&json!(request).to_string())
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
