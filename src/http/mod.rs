//! The HTTP interface: routes by resource, each declared together with its part of the specification.

mod auth;
mod conditional;
mod config;
mod console;
mod content;
pub(crate) mod disposition;
mod download;
mod energy;
mod events;
mod gis;
mod health;
mod layers;
mod preview;
mod problem;
mod query;
mod quota;
mod section;
mod server;
mod spec;
mod status;
mod submit;
pub(crate) mod tus;
mod upload;

use std::sync::Arc;
use std::time::Duration;

use axum::Router;
use axum::http::StatusCode;
use tokio::sync::{OwnedSemaphorePermit, Semaphore};
use tokio_util::sync::CancellationToken;
use tracing::Instrument;
use utoipa::OpenApi;
use utoipa_axum::router::OpenApiRouter;
use utoipa_axum::routes;

pub(crate) use auth::Keys;
pub(crate) use conditional::REPR_DIGEST;
pub(crate) use config::Config;
pub(crate) use layers::VERSION;
pub(crate) use problem::Problem;
pub(crate) use server::serve;

use crate::jobs::{Jobs, Role};

/// Requests may hold this many permits' worth of meshes and clouds, which bounds their threads as well.
const PERMITS: u32 = 64;
/// One permit stands for this fraction of `--max-memory`, so all of them for a quarter of it.
const PERMIT_SHARE: u64 = 4 * PERMITS as u64;
/// The longest wait for permits, which leaves the work half of the 60 s that proxies allow a reply.
const PERMIT_PATIENCE: Duration = Duration::from_secs(30);

/// What every handler shares.
#[derive(Clone)]
pub(crate) struct AppState {
    jobs: Arc<Jobs>,
    config: Arc<Config>,
    keys: Arc<Keys>,
    /// Readiness fails from then on.
    stopping: CancellationToken,
    /// Held replies and event streams end then.
    closing: CancellationToken,
    memory: Arc<Semaphore>,
    waiting: Arc<Semaphore>,
}

impl AppState {
    pub(crate) fn new(
        jobs: Arc<Jobs>,
        config: Config,
        keys: Keys,
        stopping: CancellationToken,
        closing: CancellationToken,
    ) -> Self {
        let memory = Arc::new(Semaphore::new(PERMITS as usize));
        let waiting = Arc::new(Semaphore::new(config.max_waiting(server::raise_file_limit())));
        Self { jobs, config: Arc::new(config), keys: Arc::new(keys), stopping, closing, memory, waiting }
    }

    /// Leave to hold a reply, and with it a connection, until the permit is dropped.
    fn hold(&self) -> Result<OwnedSemaphorePermit, Problem> {
        let detail = "too many replies are being held (--max-waiting); try again shortly, or ask without waiting";
        let permit = self.waiting.clone().try_acquire_owned();
        permit.map_err(|_| Problem::new(StatusCode::SERVICE_UNAVAILABLE, "too_many_waiting", detail))
    }

    /// The bytes that all requests together may hold.
    fn request_memory(&self) -> u64 {
        self.jobs.config.limits.memory() / PERMIT_SHARE * u64::from(PERMITS)
    }

    /// Waits until a request may hold `bytes` in memory. One that wants more than all there is runs alone.
    async fn reserve(&self, bytes: u64) -> Result<OwnedSemaphorePermit, Problem> {
        let permit = (self.jobs.config.limits.memory() / PERMIT_SHARE).max(1);
        let wanted = self.memory.clone().acquire_many_owned(bytes.div_ceil(permit).clamp(1, PERMITS.into()) as u32);
        let granted = tokio::time::timeout(self.config.stall_timeout.min(PERMIT_PATIENCE), wanted)
            .await
            .ok()
            .and_then(Result::ok);
        let detail =
            "too many meshes are being converted; try again shortly, or download PLY, which needs no converting";
        granted.ok_or_else(|| Problem::new(StatusCode::SERVICE_UNAVAILABLE, "busy", detail))
    }
}

/// The routes of a replica in its role.
pub(crate) fn router(state: AppState) -> Router {
    let routes = match state.jobs.config.role {
        Role::Worker => operations().into(),
        Role::All | Role::Api => Router::from(api().merge(operations())).merge(console::routes()),
    };
    let routes = layers::wrap(routes, &state).with_state(state);
    Router::new().fallback_service(routes).layer(axum::middleware::from_fn(tus::frame))
}

/// Runs `work` to its end even if the client or a proxy hangs up, which would otherwise drop it halfway.
async fn detached<T: Send + 'static>(work: impl Future<Output = T> + Send + 'static) -> T {
    crate::jobs::joined(tokio::spawn(work.in_current_span())).await
}

fn api() -> OpenApiRouter<AppState> {
    OpenApiRouter::with_openapi(spec::Outline::openapi())
        .routes(routes!(submit::submit, status::list))
        .routes(routes!(status::get, status::delete))
        .routes(routes!(events::events))
        .routes(routes!(status::cancel))
        .routes(routes!(submit::rerun))
        .routes(routes!(status::webhook_secret))
        .routes(routes!(tus::create, tus::describe))
        .routes(routes!(tus::offset, tus::append, tus::terminate))
        .routes(routes!(download::mesh))
        .routes(routes!(section::section))
        .routes(routes!(gis::raster))
        .routes(routes!(gis::contours))
        .routes(routes!(preview::preview))
        .routes(routes!(energy::energy))
        .routes(routes!(download::cloud))
        .routes(routes!(spec::yaml))
        .routes(routes!(spec::json))
}

fn operations() -> OpenApiRouter<AppState> {
    OpenApiRouter::new().routes(routes!(health::live)).routes(routes!(health::ready)).routes(routes!(health::metrics))
}

pub(crate) fn sha256_hex(text: &str) -> String {
    hex(ring::digest::digest(&ring::digest::SHA256, text.as_bytes()).as_ref())
}

pub(crate) fn hex(bytes: &[u8]) -> String {
    bytes.iter().map(|byte| format!("{byte:02x}")).collect()
}
