//! The bytes of a download. Their length is always known, because behind a proxy that speaks HTTP/1.0 nothing else
//! tells a reply that was cut off from a whole one.

use std::io::{self, Write};
use std::ops::Range;
use std::time::Duration;

use axum::body::Body;
use bytes::Bytes;
use futures_util::FutureExt;
use futures_util::future::BoxFuture;
use tokio::sync::mpsc;

use super::{AppState, Problem};
use crate::jobs::{Checksum, StoredFile, blocking};

/// Pieces of a written body that may wait for a slow client.
const PIECES_AHEAD: usize = 4;

type Opener = Box<dyn FnOnce(Range<u64>) -> BoxFuture<'static, Result<Body, Problem>> + Send>;

pub(super) struct Content {
    pub bytes: u64,
    pub checksum: Option<Checksum>,
    open: Opener,
}

impl Content {
    pub(super) fn held(bytes: impl Into<Bytes>) -> Self {
        let (bytes, mut checksum) = (bytes.into(), Checksum::default());
        checksum.add(&bytes);
        let open = move |range: Range<u64>| {
            std::future::ready(Ok(bytes.slice(range.start as usize..range.end as usize).into())).boxed()
        };
        Self { bytes: checksum.bytes, checksum: Some(checksum), open: Box::new(open) }
    }

    pub(super) fn stored(state: &AppState, file: StoredFile, checksum: Option<Checksum>) -> Self {
        Self { checksum, ..Self::stored_part(state, 0..file.bytes(), file) }
    }

    pub(super) fn stored_part(state: &AppState, part: Range<u64>, file: StoredFile) -> Self {
        let jobs = state.jobs.clone();
        let open = move |range: Range<u64>| {
            let range = part.start + range.start..part.start + range.end;
            async move { Ok(Body::from_stream(jobs.store.stream(&file, range).await?)) }.boxed()
        };
        Self { bytes: part.end - part.start, checksum: None, open: Box::new(open) }
    }

    /// What `write` writes, which must be the same each time. It runs once to be measured and again as the client takes
    /// the bytes: holding them would take several times the mesh's memory, and spooling them would fail on a full disk.
    pub(super) async fn written(
        state: &AppState,
        write: impl Fn(&mut dyn Write) -> io::Result<()> + Send + 'static,
    ) -> Result<Self, Problem> {
        let measure = move || {
            let mut checksum = Checksum::default();
            write(&mut checksum.of(io::sink())).map(|()| (checksum, write))
        };
        let (checksum, write) = blocking(measure).await?;
        let patience = state.config.stall_timeout;
        let open = move |range| async move { Ok(streamed(write, range, patience)) }.boxed();
        Ok(Self { bytes: checksum.bytes, checksum: Some(checksum), open: Box::new(open) })
    }

    pub(super) async fn open(self, range: Range<u64>) -> Result<Body, Problem> {
        (self.open)(range).await
    }
}

/// A range of what `write` writes on another thread.
fn streamed(
    write: impl FnOnce(&mut dyn Write) -> io::Result<()> + Send + 'static,
    range: Range<u64>,
    patience: Duration,
) -> Body {
    let (sender, receiver) = mpsc::channel(PIECES_AHEAD);
    let mut pieces = Pieces { sender, range, written: 0, patience, runtime: tokio::runtime::Handle::current() };
    let writer = tokio::task::spawn_blocking(move || {
        write(&mut pieces).or_else(|error| if pieces.written >= pieces.range.end { Ok(()) } else { Err(error) })
    });
    Body::from_stream(futures_util::stream::try_unfold((receiver, writer), async |(mut receiver, writer)| {
        match receiver.recv().await {
            Some(piece) => Ok(Some((piece, (receiver, writer)))),
            // An error breaks the connection, so that a part of a mesh cannot pass for the whole.
            None => writer.await?.map(|()| None),
        }
    }))
}

struct Pieces {
    sender: mpsc::Sender<Bytes>,
    range: Range<u64>,
    written: u64,
    patience: Duration,
    runtime: tokio::runtime::Handle,
}

impl Write for Pieces {
    /// Fails once nobody wants more, which stops the writer.
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        if self.written >= self.range.end || self.sender.is_closed() {
            return Err(io::ErrorKind::BrokenPipe.into());
        }
        let within = |end: u64| end.saturating_sub(self.written).min(bytes.len() as u64) as usize;
        let wanted = &bytes[within(self.range.start)..within(self.range.end)];
        if !wanted.is_empty() {
            let sent = self.runtime.block_on(self.sender.send_timeout(Bytes::copy_from_slice(wanted), self.patience));
            sent.map_err(|_| io::ErrorKind::BrokenPipe)?;
        }
        self.written += bytes.len() as u64;
        Ok(bytes.len())
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}
