//! A job's files at the station.

use std::io::{self, Read, SeekFrom};
use std::ops::Range;
use std::path::{Path, PathBuf};
use std::sync::atomic::Ordering;
use std::time::SystemTime;

use futures_util::{StreamExt, TryStreamExt};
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
use crate::jobs::{Holds, Part, blocking};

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
#[derive(Clone)]
struct Chosen {
    path: PathBuf,
    stamp: Stamp,
    holds: Holds,
}

/// The files of one job, which are sent end to end as one upload.
pub(super) struct Scan<'a> {
    /// The first cloud, after which the job's results are named.
    pub path: &'a Path,
    files: Vec<Chosen>,
    sha256: OnceCell<String>,
}

pub(super) fn name(path: &Path) -> String {
    path.file_name().unwrap_or_default().to_string_lossy().into_owned()
}

impl<'a> Scan<'a> {
    pub(super) fn new(path: &'a Path, stamp: Stamp) -> Self {
        Self {
            path,
            files: vec![Chosen { path: path.to_owned(), stamp, holds: Holds::Cloud }],
            sha256: OnceCell::new(),
        }
    }

    /// Adds more files, as they are now.
    pub(super) fn with(mut self, holds: Holds, paths: impl IntoIterator<Item = &'a PathBuf>) -> Result<Self, Exit> {
        for path in paths {
            let missing = || Fault::Usage.because(format!("there is no file {}", path.display()));
            self.files.push(Chosen { path: path.clone(), stamp: Stamp::of(path).ok_or_else(missing)?, holds });
        }
        Ok(self)
    }

    pub(super) fn bytes(&self) -> u64 {
        self.files.iter().map(|file| file.stamp.bytes).sum()
    }

    /// How the service is to divide the upload; none if it is one cloud.
    pub(super) fn parts(&self) -> Option<Vec<Part>> {
        let part = |file: &Chosen| Part { holds: file.holds, name: Some(name(&file.path)), bytes: file.stamp.bytes };
        (self.files.len() > 1).then(|| self.files.iter().map(part).collect())
    }

    /// A file that is read in stretches over hours must not become a mixture of two.
    pub(super) fn check_unchanged(&self) -> Result<(), Exit> {
        let unchanged = self.files.iter().all(|file| Stamp::of(&file.path) == Some(file.stamp));
        unchanged.then_some(()).ok_or_else(|| Fault::System.because("it changed while it was being sent"))
    }

    pub(super) async fn sha256(&self) -> Result<&str, Exit> {
        let files = self.files.clone();
        let digest = self.sha256.get_or_try_init(|| blocking(move || sha256(&files))).await;
        digest.map(String::as_str).map_err(unreadable)
    }

    /// Gives `request` these bytes of the upload as its body.
    pub(super) async fn attach(
        &self,
        request: RequestBuilder,
        range: Range<u64>,
        (moved, bar): (Moved, &ProgressBar),
    ) -> Result<RequestBuilder, Exit> {
        self.check_unchanged()?;
        let (mut stretches, mut start) = (Vec::new(), 0);
        for Chosen { path, stamp, .. } in &self.files {
            let [from, to] = [range.start, range.end].map(|end| end.saturating_sub(start).min(stamp.bytes));
            start += stamp.bytes;
            if from < to {
                let mut file = tokio::fs::File::open(path).await.map_err(unreadable)?;
                file.seek(SeekFrom::Start(from)).await.map_err(unreadable)?;
                stretches.push(ReaderStream::with_capacity(file.take(to - from), CHUNK));
            }
        }
        let (bar, whole, length) = (bar.downgrade(), self.bytes(), range.end - range.start);
        let pieces = futures_util::stream::iter(stretches).flatten().inspect_ok(move |piece| {
            let sent = range.start + moved.fetch_add(piece.len() as u64, Ordering::Relaxed);
            bar.upgrade().inspect(|bar| terminal::show(bar, "upload", sent as f64 / whole as f64));
        });
        Ok(request.header(header::CONTENT_LENGTH, length).body(Body::wrap_stream(pieces)))
    }
}

fn unreadable(error: io::Error) -> Exit {
    Fault::System.because(format!("cannot read it: {error}"))
}

fn sha256(files: &[Chosen]) -> io::Result<String> {
    let (mut context, mut piece) = (Context::new(&SHA256), vec![0; CHUNK]);
    for Chosen { path, .. } in files {
        let mut file = std::fs::File::open(path)?;
        while let length @ 1.. = file.read(&mut piece)? {
            context.update(&piece[..length]);
        }
    }
    Ok(hex(context.finish().as_ref()))
}
