//! What an operator may choose about jobs. Each comment is also the flag's help.

use std::num::NonZeroUsize;
use std::path::PathBuf;
use std::sync::LazyLock;
use std::time::Duration;

use bytesize::ByteSize;
use clap::value_parser;
use ipnet::IpNet;
use sysinfo::{ProcessRefreshKind, ProcessesToUpdate};

use crate::cloud;

/// The share of the machine's memory that jobs may hold; the rest serves requests and the page cache.
const MEMORY_SHARE: f64 = 0.75;
/// Bytes assumed where the system does not tell how much memory it has.
const UNKNOWN_MEMORY: u64 = 8 << 30;
/// Beyond this many jobs at once, each with a full set of threads, a machine only switches between them.
const MAX_DEFAULT_RUNNING: usize = 8;
/// A file is stored before its row is committed; this is far longer than that gap, or than clocks disagree.
const MIN_ORPHAN_AGE: Duration = Duration::from_secs(600);

/// Where jobs are kept, and how they are run.
#[derive(Clone, clap::Args)]
#[group(skip)]
#[command(next_help_heading = "Jobs")]
pub(crate) struct Config {
    /// Holds the database and the files, unless their URLs are given
    #[arg(long, default_value = "heatwrap-data", value_name = "DIR")]
    pub data_dir: PathBuf,
    /// sqlite:FILE or postgres://USER:PASSWORD@HOST/DATABASE
    #[arg(long, value_name = "URL")]
    pub database_url: Option<String>,
    /// The most connections to PostgreSQL that this replica holds, besides one that listens for changes
    #[arg(long, default_value_t = 8, value_name = "N", value_parser = value_parser!(u32).range(1..))]
    pub database_connections: u32,
    /// file:///DIRECTORY, or s3://BUCKET/PREFIX with the usual AWS_* variables
    #[arg(long, value_name = "URL")]
    pub store_url: Option<String>,
    /// What this replica does
    #[arg(long, value_enum, default_value_t = Role::All)]
    pub role: Role,
    /// Jobs that this replica runs at once, besides one small job [default: --threads, at most 8]
    #[arg(long, value_name = "N")]
    pub max_running: Option<NonZeroUsize>,
    /// How long a silent worker keeps a job before another takes over
    #[arg(long, default_value_t = 15, value_name = "SECONDS", value_parser = value_parser!(u64).range(1..=86_400))]
    pub lease_seconds: u64,
    /// A job fails once this many workers have fallen silent on it
    #[arg(long, default_value_t = 3, value_name = "N", value_parser = value_parser!(u64).range(1..))]
    pub max_attempts: u64,
    /// A job fails once an attempt at it has run for this long
    #[arg(long, default_value = "6h", value_name = "TIME", value_parser = job_timeout)]
    pub job_timeout: Duration,
    /// Remove jobs this long after they end, such as 12h or 30d [default: keep them]
    #[arg(long, value_name = "TIME", value_parser = duration)]
    pub retention: Option<Duration>,
    /// Remove files that no job uses once they are this old, and resumable uploads left for this long; at least 10m
    #[arg(long, default_value = "6h", value_name = "TIME", value_parser = orphan_age)]
    pub orphan_age: Duration,
    /// Private networks that webhooks may reach, such as 10.2.0.0/16
    #[arg(long, value_name = "NETWORKS", value_delimiter = ',')]
    pub webhook_allow: Vec<IpNet>,
    /// How often a webhook is tried; the pause doubles from a second to an hour
    #[arg(long, default_value_t = 36, value_name = "N", value_parser = value_parser!(u64).range(1..))]
    pub webhook_tries: u64,
    #[command(flatten)]
    pub limits: Limits,
}

/// What a replica does.
#[derive(Clone, Copy, Debug, PartialEq, Eq, clap::ValueEnum)]
pub(crate) enum Role {
    /// Answers requests and runs jobs
    All,
    /// Answers requests
    Api,
    /// Runs jobs; over HTTP it answers only /healthz, /readyz and /metrics
    Worker,
}

/// What one job may use, on a server or on the command line.
#[derive(Clone, Copy, Debug, clap::Args)]
#[command(next_help_heading = "Limits")]
pub(crate) struct Limits {
    /// Threads that a job may use [default: every core]
    #[arg(long, value_name = "N")]
    threads: Option<NonZeroUsize>,
    /// Memory that jobs may hold in all, such as 8GiB [default: three quarters of the machine's or the container's]
    #[arg(long, value_name = "BYTES", value_parser = bytes)]
    max_memory: Option<u64>,
    /// The most points in a cloud
    #[arg(long, value_name = "N", default_value_t = cloud::Limits::default().points)]
    max_points: u64,
    /// The most that a gzip file may unpack to
    #[arg(long, value_name = "BYTES", value_parser = bytes)]
    #[arg(default_value_t = cloud::Limits::default().decompressed_bytes)]
    max_decompressed_bytes: u64,
    /// The longest line in a text file
    #[arg(long, value_name = "BYTES", default_value_t = cloud::Limits::default().line_bytes)]
    max_line_bytes: usize,
    /// The deepest nesting in a JSON file
    #[arg(long, value_name = "N", default_value_t = cloud::Limits::default().json_depth)]
    max_json_depth: usize,
}

impl Config {
    pub(super) fn lease(&self) -> Duration {
        Duration::from_secs(self.lease_seconds)
    }

    pub(super) fn max_running(&self) -> usize {
        self.max_running.map_or(self.limits.threads().min(MAX_DEFAULT_RUNNING), NonZeroUsize::get)
    }
}

impl Limits {
    pub(crate) fn threads(&self) -> usize {
        self.threads.or_else(|| std::thread::available_parallelism().ok()).map_or(1, NonZeroUsize::get)
    }

    /// Follows what is installed, never what is free, so that a job's result does not depend on its neighbours.
    pub(crate) fn memory(&self) -> u64 {
        static INSTALLED: LazyLock<u64> = LazyLock::new(|| installed_memory().unwrap_or(UNKNOWN_MEMORY));
        self.max_memory.unwrap_or_else(|| (*INSTALLED as f64 * MEMORY_SHARE) as u64)
    }

    /// The limits for checking an upload that another machine will run, whose memory only the flag can tell.
    pub(super) fn elsewhere(self) -> Self {
        Self { max_memory: self.max_memory.or(Some(u64::MAX)), ..self }
    }

    pub(crate) fn reading(&self) -> cloud::Limits {
        cloud::Limits {
            points: self.max_points,
            decompressed_bytes: self.max_decompressed_bytes,
            line_bytes: self.max_line_bytes,
            json_depth: self.max_json_depth,
            memory: self.memory(),
        }
    }
}

fn installed_memory() -> Option<u64> {
    let mut system = sysinfo::System::new().ok()?;
    system.refresh_memory();
    // A container's limit is on the root of its control groups, and systemd's on the service's own group.
    let own = sysinfo::get_current_pid().ok().and_then(|own| {
        system.refresh_processes_specifics(ProcessesToUpdate::Some(&[own]), false, ProcessRefreshKind::nothing());
        system.process(own)?.cgroup_limits()
    });
    let groups = [system.cgroup_limits(), own].into_iter().flatten().map(|limits| limits.total_memory);
    groups.chain([system.total_memory()]).filter(|&bytes| bytes > 0).min()
}

fn job_timeout(text: &str) -> Result<Duration, &'static str> {
    duration(text).ok().filter(|time| !time.is_zero()).ok_or("give a time above zero, such as 90s or 12h")
}

fn orphan_age(text: &str) -> Result<Duration, &'static str> {
    duration(text).ok().filter(|&age| age >= MIN_ORPHAN_AGE).ok_or("give a time of 10m or more")
}

/// Reads a size such as `20000`, `500MB` or `8GiB`.
pub(crate) fn bytes(text: &str) -> Result<u64, String> {
    let size = text.parse::<ByteSize>().ok().map(|size| size.as_u64()).filter(|&bytes| bytes > 0);
    size.ok_or_else(|| "give a size above zero, such as 20000, 500MB or 8GiB".to_owned())
}

/// Reads a time such as `90` (seconds), `12h` or `30d`.
pub(crate) fn duration(text: &str) -> Result<Duration, humantime::DurationError> {
    text.parse().map(Duration::from_secs).or_else(|_| humantime::parse_duration(text))
}
