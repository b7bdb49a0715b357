//! The routes that show, list, cancel and delete jobs.

use std::time::Duration;

use axum::Json;
use axum::extract::State;
use axum::http::StatusCode;
use serde::Serialize;
use utoipa::ToSchema;

use super::auth::{Caller, OwnJob};
use super::query::{NoQuery, Query};
use super::spec::JobId;
use super::{AppState, Problem};
use crate::jobs::{self, Filter, Job};
use crate::params::{Invalid, Kind, MAX_LABEL};

/// Seconds that a client may ask for.
const MAX_WAIT: f64 = 60.0;
/// Proxies commonly allow a reply 60 s, and a slow database may take some of that before the wait and some after it.
const LONGEST_HOLD: Duration = Duration::from_secs(50);
const DEFAULT_PAGE: u64 = 50;
const MAX_PAGE: u64 = 1000;

/// Some jobs, newest first.
#[derive(Serialize, ToSchema)]
pub(super) struct Page {
    jobs: Vec<Job>,
    /// The `cursor` of the next page; null on the last.
    #[schema(required)]
    next: Option<String>,
}

/// Get a job
#[utoipa::path(
    get, path = "/v1/jobs/{id}", tag = "Jobs", operation_id = "get_job",
    params(
        JobId,
        ("wait" = Option<f64>, Query, minimum = 0, maximum = 60,
         description = "Hold the reply until the job ends, for at most this many seconds and at most 50"),
    ),
    responses((status = 200, description = "The job", body = Job)),
)]
pub(super) async fn get(
    State(state): State<AppState>,
    OwnJob(mut job): OwnJob,
    query: Query,
) -> Result<Json<Job>, Problem> {
    let wait = query.only(&["wait"])?.get::<f64>("wait", Kind::Number(0.0, MAX_WAIT))?.unwrap_or(0.0);
    if wait == 0.0 || job.state.is_final() {
        return Ok(Json(job));
    }
    let _place = state.hold()?;
    let deadline = tokio::time::Instant::now() + Duration::from_secs_f64(wait).min(LONGEST_HOLD);
    let mut changes = state.jobs.queue.changes();
    loop {
        job = state.jobs.queue.get(job.id).await?.ok_or_else(Problem::no_such_job)?;
        if job.state.is_final() || tokio::time::Instant::now() >= deadline || state.closing.is_cancelled() {
            return Ok(Json(job));
        }
        let ended = changes.next(|id, state| id == job.id && state.is_final());
        state.closing.run_until_cancelled(tokio::time::timeout_at(deadline, ended)).await;
    }
}

/// List jobs
///
/// Newest first. A key sees its own jobs, and an operator's key sees all.
#[utoipa::path(
    get, path = "/v1/jobs", tag = "Jobs", operation_id = "list_jobs",
    params(
        ("state" = Option<jobs::State>, Query, description = "Only jobs in this state"),
        ("label" = Option<String>, Query, description = "Only jobs with exactly this label"),
        ("search" = Option<String>, Query, description = "Only jobs with this text in their label, file name or id"),
        ("limit" = Option<u64>, Query, minimum = 1, maximum = 1000, description = "Jobs on a page; 50 if not given"),
        ("cursor" = Option<String>, Query, description = "The `next` of the page before"),
    ),
    responses((status = 200, description = "A page of jobs", body = Page)),
)]
pub(super) async fn list(State(state): State<AppState>, caller: Caller, query: Query) -> Result<Json<Page>, Problem> {
    let query = query.only(&["state", "label", "search", "limit", "cursor"])?;
    let limit = query.get("limit", Kind::Integer(1, MAX_PAGE))?.unwrap_or(DEFAULT_PAGE);
    let label: Option<String> = query.get("label", Kind::Text(MAX_LABEL))?;
    let search: Option<String> = query.get("search", Kind::Text(MAX_LABEL))?;
    let cursor = query.get("cursor", Kind::Integer(1, i64::MAX as u64));
    let filter = Filter {
        owner: caller.confined_to(),
        state: query.get("state", Kind::Choice(|| jobs::State::ALL.map(jobs::State::name).to_vec()))?,
        label: label.as_deref(),
        search: search.as_deref(),
        before: cursor.map_err(|_| Invalid("cursor must be the next of an earlier page".into()))?,
    };
    let mut jobs = state.jobs.queue.list(&filter, limit + 1).await?;
    let more = jobs.len() as u64 > limit;
    jobs.truncate(limit as usize);
    let next = jobs.last().filter(|_| more).map(|last| last.private.seq.to_string());
    Ok(Json(Page { jobs, next }))
}

/// Cancel a job
///
/// The job is `cancelled` when the reply is sent, and its worker stops within a second. Cancelling again is harmless.
#[utoipa::path(
    post, path = "/v1/jobs/{id}/cancel", tag = "Jobs", operation_id = "cancel_job",
    params(JobId),
    responses(
        (status = 200, description = "The cancelled job", body = Job),
        (status = 409, description = "The job has succeeded or failed"),
    ),
)]
pub(super) async fn cancel(
    State(state): State<AppState>,
    OwnJob(job): OwnJob,
    _: NoQuery,
) -> Result<Json<Job>, Problem> {
    if let Some(job) = state.jobs.queue.cancel(job.id).await? {
        tracing::info!(id = %job.id, "cancelled a job");
        state.jobs.metrics.job_ended(job.state, None);
        return Ok(Json(job));
    }
    let job = state.jobs.queue.get(job.id).await?.ok_or_else(Problem::no_such_job)?;
    if job.state != jobs::State::Cancelled {
        let detail = format!("the job has {} already; delete it to be rid of it", job.state.name());
        return Err(Problem::new(StatusCode::CONFLICT, "job_ended", detail));
    }
    Ok(Json(job))
}

/// Delete a job
///
/// Stops the job if it is running, and removes it with its files.
#[utoipa::path(
    delete, path = "/v1/jobs/{id}", tag = "Jobs", operation_id = "delete_job",
    params(JobId),
    responses((status = 204, description = "The job is gone")),
)]
pub(super) async fn delete(
    State(state): State<AppState>,
    OwnJob(job): OwnJob,
    _: NoQuery,
) -> Result<StatusCode, Problem> {
    state.jobs.delete(job.id).await?;
    Ok(StatusCode::NO_CONTENT)
}

/// The secret that signs the caller's webhooks.
#[derive(Serialize, ToSchema)]
pub(super) struct WebhookSecret {
    /// In the form that the Standard Webhooks libraries take.
    secret: String,
}

/// Get the webhook secret
///
/// Each key's name has its own, the same on every replica.
#[utoipa::path(
    get, path = "/v1/webhook-secret", tag = "Jobs", operation_id = "get_webhook_secret",
    responses((status = 200, description = "The secret", body = WebhookSecret)),
)]
pub(super) async fn webhook_secret(State(state): State<AppState>, caller: Caller, _: NoQuery) -> Json<WebhookSecret> {
    Json(WebhookSecret { secret: state.jobs.webhook_secret(&caller.name).text() })
}
