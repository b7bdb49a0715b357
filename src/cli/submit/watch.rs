//! Sends each scan that appears in a directory, once it is completely written.
//!
//! The directory is polled: scanners often write to network shares, where change notifications do not arrive.

use std::cell::RefCell;
use std::collections::{HashMap, HashSet};
use std::io;
use std::path::{Path, PathBuf};
use std::time::{Duration, Instant};

use futures_util::StreamExt;
use futures_util::stream::FuturesUnordered;

use super::Station;
use super::ledger::{Entry, Ledger};
use super::miss::Miss;
use super::remote::EARLIER_RELEASE;
use super::scan::{Scan, Stamp, name};
use crate::cli::exit::{Exit, Fault};
use crate::http::sha256_hex;
use crate::jobs::Holds;

const POLL: Duration = Duration::from_millis(500);
/// The pause before a scan is tried again. It grows fourfold each time.
const FIRST_PAUSE: Duration = Duration::from_secs(5);
/// The longest pause after a fault on the way, such as a proxy's limit, a full share or a locked file.
const LONGEST_PAUSE: Duration = Duration::from_secs(300);
/// The longest pause after the service has taken the whole scan and failed it, since each try is costly.
const LONGEST_PAUSE_AFTER_FAILURE: Duration = Duration::from_secs(24 * 3600);
/// The endings of files that are still being copied, and of those that file browsers leave.
const IGNORED: [&str; 7] = [".part", ".partial", ".tmp", ".crdownload", "~", "thumbs.db", "desktop.ini"];

/// A file as it was last seen.
#[derive(Clone, Copy)]
struct Sighting {
    stamp: Stamp,
    /// When it counts as complete, if it does not change before.
    ripe: Instant,
    /// How long it was last put off for.
    pause: Duration,
}

impl Sighting {
    fn put_off(&mut self, fault: Fault) -> Duration {
        let longest = if fault == Fault::System { LONGEST_PAUSE } else { LONGEST_PAUSE_AFTER_FAILURE };
        self.pause = (4 * self.pause).clamp(FIRST_PAUSE, longest);
        self.ripe = Instant::now() + self.pause;
        self.pause
    }
}

pub(super) async fn run(
    station: &Station,
    scans: &Path,
    meshes: &Path,
    settle: Duration,
    parallel: usize,
) -> Result<(), Exit> {
    if scans.canonicalize().ok() == meshes.canonicalize().ok() {
        return Err(Fault::Usage.because("-o must not be the watched directory: each mesh would be sent as a scan"));
    }
    let ledger = RefCell::new(Ledger::open(meshes)?);
    let mut seen: HashMap<PathBuf, Sighting> = HashMap::new();
    let (mut under_way, mut sending) = (FuturesUnordered::new(), HashSet::<PathBuf>::new());
    let (mut poll, mut readable) = (tokio::time::interval(POLL), true);
    poll.set_missed_tick_behavior(tokio::time::MissedTickBehavior::Delay);
    loop {
        tokio::select! {
            _ = poll.tick() => {
                let listed = look(scans, &seen, settle);
                if let (Err(error), true) = (&listed, readable) {
                    station.report(scans, &Fault::System.because(format!("{error}; waiting for it")));
                }
                readable = listed.is_ok();
                seen = listed.unwrap_or_default();
            }
            Some((path, sent)) = under_way.next() => {
                sending.remove::<PathBuf>(&path);
                if let Err(mut exit @ Exit { fault, .. }) = sent {
                    // A wrong key or parameter would fail every scan; none is marked, so all go after a restart.
                    if fault == Fault::Usage {
                        return Err(exit);
                    }
                    if let Some(pause) = seen.get_mut(&path).map(|file| file.put_off(fault)) {
                        exit.message += &format!(" (trying again in {})", humantime::format_duration(pause));
                    }
                    station.report(&path, &exit);
                }
            }
        }
        let is_done = |path: &Path, stamp| ledger.borrow().get(&name(path)).is_some_and(|e| e.done && e.stamp == stamp);
        let mut ready: Vec<_> = seen
            .iter()
            .filter(|&(path, file)| {
                file.ripe <= Instant::now() && !sending.contains(path) && !is_done(path, file.stamp)
            })
            .map(|(path, file)| (path.clone(), file.stamp))
            .collect();
        ready.sort_by_key(|(_, stamp)| stamp.modified);
        for (path, stamp) in ready.into_iter().take(parallel - sending.len()) {
            sending.insert(path.clone());
            let ledger = &ledger;
            under_way.push(async move { (path.clone(), send(station, ledger, &path, stamp).await) });
        }
    }
}

/// The scans in `directory` now. One that differs from `before` starts to settle anew.
fn look(
    directory: &Path,
    before: &HashMap<PathBuf, Sighting>,
    settle: Duration,
) -> io::Result<HashMap<PathBuf, Sighting>> {
    let sighting = |path: PathBuf| {
        let name = name(&path).to_lowercase();
        let ignored = name.starts_with('.') || IGNORED.iter().any(|ending| name.ends_with(ending));
        let stamp = Stamp::of(&path).filter(|stamp| !ignored && stamp.bytes > 0)?;
        let unchanged = before.get(&path).copied().filter(|file| file.stamp == stamp);
        Some((
            path,
            unchanged.unwrap_or(Sighting { stamp, ripe: Instant::now().checked_add(settle)?, pause: Duration::ZERO }),
        ))
    };
    Ok(directory.read_dir()?.filter_map(|entry| sighting(entry.ok()?.path())).collect())
}

/// Takes a scan from wherever the ledger left it to its mesh, or to a refusal that is final.
async fn send(station: &Station, ledger: &RefCell<Ledger>, path: &Path, stamp: Stamp) -> Result<(), Exit> {
    let scan = Scan::new(path, stamp).with(Holds::Reference, &station.reference)?;
    let sha256 = scan.sha256().await?.to_owned();
    if scan.check_unchanged().is_err() {
        return Ok(());
    }
    let earlier = ledger.borrow().get(&name(path)).filter(|entry| entry.sha256 == sha256).cloned();
    let new = Entry { name: name(path), stamp, sha256, job: None, spent_jobs: None, done: false, error: None };
    let mut entry = Entry { stamp, ..earlier.unwrap_or(new) };
    let spent_jobs = *entry.spent_jobs.get_or_insert(0);
    if !entry.done {
        entry.error = None;
        match follow(station, ledger, &scan, &mut entry).await {
            Ok(()) => {}
            Err(miss) if miss.is_final() => {
                station.report(path, &miss.exit);
                entry.error = Some(miss.exit.message);
            }
            Err(Miss { code, exit }) => {
                let is_of_the_job = !code.is_empty() && code != EARLIER_RELEASE && exit.fault != Fault::Usage;
                let job_is_spent = entry.job.is_some() && is_of_the_job;
                // The key would otherwise only find the same job again.
                if job_is_spent || code == "idempotency_key_reused" {
                    let (spent_jobs, error) = (Some(spent_jobs + 1), Some(exit.message.clone()));
                    ledger.borrow_mut().record(&Entry { job: None, spent_jobs, error, ..entry })?;
                }
                return Err(exit);
            }
        }
    }
    ledger.borrow_mut().record(&Entry { done: true, ..entry })
}

/// Makes the entry's job if it has none, and fetches its mesh.
async fn follow(station: &Station, ledger: &RefCell<Ledger>, scan: &Scan<'_>, entry: &mut Entry) -> Result<(), Miss> {
    let bar = station.bar(scan.path);
    if let Some(job) = entry.job {
        return station.collect(scan.path, job, &bar).await;
    }
    // The key follows from the scan, so an upload whose reply was lost in a crash makes no second job.
    let mut key = sha256_hex(&serde_json::json!([entry.name, entry.sha256, station.params.given()]).to_string());
    key.extend(entry.spent_jobs.filter(|&spent| spent > 0).map(|spent| format!("-{spent}")));
    let accepted = station.upload(scan, &key, &bar).await?;
    entry.job = Some(accepted.job);
    ledger.borrow_mut().record(entry)?;
    if let Some(upload) = accepted.upload {
        station.remote.release(upload).await;
    }
    station.collect(scan.path, accepted.job, &bar).await
}
