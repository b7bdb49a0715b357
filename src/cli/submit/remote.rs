//! A station's side of the API. Every request is safe to repeat, and is repeated until the service takes it.

use std::io::Write;
use std::path::Path;
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering};
use std::time::{Duration, Instant};

use futures_util::TryStreamExt;
use indicatif::ProgressBar;
use reqwest::{Client, Method, RequestBuilder, Response, StatusCode, header};
use tokio_util::io::ReaderStream;
use url::Url;
use uuid::Uuid;

use crate::cli::exit::{Exit, Fault};
use crate::cli::output::Output;
use crate::cli::terminal;
use crate::http::{Problem, disposition};
use crate::jobs::{Job, State};
use crate::params::Params;
use crate::{client, mesh};

const FIRST_PAUSE: Duration = Duration::from_millis(250);
const LONGEST_PAUSE: Duration = Duration::from_secs(30);
const CONNECT_TIMEOUT: Duration = Duration::from_secs(10);
/// A request in which no byte moves for this long is tried again; the service may need a while to store a large file.
const STALL: Duration = Duration::from_secs(300);
/// Bytes read from a file at a time.
const CHUNK: usize = 256 << 10;

pub(super) struct Remote {
    client: Client,
    server: Url,
    key: Option<String>,
    /// How long a service that is away is waited for. A full queue is always waited for.
    patience: Duration,
}

/// Why a request did not succeed.
enum Setback {
    Final(Exit),
    Passing { reason: String, retry_after: Option<Duration>, busy: bool },
}

/// Counts the bytes that a request has moved.
type Moved = Arc<AtomicU64>;

impl Remote {
    pub(super) fn new(server: Url, key: Option<String>, patience: Duration) -> Result<Self, Exit> {
        if !matches!(server.scheme(), "http" | "https") {
            return Err(Fault::Usage.because("--server must begin with http:// or https://"));
        }
        let client = client::build(|client| client.connect_timeout(CONNECT_TIMEOUT));
        let client = client.map_err(|error| Fault::System.because(client::reason(&error)))?;
        Ok(Self { client, server, key, patience })
    }

    /// Makes a job of the file; the same `idempotency_key` gives the same job.
    pub(super) async fn upload(
        &self,
        path: &Path,
        params: &Params,
        idempotency_key: &str,
        bar: &ProgressBar,
    ) -> Result<Uuid, Exit> {
        let text = |value: &serde_json::Value| match value.as_str() {
            Some(text) => text.to_owned(),
            None => value.to_string().replace(['[', ']'], ""),
        };
        let query: Vec<_> = params.given().iter().map(|(name, value)| (name, text(value))).collect();
        let name = disposition::attachment(&path.file_name().unwrap_or_default().to_string_lossy());
        let upload = async |moved: Moved| {
            let unreadable = |error| Setback::Final(Fault::System.because(format!("cannot read it: {error}")));
            let file = tokio::fs::File::open(path).await.map_err(unreadable)?;
            let length = file.metadata().await.map_err(unreadable)?.len();
            let bar = bar.downgrade();
            let pieces = ReaderStream::with_capacity(file, CHUNK).inspect_ok(move |piece| {
                let sent = moved.fetch_add(piece.len() as u64, Ordering::Relaxed);
                bar.upgrade().inspect(|bar| terminal::show(bar, "upload", sent as f64 / length as f64));
            });
            let request = self
                .request(Method::POST, "")
                .query(&query)
                .header("idempotency-key", idempotency_key)
                .header(header::CONTENT_DISPOSITION, &name)
                .header(header::CONTENT_LENGTH, length)
                .body(reqwest::Body::wrap_stream(pieces));
            Ok(job_in(request).await?.id)
        };
        self.insist(bar, upload).await
    }

    /// The job, once it has ended.
    pub(super) async fn wait(&self, id: Uuid, bar: &ProgressBar) -> Result<Job, Exit> {
        let seconds = if bar.is_hidden() { 30.0 } else { 0.25 };
        loop {
            let ask = async |_| job_in(self.request(Method::GET, &format!("/{id}?wait={seconds}"))).await;
            let job = self.insist(bar, ask).await?;
            match job.state {
                State::Queued => terminal::show(bar, "queued", 0.0),
                State::Running => terminal::show_progress(bar, job.progress),
                _ => return Ok(job),
            }
        }
    }

    pub(super) async fn download(
        &self,
        id: Uuid,
        (format, recentre): (mesh::Format, bool),
        path: &Path,
        bar: &ProgressBar,
    ) -> Result<(), Exit> {
        let download = async |moved: Moved| {
            let route = format!("/{id}/mesh?format={format}&recentre={recentre}");
            let mut response = answer(self.request(Method::GET, &route)).await?;
            let length = response.content_length().unwrap_or(u64::MAX);
            let output = Output::create(path)?;
            while let Some(piece) = response.chunk().await? {
                let received = moved.fetch_add(piece.len() as u64, Ordering::Relaxed);
                terminal::show(bar, "download", received as f64 / length as f64);
                output.write(move |mut file| file.write_all(&piece)).await?;
            }
            Ok(output.commit()?)
        };
        self.insist(bar, download).await
    }

    fn request(&self, method: Method, route: &str) -> RequestBuilder {
        let request =
            self.client.request(method, format!("{}/v1/jobs{route}", self.server.as_str().trim_end_matches('/')));
        self.key.iter().fold(request, RequestBuilder::bearer_auth)
    }

    async fn insist<T>(
        &self,
        bar: &ProgressBar,
        request: impl AsyncFn(Moved) -> Result<T, Setback>,
    ) -> Result<T, Exit> {
        let (mut pause, mut away_since, mut told) = (FIRST_PAUSE, None, String::new());
        loop {
            let moved = Moved::default();
            let (reason, retry_after, busy) = match unless_stalled(request(moved.clone()), &moved).await {
                Ok(done) => return Ok(done),
                Err(Setback::Final(exit)) => return Err(exit),
                Err(Setback::Passing { reason, retry_after, busy }) => (reason, retry_after, busy),
            };
            away_since = away_since.or(Some(Instant::now())).filter(|_| !busy);
            if away_since.is_some_and(|since| since.elapsed() >= self.patience) {
                let server = self.server.origin().ascii_serialization();
                return Err(Fault::System.because(format!("gave up on {server}: {reason}")));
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
            Err(_) if moved.load(Ordering::Relaxed) == before => return Err(passing("the connection stalled".into())),
            Err(_) => {}
        }
    }
}

async fn job_in(request: RequestBuilder) -> Result<Job, Setback> {
    let job = serde_json::from_slice(&answer(request).await?.bytes().await?);
    Ok(job.map_err(|error| Fault::Usage.because(format!("the reply is not a job ({error}); check --server")))?)
}

/// The reply, if it is a success.
async fn answer(request: RequestBuilder) -> Result<Response, Setback> {
    let response = request.send().await?;
    let status = response.status();
    if status.is_success() {
        return Ok(response);
    }
    let retry_after = response.headers().get(header::RETRY_AFTER);
    let retry_after = retry_after.and_then(|seconds| seconds.to_str().ok()?.parse().ok()).map(Duration::from_secs);
    let (code, reason) = match response.json::<Problem>().await {
        Ok(problem) => (problem.code, problem.detail),
        Err(_) => (String::new(), format!("the server answered {status}")),
    };
    let busy = status == StatusCode::TOO_MANY_REQUESTS;
    // A bug would only be met again.
    let away = status.is_server_error() && code != "internal_error";
    if busy || away || status == StatusCode::REQUEST_TIMEOUT || code == "broken_upload" {
        return Err(Setback::Passing { reason, retry_after, busy });
    }
    let fault = match code.as_str() {
        "" if status == StatusCode::PAYLOAD_TOO_LARGE => Fault::Input,
        "" | "unauthorized" | "host_not_allowed" | "route_not_found" => Fault::Usage,
        "job_not_found" => Fault::System,
        code => Fault::of_job(code),
    };
    Err(fault.because(reason).into())
}

fn passing(reason: String) -> Setback {
    Setback::Passing { reason, retry_after: None, busy: false }
}

impl From<Exit> for Setback {
    fn from(exit: Exit) -> Self {
        Self::Final(exit)
    }
}

impl From<reqwest::Error> for Setback {
    fn from(error: reqwest::Error) -> Self {
        let reason = client::reason(&error);
        if error.is_builder() { Fault::Usage.because(reason).into() } else { passing(reason) }
    }
}
