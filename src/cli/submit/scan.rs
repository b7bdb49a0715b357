//! A cloud's file at the station.

use std::io::{self, Read, SeekFrom};
use std::ops::Range;
use std::path::Path;
use std::sync::atomic::Ordering;
use std::time::SystemTime;

use futures_util::TryStreamExt;
use indicatif::ProgressBar;
use reqwest::{Body, RequestBuilder, header};
use ring::digest::{Context, SHA256};
use serde::{Deserialize, Serialize};
use tokio::io::{AsyncReadExt, AsyncSeekExt};
use tokio::sync::OnceCell;
use tokio_util::io::ReaderStream;

use super::remote::Moved;
use crate::cli::exit::{Exit, Fault};
use crate::cli::terminal;
use crate::http::hex;
use crate::jobs::blocking;

/// Bytes read from a file at a time.
const CHUNK: usize = 256 << 10;

/// What can be told of a file's content without reading it.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub(super) struct Stamp {
    pub bytes: u64,
    pub modified: SystemTime,
}

impl Stamp {
    /// None unless `path` is a file.
    pub(super) fn of(path: &Path) -> Option<Self> {
        let file = path.metadata().ok().filter(|found| found.is_file())?;
        Some(Self { bytes: file.len(), modified: file.modified().ok()? })
    }
}

/// A file as it was when it was chosen for sending.
pub(super) struct Scan<'a> {
    pub path: &'a Path,
    pub stamp: Stamp,
    sha256: OnceCell<String>,
}

pub(super) fn name(path: &Path) -> String {
    path.file_name().unwrap_or_default().to_string_lossy().into_owned()
}

impl<'a> Scan<'a> {
    pub(super) fn new(path: &'a Path, stamp: Stamp) -> Self {
        Self { path, stamp, sha256: OnceCell::new() }
    }

    /// A file that is read in stretches over hours must not become a mixture of two.
    pub(super) fn check_unchanged(&self) -> Result<(), Exit> {
        let unchanged = Stamp::of(self.path) == Some(self.stamp);
        unchanged.then_some(()).ok_or_else(|| Fault::System.because("it changed while it was being sent"))
    }

    pub(super) async fn sha256(&self) -> Result<&str, Exit> {
        let path = self.path.to_owned();
        let digest = self.sha256.get_or_try_init(|| blocking(move || sha256(&path))).await;
        digest.map(String::as_str).map_err(unreadable)
    }

    /// Gives `request` these bytes of the file as its body.
    pub(super) async fn attach(
        &self,
        request: RequestBuilder,
        range: Range<u64>,
        (moved, bar): (Moved, &ProgressBar),
    ) -> Result<RequestBuilder, Exit> {
        self.check_unchanged()?;
        let mut file = tokio::fs::File::open(self.path).await.map_err(unreadable)?;
        file.seek(SeekFrom::Start(range.start)).await.map_err(unreadable)?;
        let (bar, whole, length) = (bar.downgrade(), self.stamp.bytes, range.end - range.start);
        let pieces = ReaderStream::with_capacity(file.take(length), CHUNK).inspect_ok(move |piece| {
            let sent = range.start + moved.fetch_add(piece.len() as u64, Ordering::Relaxed);
            bar.upgrade().inspect(|bar| terminal::show(bar, "upload", sent as f64 / whole as f64));
        });
        Ok(request.header(header::CONTENT_LENGTH, length).body(Body::wrap_stream(pieces)))
    }
}

fn unreadable(error: io::Error) -> Exit {
    Fault::System.because(format!("cannot read it: {error}"))
}

fn sha256(path: &Path) -> io::Result<String> {
    let (mut file, mut context, mut piece) = (std::fs::File::open(path)?, Context::new(&SHA256), vec![0; CHUNK]);
    loop {
        match file.read(&mut piece)? {
            0 => return Ok(hex(context.finish().as_ref())),
            length => context.update(&piece[..length]),
        }
    }
}
