//! A job as clients see it, and how it is read from its row.

use std::str::FromStr;
use std::time::{Duration, UNIX_EPOCH};

use serde::{Deserialize, Serialize};
use utoipa::ToSchema;
use uuid::Uuid;

use super::database::Row;
use super::{Checksum, Error, Key, Upload};
use crate::cloud::Summary;
use crate::params::{Given, Params};
use crate::recon::Stage;
use crate::station::Measurements;
use crate::warning::Remedy;
use crate::{Unit, Warning};

/// What [`Job::from_row`] reads: all but the energy trace, which can be long.
pub(super) const COLUMNS: &str = "seq, id, owner, label, state, attempt, points, memory, upload_id, upload_name, \
    upload_bytes, fingerprint, webhook_due, webhook_tries, webhook_error, created_at, started_at, finished_at, params, \
    progress, cloud, result, warnings, error, rerun_of, mesh_bytes, mesh_crc32c, upload_parts, reference_job, \
    reference_attempt, reference_unit, started_at - unreadable_since AS unreadable_for";

/// One reconstruction, of one cloud or of several views.
#[derive(Clone, Debug, Serialize, Deserialize, ToSchema)]
pub(crate) struct Job {
    pub id: Uuid,
    /// The `label` parameter.
    #[schema(required)]
    pub label: Option<String>,
    /// The job that this one is a rerun of, which may since have been deleted.
    #[schema(required)]
    pub rerun_of: Option<Uuid>,
    pub state: State,
    /// 0 until the job first runs, then 1; it rises each time that the job has to start again.
    pub attempt: u64,
    #[schema(format = DateTime)]
    pub created_at: String,
    /// When the present attempt began.
    #[schema(required, format = DateTime)]
    pub started_at: Option<String>,
    #[schema(required, format = DateTime)]
    pub finished_at: Option<String>,
    /// The parameters that were given.
    #[schema(value_type = Params)]
    pub params: Given,
    pub progress: Progress,
    pub upload: Upload,
    /// Null until the cloud has been read.
    #[schema(required)]
    pub cloud: Option<Summary>,
    /// Null unless the job succeeded.
    #[schema(required)]
    pub result: Option<Measurements>,
    pub warnings: Vec<Warning>,
    /// Doubts that concern only the mesh as STL. Their remedies are parameters of that download.
    #[serde(default)]
    pub stl_warnings: Vec<Warning>,
    /// Null unless the job failed.
    #[schema(required)]
    pub error: Option<Failure>,
    /// Null unless the `webhook` parameter was given.
    #[schema(required)]
    pub webhook: Option<Delivery>,
    #[serde(skip)]
    pub private: Private,
}

/// What only the service knows of a job.
#[derive(Clone, Debug, Default)]
pub(crate) struct Private {
    /// Its place in the order of acceptance.
    pub seq: u64,
    pub owner: String,
    /// An estimate until the cloud has been read.
    pub points: u64,
    /// The estimated peak, in bytes.
    pub memory: u64,
    /// A digest of the request, if it had an idempotency key.
    pub fingerprint: Option<String>,
    /// Of the stored mesh. The first release recorded none.
    pub mesh: Option<Checksum>,
    pub reference: Option<Reference>,
    /// How long before this attempt the attempts began that could not read the cloud, if the last one could not.
    pub unreadable_for: Option<Duration>,
}

/// What is kept of the job that another is compared with, in case it is deleted first.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Reference {
    pub job: Uuid,
    pub attempt: u64,
    pub unit: Option<Unit>,
}

/// Where a job is in its life. The last three are final.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize, ToSchema)]
#[serde(rename_all = "snake_case")]
pub(crate) enum State {
    Queued,
    Running,
    Succeeded,
    Failed,
    Cancelled,
}

/// How far a job has come.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize, ToSchema)]
pub(crate) struct Progress {
    pub stage: Stage,
    /// The share of the whole job that is done, from 0 to 1.
    pub fraction: f64,
}

/// Why a job failed.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, ToSchema)]
pub(crate) struct Failure {
    /// A stable name for the kind of failure.
    pub code: String,
    /// The cause and the remedy.
    pub detail: String,
    /// What to try, for programs. Each is an alternative.
    #[serde(default)]
    pub remedies: Vec<Remedy>,
}

/// How the delivery of a job's webhook stands.
#[derive(Clone, Debug, Serialize, Deserialize, ToSchema)]
pub(crate) struct Delivery {
    /// Whether another try is to come.
    pub pending: bool,
    pub tries: u64,
    /// Why the last try failed; null before the first and after one that succeeded.
    #[schema(required)]
    pub error: Option<String>,
}

impl Job {
    /// Where the present attempt's mesh is, or will be.
    pub(crate) fn mesh_key(&self) -> Key {
        Key::Mesh { job: self.id, attempt: self.attempt }
    }

    pub(super) fn from_row(row: &Row) -> Result<Self, Error> {
        let time = |column| Ok::<_, Error>(row.get::<Option<i64>>(column)?.map(timestamp));
        let delivery = Delivery {
            pending: row.get::<Option<i64>>("webhook_due")?.is_some(),
            tries: row.count("webhook_tries")?,
            error: row.get("webhook_error")?,
        };
        let mesh = row.optional_count("mesh_bytes")?.zip(row.optional_count("mesh_crc32c")?);
        let upload = Upload::of_one_cloud(row.parse("upload_id")?, row.get("upload_name")?, row.count("upload_bytes")?);
        let reference = match row.optional_count("reference_attempt")? {
            Some(attempt) => {
                Some(Reference { job: row.parse("reference_job")?, attempt, unit: row.json("reference_unit")? })
            }
            None => None,
        };
        let mut job = Self {
            id: row.parse("id")?,
            label: row.get("label")?,
            rerun_of: row.get::<Option<String>>("rerun_of")?.and_then(|id| id.parse().ok()),
            state: row.parse("state")?,
            attempt: row.count("attempt")?,
            created_at: timestamp(row.get("created_at")?),
            started_at: time("started_at")?,
            finished_at: time("finished_at")?,
            params: row.json("params")?.unwrap_or_default(),
            progress: row.json("progress")?.unwrap_or(Progress::START),
            upload: Upload { parts: row.json("upload_parts")?.unwrap_or(upload.parts), ..upload },
            cloud: row.json("cloud")?,
            result: row.json("result")?,
            warnings: row.json("warnings")?.unwrap_or_default(),
            stl_warnings: Vec::new(),
            error: row.json("error")?,
            webhook: (delivery.pending || delivery.tries > 0).then_some(delivery),
            private: Private {
                seq: row.count("seq")?,
                owner: row.get("owner")?,
                points: row.count("points")?,
                memory: row.count("memory")?,
                fingerprint: row.get("fingerprint")?,
                mesh: mesh.map(|(bytes, crc32c)| Checksum { bytes, crc32c: crc32c as u32 }),
                reference,
                unreadable_for: row.optional_count("unreadable_for")?.map(Duration::from_millis),
            },
        };
        job.set_stl_warnings_apart();
        job.add_remedies();
        Ok(job)
    }

    /// They are stored among the other warnings, which is also where earlier releases show them.
    pub(crate) fn set_stl_warnings_apart(&mut self) {
        let of_stl = self.warnings.extract_if(.., |warning| warning.code == "stl_precision");
        self.stl_warnings.extend(of_stl.map(|warning| warning.with(Remedy::set("recentre", true))));
    }
}

impl Reference {
    pub(super) fn mesh_key(self) -> Key {
        Key::Mesh { job: self.job, attempt: self.attempt }
    }
}

fn timestamp(milliseconds: i64) -> String {
    humantime::format_rfc3339_millis(UNIX_EPOCH + Duration::from_millis(milliseconds.max(0) as u64)).to_string()
}

impl State {
    pub(crate) const ALL: [Self; 5] = [Self::Queued, Self::Running, Self::Succeeded, Self::Failed, Self::Cancelled];

    pub(crate) fn name(self) -> &'static str {
        match self {
            Self::Queued => "queued",
            Self::Running => "running",
            Self::Succeeded => "succeeded",
            Self::Failed => "failed",
            Self::Cancelled => "cancelled",
        }
    }

    pub(crate) fn is_final(self) -> bool {
        !matches!(self, Self::Queued | Self::Running)
    }
}

impl FromStr for State {
    type Err = ();

    fn from_str(name: &str) -> Result<Self, ()> {
        Self::ALL.into_iter().find(|state| state.name() == name).ok_or(())
    }
}

impl Progress {
    pub(crate) const START: Self = Self { stage: Stage::Read, fraction: 0.0 };
    pub(crate) const END: Self = Self { stage: Stage::Measure, fraction: 1.0 };
}

impl Failure {
    pub(crate) fn new(code: &str, detail: impl ToString) -> Self {
        Self { code: code.to_owned(), detail: detail.to_string(), remedies: Vec::new() }
    }
}
