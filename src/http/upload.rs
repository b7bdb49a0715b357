//! Receives a request's body: a raw cloud or a form's files, and parameters as JSON.

use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering};

use axum::body::Body;
use axum::http::{HeaderMap, StatusCode, header};
use bytes::Bytes;
use futures_util::{Stream, StreamExt, TryStreamExt};
use ring::digest::{Context, SHA256};
use serde_json::Value;
use uuid::Uuid;

use super::quota::Room;
use super::{AppState, Problem};
use crate::jobs::{Holds, Incoming, Key, Part, Upload, causes};
use crate::params::{self, Given, Invalid};
use crate::station::MOST_VIEWS;

/// Bytes; room for a pose and a name for each of the most clouds.
const MAX_PARAMS: usize = 256 << 10;
/// Bytes that a form may add to its cloud, in boundaries, headers and parameters.
pub(super) const MAX_FRAMING: u64 = 1 << 20;
/// Characters of a file's name that are kept; most file systems allow no more.
const MAX_NAME: usize = 255;
/// Characters; the common limit, and ample for a UUID or a digest.
const MAX_IDEMPOTENCY_KEY: usize = 255;

/// What has arrived, and waits to be committed to the store.
pub(super) struct Received {
    pub file: Incoming,
    pub upload: Upload,
    /// The SHA-256 of the file, if it was asked for.
    pub digest: Option<String>,
    /// From the form's `params` part.
    pub params: Given,
}

/// How a cloud is to be received.
#[derive(Clone, Copy)]
pub(super) struct Terms {
    pub room: Room,
    pub digest: bool,
}

/// The length of the body once any encoding is undone, if the request tells it.
pub(super) fn promised_bytes(headers: &HeaderMap) -> Option<u64> {
    headers.get(header::CONTENT_LENGTH)?.to_str().ok()?.parse().ok()
}

pub(super) fn idempotency_key(headers: &HeaderMap) -> Result<Option<&str>, Problem> {
    let Some(key) = headers.get("idempotency-key") else { return Ok(None) };
    let key = key.to_str().ok().filter(|key| (1..=MAX_IDEMPOTENCY_KEY).contains(&key.len()));
    let detail = format!("Idempotency-Key must be 1 to {MAX_IDEMPOTENCY_KEY} ASCII characters");
    key.map(Some).ok_or_else(|| Problem::bad_request(detail))
}

pub(super) async fn receive(
    state: &AppState,
    headers: &HeaderMap,
    body: Body,
    terms: Terms,
) -> Result<Received, Problem> {
    let text = |name| headers.get(name).map(|value| String::from_utf8_lossy(value.as_bytes()));
    match text(header::CONTENT_TYPE).and_then(|kind| multer::parse_boundary(kind).ok()) {
        Some(boundary) => receive_form(state, body, boundary, terms).await,
        None => {
            terms.room.check(promised_bytes(headers).unwrap_or(0))?;
            let name = text(header::CONTENT_DISPOSITION).and_then(|value| super::disposition::file_name(&value));
            let mut spool = Spool::new(state, terms).await?;
            spool.add(Holds::Cloud, name, body.into_data_stream().map_err(|error| broken(state, &error))).await?;
            spool.finish(Given::new())
        }
    }
}

async fn receive_form(state: &AppState, body: Body, boundary: String, terms: Terms) -> Result<Received, Problem> {
    // The parser holds in memory all that it has not yet handed on, and reads for as long as the body is ready. It gets
    // one piece at a time, and no more once it holds too much.
    let held = Arc::new(AtomicU64::new(0));
    let counter = held.clone();
    let pieces = body.into_data_stream().map_err(axum::BoxError::from).and_then(move |piece| {
        let held = counter.fetch_add(piece.len() as u64, Ordering::Relaxed);
        async move {
            tokio::task::yield_now().await;
            if held > MAX_FRAMING { Err("its boundaries or headers do not end".into()) } else { Ok(piece) }
        }
    });
    // The end must come apart from the last piece, or the parser may overlook a first boundary that came with it.
    let end = futures_util::stream::once(tokio::task::yield_now()).filter_map(async |()| None);
    let mut form = multer::Multipart::new(pieces.chain(end), boundary);
    let (mut spool, mut params) = (Spool::new(state, terms).await?, None);
    while let Some(part) = form.next_field().await.map_err(|error| broken(state, &error))? {
        let (kind, name) = (part.name().map(str::to_owned), part.file_name().map(super::disposition::form_name));
        let pieces = part.map_err(|error| broken(state, &error)).inspect_ok(|_| held.store(0, Ordering::Relaxed));
        match kind.as_deref() {
            Some("cloud") if spool.count(Holds::Cloud) < MOST_VIEWS => spool.add(Holds::Cloud, name, pieces).await?,
            Some("reference") if spool.count(Holds::Reference) == 0 => {
                spool.add(Holds::Reference, name, pieces).await?
            }
            Some("params") if params.is_none() => params = Some(json_params(pieces).await?),
            other => {
                let other: String = other.unwrap_or_default().chars().take(MAX_NAME).collect();
                return Err(Problem::bad_request(format!(
                    "the part {other:?} is one too many: send up to {MOST_VIEWS} cloud parts, one reference part, and \
                     one params part as JSON"
                )));
            }
        }
    }
    if spool.count(Holds::Cloud) == 0 {
        return Err(Problem::bad_request("the form has no part named cloud; put the file in one"));
    }
    spool.finish(params.unwrap_or_default())
}

/// The files of one request, written end to end.
struct Spool {
    id: Uuid,
    file: Incoming,
    parts: Vec<Part>,
    room: Room,
    digest: Option<Context>,
}

impl Spool {
    async fn new(state: &AppState, terms: Terms) -> Result<Self, Problem> {
        let (id, digest) = (Uuid::now_v7(), terms.digest.then(|| Context::new(&SHA256)));
        Ok(Self {
            id,
            file: state.jobs.store.begin(Key::Upload(id)).await?,
            parts: Vec::new(),
            room: terms.room,
            digest,
        })
    }

    fn count(&self, holds: Holds) -> usize {
        self.parts.iter().filter(|part| part.holds == holds).count()
    }

    async fn add(
        &mut self,
        holds: Holds,
        name: Option<String>,
        pieces: impl Stream<Item = Result<Bytes, Problem>>,
    ) -> Result<(), Problem> {
        let (start, mut pieces) = (self.file.bytes(), std::pin::pin!(pieces));
        while let Some(piece) = pieces.try_next().await? {
            self.room.check(self.file.bytes() + piece.len() as u64)?;
            self.file.write(&piece).await?;
            self.digest.iter_mut().for_each(|digest| digest.update(&piece));
        }
        self.parts.push(Part {
            holds,
            name: name.and_then(|name| plain_name(&name)),
            bytes: self.file.bytes() - start,
        });
        Ok(())
    }

    fn finish(self, params: Given) -> Result<Received, Problem> {
        Ok(Received {
            upload: Upload::of_one_cloud(self.id, None, self.file.bytes()).divided(self.parts)?,
            file: self.file,
            digest: self.digest.map(|digest| super::hex(digest.finish().as_ref())),
            params,
        })
    }
}

/// Divides an upload into the files that the request's `parts` lists, if it has that.
pub(super) fn divide(upload: Upload, parts: Option<Value>) -> Result<Upload, Invalid> {
    let parts = match parts.filter(params::is_given) {
        None => return Ok(upload),
        Some(_) if upload.parts.len() > 1 => return Err(Invalid("parts is not for a form, which has its own".into())),
        Some(Value::String(text)) => serde_json::from_str(&text),
        Some(list) => serde_json::from_value(list),
    };
    let example = r#"[{"name": "a.ply", "bytes": 1200}, {"holds": "reference", "bytes": 684}]"#;
    let parts: Vec<Part> = parts.map_err(|_| Invalid(format!("parts must be a JSON array such as {example}")))?;
    let plain = |part: Part| Part { name: part.name.as_deref().and_then(plain_name), ..part };
    upload.divided(parts.into_iter().map(plain).collect())
}

/// The body that may come with a resumable upload: none, or parameters that say that they are JSON.
pub(super) async fn receive_beside(state: &AppState, headers: &HeaderMap, body: Body) -> Result<Given, Problem> {
    if headers.get(header::CONTENT_TYPE).is_some_and(|kind| kind.as_bytes().starts_with(b"application/json")) {
        return receive_params(state, body).await;
    }
    let empty = body.into_data_stream().try_all(async |piece| piece.is_empty()).await;
    let detail = "send the cloud either as the body or as upload, and not both";
    empty.map_err(|error| broken(state, &error))?.then(Given::new).ok_or_else(|| Problem::bad_request(detail))
}

/// A body that is empty or a JSON object of parameters.
pub(super) async fn receive_params(state: &AppState, body: Body) -> Result<Given, Problem> {
    json_params(body.into_data_stream().map_err(|error| broken(state, &error))).await
}

async fn json_params(pieces: impl Stream<Item = Result<Bytes, Problem>>) -> Result<Given, Problem> {
    let mut pieces = std::pin::pin!(pieces);
    let mut text = Vec::new();
    while let Some(piece) = pieces.next().await {
        text.extend_from_slice(&piece?);
        if text.len() > MAX_PARAMS {
            return Err(Invalid(format!("params is longer than {MAX_PARAMS} bytes; it takes only parameters")).into());
        }
    }
    match text.strip_prefix("\u{feff}".as_bytes()).unwrap_or(&text).trim_ascii() {
        [] => Ok(Given::new()),
        text => {
            Ok(serde_json::from_slice(text)
                .map_err(|error| Invalid(format!("params must be a JSON object: {error}")))?)
        }
    }
}

pub(super) fn broken(state: &AppState, error: &(dyn std::error::Error + 'static)) -> Problem {
    let error = match error.downcast_ref() {
        Some(multer::Error::StreamReadFailed(cause)) => cause.as_ref() as _,
        _ => error,
    };
    if causes(error).any(|cause| cause.is::<http_body_util::LengthLimitError>()) {
        Problem::too_large(state.config.max_upload_bytes)
    } else if causes(error).any(|cause| cause.is::<tower_http::timeout::TimeoutError>()) {
        let silence = humantime::format_duration(state.config.stall_timeout);
        Problem::new(
            StatusCode::REQUEST_TIMEOUT,
            "upload_stalled",
            format!("nothing came for {silence}; send it again"),
        )
    } else {
        Problem::new(StatusCode::BAD_REQUEST, "broken_upload", format!("the body is cut off or malformed: {error}"))
    }
}

/// The last part of a path from any system, without control characters.
pub(super) fn plain_name(name: &str) -> Option<String> {
    let name: String = name.rsplit(['/', '\\']).next()?.chars().filter(|c| !c.is_control()).take(MAX_NAME).collect();
    (!name.is_empty()).then_some(name)
}
