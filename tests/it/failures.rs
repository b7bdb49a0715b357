//! What survives a killed process, a stop, a full disk, and a database or store that is away.

use std::process::Command;

use sqlx::{Connection, SqliteConnection};

use crate::harness::s3::Mood;
use crate::harness::*;

#[tokio::test]
async fn a_process_killed_while_it_computes_loses_no_accepted_job() {
    let fleet = Fleet::new().await;
    let cloud = example("sphere --points 10000");
    let mut service = fleet.start("--lease-seconds 2").await;
    let first = service.finish(&cloud, "").await;
    let mesh = service.bytes(&format!("{first}/mesh")).await;
    // A quick machine may end the jobs just before the kill; then it is tried again.
    for _ in 0..10 {
        let jobs = futures_util::future::join_all((0..4).map(|_| service.submit(&cloud, ""))).await;
        service.process.0.kill().unwrap();
        service = fleet.start("--lease-seconds 2").await;
        let mut interrupted = false;
        for job in jobs.iter().chain([&first]) {
            interrupted |= service.reaches(job, "succeeded").await["attempt"] != 1;
            assert!(service.bytes(&format!("{job}/mesh")).await == mesh);
        }
        if interrupted {
            assert!(!service.text("/metrics").await.contains("heatwrap_lost_leases_total 0"));
            return;
        }
    }
    panic!("no job was running at any kill");
}

#[tokio::test]
async fn sigterm_fails_readiness_answers_held_requests_and_hands_back_the_running_job() {
    let fleet = Fleet::on_s3().await;
    let mut service = fleet.start("--drain-delay 3s --grace-period 1s --lease-seconds 3600 --max-attempts 1").await;
    fleet.set_store(Mood::Holding);
    let job = service.submit(&flower(), "").await;
    service.reaches(&job, "running").await;
    let held = format!("{job}?wait=60");
    let (held, ()) = tokio::join!(service.json(&held), async {
        service.process.signal("TERM");
        service.logs("stopping").await;
        until(async || (service.get("/readyz").await.status() == 503).then_some(())).await;
        assert_eq!(service.get("/healthz").await.status(), 200);
    });
    assert_eq!(held["state"], "running");
    assert!(service.process.exit().await.success());

    fleet.set_store(Mood::Working);
    assert_eq!(fleet.start("").await.reaches(&job, "succeeded").await["attempt"], 2);
}

#[tokio::test]
async fn sigterm_lets_a_job_end_within_the_grace_period() {
    let fleet = Fleet::on_s3().await;
    let (api, mut worker) = (fleet.start("--role api").await, fleet.start("--role worker --grace-period 100s").await);
    fleet.set_store(Mood::Holding);
    let job = api.submit(&flower(), "").await;
    api.reaches(&job, "running").await;
    worker.process.signal("TERM");
    worker.logs("stopping").await;
    fleet.set_store(Mood::Working);
    assert!(worker.process.exit().await.success());
    assert_eq!(api.reaches(&job, "succeeded").await["attempt"], 1);
}

#[tokio::test]
async fn while_the_store_is_away_replies_are_503_and_afterwards_work_resumes() {
    let fleet = Fleet::on_s3().await;
    let (api, worker) = (fleet.start("--role api").await, fleet.start("--role worker --max-attempts 1").await);
    fleet.set_store(Mood::Holding);
    let job = api.submit(&flower(), "").await;
    fleet.set_store(Mood::Away);

    let refusal = api.upload(&flower(), "").send().await.unwrap();
    assert_ne!(header(&refusal, "retry-after"), "");
    problem(refusal, 503, "store_unavailable").await;
    assert_eq!([api.get("/readyz").await.status(), api.get("/healthz").await.status()], [503, 200]);
    api.request(reqwest::Method::POST, &format!("{job}/rerun")).send().await.unwrap().error_for_status().unwrap();
    worker.logs("handed back").await;

    fleet.set_store(Mood::Working);
    api.reaches(&job, "succeeded").await;
    assert_eq!(api.get("/readyz").await.status(), 200);
}

#[tokio::test]
async fn while_the_database_is_locked_uploads_get_503_and_afterwards_succeed() {
    let fleet = Fleet::embedded();
    let service = fleet.start("--role api").await;
    let mut holder = SqliteConnection::connect(fleet.path("data/jobs.sqlite").to_str().unwrap()).await.unwrap();
    sqlx::query("BEGIN EXCLUSIVE").execute(&mut holder).await.unwrap();
    let keyed = || service.upload(&flower(), "").header("idempotency-key", "k");
    problem(keyed().send().await.unwrap(), 503, "database_unavailable").await;
    assert_eq!(service.get("/healthz").await.status(), 200);
    holder.close().await.unwrap();
    service.accepted(keyed()).await;
    assert_eq!(service.jobs().await.len(), 1);
}

#[tokio::test]
async fn a_full_disk_refuses_the_upload_and_damages_nothing() {
    let fleet = Fleet::new().await;
    // A limit on the size of files stands in for a small disk, which only root could mount.
    let mut limited = Command::new("/bin/sh");
    limited.env_clear().args(["-c", r#"trap '' XFSZ; ulimit -f 4096; exec "$0" "$@""#, PROGRAM]);
    let service = fleet.start_as(limited, "").await;
    let before = service.finish(&flower(), "").await;
    problem(service.upload(&vec![b'1'; 5 << 20], "").send().await.unwrap(), 507, "disk_full").await;
    let after = service.finish(&flower(), "").await;
    assert_eq!(service.bytes(&format!("{before}/mesh")).await, service.bytes(&format!("{after}/mesh")).await);
    assert_eq!((fleet.files("uploads").len(), fleet.files("spool").len()), (2, 0));
}

#[tokio::test]
async fn a_job_whose_cloud_is_gone_fails_and_says_so() {
    let (fleet, api) = serve("--role api").await;
    let job = api.submit(&flower(), "").await;
    std::fs::remove_file(&fleet.files("uploads")[0]).unwrap();
    let _worker = fleet.start("--role worker").await;
    assert_eq!(api.reaches(&job, "failed").await["error"]["code"], "file_missing");
}
