//! Room that is set aside beside an SQLite file.
//!
//! SQLite must write in order to start and even to delete, and deleting jobs is how a full disk is relieved. The room
//! is held by files, so that it is there whoever fills the disk.

use std::io::{self, Write};
use std::path::{Path, PathBuf};
use std::sync::Arc;

use crate::atomic_file;

/// Bytes given up at a time: a few statements' worth, so that another writer cannot snatch much.
const SLAB: usize = 256 << 10;
/// Together they hold SQLite's log at its usual longest, a thousand pages, so it can be folded into the database.
const SLABS: usize = 16;

#[derive(Clone)]
pub(in crate::jobs) struct Reserve(Arc<Path>);

impl Reserve {
    pub(super) fn beside(database: &Path) -> Self {
        let mut directory = database.as_os_str().to_owned();
        directory.push("-reserve");
        Self(PathBuf::from(directory).into())
    }

    /// Takes back what has been released, or fails for want of room.
    pub(super) fn fill(&self) -> io::Result<()> {
        if self.slab(SLABS - 1).exists() {
            return Ok(());
        }
        std::fs::create_dir_all(&self.0)?;
        // Zeros would take no room on a file system that compresses.
        let mut noise = vec![0; SLAB];
        for slab in (0..SLABS).map(|index| self.slab(index)).filter(|slab| !slab.exists()) {
            fastrand::fill(&mut noise);
            let mut file = atomic_file::create_in(&self.0)?;
            file.write_all(&noise)?;
            file.persist(slab)?;
        }
        Ok(())
    }

    /// Frees one slab, if any is left.
    pub(super) fn release(&self) -> bool {
        (0..SLABS).rev().any(|index| std::fs::remove_file(self.slab(index)).is_ok())
    }

    fn slab(&self, index: usize) -> PathBuf {
        self.0.join(index.to_string())
    }
}
