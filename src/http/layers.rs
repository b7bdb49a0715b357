//! What happens to every request on its way in, and to every reply on its way out.

use std::time::Instant;

use axum::Router;
use axum::extract::{MatchedPath, Request, State};
use axum::http::{Extensions, HeaderMap, HeaderName, HeaderValue, Method, StatusCode, Version, header};
use axum::middleware::{self, Next};
use axum::response::Response;
use tower_http::CompressionLevel;
use tower_http::catch_panic::CatchPanicLayer;
use tower_http::compression::predicate::SizeAbove;
use tower_http::compression::{CompressionLayer, Predicate};
use tower_http::csrf::CsrfLayer;
use tower_http::decompression::RequestDecompressionLayer;
use tower_http::limit::RequestBodyLimitLayer;
use tower_http::request_id::{MakeRequestUuid, PropagateRequestIdLayer, SetRequestIdLayer};
use tower_http::set_header::SetResponseHeaderLayer;
use tower_http::timeout::RequestBodyTimeoutLayer;
use tower_http::trace::TraceLayer;

use super::{AppState, REPR_DIGEST, problem, upload};
use crate::mesh;

/// Tells a client which release answered. Those before 0.3 do not send it.
pub(crate) const VERSION: HeaderName = HeaderName::from_static("heatwrap-version");
/// A reply that fits one packet gains nothing from compression.
const COMPRESS_ABOVE: u16 = 1400;
/// A file that is opened in a browser runs nothing and loads nothing. The console sets a policy of its own.
const INERT: &str = "default-src 'none'; style-src 'unsafe-inline'; frame-ancestors 'none'";

/// Wraps `routes`; the layer named last is the outermost.
pub(super) fn wrap(routes: Router<AppState>, state: &AppState) -> Router<AppState> {
    let wire_limit = state.config.max_upload_bytes.saturating_add(upload::MAX_FRAMING);
    let by_default = |name, value| SetResponseHeaderLayer::if_not_present(name, HeaderValue::from_static(value));
    let compression = CompressionLayer::new().quality(CompressionLevel::Fastest);
    routes
        .layer(RequestBodyTimeoutLayer::new(state.config.stall_timeout))
        .layer(RequestDecompressionLayer::new())
        .layer(RequestBodyLimitLayer::new(wire_limit.try_into().unwrap_or(usize::MAX)))
        .layer(CsrfLayer::new())
        .layer(CatchPanicLayer::new())
        .layer(middleware::from_fn_with_state(state.clone(), account))
        .layer(compression.compress_when(SizeAbove::new(COMPRESS_ABOVE.into()).and(is_text)))
        .layer(middleware::from_fn(guard_compression))
        .layer(middleware::map_request(keep_range_to_get))
        .layer(by_default(VERSION, env!("CARGO_PKG_VERSION")))
        .layer(by_default(header::CONTENT_SECURITY_POLICY, INERT))
        .layer(by_default(header::X_CONTENT_TYPE_OPTIONS, "nosniff"))
        .layer(by_default(header::CACHE_CONTROL, "no-store"))
        .layer(TraceLayer::new_for_http().make_span_with(span).on_request(()).on_response(()).on_failure(()))
        .layer(PropagateRequestIdLayer::x_request_id())
        .layer(SetRequestIdLayer::x_request_id(MakeRequestUuid))
}

/// Its level keeps the id on lines of every level. The query is left out: a webhook's URL may hold a token.
fn span(request: &Request) -> tracing::Span {
    let id = request.headers().get("x-request-id").and_then(|id| id.to_str().ok());
    tracing::error_span!("request", id, method = %request.method(), path = request.uri().path())
}

/// Gives every refusal the form of a problem, then counts and logs the reply.
async fn account(State(state): State<AppState>, request: Request, next: Next) -> Response {
    const METHODS: [Method; 6] =
        [Method::GET, Method::HEAD, Method::POST, Method::PATCH, Method::DELETE, Method::OPTIONS];
    let (start, method) = (Instant::now(), request.method().clone());
    let route = request.extensions().get::<MatchedPath>().cloned();
    let has_body = !axum::body::HttpBody::is_end_stream(request.body());

    let mut response = problem::ensure(next.run(request).await, state.config.max_upload_bytes);
    let (status, time) = (response.status().as_u16(), start.elapsed());
    let refused = status >= 400;
    // The rest of a body may never be read, so its connection cannot carry another request. A replica that is
    // overloaded needs the connection's file.
    if (refused && has_body) || status == StatusCode::SERVICE_UNAVAILABLE {
        response.headers_mut().insert(header::CONNECTION, HeaderValue::from_static("close"));
    }

    let name = if METHODS.contains(&method) { method.as_str() } else { "other" };
    state.jobs.metrics.request_answered(name, route.as_ref().map_or("other", MatchedPath::as_str), status, time);
    if refused || !method.is_safe() {
        tracing::info!(status, ?time, "answered");
    } else {
        tracing::debug!(status, ?time, "answered");
    }
    response
}

/// RFC 9110 defines ranges only for GET, so HEAD describes the whole file.
async fn keep_range_to_get(mut request: Request) -> Request {
    if request.method() != Method::GET {
        request.headers_mut().remove(header::RANGE);
    }
    request
}

/// Keeps compression from hiding a cut, and from making a reply's headers untrue.
async fn guard_compression(mut request: Request, next: Next) -> Response {
    // A compressed reply has no length, and HTTP/1.0 has no other way to mark its end.
    if request.version() < Version::HTTP_11 {
        request.headers_mut().remove(header::ACCEPT_ENCODING);
    }
    let mut response = next.run(request).await;
    let headers = response.headers_mut();
    if headers.contains_key(header::CONTENT_ENCODING) {
        headers.remove(REPR_DIGEST);
        if let Some(Ok(weak)) = headers.get(header::ETAG).map(|tag| [b"W/", tag.as_bytes()].concat().try_into()) {
            headers.insert(header::ETAG, weak);
        }
    }
    response
}

/// gzip would cost a binary mesh more time than it took to make, and would hold events back.
fn is_text(_: StatusCode, _: Version, headers: &HeaderMap, _: &Extensions) -> bool {
    let kind = headers.get(header::CONTENT_TYPE).and_then(|kind| kind.to_str().ok()).unwrap_or_default();
    let is_text = ["text", "json", "xml", "yaml"].iter().any(|word| kind.contains(word))
        || mesh::Format::ALL.iter().any(|format| format.is_text() && format.media_type() == kind);
    is_text && !kind.starts_with("text/event-stream")
}
