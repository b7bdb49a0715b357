//! The routes for load balancers and monitoring. They need no key, and tell nothing of any job.

use std::time::Duration;

use axum::extract::State;
use axum::http::{HeaderMap, StatusCode, header};
use axum::response::{IntoResponse, Response};

use super::{AppState, Problem};

/// A probe gives up after a few seconds, and should hear why before it does.
const PATIENCE: Duration = Duration::from_secs(2);

/// Liveness
///
/// Answers as long as the process runs, even while the database or the store is away.
#[utoipa::path(
    get, path = "/healthz", tag = "Operations", operation_id = "get_liveness",
    responses((status = 200, description = "The process is alive", body = String)),
)]
pub(super) async fn live() -> &'static str {
    "ok\n"
}

/// Readiness
#[utoipa::path(
    get, path = "/readyz", tag = "Operations", operation_id = "get_readiness",
    responses(
        (status = 200, description = "The database takes writes and the store answers", body = String),
        (status = 503, description = "One of them does not, or the replica is stopping"),
    ),
)]
pub(super) async fn ready(State(state): State<AppState>) -> Result<&'static str, Problem> {
    let unready = |code, detail| Problem::new(StatusCode::SERVICE_UNAVAILABLE, code, detail);
    if state.stopping.is_cancelled() {
        return Err(unready("stopping", "this replica is stopping; use another"));
    }
    let checked = tokio::time::timeout(PATIENCE, state.jobs.check()).await;
    checked.map_err(|_| unready("not_ready", "the database or the store is slow to answer; try again shortly"))??;
    Ok("ok\n")
}

/// Metrics for Prometheus
#[utoipa::path(
    get, path = "/metrics", tag = "Operations", operation_id = "get_metrics",
    responses((
        status = 200, description = "The metrics",
        content((String = "text/plain"), (String = "application/openmetrics-text")),
    )),
)]
pub(super) async fn metrics(State(state): State<AppState>, headers: HeaderMap) -> Result<Response, Problem> {
    let backlog = tokio::time::timeout(PATIENCE, state.jobs.queue.backlog()).await.ok().and_then(Result::ok);
    let accept = headers.get(header::ACCEPT).and_then(|accept| accept.to_str().ok()).unwrap_or_default();
    let open = accept.contains("application/openmetrics-text");
    let text = state.jobs.metrics.text(backlog, open).map_err(|_| Problem::internal())?;
    let media_type = if open {
        "application/openmetrics-text; version=1.0.0; charset=utf-8"
    } else {
        "text/plain; version=0.0.4; charset=utf-8"
    };
    Ok(([(header::CONTENT_TYPE, media_type)], text).into_response())
}
