//! The OpenAPI document: what the routes declare, completed with what holds for all of them.

use std::collections::BTreeMap;
use std::sync::LazyLock;

use axum::http::HeaderMap;
use axum::response::IntoResponse;
use utoipa::openapi::path::{Operation, Parameter, ParameterBuilder, ParameterIn};
use utoipa::openapi::schema::{KnownFormat, ObjectBuilder, Schema, SchemaFormat, Type};
use utoipa::openapi::security::{Http, HttpAuthScheme, SecurityRequirement, SecurityScheme};
use utoipa::openapi::{Content, HeaderBuilder, OpenApi, Ref, RefOr, Required, Response, ResponseBuilder};
use utoipa::{IntoParams, IntoResponses, PartialSchema, ToSchema};
use uuid::Uuid;

use super::conditional::send;
use super::content::Content as Bytes;
use super::{Problem, sha256_hex};
use crate::params::Params;
use crate::{Unit, mesh};

#[derive(utoipa::OpenApi)]
#[openapi(
    info(
        title = "heatwrap",
        description = "Turns point clouds into meshes. Upload a cloud, wait for its job, and download the mesh. Every \
            error is `application/problem+json` with a stable `code`. A key is needed only if the service has keys.",
    ),
    components(schemas(Problem, Params, mesh::Format, Unit)),
    tags(
        (name = "Jobs", description = "Making, following and removing jobs"),
        (name = "Uploads", description = "Resumable uploads, by tus 1.0.0"),
        (name = "Results", description = "What a job made"),
        (name = "Operations", description = "Health, metrics and this document"),
    ),
)]
pub(super) struct Outline;

static DOCUMENT: LazyLock<OpenApi> = LazyLock::new(|| {
    let mut document = super::api().merge(super::operations()).into_openapi();
    let bearer = SecurityScheme::Http(Http::new(HttpAuthScheme::Bearer));
    let components = document.components.get_or_insert_default();
    components.add_security_scheme("key", bearer);
    if let Some(RefOr::T(Schema::Object(params))) = components.schemas.get_mut("Params") {
        params.properties.values_mut().for_each(withhold_default);
    }
    for (path, item) in &mut document.paths.paths {
        for operation in
            [&mut item.get, &mut item.head, &mut item.post, &mut item.patch, &mut item.delete].into_iter().flatten()
        {
            complete(path, operation);
        }
        // A reply to HEAD has no body.
        for response in item.head.iter_mut().flat_map(|head| head.responses.responses.values_mut()) {
            if let RefOr::T(response) = response {
                response.content.clear();
            }
        }
    }
    document
});

/// Adds the key and the refusals that every route of its kind shares, and gives each refusal its body.
fn complete(path: &str, operation: &mut Operation) {
    let guarded = path.starts_with("/v1/");
    let is_download = operation.tags.iter().flatten().any(|tag| tag == "Results");
    let queried = operation.parameters.iter_mut().flatten().filter(|given| given.parameter_in == ParameterIn::Query);
    queried.filter_map(|given| given.schema.as_mut()).for_each(withhold_default);
    if is_download {
        operation.parameters.get_or_insert_default().extend(download_headers());
        let responses = &mut operation.responses.responses;
        if let Some(RefOr::T(whole)) = responses.get("200").cloned() {
            let mut part = whole;
            part.description = "The bytes that Range asks for".into();
            responses.insert("206".into(), part.into());
        }
    }
    if let Some(body) = &mut operation.request_body {
        // Generated clients cannot leave out a body that may be null, but they can one that is not required.
        body.required = Some(if path.starts_with("/v1/jobs") { Required::False } else { Required::True });
    }
    let shared = [
        (is_download, "304", "If-None-Match holds the ETag"),
        (operation.request_body.is_some(), "400", "The request is malformed"),
        (guarded, "401", "The key is missing or wrong"),
        (guarded, "403", "The request comes from a page of another origin, or under a foreign host name"),
        (path.contains('{'), "404", "There is no such thing, or it belongs to another key"),
        (is_download, "412", "If-Match does not hold the ETag"),
        (path.starts_with("/v1/uploads"), "412", "Tus-Resumable is missing, or names another version"),
        (is_download, "416", "The range lies beyond the file"),
        (guarded, "422", "A parameter or the cloud is refused"),
        (guarded, "503", "The database or the store is away, or the replica is overloaded"),
    ];
    let responses = &mut operation.responses.responses;
    for (_, status, description) in shared.into_iter().filter(|&(applies, ..)| applies) {
        responses.entry(status.into()).or_insert_with(|| Response::new(description).into());
    }
    for (status, response) in responses.range_mut("400".to_owned()..) {
        let RefOr::T(response) = response else { continue };
        response.content.insert(Problem::MEDIA_TYPE.into(), Content::new(Some(Ref::from_schema_name("Problem"))));
        if ["429", "503", "507"].contains(&status.as_str()) {
            let seconds = HeaderBuilder::new().schema(u32::schema()).description(Some("Seconds to wait"));
            response.headers.insert("Retry-After".into(), seconds.build());
        }
    }
    if guarded {
        operation.security = Some(vec![SecurityRequirement::new("key", [""; 0]), SecurityRequirement::default()]);
    }
}

/// Moves a parameter's default to `x-default`. Generated clients send every `default` as if it had been chosen, which
/// would clash with the body's parameters, and in a rerun replace the inherited ones.
fn withhold_default(schema: &mut RefOr<Schema>) {
    if let RefOr::T(Schema::Object(object)) = schema
        && let Some(default) = object.default.take()
    {
        object.extensions.get_or_insert_default().insert("x-default".into(), default);
    }
}

fn download_headers() -> [Parameter; 4] {
    let headers = [
        ("Range", "One range of bytes, such as bytes=5000-"),
        ("If-Range", "Send the range only if this is the ETag, and otherwise the whole file"),
        ("If-Match", "Refuse unless this is the ETag"),
        ("If-None-Match", "Send nothing if this is the ETag"),
    ];
    headers.map(|(name, meaning)| {
        let header = ParameterBuilder::new().name(name).parameter_in(ParameterIn::Header).required(Required::False);
        header.description(Some(meaning)).schema(Some(String::schema())).build()
    })
}

/// This document
#[utoipa::path(
    get, path = "/openapi.yaml", tag = "Operations", operation_id = "get_specification",
    responses((status = 200, description = "OpenAPI 3.1", content(("application/yaml"), (inline(Binary) = "application/octet-stream")))),
)]
pub(super) async fn yaml(headers: HeaderMap) -> Result<impl IntoResponse, Problem> {
    let text = DOCUMENT.to_yaml().map_err(|_| Problem::internal())?;
    send(&headers, &sha256_hex(&text)[..32], "application/yaml", None, async { Ok(Bytes::held(text)) }).await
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
    /// Repeating a request with the same key returns what the first one made, for as long as that exists
    #[param(rename = "Idempotency-Key", min_length = 1, max_length = 255, nullable = false)]
    key: Option<String>,
}

#[derive(ToSchema)]
#[expect(dead_code, reason = "it only describes")]
pub(super) struct Form {
    /// Repeat it for each view.
    #[schema(inline)]
    cloud: Binary,
    /// A mesh to compare with, in STL, PLY, OBJ or OFF.
    #[schema(inline, nullable = false)]
    reference: Option<Binary>,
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
