//! A mesh or a cloud in the form that WebGL takes: the length of a JSON header, the header, and then arrays whose items
//! all have four bytes. Positions are single precision about a centre that the header gives, so survey coordinates keep
//! their detail. `page/scene.js` is the reader.

use axum::extract::State;
use axum::http::HeaderMap;
use axum::response::Response;
use serde_json::{Value, json};
use tokio_util::sync::CancellationToken;

use crate::cloud;
use crate::http::auth::OwnJob;
use crate::http::conditional::{ANY_BYTES, RELEASE, send};
use crate::http::content::Content;
use crate::http::download::{load_mesh, require_success};
use crate::http::{AppState, Problem};
use crate::jobs::{Failure, blocking, pipeline};
use crate::mesh::{Faces, Mesh, Viewpoint};
use crate::params::Params;
use crate::station::{Files, Input, Options};

/// About as many points as a screen can tell apart.
const SHOWN_POINTS: usize = 400_000;
/// A face's indices, and its half of a vertex.
const BYTES_PER_FACE: u64 = 24;

pub(super) async fn mesh(
    State(state): State<AppState>,
    OwnJob(job): OwnJob,
    headers: HeaderMap,
) -> Result<Response, Problem> {
    require_success(&job)?;
    let body = async {
        let packed_bytes = job.result.as_ref().map_or(0, |result| result.faces) * BYTES_PER_FACE;
        let (mesh, permit) = load_mesh(&state, &job, packed_bytes).await?;
        let packed = blocking(move || {
            let _permit = permit;
            pack_mesh(&mesh)
        });
        Ok(Content::held(packed.await))
    };
    send(&headers, &format!("{}-{}-{RELEASE}", job.id, job.attempt), ANY_BYTES, None, body).await
}

pub(super) async fn points(
    State(state): State<AppState>,
    OwnJob(job): OwnJob,
    headers: HeaderMap,
) -> Result<Response, Problem> {
    let body = async {
        let (params, limits) = (Params::new(&job.params)?, state.jobs.config.limits);
        let permit = state.reserve(job.private.points * cloud::POINT_BYTES).await?;
        let file = state.jobs.fetch_cloud(&job.upload).await?;
        let upload = job.upload.clone();
        let left = CancellationToken::new();
        let _when_the_client_leaves = left.clone().drop_guard();
        let packed = blocking(move || {
            let _permit = permit;
            let options = Options { tolerance: None, ..pipeline::options(&params, &limits) };
            let files = Files { reference: None, ..upload.files(file.path()) };
            Input::of(&files, &options, &|| left.is_cancelled()).map(|input| pack_points(&input))
        });
        Ok(Content::held(packed.await.map_err(Failure::from)?))
    };
    send(&headers, &format!("{}-{RELEASE}", job.id), ANY_BYTES, None, body).await
}

fn pack_mesh(mesh: &Mesh) -> Vec<u8> {
    let (centre, Viewpoint { up, eye }) = (mesh.centre().to_array(), Viewpoint::of(mesh));
    let mut scene = Scene::new(json!({
        "dimension": mesh.dimension(), "centre": centre, "vertices": mesh.vertices.len(), "colour": mesh.colours.is_some(),
        "faces": mesh.faces.len(), "up": up.to_array(), "eye": eye.to_array(),
    }));
    scene.positions(mesh.vertices.iter().copied(), centre);
    scene.colours(mesh.colours.iter().flatten().copied());
    scene.words((0..mesh.vertices.len()).map(|vertex| mesh.distances.get(vertex).unwrap_or(&0.0).to_le_bytes()));
    scene.words(mesh.faces.indices().iter().map(|index| index.to_le_bytes()));
    if let Faces::Triangles(triangles) = &mesh.faces {
        let signed_byte = |x: f64| ((x * 127.0).round() as i8).cast_unsigned();
        scene.words(
            mesh.vertex_normals(triangles).into_iter().map(|normal| normal.extend(0.0).to_array().map(signed_byte)),
        );
    }
    scene.0
}

fn pack_points(Input { cloud, summary, .. }: &Input) -> Vec<u8> {
    let (min, max) = (&summary.bounds.min, &summary.bounds.max);
    let centre = [0, 1, 2].map(|axis| min.get(axis).map_or(0.0, |low| (low + max[axis]) / 2.0));
    let shown: Vec<_> = thinned(cloud.points().len()).collect();
    let mut scene = Scene::new(json!({
        "dimension": cloud.dimension(), "centre": centre, "vertices": shown.len(), "colour": summary.colour,
    }));
    scene.positions(shown.iter().map(|&index| cloud.points()[index]), centre);
    scene.colours(cloud.colours().iter().flat_map(|colours| shown.iter().map(|&index| colours[index])));
    scene.0
}

/// One index from each of equal runs, at a varying place in it: a fixed stride would beat with a scanner's lines.
fn thinned(count: usize) -> impl Iterator<Item = usize> {
    const GOLDEN_FRACTION: f64 = 0.618_033_988_749_895;
    let shown = count.min(SHOWN_POINTS);
    (0..shown).map(move |run| {
        let (start, end) = (run * count / shown, (run + 1) * count / shown);
        start + ((run as f64 * GOLDEN_FRACTION).fract() * (end - start) as f64) as usize
    })
}

struct Scene(Vec<u8>);

impl Scene {
    fn new(header: Value) -> Self {
        let mut header = header.to_string().into_bytes();
        header.resize(header.len().next_multiple_of(4), b' ');
        Self([&(header.len() as u32).to_le_bytes()[..], &header].concat())
    }

    fn words(&mut self, words: impl Iterator<Item = [u8; 4]>) {
        words.for_each(|word| self.0.extend_from_slice(&word));
    }

    fn positions(&mut self, positions: impl Iterator<Item = [f64; 3]>, centre: [f64; 3]) {
        self.words(positions.flat_map(|position| [0, 1, 2].map(|i| ((position[i] - centre[i]) as f32).to_le_bytes())));
    }

    fn colours(&mut self, colours: impl Iterator<Item = [u8; 3]>) {
        self.words(colours.map(|[red, green, blue]| [red, green, blue, u8::MAX]));
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_small_cloud_is_shown_whole_and_a_large_one_from_end_to_end() {
        assert!(thinned(1000).eq(0..1000));
        let shown: Vec<_> = thinned(10 * SHOWN_POINTS + 3).collect();
        assert!(shown.len() == SHOWN_POINTS && shown.is_sorted_by(|a, b| a < b));
        assert!((10 * SHOWN_POINTS - 10..10 * SHOWN_POINTS + 3).contains(&shown[SHOWN_POINTS - 1]));
    }
}
