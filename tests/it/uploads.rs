//! The ways to send a cloud, and what is refused.

use std::io::Write;

use flate2::write::GzEncoder;
use serde_json::json;
use tokio::io::{AsyncReadExt, AsyncWriteExt};
use tokio::net::TcpStream;

use crate::harness::*;

const FORM: &str = "multipart/form-data; boundary=cut";

fn form(parts: &[(&str, &[u8])]) -> Vec<u8> {
    let part = |(name, body): &(&str, &[u8])| {
        let head =
            format!("--cut\r\nContent-Disposition: form-data; name=\"{name}\"; filename=\"../Büste.txt\"\r\n\r\n");
        [head.as_bytes(), body, b"\r\n"].concat()
    };
    parts.iter().flat_map(part).chain(*b"--cut--\r\n").collect()
}

fn gzip(bytes: &[u8]) -> Vec<u8> {
    let mut encoder = GzEncoder::new(Vec::new(), flate2::Compression::fast());
    encoder.write_all(bytes).unwrap();
    encoder.finish().unwrap()
}

/// Promises a body, and sends only its first line.
async fn begin_upload(service: &Replica) -> TcpStream {
    let mut stream = TcpStream::connect(&service.address).await.unwrap();
    stream
        .write_all(b"POST /v1/jobs HTTP/1.1\r\nHost: localhost\r\nContent-Length: 9000\r\n\r\n1 2 3\n")
        .await
        .unwrap();
    stream
}

async fn reply(mut stream: TcpStream) -> String {
    let mut reply = String::new();
    stream.read_to_string(&mut reply).await.unwrap();
    reply
}

#[tokio::test]
async fn a_form_takes_its_parts_in_either_order_and_joins_them_with_the_query() {
    let (_fleet, service) = serve("--role api").await;
    let cloud = [flower(), "0.5 0.5\n".repeat(400_000).into()].concat();
    let parts = [("cloud", &cloud[..]), ("params", br#"{"label": "a", "tau": [0.02]}"#)];
    for parts in [parts, [parts[1], parts[0]]] {
        let job = service.accepted(service.upload(&form(&parts), "p=1").header("content-type", FORM)).await;
        let status = service.json(&job).await;
        assert_eq!(status["params"], json!({"label": "a", "tau": [0.02], "p": 1.0}));
        let part = json!({"name": "Büste.txt", "bytes": cloud.len(), "holds": "cloud"});
        assert_eq!(status["upload"], json!({"name": "Büste.txt", "bytes": cloud.len(), "parts": [part]}));
        assert!(service.bytes(&format!("{job}/cloud")).await == cloud);
    }
}

#[tokio::test]
async fn a_bad_form_is_refused_and_leaves_nothing() {
    let (fleet, service) = serve("").await;
    let cloud = flower();
    let cases = [
        (form(&[("file", &cloud)]), 400, "bad_request"),
        (form(&[("params", b"{}")]), 400, "bad_request"),
        (form(&[("cloud", &cloud), ("params", b""), ("params", b"")]), 400, "bad_request"),
        (form(&[("cloud", &cloud), ("params", b"[1]")]), 422, "invalid_parameter"),
        (form(&[("cloud", &cloud), ("params", br#"{"p": 2}"#)]), 422, "invalid_parameter"),
        (form(&[("cloud", &cloud)])[..900].to_vec(), 400, "broken_upload"),
        (vec![b'x'; 4 << 20], 400, "broken_upload"),
    ];
    for (body, status, code) in cases {
        problem(service.upload(&body, "p=1").header("content-type", FORM).send().await.unwrap(), status, code).await;
    }
    assert_eq!([fleet.files("uploads"), fleet.files("spool")].concat().len(), 0);
}

#[tokio::test]
async fn a_gzip_content_encoding_is_undone_and_counts_against_the_limit_unpacked() {
    let (_fleet, service) = serve("--max-upload-bytes 20000").await;
    let packed = |body: &[u8]| service.upload(body, "").header("content-encoding", "gzip");
    let cloud = flower();
    let job = service.accepted(packed(&gzip(&cloud))).await;
    assert_eq!(service.bytes(&format!("{job}/cloud")).await, cloud);
    problem(packed(&gzip(&[b'\n'; 20_001])).send().await.unwrap(), 413, "upload_too_large").await;
    problem(packed(&gzip(&cloud)[..500]).send().await.unwrap(), 400, "broken_upload").await;
    let brotli = service.upload(&cloud, "").header("content-encoding", "br");
    problem(brotli.send().await.unwrap(), 415, "unsupported_encoding").await;
}

#[tokio::test]
async fn bad_input_is_refused_with_its_cause() {
    let (fleet, service) = serve("--max-upload-bytes 100000 --max-points 5000").await;
    let cloud = sphere();
    let cases: [(&[u8], _, _, _, _); 9] = [
        (b"", "", 422, "empty_cloud", "empty"),
        (b"\x00\x01\x02\x03 nothing known", "", 415, "unsupported_format", "format"),
        (&cloud[..2000], "", 422, "truncated_cloud", "1000"),
        (&example("sphere --points 3"), "", 422, "degenerate_cloud", "3 points"),
        (&example("sphere --points 5001"), "", 422, "too_many_points", "--max-points"),
        (&vec![b'1'; 3 << 20], "", 413, "upload_too_large", "--max-upload-bytes"),
        (&cloud, "resolutoin=64", 422, "invalid_parameter", "did you mean resolution"),
        (&cloud, "resolution=9000000", 422, "invalid_parameter", "8 to 65536"),
        (&cloud, "resolution=64&cell_size=1", 422, "invalid_parameter", "cell_size"),
    ];
    for (body, query, status, code, word) in cases {
        let detail = problem(service.upload(body, query).send().await.unwrap(), status, code).await;
        assert!(detail.replace(',', "").contains(word), "{detail}");
    }
    assert_eq!((service.jobs().await.len(), fleet.files("uploads").len(), fleet.files("spool").len()), (0, 0, 0));
}

#[tokio::test]
async fn a_cloud_that_spans_no_surface_fails_its_job_and_keeps_what_was_read() {
    let (_fleet, service) = serve("").await;
    let path = service.submit("1 2 3\n".repeat(500).as_bytes(), "").await;
    let job = service.reaches(&path, "failed").await;
    assert_eq!((&job["error"]["code"], &job["cloud"]["points"]), (&json!("degenerate_cloud"), &json!(500)));
    assert_eq!(service.json(&format!("{path}/energy")).await, json!({"steps": []}));
}

#[tokio::test]
async fn a_full_queue_answers_before_the_body_but_still_finds_a_repeated_upload() {
    let (_fleet, service) = serve("--role api --max-queued 1").await;
    let keyed = || service.upload(&flower(), "").header("idempotency-key", "k");
    let job = service.accepted(keyed()).await;
    let refusal = reply(begin_upload(&service).await).await;
    assert!(refusal.starts_with("HTTP/1.1 429") && refusal.contains("retry-after: "), "{refusal}");
    assert_eq!(service.accepted(keyed()).await, job);
}

#[tokio::test]
async fn a_stalled_or_abandoned_upload_leaves_nothing() {
    let (fleet, service) = serve("--stall-timeout 1s").await;
    assert!(reply(begin_upload(&service).await).await.starts_with("HTTP/1.1 408"));
    let abandoned = begin_upload(&service).await;
    until(async || fleet.files("spool").pop()).await;
    drop(abandoned);
    until(async || fleet.files("spool").is_empty().then_some(())).await;
    assert_eq!(service.jobs().await.len(), 0);
}

#[tokio::test]
async fn an_idempotency_key_binds_the_cloud_and_the_parameters() {
    let (_fleet, service) = serve("").await;
    let keyed = |cloud: &[u8], query| service.upload(cloud, query).header("idempotency-key", "k");
    let job = service.accepted(keyed(&flower(), "p=1&label=a")).await;
    assert_eq!(service.accepted(keyed(&flower(), "label=a&p=1.0")).await, job);
    problem(keyed(&flower(), "p=2&label=a").send().await.unwrap(), 422, "idempotency_key_reused").await;
    problem(keyed(&sphere(), "p=1&label=a").send().await.unwrap(), 422, "idempotency_key_reused").await;
}
