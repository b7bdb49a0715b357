//! Sends a download as the request's conditions and range ask (RFC 9110, sections 13 and 14).

use std::ops::Range;

use axum::http::{HeaderMap, HeaderName, StatusCode, header};
use axum::response::{IntoResponse, Response};

use super::content::Content;
use super::{Problem, disposition};

/// Part of the tag of whatever is made on request, since other code may make other bytes. `build.rs` gives the digest.
pub(super) const RELEASE: &str = concat!(env!("CARGO_PKG_VERSION"), "+", env!("HEATWRAP_SOURCES"));
/// Any download is sent as this to a client that accepts nothing else, as some generated ones must.
pub(super) const ANY_BYTES: &str = "application/octet-stream";
pub(crate) const REPR_DIGEST: HeaderName = HeaderName::from_static("repr-digest");

/// Answers with `content`, whose bytes never change under `tag`. It is made only if the client needs it.
pub(super) async fn send(
    request: &HeaderMap,
    tag: &str,
    media_type: &'static str,
    file_name: Option<&str>,
    content: impl Future<Output = Result<Content, Problem>>,
) -> Result<Response, Problem> {
    let tag = format!("\"{tag}\"");
    let listed = |name| request.get_all(name).iter().flat_map(|list| list.to_str().unwrap_or_default().split(','));
    let is_current = |given: &str| given == "*" || given == tag;
    if request.contains_key(header::IF_MATCH) && !listed(header::IF_MATCH).map(str::trim).any(is_current) {
        let detail = "If-Match does not hold this file's ETag; download it again from the start";
        return Err(Problem::new(StatusCode::PRECONDITION_FAILED, "precondition_failed", detail));
    }
    let caching = [
        (header::ETAG, tag.as_str()),
        (header::CACHE_CONTROL, "private, no-cache"),
        (header::VARY, "accept, accept-encoding"),
    ];
    if listed(header::IF_NONE_MATCH).map(|given| given.trim().trim_start_matches("W/")).any(is_current) {
        return Ok((StatusCode::NOT_MODIFIED, caching).into_response());
    }

    let content = content.await?;
    let bytes = content.bytes;
    let continues = request.get(header::IF_RANGE).is_none_or(|given| *given == tag);
    let range =
        request.get(header::RANGE).filter(|_| continues).and_then(|range| range_of(range.to_str().ok()?, bytes));
    if range.as_ref().is_some_and(Range::is_empty) {
        let detail = format!("the range lies beyond the file's {bytes} bytes");
        let problem = Problem::new(StatusCode::RANGE_NOT_SATISFIABLE, "range_not_satisfiable", detail);
        return Ok(([(header::CONTENT_RANGE, format!("bytes */{bytes}"))], problem).into_response());
    }
    let status = if range.is_some() { StatusCode::PARTIAL_CONTENT } else { StatusCode::OK };
    let part =
        range.as_ref().map(|part| [(header::CONTENT_RANGE, format!("bytes {}-{}/{bytes}", part.start, part.end - 1))]);
    let range = range.unwrap_or(0..bytes);
    let media_type =
        if request.get(header::ACCEPT).is_some_and(|kind| kind == ANY_BYTES) { ANY_BYTES } else { media_type };
    let headers = (
        [(header::CONTENT_TYPE, media_type), (header::ACCEPT_RANGES, "bytes")],
        [(header::CONTENT_LENGTH, range.end - range.start)],
        file_name.map(|name| [(header::CONTENT_DISPOSITION, disposition::attachment(name))]),
        content.checksum.map(|checksum| [(REPR_DIGEST, checksum.digest())]),
    );
    Ok((status, caching, headers, part, content.open(range).await?).into_response())
}

/// What a `Range` header asks of a file of `length` bytes, which is empty if the file has none of it. A header that is
/// malformed or lists several ranges gives none, and so the whole file.
fn range_of(header: &str, length: u64) -> Option<Range<u64>> {
    let (unit, range) = header.split_once('=')?;
    let number = |digits: &str| {
        // Only a number that is too large fails to parse.
        (!digits.is_empty() && digits.bytes().all(|byte| byte.is_ascii_digit()))
            .then(|| digits.parse().unwrap_or(u64::MAX))
    };
    match range.trim().split_once('-').filter(|_| unit.eq_ignore_ascii_case("bytes"))? {
        ("", suffix) => Some(length.saturating_sub(number(suffix)?)..length),
        (first, "") => Some(number(first)?..length),
        (first, last) => {
            let (first, last) = (number(first)?, number(last)?);
            (first <= last).then(|| first..last.saturating_add(1).min(length))
        }
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;
    use proptest::test_runner::RngSeed;

    use super::*;

    #[test]
    fn each_form_of_a_range_is_read_and_anything_else_is_ignored() {
        let ranges = ["bytes=2-4", "Bytes=7-", "bytes=-3", "bytes=-30", "bytes=8-99999999999999999999"];
        assert_eq!(ranges.map(|range| range_of(range, 10).unwrap()), [2..5, 7..10, 7..10, 0..10, 8..10]);
        assert!(["bytes=10-", "bytes=-0", "bytes=11-12"].iter().all(|range| range_of(range, 10).unwrap().is_empty()));
        for ignored in ["bytes=4-2", "bytes=0-1,4-5", "lines=0-1", "bytes=-", "bytes=+1-", ""] {
            assert_eq!(range_of(ignored, 10), None, "{ignored}");
        }
    }

    proptest! {
        #![proptest_config(ProptestConfig { rng_seed: RngSeed::Fixed(1), ..Default::default() })]

        #[test]
        fn no_range_reaches_beyond_the_file(header in "bytes=[0-9]{0,22}-[0-9]{0,22}|\\PC{0,12}", length in 0..99_u64) {
            prop_assert!(range_of(&header, length).is_none_or(|range| range.end <= length));
        }
    }
}
