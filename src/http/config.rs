//! What an operator may choose about requests. Each comment is also the flag's help.

use std::time::Duration;

use clap::value_parser;

use crate::jobs::{bytes, duration};

/// Each held reply also asks the database once a second.
const MAX_DEFAULT_WAITING: u64 = 10_000;

/// Who may send what.
#[derive(Clone, clap::Args)]
#[group(skip)]
#[command(next_help_heading = "Requests")]
pub(crate) struct Config {
    /// The address and port to listen on
    #[arg(long, default_value = "127.0.0.1:8080", value_name = "ADDRESS")]
    pub listen: String,
    /// NAME:KEY or NAME:KEY:operator, separated by commas; or @FILE with one on each line
    #[arg(long, value_name = "KEYS")]
    pub api_keys: Option<String>,
    /// Listen beyond loopback with no keys, so that anyone who can connect sees every job
    #[arg(long, value_parser = clap::builder::BoolishValueParser::new())]
    pub allow_anonymous: bool,
    /// Domain names under which a service with no keys answers; addresses and undotted names always do
    #[arg(long, value_name = "NAMES", value_delimiter = ',')]
    pub allowed_hosts: Vec<String>,
    /// The largest upload, after any Content-Encoding is undone
    #[arg(long, default_value = "8GiB", value_name = "BYTES", value_parser = bytes)]
    pub max_upload_bytes: u64,
    /// The most jobs that one key, or everyone without keys, may have queued
    #[arg(long, default_value_t = 1000, value_name = "N", value_parser = value_parser!(u64).range(1..))]
    pub max_queued: u64,
    /// The most that the clouds and meshes of one key, or of everyone without keys, may take up [default: no limit]
    #[arg(long, value_name = "BYTES", value_parser = bytes)]
    pub max_stored_bytes: Option<u64>,
    /// The most waits and event streams held at once [default: half of the limit on open files, at most 10000]
    #[arg(long, value_name = "N")]
    max_waiting: Option<u16>,
    /// Drop an upload, or the download of a converted mesh, that has not moved for this long
    #[arg(long, default_value = "60s", value_name = "TIME", value_parser = duration)]
    pub stall_timeout: Duration,
}

impl Config {
    /// By default half of the process's `open_files` are left for other work.
    pub(super) fn max_waiting(&self, open_files: u64) -> usize {
        self.max_waiting.map_or((open_files / 2).min(MAX_DEFAULT_WAITING) as usize, usize::from)
    }
}
