//! A job's life as server-sent events.

use std::convert::Infallible;

use axum::extract::State;
use axum::http::{HeaderMap, StatusCode};
use axum::response::sse::{Event, KeepAlive, Sse};
use axum::response::{IntoResponse, Response};
use futures_util::{StreamExt, stream};
use serde::Serialize;
use tokio::sync::OwnedSemaphorePermit;
use uuid::Uuid;

use super::auth::OwnJob;
use super::query::NoQuery;
use super::spec::JobId;
use super::{AppState, Problem};
use crate::jobs::{self, Changes, HEARTBEAT, Job, Progress};

/// The id of the last event of a job that has ended.
const END: &str = "end";

/// Follow a job
///
/// `state` carries the whole job: first as it is now, then at each change of state or attempt. `progress` carries its
/// `progress`, and `energy` one step of the trace, which starts over with each attempt. The stream ends after the
/// `state` that is final, or after `deleted`. If it ends before that, connect again with `Last-Event-ID`. An
/// `EventSource` does so after the end too, and is then stopped by a 204.
#[utoipa::path(
    get, path = "/v1/jobs/{id}/events", tag = "Jobs", operation_id = "follow_job",
    params(
        JobId,
        ("Last-Event-ID" = Option<String>, Header, nullable = false,
         description = "Skip the steps up to this event"),
    ),
    responses(
        (status = 200, description = "The events", content_type = "text/event-stream"),
        (status = 204, description = "Last-Event-ID is that of the final state"),
    ),
)]
pub(super) async fn events(
    State(state): State<AppState>,
    OwnJob(job): OwnJob,
    _: NoQuery,
    headers: HeaderMap,
) -> Result<Response, Problem> {
    if job.state.is_final() && headers.get("last-event-id").is_some_and(|id| id == END) {
        return Ok(StatusCode::NO_CONTENT.into_response());
    }
    let resumed = headers.get("last-event-id").and_then(|id| {
        let (attempt, steps) = id.to_str().ok()?.split_once('-')?;
        Some((attempt.parse().ok()?, steps.parse().ok()?))
    });
    let (attempt, steps) = resumed.unwrap_or_default();
    let _place = state.hold()?;
    let closing = state.closing.clone().cancelled_owned();
    let changes = state.jobs.queue.changes();
    let follower = Follower { app: state, _place, changes, id: job.id, attempt, steps, state: None, progress: None };
    let batches = stream::unfold(Some(follower), async |follower| {
        let mut follower = follower?;
        let (events, more) = follower.next().await;
        Some((stream::iter(events), more.then_some(follower)))
    });
    let events = batches.flatten().map(Ok::<_, Infallible>).take_until(closing);
    // The header stops nginx from holding events back.
    Ok(([("x-accel-buffering", "no")], Sse::new(events).keep_alive(KeepAlive::default())).into_response())
}

/// What one client has been told.
struct Follower {
    app: AppState,
    _place: OwnedSemaphorePermit,
    changes: Changes,
    id: Uuid,
    attempt: u64,
    steps: usize,
    state: Option<jobs::State>,
    progress: Option<Progress>,
}

impl Follower {
    /// The next events, and whether more may follow.
    async fn next(&mut self) -> (Vec<Event>, bool) {
        let id = self.id;
        let change = self.changes.next(|job, _| job == id);
        match self.state {
            None => drop(change),
            Some(jobs::State::Running) => drop(tokio::time::timeout(HEARTBEAT, change).await),
            Some(_) => change.await,
        }
        let news = match self.app.jobs.queue.get(id).await {
            Ok(Some(job)) => self.news(&job).await.map(|events| (events, !job.state.is_final())),
            Ok(None) => Ok((vec![event("deleted", &Problem::no_such_job())], false)),
            Err(error) => Err(error),
        };
        // While the database is away the client is kept waiting, unless it has yet to hear anything.
        news.unwrap_or_else(|error| (Vec::new(), error.is_transient() && self.state.is_some()))
    }

    async fn news(&mut self, job: &Job) -> Result<Vec<Event>, jobs::Error> {
        let steps = self.app.jobs.queue.energy(job).await?;
        let changed = self.state != Some(job.state) || self.attempt != job.attempt;
        let told = if self.attempt == job.attempt { self.steps } else { 0 };
        let mut events: Vec<_> = (1..)
            .zip(&steps)
            .skip(told)
            .map(|(count, step): (usize, _)| event("energy", step).id(format!("{}-{count}", job.attempt)))
            .collect();
        if self.progress != Some(job.progress) {
            events.push(event("progress", &job.progress));
        }
        if job.state.is_final() {
            // A client stops at the final state, so nothing may come after it.
            events.push(event("state", job).id(END));
        } else if changed {
            events.insert(0, event("state", job));
        }
        (self.state, self.progress) = (Some(job.state), Some(job.progress));
        (self.attempt, self.steps) = (job.attempt, steps.len());
        Ok(events)
    }
}

fn event(name: &str, data: &impl Serialize) -> Event {
    Event::default().event(name).data(serde_json::json!(data).to_string())
}
