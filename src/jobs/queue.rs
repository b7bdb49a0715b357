//! The table of jobs, as clients use it. What workers do to it is in `lease.rs`.
//!
//! The database is the only source of truth and the only coordinator, so any replica can answer any request.

use std::time::Duration;

use uuid::Uuid;

use super::database::{Database, Row, STORED, json, values};
use super::job::COLUMNS;
use super::releases::{self, THIS_RELEASE};
use super::signals::{Changes, Signals};
use super::{Error, Job, State, Upload, pipeline};
use crate::params::Params;
use crate::recon::Step;

/// A new job's turn, for `$owner`: the round that is being served, or the one after the owner's last job if that
/// is later. Owners therefore alternate however many jobs each has queued (start-time fair queueing).
const NEXT_TURN: &str = "@greatest(
    COALESCE((SELECT MIN(turn) FROM jobs @by_queue WHERE state = 'queued'),
             (SELECT MAX(turn) FROM jobs WHERE state <> 'cancelled'), 0),
    COALESCE((SELECT MAX(turn) + 1 FROM jobs WHERE owner = $owner AND state <> 'cancelled'), 0))";

/// The owner of a deleted job whose row stays because another job still needs its mesh. No key can have this name.
const DELETED: &str = "':deleted'";
/// Whether the job `$1` is the reference of one that has not ended.
const IS_NEEDED: &str =
    "EXISTS (SELECT 1 FROM jobs AS later WHERE later.reference_job = $1 AND later.finished_at IS NULL)";

#[derive(Clone)]
pub(crate) struct Queue {
    pub(super) database: Database,
    pub(super) signals: Signals,
}

/// What a job is made from.
pub(crate) struct Submission<'a> {
    pub owner: &'a str,
    pub params: &'a Params,
    pub upload: &'a Upload,
    /// The job to compare with, which has succeeded.
    pub reference: Option<&'a Job>,
    /// An estimate will do.
    pub points: u64,
    /// The idempotency key, and a digest of the request.
    pub identity: Option<(&'a str, &'a str)>,
    pub origin: Origin,
    /// The most bytes that the owner may then have stored.
    pub quota: Option<u64>,
}

/// Where a new job's cloud comes from.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Origin {
    /// The request's body.
    Body,
    /// A finished resumable upload.
    Resumable,
    /// This job, whose upload the new one shares.
    Rerun(Uuid),
}

/// Which jobs to list, newest first.
#[derive(Default)]
pub(crate) struct Filter<'a> {
    pub owner: Option<&'a str>,
    pub state: Option<State>,
    pub label: Option<&'a str>,
    /// Part of the label, a file's name or the id, in either case.
    pub search: Option<&'a str>,
    /// Only those accepted before the job with this `seq`.
    pub before: Option<u64>,
}

/// The work that the whole fleet has in hand.
#[derive(Default)]
pub(crate) struct Backlog {
    pub queued: u64,
    pub running: u64,
    pub oldest_wait: Duration,
}

impl Queue {
    /// Commits a job. Adds nothing if the owner has used the idempotency key or has no room, or if the origin or the
    /// reference is gone.
    pub(crate) async fn add(&self, new: &Submission<'_>) -> Result<Option<Job>, Error> {
        // The share lock makes a concurrent removal of the origin wait, and then see that its upload is still used.
        let job_exists = |id| format!("EXISTS (SELECT 1 FROM jobs WHERE id = {id} AND owner <> {DELETED} @for_share)");
        let (origin_exists, origin, added) = match new.origin {
            Origin::Body => ("$origin IS NULL".into(), None, new.upload.bytes),
            Origin::Resumable => {
                ("EXISTS (SELECT 1 FROM uploads WHERE id = $origin @for_share)".into(), Some(new.upload.id), 0)
            }
            Origin::Rerun(job) => (job_exists("$origin"), Some(job), 0),
        };
        let reference_exists = if new.reference.is_some() { job_exists("$reference_job") } else { "TRUE".into() };
        let (key, fingerprint) = new.identity.unzip();
        let parts = Some(&new.upload.parts).filter(|parts| parts.len() > 1);
        let reference_faces = match new.reference.and_then(|job| job.result.as_ref()) {
            Some(result) => result.faces,
            None => pipeline::likely_reference_faces(new.upload),
        };
        let needs_release = releases::needed_by(new.params).max(if parts.is_some() { 2 } else { 1 });
        let mut values = values! {
            id: Uuid::now_v7(),
            owner: new.owner,
            label: new.params.label.as_deref(),
            rerun_of: origin.filter(|_| new.origin != Origin::Resumable),
            params: json(new.params.given()),
            points: new.points,
            memory: pipeline::memory_wanted(new.points, None, reference_faces, new.params),
            upload_id: new.upload.id,
            upload_name: new.upload.name.as_deref(),
            upload_bytes: new.upload.bytes,
            upload_parts: parts.map(json),
            reference_job: new.reference.map(|job| job.id),
            reference_attempt: new.reference.map(|job| job.attempt),
            reference_unit: new.reference.and_then(|job| job.cloud.as_ref()?.unit.as_ref().map(json)),
            needs_modern: u64::from(needs_release > 1),
            needs_release: needs_release,
            accepted_by: THIS_RELEASE,
            idempotency_key: key,
            fingerprint: fingerprint,
            webhook_due: new.params.webhook.as_ref().map(|_| 0_u64),
        };
        let columns: Vec<_> = values.0.iter().map(|&(column, _)| column).collect();
        // A job that shares its cloud stores nothing until it ends, so any number of them would fit. Until then it counts
        // as the largest mesh of that cloud so far, or else as the cloud.
        let reserved = "(SELECT COALESCE(MAX(mesh_bytes), MAX(upload_bytes)) FROM jobs WHERE upload_id = $upload_id)";
        let within_quota = self.database.within_quota();
        let sql = format!(
            "INSERT INTO jobs ({}, state, created_at, turn, reserved_bytes)
             SELECT ${}, 'queued', @now, {NEXT_TURN}, {reserved}
             WHERE {origin_exists} AND {reference_exists} AND {within_quota}
             ON CONFLICT DO NOTHING RETURNING {COLUMNS}",
            columns.join(", "),
            columns.join(", $"),
        );
        values.0.extend(values! { origin: origin, added: added, quota: new.quota }.0);
        self.announce(self.database.write(&sql, values).await?)
    }

    pub(crate) async fn get(&self, id: Uuid) -> Result<Option<Job>, Error> {
        let sql = format!("SELECT {COLUMNS} FROM jobs WHERE id = $1 AND owner <> {DELETED}");
        first_job(self.database.read(&sql, values![id]).await?)
    }

    pub(crate) async fn get_by_idempotency_key(&self, owner: &str, key: &str) -> Result<Option<Job>, Error> {
        let sql = format!("SELECT {COLUMNS} FROM jobs WHERE owner = $1 AND idempotency_key = $2");
        first_job(self.database.read(&sql, values![owner, key]).await?)
    }

    pub(crate) async fn list(&self, filter: &Filter<'_>, limit: u64) -> Result<Vec<Job>, Error> {
        let mut sql = format!("SELECT {COLUMNS} FROM jobs WHERE seq < $2 AND owner <> {DELETED}");
        let mut values = values![limit, filter.before.unwrap_or(u64::MAX)];
        let conditions = [("owner", filter.owner), ("state", filter.state.map(State::name)), ("label", filter.label)];
        for (column, wanted) in conditions {
            if let Some(wanted) = wanted {
                values.0.push((column, wanted.into()));
                sql += &format!(" AND {column} = ${}", values.0.len());
            }
        }
        if let Some(part) = filter.search {
            values.0.push(("search", self.database.containing(part).into()));
            let holds = |column| format!("({column}) @matches ${}", values.0.len());
            let [label, name, id, part] = ["label", "upload_name", "id", "part.value ->> 'name'"].map(holds);
            let parts = format!("EXISTS (SELECT 1 FROM @elements(upload_parts@as_json) AS part WHERE {part})");
            sql += &format!(" AND ({label} OR {name} OR {id} OR {parts})");
        }
        sql += " ORDER BY seq DESC LIMIT $1";
        self.database.read(&sql, values).await?.iter().map(Job::from_row).collect()
    }

    /// The steps that one attempt at a job has taken so far.
    pub(crate) async fn energy(&self, job: &Job) -> Result<Vec<Step>, Error> {
        let sql = "SELECT energy FROM jobs WHERE id = $1 AND attempt = $2";
        let rows = self.database.read(sql, values![job.id, job.attempt]).await?;
        Ok(rows.first().map(|row| row.json("energy")).transpose()?.flatten().unwrap_or_default())
    }

    /// Ends a queued or running job. It needs no help from the worker, whose later writes are fenced.
    pub(crate) async fn cancel(&self, id: Uuid) -> Result<Option<Job>, Error> {
        let sql = format!(
            "UPDATE jobs SET state = 'cancelled', finished_at = @now, lease_until = NULL
             WHERE id = $1 AND state IN ('queued', 'running') RETURNING {COLUMNS}"
        );
        self.announce(self.database.write(&sql, values![id]).await?)
    }

    /// Removes a job's row, and returns what it held. Of a reference that is still needed, the row keeps only its mesh.
    pub(super) async fn remove(&self, id: Uuid) -> Result<Option<Job>, Error> {
        let sql = format!("DELETE FROM jobs WHERE id = $1 AND NOT {IS_NEEDED} RETURNING {COLUMNS}");
        let mut job = first_job(self.database.free(&sql, values![id]).await?)?;
        if job.is_none() {
            job = self.get(id).await?;
            let sql = format!(
                "UPDATE jobs SET owner = {DELETED}, label = NULL, idempotency_key = NULL, webhook_due = NULL,
                     upload_id = id, upload_name = NULL, upload_parts = NULL, upload_bytes = 0
                 WHERE id = $1"
            );
            self.database.free(&sql, values![id]).await?;
        }
        self.signals.send(id, State::Cancelled);
        Ok(job)
    }

    /// Removes what [`remove`](Self::remove) left of a reference, if no job needs it any more.
    pub(super) async fn remove_remains(&self, id: Uuid) -> Result<(), Error> {
        let remains = format!("FROM jobs WHERE id = $1 AND owner = {DELETED} AND NOT {IS_NEEDED}");
        if !self.database.read(&format!("SELECT seq {remains}"), values![id]).await?.is_empty() {
            self.database.free(&format!("DELETE {remains}"), values![id]).await?;
        }
        Ok(())
    }

    /// Some of the jobs that ended more than `age` ago and owe no webhook.
    pub(super) async fn older_than(&self, age: Duration, limit: u64) -> Result<Vec<Uuid>, Error> {
        let sql = format!(
            "SELECT id FROM jobs WHERE finished_at < @now - $1 AND webhook_due IS NULL AND owner <> {DELETED} LIMIT $2"
        );
        self.database.read(&sql, values![age, limit]).await?.iter().map(|row| row.parse("id")).collect()
    }

    /// Whether that attempt's mesh is, or may yet become, the job's result, or is the reference of one that has not ended.
    pub(super) async fn uses_mesh(&self, job: Uuid, attempt: u64) -> Result<bool, Error> {
        let sql = "SELECT seq FROM jobs WHERE id = $1 AND attempt = $2 AND state IN ('running', 'succeeded')
                   UNION ALL SELECT seq FROM jobs
                   WHERE reference_job = $1 AND reference_attempt = $2 AND finished_at IS NULL";
        Ok(!self.database.read(sql, values![job, attempt]).await?.is_empty())
    }

    pub(crate) async fn queued_by(&self, owner: &str) -> Result<u64, Error> {
        // The empty concatenation keeps the planner off the owner's index, which also holds every finished job.
        let sql = "SELECT COUNT(*) AS jobs FROM jobs WHERE state = 'queued' AND owner || '' = $1";
        self.database.read(sql, values![owner]).await?.first().map_or(Ok(0), |row| row.count("jobs"))
    }

    pub(crate) async fn stored_by(&self, owner: &str) -> Result<u64, Error> {
        let rows = self.database.read(&format!("SELECT {STORED} AS bytes"), values! { owner: owner }).await?;
        rows.first().map_or(Ok(0), |row| row.count("bytes"))
    }

    pub(crate) async fn backlog(&self) -> Result<Backlog, Error> {
        let sql = "SELECT state, COUNT(*) AS jobs, @now - MIN(created_at) AS wait FROM jobs
                   WHERE state IN ('queued', 'running') GROUP BY state";
        let mut backlog = Backlog::default();
        for row in self.database.read(sql, values![]).await? {
            if row.parse::<State>("state")? == State::Queued {
                (backlog.queued, backlog.oldest_wait) = (row.count("jobs")?, Duration::from_millis(row.count("wait")?));
            } else {
                backlog.running = row.count("jobs")?;
            }
        }
        Ok(backlog)
    }

    pub(crate) fn changes(&self) -> Changes {
        self.signals.subscribe()
    }

    /// The job whose state a statement changed, once this replica's listeners have been told.
    pub(super) fn announce(&self, rows: Vec<Row>) -> Result<Option<Job>, Error> {
        Ok(first_job(rows)?.inspect(|job| self.signals.send(job.id, job.state)))
    }
}

pub(super) fn first_job(rows: Vec<Row>) -> Result<Option<Job>, Error> {
    rows.first().map(Job::from_row).transpose()
}
