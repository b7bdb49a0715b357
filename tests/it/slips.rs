//! An operator's slips, damaged files, and clients or jobs that take too much.

use std::process::Command;

use futures_util::future::join_all;
use tokio::io::AsyncWriteExt;
use tokio::net::TcpStream;

use crate::harness::relay::{Link, Relay};
use crate::harness::s3::Mood;
use crate::harness::*;

/// What a replica with these flags says as it refuses to start.
async fn refusal(fleet: &Fleet, flags: &str) -> String {
    let mut command = fleet.configure(program(), flags);
    let output = tokio::task::spawn_blocking(move || command.output().unwrap()).await.unwrap();
    assert_eq!(output.status.code(), Some(4));
    String::from_utf8(output.stderr).unwrap()
}

#[tokio::test]
async fn a_replica_with_another_store_refuses_to_start_and_leaves_it_untouched() {
    let (fleet, api) = serve("--role api").await;
    let job = api.submit(&flower(), "").await;
    let mount_point = fleet.path("mount");
    std::fs::create_dir(&mount_point).unwrap();
    let mut stores = vec![format!("file://{}", mount_point.display())];
    stores.extend(fleet.s3.as_ref().map(|_| format!("s3://{}/other", s3::BUCKET)));
    for store in stores {
        let said = refusal(&fleet, &format!("--role worker --store-url {store}")).await;
        assert!(said.contains("marker is missing") && said.contains("--store-url"), "{said}");
    }
    assert_eq!(mount_point.read_dir().unwrap().count(), 0);
    assert_eq!(api.json(&job).await["attempt"], 0);
}

#[tokio::test]
async fn of_replicas_that_start_together_with_different_stores_only_one_runs() {
    let fleet = Fleet { s3: None, ..Fleet::new().await };
    let mut replicas = ["a", "b", "c"].map(|store| {
        let mut command = fleet.configure(program(), &format!("--store-url file://{}", fleet.path(store).display()));
        Process(command.stderr(std::process::Stdio::null()).spawn().unwrap())
    });
    let markers = || files_under(fleet.directory.path()).iter().filter(|file| file.ends_with("marker")).count();
    until(async || {
        let ended = replicas.iter_mut().filter_map(|replica| replica.0.try_wait().unwrap()).count();
        (ended == 2 && markers() > 0).then_some(())
    })
    .await;
    assert_eq!(markers(), 1);
}

#[tokio::test]
async fn a_deleted_marker_is_named_with_a_remedy_that_works() {
    let (fleet, service) = serve("").await;
    let marker = files_under(fleet.directory.path()).into_iter().find(|file| file.ends_with("marker")).unwrap();
    std::fs::remove_file(&marker).unwrap();
    assert!(problem(service.get("/readyz").await, 503, "store_unavailable").await.contains("marker"));
    let installation = marker.parent().unwrap().file_name().unwrap().to_str().unwrap();
    let said = refusal(&fleet, "").await;
    assert!(said.contains(&format!("{installation}/marker")) && said.contains("create that file"), "{said}");
    std::fs::write(marker, "").unwrap();
    fleet.start("").await.finish(&flower(), "").await;
}

#[tokio::test]
async fn clouds_that_cannot_be_read_let_others_pass_and_then_fail_by_name() {
    let (fleet, api) = serve("--role api").await;
    let bad = join_all((0..3).map(async |_| api.submit(&flower(), "").await)).await;
    let files = fleet.files("uploads");
    std::fs::write(&files[0], &flower()[..2000]).unwrap();
    for file in &files[1..] {
        if fleet.s3.is_some() {
            std::fs::write(file, "1 2").unwrap();
        } else {
            std::fs::remove_file(file).and_then(|()| std::os::unix::fs::symlink(file, file)).unwrap();
        }
    }
    let good = api.submit(&flower(), "").await;
    let _worker = fleet.start("--role worker --max-running 1").await;
    let passed_at = api.reaches(&good, "succeeded").await["finished_at"].clone();
    for job in bad {
        let job = api.reaches(&job, "failed").await;
        assert_eq!(job["error"]["code"], "file_unreadable");
        assert!(job["finished_at"].as_str() > passed_at.as_str() && job["attempt"].as_u64() < Some(10), "{job}");
    }
}

#[tokio::test]
async fn a_job_that_runs_too_long_fails_and_frees_its_worker() {
    let fleet = Fleet::on_s3().await;
    let service = fleet.start("--job-timeout 1s --max-running 1").await;
    fleet.set_store(Mood::Holding);
    for job in join_all((0..3).map(async |_| service.submit(&flower(), "").await)).await {
        let error = &service.reaches(&job, "failed").await["error"];
        assert!(error["code"] == "time_limit" && error["detail"].as_str().unwrap().contains("--job-timeout"));
    }
}

#[tokio::test]
async fn held_replies_raise_the_soft_limit_on_files_and_are_refused_before_the_hard_one() {
    let fleet = Fleet::new().await;
    let mut limited = Command::new("/bin/sh");
    limited.env_clear().args(["-c", r#"ulimit -Sn 64; ulimit -Hn 200; exec "$0" "$@""#, PROGRAM]);
    let service = fleet.start_as(limited, "--role api").await;
    let job = service.submit(&flower(), "").await;
    let mut held = Vec::new();
    for _ in 0..300 {
        let mut link = TcpStream::connect(&service.address).await.unwrap();
        link.write_all(format!("GET {job}/events HTTP/1.1\r\nHost: localhost\r\n\r\n").as_bytes()).await.unwrap();
        link.readable().await.unwrap();
        held.push(link);
    }
    assert_eq!(service.log().matches(r#""status":200"#).count(), 100);
    problem(service.get(&format!("{job}?wait=60")).await, 503, "too_many_waiting").await;
    service.submit(&flower(), "").await;
    drop(held);
    until(async || service.get(&format!("{job}?wait=0.01")).await.status().is_success().then_some(())).await;
}

#[tokio::test]
async fn an_upload_goes_to_s3_while_it_arrives_and_makes_its_job_even_if_the_client_leaves() {
    let fleet = Fleet::on_s3().await;
    let s3 = fleet.s3.as_ref().unwrap();
    let relay = Relay::to(&s3.address.to_string(), Link::Sound).await;
    let mut command = fleet.configure(program(), "--role api");
    command.env("AWS_ENDPOINT", format!("http://{}", relay.address));
    let service = Replica::start(command).await;

    let cloud = example("sphere --points 850000");
    let (most, last) = cloud.split_at(cloud.len() - 1);
    let mut link = TcpStream::connect(&service.address).await.unwrap();
    let head = format!("POST /v1/jobs HTTP/1.1\r\nHost: localhost\r\nContent-Length: {}\r\n\r\n", cloud.len());
    link.write_all(&[head.as_bytes(), most].concat()).await.unwrap();
    until(async || (relay.sent_bytes() > 8 << 20).then_some(())).await;

    relay.set(Link::Slow(1 << 20));
    link.write_all(last).await.unwrap();
    until(async || (s3.parts() == 2).then_some(())).await;
    drop(link);
    assert_eq!(until(async || service.jobs().await.pop()).await["upload"]["bytes"], cloud.len());
}
