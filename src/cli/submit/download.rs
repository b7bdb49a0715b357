//! Fetches a mesh, goes on where a connection broke, and keeps the file only if it is what the service holds.

use std::io::Write;
use std::path::Path;
use std::sync::atomic::Ordering;

use indicatif::ProgressBar;
use reqwest::{Method, Response, StatusCode, header};

use super::miss::Miss;
use super::remote::{Moved, Remote, Setback, answer};
use crate::cli::exit::Fault;
use crate::cli::output::Output;
use crate::cli::terminal;
use crate::http::REPR_DIGEST;
use crate::jobs::Checksum;

/// A mesh that arrives damaged this often is damaged at the service.
const TRIES: usize = 3;

/// What the service says of a file before its bytes.
#[derive(PartialEq)]
struct Promise {
    tag: Option<String>,
    bytes: Option<u64>,
    digest: Option<String>,
}

/// One try at a whole file, over as many connections as it takes.
struct Download<'a> {
    remote: &'a Remote,
    route: &'a str,
    media_type: &'a str,
    bar: &'a ProgressBar,
    output: Output,
    written: Checksum,
    promise: Option<Promise>,
}

/// How a connection left a download.
#[derive(PartialEq)]
enum Reached {
    Further,
    End,
    /// Another replica, of another release, offers other bytes.
    AnotherFile,
}

impl Remote {
    pub(super) async fn download(
        &self,
        route: &str,
        media_type: &str,
        path: &Path,
        bar: &ProgressBar,
    ) -> Result<(), Miss> {
        // What has gone to a pipe or a device cannot be taken back.
        let is_stream = path.parent() == Some(Path::new("/dev")) || path.metadata().is_ok_and(|found| !found.is_file());
        for _ in 0..if is_stream { 1 } else { TRIES } {
            let (output, written) = (Output::create(path)?, Checksum::default());
            let mut download = Download { remote: self, route, media_type, bar, output, written, promise: None };
            let mut reached = Reached::Further;
            while reached == Reached::Further {
                reached = self.insist(bar, async |moved| download.go_on(moved).await).await?;
            }
            if reached == Reached::End && download.is_whole() {
                return Ok(download.output.commit()?);
            }
        }
        Err(Miss::new(
            "damaged_mesh",
            Fault::System,
            "its mesh does not arrive as the service's checksum says that it is",
        ))
    }
}

impl Download<'_> {
    async fn go_on(&mut self, moved: Moved) -> Result<Reached, Setback> {
        let start = self.written.bytes;
        let expected = self.promise.as_ref().and_then(|promise| promise.bytes);
        if expected == Some(start) {
            return Ok(Reached::End);
        }
        let mut request = self.remote.request(Method::GET, self.route).header(header::ACCEPT_ENCODING, "identity");
        if let Some(tag) = self.promise.as_ref().and_then(|promise| promise.tag.as_ref()).filter(|_| start > 0) {
            request = request.header(header::RANGE, format!("bytes={start}-")).header(header::IF_RANGE, tag);
        }
        let mut response = answer(request).await?;
        let (promise, mut position) = self.read_head(&response)?;
        if position > start || self.promise.as_ref().is_some_and(|first| *first != promise) {
            return Ok(Reached::AnotherFile);
        }
        let bytes = self.promise.insert(promise).bytes;
        let setback = loop {
            let mut piece = match response.chunk().await {
                Ok(Some(piece)) => piece,
                Ok(None) if bytes.is_none_or(|bytes| position >= bytes) => return Ok(Reached::End),
                Ok(None) => break Setback::Broken("the mesh was cut off".into()),
                Err(error) => break error.into(),
            };
            moved.fetch_add(piece.len() as u64, Ordering::Relaxed);
            // A proxy may ignore the range, and send again what is here already.
            let known = self.written.bytes.saturating_sub(position).min(piece.len() as u64);
            position += piece.len() as u64;
            let new = piece.split_off(known as usize);
            self.written.add(&new);
            self.output.write(move |mut file| file.write_all(&new)).await?;
            terminal::show(self.bar, "download", self.written.bytes as f64 / bytes.unwrap_or(u64::MAX) as f64);
        };
        if self.written.bytes > start { Ok(Reached::Further) } else { Err(setback) }
    }

    /// What a reply promises of the whole file, and where in it the reply's body starts.
    fn read_head(&self, response: &Response) -> Result<(Promise, u64), Setback> {
        let text = |name| response.headers().get(name).and_then(|value| value.to_str().ok()).map(str::to_owned);
        let not_a_mesh = || Setback::Foreign("the reply is not a mesh".into());
        let essence = |kind: &str| kind.split(';').next().map(str::to_ascii_lowercase);
        if text(header::CONTENT_TYPE).and_then(|kind| essence(&kind)) != essence(self.media_type) {
            return Err(not_a_mesh());
        }
        let (start, bytes) = if response.status() == StatusCode::PARTIAL_CONTENT {
            let range = text(header::CONTENT_RANGE).and_then(|range| {
                let (start, rest) = range.strip_prefix("bytes ")?.split_once('-')?;
                Some((start.parse().ok()?, rest.split_once('/')?.1.parse().ok()))
            });
            range.ok_or_else(not_a_mesh)?
        } else {
            (0, response.content_length())
        };
        let digest = text(REPR_DIGEST).filter(|digest| digest.contains("crc32c="));
        Ok((Promise { tag: text(header::ETAG), bytes, digest }, start))
    }

    fn is_whole(&self) -> bool {
        let Some(Promise { bytes, digest, .. }) = &self.promise else { return false };
        if bytes.is_none() && digest.is_none() {
            let line =
                format!("warning: {}: the mesh came with no length or checksum to verify it by", self.bar.prefix());
            self.bar.suspend(|| terminal::complain(line));
        }
        bytes.is_none_or(|bytes| bytes == self.written.bytes)
            && digest.as_ref().is_none_or(|digest| digest.contains(&self.written.digest()))
    }
}
