//! Reading stored files, and telling a fault of one file from a fault of the store.

use std::io::SeekFrom;
use std::ops::Range;
use std::path::{Path, PathBuf};

use bytes::Bytes;
use futures_util::stream::{self, BoxStream};
use futures_util::{StreamExt, TryStreamExt};
use object_store::{GetOptions, GetResultPayload, ObjectStoreExt};
use tempfile::TempPath;
use tokio::io::{AsyncReadExt, AsyncSeekExt, AsyncWriteExt, BufWriter};
use tokio_util::io::ReaderStream;

use super::{Extent, Key, Store, StoredFile};
use crate::jobs::Error;

/// Bytes read from a file at a time: few thread hand-offs, and still within the processor's cache.
const CHUNK: usize = 512 << 10;

type Chunks = BoxStream<'static, Result<Bytes, Error>>;

/// A stored file at a path on this machine; a copy lasts as long as this value.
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

impl Store {
    /// The file that one object holds, for when its length has not been recorded.
    pub(in crate::jobs) async fn measure(&self, key: Key) -> Result<StoredFile, Error> {
        match self.objects.head(&key.location()).await {
            Ok(found) => Ok(StoredFile(vec![Extent { key, bytes: found.size }])),
            Err(error) => Err(self.explain(key, error).await),
        }
    }

    /// These bytes of the file. Its first object is opened at once, so that most faults come before any byte.
    pub(crate) async fn stream(&self, file: &StoredFile, range: Range<u64>) -> Result<Chunks, Error> {
        let (store, mut stretches) = (self.clone(), file.locate(range).into_iter());
        let Some((extent, range)) = stretches.next() else { return Ok(stream::empty().boxed()) };
        let first = self.clone().chunks(extent, range).await?;
        let rest = stream::iter(stretches).then(move |(extent, range)| store.clone().chunks(extent, range));
        Ok(first.chain(rest.try_flatten()).boxed())
    }

    pub(crate) async fn fetch(&self, file: &StoredFile) -> Result<LocalFile, Error> {
        if let ([extent], None) = (&file.0[..], &self.bucket)
            && let GetResultPayload::File(_, path) = self.get(*extent, 0..extent.bytes).await?
        {
            return Ok(LocalFile::Stored(path));
        }
        self.copy(file, std::iter::once(0..file.bytes())).await
    }

    /// A local file of the same length, which holds these ranges of `file` and zeros elsewhere.
    pub(in crate::jobs) async fn copy(
        &self,
        file: &StoredFile,
        ranges: impl IntoIterator<Item = Range<u64>>,
    ) -> Result<LocalFile, Error> {
        let (copy, path) = self.spool().await?.into_parts();
        let mut copy = BufWriter::with_capacity(CHUNK, tokio::fs::File::from(copy));
        copy.get_ref().set_len(file.bytes()).await?;
        for range in ranges {
            copy.seek(SeekFrom::Start(range.start)).await?;
            let mut chunks = self.stream(file, range).await?;
            while let Some(chunk) = chunks.try_next().await? {
                copy.write_all(&chunk).await?;
            }
        }
        copy.flush().await?;
        Ok(LocalFile::Copy(path))
    }

    async fn chunks(self, extent: Extent, range: Range<u64>) -> Result<Chunks, Error> {
        let chunks = match self.get(extent, range.clone()).await? {
            GetResultPayload::File(file, _) => {
                let mut file = tokio::fs::File::from(file);
                file.seek(SeekFrom::Start(range.start)).await?;
                ReaderStream::with_capacity(file.take(range.end - range.start), CHUNK).boxed()
            }
            GetResultPayload::Stream(chunks) => chunks.map_err(std::io::Error::other).boxed(),
        };
        let blamed = chunks.or_else(move |error| {
            let store = self.clone();
            async move { Err(store.blame(extent.key, error.to_string()).await) }
        });
        Ok(blamed.boxed())
    }

    async fn get(&self, Extent { key, bytes }: Extent, range: Range<u64>) -> Result<GetResultPayload, Error> {
        let options = GetOptions { range: (range != (0..bytes)).then(|| range.into()), ..GetOptions::default() };
        match self.objects.get_opts(&key.location(), options).await {
            Ok(found) if found.meta.size == bytes => Ok(found.payload),
            Ok(found) => Err(self.blame(key, format!("it has {} bytes instead of {bytes}", found.meta.size)).await),
            Err(error) => Err(self.explain(key, error).await),
        }
    }

    async fn explain(&self, key: Key, error: object_store::Error) -> Error {
        match error {
            object_store::Error::NotFound { .. } => {
                self.check().await.err().unwrap_or_else(|| Error::Missing(key.location().to_string()))
            }
            error => self.blame(key, error.to_string()).await,
        }
    }

    /// A failed read is the file's fault if the store otherwise answers.
    pub(in crate::jobs) async fn blame(&self, key: Key, cause: String) -> Error {
        self.check().await.err().unwrap_or_else(|| Error::Unreadable { file: key.location().to_string(), cause })
    }
}
