//! The uploads and the meshes, in a directory or an S3 bucket.
//!
//! A file is written to a local spool, and enters the store whole and durable or not at all. It never changes there.

mod bucket;
mod incoming;
mod key;
mod marker;
mod read;

use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::time::SystemTime;

use futures_util::stream::{self, BoxStream};
use futures_util::{StreamExt, TryStreamExt};
use object_store::ObjectStore;
use object_store::local::LocalFileSystem;
use object_store::path::Path as Location;
use tempfile::NamedTempFile;
use uuid::Uuid;

pub(crate) use bucket::PART;
pub(crate) use incoming::Incoming;
pub(crate) use key::{Extent, Key, StoredFile};
pub(crate) use read::LocalFile;

use super::database::Database;
use super::{Error, blocking};
use crate::atomic_file;
use bucket::Bucket;
use incoming::Target;

#[derive(Clone)]
pub(crate) struct Store {
    objects: Arc<dyn ObjectStore>,
    /// Where `objects` is, as a path or a URL, for messages.
    address: Arc<str>,
    bucket: Option<Bucket>,
    /// Without a bucket it lies beside the store's folders, so that a file enters the store by a rename.
    spool: Arc<Path>,
}

impl Store {
    /// Opens `url`, or with none a directory in `data_dir`, and keeps to the part of it that is `installation`'s.
    /// Refuses a store other than the one that `database` has used before.
    pub(super) async fn open(
        url: Option<&str>,
        data_dir: &Path,
        database: &Database,
        installation: Uuid,
    ) -> Result<Self, Error> {
        let claim = marker::winning_claim(database).await?;
        let store = match url {
            None => Self::in_directory(&data_dir.join("files"), installation, claim.is_none())?,
            Some(url) if url.starts_with("s3:") => {
                let bucket = Bucket::open(url, installation)?;
                let address = format!("{}/{installation}", url.trim_end_matches('/')).into();
                let spool = data_dir.join("spool").into();
                Self { objects: bucket.reads.clone(), address, bucket: Some(bucket), spool }
            }
            Some(url) => Self::in_directory(&directory_of(url)?, installation, claim.is_none())?,
        };
        store.bind(database, claim).await?;
        create_directory(&store.spool)?;
        if store.bucket.is_none() {
            Key::FOLDERS.iter().try_for_each(|name| create_directory(&store.spool.with_file_name(name)))?;
            atomic_file::sync_directory(&store.spool.with_file_name("."))?;
        }
        Ok(store)
    }

    fn in_directory(root: &Path, installation: Uuid, new: bool) -> Result<Self, Error> {
        let directory = std::path::absolute(root.join(installation.to_string()))?;
        let address = directory.to_string_lossy().into();
        if new {
            create_directory(&directory)?;
            atomic_file::sync_directory(root)?;
        } else if !directory.try_exists()? {
            return Err(marker::unmarked(&directory.to_string_lossy()));
        }
        let objects = Arc::new(LocalFileSystem::new_with_prefix(&directory)?.with_fsync(true));
        Ok(Self { objects, address, bucket: None, spool: directory.join("spool").into() })
    }

    /// An empty file to fill and then [`put`](Self::put). Dropping it removes it.
    pub(super) async fn spool(&self) -> Result<NamedTempFile, Error> {
        let spool = self.spool.clone();
        Ok(blocking(move || atomic_file::create_in(&spool)).await?)
    }

    /// Returns once the file would survive a power cut.
    pub(super) async fn put(&self, key: Key, file: NamedTempFile) -> Result<(), Error> {
        self.target(key, file.path()).await?.commit(file).await
    }

    /// Starts a file that is to be stored as it is written.
    pub(crate) async fn begin(&self, key: Key) -> Result<Incoming, Error> {
        let file = self.spool().await?;
        let target = self.target(key, file.path()).await?;
        Ok(Incoming::new(file, target))
    }

    async fn target(&self, key: Key, spooled: &Path) -> Result<Target, Error> {
        Ok(match &self.bucket {
            Some(bucket) => Target::Bucket(Box::new(bucket.transfer(spooled, key.location()).await?)),
            None => Target::Path(self.spool.with_file_name(key.location().as_ref())),
        })
    }

    /// Succeeds also for files that are gone already.
    pub(super) async fn delete(&self, keys: impl IntoIterator<Item = Key>) -> Result<(), Error> {
        self.remove(keys.into_iter().map(Key::location).collect()).await
    }

    async fn remove(&self, locations: Vec<Location>) -> Result<(), Error> {
        let mut outcomes = self.objects.delete_stream(stream::iter(locations).map(Ok).boxed());
        while let Some(outcome) = outcomes.next().await {
            if !matches!(outcome, Err(object_store::Error::NotFound { .. })) {
                outcome?;
            }
        }
        Ok(())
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
}

fn directory_of(url: &str) -> Result<PathBuf, Error> {
    let directory = match url.strip_prefix("file:") {
        Some(rest) if rest.starts_with("//") => url::Url::parse(url).ok().and_then(|url| url.to_file_path().ok()),
        rest => rest.map(PathBuf::from),
    };
    directory.ok_or_else(|| Error::Broken("--store-url must be file:///DIRECTORY or s3://BUCKET/PREFIX".into()))
}

pub(super) fn create_directory(path: &Path) -> Result<(), Error> {
    std::fs::create_dir_all(path).map_err(|error| match Error::from(error) {
        Error::StoreAway(cause) => Error::Broken(format!("cannot create {}: {cause}", path.display())),
        full => full,
    })
}
