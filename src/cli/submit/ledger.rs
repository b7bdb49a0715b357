//! What a watching station has sent, kept on disk so that a restart sends nothing twice.

use std::collections::HashMap;
use std::fs::File;
use std::io::{self, Read, Write};
use std::path::{Path, PathBuf};

use serde::{Deserialize, Serialize};
use uuid::Uuid;

use super::scan::Stamp;
use crate::cli::exit::{Exit, Fault};

const FILE_NAME: &str = ".heatwrap-sent.jsonl";

/// One JSON entry on each line, only ever appended to; a scan's last entry counts.
pub(super) struct Ledger {
    path: PathBuf,
    file: File,
    entries: HashMap<String, Entry>,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub(super) struct Entry {
    pub name: String,
    pub stamp: Stamp,
    pub sha256: String,
    pub job: Option<Uuid>,
    /// How many jobs have come to nothing through no fault of the scan. The first release recorded none, as it made one only.
    #[serde(default)]
    pub spent_jobs: Option<u32>,
    /// Whether the mesh has been written, or there will be none.
    pub done: bool,
    pub error: Option<String>,
}

impl Ledger {
    /// Opens the ledger in `directory`, and keeps other watchers from it.
    pub(super) fn open(directory: &Path) -> Result<Self, Exit> {
        let path = directory.join(FILE_NAME);
        let unwritable = |error| Exit::unwritable(&path, error);
        let mut file = File::options().create(true).read(true).append(true).open(&path).map_err(unwritable)?;
        if let Err(std::fs::TryLockError::WouldBlock) = file.try_lock() {
            return Err(Fault::Usage.because(format!("another watcher is writing to {}", directory.display())));
        }
        let mut text = Vec::new();
        file.read_to_end(&mut text).map_err(unwritable)?;
        // A line that a crash cut short is passed over; the idempotency key then finds its job again.
        let entries = text.split(|&byte| byte == b'\n').filter_map(|line| serde_json::from_slice::<Entry>(line).ok());
        let entries = entries.map(|mut entry| {
            // The first release took every refusal as final, a proxy's too, so each gets a second look.
            entry.done &= entry.spent_jobs.is_some() || entry.error.is_none();
            (entry.name.clone(), entry)
        });
        Ok(Self { entries: entries.collect(), path, file })
    }

    pub(super) fn get(&self, name: &str) -> Option<&Entry> {
        self.entries.get(name)
    }

    pub(super) fn record(&mut self, entry: &Entry) -> Result<(), Exit> {
        let mut append = || -> io::Result<()> {
            // The line break comes first, so that an entry never joins one that was cut short.
            self.file.write_all(format!("\n{}", serde_json::to_string(entry)?).as_bytes())?;
            self.file.sync_data()
        };
        append().map_err(|error| Exit::unwritable(&self.path, error))?;
        self.entries.insert(entry.name.clone(), entry.clone());
        Ok(())
    }
}
