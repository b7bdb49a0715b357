//! Sends each scan that appears in a directory, once it is completely written.
//!
//! The directory is polled: scanners often write to network shares, where change notifications do not arrive.

use std::cell::RefCell;
use std::collections::{HashMap, HashSet};
use std::io::{self, Read};
use std::path::{Path, PathBuf};
use std::time::{Duration, Instant};

use futures_util::StreamExt;
use futures_util::stream::FuturesUnordered;
use ring::digest::{Context, SHA256};

use super::Station;
use super::ledger::{Entry, Ledger, Stamp};
use crate::cli::exit::{Exit, Fault};
use crate::http::{hex, sha256_hex};
use crate::jobs::blocking;

const POLL: Duration = Duration::from_millis(500);
/// The pause after a fault of this machine, such as a full disk or a locked file.
const RETRY: Duration = Duration::from_secs(30);
/// The endings of files that are still being copied, and of those that file browsers leave.
const IGNORED: [&str; 7] = [".part", ".partial", ".tmp", ".crdownload", "~", "thumbs.db", "desktop.ini"];

/// A file as it was last seen.
#[derive(Clone, Copy)]
struct Sighting {
    stamp: Stamp,
    /// When it counts as complete, if it does not change before.
    ripe: Instant,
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
                if let Err(exit @ Exit { fault, .. }) = sent {
                    // A wrong key or parameter would fail every scan; none is marked, so all go after a restart.
                    if fault == Fault::Usage {
                        return Err(exit);
                    }
                    station.report(&path, &exit);
                    seen.entry(path).and_modify(|file| file.ripe = Instant::now() + RETRY);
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
        let stamp = stamp(&path).filter(|stamp| !ignored && stamp.bytes > 0)?;
        let unchanged = before.get(&path).copied().filter(|file| file.stamp == stamp);
        Some((path, unchanged.unwrap_or(Sighting { stamp, ripe: Instant::now().checked_add(settle)? })))
    };
    Ok(directory.read_dir()?.filter_map(|entry| sighting(entry.ok()?.path())).collect())
}

/// Takes a scan from wherever the ledger left it to its mesh or its refusal.
async fn send(station: &Station, ledger: &RefCell<Ledger>, path: &Path, settled: Stamp) -> Result<(), Exit> {
    let bar = station.bar(path);
    let file = path.to_owned();
    let sha256 = blocking(move || sha256(&file)).await.map_err(|error| Fault::System.because(error))?;
    if stamp(path) != Some(settled) {
        return Ok(());
    }
    let earlier = ledger.borrow().get(&name(path)).filter(|entry| entry.sha256 == sha256).cloned();
    let new = Entry { name: name(path), stamp: settled, sha256, job: None, done: false, error: None };
    let mut entry = Entry { stamp: settled, ..earlier.unwrap_or(new) };
    if !entry.done {
        // The key follows from the scan, so an upload whose reply was lost in a crash makes no second job.
        let key = serde_json::json!([entry.name, entry.sha256, station.params.given()]).to_string();
        let key = sha256_hex(&key);
        let sent = async {
            let job = match entry.job {
                Some(job) => job,
                None => station.remote.upload(path, &station.params, &key, &bar).await?,
            };
            entry.job = Some(job);
            ledger.borrow_mut().record(&entry)?;
            station.collect(path, job, &bar).await
        };
        match sent.await {
            Ok(()) => {}
            Err(exit) if matches!(exit.fault, Fault::Job | Fault::Input) => {
                station.report(path, &exit);
                entry.error = Some(exit.message);
            }
            Err(exit) => {
                // The service may no longer have the job. If it does, the key finds it again.
                ledger.borrow_mut().record(&Entry { job: None, ..entry })?;
                return Err(exit);
            }
        }
    }
    ledger.borrow_mut().record(&Entry { done: true, ..entry })
}

fn name(path: &Path) -> String {
    path.file_name().unwrap_or_default().to_string_lossy().into_owned()
}

fn stamp(path: &Path) -> Option<Stamp> {
    let file = path.metadata().ok().filter(|found| found.is_file())?;
    Some(Stamp { bytes: file.len(), modified: file.modified().ok()? })
}

fn sha256(path: &Path) -> io::Result<String> {
    let (mut file, mut context, mut piece) = (std::fs::File::open(path)?, Context::new(&SHA256), vec![0; 1 << 18]);
    loop {
        match file.read(&mut piece)? {
            0 => return Ok(hex(context.finish().as_ref())),
            length => context.update(&piece[..length]),
        }
    }
}
