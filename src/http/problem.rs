//! Every error reply: RFC 9457 problem details with a stable `code`.

use axum::Json;
use axum::http::{HeaderValue, StatusCode, header};
use axum::response::{IntoResponse, Response};
use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use crate::jobs::{self, Failure, remedies};
use crate::params::Invalid;
use crate::warning::Remedy;

/// Seconds; about the time that a queue or a restarting database needs to move.
const RETRY_AFTER: u32 = 2;

/// Why a request was refused.
#[derive(Debug, Serialize, Deserialize, ToSchema)]
pub(crate) struct Problem {
    /// The status's standard phrase.
    pub title: String,
    pub status: u16,
    /// A stable name for the kind of problem.
    pub code: String,
    /// The cause and the remedy.
    pub detail: String,
    /// What to try, for programs. Each is an alternative.
    #[serde(default)]
    pub remedies: Vec<Remedy>,
}

impl Problem {
    pub(crate) const MEDIA_TYPE: &str = "application/problem+json";

    pub(crate) fn new(status: StatusCode, code: &str, detail: impl ToString) -> Self {
        let title = status.canonical_reason().unwrap_or_default().to_owned();
        Self {
            title,
            status: status.as_u16(),
            code: code.to_owned(),
            detail: detail.to_string(),
            remedies: remedies::of_code(code),
        }
    }

    pub(super) fn bad_request(detail: impl ToString) -> Self {
        Self::new(StatusCode::BAD_REQUEST, "bad_request", detail)
    }

    pub(super) fn no_such_job() -> Self {
        Self::new(StatusCode::NOT_FOUND, "job_not_found", "there is no such job; it may have been deleted or expired")
    }

    pub(super) fn no_such_upload() -> Self {
        let detail = "there is no such upload; it may have been deleted or expired, so begin a new one";
        Self::new(StatusCode::NOT_FOUND, "upload_not_found", detail)
    }

    pub(super) fn key_reused() -> Self {
        let detail = "this Idempotency-Key was used for another cloud or other parameters; use a new key";
        Self::new(StatusCode::UNPROCESSABLE_ENTITY, "idempotency_key_reused", detail)
    }

    pub(super) fn too_large(limit: u64) -> Self {
        let detail = format!("the upload is larger than {limit} bytes; thin the cloud or raise --max-upload-bytes");
        Self::new(StatusCode::PAYLOAD_TOO_LARGE, "upload_too_large", detail)
    }

    pub(super) fn internal() -> Self {
        let detail = "the service met a fault of its own; its log has the cause under this reply's x-request-id";
        Self::new(StatusCode::INTERNAL_SERVER_ERROR, "internal_error", detail)
    }
}

impl IntoResponse for Problem {
    fn into_response(self) -> Response {
        let status = StatusCode::from_u16(self.status).unwrap_or(StatusCode::INTERNAL_SERVER_ERROR);
        let mut response = (status, [(header::CONTENT_TYPE, Self::MEDIA_TYPE)], Json(self)).into_response();
        let advice = match status {
            StatusCode::UNAUTHORIZED => Some((header::WWW_AUTHENTICATE, HeaderValue::from_static("Bearer"))),
            StatusCode::TOO_MANY_REQUESTS | StatusCode::SERVICE_UNAVAILABLE | StatusCode::INSUFFICIENT_STORAGE => {
                Some((header::RETRY_AFTER, RETRY_AFTER.into()))
            }
            _ => None,
        };
        response.headers_mut().extend(advice);
        response
    }
}

/// The cause may name hosts and paths, so it goes to the log and not to the client.
impl From<jobs::Error> for Problem {
    fn from(error: jobs::Error) -> Self {
        tracing::warn!(%error, "cannot answer");
        let away = |code, what| {
            Self::new(StatusCode::SERVICE_UNAVAILABLE, code, format!("the {what} is unavailable; try again shortly"))
        };
        match error {
            jobs::Error::DatabaseAway(_) => away("database_unavailable", "database"),
            jobs::Error::StoreAway(_) => away("store_unavailable", "file store"),
            jobs::Error::Unmarked(_) => Self::new(
                StatusCode::SERVICE_UNAVAILABLE,
                "store_unavailable",
                "the file store lacks its file named marker. The operator must mount the store, or if only the marker \
                 was deleted, create it again at the path that the service's log gives",
            ),
            jobs::Error::Unreadable { file, .. } => Self::new(
                StatusCode::SERVICE_UNAVAILABLE,
                "file_unreadable",
                format!("the store answers, but its file {file} cannot be read; if that lasts, upload the cloud again"),
            ),
            jobs::Error::DiskFull(_) => Self::new(
                StatusCode::INSUFFICIENT_STORAGE,
                "disk_full",
                "the service's disk is full; delete old jobs or have the operator make room, then try again",
            ),
            jobs::Error::Missing(_) => {
                Self::new(StatusCode::NOT_FOUND, "file_missing", "the job's file is gone; upload the cloud again")
            }
            jobs::Error::Broken(_) => Self::internal(),
        }
    }
}

impl From<std::io::Error> for Problem {
    fn from(error: std::io::Error) -> Self {
        jobs::Error::from(error).into()
    }
}

impl From<Invalid> for Problem {
    fn from(error: Invalid) -> Self {
        Self::new(StatusCode::UNPROCESSABLE_ENTITY, "invalid_parameter", error)
    }
}

impl From<Failure> for Problem {
    fn from(failure: Failure) -> Self {
        let status = match failure.code.as_str() {
            "io_error" => return jobs::Error::StoreAway(failure.detail).into(),
            "unsupported_format" => StatusCode::UNSUPPORTED_MEDIA_TYPE,
            _ => StatusCode::UNPROCESSABLE_ENTITY,
        };
        let problem = Self::new(status, &failure.code, failure.detail);
        if failure.remedies.is_empty() { problem } else { Self { remedies: failure.remedies, ..problem } }
    }
}

/// Rewrites as a problem the refusals that come from the router and the middleware, which know no such form.
pub(super) fn ensure(response: Response, max_upload_bytes: u64) -> Response {
    let status = response.status();
    let is_problem = response.headers().get(header::CONTENT_TYPE).is_some_and(|kind| kind == Problem::MEDIA_TYPE);
    if is_problem || !(status.is_client_error() || status.is_server_error()) {
        return response;
    }
    let problem = |code, detail| Problem::new(status, code, detail);
    let problem = match status {
        StatusCode::FORBIDDEN => problem("cross_origin", "a page from another origin may not use this service"),
        StatusCode::NOT_FOUND => problem("route_not_found", "there is no such route; /openapi.yaml lists them"),
        StatusCode::METHOD_NOT_ALLOWED => problem("method_not_allowed", "this route takes only the methods in Allow"),
        StatusCode::PAYLOAD_TOO_LARGE => Problem::too_large(max_upload_bytes),
        StatusCode::UNSUPPORTED_MEDIA_TYPE => {
            problem("unsupported_encoding", "Content-Encoding must be gzip, or absent")
        }
        _ if status.is_client_error() => problem("bad_request", "the request is malformed; see /openapi.yaml"),
        _ => Problem::internal(),
    };
    let mut rewritten = problem.into_response();
    for name in [header::ALLOW, header::ACCEPT_ENCODING] {
        rewritten.headers_mut().extend(response.headers().get(&name).map(|value| (name.clone(), value.clone())));
    }
    rewritten
}
