//! `heatwrap submit`, once and watching.

use std::fs;
use std::io::Write;
use std::process::Stdio;

use crate::commands::run;
use crate::harness::s3::Mood;
use crate::harness::*;

pub fn watcher(fleet: &Fleet, address: &str) -> Process {
    let arguments = format!("submit --watch scans --settle 2s -q --server http://{address}");
    Process(program().args(arguments.split(' ')).current_dir(&fleet.directory).stderr(Stdio::null()).spawn().unwrap())
}

pub async fn appears(fleet: &Fleet, name: &str) {
    until(async || fleet.path(name).exists().then_some(())).await;
}

#[tokio::test]
async fn submit_goes_on_past_a_bad_file_and_names_each_mesh_after_its_cloud() {
    let (fleet, mut service) = serve("--api-keys station:station-secret").await;
    for (name, cloud) in [("ball.ply", sphere()), ("cut.ply", sphere()[..999].into()), ("Blüte.txt", flower())] {
        fs::write(fleet.path(name), cloud).unwrap();
    }
    let submit =
        async |more: &str| run(fleet.directory.path(), &format!("submit --server {} {more}", service.url())).await;
    assert_eq!(submit("ball.ply").await.0, 2);
    fs::write(fleet.path("ball.ply.ply"), sphere()).unwrap();
    let (code, _, errors) = submit("--api-key station-secret ball.ply ball.ply.ply").await;
    assert!(code == 2 && errors.contains("is the input"), "{errors}");
    let (code, summary, errors) = submit("--api-key station-secret cut.ply Blüte.txt ball.ply -o out").await;
    assert!(code == 3 && summary.lines().count() == 2 && errors.contains("cut.ply"), "{code} {summary} {errors}");
    assert_eq!(files_under(&fleet.path("out")).len(), 2);
    assert!(fleet.path("out/Blüte.txt.svg").exists() && fleet.path("out/ball.ply.ply").exists());

    assert_eq!(submit("--api-key station-secret ball.ply -o ball.stl --label a&b --domain -2,2").await.0, 0);
    service.key = Some("station-secret");
    let job = service.jobs().await.remove(0);
    assert_eq!(job["params"], serde_json::json!({"label": "a&b", "domain": [-2.0, 2.0]}));
    let mesh = service.bytes(&format!("/v1/jobs/{}/mesh?format=stl", job["id"].as_str().unwrap())).await;
    assert!(fs::read(fleet.path("ball.stl")).unwrap() == mesh);
}

#[tokio::test]
async fn submit_waits_out_a_full_queue_but_not_an_endless_outage() {
    let fleet = Fleet::on_s3().await;
    let api = fleet.start("--role api --max-queued 1").await;
    fs::write(fleet.path("a.txt"), flower()).unwrap();
    let arguments = format!("submit a.txt --retry-for 0 --server {}", api.url());
    fleet.set_store(Mood::Away);
    assert_eq!(run(fleet.directory.path(), &arguments).await.0, 4);

    fleet.set_store(Mood::Working);
    api.submit(&flower(), "").await;
    let late_worker = async {
        api.logs(r#""status":429"#).await;
        fleet.start("--role worker").await
    };
    let ((code, _, errors), _worker) = tokio::join!(run(fleet.directory.path(), &arguments), late_worker);
    assert!(code == 0 && errors.contains("queue is full"), "{errors}");
    assert_eq!(api.jobs().await.len(), 2);
}

#[tokio::test]
async fn a_scan_whose_job_has_vanished_is_sent_again() {
    let fleet = Fleet::on_s3().await;
    let api = fleet.start("--role api").await;
    fs::create_dir(fleet.path("scans")).unwrap();
    fs::write(fleet.path("scans/a.txt"), flower()).unwrap();
    let station = watcher(&fleet, &api.address);
    let job = until(async || api.jobs().await.pop()).await;
    api.call(reqwest::Method::DELETE, &format!("/v1/jobs/{}", job["id"].as_str().unwrap())).await;
    let ledger = fleet.path("scans/meshes/.heatwrap-sent.jsonl");
    until(async || (fs::read_to_string(&ledger).unwrap().matches("a.txt").count() >= 2).then_some(())).await;
    drop(station);
    let _running = (fleet.start("--role worker").await, watcher(&fleet, &api.address));
    appears(&fleet, "scans/meshes/a.txt.svg").await;
}

#[tokio::test]
async fn watching_sends_each_whole_scan_once_across_an_outage_and_a_kill() {
    let fleet = Fleet::on_s3().await;
    let service = fleet.start("").await;
    fs::create_dir(fleet.path("scans")).unwrap();
    fs::write(fleet.path("scans/copying.txt.part"), flower()).unwrap();
    fs::write(fleet.path("scans/notes.bin"), b"\x00\x01\x02").unwrap();
    fleet.set_store(Mood::Away);
    let station = watcher(&fleet, &service.address);
    let (cloud, mut slow) = (flower(), fs::File::create(fleet.path("scans/slow.txt")).unwrap());
    for piece in cloud.chunks(cloud.len() / 12) {
        slow.write_all(piece).unwrap();
        tokio::time::sleep(std::time::Duration::from_millis(250)).await;
    }
    service.logs(r#""status":503"#).await;

    // The station dies while its job runs.
    fleet.set_store(Mood::Holding);
    let ledger = fleet.path("scans/meshes/.heatwrap-sent.jsonl");
    until(async || fs::read_to_string(&ledger).unwrap().contains("slow.txt").then_some(())).await;
    drop(station);
    fleet.set_store(Mood::Working);
    let station = watcher(&fleet, &service.address);
    appears(&fleet, "scans/meshes/slow.txt.svg").await;

    // Saving the same scan again is no reason to send it.
    drop(station);
    fs::write(fleet.path("scans/slow.txt"), &cloud).unwrap();
    fs::write(fleet.path("scans/next.txt"), example("three-fold")).unwrap();
    let _station = watcher(&fleet, &service.address);
    appears(&fleet, "scans/meshes/next.txt.svg").await;
    let sizes: Vec<_> = service.jobs().await.iter().map(|job| job["upload"]["bytes"].clone()).collect();
    assert_eq!(sizes, [example("three-fold").len(), cloud.len()]);
    assert_eq!([202, 415].map(|status| service.log().matches(&format!(r#""status":{status}"#)).count()), [2, 1]);
}
