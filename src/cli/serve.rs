//! `heatwrap serve`: starts the service, and stops it without losing anything.

use std::io::IsTerminal;
use std::sync::Arc;
use std::time::{Duration, Instant};

use tokio::net::TcpListener;
use tokio_util::sync::CancellationToken;
use tokio_util::task::TaskTracker;
use tracing::level_filters::LevelFilter;
use tracing_subscriber::filter::Targets;
use tracing_subscriber::layer::SubscriberExt;
use tracing_subscriber::util::SubscriberInitExt;
use tracing_subscriber::{Layer, fmt};

use super::exit::{Exit, Fault};
use super::signal::StopRequests;
use crate::http::{self, AppState, Keys};
use crate::jobs::{self, Jobs, Role};

/// How long a database or store that is starting alongside the service is waited for.
const STARTUP_PATIENCE: Duration = Duration::from_secs(60);
const STARTUP_RETRY: Duration = Duration::from_millis(500);
/// How long handing back the last jobs may take, which is one statement each.
const HAND_BACK: Duration = Duration::from_secs(3);

/// Run the service
#[derive(clap::Args)]
#[command(after_help = "Examples:
  heatwrap serve
  heatwrap serve --listen 0.0.0.0:8080 --api-keys @keys.txt --retention 30d
  heatwrap serve --role worker --database-url postgres://db/heatwrap --store-url s3://scans/meshes")]
pub(super) struct Serve {
    #[command(flatten)]
    http: http::Config,
    #[command(flatten)]
    jobs: jobs::Config,
    /// After SIGTERM, go on answering for this long while readiness fails, so that a load balancer can notice
    #[arg(long, default_value = "0s", value_name = "TIME", value_parser = jobs::duration, help_heading = "Process")]
    drain_delay: Duration,
    /// After that, give requests and running jobs this long to end; jobs that do not are handed back
    #[arg(long, default_value = "5s", value_name = "TIME", value_parser = jobs::duration, help_heading = "Process")]
    grace_period: Duration,
    /// How the log is written to standard error
    #[arg(long, value_enum, default_value_t = LogFormat::Text, help_heading = "Process")]
    log_format: LogFormat,
    /// error, warn, info, or debug, which adds every request
    #[arg(long, default_value = "info", value_name = "LEVEL", help_heading = "Process")]
    log_level: LevelFilter,
}

#[derive(Clone, Copy, clap::ValueEnum)]
enum LogFormat {
    Text,
    Json,
}

/// Lets each flag also come from `HEATWRAP_<NAME>`. Help never shows their values, some of which are secret.
pub(super) fn from_environment(command: clap::Command) -> clap::Command {
    command.mut_args(|flag| {
        let name = format!("HEATWRAP_{}", flag.get_id().as_str().to_uppercase());
        flag.env(name).hide_env_values(true)
    })
}

impl Serve {
    pub(super) async fn run(self) -> Result<(), Exit> {
        self.start_log();
        let mut stop_requests = StopRequests::listen()?;
        let keys = Keys::parse(self.http.api_keys.as_deref().unwrap_or_default());
        let keys = keys.map_err(|reason| Fault::Usage.because(format!("--api-keys: {reason}")))?;
        let listener = self.listen(&keys).await?;
        let jobs = tokio::select! {
            jobs = open(&self.jobs) => Arc::new(jobs?),
            () = stop_requests.next() => return Ok(()),
        };

        let [stopping, closing, give_up] = std::array::from_fn(|_| CancellationToken::new());
        let (role, limits) = (jobs.config.role, jobs.config.limits);
        // Previews and conversions run on the global pool.
        let global_pool = rayon::ThreadPoolBuilder::new().num_threads(limits.threads()).build_global();
        global_pool.map_err(|error| Fault::System.because(error))?;
        let address = listener.local_addr().map_err(|error| Fault::System.because(error))?;
        let state = AppState::new(jobs.clone(), self.http, keys, stopping.clone(), closing.clone());
        let tasks = TaskTracker::new();
        let server = tasks.spawn(http::serve(listener, http::router(state), closing.clone()));
        if role != Role::Api {
            tasks.spawn(jobs::work(jobs.clone(), stopping.clone(), give_up.clone()));
        }
        tasks.close();
        let upkeep = tokio::spawn(jobs::keep_up(jobs.clone()));
        let (version, memory) = (env!("CARGO_PKG_VERSION"), bytesize::ByteSize(limits.memory()));
        tracing::info!(version, ?role, threads = limits.threads(), %memory, "listening on http://{address}");

        stop_requests.next().await;
        tracing::info!("stopping; a second signal cuts this short");
        stopping.cancel();
        let drain = async {
            tokio::time::sleep(self.drain_delay).await;
            closing.cancel();
            let _ = tokio::time::timeout(self.grace_period, tasks.wait()).await;
        };
        tokio::select! {
            () = drain => {}
            () = stop_requests.next() => {}
        }
        give_up.cancel();
        server.abort();
        let _ = tokio::time::timeout(HAND_BACK, tasks.wait()).await;
        upkeep.abort();
        jobs.close().await;
        tracing::info!("stopped");
        Ok(())
    }

    async fn listen(&self, keys: &Keys) -> Result<TcpListener, Exit> {
        let listen = &self.http.listen;
        let addresses = tokio::net::lookup_host(listen).await;
        let addresses: Vec<_> =
            addresses.map_err(|error| Fault::Usage.because(format!("--listen takes HOST:PORT: {error}")))?.collect();
        let exposed = addresses.iter().any(|address| !address.ip().to_canonical().is_loopback());
        if exposed && keys.is_empty() && !self.http.allow_anonymous && self.jobs.role != Role::Worker {
            let advice = "set --api-keys, or --allow-anonymous if everyone who can connect is trusted";
            return Err(Fault::Usage.because(format!("{listen} can be reached from other machines; {advice}")));
        }
        let bound = TcpListener::bind(&addresses[..]).await;
        bound.map_err(|error| Fault::System.because(format!("cannot listen on {listen}: {error}; change --listen")))
    }

    fn start_log(&self) {
        let lines = fmt::layer().with_writer(std::io::stderr).with_target(false).log_internal_errors(false);
        let lines = match self.log_format {
            LogFormat::Text => lines.with_ansi(std::io::stderr().is_terminal()).boxed(),
            LogFormat::Json => lines.json().flatten_event(true).with_span_list(false).boxed(),
        };
        // The libraries' finer levels can repeat headers and URLs, which hold secrets.
        let levels = Targets::new().with_target("heatwrap", self.log_level).with_default(LevelFilter::ERROR);
        tracing_subscriber::registry().with(lines).with(levels).init();
    }
}

async fn open(config: &jobs::Config) -> Result<Jobs, Exit> {
    let start = Instant::now();
    loop {
        match Jobs::open(config.clone()).await {
            Err(error) if error.is_transient() && start.elapsed() < STARTUP_PATIENCE => {
                tracing::warn!(%error, "cannot start yet");
                tokio::time::sleep(STARTUP_RETRY.max(start.elapsed() / 4)).await;
            }
            opened => return opened.map_err(|error| Fault::System.because(error)),
        }
    }
}
