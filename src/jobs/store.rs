//! The uploads and the meshes, in a directory or an S3 bucket.
//!
//! A file is written to a local spool, and enters the store whole and durable or not at all. It never changes there.

use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::time::{Duration, SystemTime};

use bytes::Bytes;
use futures_util::stream::BoxStream;
use futures_util::{StreamExt, TryStreamExt};
use object_store::aws::AmazonS3Builder;
use object_store::local::LocalFileSystem;
use object_store::path::Path as Location;
use object_store::prefix::PrefixStore;
use object_store::{
    ClientOptions, GetResult, GetResultPayload, MultipartUpload, ObjectStore, ObjectStoreExt, RetryConfig,
};
use tempfile::{NamedTempFile, TempPath};
use tokio::io::{AsyncReadExt, AsyncWriteExt};
use tokio_util::io::ReaderStream;
use uuid::Uuid;

use super::{Error, blocking};
use crate::atomic_file;

/// Bytes; above S3's least part, and its 10,000 parts then hold 80 GB.
const PART: u64 = 8 << 20;
/// Parts on their way at once: enough to hide a round trip.
const PARTS_IN_FLIGHT: usize = 4;
/// Bytes read from a file at a time: few thread hand-offs, and still within the processor's cache.
const CHUNK: usize = 512 << 10;
/// How long S3 may be silent before it counts as away.
const S3_PATIENCE: Duration = Duration::from_secs(30);
/// Tells a store that lacks a file from one that is not there at all, such as an unmounted share.
const MARKER: &str = "marker";

/// The name of a stored file.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Key {
    Upload(Uuid),
    /// With the attempt in its name, a worker that lost its lease cannot overwrite its successor's mesh.
    Mesh {
        job: Uuid,
        attempt: u64,
    },
}

impl Key {
    fn location(self) -> Location {
        match self {
            Self::Upload(id) => format!("uploads/{id}").into(),
            Self::Mesh { job, attempt } => format!("meshes/{job}.{attempt}").into(),
        }
    }

    fn at(location: &Location) -> Option<Self> {
        match location.as_ref().split_once('/')? {
            ("uploads", id) => id.parse().ok().map(Self::Upload),
            ("meshes", name) => {
                let (job, attempt) = name.split_once('.')?;
                Some(Self::Mesh { job: job.parse().ok()?, attempt: attempt.parse().ok()? })
            }
            _ => None,
        }
    }
}

/// A stored file at a path on this machine; a copy from S3 lasts as long as this value.
pub(crate) enum LocalFile {
    Stored(PathBuf),
    Copy(TempPath),
}

impl LocalFile {
    pub(crate) fn path(&self) -> &Path {
        match self {
            Self::Stored(path) => path,
            Self::Copy(path) => path,
        }
    }
}

pub(crate) struct Store {
    objects: Arc<dyn ObjectStore>,
    /// Where `objects` is, if it is a directory.
    directory: Option<PathBuf>,
    /// Within `directory` if there is one, so that a file enters the store by a rename.
    spool: PathBuf,
}

impl Store {
    /// Opens `url`, or with none a directory in `data_dir`, and keeps to the part of it that is `installation`'s.
    pub(super) async fn open(url: Option<&str>, data_dir: &Path, installation: Uuid) -> Result<Self, Error> {
        let store = match url {
            None => Self::in_directory(data_dir.join("files"), installation)?,
            Some(url) if url.starts_with("s3:") => Self::in_bucket(url, data_dir, installation)?,
            Some(url) => Self::in_directory(directory_of(url)?, installation)?,
        };
        store.objects.put(&MARKER.into(), "heatwrap\n".into()).await?;
        Ok(store)
    }

    fn in_directory(root: PathBuf, installation: Uuid) -> Result<Self, Error> {
        let directory = root.join(installation.to_string());
        ["uploads", "meshes", "spool"].iter().try_for_each(|name| create_directory(&directory.join(name)))?;
        atomic_file::sync_directory(&root)?;
        let objects = Arc::new(LocalFileSystem::new_with_prefix(&directory)?.with_fsync(true));
        Ok(Self { objects, spool: directory.join("spool"), directory: Some(directory) })
    }

    fn in_bucket(url: &str, data_dir: &Path, installation: Uuid) -> Result<Self, Error> {
        let wrong = |reason: &dyn ToString| Error::Broken(format!("--store-url: {}", reason.to_string()));
        let prefix = Location::from_url_path(url::Url::parse(url).map_err(|error| wrong(&error))?.path());
        let prefix = format!("{}/{installation}", prefix.map_err(|error| wrong(&error))?);
        crate::client::install_tls();
        // A whole transfer may take any time. Retries are few: a client is better served by a quick 503.
        let builder = AmazonS3Builder::new()
            .with_client_options(ClientOptions::new().with_timeout_disabled().with_read_timeout(S3_PATIENCE))
            .with_retry(RetryConfig { max_retries: 2, retry_timeout: S3_PATIENCE, ..RetryConfig::default() });
        let settings = std::env::vars_os().filter_map(|(name, value)| {
            let name = name.to_str().filter(|name| name.starts_with("AWS_"))?;
            Some((name.to_ascii_lowercase().parse().ok()?, value.into_string().ok()?))
        });
        let builder = settings.fold(builder, |builder, (name, value)| builder.with_config(name, value));
        let bucket = builder.with_url(url).build().map_err(|error| wrong(&error))?;
        let spool = data_dir.join("spool");
        create_directory(&spool)?;
        Ok(Self { objects: Arc::new(PrefixStore::new(bucket, prefix)), directory: None, spool })
    }

    /// An empty file to fill and then [`put`](Self::put). Dropping it removes it.
    pub(crate) async fn spool(&self) -> Result<NamedTempFile, Error> {
        let spool = self.spool.clone();
        Ok(blocking(move || atomic_file::create_in(&spool)).await?)
    }

    /// Returns once the file would survive a power cut.
    pub(crate) async fn put(&self, key: Key, file: NamedTempFile) -> Result<(), Error> {
        let Some(directory) = &self.directory else {
            // In a task of its own, an upload whose caller has gone still ends, and leaves no parts behind.
            let upload = tokio::spawn(upload(self.objects.clone(), key.location(), file));
            return upload.await.map_err(|error| Error::Broken(error.to_string()))?;
        };
        let path = directory.join(key.location().as_ref());
        Ok(blocking(move || atomic_file::commit(file, &path)).await?)
    }

    /// The file's length and its bytes.
    pub(crate) async fn stream(&self, key: Key) -> Result<(u64, BoxStream<'static, std::io::Result<Bytes>>), Error> {
        let found = self.get(key).await?;
        let bytes = match found.payload {
            GetResultPayload::File(file, _) => ReaderStream::with_capacity(tokio::fs::File::from(file), CHUNK).boxed(),
            GetResultPayload::Stream(bytes) => bytes.map_err(std::io::Error::other).boxed(),
        };
        Ok((found.meta.size, bytes))
    }

    pub(crate) async fn fetch(&self, key: Key) -> Result<LocalFile, Error> {
        match self.get(key).await?.payload {
            GetResultPayload::File(_, path) => Ok(LocalFile::Stored(path)),
            GetResultPayload::Stream(mut bytes) => {
                let (file, path) = self.spool().await?.into_parts();
                let mut file = tokio::io::BufWriter::with_capacity(CHUNK, tokio::fs::File::from(file));
                while let Some(chunk) = bytes.try_next().await? {
                    file.write_all(&chunk).await?;
                }
                file.flush().await?;
                Ok(LocalFile::Copy(path))
            }
        }
    }

    async fn get(&self, key: Key) -> Result<GetResult, Error> {
        match self.objects.get(&key.location()).await {
            Err(object_store::Error::NotFound { .. }) => {
                self.check().await?;
                Err(Error::Missing(key.location().to_string()))
            }
            found => Ok(found?),
        }
    }

    /// Succeeds also if the file is gone already.
    pub(super) async fn delete(&self, key: Key) -> Result<(), Error> {
        match self.objects.delete(&key.location()).await {
            Err(object_store::Error::NotFound { .. }) => Ok(()),
            deleted => Ok(deleted?),
        }
    }

    /// The files last written before `time`.
    pub(super) fn older_than(&self, time: SystemTime) -> BoxStream<'static, Result<Key, Error>> {
        let old = self.objects.list(None).try_filter_map(move |file| async move {
            Ok(Key::at(&file.location).filter(|_| SystemTime::from(file.last_modified) < time))
        });
        old.err_into().boxed()
    }

    /// Removes what killed processes left in the spool before `time`.
    pub(super) async fn clear_spool(&self, time: SystemTime) -> Result<(), Error> {
        let mut entries = tokio::fs::read_dir(&self.spool).await?;
        while let Some(entry) = entries.next_entry().await? {
            if entry.metadata().await.and_then(|file| file.modified()).is_ok_and(|modified| modified < time) {
                // Another replica's sweep may get there first.
                let _ = tokio::fs::remove_file(entry.path()).await;
            }
        }
        Ok(())
    }

    pub(crate) async fn check(&self) -> Result<(), Error> {
        self.objects.head(&MARKER.into()).await?;
        Ok(())
    }
}

async fn upload(objects: Arc<dyn ObjectStore>, location: Location, spooled: NamedTempFile) -> Result<(), Error> {
    let mut file = tokio::fs::File::open(spooled.path()).await?;
    if file.metadata().await?.len() <= PART {
        objects.put(&location, read_part(&mut file).await?.into()).await?;
        return Ok(());
    }
    let mut upload = objects.put_multipart(&location).await?;
    let sent = send_parts(&mut file, upload.as_mut()).await;
    if sent.is_err() {
        let _ = upload.abort().await;
    }
    sent
}

/// Not `object_store`'s own buffered writer, which cannot abort an upload whose last part has failed.
async fn send_parts(file: &mut tokio::fs::File, upload: &mut dyn MultipartUpload) -> Result<(), Error> {
    let mut in_flight = tokio::task::JoinSet::new();
    loop {
        let part = read_part(file).await?;
        let room = if part.is_empty() { 0 } else { PARTS_IN_FLIGHT - 1 };
        while in_flight.len() > room
            && let Some(sent) = in_flight.join_next().await
        {
            sent.map_err(|error| Error::Broken(error.to_string()))??;
        }
        if part.is_empty() {
            upload.complete().await?;
            return Ok(());
        }
        in_flight.spawn(upload.put_part(part.into()));
    }
}

async fn read_part(file: &mut tokio::fs::File) -> std::io::Result<Vec<u8>> {
    let mut part = Vec::with_capacity(PART as usize);
    file.take(PART).read_to_end(&mut part).await?;
    Ok(part)
}

fn directory_of(url: &str) -> Result<PathBuf, Error> {
    let directory = match url.strip_prefix("file:") {
        Some(rest) if rest.starts_with("//") => url::Url::parse(url).ok().and_then(|url| url.to_file_path().ok()),
        rest => rest.map(PathBuf::from),
    };
    directory.ok_or_else(|| Error::Broken("--store-url must be file:///DIRECTORY or s3://BUCKET/PREFIX".into()))
}

pub(super) fn create_directory(path: &Path) -> Result<(), Error> {
    std::fs::create_dir_all(path).map_err(|error| Error::Broken(format!("cannot create {}: {error}", path.display())))
}
