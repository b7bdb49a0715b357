//! A file that is stored while it arrives, so that its sender has little to wait for after the last byte.

use std::path::{Path, PathBuf};

use tempfile::{NamedTempFile, TempPath};
use tokio::io::{AsyncWriteExt, BufWriter};

use super::bucket::{PART, Transfer};
use crate::atomic_file;
use crate::jobs::{Error, blocking};

/// Bytes gathered before they are written, so that a body in small pieces costs few hand-offs to the file's thread.
const WRITE_BUFFER: usize = 256 << 10;
/// The most bytes that are left for the last sync of a local file: about a second of a slow disk.
const UNSYNCED: u64 = 64 << 20;

/// Dropping it leaves nothing behind.
pub(crate) struct Incoming {
    file: BufWriter<tokio::fs::File>,
    spooled: TempPath,
    bytes: u64,
    target: Target,
}

/// Where a spooled file goes.
pub(super) enum Target {
    Path(PathBuf),
    Bucket(Box<Transfer>),
}

impl Target {
    /// Returns once the file would survive a power cut.
    pub(super) async fn commit(self, file: NamedTempFile) -> Result<(), Error> {
        match self {
            Self::Path(path) => Ok(blocking(move || atomic_file::commit(file, &path)).await?),
            Self::Bucket(transfer) => transfer.finish().await,
        }
    }
}

impl Incoming {
    pub(super) fn new(spool: NamedTempFile, target: Target) -> Self {
        let (file, spooled) = spool.into_parts();
        Self { file: BufWriter::with_capacity(WRITE_BUFFER, file.into()), spooled, bytes: 0, target }
    }

    pub(crate) async fn write(&mut self, piece: &[u8]) -> Result<(), Error> {
        self.file.write_all(piece).await?;
        let before = self.bytes;
        self.bytes += piece.len() as u64;
        let passes = |step| before / step < self.bytes / step;
        match &mut self.target {
            Target::Path(_) if passes(UNSYNCED) => {
                self.file.flush().await?;
                self.file.get_ref().sync_data().await?;
            }
            Target::Bucket(transfer) if passes(PART / 8) => {
                self.file.flush().await?;
                transfer.advance(self.bytes).await?;
            }
            _ => {}
        }
        Ok(())
    }

    pub(crate) fn bytes(&self) -> u64 {
        self.bytes
    }

    /// Where all that has been written can be read, until the commit.
    pub(crate) async fn path(&mut self) -> Result<&Path, Error> {
        self.file.flush().await?;
        Ok(&self.spooled)
    }

    /// Returns once the file would survive a power cut.
    pub(crate) async fn commit(mut self) -> Result<(), Error> {
        self.file.flush().await?;
        self.target.commit(NamedTempFile::from_parts(self.file.into_inner().into_std().await, self.spooled)).await
    }
}
