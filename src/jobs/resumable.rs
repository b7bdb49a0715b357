//! Uploads that arrive over many requests.
//!
//! Each stretch that arrives is stored as a piece, and counts once its row is committed. The row's key is the piece's
//! start, so of two requests that continue from one place only one counts, whichever replicas they reach. The pieces are
//! never joined in the store: making a job of them takes no time, whatever their size.

use std::time::{Duration, SystemTime, UNIX_EPOCH};

use uuid::Uuid;

use super::database::{Row, values};
use super::{Error, Extent, Key, Queue, Upload};

const RECEIVED: &str =
    "COALESCE((SELECT start + pieces.bytes FROM pieces WHERE upload_id = uploads.id ORDER BY start DESC LIMIT 1), 0)";

/// An upload that may still be added to, or made into a job.
pub(crate) struct Resumable {
    pub upload: Upload,
    /// The bytes that are durable.
    pub received: u64,
    /// As the client gave it.
    pub metadata: Option<String>,
    pub expires: SystemTime,
}

/// What a client says of a file that it is about to send.
pub(crate) struct Announcement<'a> {
    pub owner: &'a str,
    pub upload: Upload,
    pub metadata: Option<&'a str>,
    pub idempotency_key: Option<&'a str>,
    /// The most bytes that the owner may then have stored.
    pub quota: Option<u64>,
}

impl Queue {
    /// Adds nothing if the owner has used the idempotency key, or has no room for the file.
    pub(crate) async fn announce_upload(
        &self,
        new: &Announcement<'_>,
        lifetime: Duration,
    ) -> Result<Option<Resumable>, Error> {
        let within_quota = self.database.within_quota();
        let sql = format!(
            "INSERT INTO uploads (id, owner, name, bytes, metadata, idempotency_key, expires_at)
             SELECT $id, $owner, $name, $added, $metadata, $key, @now + $lifetime WHERE {within_quota}
             ON CONFLICT DO NOTHING RETURNING id, name, bytes, metadata, expires_at, CAST(0 AS BIGINT) AS received"
        );
        let values = values! {
            id: new.upload.id,
            owner: new.owner,
            name: new.upload.name.as_deref(),
            added: new.upload.bytes,
            metadata: new.metadata,
            key: new.idempotency_key,
            lifetime: lifetime,
            quota: new.quota,
        };
        self.database.write(&sql, values).await?.first().map(Resumable::from_row).transpose()
    }

    pub(crate) async fn resumable(&self, owner: &str, id: Uuid) -> Result<Option<Resumable>, Error> {
        self.resumable_where("id = $2 AND expires_at > @now", owner, &id.to_string()).await
    }

    /// The upload that this key announced, which lives on from now if it has not been removed.
    pub(crate) async fn revive_upload(
        &self,
        owner: &str,
        idempotency_key: &str,
        lifetime: Duration,
    ) -> Result<Option<Resumable>, Error> {
        let sql = "UPDATE uploads SET expires_at = @now + $3 WHERE owner = $1 AND idempotency_key = $2";
        self.database.write(sql, values![owner, idempotency_key, lifetime]).await?;
        self.resumable_where("idempotency_key = $2", owner, idempotency_key).await
    }

    async fn resumable_where(&self, condition: &str, owner: &str, value: &str) -> Result<Option<Resumable>, Error> {
        let sql = format!(
            "SELECT id, name, bytes, metadata, expires_at, {RECEIVED} AS received FROM uploads
             WHERE owner = $1 AND {condition}"
        );
        self.database.read(&sql, values![owner, value]).await?.first().map(Resumable::from_row).transpose()
    }

    /// How many of the owner's uploads have made no job yet, however many of their bytes have come.
    pub(crate) async fn unused_uploads(&self, owner: &str) -> Result<u64, Error> {
        let sql = "SELECT COUNT(*) AS uploads FROM uploads
                   WHERE owner = $1 AND NOT EXISTS (SELECT 1 FROM jobs WHERE upload_id = uploads.id)";
        self.database.read(sql, values![owner]).await?.first().map_or(Ok(0), |row| row.count("uploads"))
    }

    /// Adds a stored piece at the end of `resumable`, which then lives for `lifetime` more. False means that the upload
    /// is gone, or that another request has continued it.
    pub(crate) async fn append(
        &self,
        resumable: &mut Resumable,
        (piece, bytes): (Uuid, u64),
        lifetime: Duration,
    ) -> Result<bool, Error> {
        let upload = resumable.upload.id;
        let sql = "UPDATE uploads SET expires_at = @now + $2 WHERE id = $1 RETURNING expires_at";
        let Some(row) = self.database.write(sql, values![upload, lifetime]).await?.pop() else { return Ok(false) };
        resumable.expires = expiry(&row)?;
        let sql = "INSERT INTO pieces (upload_id, start, bytes, id) VALUES ($upload, $start, $bytes, $piece)
                   ON CONFLICT DO NOTHING RETURNING id";
        let values = values! { upload: upload, start: resumable.received, bytes: bytes, piece: piece };
        let added = !self.database.write(sql, values).await?.is_empty();
        resumable.received += if added { bytes } else { 0 };
        Ok(added)
    }

    /// In order; none for an upload that came in one request.
    pub(super) async fn pieces(&self, upload: Uuid) -> Result<Vec<Extent>, Error> {
        let sql = "SELECT id, bytes FROM pieces WHERE upload_id = $1 ORDER BY start";
        let extent = |row: &Row| Ok(Extent { key: Key::Piece(row.parse("id")?), bytes: row.count("bytes")? });
        self.database.read(sql, values![upload]).await?.iter().map(extent).collect()
    }
}

impl Resumable {
    fn from_row(row: &Row) -> Result<Self, Error> {
        Ok(Self {
            upload: Upload::of_one_cloud(row.parse("id")?, row.get("name")?, row.count("bytes")?),
            received: row.count("received")?,
            metadata: row.get("metadata")?,
            expires: expiry(row)?,
        })
    }
}

fn expiry(row: &Row) -> Result<SystemTime, Error> {
    Ok(UNIX_EPOCH + Duration::from_millis(row.count("expires_at")?))
}
