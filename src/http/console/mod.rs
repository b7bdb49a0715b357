//! The web console: its files, served from the binary, and the routes that only it uses. Those are under `/console/`,
//! outside the specification, and may change with any release.

mod layers;
mod scene;

use axum::extract::{Path, State};
use axum::http::{HeaderMap, StatusCode, header};
use axum::response::{IntoResponse, Response};
use axum::routing::get;
use axum::{Json, Router};
use serde_json::{Value, json};

use super::auth::Caller;
use super::conditional::send;
use super::content::Content;
use super::{AppState, Problem, sha256_hex};
use crate::example::{EXAMPLES, Example};
use crate::jobs::{self, blocking};

/// Nothing is loaded from elsewhere, nothing inline runs, and no string can become markup.
const POLICY: &str = "default-src 'none'; script-src 'self'; style-src 'self'; img-src 'self' blob:; \
    connect-src 'self'; base-uri 'none'; form-action 'none'; frame-ancestors 'none'; \
    require-trusted-types-for 'script'; trusted-types 'none'";

macro_rules! files {
    ($($name:literal),* $(,)?) => { &[$(($name, include_str!(concat!("page/", $name)))),*] };
}

const FILES: &[(&str, &str)] = files![
    "index.html",
    "icon.svg",
    "base.css",
    "controls.css",
    "home.css",
    "job.css",
    "reference.css",
    "advice.js",
    "api.js",
    "dialogs.js",
    "dom.js",
    "energy.js",
    "facts.js",
    "findings.js",
    "job.js",
    "list.js",
    "main.js",
    "parameters.js",
    "reference.js",
    "rerun.js",
    "upload.js",
    "words.js",
    "view/overlay.css",
    "view/viewer.css",
    "view/camera.js",
    "view/clip.js",
    "view/colours.js",
    "view/crop.js",
    "view/gestures.js",
    "view/landmarks.js",
    "view/legend.js",
    "view/measure.js",
    "view/menus.js",
    "view/pick.js",
    "view/plan.js",
    "view/relief.js",
    "view/run.js",
    "view/scene.js",
    "view/shaders.js",
    "view/sketch.js",
    "view/solid.js",
    "view/stage.js",
    "view/upright.js",
    "view/vectors.js",
    "view/viewer.js",
];

pub(super) fn routes() -> Router<AppState> {
    Router::new()
        .route("/", get(|headers| file(Path("index.html".to_owned()), headers)))
        .route("/console/{name}", get(file))
        .route(
            "/console/view/{name}",
            get(|Path(name): Path<String>, headers| file(Path(format!("view/{name}")), headers)),
        )
        .route("/console/access", get(access))
        .route("/console/examples", get(examples))
        .route("/console/examples/{name}", get(example))
        .route("/console/jobs/{id}/mesh", get(layers::mesh))
        .route("/console/jobs/{id}/points", get(layers::points))
        .route("/console/jobs/{id}/marks", get(layers::marks))
}

async fn file(Path(name): Path<String>, headers: HeaderMap) -> Result<Response, Problem> {
    let &(_, text) = FILES.iter().find(|(known, _)| *known == name).ok_or_else(not_found)?;
    let media_type = match name.rsplit('.').next() {
        Some("html") => "text/html; charset=utf-8",
        Some("css") => "text/css; charset=utf-8",
        Some("svg") => "image/svg+xml",
        _ => "text/javascript; charset=utf-8",
    };
    let tag = &sha256_hex(text)[..16];
    let policy = [(header::CONTENT_SECURITY_POLICY, POLICY), (header::REFERRER_POLICY, "no-referrer")];
    Ok((policy, send(&headers, tag, media_type, None, async { Ok(Content::held(text)) }).await?).into_response())
}

/// Lets the page ask for a key before any request is refused.
async fn access(State(state): State<AppState>, caller: Result<Caller, Problem>) -> Json<Value> {
    Json(json!({"keys": !state.keys.is_empty(), "admitted": caller.is_ok()}))
}

async fn examples() -> Json<Value> {
    let describe = |example: &Example| json!({"name": example.name, "about": example.about, "points": example.points, "file": example.file_name()});
    Json(EXAMPLES.iter().map(describe).collect())
}

async fn example(_: Caller, Path(name): Path<String>) -> Result<Vec<u8>, Problem> {
    let example = Example::named(&name).ok_or_else(not_found)?;
    let made = blocking(move || {
        let mut bytes = Vec::new();
        example.write(&mut bytes).map(|()| bytes)
    });
    Ok(made.await.map_err(jobs::Error::from)?)
}

fn not_found() -> Problem {
    Problem::new(StatusCode::NOT_FOUND, "not_found", "the console has no such file; open / instead")
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_file_of_the_page_is_served() {
        let page = std::path::Path::new(concat!(env!("CARGO_MANIFEST_DIR"), "/src/http/console/page"));
        for entry in [page, &page.join("view")].into_iter().flat_map(|folder| folder.read_dir().unwrap()) {
            let path = entry.unwrap().path();
            assert!(path.is_dir() || FILES.iter().any(|(served, _)| page.join(served) == path), "{path:?}");
        }
    }
}
