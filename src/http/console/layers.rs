//! The routes that give the view what it draws: a job's mesh, its points, and the points that count against it.

use axum::extract::State;
use axum::http::{HeaderMap, StatusCode};
use axum::response::Response;
use tokio_util::sync::CancellationToken;

use super::scene;
use crate::http::auth::OwnJob;
use crate::http::conditional::{ANY_BYTES, RELEASE, send};
use crate::http::content::Content;
use crate::http::download::{dimension, load_mesh, require_success};
use crate::http::{AppState, Problem};
use crate::jobs::{Failure, Job, blocking, pipeline};
use crate::params::Params;
use crate::recon::Settings;
use crate::station::{Files, Input, Options};

/// Packed: a face's indices, and its half of a vertex.
const PACKED_FACE_BYTES: u64 = 26;
/// What a point may take while it is read and pooled, and the most that reading the points for the view takes.
const READING_POINT_BYTES: u64 = 128;
const READING_BYTES: u64 = 512 << 20;
/// Room for the most marks that a job keeps: as they are stored, read and packed.
const MARKS_BYTES: u64 = 12 << 20;

pub(super) async fn mesh(
    State(state): State<AppState>,
    OwnJob(job): OwnJob,
    headers: HeaderMap,
) -> Result<Response, Problem> {
    require_success(&job)?;
    let body = async {
        let (mesh, permit) = load_mesh(&state, &job, faces(&job) * PACKED_FACE_BYTES).await?;
        let packed = blocking(move || {
            let _permit = permit;
            scene::of_mesh(&mesh)
        });
        Ok(Content::held(packed.await))
    };
    send(&headers, &tag(&job), ANY_BYTES, None, body).await
}

pub(super) async fn points(
    State(state): State<AppState>,
    OwnJob(job): OwnJob,
    headers: HeaderMap,
) -> Result<Response, Problem> {
    send(&headers, &tag(&job), ANY_BYTES, None, read_points(&state, &job)).await
}

pub(super) async fn marks(
    State(state): State<AppState>,
    OwnJob(job): OwnJob,
    headers: HeaderMap,
) -> Result<Response, Problem> {
    require_success(&job)?;
    let body = async {
        let _permit = state.reserve(MARKS_BYTES).await?;
        let faults = state.jobs.marks_of(&job).await?.ok_or_else(|| {
            let detail = "this job ran before dropped and missed points were kept; rerun it to see them";
            Problem::new(StatusCode::CONFLICT, "no_marks", detail)
        })?;
        Ok(Content::held(scene::of_faults(&faults, dimension(&job))))
    };
    send(&headers, &tag(&job), ANY_BYTES, None, body).await
}

fn faces(job: &Job) -> u64 {
    job.result.as_ref().map_or(0, |result| result.faces)
}

/// Even the points change when a job succeeds, if it aligned them.
fn tag(job: &Job) -> String {
    format!("{}-{}-{RELEASE}", job.id, job.result.as_ref().map_or(0, |_| job.attempt))
}

/// Reads the job's points again, puts them where its result has them, and packs them. They are pooled to fit the memory
/// that requests share, whatever the job's own settings.
async fn read_points(state: &AppState, job: &Job) -> Result<Content, Problem> {
    let memory = state.request_memory();
    let mut options = pipeline::options(&Params::new(&job.params)?, &state.jobs.config.limits);
    let (outliers, max_memory) = (options.settings.outliers, memory.min(READING_BYTES));
    (options.settings, options.limits.memory) = (Settings { outliers, max_memory, ..Settings::default() }, memory);
    let permit = state.reserve(job.private.points.saturating_mul(READING_POINT_BYTES).min(memory)).await?;
    let file = state.jobs.fetch_cloud(&job.upload).await?;
    let (upload, result, client) = (job.upload.clone(), job.result.clone(), CancellationToken::new());
    let _when_the_client_leaves = client.clone().drop_guard();
    let packed = blocking(move || {
        let (_permit, options) = (permit, Options { tolerance: None, ..options });
        let files = Files { reference: None, ..upload.files(file.path()) };
        let mut input = Input::of(&files, &options, &|| client.is_cancelled())?;
        result.iter().for_each(|result| input.realign(result));
        Ok::<_, Failure>(scene::of_points(&input))
    });
    Ok(Content::held(packed.await?))
}
