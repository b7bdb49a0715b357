//! The OpenAPI document: what the routes declare, completed with what holds for all of them.

use std::collections::BTreeMap;
use std::sync::LazyLock;

use axum::http::header;
use axum::response::IntoResponse;
use utoipa::openapi::path::Operation;
use utoipa::openapi::schema::{KnownFormat, ObjectBuilder, Schema, SchemaFormat, Type};
use utoipa::openapi::security::{Http, HttpAuthScheme, SecurityRequirement, SecurityScheme};
use utoipa::openapi::{Content, HeaderBuilder, OpenApi, Ref, RefOr, Response, ResponseBuilder};
use utoipa::{IntoParams, IntoResponses, PartialSchema, ToSchema};
use uuid::Uuid;

use super::{Problem, problem};
use crate::mesh;
use crate::params::Params;

#[derive(utoipa::OpenApi)]
#[openapi(
    info(
        title = "heatwrap",
        description = "Turns point clouds into meshes. Upload a cloud, wait for its job, and download the mesh. Every \
            error is `application/problem+json` with a stable `code`. A key is needed only if the service has keys.",
    ),
    components(schemas(Problem, Params, mesh::Format)),
    tags(
        (name = "Jobs", description = "Making, following and removing jobs"),
        (name = "Results", description = "What a job made"),
        (name = "Operations", description = "Health, metrics and this document"),
    ),
)]
pub(super) struct Outline;

static DOCUMENT: LazyLock<OpenApi> = LazyLock::new(|| {
    let mut document = super::api().merge(super::operations()).into_openapi();
    let bearer = SecurityScheme::Http(Http::new(HttpAuthScheme::Bearer));
    document.components.get_or_insert_default().add_security_scheme("key", bearer);
    for (path, item) in &mut document.paths.paths {
        for operation in [&mut item.get, &mut item.post, &mut item.delete].into_iter().flatten() {
            complete(path, operation);
        }
    }
    document
});

/// Adds the key and the refusals that every route of its kind shares, and gives each refusal its body.
fn complete(path: &str, operation: &mut Operation) {
    let guarded = path.starts_with("/v1/");
    let shared = [
        (operation.request_body.is_some(), "400", "The request is malformed"),
        (guarded, "401", "The key is missing or wrong"),
        (guarded, "403", "The request comes from a page of another origin, or under a foreign host name"),
        (path.contains('{'), "404", "There is no such thing, or it belongs to another key"),
        (guarded, "422", "A parameter or the cloud is refused"),
        (guarded, "503", "The database or the store is away"),
    ];
    let responses = &mut operation.responses.responses;
    for (_, status, description) in shared.into_iter().filter(|&(applies, ..)| applies) {
        responses.entry(status.into()).or_insert_with(|| Response::new(description).into());
    }
    for (status, response) in responses.range_mut("400".to_owned()..) {
        let RefOr::T(response) = response else { continue };
        response.content.insert(problem::MEDIA_TYPE.into(), Content::new(Some(Ref::from_schema_name("Problem"))));
        if ["429", "503", "507"].contains(&status.as_str()) {
            let seconds = HeaderBuilder::new().schema(u32::schema()).description(Some("Seconds to wait"));
            response.headers.insert("Retry-After".into(), seconds.build());
        }
    }
    if guarded {
        operation.security = Some(vec![SecurityRequirement::new("key", [""; 0]), SecurityRequirement::default()]);
    }
}

/// This document
#[utoipa::path(
    get, path = "/openapi.yaml", tag = "Operations", operation_id = "get_specification",
    responses((status = 200, description = "OpenAPI 3.1", content_type = "application/yaml")),
)]
pub(super) async fn yaml() -> Result<impl IntoResponse, Problem> {
    Ok(([(header::CONTENT_TYPE, "application/yaml")], DOCUMENT.to_yaml().map_err(|_| Problem::internal())?))
}

/// This document as JSON
#[utoipa::path(
    get, path = "/openapi.json", tag = "Operations", operation_id = "get_specification_json",
    responses((status = 200, description = "OpenAPI 3.1", body = Object)),
)]
pub(super) async fn json() -> impl IntoResponse {
    axum::Json(&*DOCUMENT)
}

#[derive(IntoParams)]
#[into_params(parameter_in = Path)]
#[expect(dead_code, reason = "it only describes")]
pub(super) struct JobId {
    /// The job's id
    id: Uuid,
}

#[derive(IntoParams)]
#[into_params(parameter_in = Header)]
#[expect(dead_code, reason = "it only describes")]
pub(super) struct IdempotencyKey {
    /// Repeating a request with the same key returns the first job, for as long as that job exists
    #[param(rename = "Idempotency-Key", min_length = 1, max_length = 255, nullable = false)]
    key: Option<String>,
}

#[derive(ToSchema)]
#[expect(dead_code, reason = "it only describes")]
pub(super) struct Form {
    #[schema(inline)]
    cloud: Binary,
    #[schema(nullable = false)]
    params: Option<Params>,
}

/// A file's bytes.
pub(super) struct Binary;

impl PartialSchema for Binary {
    fn schema() -> RefOr<Schema> {
        ObjectBuilder::new()
            .schema_type(Type::String)
            .format(Some(SchemaFormat::KnownFormat(KnownFormat::Binary)))
            .into()
    }
}

impl ToSchema for Binary {}

/// A mesh in any of its formats.
pub(super) struct MeshFile;

impl IntoResponses for MeshFile {
    fn responses() -> BTreeMap<String, RefOr<Response>> {
        let response = ResponseBuilder::new().description("The file, with its name and an ETag");
        let response = mesh::Format::ALL.iter().map(|format| format.media_type()).fold(response, |response, kind| {
            let schema = if kind.ends_with("json") { ObjectBuilder::new().into() } else { Binary::schema() };
            response.content(kind, Content::new(Some(schema)))
        });
        BTreeMap::from([("200".to_owned(), response.into())])
    }
}
