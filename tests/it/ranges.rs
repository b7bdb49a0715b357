//! Downloads that can be verified and resumed.

use base64::Engine;
use reqwest::Method;
use tokio::io::{AsyncReadExt, AsyncWriteExt};

use crate::harness::*;

const DOWNLOADS: [&str; 8] = [
    "cloud",
    "mesh",
    "mesh?recentre=true",
    "mesh?format=obj",
    "mesh?format=glb",
    "mesh?format=json",
    "preview.png?size=64",
    "energy?format=csv",
];

#[tokio::test]
async fn every_download_has_a_length_over_http_1_0_even_if_gzip_is_accepted() {
    let (_fleet, service) = serve("").await;
    let job = service.finish(&sphere(), "").await;
    for download in DOWNLOADS {
        let (mut link, mut reply) = (tokio::net::TcpStream::connect(&service.address).await.unwrap(), Vec::new());
        let request = format!("GET {job}/{download} HTTP/1.0\r\nAccept-Encoding: gzip\r\n\r\n");
        link.write_all(request.as_bytes()).await.unwrap();
        link.read_to_end(&mut reply).await.unwrap();
        let (head, body) = reply.split_at(memchr::memmem::find(&reply, b"\r\n\r\n").unwrap() + 4);
        let head = String::from_utf8_lossy(head);
        assert!(head.contains(&format!("content-length: {}\r\n", body.len())), "{download}: {head}");
        let digest = base64::engine::general_purpose::STANDARD.encode(crc32c::crc32c(body).to_be_bytes());
        assert!(download == "cloud" || head.contains(&format!("repr-digest: crc32c=:{digest}:")), "{download}: {head}");
    }
}

#[tokio::test]
async fn every_download_honours_ranges_and_conditions() {
    let (_fleet, service) = serve("").await;
    let job = service.finish(&sphere(), "").await;
    for download in DOWNLOADS {
        let get = async |headers: &[(&str, &str)]| {
            let request = service.request(Method::GET, &format!("{job}/{download}"));
            headers.iter().fold(request, |request, &(name, value)| request.header(name, value)).send().await.unwrap()
        };
        let first = get(&[]).await;
        let (tag, whole) = (header(&first, "etag"), first.bytes().await.unwrap());
        let length = whole.len();
        for (range, wanted) in [("bytes=17-", 17..length), ("bytes=3-20", 3..21), ("bytes=-9", length - 9..length)] {
            let part =
                get(&[("range", range), ("if-range", &tag), ("if-match", &tag), ("accept-encoding", "gzip")]).await;
            assert_eq!(header(&part, "content-range"), format!("bytes {}-{}/{length}", wanted.start, wanted.end - 1));
            assert!(part.status() == 206 && part.bytes().await.unwrap() == whole[wanted], "{download} {range}");
        }
        let stale = get(&[("range", "bytes=17-"), ("if-range", "\"other\"")]).await;
        assert!(stale.status() == 200 && stale.bytes().await.unwrap() == whole, "{download}");
        problem(get(&[("if-match", "\"other\"")]).await, 412, "precondition_failed").await;
        let beyond = get(&[("range", &format!("bytes={length}-"))]).await;
        assert_eq!(header(&beyond, "content-range"), format!("bytes */{length}"));
        problem(beyond, 416, "range_not_satisfiable").await;
    }
}

#[tokio::test]
async fn a_compressed_download_has_a_weak_tag_that_still_spares_a_second_one() {
    let (_fleet, service) = serve("").await;
    let mesh = format!("{}/mesh", service.finish(&flower(), "").await);
    let packed = service.request(Method::GET, &mesh).header("accept-encoding", "gzip").send().await.unwrap();
    let tag = header(&packed, "etag");
    assert_eq!((&tag[..2], header(&packed, "repr-digest").as_str()), ("W/", ""));
    assert_eq!(service.request(Method::GET, &mesh).header("if-none-match", tag).send().await.unwrap().status(), 304);
}

#[tokio::test]
async fn a_stored_mesh_that_has_changed_is_not_converted_and_one_cut_short_is_not_sent() {
    let (fleet, service) = serve("").await;
    let job = service.finish(&sphere(), "").await;
    let file = fleet.files("meshes").remove(0);
    let mut bytes = std::fs::read(&file).unwrap();
    bytes[2000] ^= 1;
    std::fs::write(&file, &bytes).unwrap();
    problem(service.get(&format!("{job}/mesh?format=stl")).await, 500, "internal_error").await;
    std::fs::write(&file, &bytes[..2000]).unwrap();
    problem(service.get(&format!("{job}/mesh")).await, 503, "file_unreadable").await;
}

#[tokio::test]
async fn every_reply_of_a_download_says_what_it_varies_by_and_head_ignores_a_range() {
    let (_fleet, service) = serve("").await;
    let mesh = format!("{}/mesh", service.finish(&flower(), "").await);
    let (tag, length) = (header(&service.get(&mesh).await, "etag"), service.bytes(&mesh).await.len());
    assert!(tag.contains(concat!(env!("CARGO_PKG_VERSION"), "+", env!("HEATWRAP_SOURCES"))), "{tag}");
    for (name, value, status) in
        [("if-none-match", tag.as_str(), 304), ("range", "bytes=1-5", 206), ("x-other", "", 200)]
    {
        let response = service.request(Method::GET, &mesh).header(name, value).send().await.unwrap();
        assert_eq!((response.status().as_u16(), &*header(&response, "vary")), (status, "accept, accept-encoding"));
    }
    let head = service.request(Method::HEAD, &mesh).header("range", "bytes=1-5").send().await.unwrap();
    assert_eq!((head.status().as_u16(), header(&head, "content-length")), (200, length.to_string()));
}
