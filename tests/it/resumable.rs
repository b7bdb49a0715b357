//! Resumable uploads by tus.

use reqwest::{Method, RequestBuilder, Response};
use serde_json::json;
use sqlx::{Connection, SqliteConnection};
use tokio::io::AsyncWriteExt;
use tokio::net::TcpStream;

use crate::harness::*;

const BYTES: &str = "application/offset+octet-stream";

fn tus(service: &Replica, method: Method, path: &str) -> RequestBuilder {
    service.request(method, path).header("tus-resumable", "1.0.0")
}

fn announce(service: &Replica, length: usize) -> RequestBuilder {
    tus(service, Method::POST, "/v1/uploads").header("upload-length", length)
}

/// The path of the upload that `request` makes.
async fn begun(request: RequestBuilder) -> String {
    let response = request.send().await.unwrap();
    assert_eq!((response.status().as_u16(), header(&response, "tus-resumable").as_str()), (201, "1.0.0"));
    assert!(header(&response, "upload-expires").ends_with(" GMT"));
    header(&response, "location")
}

async fn patch(service: &Replica, upload: &str, offset: usize, bytes: &[u8]) -> Response {
    let request = tus(service, Method::PATCH, upload).header("upload-offset", offset).header("content-type", BYTES);
    request.body(bytes.to_vec()).send().await.unwrap()
}

async fn offset(service: &Replica, upload: &str) -> usize {
    header(&tus(service, Method::HEAD, upload).send().await.unwrap(), "upload-offset").parse().unwrap()
}

async fn whole(service: &Replica, cloud: &[u8]) -> String {
    let upload = begun(announce(service, cloud.len())).await;
    assert_eq!(patch(service, &upload, 0, cloud).await.status(), 204);
    upload
}

fn job_of(service: &Replica, upload: &str) -> RequestBuilder {
    service.request(Method::POST, &format!("/v1/jobs?upload={}", upload.rsplit('/').next().unwrap()))
}

#[tokio::test]
async fn an_upload_survives_a_cut_and_a_kill_and_gives_the_mesh_of_a_plain_one() {
    let fleet = Fleet::new().await;
    let (first, second, cloud) = (fleet.start("--role api").await, fleet.start("").await, sphere());
    let upload = begun(announce(&first, cloud.len()).header("upload-metadata", "filename QsO8c3RlLnBseQ==,x")).await;
    assert_eq!(header(&patch(&first, &upload, 0, &cloud[..1001]).await, "upload-offset"), "1001");

    let mut link = TcpStream::connect(&first.address).await.unwrap();
    let head = format!(
        "PATCH {upload} HTTP/1.1\r\nHost: localhost\r\nTus-Resumable: 1.0.0\r\nUpload-Offset: 1001\r\n\
         Content-Type: {BYTES}\r\nContent-Length: 9000\r\n\r\n"
    );
    link.write_all(&[head.as_bytes(), &cloud[1001..5003]].concat()).await.unwrap();
    until(async || fleet.files("spool").pop()).await;
    drop(link);
    until(async || (offset(&second, &upload).await == 5003).then_some(())).await;
    drop(first);

    problem(job_of(&second, &upload).send().await.unwrap(), 409, "upload_unfinished").await;
    let rest = tus(&second, Method::POST, &upload).header("x-http-method-override", "PATCH");
    let rest = rest.header("upload-offset", 5003).header("content-type", BYTES).body(cloud[5003..].to_vec());
    assert_eq!(rest.send().await.unwrap().status(), 204);
    let job = second.accepted(job_of(&second, &upload)).await;
    let status = second.reaches(&job, "succeeded").await;
    let part = json!({"name": "Büste.ply", "bytes": cloud.len(), "holds": "cloud"});
    assert_eq!(
        (&status["upload"], &status["params"]),
        (&json!({"name": "Büste.ply", "bytes": cloud.len(), "parts": [part]}), &json!({}))
    );
    let plain = second.finish(&cloud, "").await;
    assert!(second.bytes(&format!("{job}/mesh")).await == second.bytes(&format!("{plain}/mesh")).await);
    let across = second.request(Method::GET, &format!("{job}/cloud")).header("range", "bytes=1000-6000");
    assert!(across.send().await.unwrap().bytes().await.unwrap() == cloud[1000..=6000]);
}

#[tokio::test]
async fn a_large_upload_is_stored_in_pieces_and_probed_by_its_ends() {
    let (fleet, service) = serve("--role api").await;
    let cloud = example("sphere --points 750000");
    let job = service.accepted(job_of(&service, &whole(&service, &cloud).await)).await;
    let mut pieces: Vec<_> = fleet.files("pieces").iter().map(|piece| piece.metadata().unwrap().len()).collect();
    pieces.sort();
    assert_eq!((pieces, fleet.files("spool").len()), (vec![cloud.len() as u64 - (8 << 20), 8 << 20], 0));
    assert!(fleet.s3.as_ref().is_none_or(|s3| s3.parts() == 0));
    assert!(service.bytes(&format!("{job}/cloud")).await == cloud);
}

#[tokio::test]
async fn what_the_protocol_forbids_is_refused_and_changes_nothing() {
    let (_fleet, mut service) = serve("--max-upload-bytes 100 --max-queued 2 --api-keys a:a-key,b:b-key").await;
    let options = service.call(Method::OPTIONS, "/v1/uploads").await;
    let offered = ["tus-version", "tus-extension", "tus-max-size"].map(|name| header(&options, name));
    assert_eq!(offered, ["1.0.0", "creation,termination,expiration", "100"]);
    problem(announce(&service, 10).send().await.unwrap(), 401, "unauthorized").await;

    service.key = Some("a-key");
    let keyed = |length| announce(&service, length).header("idempotency-key", "k");
    let upload = begun(keyed(10)).await;
    assert_eq!(begun(keyed(10)).await, upload);
    let binary = whole(&service, b"\x00\x01\x02").await;
    let refusals = [
        (keyed(11), 422, "idempotency_key_reused"),
        (announce(&service, 101), 413, "upload_too_large"),
        (announce(&service, 0), 429, "queue_full"),
        (announce(&service, 10).header("upload-metadata", "filename a.ply"), 400, "bad_request"),
        (tus(&service, Method::POST, "/v1/uploads").header("upload-length", "-1"), 400, "bad_request"),
        (service.request(Method::DELETE, &upload), 412, "unsupported_version"),
        (tus(&service, Method::PATCH, &upload).header("upload-offset", 0).body("1"), 415, "unsupported_media_type"),
        (job_of(&service, &binary), 415, "unsupported_format"),
        (job_of(&service, &binary).body("1 2 3"), 400, "bad_request"),
        (job_of(&service, "nonsense"), 422, "invalid_parameter"),
    ];
    for (request, status, code) in refusals {
        problem(request.send().await.unwrap(), status, code).await;
    }
    problem(patch(&service, &upload, 1, b"1").await, 409, "offset_mismatch").await;
    problem(patch(&service, &upload, 0, &[b'1'; 11]).await, 413, "upload_too_large").await;
    assert_eq!(offset(&service, &upload).await, 0);

    service.key = Some("b-key");
    problem(patch(&service, &upload, 0, b"1").await, 404, "upload_not_found").await;
    problem(job_of(&service, &binary).send().await.unwrap(), 404, "upload_not_found").await;
}

#[tokio::test]
async fn pieces_stay_while_an_upload_or_a_job_needs_them_and_no_longer() {
    let (fleet, service) = serve("").await;
    let terminate = async |upload: &str| tus(&service, Method::DELETE, upload).send().await.unwrap().status();
    assert_eq!(terminate(&whole(&service, &flower()).await).await, 204);
    assert_eq!(fleet.files("pieces").len(), 0);

    let upload = whole(&service, &flower()).await;
    let keyed = || job_of(&service, &upload).header("idempotency-key", "k");
    let first = service.accepted(keyed()).await;
    assert_eq!([terminate(&upload).await, terminate(&upload).await], [204, 404]);
    assert_eq!(service.accepted(keyed()).await, first);
    let second = service.accepted(service.request(Method::POST, &format!("{first}/rerun"))).await;
    service.call(Method::DELETE, &first).await;
    service.reaches(&second, "succeeded").await;
    service.call(Method::DELETE, &second).await;
    assert_eq!(fleet.files("pieces").len(), 0);
}

#[tokio::test]
async fn an_upload_that_is_left_expires_and_the_sweep_spares_the_pieces_of_a_job() {
    let fleet = Fleet::embedded();
    let service = fleet.start("--role api").await;
    let job = service.accepted(job_of(&service, &whole(&service, &flower()).await)).await;
    let left = whole(&service, &flower()).await;
    std::fs::write(fleet.files("pieces")[0].with_file_name(uuid::Uuid::new_v4().to_string()), "orphan").unwrap();
    for piece in fleet.files("pieces") {
        std::fs::File::open(piece).unwrap().set_modified(std::time::SystemTime::UNIX_EPOCH).unwrap();
    }
    let mut database = SqliteConnection::connect(fleet.path("data/jobs.sqlite").to_str().unwrap()).await.unwrap();
    sqlx::query("UPDATE uploads SET expires_at = 0").execute(&mut database).await.unwrap();
    assert_eq!(tus(&service, Method::HEAD, &left).send().await.unwrap().status(), 404);

    let sweeper = fleet.start("--role api").await;
    until(async || (fleet.files("pieces").len() == 1).then_some(())).await;
    assert_eq!(sweeper.bytes(&format!("{job}/cloud")).await, flower());
}

#[tokio::test]
async fn a_keys_share_counts_clouds_meshes_and_announced_uploads_and_deleting_frees_it() {
    let cloud = sphere();
    let (fleet, mut service) = serve("--max-stored-bytes 30000 --api-keys a:a-key,b:b-key").await;
    let refused = async |request: RequestBuilder| problem(request.send().await.unwrap(), 507, "quota_exceeded").await;
    service.key = Some("a-key");
    begun(announce(&service, 20_000)).await;
    assert!(refused(service.upload(&cloud, "")).await.contains("--max-stored-bytes"));
    refused(announce(&service, 10_001)).await;
    let unmeasured = futures_util::stream::iter([Ok::<_, std::io::Error>(cloud.clone())]);
    refused(service.request(Method::POST, "/v1/jobs").body(reqwest::Body::wrap_stream(unmeasured))).await;
    assert_eq!([fleet.files("uploads"), fleet.files("spool")].concat().len(), 0);

    service.key = Some("b-key");
    let keyed = || service.upload(&cloud, "").header("idempotency-key", "k");
    let job = service.accepted(keyed()).await;
    service.reaches(&job, "succeeded").await;
    refused(service.request(Method::POST, &format!("{job}/rerun"))).await;
    assert_eq!(service.accepted(keyed()).await, job);
    service.call(Method::DELETE, &job).await;
    service.submit(&cloud, "").await;
}

#[tokio::test]
async fn nothing_is_kept_of_a_compressed_body_whose_checksum_fails() {
    use std::io::Write;
    let (_fleet, service) = serve("--role api").await;
    // More than a piece, so that the damage lies in one that would have been kept on the way.
    let bytes = vec![b'1'; 9 << 20];
    let mut encoder = flate2::write::GzEncoder::new(Vec::new(), flate2::Compression::none());
    encoder.write_all(&bytes).unwrap();
    let (whole, upload) = (encoder.finish().unwrap(), begun(announce(&service, bytes.len())).await);
    let mut damaged = whole.clone();
    damaged[5000] ^= 1;
    for (body, status, kept) in [(damaged, 400, 0), (whole, 204, bytes.len())] {
        let request = tus(&service, Method::PATCH, &upload).header("upload-offset", 0).header("content-type", BYTES);
        let response = request.header("content-encoding", "gzip").body(body).send().await.unwrap();
        assert_eq!((response.status().as_u16(), offset(&service, &upload).await), (status, kept));
    }
}

#[tokio::test]
async fn a_stall_gets_a_status_after_which_tus_clients_go_on() {
    use futures_util::{StreamExt, stream};
    let (_fleet, service) = serve("--role api --stall-timeout 1s").await;
    let upload = begun(announce(&service, 10)).await;
    let stalling = stream::iter([Ok::<_, std::io::Error>("1234")]).chain(stream::pending());
    let request = tus(&service, Method::PATCH, &upload).header("upload-offset", 0).header("content-type", BYTES);
    problem(request.body(reqwest::Body::wrap_stream(stalling)).send().await.unwrap(), 503, "upload_stalled").await;
    assert_eq!(offset(&service, &upload).await, 4);
}
