//! A station's link to the service. Every request is safe to repeat, and is repeated until the service takes it.

use std::cell::Cell;
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering};
use std::time::{Duration, Instant};

use indicatif::ProgressBar;
use reqwest::{Client, Method, RequestBuilder, Response, StatusCode, header};
use url::Url;
use uuid::Uuid;

use super::miss::Miss;
use crate::cli::exit::{Exit, Fault};
use crate::cli::terminal;
use crate::client;
use crate::http::{self, Problem};
use crate::jobs::{Job, State};

const FIRST_PAUSE: Duration = Duration::from_millis(250);
const LONGEST_PAUSE: Duration = Duration::from_secs(30);
const CONNECT_TIMEOUT: Duration = Duration::from_secs(10);
/// A request in which no byte moves for this long is tried again. The service answers within a minute.
const STALL: Duration = Duration::from_secs(120);
/// The longest that a file which the service cannot read is asked for, or a replica of this release.
const SHORT_PATIENCE: Duration = Duration::from_secs(30);
/// The code that stands for a proxy's 413, which has none of its own.
pub(super) const PROXY_LIMIT: &str = "proxy_limit";
/// The code that stands for a refusal which may only be due to the replica's age.
pub(super) const EARLIER_RELEASE: &str = "earlier_release";

pub(super) struct Remote {
    client: Client,
    server: Url,
    key: Option<String>,
    /// How long a service that is away is waited for. A full queue is always waited for.
    patience: Duration,
    /// Whether `server` is known to be right. A reply that is not the service's is then a proxy's passing fault.
    trusted: Cell<bool>,
}

/// Why a request did not succeed.
pub(super) enum Setback {
    Final(Miss),
    /// The service says that it is worth repeating.
    Refused {
        problem: Problem,
        retry_after: Option<Duration>,
    },
    /// Whatever answered was not the service.
    Foreign(String),
    /// The connection broke, or a proxy could not reach the service.
    Broken(String),
}

/// Counts the bytes that a request has moved.
pub(super) type Moved = Arc<AtomicU64>;

impl Remote {
    /// With no `patience` the service is waited for without end, also if it has never answered.
    pub(super) fn new(server: Url, key: Option<String>, patience: Option<Duration>) -> Result<Self, Exit> {
        if !matches!(server.scheme(), "http" | "https") {
            return Err(Fault::Usage.because("--server must begin with http:// or https://"));
        }
        let client = client::build(|client| client.connect_timeout(CONNECT_TIMEOUT));
        let client = client.map_err(|error| Fault::System.because(client::reason(&error)))?;
        let trusted = Cell::new(patience.is_none());
        Ok(Self { client, server, key, patience: patience.unwrap_or(Duration::MAX), trusted })
    }

    /// The job, once it has ended.
    pub(super) async fn wait(&self, id: Uuid, bar: &ProgressBar) -> Result<Job, Miss> {
        let seconds = if bar.is_hidden() { 30.0 } else { 0.25 };
        loop {
            let ask = async |_| job_in(self.request(Method::GET, &format!("jobs/{id}?wait={seconds}"))).await;
            let job = self.insist(bar, ask).await?;
            match job.state {
                State::Queued => terminal::show(bar, "queued", 0.0),
                State::Running => terminal::show_progress(bar, job.progress),
                _ => return Ok(job),
            }
        }
    }

    pub(super) fn request(&self, method: Method, route: &str) -> RequestBuilder {
        let request = self.client.request(method, format!("{}/v1/{route}", self.server.as_str().trim_end_matches('/')));
        self.key.iter().fold(request, RequestBuilder::bearer_auth)
    }

    /// Repeats `request` until it succeeds or fails for good. A transfer that got further before it broke should
    /// succeed with how far it is: patience and pauses then start afresh, as suits a poor link.
    pub(super) async fn insist<T>(
        &self,
        bar: &ProgressBar,
        mut request: impl AsyncFnMut(Moved) -> Result<T, Setback>,
    ) -> Result<T, Miss> {
        let (mut pause, mut away_since, mut told) = (FIRST_PAUSE, None, String::new());
        loop {
            let moved = Moved::default();
            let (code, reason, retry_after) = match unless_stalled(request(moved.clone()), &moved).await {
                Ok(done) => {
                    self.trusted.set(true);
                    return Ok(done);
                }
                Err(Setback::Final(miss)) => return Err(miss),
                Err(Setback::Foreign(reason)) if !self.trusted.get() => {
                    return Err(Fault::Usage.because(format!("{reason}; check --server")).into());
                }
                Err(Setback::Foreign(reason) | Setback::Broken(reason)) => (String::new(), reason, None),
                Err(Setback::Refused { problem, retry_after }) => (problem.code, problem.detail, retry_after),
            };
            let busy = matches!(code.as_str(), "queue_full" | "too_many_waiting");
            away_since = away_since.or(Some(Instant::now())).filter(|_| !busy);
            let is_short = matches!(code.as_str(), "file_unreadable" | EARLIER_RELEASE);
            let patience = if is_short { self.patience.min(SHORT_PATIENCE) } else { self.patience };
            if away_since.is_some_and(|since| since.elapsed() >= patience) {
                let server = self.server.origin().ascii_serialization();
                return Err(Miss::new(&code, Fault::System, format!("gave up on {server}: {reason}")));
            }
            if reason != told {
                let line = format!("{}: {reason}; retrying", bar.prefix());
                bar.suspend(|| terminal::complain(line));
                told = reason;
            }
            terminal::show(bar, "waiting to retry", 0.0);
            // The random share keeps the stations that one outage stopped from all returning at once.
            let wait = retry_after.unwrap_or(pause);
            tokio::time::sleep(wait.saturating_add(pause.mul_f64(fastrand::f64() / 4.0))).await;
            pause = (2 * pause).min(LONGEST_PAUSE);
        }
    }
}

async fn unless_stalled<T>(request: impl Future<Output = Result<T, Setback>>, moved: &AtomicU64) -> Result<T, Setback> {
    let mut request = std::pin::pin!(request);
    loop {
        let before = moved.load(Ordering::Relaxed);
        match tokio::time::timeout(STALL, &mut request).await {
            Ok(done) => return done,
            Err(_) if moved.load(Ordering::Relaxed) == before => {
                return Err(Setback::Broken("the connection stalled".into()));
            }
            Err(_) => {}
        }
    }
}

pub(super) async fn job_in(request: RequestBuilder) -> Result<Job, Setback> {
    let job = serde_json::from_slice(&answer(request).await?.bytes().await?);
    job.map_err(|error| Setback::Foreign(format!("the reply is not a job ({error})")))
}

/// The reply, if it is a success.
pub(super) async fn answer(request: RequestBuilder) -> Result<Response, Setback> {
    let response = request.send().await?;
    if response.status().is_success() { Ok(response) } else { Err(refusal(response).await) }
}

/// What a reply that is no success means.
pub(super) async fn refusal(response: Response) -> Setback {
    let status = response.status();
    let retry_after = response.headers().get(header::RETRY_AFTER);
    let retry_after = retry_after.and_then(|seconds| seconds.to_str().ok()?.parse().ok()).map(Duration::from_secs);
    let passes =
        status.is_server_error() || matches!(status, StatusCode::REQUEST_TIMEOUT | StatusCode::TOO_MANY_REQUESTS);
    let is_this_release =
        response.headers().get(http::VERSION).is_some_and(|version| version == env!("CARGO_PKG_VERSION"));
    let problem = match response.json::<Problem>().await {
        Ok(problem) => problem,
        Err(_) if status == StatusCode::PAYLOAD_TOO_LARGE => {
            let detail = format!("a proxy answered {status}; have its limit on request bodies raised");
            return Setback::Final(Miss::new(PROXY_LIMIT, Fault::System, detail));
        }
        Err(_) if status == StatusCode::TOO_MANY_REQUESTS => {
            Problem::new(status, "queue_full", format!("a proxy answered {status}"))
        }
        Err(_) if passes => return Setback::Broken(format!("the server answered {status}")),
        Err(_) => return Setback::Foreign(format!("the server answered {status}")),
    };
    let fault = match problem.code.as_str() {
        "route_not_found" => return Setback::Foreign(problem.detail),
        // The parameters were checked here before they were sent.
        "invalid_parameter" if !is_this_release => return Setback::of_earlier_release(&problem.detail),
        // A bug would only be met again, and a share stays full until somebody deletes.
        "internal_error" => Fault::Job,
        "quota_exceeded" | "job_not_found" | "upload_not_found" => Fault::System,
        "broken_upload" | "offset_mismatch" => return Setback::Refused { problem, retry_after },
        _ if passes => return Setback::Refused { problem, retry_after },
        "unauthorized" | "host_not_allowed" => Fault::Usage,
        code => Fault::of_job(code),
    };
    Setback::Final(Miss::new(&problem.code, fault, problem.detail))
}

impl Setback {
    /// While a fleet is being upgraded, the next replica may accept what this one does not know.
    pub(super) fn of_earlier_release(refusal: &str) -> Self {
        let detail = format!("{refusal} (from a replica of another release, which may need upgrading)");
        Self::Refused {
            problem: Problem::new(StatusCode::UNPROCESSABLE_ENTITY, EARLIER_RELEASE, detail),
            retry_after: None,
        }
    }
}

impl From<Exit> for Setback {
    fn from(exit: Exit) -> Self {
        Self::Final(exit.into())
    }
}

impl From<reqwest::Error> for Setback {
    fn from(error: reqwest::Error) -> Self {
        let reason = client::reason(&error);
        if error.is_builder() { Fault::Usage.because(reason).into() } else { Self::Broken(reason) }
    }
}
