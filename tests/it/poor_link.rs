//! `heatwrap submit` over links that break, and through proxies that are set up wrongly.

use std::fs;

use crate::commands::run;
use crate::harness::relay::{Link, Relay};
use crate::harness::*;
use crate::station::{appears, watcher};

/// A small 2-D cloud in a file of about this many bytes.
fn padded(bytes: usize) -> Vec<u8> {
    [flower(), format!("#{}\n", "-".repeat(998)).repeat(bytes / 1000).into()].concat()
}

async fn submit(fleet: &Fleet, relay: &Relay, more: &str) -> (i32, String, String) {
    run(fleet.directory.path(), format!("submit scan --server http://{} {more}", relay.address).trim_end()).await
}

async fn newest(service: &Replica, file: &str) -> Vec<u8> {
    service.bytes(&format!("/v1/jobs/{}/{file}", service.jobs().await[0]["id"].as_str().unwrap())).await
}

#[tokio::test]
async fn a_download_that_is_cut_again_and_again_is_resumed() {
    let (fleet, service) = serve("").await;
    let relay = Relay::to(&service.address, Link::CutAfter(100_000)).await;
    fs::write(fleet.path("scan"), sphere()).unwrap();
    let (code, _, errors) = submit(&fleet, &relay, "-o mesh.obj").await;
    assert!(code == 0 && relay.count("if-range: ") >= 2, "{errors}");
    assert!(fs::read(fleet.path("mesh.obj")).unwrap() == newest(&service, "mesh?format=obj").await);
}

#[tokio::test]
async fn a_mesh_that_arrives_changed_is_never_saved() {
    let (fleet, service) = serve("").await;
    let relay = Relay::to(&service.address, Link::Sound).await;
    fs::write(fleet.path("scan"), sphere()).unwrap();
    relay.set(Link::Corrupt(50_000));
    let (code, _, errors) = submit(&fleet, &relay, "-o mesh.ply").await;
    // A second try over the same connection is past the damaged byte.
    assert!(code == 0 && relay.count("/mesh?") == 2, "{errors}");
    assert!(fs::read(fleet.path("mesh.ply")).unwrap() == newest(&service, "mesh").await);
}

#[tokio::test]
async fn a_large_upload_that_is_cut_again_and_again_makes_one_job() {
    let (fleet, service) = serve("").await;
    let (relay, cloud) = (Relay::to(&service.address, Link::CutAfter(2_000_000)).await, padded(9_000_000));
    fs::write(fleet.path("scan"), &cloud).unwrap();
    let (code, _, errors) = submit(&fleet, &relay, "").await;
    assert!(code == 0 && relay.count("HEAD /v1/uploads") >= 4, "{errors}");
    assert!(service.jobs().await.len() == 1 && newest(&service, "cloud").await == cloud);
}

#[tokio::test]
async fn an_upload_goes_on_where_an_earlier_command_gave_up() {
    let (fleet, service) = serve("").await;
    let (relay, cloud) = (Relay::to(&service.address, Link::CutAfter(6_000_000)).await, padded(9_000_000));
    fs::write(fleet.path("scan"), &cloud).unwrap();
    assert_eq!(submit(&fleet, &relay, "--retry-for 0").await.0, 4);
    until(async || fleet.files("pieces").pop()).await;
    let relay = Relay::to(&service.address, Link::Sound).await;
    assert_eq!(submit(&fleet, &relay, "").await.0, 0);
    assert!(relay.count("upload-offset: 0\r") <= 1 && relay.count("upload-offset: 59") == 1);
    assert!(newest(&service, "cloud").await == cloud);
}

#[tokio::test]
async fn a_proxys_limit_on_bodies_is_met_with_smaller_ones() {
    let (fleet, service) = serve("").await;
    let (relay, cloud) = (Relay::to(&service.address, Link::Limit(200_000)).await, padded(700_000));
    fs::write(fleet.path("scan"), &cloud).unwrap();
    let (code, _, errors) = submit(&fleet, &relay, "").await;
    assert!(code == 0 && newest(&service, "cloud").await == cloud, "{errors}");
    relay.set(Link::Page(404));
    assert_eq!(submit(&fleet, &relay, "").await.0, 2);
}

#[tokio::test]
async fn watching_outlasts_a_proxys_pages_and_a_file_that_the_store_has_lost() {
    let (fleet, api) = serve("--role api").await;
    let relay = Relay::to(&api.address, Link::Page(404)).await;
    fs::create_dir(fleet.path("scans")).unwrap();
    fs::write(fleet.path("scans/a.txt"), flower()).unwrap();
    let _station = watcher(&fleet, &relay.address);
    for next in [Link::Page(200), Link::Page(413), Link::Sound] {
        let before = relay.count("POST /v1/");
        until(async || (relay.count("POST /v1/") > before).then_some(())).await;
        relay.set(next);
    }
    until(async || api.jobs().await.pop()).await;
    [fleet.files("uploads"), fleet.files("pieces")].concat().iter().for_each(|file| fs::remove_file(file).unwrap());
    let _worker = fleet.start("--role worker").await;
    appears(&fleet, "scans/meshes/a.txt.svg").await;
    let states: Vec<_> = api.jobs().await.iter().map(|job| job["state"].clone()).collect();
    assert_eq!(states, ["succeeded", "failed"]);
}

#[tokio::test]
async fn a_ledger_of_the_first_release_keeps_its_meshes_and_gives_its_refusals_a_second_look() {
    let (fleet, service) = serve("").await;
    fs::create_dir_all(fleet.path("scans/meshes")).unwrap();
    let digest = ring::digest::digest(&ring::digest::SHA256, &flower());
    let sha256: String = digest.as_ref().iter().map(|byte| format!("{byte:02x}")).collect();
    let entries = [("done.txt", None), ("refused.txt", Some("the server answered 413"))].map(|(name, error)| {
        let scan = fleet.path("scans").join(name);
        fs::write(&scan, flower()).unwrap();
        let stamp =
            serde_json::json!({"bytes": flower().len(), "modified": scan.metadata().unwrap().modified().unwrap()});
        serde_json::json!({"name": name, "stamp": stamp, "sha256": sha256, "job": null, "done": true, "error": error})
    });
    fs::write(fleet.path("scans/meshes/.heatwrap-sent.jsonl"), format!("\n{}\n{}", entries[0], entries[1])).unwrap();
    let _station = watcher(&fleet, &service.address);
    appears(&fleet, "scans/meshes/refused.txt.svg").await;
    assert_eq!(service.jobs().await.len(), 1);
}
