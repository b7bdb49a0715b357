//! The headers of tus.

use std::collections::HashMap;
use std::time::{Duration, UNIX_EPOCH};

use axum::extract::Request;
use axum::http::{HeaderMap, HeaderValue, Method, StatusCode, header};
use axum::middleware::Next;
use axum::response::Response;
use base64::Engine;
use base64::engine::general_purpose::STANDARD as BASE64;
use utoipa::IntoParams;
use uuid::Uuid;

use crate::http::Problem;
use crate::jobs::Resumable;

pub(crate) const VERSION: &str = "1.0.0";
pub(crate) const MEDIA_TYPE: &str = "application/offset+octet-stream";
pub(crate) const RESUMABLE: &str = "Tus-Resumable";
pub(crate) const LENGTH: &str = "Upload-Length";
pub(crate) const OFFSET: &str = "Upload-Offset";
pub(crate) const METADATA: &str = "Upload-Metadata";
/// Bytes. It is sent back in a reply, for all of whose headers nginx has room for 4,096.
const MAX_METADATA: usize = 2048;

#[derive(IntoParams)]
#[into_params(parameter_in = Path)]
#[expect(dead_code, reason = "it only describes")]
pub(super) struct UploadId {
    /// The upload's id
    upload: Uuid,
}

#[derive(IntoParams)]
#[into_params(parameter_in = Header)]
#[expect(dead_code, reason = "it only describes")]
pub(super) struct Version {
    /// The protocol's version
    #[param(rename = "Tus-Resumable", default = "1.0.0", pattern = r"^1\.0\.0$")]
    version: String,
}

/// Marks a request whose body is compressed.
#[derive(Clone, Copy)]
pub(in crate::http) struct Packed;

/// What tus asks of all its requests and replies, refusals included. It must run before a route is chosen.
pub(in crate::http) async fn frame(mut request: Request, next: Next) -> Response {
    if !request.uri().path().starts_with("/v1/uploads") {
        return next.run(request).await;
    }
    // For clients that cannot send PATCH.
    let meant = request.headers().get("x-http-method-override").and_then(|name| Method::try_from(name.as_bytes()).ok());
    if let Some(method) = meant {
        *request.method_mut() = method;
    }
    // The header is gone once the body is being unpacked.
    if request.headers().get(header::CONTENT_ENCODING).is_some_and(|encoding| encoding != "identity") {
        request.extensions_mut().insert(Packed);
    }
    let mut response = next.run(request).await;
    for name in ["tus-resumable", "tus-version"] {
        response.headers_mut().insert(name, HeaderValue::from_static(VERSION));
    }
    response
}

pub(super) fn check_version(request: &HeaderMap) -> Result<(), Problem> {
    if request.get(RESUMABLE).is_some_and(|version| version == VERSION) {
        return Ok(());
    }
    Err(Problem::new(StatusCode::PRECONDITION_FAILED, "unsupported_version", format!("send {RESUMABLE}: {VERSION}")))
}

pub(super) fn check_media_type(request: &HeaderMap) -> Result<(), Problem> {
    if request.get(header::CONTENT_TYPE).is_some_and(|kind| kind == MEDIA_TYPE) {
        return Ok(());
    }
    let detail = format!("send the bytes with Content-Type: {MEDIA_TYPE}");
    Err(Problem::new(StatusCode::UNSUPPORTED_MEDIA_TYPE, "unsupported_media_type", detail))
}

pub(super) fn number(request: &HeaderMap, name: &str) -> Result<u64, Problem> {
    let digits = request.get(name).filter(|value| value.as_bytes().iter().all(u8::is_ascii_digit));
    let number = digits.and_then(|digits| digits.to_str().ok()?.parse().ok());
    number.ok_or_else(|| Problem::bad_request(format!("send {name} as a whole number of bytes")))
}

/// The metadata as it was given, and the file's name in it.
pub(super) fn metadata(request: &HeaderMap) -> Result<(Option<&str>, Option<String>), Problem> {
    let Some(given) = request.get(METADATA).filter(|given| !given.is_empty()) else { return Ok((None, None)) };
    let text = given.to_str().ok().filter(|text| text.len() <= MAX_METADATA);
    let mut pairs = text.and_then(pairs).ok_or_else(|| {
        Problem::bad_request(format!(
            "{METADATA} must be at most {MAX_METADATA} bytes of pairs such as `filename c2Nhbi5sYXo=`, separated by \
             commas, with each key once and each value in Base64"
        ))
    })?;
    // Clients differ in what they call it.
    let name = pairs.remove("filename").or_else(|| pairs.remove("name"));
    Ok((text, name.map(|name| String::from_utf8_lossy(&name).into_owned())))
}

fn pairs(text: &str) -> Option<HashMap<&str, Vec<u8>>> {
    let mut pairs = HashMap::new();
    for pair in text.split(',').map(str::trim) {
        let (key, value) = pair.split_once(' ').unwrap_or((pair, ""));
        if key.is_empty() || pairs.insert(key, BASE64.decode(value).ok()?).is_some() {
            return None;
        }
    }
    Some(pairs)
}

pub(super) fn progress(resumable: &Resumable) -> [(&'static str, String); 2] {
    /// The last second that an HTTP date can name, in the year 9999.
    const LATEST: Duration = Duration::from_secs(253_402_300_799);
    let expires = httpdate::fmt_http_date(resumable.expires.min(UNIX_EPOCH + LATEST));
    [(OFFSET, resumable.received.to_string()), ("Upload-Expires", expires)]
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;
    use proptest::test_runner::RngSeed;

    use super::*;

    #[test]
    fn metadata_with_a_repeated_key_or_a_value_that_is_not_base64_is_refused() {
        assert_eq!(["a YQ==,a YQ==", "a scan.laz", "a YQ==,,b", "a YQ== YQ=="].map(pairs), [None, None, None, None]);
    }

    proptest! {
        #![proptest_config(ProptestConfig { rng_seed: RngSeed::Fixed(1), ..Default::default() })]

        #[test]
        fn any_name_reads_back_from_among_other_metadata(name in "(?s).{0,20}") {
            let text = format!("flag, filename {},type dGV4dA==", BASE64.encode(&name));
            let request = HeaderMap::from_iter([(METADATA.parse().unwrap(), text.parse().unwrap())]);
            prop_assert_eq!(metadata(&request).unwrap(), (Some(text.as_str()), Some(name)));
        }
    }
}
