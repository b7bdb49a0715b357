//! The routes that make jobs: upload and rerun.

use axum::Json;
use axum::body::Body;
use axum::extract::State;
use axum::http::{HeaderMap, StatusCode, header};
use axum::response::{IntoResponse, Response};
use uuid::Uuid;

use super::auth::{Caller, OwnJob};
use super::query::Query;
use super::spec::{Binary, Form, IdempotencyKey, JobId};
use super::{AppState, Problem, upload};
use crate::jobs::{Job, Key, Submission, Upload, webhook};
use crate::params::{self, Invalid, Params};

/// Characters; the common limit, and ample for a UUID or a digest.
const MAX_IDEMPOTENCY_KEY: usize = 255;

/// Upload a cloud
///
/// The body is the file itself under any content type, or a form with a `cloud` part and an optional JSON `params`
/// part. It may have `Content-Encoding: gzip`. The 202 is sent once the file and the job are durable.
#[utoipa::path(
    post, path = "/v1/jobs", tag = "Jobs", operation_id = "submit_job",
    params(
        Params, IdempotencyKey,
        ("Content-Disposition" = Option<String>, Header, nullable = false,
         description = "Names a raw upload: attachment; filename=\"scan.laz\""),
    ),
    request_body(content((inline(Binary) = "application/octet-stream"), (inline(Form) = "multipart/form-data"))),
    responses(
        (status = 202, description = "The job", body = Job,
         headers(("Location" = String, description = "The job's path"))),
        (status = 408, description = "The upload stalled"),
        (status = 413, description = "The upload is larger than the limit"),
        (status = 415, description = "The file's format or the content encoding is not supported"),
        (status = 429, description = "The queue is full"),
        (status = 507, description = "The disk is full"),
    ),
)]
pub(super) async fn submit(
    State(state): State<AppState>,
    caller: Caller,
    Query(mut given): Query,
    headers: HeaderMap,
    body: Body,
) -> Result<Response, Problem> {
    // Whatever can be refused without the body is refused before it is read.
    permitted(&state, Params::new(&given)?)?;
    let length = headers.get(header::CONTENT_LENGTH).and_then(|length| length.to_str().ok()?.parse::<u64>().ok());
    let is_form = headers.get(header::CONTENT_TYPE).is_some_and(|kind| kind.as_bytes().starts_with(b"multipart/"));
    if !is_form && length.is_some_and(|length| length > state.config.max_upload_bytes) {
        return Err(Problem::too_large(state.config.max_upload_bytes));
    }
    let request = Request::admit(&state, &caller, &headers).await?;

    let received = upload::receive(&state, &headers, body, request.key.is_some()).await?;
    params::gather(&mut given, received.params)?;
    let params = permitted(&state, Params::new(&given)?)?;
    let fingerprint = fingerprint(&received.digest.unwrap_or_default(), &params);
    if let Some(earlier) = &request.earlier {
        return repeated(earlier, &fingerprint);
    }

    let points = state.jobs.probe(received.file.path().to_owned(), params.clone()).await?;
    let upload = Upload { id: Uuid::now_v7(), name: received.name, bytes: received.bytes };
    state.jobs.store.put(Key::Upload(upload.id), received.file).await?;
    request.commit(&params, &upload, points, &fingerprint, None).await
}

/// Run a job's cloud again
///
/// The new job has the first one's parameters, with the changes given in the query or the body. An empty value or null
/// clears a parameter. It shares the cloud, which stays until the last job that uses it is deleted.
#[utoipa::path(
    post, path = "/v1/jobs/{id}/rerun", tag = "Jobs", operation_id = "rerun_job",
    params(JobId, Params, IdempotencyKey),
    request_body(content = Option<Params>, content_type = "application/json"),
    responses(
        (status = 202, description = "The new job", body = Job,
         headers(("Location" = String, description = "The job's path"))),
        (status = 408, description = "The body stalled"),
        (status = 429, description = "The queue is full"),
        (status = 507, description = "The disk is full"),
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
    let request = Request::admit(&state, &caller, &headers).await?;
    params::gather(&mut changes, upload::receive_params(&state, body).await?)?;
    if first.private.owner != caller.name {
        // The new job is the caller's, so the first owner's receiver could neither verify nor fetch it.
        changes.entry("webhook").or_insert(serde_json::Value::Null);
    }
    let params = permitted(&state, Params::changed(&first.params, &changes)?)?;
    let fingerprint = fingerprint(&first.id.to_string(), &params);
    match &request.earlier {
        Some(earlier) => repeated(earlier, &fingerprint),
        None => request.commit(&params, &first.upload, first.private.points, &fingerprint, Some(first.id)).await,
    }
}

/// A request for a job that there is room for, or that has been made before.
struct Request<'a> {
    state: &'a AppState,
    owner: &'a str,
    key: Option<&'a str>,
    /// The job that the idempotency key has made already.
    earlier: Option<Job>,
}

impl<'a> Request<'a> {
    async fn admit(state: &'a AppState, caller: &'a Caller, headers: &'a HeaderMap) -> Result<Self, Problem> {
        let mut request = Self { state, owner: &caller.name, key: idempotency_key(headers)?, earlier: None };
        request.earlier = request.find_earlier().await?;
        let limit = state.config.max_queued;
        if request.earlier.is_none() && state.jobs.queue.queued_by(request.owner).await? >= limit {
            let detail = format!("the queue is full at {limit} jobs (--max-queued); try again when some have run");
            return Err(Problem::new(StatusCode::TOO_MANY_REQUESTS, "queue_full", detail));
        }
        Ok(request)
    }

    async fn find_earlier(&self) -> Result<Option<Job>, Problem> {
        let Some(key) = self.key else { return Ok(None) };
        Ok(self.state.jobs.queue.get_by_idempotency_key(self.owner, key).await?)
    }

    async fn commit(
        &self,
        params: &Params,
        upload: &Upload,
        points: u64,
        fingerprint: &str,
        rerun_of: Option<Uuid>,
    ) -> Result<Response, Problem> {
        let identity = self.key.map(|key| (key, fingerprint));
        let submission = Submission { owner: self.owner, params, upload, points, identity, rerun_of };
        // After an error the row may be there all the same, so the file is then left for the sweep to judge.
        if let Some(job) = self.state.jobs.queue.add(&submission).await? {
            tracing::info!(id = %job.id, owner = self.owner, bytes = upload.bytes, "accepted a job");
            return Ok(accepted(&job).into_response());
        }
        // Another request with this key won the race, or the job to rerun has just been deleted.
        let _ = self.state.jobs.delete_if_unused(Key::Upload(upload.id)).await;
        repeated(&self.find_earlier().await?.ok_or_else(Problem::no_such_job)?, fingerprint)
    }
}

fn permitted(state: &AppState, params: Params) -> Result<Params, Invalid> {
    params.webhook.iter().try_for_each(|url| webhook::check(url, &state.jobs.config.webhook_allow)).map_err(Invalid)?;
    Ok(params)
}

fn idempotency_key(headers: &HeaderMap) -> Result<Option<&str>, Problem> {
    let Some(key) = headers.get("idempotency-key") else { return Ok(None) };
    let key = key.to_str().ok().filter(|key| (1..=MAX_IDEMPOTENCY_KEY).contains(&key.len()));
    let detail = format!("Idempotency-Key must be 1 to {MAX_IDEMPOTENCY_KEY} ASCII characters");
    key.map(Some).ok_or_else(|| Problem::bad_request(detail))
}

/// The same for the same cloud and parameters, however they were sent.
fn fingerprint(cloud: &str, params: &Params) -> String {
    let sorted: std::collections::BTreeMap<_, _> = params.given().iter().collect();
    super::sha256_hex(&serde_json::json!([cloud, sorted]).to_string())
}

fn repeated(earlier: &Job, fingerprint: &str) -> Result<Response, Problem> {
    if earlier.private.fingerprint.as_deref() != Some(fingerprint) {
        let detail = "this Idempotency-Key was used for another cloud or other parameters; use a new key";
        return Err(Problem::new(StatusCode::UNPROCESSABLE_ENTITY, "idempotency_key_reused", detail));
    }
    Ok(([("idempotency-replayed", "true")], accepted(earlier)).into_response())
}

fn accepted(job: &Job) -> impl IntoResponse {
    (StatusCode::ACCEPTED, [(header::LOCATION, format!("/v1/jobs/{}", job.id))], Json(job))
}
