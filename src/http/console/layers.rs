//! The routes that give the view what it draws: a job's mesh, its points, and the points that count against it.

use axum::extract::State;
use axum::http::HeaderMap;
use axum::response::Response;
use tokio_util::sync::CancellationToken;

use super::scene;
use crate::cloud::POINT_BYTES;
use crate::http::auth::OwnJob;
use crate::http::conditional::{ANY_BYTES, RELEASE, send};
use crate::http::content::Content;
use crate::http::download::{load_mesh, require_success};
use crate::http::{AppState, Problem};
use crate::jobs::{Failure, Job, blocking, pipeline};
use crate::params::Params;
use crate::recon::Observer;
use crate::station::{self, Files, Input, Options};

/// Packed: a face's indices, and its half of a vertex.
const PACKED_FACE_BYTES: u64 = 26;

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
    let body = async {
        let permit = state.reserve(job.private.points * POINT_BYTES).await?;
        with_input(&state, &job, move |input, _, _| {
            let _permit = permit;
            Ok(scene::of_points(&input))
        })
        .await
    };
    send(&headers, &tag(&job), ANY_BYTES, None, body).await
}

pub(super) async fn marks(
    State(state): State<AppState>,
    OwnJob(job): OwnJob,
    headers: HeaderMap,
) -> Result<Response, Problem> {
    require_success(&job)?;
    let body = async {
        // The job's first stage is run again, which takes no more than the whole job did.
        let memory = job.private.memory + faces(&job) * pipeline::REFERENCE_FACE_BYTES;
        let (mesh, permit) = load_mesh(&state, &job, memory).await?;
        let cell_size = job.result.as_ref().map_or(0.0, |result| result.cell_size);
        with_input(&state, &job, move |input, options, client| {
            let _permit = permit;
            Ok(scene::of_faults(&input.faults(options, &mesh, cell_size, client)?, &mesh))
        })
        .await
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

/// Cancels the work when it leaves.
struct Client(CancellationToken);

impl Observer for Client {
    fn cancelled(&self) -> bool {
        self.0.is_cancelled()
    }
}

/// Reads the job's points again, puts them where its result has them, and packs them on a thread that may block.
async fn with_input(
    state: &AppState,
    job: &Job,
    pack: impl FnOnce(Input, &Options, &Client) -> Result<Vec<u8>, station::Error> + Send + 'static,
) -> Result<Content, Problem> {
    let options = pipeline::options(&Params::new(&job.params)?, &state.jobs.config.limits);
    let file = state.jobs.fetch_cloud(&job.upload).await?;
    let (upload, result, client) = (job.upload.clone(), job.result.clone(), Client(CancellationToken::new()));
    let _when_the_client_leaves = client.0.clone().drop_guard();
    let packed = blocking(move || {
        let options = Options { tolerance: None, ..options };
        let files = Files { reference: None, ..upload.files(file.path()) };
        let mut input = Input::of(&files, &options, &|| client.cancelled())?;
        result.iter().for_each(|result| input.realign(result));
        pack(input, &options, &client)
    });
    Ok(Content::held(packed.await.map_err(Failure::from)?))
}
