//! S3: its clients, and the transfer of a file to it.

use std::path::Path;
use std::sync::Arc;
use std::time::{Duration, Instant};

use object_store::aws::AmazonS3Builder;
use object_store::path::Path as Location;
use object_store::prefix::PrefixStore;
use object_store::{ClientOptions, MultipartUpload, ObjectStore, ObjectStoreExt, RetryConfig};
use tokio::io::AsyncReadExt;
use tokio::task::JoinSet;
use uuid::Uuid;

use crate::jobs::Error;

/// Bytes; above S3's least part, and its 10,000 parts then hold 80 GB.
pub(crate) const PART: u64 = 8 << 20;
/// The most parts on their way at once: enough to hide a round trip.
const PARTS_IN_FLIGHT: usize = 4;
/// A part that takes longer shows that the link is the limit, and not the round trip.
const QUICK_PART: Duration = Duration::from_secs(2);
/// How long S3 may be silent before it counts as away.
const PATIENCE: Duration = Duration::from_secs(30);
/// Bytes a second. S3 is silent until it has a whole body, so a write may take as long as this rate needs besides.
const SLOWEST_LINK: u64 = 32 << 10;

/// One installation's part of a bucket.
#[derive(Clone)]
pub(super) struct Bucket {
    pub reads: Arc<dyn ObjectStore>,
    /// Has no time limit of its own: the client's would count the sending of a body as silence.
    writes: Arc<dyn ObjectStore>,
}

impl Bucket {
    pub(super) fn open(url: &str, installation: Uuid) -> Result<Self, Error> {
        let wrong = |reason: &dyn ToString| Error::Broken(format!("--store-url: {}", reason.to_string()));
        let prefix = Location::from_url_path(url::Url::parse(url).map_err(|error| wrong(&error))?.path());
        let prefix = format!("{}/{installation}", prefix.map_err(|error| wrong(&error))?);
        crate::client::install_tls();
        let builder = |options: ClientOptions| {
            // Retries are few: a client is better served by a quick 503.
            let retry = RetryConfig { max_retries: 2, retry_timeout: PATIENCE, ..RetryConfig::default() };
            let builder = AmazonS3Builder::new().with_client_options(options.with_timeout_disabled()).with_retry(retry);
            // Not every store has DeleteObjects, and few files are removed at a time.
            let builder = builder.with_disable_bulk_delete(true);
            let settings = std::env::vars_os().filter_map(|(name, value)| {
                let name = name.to_str().filter(|name| name.starts_with("AWS_"))?;
                Some((name.to_ascii_lowercase().parse().ok()?, value.into_string().ok()?))
            });
            settings.fold(builder, |builder, (name, value)| builder.with_config(name, value)).with_url(url)
        };
        let reads = builder(ClientOptions::new().with_read_timeout(PATIENCE)).build().map_err(|error| wrong(&error))?;
        let writes = builder(ClientOptions::new()).with_credentials(reads.credentials().clone()).build();
        let [reads, writes] = [reads, writes.map_err(|error| wrong(&error))?]
            .map(|client| Arc::new(PrefixStore::new(client, prefix.as_str())) as _);
        Ok(Self { reads, writes })
    }

    pub(super) async fn transfer(&self, source: &Path, location: Location) -> Result<Transfer, Error> {
        let (objects, source) = (self.writes.clone(), tokio::fs::File::open(source).await?);
        Ok(Transfer { objects, location, source, sent: 0, upload: None, in_flight: JoinSet::new(), window: 1 })
    }
}

/// A file on its way to the bucket, which may still be growing. Dropping it leaves no parts behind.
///
/// Not `object_store`'s own buffered writer, which cannot abort an upload whose last part has failed.
pub(super) struct Transfer {
    objects: Arc<dyn ObjectStore>,
    location: Location,
    source: tokio::fs::File,
    sent: u64,
    upload: Option<Box<dyn MultipartUpload>>,
    /// Each gives the time that it took.
    in_flight: JoinSet<Result<Duration, Error>>,
    /// The parts that may be in flight. It stays at one on a slow link, so that little is left to do at the end.
    window: usize,
}

impl Transfer {
    /// Sends all but the last part of the first `length` bytes. It waits for the link, and so paces the file's writer.
    pub(super) async fn advance(&mut self, length: u64) -> Result<(), Error> {
        while length - self.sent > PART {
            self.send_part().await?;
        }
        Ok(())
    }

    /// Sends the rest, and returns once the object exists.
    pub(super) async fn finish(mut self) -> Result<(), Error> {
        self.advance(self.source.metadata().await?.len()).await?;
        if self.upload.is_none() {
            let whole = self.read_part().await?;
            return patiently(whole.len(), self.objects.put(&self.location, whole.into())).await.map(drop);
        }
        self.send_part().await?;
        while !self.in_flight.is_empty() {
            self.await_part().await?;
        }
        if let Some(upload) = &mut self.upload {
            // Joining the parts is allowed the time of one more.
            patiently(PART as usize, upload.complete()).await?;
        }
        self.upload = None;
        Ok(())
    }

    async fn send_part(&mut self) -> Result<(), Error> {
        while self.in_flight.len() >= self.window {
            self.await_part().await?;
        }
        let part = self.read_part().await?;
        let upload = match &mut self.upload {
            Some(upload) => upload,
            none => none.insert(patiently(0, self.objects.put_multipart(&self.location)).await?),
        };
        let (start, sending) = (Instant::now(), patiently(part.len(), upload.put_part(part.into())));
        self.in_flight.spawn(async move { sending.await.map(|()| start.elapsed()) });
        Ok(())
    }

    async fn await_part(&mut self) -> Result<(), Error> {
        if let Some(sent) = self.in_flight.join_next().await {
            let took = sent.map_err(|error| Error::Broken(error.to_string()))??;
            self.window = if took < QUICK_PART { PARTS_IN_FLIGHT.min(self.window + 1) } else { 1 };
        }
        Ok(())
    }

    async fn read_part(&mut self) -> std::io::Result<Vec<u8>> {
        let mut part = Vec::with_capacity(PART as usize);
        self.sent += (&mut self.source).take(PART).read_to_end(&mut part).await? as u64;
        Ok(part)
    }
}

impl Drop for Transfer {
    fn drop(&mut self) {
        if let (Some(mut upload), Ok(runtime)) = (self.upload.take(), tokio::runtime::Handle::try_current()) {
            runtime.spawn(async move { patiently(0, upload.abort()).await });
        }
    }
}

/// Gives up on a write of this many bytes only when no working link would still be sending it.
async fn patiently<T>(bytes: usize, write: impl Future<Output = object_store::Result<T>>) -> Result<T, Error> {
    let limit = PATIENCE + Duration::from_secs(bytes as u64 / SLOWEST_LINK);
    let written = tokio::time::timeout(limit, write).await;
    Ok(written.map_err(|_| Error::StoreAway(format!("no answer to a write of {bytes} bytes within {limit:?}")))??)
}

#[cfg(test)]
mod tests {
    use futures_util::FutureExt;

    use super::*;

    #[tokio::test(start_paused = true)]
    async fn a_slow_write_is_waited_for_and_a_silent_store_is_not() {
        let minute = || tokio::time::sleep(Duration::from_secs(60)).map(Ok);
        assert!(patiently(PART as usize, minute()).await.is_ok());
        assert!(matches!(patiently(1000, minute()).await, Err(Error::StoreAway(_))));
    }
}
