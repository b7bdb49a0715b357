//! Which stored files belong to a job, and when they are removed.

use std::path::PathBuf;

use uuid::Uuid;

use super::database::values;
use super::{Error, Extent, Failure, Job, Jobs, Key, LocalFile, Role, StoredFile, Upload, blocking, pipeline};
use crate::params::Params;

/// Bytes from each end of a stored cloud that are enough to probe it: formats keep their headers and indices there.
const PROBED_END: u64 = 4 << 20;
/// Three numbers in single precision, for a cloud whose ends do not tell its points.
const USUAL_POINT_BYTES: u64 = 12;

/// Whether the upload with the id `upload` is a job's, or may yet become one's.
fn in_use(upload: &str) -> String {
    format!(
        "(EXISTS (SELECT 1 FROM jobs WHERE jobs.upload_id = {upload})
          OR EXISTS (SELECT 1 FROM uploads WHERE uploads.id = {upload}))"
    )
}

impl Jobs {
    pub(crate) async fn cloud_file(&self, upload: &Upload) -> Result<StoredFile, Error> {
        let pieces = StoredFile(self.queue.pieces(upload.id).await?);
        let whole = Extent { key: Key::Upload(upload.id), bytes: upload.bytes };
        Ok(if pieces.bytes() == upload.bytes { pieces } else { StoredFile(vec![whole]) })
    }

    pub(crate) async fn fetch_cloud(&self, upload: &Upload) -> Result<LocalFile, Error> {
        self.store.fetch(&self.cloud_file(upload).await?).await
    }

    pub(crate) async fn mesh_file(&self, job: &Job) -> Result<StoredFile, Error> {
        match job.private.mesh {
            Some(mesh) => Ok(StoredFile(vec![Extent { key: job.mesh_key(), bytes: mesh.bytes }])),
            None => self.store.measure(job.mesh_key()).await,
        }
    }

    /// Refuses a cloud that is plainly bad, and otherwise estimates its points.
    pub(crate) async fn probe(&self, path: PathBuf, params: Params) -> Result<u64, Failure> {
        let limits = if self.config.role == Role::Api { self.config.limits.elsewhere() } else { self.config.limits };
        blocking(move || pipeline::probe(&path, &params, &limits)).await
    }

    /// As [`probe`](Self::probe), for a cloud in the store. Of a large one only the ends are fetched, so that the answer
    /// comes soon; since those cannot prove it bad, refusing it is left to its job.
    pub(crate) async fn probe_stored(&self, upload: &Upload, params: Params) -> Result<Result<u64, Failure>, Error> {
        let head = upload.bytes.min(PROBED_END);
        let tail = upload.bytes.saturating_sub(PROBED_END).max(head);
        let ends = self.store.copy(&self.cloud_file(upload).await?, [0..head, tail..upload.bytes]).await?;
        let probed = self.probe(ends.path().to_owned(), params).await;
        Ok(if head == tail { probed } else { Ok(probed.unwrap_or(upload.bytes / USUAL_POINT_BYTES)) })
    }

    /// Removes a job, and the files that no other job shares.
    pub(crate) async fn delete(&self, id: Uuid) -> Result<(), Error> {
        let Some(job) = self.queue.remove(id).await? else { return Ok(()) };
        tracing::info!(%id, "deleted a job");
        for removed in [self.delete_if_unused(job.mesh_key()).await.map(drop), self.end_upload(job.upload.id).await] {
            if let Err(error) = removed {
                tracing::warn!(%id, %error, "left a file to the sweep");
            }
        }
        Ok(())
    }

    /// Lets no more be made of an upload, and removes its files unless a job uses them.
    pub(crate) async fn end_upload(&self, upload: Uuid) -> Result<(), Error> {
        let database = &self.queue.database;
        database.free("DELETE FROM uploads WHERE id = $1", values![upload]).await?;
        let sql = format!("DELETE FROM pieces WHERE upload_id = $1 AND NOT {} RETURNING id", in_use("$1"));
        let rows = database.free(&sql, values![upload]).await?;
        let pieces = rows.iter().map(|row| row.parse("id").map(Key::Piece)).collect::<Result<Vec<_>, _>>()?;
        if pieces.is_empty() {
            self.delete_if_unused(Key::Upload(upload)).await?;
        } else {
            self.store.delete(pieces).await?;
        }
        // The room that was just made is the best chance to refill the reserve.
        let _ = database.keep_reserve().await;
        Ok(())
    }

    /// Ends the resumable uploads whose time is up.
    pub(super) async fn expire_uploads(&self) -> Result<(), Error> {
        let sql = "DELETE FROM uploads WHERE expires_at <= @now RETURNING id";
        for row in self.queue.database.free(sql, values![]).await? {
            let id = row.parse("id")?;
            tracing::info!(%id, "a resumable upload expired");
            self.end_upload(id).await?;
        }
        Ok(())
    }

    /// Forgets the pieces that a crash left of an upload that has ended, which makes their files orphans.
    pub(super) async fn forget_stray_pieces(&self) -> Result<(), Error> {
        let sql = format!("DELETE FROM pieces WHERE NOT {}", in_use("pieces.upload_id"));
        self.queue.database.free(&sql, values![]).await.map(drop)
    }

    pub(crate) async fn delete_if_unused(&self, key: Key) -> Result<bool, Error> {
        let found = async |sql, id| Ok::<_, Error>(!self.queue.database.read(sql, values![id]).await?.is_empty());
        let used = match key {
            Key::Upload(id) => found("SELECT seq FROM jobs WHERE upload_id = $1 LIMIT 1", id).await?,
            Key::Piece(id) => found("SELECT id FROM pieces WHERE id = $1", id).await?,
            Key::Mesh { job, attempt } => self.queue.uses_mesh(job, attempt).await?,
        };
        if !used {
            self.store.delete([key]).await?;
        }
        Ok(!used)
    }
}
