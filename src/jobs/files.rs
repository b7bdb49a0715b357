//! Which stored files belong to a job, and when they are removed.

use std::fs::File;
use std::io;
use std::ops::Range;
use std::path::Path;

use uuid::Uuid;

use super::database::values;
use super::{
    Checksum, Error, Extent, Failure, Job, Jobs, Key, LocalFile, Role, StoredFile, Upload, blocking, pipeline,
};
use crate::mesh::{self, Mesh};
use crate::params::Params;

/// Bytes from each end of a stored cloud that are enough to probe it: formats keep their headers and indices there.
const PROBED_END: u64 = 4 << 20;
/// Several files share those bytes, down to this for each.
const LEAST_PROBED_END: u64 = 128 << 10;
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

    /// A stored mesh, which must have the `recorded` checksum if there is one.
    async fn read_mesh(&self, file: &StoredFile, recorded: Option<Checksum>) -> Result<Mesh, Error> {
        let file = self.store.fetch(file).await?;
        let mesh = blocking(move || {
            let mut found = Checksum::default();
            let mesh = mesh::read_stored(found.of(File::open(file.path())?))?;
            if recorded.is_some_and(|recorded| recorded != found) {
                return Err(io::Error::new(io::ErrorKind::InvalidData, "its checksum has changed"));
            }
            Ok(mesh)
        });
        mesh.await.map_err(|error| match error.kind() {
            io::ErrorKind::InvalidData | io::ErrorKind::UnexpectedEof => {
                Error::Broken(format!("the stored mesh is damaged: {error}"))
            }
            _ => error.into(),
        })
    }

    /// The mesh of a job that has succeeded, with the unit and the reference system of its cloud.
    pub(crate) async fn mesh_of(&self, job: &Job) -> Result<Mesh, Error> {
        let mesh = self.read_mesh(&self.mesh_file(job).await?, job.private.mesh).await?;
        let (unit, crs) = job.cloud.as_ref().map(|cloud| (cloud.unit, cloud.crs.clone())).unwrap_or_default();
        let z_up = job.cloud.as_ref().is_some_and(|cloud| cloud.format.is_z_up());
        Ok(Mesh { unit, crs, z_up, ..mesh })
    }

    /// The mesh of the job that `job` is compared with, if there is one. It outlives that job for as long as it is needed.
    pub(super) async fn reference_of(&self, job: &Job) -> Result<Option<Mesh>, Error> {
        let Some(reference) = job.private.reference else { return Ok(None) };
        let mesh = match self.queue.get(reference.job).await? {
            Some(earlier) => self.mesh_of(&earlier).await?,
            None => self.read_mesh(&self.store.measure(reference.mesh_key()).await?, None).await?,
        };
        Ok(Some(Mesh { unit: reference.unit, ..mesh }))
    }

    /// Refuses an upload, which lies at `path`, if it is plainly bad, and otherwise estimates its points.
    pub(crate) async fn probe(&self, upload: &Upload, path: &Path, params: Params) -> Result<u64, Failure> {
        let limits = if self.config.role == Role::Api { self.config.limits.elsewhere() } else { self.config.limits };
        let files = upload.files(path);
        blocking(move || pipeline::probe(&files, &params, &limits)).await
    }

    /// As [`probe`](Self::probe), for an upload in the store. Of a large file only the ends are fetched, so that the
    /// answer comes soon; since those cannot prove it bad, refusing it is left to its job.
    pub(crate) async fn probe_stored(&self, upload: &Upload, params: Params) -> Result<Result<u64, Failure>, Error> {
        let reach = (PROBED_END / upload.parts.len() as u64).max(LEAST_PROBED_END);
        let ends = upload.ranges().flat_map(|(_, Range { start, end })| {
            let head = end.min(start + reach);
            [start..head, end.saturating_sub(reach).max(head)..end]
        });
        let ends = self.store.copy(&self.cloud_file(upload).await?, ends.collect::<Vec<_>>()).await?;
        let probed = self.probe(upload, ends.path(), params).await;
        let is_whole = upload.parts.iter().all(|part| part.bytes <= 2 * reach);
        Ok(if is_whole { probed } else { Ok(probed.unwrap_or(upload.bytes / USUAL_POINT_BYTES)) })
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
            Key::Mesh { job, attempt } | Key::Marks { job, attempt } => {
                self.queue.remove_remains(job).await?;
                self.queue.uses_mesh(job, attempt).await?
            }
        };
        if !used {
            let marks = if let Key::Mesh { job, attempt } = key { Some(Key::Marks { job, attempt }) } else { None };
            self.store.delete(marks.into_iter().chain([key])).await?;
        }
        Ok(!used)
    }
}
